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
            rng, hour = random_stream(scenario.seed, f"outages {unit.name}"), 0.0
            in_service_h = unit.repair_h * (1 - rate) / rate
            while (hour := hour - in_service_h * math.log1p(-rng.random())) < run_h:
                begins, hour = start + timedelta(hours=hour), hour + unit.repair_h
                outages.append(
                    Outage(
                        unit=unit.name, start=begins, end=start + timedelta(hours=hour), forced=True
                    )
                )
    return outages
