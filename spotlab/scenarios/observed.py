"""Observed prices: what the names of their curves mean."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.errors import Problem, some_of, suggest

OBSERVED_STAGES = ("day_ahead", "real_time")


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
