"""Some curves of a download, over all the days that it has, without a scenario around them."""

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from spotlab.scenarios.errors import SETTINGS, InputError, Problem, refuse
from spotlab.scenarios.files.curves.layout import Curve
from spotlab.scenarios.files.curves.naming import CurveIndex, Match
from spotlab.scenarios.files.curves.options import SeriesFile
from spotlab.scenarios.files.curves.placing import Demands, Part, Placing
from spotlab.scenarios.files.curves.reading import (
    CurveReader,
    SeriesRead,
    describe_units,
    in_title,
    joined,
)
from spotlab.scenarios.files.curves.titles import SERIES_UNITS
from spotlab.scenarios.files.curves.values import kind_of
from spotlab.scenarios.files.headers import unit_key
from spotlab.scenarios.files.tables import Sheet
from spotlab.scenarios.parsing.times import DAY_MINUTES
from spotlab.scenarios.scenario import Scenario, Settings

_LONGEST_BREAK_DAYS = 366  # a longer one comes from a mistyped date


class DownloadReader(CurveReader):
    """Reads the curves that `options.columns` lists, as power or as prices. They may have gaps.

    Args:
        options: How to read the file.
        prices: Which of the listed curves are prices.
        last_day: A fault after this day does not matter.
    """

    def __init__(self, options: SeriesFile, prices: Collection[str], last_day: date | None) -> None:
        super().__init__("file", options, Scenario.model_construct(**dict(Settings())))
        self._prices = prices
        self._last_day = last_day or date.max

    def read(self, sheets: Sequence[Sheet]) -> SeriesRead:
        """Read all the listed curves, in MW or in money per MWh, with NaN in their gaps."""
        titles = self._options.columns
        curves, unread = self._curves(sheets, titles)
        if not curves:
            empty = Problem("has no curves. Give a file with times and values.", sheets[0].source)
            raise InputError(*unread.values() or [empty])
        index = CurveIndex(curves, titles.values())
        matches = {name: index.find(title) for name, title in titles.items()}
        self._refuse_unfound(matches, titles, index, unread)
        refuse(self._problems)

        self._run = self._span([match.curve for found in matches.values() for match in found])
        parts = {name: [self._part(name, m) for m in found] for name, found in matches.items()}
        refuse(dict.fromkeys(self._problems))
        placed = {}
        for name, own in parts.items():
            placing = Placing(name, own, Demands(self._run, keeps_gaps=True), self._options)
            values = placing.placed()
            self._problems += placing.problems
            self._warnings += placing.repairs
            if values and not np.isnan(values.values).all():
                placed[name] = values
            else:
                self._problems.append(in_title(own[0].curve, "has no values. Name another curve."))
        refuse(dict.fromkeys(self._problems))
        readings = self._describe_times([part for own in parts.values() for part in own])
        return SeriesRead(
            series=joined(placed, sheets[0].source),
            units={name: own[0].unit for name, own in parts.items()},
            readings=readings + describe_units(parts),
            warnings=self._warnings,
        )

    def _unfound(self, name: str, title: str, cure: str, index: CurveIndex) -> Problem:
        return Problem(f"has no curve {title!r} for {name}. {cure}", SETTINGS)

    def _span(self, curves: Sequence[Curve]) -> range:
        """The minutes of the days that the curves cover, up to the last day that matters."""
        days = np.unique(np.concatenate([c.times.day[c.times.is_read] for c in curves]))
        stretches = np.split(days, np.flatnonzero(np.diff(days) > _LONGEST_BREAK_DAYS) + 1)
        longest = max(stretches, key=len)
        last = max(min(longest[-1], self._last_day.toordinal()), longest[0])
        return range(longest[0] * DAY_MINUTES, (last + 1) * DAY_MINUTES)

    def _part(self, name: str, match: Match) -> Part:
        """A unit for the whole file serves only the curves that it can measure."""
        curve = match.curve
        kind, example = ("price", "CNY/MWh") if name in self._prices else ("power", "MW")

        def fits(unit: str | None) -> bool:
            return unit in SERIES_UNITS and kind_of(unit) == kind

        for_the_file = (
            curve.caption_unit,
            curve.caption_price_unit,
            unit_key(self._options.unit or ""),
        )
        unit = match.unit or next(filter(fits, for_the_file), None)
        if unit and not fits(unit):
            message = f"{unit!r} is no unit of {kind}, such as {example}. Name another curve."
            self._problems.append(in_title(curve, message))
        return Part.of(curve, self._periods_of(curve.times), unit)
