"""Reading the table of historical offers, with a row for each step or for each offer."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from spotlab.scenarios.errors import InputError, Problem, refuse, suggest
from spotlab.scenarios.files.headers import COMMENTS, column_of
from spotlab.scenarios.files.rows import cell_reader, one_sheet
from spotlab.scenarios.files.sources import Source
from spotlab.scenarios.files.tables import Table, table_in
from spotlab.scenarios.offer_checks import offer_table, refuse_too_many
from spotlab.scenarios.offers import MOST_OFFER_ROWS, OFFERS, HistoricalOffer, OfferTable
from spotlab.scenarios.parsing.cells import BLANKS, narrow
from spotlab.scenarios.parsing.times import as_time, read_mark

_TYPES: dict[str, Any] = {
    name: field.annotation for name, field in HistoricalOffer.model_fields.items()
} | {"from_mw": float, "width_mw": float}
_OF_A_STEP = ("from_mw", "to_mw", "width_mw", "price")
_STEP_NUMBERS = {"step", "segment", "band", "段号", "段序号", "报价段"}  # to_mw gives the order
_NUMERALS = "一二三四五六七八九十"
# As in to_mw_1, Price 1, 出力1, 第1段出力 and 第一段报价.
_NUMBER_IN_A_TITLE = re.compile(rf"_?(?:step|第|段)?_?(\d{{1,4}}|[{_NUMERALS}])段?_?")
_MOST_PROBLEMS = 30  # in one column

Column = tuple[str, int | None]  # what it holds, and the step's number if a row holds several


def read_offers(source: Source, code_page: str | None, period_minutes: int) -> OfferTable:
    """The scenario's offers. A problem has the row in the file, and `offers` as its source."""
    if OFFERS not in source:
        return OfferTable()

    def score(cells: Sequence[str]) -> int:
        return len({_meaning(cell)[0][0] for cell in cells[:200]} & _TYPES.keys())

    sheet = one_sheet(source, OFFERS, score, code_page, MOST_OFFER_ROWS)
    table = table_in(sheet, score, "unit, day, to_mw, price")
    frame = _one_row_for_each_step(_read_columns(table))
    refuse_too_many(len(frame))
    if "time" in frame:
        frame["time"] = _with_dates(frame)
    if "width_mw" in frame:
        frame = _with_ends(frame)
    offers = offer_table(frame, period_minutes)
    if "from_mw" in frame:
        refuse(_gaps_between_steps(frame))
    return offers


def _meaning(title: str) -> tuple[Column, str | None]:
    """The column that a title names, and its unit."""
    column, unit = column_of(title, _TYPES)
    if number := _NUMBER_IN_A_TITLE.search(column):
        plain = column[: number.start()] + column[number.end() :]
        plain, _ = column_of(f"{plain}({unit})" if unit else plain, _TYPES)
        if plain in _OF_A_STEP:
            step = int(number[1]) if number[1].isdigit() else _NUMERALS.index(number[1]) + 1
            return (plain, step), unit
    return (column, None), unit


def _read_columns(table: Table) -> dict[Column, pd.Series]:
    """Each column's values, by row. A text that many cells share is read once."""
    rows = pd.Index([row for row, _ in table.rows])
    columns: dict[Column, pd.Series] = {}
    problems = []
    for column, (j, read) in _readers(table).items():
        codes, texts = pd.factorize(np.array([cells[j] for _, cells in table.rows], object))
        values = []
        mistakes = []
        for code, text in enumerate(texts):
            try:
                values.append(None if text in BLANKS else read(text))
            except ValueError as error:
                mistakes.append((code, str(error)))
        for code, message in mistakes[:_MOST_PROBLEMS]:
            row = int(rows[np.argmax(codes == code)])
            problems.append(Problem(message, OFFERS, row, table.header[j]))
        if not mistakes:
            is_a_number = column[0] not in ("unit", "day", "time")
            columns[column] = pd.Series(
                np.array(values, float if is_a_number else object)[codes], rows
            )
    refuse(problems)
    return columns


def _readers(table: Table) -> dict[Column, tuple[int, Callable[[str], Any]]]:
    """Each column's position, and what reads its cells."""
    readers: dict[Column, tuple[int, Callable[[str], Any]]] = {}
    mistakes = []
    for j, title in enumerate(table.header):
        column, unit = _meaning(title)
        name = column[0]
        try:
            if column in readers:
                raise ValueError(f"is a second {name}. Keep one.")
            if name == "time":
                readers[column] = j, lambda cell: _time(cell, table)
            elif name in _TYPES:
                readers[column] = j, cell_reader(table, name, unit, _TYPES[name])
            elif name not in COMMENTS | _STEP_NUMBERS:
                raise ValueError(f"is not a known column. {suggest(name, _TYPES)}")
        except ValueError as error:
            mistakes.append((title, str(error)))
    mistakes = mistakes or list(_incomplete_header(list(readers)))
    refuse(Problem(message, OFFERS, table.header_row, title) for title, message in mistakes)
    return readers


