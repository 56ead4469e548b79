"""Checks of the settlement rules against the scenario's periods and tables."""

from collections.abc import Iterator

from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.errors import SETTINGS, Problem, suggest
from spotlab.scenarios.presets import is_unknown_technology

_NEEDS_HOURS = "needs a day of whole hours, and periods that divide an hour or last whole hours."


def settlement_problems(scenario: ScenarioContents) -> Iterator[Problem]:
    """Everything that a settlement rule needs and the scenario lacks."""
    for key, message in _secondary_cap_mistakes(scenario):
        yield Problem(message, SETTINGS, None, f"rules.secondary_cap.{key}")
    yield from _contract_band_problems(scenario)
    if scenario.rules.pricing.hourly != "none" and not _keeps_to_hours(scenario):
        message = f"{_NEEDS_HOURS} Change them, or remove this."
        yield Problem(message, SETTINGS, None, "rules.pricing.hourly")


def _contract_band_problems(scenario: ScenarioContents) -> Iterator[Problem]:
    if not (band := scenario.rules.contract_band):
        return
    producers = scenario.units[: scenario.span("renewables").stop]
    known = sorted({unit.technology for unit in producers})
    for technology in band.technologies:
        if is_unknown_technology(technology, known):
            message = f"no generator or farm is of {technology!r}. {suggest(technology, known)}"
            yield Problem(message, SETTINGS, None, "rules.contract_band.technologies")


def _secondary_cap_mistakes(scenario: ScenarioContents) -> Iterator[tuple[str, str]]:
    """Each is a key of the cap's table, and what is wrong with it."""
    rules = scenario.rules
    if not (cap := rules.secondary_cap):
        return
    if cap.days and cap.threshold(rules.offer_cap) is None:
        yield "trigger_price", "is needed. Give it or rules.offer_cap, or set days to 0."
    if cap.hours and rules.price_cap is None:
        yield "hours", "counts hours at the price cap. Set rules.price_cap, or set this to 0."
    if cap.hours and not _keeps_to_hours(scenario):
        yield "hours", f"{_NEEDS_HOURS} Change them, or set this to 0."
    if not (cap.days or cap.hours):
        return
    level = cap.level(rules.price_cap)
    if level is None:
        yield "price", "is needed. Give it, or rules.price_cap."
    elif rules.price_cap is not None and level > rules.price_cap:
        yield "price", f"{level:g} is above rules.price_cap. Give a lower one."
    elif rules.price_floor is not None and level < rules.price_floor:
        yield "price", f"{level:g} is below rules.price_floor. Give a higher one."


def _keeps_to_hours(scenario: ScenarioContents) -> bool:
    """Whether no hour is shared by two days, or unevenly by two periods of any stage."""
    real_time = scenario.rules.real_time
    period_minutes = [scenario.period_minutes, *([real_time.minutes] if real_time else [])]
    day_minutes = scenario.periods * scenario.period_minutes
    return day_minutes % 60 == 0 and all(60 % m == 0 or m % 60 == 0 for m in period_minutes)
