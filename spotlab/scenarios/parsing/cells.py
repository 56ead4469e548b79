"""Reading one cell. Each reader raises ValueError with the cure."""

import re
import unicodedata
from collections.abc import Iterable

_YES = {
    "1",
    "1.0",
    "true",
    "t",
    "yes",
    "y",
    "on",
    "是",
    "开",
    "开机",
    "运行",
    "对",
    "有",
    "√",
    "✓",
    "x",
    "wahr",
    "ja",
    "vrai",
    "oui",
}
_NO = {
    "0",
    "0.0",
    "false",
    "f",
    "no",
    "n",
    "off",
    "否",
    "停",
    "停机",
    "不",
    "无",
    "×",
    "falsch",
    "nein",
    "faux",
    "non",
}
BLANKS = {"", "-", "--", "—", "——", "–", "－", "/"}
MISSING_WORDS = {"", "nan", "na", "n/a", "#n/a", "none", "null", "<na>"}  # in lower case
_ESCAPED = ("=", "+", "-", "@", "#")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NUMBER_IN_ANY_FORM = re.compile(r"'?[+-]?[.,]?\d[\d., '’]*([eE][+-]?\d+)? ?%?")


def narrow(cell: str) -> str:
    """Full-width digits and signs as plain ones."""
    return (
        cell
        if cell.isascii()
        else unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    )


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Decided by a number that can be read only one way. None if there is none."""
    for cell in cells:
        if ("," in cell or "." in cell) and (
            found := re.fullmatch(r"[+-]?([\d., '’]*)([.,])(\d+)([eE].*| ?%)?", narrow(cell))
        ):
            before, mark, after, _ = found.groups()
            if mark not in before and (
                len(after) != 3 or not re.fullmatch(r"[1-9]\d{0,2}", before)
            ):
                return mark
    return "." if delimiter == "," else None


def as_number(cell: str, mark: str | None = ".") -> float:
    """`mark` is the file's decimal mark, if that is known."""
    if cell.isascii() and (cell.isdigit() or (mark == "." and _NUMBER.fullmatch(cell))):
        return float(cell)
    text = narrow(cell).lstrip("'").strip()
    if text.endswith("%"):
        return scaled(as_number(text[:-1].strip(), mark), 0.01)
    if mark is None and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", text):
        raise ValueError(
            f"{cell!r} could be thousands or a decimal. "
            "Write it without a thousands separator, or with a fourth decimal."
        )
    mark = mark or ("," if text.count(".") > 1 else ".")
    groups = f"[{'.' if mark == ',' else ','} '’]"
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({groups}\d{{3}})+([{mark}]\d*)?", text):
        text = re.sub(groups, "", text)
    if mark == "," and "." in text:
        raise ValueError(f"{cell!r} has a point, but this file has decimal commas. Use one mark.")
    if not _NUMBER.fullmatch(text := text.replace(mark, ".")):
        what = "the cell is empty" if cell in BLANKS else f"{cell[:60]!r} is not a number"
        raise ValueError(f"{what}. Write a plain number, such as 12.5.")
    return float(text)


def looks_like_a_number(cell: str) -> bool:
    """Whatever the decimal mark is."""
    return bool(_NUMBER_IN_ANY_FORM.fullmatch(narrow(cell)))


def is_percentage(cell: str) -> bool:
    return cell.endswith(("%", "％"))


def scaled(value: float, factor: float) -> float:
    """Without the last-digit noise of a binary product: 0.35 yuan a kWh is just 350."""
    return value if factor == 1 else float(f"{value * factor:.15g}")


def as_name(cell: str) -> str:
    """Bus 1 may have been saved as 1.0, and a name that looks like more behind an apostrophe."""
    if cell.startswith("'") and (needs_apostrophe(cell[1:]) or cell[1:].isdigit()):
        return cell[1:]
    if re.fullmatch(r"\d\.\d+[eE]\+\d\d", cell) and float(cell).is_integer():
        return f"{float(cell):.0f}"
    whole = re.fullmatch(r"([0-9]+)(?!,000$)(?:[.,]0+)?", narrow(cell))  # 1,000 may be a thousand
    return whole[1] if whole else cell


def needs_apostrophe(name: str) -> bool:
    return name.startswith(_ESCAPED) or name in BLANKS or as_name(name) != name


def as_yes_or_no(cell: str) -> bool:
    if (word := as_name(narrow(cell).lower())) not in _YES | _NO:
        raise ValueError(f"{cell!r} is neither yes nor no. Write one of them.")
    return word in _YES
