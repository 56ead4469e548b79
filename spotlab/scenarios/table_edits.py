"""Settings that change a scenario's tables: a whole table, a row, or cells of chosen rows."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from spotlab.scenarios.arithmetic import arithmetic, is_arithmetic, is_number
from spotlab.scenarios.assets import Generator, Step
from spotlab.scenarios.contents import TABLES, ScenarioContents
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.offers import OFFERS
from spotlab.scenarios.record import Record

_BY_TECHNOLOGY = "technology:"


def is_for_a_table(key: str) -> bool:
    """Whether a dotted key changes a table, and not scenario.toml."""
    return key == OFFERS or key.partition(".")[0] in TABLES


def edited_tables(scenario: ScenarioContents, edits: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The rows of each table that the edits change.

    Edits apply in their order. Rows are checked after the last one, so that limits which must
    agree can change one after the other.
    """
    tables: dict[str, _Table] = {}
    offers = {OFFERS: edits[OFFERS]} if OFFERS in edits else {}  # which are only set as a whole
    for key, value in edits.items():
        if key in offers:
            continue
        name = key.partition(".")[0]
        if name not in tables:
            tables[name] = _Table(name, getattr(scenario, name))
        try:
            tables[name].edit(key, value)
        except _Refusal as refusal:
            raise InputError(f"cannot set {key}: {refusal}") from None
    return offers | {name: [row.checked() for row in table.rows] for name, table in tables.items()}


def needed_columns(table: str) -> list[str]:
    """The columns that a new row must fill, beside its name."""
    fields = TABLES[table].model_fields
    return [column for column, field in fields.items() if field.is_required() and column != "name"]


class _Refusal(Exception):
    """Why one edit cannot be made, and the cure."""


class _Row:
    """A row with its changes, which are not checked yet. A new row has changes alone."""

    def __init__(self, kind: type[Record], given: Any) -> None:
        is_new = isinstance(given, Mapping)
        self.kind = kind
        self._original: Any = None if is_new else given
        self._changes: dict[str, Any] = dict(given) if is_new else {}

    def __getitem__(self, column: str) -> Any:
        if column in self._changes:
            return self._changes[column]
        if self._original is not None:
            return getattr(self._original, column, None)
        field = self.kind.model_fields.get(column)
        return None if field is None or field.is_required() else field.default

    def __setitem__(self, column: str, value: Any) -> None:
        self._changes[column] = value

    @property
    def name(self) -> str:
        return str(self["name"] or "*")

    def checked(self) -> Any:
        if self._original is None:
            return self.kind(**self._changes)
        return self._original.replace(**self._changes) if self._changes else self._original


class _Table:
    """A table while it is edited."""

    def __init__(self, name: str, rows: Sequence[Any]) -> None:
        self._name = name
        self._kind = TABLES[name]
        self.rows = [_Row(self._kind, row) for row in rows]

    def edit(self, key: str, value: Any) -> None:
        """Apply one setting. Names may hold dots, so its key is read from the end."""
        path = key.partition(".")[2]
        selector, _, column = path.rpartition(".")
        is_a_cell = bool(selector) and column in self._kind.model_fields
        if not path:
            self._replace_rows(value)
        elif isinstance(value, Mapping) and not is_a_cell:
            self._set_row(path, value)
        elif is_arithmetic(path) and not is_a_cell:
            selector, _, column = selector.rpartition(".")
            self._change_numbers(self._selected(selector), column, arithmetic(key, value))
        else:
            for row in self._selected(selector):
                row[column] = value

    def _replace_rows(self, rows: Any) -> None:
        if not isinstance(rows, list | tuple):
            raise _Refusal(f"give a list of rows, or set {self._name}.NAME.COLUMN.")
        self.rows = [_Row(self._kind, row) for row in rows]

    def _set_row(self, name: str, cells: Mapping[str, Any]) -> None:
        """Add a row, or set these cells of the rows that are there."""
        names = [row.name for row in self.rows]
        if name in ("*", *names) or name.startswith(_BY_TECHNOLOGY):
            for row in self._selected(name):
                for column, value in cells.items():
                    row[column] = value
            return
        if missing := [column for column in needed_columns(self._name) if column not in cells]:
            cure = suggest(name, names, "Give them all.")
            raise _Refusal(
                f"there is no {name!r}, and a new row also needs {', '.join(missing)}. {cure}"
            )
        named = {"name": name} if "name" in self._kind.model_fields else {}
        self.rows.append(_Row(self._kind, {**named, **cells}))

    def _selected(self, selector: str) -> list[_Row]:
        """The rows that `*`, a name or `technology:NAME` means. A row's own name comes first."""
        if selector == "*":
            return self.rows
        if named := [row for row in self.rows if row.name == selector]:
            return named
        if selector.startswith(_BY_TECHNOLOGY):
            return self._of_technology(selector.removeprefix(_BY_TECHNOLOGY))
        usage = (
            f"Write {self._name}.NAME.COLUMN, with * for every row, "
            f"or add a row as {self._name}.NAME = {{ COLUMN = VALUE, ... }}."
        )
        cure = suggest(selector, (row.name for row in self.rows), usage)
        raise _Refusal(f"there is no {selector!r}. {cure}" if selector else usage)

    def _of_technology(self, technology: str) -> list[_Row]:
        if "technology" not in self._kind.model_fields:
            raise _Refusal(f"{self._name} have no technology. Name a row, or write * for all.")
        if not self.rows:
            raise _Refusal(f"the scenario has no {self._name}. Add a row first.")
        rows = [row for row in self.rows if row["technology"] == technology]
        if not rows:
            cure = suggest(technology, sorted({str(row["technology"]) for row in self.rows}))
            raise _Refusal(f"no row of {self._name} has the technology {technology!r}. {cure}")
        return rows

    def _change_numbers(self, rows: list[_Row], column: str, new: Callable[[Any], Any]) -> None:
        """An empty cell means no limit, or a value that follows another, so it stays empty."""
        if column not in self._kind.model_fields:
            raise _Refusal(f"{column!r} is not known. {suggest(column, self._kind.model_fields)}")
        changed = [_change_number(row, column, new) for row in rows]
        if not any(changed):
            raise _Refusal(f"none of these rows has a {column}. Set it to a value instead.")


def _change_number(row: _Row, column: str, new: Callable[[Any], Any]) -> bool:
    """Scale or shift one cell, and a generator's cost steps with it. False if the cell is empty."""
    old = row[column]
    if row.kind is Generator and column == "marginal_cost" and old is None:
        if steps := _cost_steps(row):
            row["cost_steps"] = [Step(to_mw, new(price)) for to_mw, price in steps]
            return True
        old = 0.0 if new(0.0) else None  # a unit whose only cost is its fuel can gain one
    if old is None:
        return False
    if not is_number(old):
        raise _Refusal(f"the {column} of {row.name!r} is no number. Set it to a value instead.")
    row[column] = new(old)
    if row.kind is Generator and column == "max_mw" and old > 0 and (steps := _cost_steps(row)):
        row["cost_steps"] = [Step(to_mw / old * row[column], price) for to_mw, price in steps]
    return True


def _cost_steps(row: _Row) -> list[Step]:
    """Steps that an earlier edit gave are still plain lists, and unchecked."""
    try:
        return [Step(float(to_mw), float(price)) for to_mw, price in row["cost_steps"]]
    except (TypeError, ValueError):
        raise _Refusal(f"give the cost_steps of {row.name!r} as pairs of MW and price.") from None
