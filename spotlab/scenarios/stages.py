"""The scenario as a later stage of the day sees it."""

from spotlab.scenarios.assets import Generator
from spotlab.scenarios.rules import Reserve
from spotlab.scenarios.scenario import Scenario


def in_real_time(scenario: Scenario) -> Scenario:
    """Shorter periods, given statuses, and reserve released to meet the errors it was held for."""
    assert scenario.rules.real_time
    minutes = scenario.rules.real_time.minutes
    rules = scenario.rules.model_copy(
        update={"commitment": "given", "reserve": Reserve(), "samples": None}
    )
    return scenario.model_copy(
        update={
            "period_minutes": minutes,
            "periods_per_day": scenario.periods * scenario.period_minutes // minutes,
            "rules": rules,
            "generators": tuple(
                _as_planned(unit, scenario.period_hours) for unit in scenario.generators
            ),
        }
    )


def as_delivered(scenario: Scenario) -> Scenario:
    """The last stage of the day, whose periods are those of the meters and the ledger."""
    return in_real_time(scenario) if scenario.rules.real_time else scenario


def _as_planned(unit: Generator, hours: float) -> Generator:
    """Starts and stops keep their day-ahead limits, so that a planned one can always be made."""
    start_mw, stop_mw = (
        declared if declared is not None or ramp is None else max(unit.min_mw, ramp * hours)
        for declared, ramp in (
            (unit.start_mw, unit.ramp_up_mw_per_h),
            (unit.stop_mw, unit.ramp_down_mw_per_h),
        )
    )
    return unit.model_copy(update={"start_mw": start_mw, "stop_mw": stop_mw})
