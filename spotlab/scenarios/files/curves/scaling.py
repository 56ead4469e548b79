"""A curve in MW or in money keeps that meaning for every asset and rule that reads it.

A scenario multiplies each profile by a number: a capacity, a load, a price. So a curve in MW
becomes a share of the capacity that follows it, and its other readers' numbers grow to match.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from spotlab.scenarios.errors import Problem
from spotlab.scenarios.profiles import Meaning, ProfileUse, profile_uses
from spotlab.scenarios.record import Record
from spotlab.scenarios.scenario import Scenario

_LARGEST_SHARE = 5  # of a curve in MW or money. A number above it was meant as MW or money itself.
_IN_MW = (Meaning.OUTPUT, Meaning.LIMIT, Meaning.POWER)
# Columns that multiply the same profile as the one that a use names.
_ALSO_SCALED = {"price": "export_price", "buy_price": "sell_price"}
# The columns whose profile is itself a price, and the kinds of unit that each can read.
_INPUT_PRICES = {
    "fuel_profile": ("a fuel's price", ("plain", "price", "per_tonne", "per_fuel")),
    "carbon_price": ("a price per tonne", ("plain", "per_tonne")),
}
_KIND_IN_WORDS = {
    "power": "in MW",
    "price": "a price per MWh",
    "per_tonne": "a price per tonne",
    "per_fuel": "a fuel's price",
}


class Scaling:
    """What the readers of each profile make of its unit."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._uses: dict[str, list[ProfileUse]] = defaultdict(list)
        for use in profile_uses(scenario):
            self._uses[use.profile].append(use)

    def _with_meaning(self, profile: str, *meanings: Meaning) -> list[ProfileUse]:
        return [use for use in self._uses.get(profile, ()) if use.meaning in meanings]

    def takes_mw(self, profile: str) -> bool:
        return bool(self._with_meaning(profile, *_IN_MW))

    def is_output(self, profile: str) -> bool:
        return bool(self._with_meaning(profile, Meaning.OUTPUT))

    def is_stock(self, profile: str) -> bool:
        return bool(self._with_meaning(profile, Meaning.STOCK))

    def stock_problems(self, profile: str, is_energy: bool) -> Iterator[Problem]:
        """What daily limits and targets would misread, if the profile is in MW or in MWh."""
        stocks = self._with_meaning(profile, Meaning.STOCK)
        for use in stocks:
            if not is_energy:
                yield use.problem(use.column, f"{profile!r} is in MW. Name a curve in MWh.")
            elif len(stocks) < len(self._uses[profile]):
                message = f"{profile!r} is also read as power. Give this a curve of its own."
                yield use.problem(use.column, message)
            elif (use.scale or 0) > _LARGEST_SHARE:
                message = "its profile is already in MWh. Give its share, such as 1."
                yield use.problem(use.scale_column, message)

    def capacity(self, profile: str) -> tuple[float | None, str]:
        """The MW of which a curve in MW becomes a share, and those MW in words."""
        uses = self._with_meaning(profile, Meaning.OUTPUT)
        uses = uses or self._with_meaning(profile, Meaning.LIMIT)
        sizes = {use.owner: getattr(use.holder, _size_column(use)) for use in uses}
        if not sizes:
            return None, ""
        column = _size_column(uses[0])
        owners = next(iter(sizes)) if len(sizes) == 1 else f"the {len(sizes)} that follow it"
        total_mw = sum(sizes.values())
        # With no capacity at all, any curve gives nothing.
        return total_mw or 1e9, f"{total_mw:g} MW, the {column} of {owners}"

    def problems(self, profile: str, kind: str) -> Iterator[Problem]:
        """What its readers would misread, if the profile's unit is of this kind."""
        for use in self._uses.get(profile, ()):
            is_scaled = abs(use.scale or 0) > _LARGEST_SHARE
            if use.column in _INPUT_PRICES or kind in ("per_tonne", "per_fuel"):
                yield from _misread_input_price(use, kind)
            elif kind == "power" and use.meaning is Meaning.POWER and is_scaled:
                message = "its profile is already in MW. Give its share, such as 1."
                yield use.problem(use.scale_column, message)
            elif kind == "price" and use.meaning is Meaning.PRICE and is_scaled:
                message = "its profile is already a price. Give a factor, such as 1."
                yield use.problem(use.scale_column, message)
            elif (kind == "price" and use.meaning not in (Meaning.PRICE, Meaning.SHAPE)) or (
                kind == "power" and use.meaning in (Meaning.STATUS, Meaning.FACTOR)
            ):
                what = "a price" if kind == "price" else "in MW"
                message = f"{profile!r} is {what}, but {use.meaning.value} is needed. Name another."
                yield use.problem(use.column, message)
            elif kind == "power" and use.meaning is Meaning.LIMIT and self.is_output(profile):
                message = (
                    f"{profile!r} is in MW, and is also a farm's or a sender's output. Read its "
                    "curve again under another name, with columns in the series' settings."
                )
                yield use.problem(use.column, message)

    def rescaled(self, kinds: Mapping[str, str]) -> dict[str, Any]:
        """The scenario's fields that change, given the kind of each profile in the forecasts."""
        fields: dict[str, Any] = {}
        for profile, kind in kinds.items():
            capacity_mw = self.capacity(profile)[0] if kind == "power" else None
            for use in self._uses.get(profile, ()):
                if changes := _changes(use, kind, capacity_mw):
                    self._change(fields, use, changes)
        return fields

    def _change(self, fields: dict[str, Any], use: ProfileUse, changes: dict[str, float]) -> None:
        if use.row is None:
            rules = fields.get("rules", self._scenario.rules)
            fields["rules"] = _changed_at(rules, use.table.split(".")[1:], changes)
        else:
            rows = fields.setdefault(use.table, list(getattr(self._scenario, use.table)))
            rows[use.row - 1] = rows[use.row - 1].replace(**changes)


def _size_column(use: ProfileUse) -> str:
    """The column that holds the size of the asset which reads a profile."""
    return "capacity_mw" if use.table in ("renewables", "senders") else "max_mw"


def _misread_input_price(use: ProfileUse, kind: str) -> Iterator[Problem]:
    """Only fuel and carbon have prices per tonne or per measure of fuel."""
    needed, kinds = _INPUT_PRICES.get(use.column, (use.meaning.value, ()))
    if kind not in kinds:
        needed = "a price per MWh" if needed == Meaning.PRICE.value else needed
        message = f"{use.profile!r} is {_KIND_IN_WORDS[kind]}, but {needed} is needed."
        yield use.problem(use.column, f"{message} Name another.")


def _changes(use: ProfileUse, kind: str, capacity_mw: float | None) -> dict[str, float]:
    column = use.scale_column
    if column is None:
        return {}
    is_given = column in use.holder.model_fields_set
    if kind == "price" and column in ("price", "wheeling") and not is_given:
        return {column: 1.0}
    if capacity_mw and column == "min_mw" and use.meaning is Meaning.LIMIT:
        return {column: getattr(use.holder, _size_column(use))}
    if capacity_mw and use.meaning in (Meaning.POWER, Meaning.PRICE):
        columns = filter(None, (column, _ALSO_SCALED.get(column)))
        return {c: n * capacity_mw for c in columns if (n := getattr(use.holder, c))}
    return {}


def _changed_at(record: Record, path: list[str], changes: Mapping[str, float]) -> Record:
    if not path:
        return record.replace(**changes)
    return record.replace(**{path[0]: _changed_at(getattr(record, path[0]), path[1:], changes)})
