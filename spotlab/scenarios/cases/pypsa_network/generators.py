"""PyPSA's generators: as farms if they only follow a series, and otherwise as generators."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from spotlab.scenarios.assets import Generator, Renewable
from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.capacity import Capacities
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.costs import cost_steps, has_one_price, linear_cost
from spotlab.scenarios.cases.pypsa_network.network import Network
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.timeline import Timeline
from spotlab.scenarios.series import Floats

_ROUNDING = 1e-6  # of p_nom
_SLOWEST_MW_PER_H = 1e-9  # a ramp must be above 0


@dataclass(frozen=True)
class _Unit:
    """A generator's range at the grid, in each step of the run or as one value for all."""

    row: Component
    name: str
    nominal: float  # p_nom
    low_mw: Floats
    high_mw: Floats

    @property
    def min_mw(self) -> float:
        return float(self.low_mw.min())

    @property
    def max_mw(self) -> float:
        return float(self.high_mw.max())

    @property
    def signed_mw(self) -> float:
        """What one per unit means at the grid. It is negative for a generator that consumes."""
        return self.nominal * self.row.number("sign")


def add_generators(
    network: Network, capacities: Capacities, timeline: Timeline, assets: Assets, notes: Notes
) -> None:
    """Add each generator that has a capacity to `assets`."""
    reader = _GeneratorReader(network, timeline, assets, notes)
    for row in network["generators"]:
        nominal = capacities.finite(row)
        if capacities.is_undecided(row):
            reason = "is extendable, and the network has not been optimised"
            assets.missing.append((row, reason))
        if nominal and row.number("sign"):
            with row.blamed():
                reader.add(row, nominal)
        elif not row.flag("p_nom_extendable"):
            notes.about(row, "one whose p_nom or sign is 0 gives nothing, and is left out.")


