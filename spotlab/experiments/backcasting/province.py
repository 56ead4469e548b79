"""The market that a backcast clears: an assumed province or the user's own, on a file's curves."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from spotlab.experiments.backcasting.disclosure import FARM_ROLES, FIXED_ROLES, Disclosure
from spotlab.scenarios.assets import Generator, Renewable, User
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.grid import Bus
from spotlab.scenarios.profiles import profile_uses
from spotlab.scenarios.rules import Rules
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Series

ASSUMED_UNITS = 10
_NOT_THERMAL = ("hydro", "nuclear")
_TECHNOLOGIES_OF_ROLE = {"renewables": ("wind", "solar", "renewables")}
# A backcast clears the day-ahead market alone, on one day's published curves.
_RULES_SWITCHED_OFF = (
    "look_ahead_h",
    "real_time",
    "intraday",
    "imbalance",
    "samples",
    "intervals",
    "reliability_commitment",
    "recovery_band",
    "contract_band",
)
_LEFT_OUT = ("contracts", "errors", "short_term", "actuals")
_COMMITMENT_COLUMNS = {
    *("min_mw", "min_profile", "must_run", "min_up_h", "min_down_h", "max_starts"),
    *("no_load_cost", "start_cost", "warm_start_cost", "cold_start_cost", "stop_cost"),
    *("ramp_up_mw_per_h", "ramp_down_mw_per_h", "start_mw", "stop_mw", "stop_with_reserve_mw"),
    *("initial_on", "initial_h", "initial_mw"),
}


def assumed_province(disclosure: Disclosure) -> Scenario:
    """One bus, one load, and equal thermal units whose size is still to be fitted."""
    return Scenario(
        name=disclosure.name,
        currency=disclosure.currency,
        period_minutes=disclosure.minutes,
        buses=(Bus(name="province"),),
        generators=tuple(
            Generator(name=f"thermal_{n}", bus="province", max_mw=1, marginal_cost=n)
            for n in range(1, ASSUMED_UNITS + 1)
        ),
        users=(User(name="load", bus="province", load_mw=1),),
    )


class Province:
    """A scenario's assets and rules, with a disclosure's curves in place of its own.

    Attributes:
        base: The scenario with its day-ahead rules alone.
        fleet: The thermal units, whose offers and online capacity are fitted.
        others: The other generators, which bid as they did.
        farms: The wind and solar farms, and the fixed output and imports.
        users: The load, and the exports.
        profiles: Every profile that is followed, on the disclosure's times, with NaN in gaps.
        load_mw: The disclosure's load, on the same times.
        solar_profile: The name of the profile of which farms may offer only a share.
        hub: The bus with the most load, at which new assets stand.
        warnings: What was changed in the scenario.
    """

    def __init__(self, scenario: Scenario, disclosure: Disclosure) -> None:
        curves = disclosure.curves
        _check_fit(scenario, curves.columns)
        self.warnings: list[str] = []
        self.base = self._day_ahead_alone(scenario)
        self.fleet = [self._without_commitment(g) for g in scenario.generators if _is_thermal(g)]
        self.others = [unit for unit in scenario.generators if not _is_thermal(unit)]
        self.farms = [
            farm.replace(price_taker=False, must_take=False) for farm in scenario.renewables
        ]
        self.users = list(scenario.users)
        self.load_mw = curves["load"]
        self.solar_profile: str | None = None
        self.profiles = _on_times(scenario, pd.DatetimeIndex(curves.index))
        accounts = (*scenario.units, *scenario.users, *scenario.senders, *scenario.retailers)
        self._names = {*(row.name for row in accounts), *scenario.traders}

        self.hub = self._share_load(curves["load"])
        for role, mw in _injections(curves).items():
            self._place_output(str(role), mw.clip(lower=0))
            if (mw < 0).any():
                self.add_user("export" if role == "import" else f"{role}_use", -mw.clip(upper=0))
        self.profiles = self.profiles[self._profiles_in_use()]

    def new_name(self, name: str) -> str:
        """Reserve a name that no account has."""
        name = _unused(name, self._names)
        self._names.add(name)
        return name

    def add_profile(self, name: str, values: pd.Series) -> str:
        """Add a profile, and return the name that it got."""
        name = _unused(name, self.profiles.columns)
        self.profiles[name] = values
        return name

    def add_user(self, name: str, mw: pd.Series) -> None:
        """Add demand at the hub."""
        profile = self.add_profile(name, mw)
        self.users.append(User(name=self.new_name(name), bus=self.hub, load_mw=1, profile=profile))

    def total_mw(self, assets: Iterable[Renewable | User]) -> pd.Series:
        """What some farms can give, or some users take, together."""
        total = pd.Series(0.0, self.profiles.index)
        for asset in assets:
            mw = asset.load_mw if isinstance(asset, User) else asset.capacity_mw
            total += mw * self.profiles[asset.profile] if asset.profile else mw
        return total

    def scenario(self, first: date, last: date, **changes: Any) -> Scenario:
        """The market on these days. A day with a gap repeats the profiles of the day before."""
        profiles = self.profiles[: str(last)].copy()
        run = profiles[str(first) :]
        has_gap = run.isna().any(axis=1).groupby(run.index.date).transform("any")
        profiles.loc[run.index] = run.mask(has_gap, axis=0).groupby(run.index.time).ffill()
        fields = {
            "start": first,
            "days": (last - first).days + 1,
            "generators": [*self.fleet, *self.others],
            "renewables": self.farms,
            "users": self.users,
            "forecasts": profiles,
            "repeat_series": False,
            "record_days": None,
        }
        return self.base.replace(**fields | changes)

    def _day_ahead_alone(self, scenario: Scenario) -> Scenario:
        rules = [
            rule
            for rule in _RULES_SWITCHED_OFF
            if getattr(scenario.rules, rule) != getattr(Rules(), rule)
        ]
        tables = [name for name in _LEFT_OUT if getattr(scenario, name)]
        if rules or tables:
            self.warnings.append(
                "A backcast clears only the day-ahead market, so it left out the scenario's "
                f"{', '.join([*(f'rules.{rule}' for rule in rules), *tables])}."
            )
        off = {f"rules.{rule}": getattr(Rules(), rule) for rule in rules}
        scenario = scenario.with_settings(off)
        return scenario.replace(contracts=(), errors={}, short_term=None, actuals=None)

    def _without_commitment(self, unit: Generator) -> Generator:
        """The fitted online capacity and its lowest offers take the place of these limits."""
        free = Generator(**unit.model_dump(exclude=_COMMITMENT_COLUMNS))
        message = (
            "The fitted online capacity takes the place of unit commitment, so the thermal units "
            "have lost their minimum outputs and times, their ramps and their fixed costs."
        )
        if free.model_dump() != unit.model_dump() and message not in self.warnings:
            self.warnings.append(message)
        # Being on costs it nothing now, so the clearing need not search for a commitment.
        is_in_a_group = any(unit.name in group.units for group in self.base.groups)
        return free.replace(must_run=not (unit.status_profile or is_in_a_group))

    def _share_load(self, load_mw: pd.Series) -> str:
        """Users share the file's load as they shared the scenario's. Returns the largest's bus."""
        own = self.base.forecasts.to_frame().mean() if self.base.forecasts else pd.Series()
        mean_mw = {user: user.load_mw * own.get(user.profile, 1.0) for user in self.users}
        sharers = {user: mw for user, mw in mean_mw.items() if mw > 0}
        if not sharers:
            raise InputError("The scenario has no load by which to share the file's. Add a user.")
        total_mw = sum(sharers.values())
        profile = self.add_profile("load", load_mw)
        self.users = [
            user.replace(load_mw=mean_mw[user] / total_mw, profile=profile)
            if user in sharers
            else user
            for user in self.users
        ]
        mw_at_bus: dict[str, float] = defaultdict(float)
        for user, mw in sharers.items():
            mw_at_bus[user.bus] += mw
        return max(mw_at_bus, key=lambda bus: mw_at_bus[bus])

    def _place_output(self, role: str, mw: pd.Series) -> None:
        """The farms of this technology share the curve by capacity. Without any, one is made."""
        technologies = _TECHNOLOGIES_OF_ROLE.get(role, (role,))
        own = [farm for farm in self.farms if farm.technology in technologies]
        if not own and not mw.max() > 0:
            return
        if not own:
            peak_mw = math.ceil(mw.max())
            name = self.new_name(role)
            own = [Renewable(name=name, bus=self.hub, technology=role, capacity_mw=peak_mw)]
        capacity_mw = sum(farm.capacity_mw for farm in own)
        if not capacity_mw or mw.max() > capacity_mw:
            raise InputError(
                f"The file's {role} reaches {mw.max():,.0f} MW at {mw.idxmax():%Y-%m-%d %H:%M}, "
                f"above the scenario's {capacity_mw:,.0f} MW. Raise the farms' capacity_mw."
            )
        profile = self.add_profile(role, mw / capacity_mw)
        self.farms = [farm for farm in self.farms if farm not in own]
        self.farms += [farm.replace(profile=profile) for farm in own]
        if role in ("solar", "renewables"):
            self.solar_profile = profile

    def _profiles_in_use(self) -> list[str]:
        tables = {"generators": self.fleet + self.others, "renewables": self.farms}
        unchecked = self.base.model_copy(update={**tables, "users": self.users})
        return list(dict.fromkeys(use.profile for use in profile_uses(unchecked)))


