"""One row of a PyPSA table, with its series, read by the names of PyPSA's attributes."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from spotlab.scenarios.cases.pypsa_network.specification import SPECIFICATION, Default
from spotlab.scenarios.cases.pypsa_network.tables import number_in
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.tables import Table
from spotlab.scenarios.parsing.cells import as_name, as_yes_or_no
from spotlab.scenarios.series import Floats


@dataclass(frozen=True)
class Column:
    """A component's values in a series file, one for each step of the run."""

    source: str
    lines: tuple[int, ...]
    values: Floats


@dataclass(frozen=True)
class Curve:
    """A piecewise attribute. Each value holds up to its share of the nominal power."""

    source: str
    shares: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Component:
    """A bus, a line, a generator or the like. An attribute that is not given has its default."""

    kind: str  # its file's name, such as "generators"
    name: str
    table: Table
    line: int
    cells: Mapping[str, str]
    series: Mapping[str, Column] = field(default_factory=dict)
    curves: Mapping[str, Curve] = field(default_factory=dict)

    @property
    def ports(self) -> dict[str, str]:
        """The buses that it is connected to, by their columns. A link may have any number."""
        columns = (column for column in self.cells if re.fullmatch(r"bus\d*", column))
        return {column: bus for column in columns if (bus := as_name(self.cells[column]))}

    def default(self, attribute: str) -> Default:
        """PyPSA's default."""
        return SPECIFICATION[self.kind].defaults[attribute]

    def text(self, attribute: str) -> str:
        """A name, such as that of a bus or a carrier."""
        return as_name(self.cells.get(attribute, "")) or str(self.default(attribute))

    def flag(self, attribute: str) -> bool:
        """A switch."""
        if not self.cells.get(attribute):
            return bool(self.default(attribute))
        try:
            return as_yes_or_no(self.cells[attribute])
        except ValueError as error:
            raise self.error(attribute, str(error)) from None

    def limit(self, attribute: str) -> float:
        """The number in the component's own row, which may be infinite."""
        number = number_in(self.table, self.cells.get(attribute, ""), self.line, attribute)
        return float(self.default(attribute)) if math.isnan(number) else number

    def number(self, attribute: str, least: float = -math.inf) -> float:
        """The finite number in the component's own row. It is NaN only if the default is."""
        number = self.limit(attribute)
        if math.isinf(number) or number < least:
            raise self.error(attribute, _out_of_range(self.cells[attribute], least))
        return number

    def values(self, attribute: str, least: float = -math.inf) -> Floats:
        """A finite value for each step if there is a series, and otherwise just one."""
        if attribute not in self.series:
            return np.array([self.number(attribute, least)])
        values = self.series[attribute].values
        may_be_empty = math.isnan(float(self.default(attribute)))
        if not may_be_empty and np.isnan(values).any():
            first_empty = int(np.isnan(values).argmax())
            raise self.error(attribute, "the cell is empty. Give a number.", first_empty)
        wrong = np.isinf(values) | (values < least)
        if wrong.any():
            step = int(wrong.argmax())
            raise self.error(attribute, _out_of_range(f"{values[step]:g}", least), step)
        return values

    def error(self, attribute: str, message: str, step: int | None = None) -> InputError:
        """An error at the attribute's cell: in its series at `step`, or in the component's row."""
        if step is not None and attribute in self.series:
            column = self.series[attribute]
            return InputError(Problem(message, column.source, column.lines[step], self.name))
        return InputError(Problem(message, self.table.source, self.line, attribute))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Place the errors of a record that is made from this component at its row."""
        try:
            yield
        except InputError as error:
            problem = error.problems[0]
            if problem.row is not None:
                raise
            message = f"it gives a {problem.column} that is refused: {problem.message}"
            placed = replace(problem, source=self.table.source, row=self.line, column=None)
            raise InputError(replace(placed, message=message)) from None


def _out_of_range(cell: str, least: float) -> str:
    wanted = "a finite number" if math.isinf(least) else f"a finite number, {least:g} or more"
    return f"{cell!r} cannot be used. Give {wanted}."
