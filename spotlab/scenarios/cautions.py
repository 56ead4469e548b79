"""What a scenario allows, but its author may not have meant. `check` and every result say it."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from spotlab.scenarios.observed import observed_cautions
from spotlab.scenarios.presets import COAL
from spotlab.scenarios.profiles import Meaning, profile_needs, profile_uses
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Series

_ODD_RATIO = 5  # between a profile's mean in two series: 万千瓦 against MW is 10


def cautions(scenario: Scenario) -> list[str]:
    """Warnings about how profiles will be read, and about settings that have no effect."""
    return [
        *_multiplied_by_zero(scenario),
        *_statuses_between_periods(scenario),
        *_later_series(scenario),
        *_gaps_in_the_look_ahead(scenario),
        *_errors_that_nothing_follows(scenario),
        *_reservoirs_without_a_plant(scenario),
        *_rules_that_do_not_fit(scenario),
        *observed_cautions(scenario),
    ]


def _rules_that_do_not_fit(scenario: Scenario) -> Iterator[str]:
    """A preset brings these rules to any scenario, so they cannot be refused."""
    rules = scenario.rules
    if rules.preset and scenario.currency != "CNY":
        yield (
            f"The prices of the preset {rules.preset} are in CNY, and are read as "
            f"{scenario.currency}. Give your own limits and capacity price beside it."
        )
    if rules.contract_band and not scenario.contracts:
        yield "There are no contracts, so rules.contract_band recovers nothing."
    technologies = {unit.technology for unit in scenario.units}
    for key in ("capacity_payment", "contract_band"):
        rule = getattr(rules, key)
        if not rule:
            continue
        named = {technology.casefold() for technology in rule.technologies}
        for other in sorted(technologies - set(rule.technologies)):
            if other.casefold() in named:
                yield (
                    f"rules.{key} leaves out the technology {other!r}, which differs only in case "
                    "from one that it names. Spell them alike."
                )
        if COAL in rule.technologies and COAL not in technologies:
            yield (
                f"No unit has the technology {COAL!r}, which rules.{key}.technologies names. "
                "Give your own technologies there."
            )


def _in_run(scenario: Scenario, series: Series, profile: str) -> Floats:
    rows = series.rows_within(scenario.start_time, scenario.end_time)
    return series.values[rows, series.names.index(profile)]


def _multiplied_by_zero(scenario: Scenario) -> Iterator[str]:
    for use in profile_uses(scenario):
        # A farm or a load of size 0 is a usual way to leave it out, and exports have their price.
        is_a_size = use.column == "profile" and use.row is not None
        if use.scale == 0 and not is_a_size and use.scale_column not in ("price", "max_mw"):
            yield (
                f"The profile {use.profile!r} of {use.owner} has no effect, as it multiplies "
                f"its {use.scale_column} of 0."
            )


def _statuses_between_periods(scenario: Scenario) -> Iterator[str]:
    statuses = sorted({u.profile for u in profile_uses(scenario) if u.meaning is Meaning.STATUS})
    periods = min(scenario.days, 366) * scenario.periods
    for profile in statuses:
        share_on = scenario.forecast([(1.0, profile)]).window(0, periods)
        if mixed := int(((share_on > 0) & (share_on < 1)).sum()):
            yield (
                f"The status profile {profile!r} switches inside {mixed:,} of the market's "
                "periods. A unit is on in a period if it is on in any part of it."
            )


def _later_series(scenario: Scenario) -> Iterator[str]:
    if scenario.forecasts is None:
        return
    used = profile_needs(scenario, "forecasts")
    followed = profile_needs(scenario, "actuals")
    for name in ("short_term", "actuals"):
        if (series := getattr(scenario, name)) is None:
            continue
        if unread := [p for p in series.names if p in used and p not in followed]:
            yield (
                f"Only farms and users follow the {name}. These profiles keep their day-ahead "
                f"forecasts: {', '.join(unread)}."
            )
        for profile, need in profile_needs(scenario, name).items():
            if profile not in series.names or need.is_share:
                continue
            later = np.abs(_in_run(scenario, series, profile)).mean()
            forecast = np.abs(_in_run(scenario, scenario.forecasts, profile)).mean()
            if min(later, forecast) > 0 and not 1 / _ODD_RATIO < later / forecast < _ODD_RATIO:
                yield (
                    f"The profile {profile!r} averages {later:,.4g} in the {name}, but "
                    f"{forecast:,.4g} in the forecasts. Check that both are in the same unit."
                )


def _gaps_in_the_look_ahead(scenario: Scenario) -> Iterator[str]:
    ahead = timedelta(minutes=(scenario.horizon - scenario.periods) * scenario.period_minutes)
    if not ahead or (series := scenario.forecasts) is None:
        return
    rows = series.rows_within(scenario.end_time, scenario.end_time + ahead)
    missing = dict(zip(series.names, np.isnan(series.values[rows]).sum(axis=0), strict=True))
    if gaps := [name for name in profile_needs(scenario, "forecasts") if missing[name]]:
        minutes = max(missing[name] for name in gaps) * series.minutes
        yield (
            f"The look-ahead past the last day lacks up to {minutes:,} minutes of "
            f"{', '.join(gaps[:5])}. Each keeps its last value there."
        )


def _errors_that_nothing_follows(scenario: Scenario) -> Iterator[str]:
    read = {use.profile for use in profile_uses(scenario)}
    followed = profile_needs(scenario, "actuals")
    if unused := [name for name in scenario.errors if name in read and name not in followed]:
        yield (
            "Only farms and users have forecast errors. These profiles keep their forecasts: "
            f"{', '.join(unused)}."
        )


def _reservoirs_without_a_plant(scenario: Scenario) -> Iterator[str]:
    in_use = {unit.reservoir for unit in scenario.generators}
    for reservoir in scenario.reservoirs:
        if reservoir.name not in in_use:
            yield (
                f"No generator draws on the reservoir {reservoir.name!r}, so it only passes water "
                "on. If it has a plant, name the reservoir in that generator's row."
            )
