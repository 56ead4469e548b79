"""A run's outages: those listed, and the forced ones that are drawn."""

import math
from collections.abc import Iterator
from datetime import timedelta

from spotlab.scenarios.assets import Generator, Outage
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.uncertainty.streams import random_stream


def all_outages(scenario: Scenario) -> list[Outage]:
    """The units' listed outages, and then each generator's drawn ones."""
    drawn = [outage for unit in scenario.generators for outage in _forced_outages(scenario, unit)]
    return [*(outage for outage in scenario.outages if outage.unit), *drawn]


def _forced_outages(scenario: Scenario, unit: Generator) -> Iterator[Outage]:
    """A unit fails after an exponential time in service, and is back `repair_h` later."""
    rate = unit.forced_outage_rate
    if not rate:
        return
    rng = random_stream(scenario.seed, f"outages {unit.name}")
    run_h = scenario.days * scenario.periods * scenario.period_hours
    mean_in_service_h = unit.repair_h * (1 - rate) / rate

    def draw_in_service_h() -> float:
        return -mean_in_service_h * math.log1p(-rng.random())

    # The run begins in an outage as often as any other moment lies in one.
    begins_in_an_outage = rng.random() < rate
    failure_h = -unit.repair_h * rng.random() if begins_in_an_outage else draw_in_service_h()
    while failure_h < run_h:
        start = scenario.start_time + timedelta(hours=failure_h)
        end = scenario.start_time + timedelta(hours=failure_h + unit.repair_h)
        yield Outage(unit=unit.name, start=start, end=end, forced=True)
        failure_h += unit.repair_h + draw_in_service_h()
