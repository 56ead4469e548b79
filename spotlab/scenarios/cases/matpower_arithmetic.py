"""The arithmetic that MATPOWER cases hold, such as `12/sqrt(3)` or `mpc.bus(:, [PD QD]) / 1e3`."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from spotlab.scenarios.errors import Problem
from spotlab.scenarios.series import Floats, Ints

# The input columns of each matrix, by the names that MATPOWER's idx_bus and the like give them.
COLUMNS = {
    "bus": (
        *("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA", "VM", "VA", "BASE_KV", "ZONE"),
        *("VMAX", "VMIN"),
    ),
    "gen": (
        *("GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN"),
        *("PC1", "PC2", "QC1MIN", "QC1MAX", "QC2MIN", "QC2MAX"),
        *("RAMP_AGC", "RAMP_10", "RAMP_30", "RAMP_Q", "APF"),
    ),
    "branch": (
        *("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C"),
        *("TAP", "SHIFT", "BR_STATUS", "ANGMIN", "ANGMAX"),
    ),
    "gencost": ("MODEL", "STARTUP", "SHUTDOWN", "NCOST", "COST"),
}

_CONSTANTS = {
    **{name: float(k) for names in COLUMNS.values() for k, name in enumerate(names, start=1)},
    **{"PQ": 1.0, "PV": 2.0, "REF": 3.0, "NONE": 4.0, "PW_LINEAR": 1.0, "POLYNOMIAL": 2.0},
    **{"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan},
    **{"true": 1.0, "false": 0.0},
}
_FUNCTIONS = {
    **{"sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_TOKEN = re.compile(rf"(\s*)({_NUMBER}(?!\w)|\w+(?:\.\w+)*|\.[*/^]|\S)")


@dataclass(frozen=True)
class Matrix:
    """Rows of numbers, and the line of the file on which each stands."""

    rows: list[list[float]]
    lines: list[int]


@dataclass(frozen=True)
class Unreadable:
    """A value that cannot be known without running the file, and why."""

    problem: Problem


Value = Matrix | Unreadable | tuple[str, ...]


class NotArithmeticError(Exception):
    """Code that is not worked out. In a matrix's row, `cell` counts from 1 to the `quoted` one."""

    def __init__(self, quoted: str = "", cell: int = 0) -> None:
        super().__init__(quoted)
        self.quoted = quoted
        self.cell = cell


