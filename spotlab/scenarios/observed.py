"""Observed prices: what the names of their curves mean, and whether they fit the scenario."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.errors import Problem, some_of, suggest

OBSERVED_STAGES = ("day_ahead", "real_time")
_HIGHEST_PER_KWH = 2  # prices that never pass this are unlikely to be per MWh


class PriceCurve(NamedTuple):
    """What an observed curve holds: a stage's price at one bus or, with no bus, the system's."""

    stage: str
    bus: str | None = None

    @classmethod
    def named(cls, name: str) -> "PriceCurve":
        """From a name such as `day_ahead` or `real_time north`."""
        stage, space, bus = name.partition(" ")
        return cls(stage, bus if space else None)

    @property
    def name(self) -> str:
        return self.stage if self.bus is None else f"{self.stage} {self.bus}"


def observed_curves(scenario: ScenarioContents) -> list[PriceCurve]:
    """The scenario's observed curves. Each stage's system price comes before its buses."""
    names = scenario.observed.names if scenario.observed else ()
    return [PriceCurve.named(name) for name in sorted(names)]


def observed_problems(scenario: ScenarioContents) -> Iterator[Problem]:
    """The observed curves that name no stage, or no bus of the scenario."""
    buses = {bus.name for bus in scenario.buses}
    for curve in observed_curves(scenario):
        if message := misnaming(curve.name, buses):
            yield Problem(message, "observed", None, curve.name)


def misnaming(name: str, buses: Collection[str]) -> str | None:
    """What is wrong with the name of an observed curve, and its cure. None if it is right."""
    stage, bus = PriceCurve.named(name)
    if stage not in OBSERVED_STAGES:
        candidates = [PriceCurve(known, bus).name for known in OBSERVED_STAGES]
        forms = "Name it day_ahead or real_time. For one bus, add a space and the bus's name."
        cure = suggest(name, [*OBSERVED_STAGES, *(candidates if bus in buses else ())], forms)
        return f"{name!r} names no observed price. {cure}"
    if bus is not None and bus not in buses:
        cure = suggest(bus, buses, f"Use one of: {some_of(sorted(buses), bus)}.")
        return f"{bus!r} is not among the buses. {cure}"
    return None


def outside_the_run(scenario: ScenarioContents) -> list[str]:
    """The names of the observed curves that have no price on any simulated day."""
    observed = scenario.observed
    if observed is None:
        return []
    in_run = observed.values[observed.rows_within(scenario.start_time, scenario.end_time)]
    return [observed.names[column] for column in np.flatnonzero(np.isnan(in_run).all(axis=0))]


def observed_cautions(scenario: ScenarioContents) -> Iterator[str]:
    """Observed prices that will not be compared, or that seem to be in another unit."""
    observed = scenario.observed
    if observed is None:
        return
    has_real_time = any(curve.stage == "real_time" for curve in observed_curves(scenario))
    if has_real_time and not scenario.rules.real_time:
        yield (
            "The observed real-time prices are not compared, as the scenario has no real-time "
            "market. Set rules.real_time to compare them."
        )
    if outside := outside_the_run(scenario):
        yield (
            f"The observed prices {some_of(outside, '')} cover no period of the run. The series "
            f"runs from {observed.start:%Y-%m-%d %H:%M} to {observed.end:%Y-%m-%d %H:%M}."
        )
    highest = np.nanmax(np.abs(observed.values), initial=0)
    if 0 < highest <= _HIGHEST_PER_KWH:
        yield (
            f"The observed prices are taken as per MWh, but none is above {highest:g}. If their "
            f'file gives them per kWh, set its unit = "{scenario.currency}/kWh".'
        )
