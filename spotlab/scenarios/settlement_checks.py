"""Checks of the settlement rules against the scenario's periods and tables."""

from collections.abc import Iterator

from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.errors import SETTINGS, Problem


def settlement_problems(scenario: ScenarioContents) -> Iterator[Problem]:
    """Everything that a settlement rule needs and the scenario lacks."""
    rules = scenario.rules
    if rules.pricing.hourly != "none" and not _keeps_to_hours(scenario):
        message = "needs a day of whole hours, and periods that divide an hour or last whole hours."
        yield Problem(
            f"{message} Change them, or remove this.", SETTINGS, None, "rules.pricing.hourly"
        )


def _keeps_to_hours(scenario: ScenarioContents) -> bool:
    """Whether no hour is shared by two days, or unevenly by two periods of any stage."""
    real_time = scenario.rules.real_time
    period_minutes = [scenario.period_minutes, *([real_time.minutes] if real_time else [])]
    day_minutes = scenario.periods * scenario.period_minutes
    return day_minutes % 60 == 0 and all(60 % m == 0 or m % 60 == 0 for m in period_minutes)
