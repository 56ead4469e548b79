"""Which curves of a file a profile's name means."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

from spotlab.scenarios.files.curves.layout import Curve
from spotlab.scenarios.files.curves.titles import SERIES_UNITS, Label, label_of
from spotlab.scenarios.files.headers import column_key

_MOST_LABELS = 3  # in a name that is not a curve's whole name


@dataclass(frozen=True)
class Match:
    curve: Curve
    unit: str | None  # as the file or the name states it; perhaps none that is known


def own_unit(curve: Curve) -> str | None:
    return next((label.unit for label in curve.labels if label.unit in SERIES_UNITS), curve.unit)


class CurveIndex:
    """Finds curves by their whole names, or failing that by some of their labels."""

    def __init__(self, curves: Sequence[Curve], wanted: Iterable[str]) -> None:
        self._wanted = set(wanted)
        self._curves = curves
        self.by_name: dict[str, list[Curve]] = defaultdict(list)
        self._by_key: dict[str, list[Curve]] = defaultdict(list)
        for curve in curves:
            self.by_name[curve.name].append(curve)
            self._by_key[column_key(curve.name)].append(curve)

    def find(self, name: str) -> list[Match]:
        """The curves of this name. A unit that the name ends in serves those that have none."""
        if found := self._find(name):
            return found
        label = label_of(name)
        if label.unit not in SERIES_UNITS:
            return []
        return [Match(match.curve, match.unit or label.unit) for match in self._find(label.name)]

    def _find(self, name: str) -> list[Match]:
        whole = self._by_key.get(column_key(name), [])
        if exact := self.by_name.get(name):
            # `LOAD` labels more rows of `load`, but beside it as a column it is another curve.
            others = [
                c for c in whole if c.name not in self._wanted and c.column == exact[0].column
            ]
            whole = [*exact, *(curve for curve in others if curve.name != name)]
        if whole:
            return [Match(curve, own_unit(curve)) for curve in whole]
        found = list(self._by_some_labels.get(column_key(name), {}).values())
        # `load (forecast)` is `load` in an unknown unit only if nothing else is.
        known = [match for match in found if match.unit is None or match.unit in SERIES_UNITS]
        return known or found

    @cached_property
    def _by_some_labels(self) -> dict[str, dict[int, Match]]:
        index: dict[str, dict[int, Match]] = defaultdict(dict)
        for position, curve in enumerate(self._curves):
            for name, dropped in _partial_names(curve):
                match = Match(curve, own_unit(curve) or dropped)
                index[column_key(name)].setdefault(position, match)
        return index


def _partial_names(curve: Curve) -> Iterator[tuple[str, str | None]]:
    """Each other name of a curve, and what that name leaves out in brackets."""
    context = [label for label in curve.context if label.name]
    labels = [*context, *curve.labels][-8:]
    yield " ".join(label.text for label in curve.labels), None
    for count in range(1, _MOST_LABELS + 1):
        for some in combinations(labels, count):
            for spellings in product(*(label.spellings for label in some)):
                yield " ".join(spellings), _left_out(some, spellings, curve)


def _left_out(labels: Sequence[Label], spellings: Sequence[str], curve: Curve) -> str | None:
    for label, spelling in zip(labels, spellings, strict=True):
        if label in curve.labels and spelling not in (label.name, label.text):
            return label.unit
    return None
