"""The values that a MATPOWER case file assigns.

A case is a MATLAB program, but it is never run. This module reads literal matrices and lists of
text, and works out the arithmetic that cases use to convert units. Any other assignment leaves its
variable `Unreadable`, which is an error only if that variable is needed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from spotlab.scenarios.cases.matpower_arithmetic import (
    Expression,
    Matrix,
    NotArithmeticError,
    Unreadable,
    Value,
)
from spotlab.scenarios.errors import InputError, Problem

# A quote that follows a name or a bracket transposes. Any other opens a text.
_TEXT = r"""(?<![\w\])}.'])'(?:[^']|'')*'|"[^"]*\""""
_TEXT_OR_COMMENT = re.compile(rf"({_TEXT})|[%#].*|(\.\.\.).*")
_PUNCTUATION = re.compile(rf"{_TEXT}|[\[\](){{}};,]")
_ONLY_NUMBERS = re.compile(r"[-+\d.eE\s;,]*")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*([({].*?)?(?<![=<>~])=(?!=)\s*(.*)", re.DOTALL)
_SEVERAL_ASSIGNED = re.compile(r"\[([^\]]*)\]\s*=\s*(.*)", re.DOTALL)
_BLOCKS = ("if", "for", "while", "switch", "try")
_COMPUTES = "this line computes data. Load the case in MATPOWER and savecase it."


@dataclass(frozen=True)
class _Statement:
    """Code without comments. `lines` holds the number in the file of each of its lines."""

    code: str
    lines: tuple[int, ...]


def read_variables(text: str, source: str) -> dict[str, Value]:
    """What each variable holds at the end of a case file.

    Args:
        text: The file's text.
        source: The file's name, for messages.

    Returns:
        The values by their full names, such as `mpc.bus`.
    """
    variables: dict[str, Value] = {}
    # Whether the statements of each open block take effect: None where that cannot be known.
    blocks: list[bool | None] = []
    for statement in _statements(text, source):
        keyword = re.split(r"[^\w.]", statement.code, maxsplit=1)[0]
        if keyword in _BLOCKS:
            condition = statement.code.removeprefix(keyword)
            blocks.append(_holds(condition, variables) if keyword == "if" else None)
        elif keyword in ("else", "elseif") and blocks:
            if blocks[-1] is not None:
                blocks[-1] = not blocks[-1] if keyword == "else" else None
        elif keyword in ("end", *(f"end{block}" for block in _BLOCKS)):
            blocks = blocks[:-1]
        elif keyword == "function":
            if variables:  # a helper function follows the case
                break
        elif keyword == "return" and all(blocks):
            break
        elif False not in blocks:
            _apply(statement, variables, source, is_certain=None not in blocks)
    return variables


def _statements(text: str, source: str) -> Iterator[_Statement]:
    """A statement ends at a semicolon, a comma or a line's end, outside any brackets."""
    parts: list[str] = []
    lines: list[int] = []
    depth = 0
    for number, code in _code_lines(text):
        start = 0
        is_plain_row = depth > 0 and _ONLY_NUMBERS.fullmatch(code)
        for mark in () if is_plain_row else _PUNCTUATION.finditer(code):
            if mark[0] in ("[", "(", "{"):
                depth += 1
            elif mark[0] in ("]", ")", "}"):
                depth = max(depth - 1, 0)
            elif mark[0] in (";", ",") and depth == 0:
                whole = "\n".join([*parts, code[start : mark.start()]])
                yield _Statement(whole.strip(), (*lines, number))
                parts, lines = [], []
                start = mark.end()
        parts.append(code[start:])
        lines.append(number)
        if depth == 0:
            yield _Statement("\n".join(parts).strip(), tuple(lines))
            parts, lines = [], []
    if depth:
        name = parts[0].partition("=")[0].strip()[:40]
        message = f"{name} is never closed. Add the bracket. Is the file cut short?"
        raise InputError(Problem(message, source, lines[0]))


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines without comments, joined where they end in an ellipsis."""
    held = ""
    comment_depth = 0
    for number, line in enumerate(text.replace("−", "-").split("\n"), start=1):
        if line.strip() == "%{":
            comment_depth += 1
        elif comment_depth:
            comment_depth -= line.strip() == "%}"
        else:
            if not _ONLY_NUMBERS.fullmatch(line):
                line = _TEXT_OR_COMMENT.sub(lambda found: found[1] or found[2] or "", line)
            held += " " + line.rstrip().removesuffix("...")
            if not line.rstrip().endswith("..."):
                yield number, held
                held = ""


def _holds(condition: str, variables: dict[str, Value]) -> bool | None:
    try:
        return bool(Expression(condition, variables).value().all())
    except NotArithmeticError:
        return None


def _apply(
    statement: _Statement, variables: dict[str, Value], source: str, is_certain: bool
) -> None:
    """Carry out an assignment. Other statements, such as `define_constants`, change no data."""
    line = statement.lines[0]
    computed = Unreadable(Problem(_COMPUTES, source, line))
    if found := _ASSIGNMENT.fullmatch(statement.code):
        name, subscripts, formula = found.groups()
        if re.match(rf"toggle_\w+\(\s*{re.escape(name)}\b", formula):
            return  # switches on an extension, whose data are fields of their own
        if any(other.startswith(f"{name}.") for other in variables):
            if "." not in name:
                raise InputError(computed.problem)
            for field in [other for other in variables if other.startswith(f"{name}.")]:
                variables[field] = computed
        try:
            if not is_certain:
                variables[name] = computed
            elif subscripts:
                variables[name] = Expression(name + subscripts, variables).changed_to(formula)
            else:
                variables[name] = _value(formula, statement.lines, variables, source)
        except NotArithmeticError:
            if not (subscripts and isinstance(variables.get(name), Unreadable)):
                variables[name] = computed
    elif found := _SEVERAL_ASSIGNED.fullmatch(statement.code):
        if not found[2].startswith("idx_"):  # the names of columns, which are known already
            variables.update(dict.fromkeys(re.findall(r"[\w.]+", found[1]), computed))
    elif re.match(r"(load|eval|run)\b", statement.code):
        raise InputError(computed.problem)
    elif re.match(r"[-+.\d]+\s+[-+.\d]", statement.code):
        message = "these numbers are outside any matrix. Move the closing bracket below them."
        raise InputError(Problem(message, source, line))


def _value(formula: str, lines: tuple[int, ...], variables: dict[str, Value], source: str) -> Value:
    if re.fullmatch(_TEXT, formula) or (formula.startswith("{") and formula.endswith("}")):
        return tuple(text[1:-1] for text in re.findall(_TEXT, formula))
    if literal := re.fullmatch(r"\[([^\[\]]*)\]", formula):
        return _matrix(literal[1], lines, variables, source)
    if formula in variables:
        return variables[formula]
    rows = Expression(formula, variables).value().tolist()
    return Matrix(rows, [lines[0]] * len(rows))


def _matrix(
    body: str, lines: tuple[int, ...], variables: dict[str, Value], source: str
) -> Matrix | Unreadable:
    rows: list[list[float]] = []
    row_lines: list[int] = []
    for line, code in zip(lines, body.split("\n"), strict=False):
        for row in code.split(";"):
            try:
                cells = _cells(row, variables)
            except NotArithmeticError as error:
                message = f"{error.quoted[:40]!r} is not a number. Write its value."
                return Unreadable(Problem(message, source, line, str(error.cell)))
            if cells:
                rows.append(cells)
                row_lines.append(line)
    return Matrix(rows, row_lines)


def _cells(row: str, variables: dict[str, Value]) -> list[float]:
    try:
        return [float(cell) for cell in row.replace(",", " ").split()]
    except ValueError:
        return Expression(row, variables).cells()