class _GeneratorReader:
    def __init__(self, network: Network, timeline: Timeline, assets: Assets, notes: Notes) -> None:
        self._timeline = timeline
        self._assets = assets
        self._notes = notes
        self._fuel_t_per_mwh = {c.name: c.number("co2_emissions") for c in network["carriers"]}

    def add(self, row: Component, nominal: float) -> None:
        low, high = self._range_per_unit(row, nominal)
        signed_mw = nominal * row.number("sign")
        if signed_mw < 0:
            low, high = high, low
        name = self._assets.claim(row.name, "generator")
        unit = _Unit(row, name, nominal, low * signed_mw, high * signed_mw)
        if self._is_farm(unit):
            self._add_farms(unit)
        else:
            self._add_generator(unit)

    def _range_per_unit(self, row: Component, nominal: float) -> tuple[Floats, Floats]:
        """The least and the most dispatch, as shares of p_nom."""
        low, high, fixed = np.broadcast_arrays(
            row.values("p_min_pu"), row.values("p_max_pu"), row.values("p_set")
        )
        if curve := row.curves.get("marginal_cost"):
            high = np.minimum(high, curve.shares.max(initial=0))
        crossed = low > high + _ROUNDING
        # A committable unit is simply off while its maximum is below its minimum.
        if crossed.any() and not row.flag("committable"):
            step = int(crossed.argmax())
            message = f"p_max_pu, {high[step]:g}, is below p_min_pu, {low[step]:g}. Correct one."
            attribute = "p_min_pu" if "p_min_pu" in row.series else "p_max_pu"
            raise row.error(attribute, message, step)
        high = np.where(crossed, np.minimum(high, 0), np.maximum(high, low))
        is_fixed = ~np.isnan(fixed)
        if is_fixed.any():
            text = "p_set fixes the output, as in optimize(). Clear it if it is for power flows."
            self._notes.about(row, text, nominal)
        return np.where(is_fixed, fixed / nominal, low), np.where(is_fixed, fixed / nominal, high)

    def _is_farm(self, unit: _Unit) -> bool:
        """A farm follows a profile, at one price and with no other limit or emissions."""
        row = unit.row
        follows_series = bool(row.series.keys() & {"p_min_pu", "p_max_pu", "p_set"})
        is_ramped = any(np.isfinite(_ramps(row, way)).any() for way in ("up", "down"))
        emits = self._fuel_t_per_mwh.get(row.text("carrier"), 0) > 0
        is_limited = row.flag("committable") or is_ramped or row.limit("e_sum_max") < math.inf
        has_fixed_price = has_one_price(row) and not np.ptp(row.values("marginal_cost"))
        needs_generator = is_limited or emits or not has_fixed_price
        return follows_series and unit.min_mw >= 0 and not needs_generator

    def _add_farms(self, unit: _Unit) -> None:
        """What must be taken and what may be curtailed are two farms."""
        row = unit.row
        price = float(row.values("marginal_cost")[0]) / row.number("sign")
        self._emission_t_per_mwh(unit)  # notes a negative one
        free_mw = unit.high_mw - unit.low_mw
        parts: list[tuple[str, Floats, bool]] = [(unit.name, free_mw, False)]
        if unit.low_mw.any() and free_mw.any():
            name = self._assets.claim(f"{unit.name} minimum", "generator")
            parts.append((name, unit.low_mw, True))
        elif unit.low_mw.any():
            parts = [(unit.name, unit.low_mw, True)]
        for name, mw, must_take in parts:
            is_whole = len(parts) == 1
            capacity_mw = max(float(mw.max()), unit.signed_mw if is_whole else 0.0)
            self._assets.profiles[name] = mw / capacity_mw
            farm = Renewable(
                name=name,
                bus=row.text("bus"),
                technology=row.text("carrier") or "renewable",
                firm=None if is_whole else unit.name,
                capacity_mw=capacity_mw,
                profile=name,
                marginal_cost=price,
                must_take=must_take,
            )
            self._assets.renewables.append(farm)
        self._assets.units_of_generator[row.name] = [name for name, _, _ in parts]

    def _add_generator(self, unit: _Unit) -> None:
        row = unit.row
        if unit.max_mw < unit.min_mw:
            text = "p_max_pu is always below p_min_pu, so the unit never runs. It is left out."
            self._notes.about(row, text, unit.signed_mw)
            return
        fields: dict[str, Any] = self._commitment(unit) if row.flag("committable") else {}
        rising, falling = ("up", "down") if unit.signed_mw > 0 else ("down", "up")
        generator = Generator(
            name=unit.name,
            bus=row.text("bus"),
            technology=row.text("carrier") or "thermal",
            min_mw=unit.min_mw,
            max_mw=unit.max_mw,
            must_run=not row.flag("committable"),
            ramp_up_mw_per_h=self._ramp_mw_per_h(unit, rising),
            ramp_down_mw_per_h=self._ramp_mw_per_h(unit, falling),
            initial_mw=self._initial_mw(unit) if fields.get("initial_on", True) else 0.0,
            emission_t_per_mwh=self._emission_t_per_mwh(unit),
            daily_energy_mwh=self._daily_energy_mwh(unit),
            **self._costs(unit),
            **self._limit_profiles(unit),
            **fields,
        )
        self._assets.generators.append(generator)
        self._assets.units_of_generator[row.name] = [unit.name]

    def _commitment(self, unit: _Unit) -> dict[str, Any]:
        """The fields of a generator that can be switched off. PyPSA counts time in snapshots."""
        row = unit.row
        hours = self._timeline.snapshot_hours
        on_for = row.number("up_time_before", least=0)
        off_for = row.number("down_time_before", least=0)
        initial_on = on_for > 0 and not off_for
        self._note_switching_floor(unit)
        return {
            "no_load_cost": self._notes.constant(row, "stand_by_cost", unit.signed_mw),
            "start_cost": self._notes.constant(row, "start_up_cost", unit.signed_mw, least=0),
            "stop_cost": self._notes.constant(row, "shut_down_cost", unit.signed_mw, least=0),
            "min_up_h": row.number("min_up_time", least=0) * hours,
            "min_down_h": row.number("min_down_time", least=0) * hours,
            "start_mw": self._switching_mw(unit, "ramp_limit_start_up"),
            "stop_mw": self._switching_mw(unit, "ramp_limit_shut_down"),
            "initial_on": initial_on,
            "initial_h": (on_for if initial_on else off_for) * hours or None,
        }

    def _note_switching_floor(self, unit: _Unit) -> None:
        """PyPSA's ramp rows have a side effect on starts and stops, which is not copied.

        Its ramp-down row makes a unit start at `ramp_limit_shut_down - ramp_limit_down` or more.
        Its ramp-up row does the same to a stop. A limit that is not given counts as 1.
        """
        floors = []
        for way, switch in (("down", "ramp_limit_shut_down"), ("up", "ramp_limit_start_up")):
            ramp = float(np.nan_to_num(_ramps(unit.row, way), nan=1, posinf=1).min())
            limit = unit.row.limit(switch)
            floors.append((limit if math.isfinite(limit) else 1) - ramp)
        excess_mw = max(floors) * unit.signed_mw - max(unit.min_mw, 0)
        if excess_mw > _ROUNDING * unit.nominal:
            text = (
                "PyPSA's ramp constraints also hold output up to {size} MW above p_min_pu in the "
                "first or last snapshot on. That is not modelled, so cost may be lower here."
            )
            self._notes.about(unit.row, text, unit.signed_mw, excess_mw)

    def _switching_mw(self, unit: _Unit, attribute: str) -> float:
        """The most output in the first, or the last, snapshot on."""
        share = unit.row.limit(attribute)
        if math.isnan(share) or share >= 1:
            return unit.max_mw
        if unit.signed_mw < 0:
            text = f"{attribute} is not modelled for a generator with a negative sign."
            self._notes.about(unit.row, text, unit.signed_mw)
            return unit.max_mw
        mw = share * unit.signed_mw
        highest_minimum_mw = float(unit.low_mw.max())
        if mw < highest_minimum_mw - _ROUNDING * unit.signed_mw:
            text = (
                f"{attribute} is below p_min_pu, by up to {{size}} MW, which keeps PyPSA from "
                "making this switch. Here the unit may make it."
            )
            self._notes.about(unit.row, text, unit.signed_mw, highest_minimum_mw - mw)
        return max(mw, unit.min_mw)

    def _ramp_mw_per_h(self, unit: _Unit, way: str) -> float | None:
        if not np.isfinite(_ramps(unit.row, way)).any():
            return None
        share = self._notes.constant(unit.row, f"ramp_limit_{way}", unit.signed_mw, least=0)
        mw_per_h = share * abs(unit.signed_mw) / self._timeline.snapshot_hours
        return max(mw_per_h, _SLOWEST_MW_PER_H)

    def _initial_mw(self, unit: _Unit) -> float | None:
        given_mw = unit.row.number("p_init") * unit.row.number("sign")
        if math.isnan(given_mw):
            return None
        within_mw = min(max(given_mw, unit.min_mw), unit.max_mw)
        if within_mw != given_mw:
            text = "p_init is moved into the unit's range, by up to {size} MW."
            self._notes.about(unit.row, text, unit.signed_mw, abs(within_mw - given_mw))
        return within_mw

    def _emission_t_per_mwh(self, unit: _Unit) -> float:
        """A carrier's emissions are per MWh of fuel."""
        row = unit.row
        fuel_t_per_mwh = self._fuel_t_per_mwh.get(row.text("carrier"), 0)
        if not fuel_t_per_mwh:
            return 0.0
        efficiency = self._notes.constant(row, "efficiency", unit.signed_mw, least=0)
        if not efficiency:
            raise row.error("efficiency", "is 0, so emissions have no limit. Give one above 0.", 0)
        emission = fuel_t_per_mwh / efficiency / row.number("sign")
        if emission < 0:
            text = "negative co2_emissions, of up to {size} t per MWh, are counted as 0."
            self._notes.about(row, text, unit.signed_mw, emission)
        return max(emission, 0.0)

    def _costs(self, unit: _Unit) -> dict[str, Any]:
        row = unit.row
        sign = row.number("sign")
        price: Floats
        if "marginal_cost" in row.curves:
            price = np.zeros(1)
        elif unit.min_mw < 0:  # fuel is paid only for output, so it cannot price consumption
            price = np.array([self._notes.constant(row, "marginal_cost", unit.signed_mw)])
        else:
            price = row.values("marginal_cost")
        fields = linear_cost(price / sign, unit.name, self._assets)
        if not has_one_price(row):
            fixed_price = fields.pop("marginal_cost")
            fields["cost_steps"] = cost_steps(
                row, unit.nominal, unit.min_mw, unit.max_mw, fixed_price, self._notes
            )
        return fields

    def _limit_profiles(self, unit: _Unit) -> dict[str, Any]:
        """Profiles are shares from 0 to 1, so they cannot bound a unit that can consume."""
        if unit.min_mw >= 0 and unit.max_mw > 0:
            low, high = (np.clip(mw / unit.max_mw, 0, 1) for mw in (unit.low_mw, unit.high_mw))
            return {
                "min_profile": self._assets.varying_profile(f"{unit.name} p_min_pu", low),
                "max_profile": self._assets.varying_profile(f"{unit.name} p_max_pu", high),
            }
        if spread_mw := float(max(np.ptp(unit.low_mw), np.ptp(unit.high_mw))):
            text = (
                "the range of output (p_min_pu, p_max_pu or p_set) varies in time for a unit that "
                "can consume. The widest is used, which leaves a limit off by up to {size} MW."
            )
            self._notes.about(unit.row, text, unit.signed_mw, spread_mw)
        return {}

    def _daily_energy_mwh(self, unit: _Unit) -> float | None:
        """`e_sum_max` holds over all the snapshots, so it is a daily limit if they are one day."""
        limit_mwh = unit.row.limit("e_sum_max")
        if limit_mwh == math.inf:
            return None
        if self._timeline.is_one_day and unit.min_mw >= 0 and unit.signed_mw > 0:
            return limit_mwh * unit.row.number("sign")
        text = (
            "e_sum_max, of up to {size} MWh, is not modelled. It holds only for a unit that cannot "
            "consume, where one market day is all the snapshots, as long as their weightings."
        )
        self._notes.about(unit.row, text, unit.signed_mw, limit_mwh)
        return None


def _ramps(row: Component, way: str) -> Floats:
    """`ramp_limit_up` or `ramp_limit_down`, where NaN and infinity both mean no limit."""
    attribute = f"ramp_limit_{way}"
    if attribute in row.series:
        return row.series[attribute].values
    return np.array([row.limit(attribute)])