class Expression:
    """A recursive-descent reader with MATLAB's precedence. Every value is `[row, column]`.

    Args:
        code: The expression, without comments.
        variables: What the file has assigned so far.
    """

    def __init__(self, code: str, variables: Mapping[str, Value]) -> None:
        found = _TOKEN.findall(code)
        self._tokens = [token for _, token in found] + [""]
        self._follows_space = [bool(space) for space, _ in found] + [True]
        self._variables = variables
        self._at = 0

    def value(self) -> Floats:
        """The value of the whole expression."""
        with _checked():
            value = self._sum()
            self._expect("")
        return value

    def cells(self, closing: str = "") -> list[float]:
        """The cells of one row of a matrix, which spaces or commas set apart."""
        cells: list[float] = []
        while not self._take(closing):
            start = self._at
            try:
                with _checked():
                    cell = self._range(in_row=True)
                    has_ended = self._follows_space[self._at] or self._next in (",", closing)
                    if len(cell) > 1 or not has_ended:
                        raise NotArithmeticError
            except NotArithmeticError:
                raise NotArithmeticError(self._word_at(start), len(cells) + 1) from None
            cells += cell.ravel().tolist()
            self._take(",")
        return cells

    def changed_to(self, formula: str) -> Matrix:
        """For `name(rows, columns)`: the matrix with that part replaced by one of the same size."""
        name = self._pop()
        whole = self._matrix(name)
        part = Expression(formula, self._variables).value()
        with _checked():
            array = np.array(whole.rows, float, ndmin=2)
            place = self._subscripts(array)
            self._expect("")
            if array[place].shape != part.shape:
                raise NotArithmeticError
            array[place] = part
        return Matrix(array.tolist(), whole.lines)

    def _range(self, in_row: bool = False) -> Floats:
        first = self._sum(in_row)
        if not self._take(":"):
            return first
        last = self._sum(in_row)
        if not last.item() - first.item() < 1e6:
            raise NotArithmeticError
        return np.arange(first.item(), last.item() + 1)[None]

    def _sum(self, in_row: bool = False) -> Floats:
        total = self._product()
        while self._next in ("+", "-"):
            # In a row, `1 -2` is two cells, while `1 - 2` and `1-2` are one.
            if in_row and self._follows_space[self._at] and not self._follows_space[self._at + 1]:
                break
            total = total + self._product()  # which reads the sign
        return total

    def _product(self) -> Floats:
        product = self._signed_power()
        while self._next in ("*", "/", ".*", "./"):
            operator = self._pop()
            factor = self._signed_power()
            if factor.size > 1 and (operator == "/" or (operator == "*" and product.size > 1)):
                raise NotArithmeticError  # linear algebra
            if factor.size > 1 and product.size > 1 and factor.shape != product.shape:
                raise NotArithmeticError
            product = product * factor if operator.endswith("*") else product / factor
        return product

    def _signed_power(self) -> Floats:
        sign = self._sign()
        power = self._operand()
        while self._next in ("^", ".^"):
            if self._pop() == "^" and power.size > 1:
                raise NotArithmeticError
            power = power ** (self._sign() * self._operand().item())
        return sign * power

    def _sign(self) -> float:
        sign = 1.0
        while self._next in ("+", "-"):
            sign *= -1 if self._pop() == "-" else 1
        return sign

    def _operand(self) -> Floats:
        token = self._pop()
        if token == "(":
            value = self._sum()
            self._expect(")")
            return value
        if token == "[":
            return np.array([self.cells("]")])
        if re.fullmatch(_NUMBER, token):
            return np.array([[float(token.lower().replace("d", "e"))]])
        if token in self._variables:
            array = np.array(self._matrix(token).rows, float, ndmin=2)
            return array[self._subscripts(array)] if self._next == "(" else array
        if token in _FUNCTIONS and self._next == "(":
            return _FUNCTIONS[token](self._operand())
        if token in _CONSTANTS:
            return np.array([[_CONSTANTS[token]]])
        raise NotArithmeticError

    def _matrix(self, name: str) -> Matrix:
        value = self._variables.get(name)
        if not isinstance(value, Matrix):
            raise NotArithmeticError
        return value

    def _subscripts(self, array: Floats) -> tuple[Ints, ...]:
        self._expect("(")
        rows = self._positions(array.shape[0])
        self._expect(",")
        columns = self._positions(array.shape[1])
        self._expect(")")
        return np.ix_(rows, columns)

    def _positions(self, length: int) -> Ints:
        """Counted from 0, where MATLAB counts from 1."""
        if self._take(":"):
            return np.arange(length)
        numbers = self._range().ravel()
        if not np.isin(numbers, np.arange(1, length + 1)).all():
            raise NotArithmeticError
        return numbers.astype(np.intp) - 1

    @property
    def _next(self) -> str:
        return self._tokens[self._at]

    def _pop(self) -> str:
        token = self._next
        self._take(token)
        return token

    def _take(self, token: str) -> bool:
        """Move past `token` if it is next. The empty token marks the end, and is never passed."""
        is_next = self._next == token
        if is_next and token:
            self._at += 1
        return is_next

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise NotArithmeticError

    def _word_at(self, start: int) -> str:
        """The text from a token up to the next space."""
        end = start + 1
        while end < len(self._tokens) and not self._follows_space[end]:
            end += 1
        return "".join(self._tokens[start:end])


@contextmanager
def _checked() -> Iterator[None]:
    """1/0 is Inf, as in MATLAB. Sizes that do not fit, or endless nesting, are not arithmetic."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (ValueError, RecursionError):
        raise NotArithmeticError from None
