"""Excel workbooks."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from html.parser import HTMLParser
from itertools import product
from pathlib import Path
from typing import Any

from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.tables import MOST_CELLS, Sheet, trimmed
from spotlab.scenarios.files.text import read_bytes, read_text

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_BINARY_MARKS = (b"\xd0\xcf\x11\xe0", b"PK\x03\x04")  # with which old and new workbooks begin


def is_workbook(path: Path) -> bool:
    """Websites often give the ending .xls to a plain table with tabs."""
    if path.suffix.lower() != ".xls":
        return path.suffix.lower() in WORKBOOKS
    return read_bytes(path).startswith(_BINARY_MARKS) or _is_a_web_page(path)


def _is_a_web_page(path: Path) -> bool:
    raw = read_bytes(path)
    return not raw.startswith(_BINARY_MARKS) and b"<table" in raw[:100_000].lower()


class _WebTable(HTMLParser):
    """The rows of a web page's tables. A merged cell fills its first place, as in a workbook."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._cell: int | None = None  # the place of the cell that is open
        self._covered: set[tuple[int, int]] = set()  # rows and places that merged cells take up

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th") and self.rows:
            number = len(self.rows)
            row = self.rows[-1]
            while (number, len(row)) in self._covered:
                row.append("")
            spans = (dict(attrs).get(name) or "" for name in ("rowspan", "colspan"))
            down, across = (min(int(span), 300) if span.isdecimal() else 1 for span in spans)
            self._cell = len(row)
            if down * across > 1 and len(self._covered) < MOST_CELLS // 10:
                self._covered |= set(
                    product(range(number, number + down), range(len(row), len(row) + across))
                )
            row.append("")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell is not None and self._cell < len(self.rows[-1]):
            self.rows[-1][self._cell] += data


def read_workbook(path: Path) -> dict[str, Sheet]:
    """The sheets that hold anything, by name."""
    if path.suffix.lower() == ".xls" and _is_a_web_page(path):
        page = _WebTable()
        page.feed(read_text(path))
        numbered = [
            (row, tuple(map(trimmed, cells))) for row, cells in enumerate(page.rows, start=1)
        ]
        return {path.stem: Sheet(str(path), numbered, ",")}
    return _read_binary(path)


def _read_binary(path: Path) -> dict[str, Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    raw = io.BytesIO(read_bytes(path))
    sheets = {}
    try:
        if zipfile.is_zipfile(raw) and _too_large(zipfile.ZipFile(raw)):
            raise InputError(
                Problem(f"has more than the limit of {MOST_CELLS:,} cells.", str(path))
            )
        raw.seek(0)
        book = CalamineWorkbook.from_filelike(raw)
        for name in book.sheet_names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            if path.suffix.lower() in (".xlsx", ".xlsm") and _speaks_of_percent(rows):
                _write_out_percentages(rows, raw, name)
            if filled := [
                (row, tuple(map(_text, cells)))
                for row, cells in enumerate(rows, start=1)
                if any(c != "" for c in cells)
            ]:
                sheets[name] = Sheet(f"{path}, sheet {name}", filled)
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        ValueError,
        NotImplementedError,
        EOFError,
        RuntimeError,
        KeyError,
        SyntaxError,
    ):
        message = "is damaged, protected, or no workbook. Save it again as .xlsx."
        raise InputError(Problem(message, str(path))) from None
    return sheets


def _too_large(archive: zipfile.ZipFile) -> bool:
    """One stray cell far away would have all the cells up to it read."""
    if sum(part.file_size for part in archive.infolist()) > 50 * MOST_CELLS:
        return True
    for part in archive.infolist():
        with archive.open(part) as inside:
            if found := re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', inside.read(4096)):
                columns = sum((letter - 64) * 26**k for k, letter in enumerate(found[1][::-1]))
                if columns * int(found[2]) > 5 * MOST_CELLS:
                    return True
    return False


def _speaks_of_percent(rows: Sequence[Sequence[Any]]) -> bool:
    return any(isinstance(c, str) and ("%" in c or "％" in c) for cells in rows for c in cells)


def _write_out_percentages(rows: list[list[Any]], raw: io.BytesIO, sheet: str) -> None:
    """A cell that shows 92% holds 0.92. As the text 92%, a % in its title cannot divide it again.

    Only openpyxl tells how a cell is shown, and it is slow, so this is asked only where it matters.
    """
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the features that it would not write back
        book = openpyxl.load_workbook(raw, read_only=True, data_only=True)
        shown = book[sheet]
        shown.reset_dimensions()
        for values, cells in zip(rows, shown.iter_rows(), strict=False):
            for j, (value, cell) in enumerate(zip(values, cells, strict=False)):
                is_number = isinstance(value, float | int) and not isinstance(value, bool)
                if is_number and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
                    values[j] = f"{value * 100:.15g}%"


def _text(value: Any) -> str:
    match value:
        case str():
            return trimmed(value)
        case datetime():  # Excel's times are fractions of a day, and fall a hair short
            return f"{value + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
        case time():
            return _text(datetime.combine(date.min, value) - datetime.min)
        case timedelta():
            return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def write_workbook(path: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """Text stays text, whatever it looks like."""
    import xlsxwriter

    options = {
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "default_date_format": "yyyy-mm-dd hh:mm",
    }
    with path.open("wb") as out, xlsxwriter.Workbook(out, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.set_column(0, 40, 17)
            for r, row in enumerate(rows):
                for c, value in enumerate(row):
                    if isinstance(value, str):
                        sheet.write_string(r, c, value)
                    elif value is not None and value == value:  # NaN stays empty
                        sheet.write(r, c, value)