def _is_thermal(unit: Generator) -> bool:
    has_limited_energy = unit.reservoir or unit.daily_energy_mwh is not None
    is_other = has_limited_energy or unit.technology in _NOT_THERMAL or unit.min_mw < 0
    return unit.max_mw > 0 and not is_other


def _check_fit(scenario: Scenario, roles: Collection[str]) -> None:
    if scenario.periods * scenario.period_minutes != 24 * 60:
        raise InputError("A backcast needs days of 24 hours. Remove periods_per_day.")
    if not any(map(_is_thermal, scenario.generators)):
        raise InputError("The scenario has no thermal unit whose offers could be fitted. Add one.")
    has_hydro = any(unit.technology == "hydro" for unit in scenario.generators)
    for role, has_it, assets in (
        ("hydro", has_hydro, "hydro generators"),
        ("import", scenario.tie_lines, "tie-lines"),
        ("export", scenario.tie_lines, "tie-lines"),
    ):
        if has_it and role in roles:
            raise InputError(
                f"The role {role} and the scenario's {assets} would count the same power twice. "
                "Leave out the role, or remove them."
            )


def _injections(curves: pd.DataFrame) -> pd.DataFrame:
    """What each role but the load gives to the grid, in MW. Imports are net of exports."""
    if "export" in curves:
        curves = curves.assign(**{"import": curves.get("import", 0.0) - curves["export"]})
    return curves[[role for role in (*FARM_ROLES, *FIXED_ROLES) if role in curves]]


def _on_times(scenario: Scenario, times: pd.DatetimeIndex) -> pd.DataFrame:
    """The scenario's own forecasts at these times, with NaN where it has none."""
    series: Series | None = scenario.forecasts
    if series is None:
        return pd.DataFrame(index=times)
    first = scenario.start_time if scenario.repeat_series else times[0].to_pydatetime()
    values = series.resampled(first, scenario.period_minutes)
    rows = (times - first) // pd.Timedelta(minutes=scenario.period_minutes)
    if scenario.repeat_series:
        rows %= len(values)
    return pd.DataFrame(values, columns=list(series.names)).reindex(np.array(rows)).set_axis(times)


def _unused(name: str, taken: Collection[str]) -> str:
    numbered = (f"{name}_{number}" for number in range(2, len(taken) + 3))
    return name if name not in taken else next(n for n in numbered if n not in taken)
