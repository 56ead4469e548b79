"""The measures of a sweep, and the days that each of its figures covers."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import NamedTuple

from spotlab.experiments import measures as built_in
from spotlab.experiments.counterfactuals import lead_in_days
from spotlab.results.result import Result
from spotlab.scenarios.errors import InputError, counted, suggest
from spotlab.scenarios.scenario import Scenario

Measure = Callable[[Result], float]
GivenMeasures = Sequence[str | Measure] | Mapping[str, str | Measure]

_NOT_NUMBERS = ("pivotal_suppliers", "residual_supply_index")
_ALSO_IN_SUMMARY = ("mean_price", "user_price", "congestion_rent")
_CLEARED_AGAIN = ("price_over_benchmark", "exploitability")
_OF_RECORDED_DAYS = ("day_ahead_mae", "real_time_mae")


class Span(NamedTuple):
    """A figure covers the `last` days of a run of `days`."""

    last: int
    days: int


@dataclass(frozen=True)
class Measures:
    """What a sweep measures beside the summary's figures.

    Attributes:
        given: By the figure's name, the name of a built-in measure or the user's own function.
        last_days: How many of each run's last days the built-in measures cover, if it was given.
    """

    given: Mapping[str, str | Measure]
    last_days: int | None

    @classmethod
    def checked(cls, given: GivenMeasures, last_days: int | None) -> "Measures":
        """From `sweep`'s arguments."""
        if last_days is not None and not (isinstance(last_days, Integral) and last_days >= 0):
            raise InputError(f"last_days: {last_days!r} cannot be used. Give a number of days.")
        by_name = dict(given) if isinstance(given, Mapping) else _named(given)
        known = [name for name in built_in.__all__ if name not in _NOT_NUMBERS]
        for measure in by_name.values():
            if not callable(measure) and measure not in known:
                raise InputError(f"There is no measure {measure!r}. {suggest(str(measure), known)}")
        return cls(by_name, last_days)

    def as_given(self) -> dict[str, Measure]:
        """The functions that were asked for, by which stored runs are known."""
        return self._functions(self.given)

    def of(self, result: Result) -> dict[str, float]:
        """One run's figures, which replace any of the summary's that have their names."""
        functions = self._functions(self._taken)
        return {name: float(measure(result)) for name, measure in functions.items()}

    def spans(self, scenario: Scenario) -> dict[str, Span]:
        """The days of each figure that may cover fewer than all."""
        spans = dict.fromkeys(_OF_RECORDED_DAYS, Span(_kept_days(scenario), scenario.days))
        for name, measure in self._taken.items():
            if isinstance(measure, str):
                spans[name] = Span(self._days_of(measure, scenario), scenario.days)
        return spans

    def days_covered(self, figure: str, spans: Iterable[Span]) -> str:
        """In words, from a figure's span at each point."""
        if callable(self.given.get(figure)):
            return "those that your function reads"
        distinct = set(spans)
        lengths = sorted({span.last for span in distinct})
        if all(span.last == span.days for span in distinct):
            return f"all {lengths[0]} days" if len(lengths) == 1 and lengths[0] > 1 else "all days"
        if len(lengths) > 1:
            return f"the last {lengths[0]} to {lengths[-1]} days, by point"
        return f"the last {counted(lengths[0], 'day')}"

    def changed_spans(self, scenario: Scenario) -> dict[str, int]:
        """The figures whose days differ from those in runs that are stored under `as_given` alone.

        There, a figure of the summary followed its measure only if that measure was named.
        """
        changed = {}
        for name in _ALSO_IN_SUMMARY:
            if self.given.get(name, name) != name:
                continue
            measured = self._days_of(name, scenario)
            stored = measured if name in self.given else scenario.days
            if (now := measured if self.last_days else scenario.days) != stored:
                changed[name] = now
        return changed

    @property
    def _taken(self) -> dict[str, str | Measure]:
        """A figure that is also in the summary means the same, whether or not it was named."""
        if self.last_days:
            return {**{name: name for name in _ALSO_IN_SUMMARY}, **self.given}
        given = self.given.items()
        return {name: m for name, m in given if not (m == name and name in _ALSO_IN_SUMMARY)}

    def _functions(self, measures: Mapping[str, str | Measure]) -> dict[str, Measure]:
        return {
            name: partial(_built_in, m, self.last_days) if isinstance(m, str) else m
            for name, m in measures.items()
        }

    def _days_of(self, measure: str, scenario: Scenario) -> int:
        default = inspect.signature(getattr(built_in, measure)).parameters["last_days"].default
        asked = self.last_days or default or scenario.days
        if measure == "learning_settled":  # it compares two spans of daily figures
            return 2 * min(asked, scenario.days // 2)
        usable = _kept_days(scenario)
        if measure in _CLEARED_AGAIN and usable < scenario.days:
            usable -= lead_in_days(scenario)
        return max(min(asked, usable), 0)


def _kept_days(scenario: Scenario) -> int:
    return min(scenario.record_days or scenario.days, scenario.days)


def _named(given: Sequence[str | Measure]) -> dict[str, str | Measure]:
    """A function in a list gives its own name to its figure."""
    by_name: dict[str, str | Measure] = {}
    for measure in [given] if isinstance(given, str) or callable(given) else given:
        name = measure if isinstance(measure, str) else getattr(measure, "__name__", "<lambda>")
        if name == "<lambda>" or by_name.setdefault(name, measure) != measure:
            raise InputError(
                "Each measure needs a name of its own. "
                'Give them as a dict, such as {"lerner": "lerner", "peak": function}.'
            )
    return by_name


# This function's text is part of each stored run's key: any edit makes stored sweeps run again.
def _built_in(name: str, last_days: int | None, result: Result) -> float:
    value = getattr(built_in, name)(result, **({"last_days": last_days} if last_days else {}))
    return float(value["gain"].sum() if name == "exploitability" else value)