def _incomplete_header(columns: Sequence[Column]) -> Iterator[tuple[str, str]]:
    """The titles that are missing or too many, each with its cure."""
    names = {name for name, _ in columns}
    if "unit" not in names:
        yield "unit", "is missing. Add this column."
    if not names & {"day", "time"}:
        yield "day", "is missing. Add this column, or time."
    if {"to_mw", "width_mw"} <= names:
        yield "width_mw", "is given beside to_mw. Keep the steps' widths or their ends."
    numbers = dict.fromkeys(step for name, step in columns if name in _OF_A_STEP)
    if None in numbers and len(numbers) > 1:
        yield "price", "only some columns of steps have a number. Number all of them, or none."
        return
    for step in numbers or [None]:
        for name in ("width_mw" if "width_mw" in names else "to_mw", "price"):
            if (name, step) not in columns:
                yield name if step is None else f"{name}_{step}", "is missing. Add this column."


def _time(cell: str, table: Table) -> datetime | timedelta:
    """A moment, or a time of day whose date stands in the column `day`."""
    if re.search(r"(?<![\d:])(?<!-)24:00", narrow(cell)):
        raise ValueError(
            f"{cell!r} is the end of a period. Give each period's start, or its number in a "
            "column named period."
        )
    mark = read_mark(cell)
    if mark and mark.day is None and mark.minute is not None and not mark.zone:
        return timedelta(minutes=mark.minute)
    return as_time(cell, table.day_first)


def _one_row_for_each_step(columns: Mapping[Column, pd.Series]) -> pd.DataFrame:
    shared = {name: cells for (name, step), cells in columns.items() if step is None}
    numbers = sorted({step for _, step in columns if step is not None})
    if not numbers:
        return pd.DataFrame(shared)
    parts = []
    for number in numbers:
        own = pd.DataFrame({name: c for (name, step), c in columns.items() if step == number})
        # Exports leave the steps that an offer does not use empty, or fill them with zeros.
        is_unused = own.fillna(0).eq(0).all(axis="columns") & (number != numbers[0])
        parts.append(own.assign(**shared, step=number)[~is_unused])
    return pd.concat(parts)


def _with_dates(frame: pd.DataFrame) -> list[datetime | None]:
    """The column `time`, in which each time of day has taken its row's date."""
    days = frame.reindex(columns=["day"])["day"]
    times = []
    for row, day, time in zip(frame.index, days, frame["time"], strict=True):
        if not isinstance(time, timedelta):
            times.append(time)
        elif pd.isna(day):
            message = "has no date. Write it as in 2025-03-01 08:15, or give the column day."
            raise InputError(Problem(message, OFFERS, row, "time"))
        else:
            times.append(datetime(day.year, day.month, day.day) + time)
    return times


def _with_ends(frame: pd.DataFrame) -> pd.DataFrame:
    """Steps that are given by their widths are stacked in the order of their prices."""
    refuse(
        Problem("must be 0 or more. Give the step's width.", OFFERS, row, "width_mw")
        for row in frame.index[~(frame["width_mw"] >= 0)][:_MOST_PROBLEMS]
    )
    offer = _offer_columns(frame)
    frame = frame.sort_values("price", kind="stable")
    frame["to_mw"] = frame.groupby(offer, dropna=False)["width_mw"].cumsum().round(9).to_numpy()
    is_empty = frame["width_mw"].eq(0) & frame.duplicated([*offer, "to_mw"])
    return frame[~is_empty.to_numpy()]


def _gaps_between_steps(frame: pd.DataFrame) -> Iterator[Problem]:
    """A step's start adds nothing to the end of the step below, but the two must agree."""
    frame = frame.sort_values("to_mw", kind="stable")
    end_mw = frame.groupby(_offer_columns(frame), dropna=False)["to_mw"].shift().to_numpy()
    for step in np.flatnonzero(abs(frame["from_mw"] - end_mw) > 1e-6)[:_MOST_PROBLEMS]:
        message = f"the step below ends at {end_mw[step]:g} MW. Begin this one there."
        yield Problem(message, OFFERS, int(frame.index[step]), "from_mw")


def _offer_columns(frame: pd.DataFrame) -> list[str]:
    """The columns in which the steps of one offer agree."""
    return [column for column in ("unit", "day", "time", "period") if column in frame]
