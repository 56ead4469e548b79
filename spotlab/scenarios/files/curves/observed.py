"""From the sheets of a download to a scenario's observed prices."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from spotlab.scenarios.errors import SETTINGS, InputError, Problem, refuse, some_of
from spotlab.scenarios.files.curves.layout import Curve
from spotlab.scenarios.files.curves.naming import CurveIndex, Match, own_unit
from spotlab.scenarios.files.curves.options import SeriesFile
from spotlab.scenarios.files.curves.placing import Demands, Part, Placed, Placing
from spotlab.scenarios.files.curves.reading import (
    CurveReader,
    SeriesRead,
    describe_units,
    in_title,
    joined,
)
from spotlab.scenarios.files.curves.titles import SERIES_UNITS
from spotlab.scenarios.files.curves.values import kind_of
from spotlab.scenarios.files.headers import column_key, unit_key
from spotlab.scenarios.files.tables import Sheet, short_name
from spotlab.scenarios.observed import OBSERVED_STAGES, PriceCurve, misnaming
from spotlab.scenarios.parsing.cells import looks_like_a_number
from spotlab.scenarios.scenario import Scenario

_PRICE_IN_CHINESE = ("价格", "电价", "出清价格", "出清电价", "节点价格", "节点电价", "")
# The titles that stand for each stage's price, as `column_key` writes them. Longer ones come first.
_STAGE_OF_TITLE = {
    title: stage
    for stage, in_chinese in (("day_ahead", "日前"), ("real_time", "实时"))
    for title in (f"{stage}_price", stage, *(in_chinese + word for word in _PRICE_IN_CHINESE))
}


class ObservedReader(CurveReader):
    """Reads `observed`. Its curves are prices, and they may have gaps.

    Args:
        options: How to read the files.
        scenario: The scenario so far, for its days and its buses.
    """

    def __init__(self, options: SeriesFile, scenario: Scenario) -> None:
        super().__init__("observed", options, scenario)
        self._buses = {bus.name for bus in scenario.buses}
        self._bus_of_key = {column_key(bus): bus for bus in self._buses}

    def read(self, sheets: Sequence[Sheet]) -> SeriesRead:
        """Read the curves that `columns` lists, or else all whose titles name a price."""
        if (unit := self._options.unit) and not _is_a_price(unit_key(unit)):
            raise InputError(Problem(_no_price_unit(unit), SETTINGS, None, "observed.unit"))
        matches = self._listed(sheets) if self._options.columns else self._recognised(sheets)
        parts = {name: [self._part(match) for match in own] for name, own in matches.items()}
        refuse(dict.fromkeys(self._problems))
        placed = {name: self._place(name, own) for name, own in parts.items()}
        refuse(dict.fromkeys(self._problems))
        prices = {name: values for name, values in placed.items() if values}
        readings = self._describe_times([part for own in parts.values() for part in own])
        return SeriesRead(
            series=joined(prices, sheets[0].source) if prices else None,
            units={name: own[0].unit for name, own in parts.items()},
            readings=readings + describe_units(parts),
            warnings=self._warnings,
        )

    def _listed(self, sheets: Sequence[Sheet]) -> dict[str, list[Match]]:
        titles = self._options.columns
        curves, unread = self._curves(sheets, titles)
        index = CurveIndex(curves, titles.values())
        matches = {name: index.find(title) for name, title in titles.items()}
        self._refuse_unfound(matches, titles, index, unread)
        for name in titles:
            if matches[name] and (message := self._misnaming(name)):
                self._problems.append(Problem(message, SETTINGS, None, f"observed.columns.{name}"))
        return matches

    def _recognised(self, sheets: Sequence[Sheet]) -> dict[str, list[Match]]:
        """A download may hold other curves too. The scenario's own table holds prices alone."""
        curves, unread = self._curves(sheets, {title: title for title in _STAGE_OF_TITLE})
        is_a_download = bool(self._options.file)
        matches: dict[str, list[Match]] = defaultdict(list)
        at_other_buses: dict[str, None] = {}
        for curve in curves:
            name = self._name_of(curve)
            message = self._misnaming(name)
            if message is None:
                matches[name].append(Match(curve, own_unit(curve)))
            elif not is_a_download:
                self._problems.append(in_title(curve, message))
            elif PriceCurve.named(name).stage in OBSERVED_STAGES:
                at_other_buses[curve.name] = None
        if at_other_buses:
            self._warnings.append(
                f"The observed prices leave out {some_of(at_other_buses, '')}, for which no bus "
                "was found. To say which curves to read, set observed.columns."
            )
        if not is_a_download:
            self._problems += unread.values()
        if not matches and not self._problems:
            raise InputError(*_no_prices(curves, unread, sheets[0].source))
        return matches

    def _misnaming(self, name: str) -> str | None:
        """If the buses could not be read, that is the mistake to report."""
        return misnaming(name, self._buses) if self._buses else None

    def _name_of(self, curve: Curve) -> str:
        """The scenario's name for a curve. A title that names no stage is left as it is."""
        if PriceCurve.named(curve.name).bus in self._buses and not self._misnaming(curve.name):
            return curve.name  # exactly, for two buses may differ only in case
        key = column_key(curve.name)
        for title, stage in _STAGE_OF_TITLE.items():
            if key == title:
                return PriceCurve(stage, self._bus_beside(curve)).name
            for rest in (key.removeprefix(f"{title}_"), key.removesuffix(f"_{title}")):
                if rest != key:
                    return PriceCurve(stage, self._bus_of_key.get(rest, rest)).name
        # A sheet's name or a whole column may give the stage, above a table of days or of buses.
        for label in curve.context:
            if stage := _STAGE_OF_TITLE.get(column_key(label.name), ""):
                is_the_price = key in (*_PRICE_IN_CHINESE, "price")
                if is_the_price:
                    return PriceCurve(stage, self._bus_beside(curve)).name
                return PriceCurve(stage, self._bus_of_key.get(key, curve.name)).name
        return curve.name

    def _bus_beside(self, curve: Curve) -> str | None:
        """The bus that a sheet's name or a whole column names. A number may be a sheet's month."""
        names = (label.name for label in curve.context if not looks_like_a_number(label.name))
        bus = next((name for name in names if name in self._buses), None)
        return bus if len(self._buses) > 1 else None

    def _part(self, match: Match) -> Part:
        curve = match.curve
        unit = match.unit or curve.caption_price_unit or unit_key(self._options.unit or "") or None
        if unit and not _is_a_price(unit):
            self._problems.append(in_title(curve, _no_price_unit(unit)))
        return Part.of(curve, self._periods_of(curve.times), unit)

    def _place(self, name: str, parts: Sequence[Part]) -> Placed | None:
        placing = Placing(name, parts, Demands(self._run, keeps_gaps=True), self._options)
        placed = placing.placed()
        self._problems += placing.problems
        self._warnings += placing.repairs
        return placed


def _is_a_price(unit: str | None) -> bool:
    return unit in SERIES_UNITS and kind_of(unit) == "price"


def _no_price_unit(unit: str) -> str:
    return f"{unit!r} is no unit of a price. Give prices, in a unit such as CNY/MWh or 元/kWh."


def _no_prices(
    curves: Sequence[Curve], unread: Mapping[Sheet, Problem], source: str
) -> list[Problem]:
    if not curves:
        empty = Problem("has no values. Give a time column and a column day_ahead.", source)
        return list(unread.values()) or [empty]
    titles = some_of({curve.name: None for curve in curves}, "")
    message = (
        f"no curve of {short_name(source)} is titled as a price. Name one, as in "
        f'columns.day_ahead = "TITLE". The curves are: {titles}.'
    )
    return [Problem(message, SETTINGS, None, "observed.columns")]
