"""A MATPOWER case's fields, as rows whose mistakes name their line and column."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from spotlab.scenarios.cases.matpower_arithmetic import COLUMNS, Matrix, Unreadable, Value
from spotlab.scenarios.cases.matpower_syntax import read_variables
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.text import read_text

_ALL_COLUMNS = COLUMNS | {
    "dcline": (
        *("F_BUS", "T_BUS", "BR_STATUS", "PF", "PT", "QF", "QT", "VF", "VT", "PMIN", "PMAX"),
        *("QMINF", "QMAXF", "QMINT", "QMAXT", "LOSS0", "LOSS1"),
    ),
    "dclinecost": COLUMNS["gencost"],
    "if.map": ("IFNUM", "BRANCH"),
    "if.lims": ("IFNUM", "LOWER", "UPPER"),
}
_MAY_BE_INFINITE = {
    *("PMAX", "PMIN", "RAMP_AGC", "RAMP_10", "RAMP_30"),
    *("RATE_A", "RATE_B", "RATE_C", "ANGMIN", "ANGMAX", "LOWER", "UPPER"),
}
# In version 1, any columns past these hold a solution, and not ramps or angle limits.
_VERSION_1_WIDTHS = {"gen": 10, "branch": 11}
_VERSION_1_FIELDS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_FIELD_COLUMNS = {
    "min_mw": "PMIN",
    "max_mw": "PMAX",
    "to_bus": "T_BUS",
    "reactance": "BR_X",
    "rating_mw": "RATE_A",
    "emergency_mw": "RATE_C",
    "phase_shift_deg": "SHIFT",
    "load_mw": "PD",
    "loss": "LOSS1",
}


@dataclass(frozen=True)
class Row:
    """One row of a matrix, and its line in the file."""

    source: str
    line: int
    matrix: str
    values: list[float]

    def __getitem__(self, column: str) -> float:
        at = _ALL_COLUMNS[self.matrix].index(column)
        if at >= len(self.values):
            raise self.error(column, f"is missing. Complete this row of mpc.{self.matrix}.")
        value = self.values[at]
        if math.isnan(value) or (math.isinf(value) and column not in _MAY_BE_INFINITE):
            raise self.error(column, f"{value} cannot be used. Give a finite number.")
        return value

    def optional(self, column: str) -> float:
        """A column that the row may end before, in which case it is 0."""
        return self[column] if _ALL_COLUMNS[self.matrix].index(column) < len(self.values) else 0.0

    def limit(self, *columns: str) -> float | None:
        """The first of these columns that is not 0. None if all are, or if it is infinite."""
        value = next(filter(None, map(self.optional, columns)), math.inf)
        return None if value == math.inf else value

    def whole(self, column: str) -> int:
        """A column that numbers a bus, a branch or the like."""
        if not self[column].is_integer():
            raise self.error(column, f"{self[column]:g} is not a whole number. Correct it.")
        return int(self[column])

    def error(self, column: str | None, message: str) -> InputError:
        return InputError(Problem(message, self.source, self.line, column))

    @contextmanager
    def blamed(self, **columns: str) -> Iterator[None]:
        """Point at this row when something made from it is refused.

        Args:
            **columns: The column of any field that does not come from its usual one.
        """
        try:
            yield
        except InputError as error:
            first = error.problems[0]
            column = (_FIELD_COLUMNS | columns).get(first.column or "", first.column)
            raise (error if first.row else self.error(column, first.message)) from None


class Case:
    """A case file of version 1, which sets plain variables, or 2, which sets a struct's fields.

    Args:
        path: The `.m` file.
    """

    def __init__(self, path: Path) -> None:
        self._source = str(path)
        variables = read_variables(read_text(path), self._source)
        structs = [name.removesuffix("bus") for name in variables if name.endswith(".bus")]
        self._fields: dict[str, Value]
        if structs:
            prefix = structs[-1]
            self._fields = {
                name.removeprefix(prefix): value
                for name, value in variables.items()
                if name.startswith(prefix)
            }
        else:
            self._fields = {n: variables[n] for n in _VERSION_1_FIELDS if n in variables}
        self._is_version_1 = not structs or self.texts("version") == ("1",)
        for name in ("bus", "gen", "branch", "baseMVA"):
            if name not in self._fields:
                message = f"has no mpc.{name}. Give a whole MATPOWER case, as savecase writes it."
                raise InputError(Problem(message, self._source))
            self._matrix(name)  # refuses one that is computed
        self.base_mva = self._base_mva()

    @property
    def used_fields(self) -> list[str]:
        """The fields that are not empty. Of `mpc.reserves.req`, that is `reserves`."""
        empty = (Matrix([], []), ())
        names = (name for name, value in self._fields.items() if value not in empty)
        return list(dict.fromkeys(name.partition(".")[0] for name in names))

    def texts(self, field: str) -> tuple[str, ...]:
        """A text or a cell array of them. Empty if the case has none."""
        value = self._fields.get(field)
        return value if isinstance(value, tuple) else ()

    def rows(self, field: str) -> list[Row]:
        """A matrix's rows. Empty if the case has none."""
        matrix = self._matrix(field)
        widths = Counter(map(len, matrix.rows))
        usual_width = max(widths, key=widths.__getitem__, default=0)
        kept = _VERSION_1_WIDTHS.get(field) if self._is_version_1 else None
        rows = []
        for line, values in zip(matrix.lines, matrix.rows, strict=True):
            # A lost or extra cell would shift every column after it. A cost states its own length.
            if len(values) != usual_width and field not in ("gencost", "dclinecost"):
                message = f"has {len(values)} values where other rows have {usual_width}. Mend it."
                raise InputError(Problem(message, self._source, line))
            rows.append(Row(self._source, line, field, values[:kept]))
        return rows

    def _matrix(self, field: str) -> Matrix:
        value = self._fields.get(field, Matrix([], []))
        if isinstance(value, Unreadable):
            raise InputError(value.problem)
        if not isinstance(value, Matrix):
            raise InputError(Problem(f"mpc.{field} holds text. Give numbers.", self._source))
        return value

    def _base_mva(self) -> float:
        matrix = self._matrix("baseMVA")
        numbers = [number for row in matrix.rows for number in row]
        if len(numbers) != 1 or not 0 < numbers[0] < math.inf:
            line = next(iter(matrix.lines), None)
            raise InputError(Problem("must be one number above 0.", self._source, line, "baseMVA"))
        return numbers[0]
