"""A run's outages: those listed, and the forced ones that are drawn."""

import math
from datetime import timedelta

from spotlab.scenarios.assets import Outage
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.uncertainty.streams import random_stream


def all_outages(scenario: Scenario) -> list[Outage]:
    """A unit fails after an exponential time in service, and is back `repair_h` later."""
    outages, start = list(scenario.outages), scenario.start_time
    run_h = scenario.days * scenario.periods * scenario.period_hours
    for unit in scenario.generators:
        if rate := unit.forced_outage_rate:
            rng = random_stream(scenario.seed, f"outages {unit.name}")
            in_service_h = unit.repair_h * (1 - rate) / rate
            # The run begins in an outage as often as any other moment lies in one.
            hour = (
                -unit.repair_h * rng.random()
                if rng.random() < rate
                else -in_service_h * math.log1p(-rng.random())
            )
            while hour < run_h:
                begins, ends = (start + timedelta(hours=h) for h in (hour, hour + unit.repair_h))
                outages.append(Outage(unit=unit.name, start=begins, end=ends, forced=True))
                hour += unit.repair_h - in_service_h * math.log1p(-rng.random())
    return outages
