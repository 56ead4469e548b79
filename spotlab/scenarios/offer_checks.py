"""Checking historical offers, a column at a time: among themselves, and against a scenario."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from spotlab.scenarios.assets import MOST_STEPS
from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.errors import InputError, Problem, refuse, suggest
from spotlab.scenarios.offers import (
    FIXED_COSTS,
    MOST_OFFER_ROWS,
    OFFERS,
    STEP,
    HistoricalOffer,
    OfferTable,
    begins_an_offer,
)
from spotlab.scenarios.parsing.times import DAY_MINUTES, as_time
from spotlab.scenarios.record import LARGEST, problems_in

_COLUMNS = list(HistoricalOffer.model_fields)
_NUMBERS = ("to_mw", "price", *FIXED_COSTS)
_MOST_PROBLEMS = 30  # of one kind


def as_offer_table(given: Any, period_minutes: int) -> OfferTable:
    """A checked table, from a DataFrame or from a list of `HistoricalOffer` or of dicts."""
    if isinstance(given, OfferTable):
        return given
    if not isinstance(given, pd.DataFrame | list | tuple | None):
        raise InputError(Problem("give a DataFrame, or a list of HistoricalOffer.", OFFERS))
    if given is None or not len(given):
        return OfferTable()
    refuse_too_many(len(given))
    frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(list(_validated(given)))
    refuse(
        Problem(f"is not a known column. {suggest(str(title), _COLUMNS)}", OFFERS, None, str(title))
        for title in frame.columns
        if title not in _COLUMNS
    )
    if frame.columns.has_duplicates:
        raise InputError(Problem("two columns have the same name. Keep one.", OFFERS))
    return offer_table(_typed(frame.set_axis(range(1, len(frame) + 1))), period_minutes)


def refuse_too_many(steps: int) -> None:
    if steps > MOST_OFFER_ROWS:
        message = (
            f"has {steps:,} steps, above the limit of {MOST_OFFER_ROWS:,}. Keep the days that "
            "you run, and leave out offers that repeat the one before."
        )
        raise InputError(Problem(message, OFFERS))


def _validated(rows: Iterable[Any]) -> Iterator[Mapping[str, Any]]:
    for row, given in enumerate(rows, start=1):
        try:
            yield vars(HistoricalOffer.model_validate(given))
        except ValidationError as error:
            raise InputError(*problems_in(error, HistoricalOffer, OFFERS, row)) from None


def _typed(given: pd.DataFrame) -> pd.DataFrame:
    """The frame with names as text, times as times, and numbers as numbers."""
    frame = given.copy()
    problems: list[Problem] = []
    for column, cells in given.items():
        if column == "unit":
            frame[column] = cells.map(str, na_action="ignore")
            continue
        if column in ("day", "time"):
            frame[column] = cells.map({cell: _moment(cell) for cell in cells.dropna().unique()})
            cure = "Write the year first and no time zone, as in 2025-03-01 08:15."
        else:
            frame[column] = pd.to_numeric(cells, errors="coerce").astype(float)
            cure = "Give a number."
        is_unread = frame[column].isna() & cells.notna()
        problems += _where(given, is_unread, column, f"{{{column}!r}} cannot be used. {cure}")
    refuse(problems)
    return frame


def _moment(cell: object) -> Any:
    try:
        return as_time(str(cell))
    except ValueError:
        return pd.NaT


def offer_table(given: pd.DataFrame, period_minutes: int) -> OfferTable:
    """A checked table from typed columns, whose index holds the numbers of the rows.

    A column `step` says which of a row's numbered columns a step came from.
    """
    if given.empty:
        return OfferTable()
    frame = given.reindex(columns=[*_COLUMNS, "step"])
    frame = frame.astype(dict.fromkeys((*_NUMBERS, "period"), float))
    for column in ("day", "time"):
        frame[column] = pd.to_datetime(frame[column])
    refuse([*_unusable_cells(frame), *_unclear_times(frame, period_minutes)])

    into_day = pd.to_timedelta((frame["period"].fillna(1) - 1) * period_minutes, unit="min")
    steps = np.empty(len(frame), STEP)
    steps["unit"], units = pd.factorize(frame["unit"], sort=True)
    steps["start"] = frame["time"].fillna(frame["day"] + into_day).to_numpy()
    steps["is_daily"] = frame["time"].isna() & frame["period"].isna()
    for column in _NUMBERS:
        # One kind of zero and of NaN, so that equal tables have equal bytes.
        steps[column] = np.where(frame[column].isna(), np.nan, frame[column] + 0.0)

    order = np.lexsort((steps["to_mw"], ~steps["is_daily"], steps["start"], steps["unit"]))
    steps = steps[order]
    frame = frame.iloc[order]
    refuse([*_broken_curves(frame, steps), *_costs_that_differ(frame, steps)])
    return OfferTable(units, steps, frame.index.to_numpy())


def _where(frame: pd.DataFrame, is_wrong: Any, column: str, message: str) -> Iterator[Problem]:
    """A problem for each of the first wrong rows. `message` may name the row's cells in braces."""
    wrong = frame[np.asarray(is_wrong)].sort_index(kind="stable").head(_MOST_PROBLEMS)
    for row, cells in zip(wrong.index, wrong.to_dict("records"), strict=True):
        is_numbered = column in ("to_mw", "price") and pd.notna(cells.get("step"))
        title = f"{column}_{cells['step']:.0f}" if is_numbered else column
        yield Problem(message.format(**cells), OFFERS, int(row), title)


def _unusable_cells(frame: pd.DataFrame) -> Iterator[Problem]:
    for column in ("unit", "to_mw", "price"):
        yield from _where(
            frame, frame[column].isna(), column, "a value is needed here. Fill it in."
        )
    for column in _NUMBERS:
        message = f"{{{column}:g}} cannot be used. Give a number within ±{LARGEST:g}."
        yield from _where(frame, frame[column].abs() > LARGEST, column, message)
    yield from _where(frame, frame["start_cost"] < 0, "start_cost", "is negative. Give 0 or more.")


def _unclear_times(frame: pd.DataFrame, period_minutes: int) -> Iterator[Problem]:
    day, time, period = frame["day"], frame["time"], frame["period"]
    periods = DAY_MINUTES // period_minutes
    for is_wrong, column, message in (
        (day.isna() & time.isna(), "day", "the offer has no date. Give its day or its time."),
        (
            day.notna() & (day != day.dt.normalize()),
            "day",
            "has a time of day. Give the date alone, or name the column time.",
        ),
        (
            day.notna() & time.notna() & (time.dt.normalize() != day.dt.normalize()),
            "time",
            "{time} does not lie on the day {day:%Y-%m-%d}. Give only one of the two.",
        ),
        (time.notna() & period.notna(), "period", "is given beside a time. Keep one of the two."),
        (
            period.notna() & ~period.isin(range(1, periods + 1)),
            "period",
            f"there is no period {{period:g}}. Number a day's periods from 1 to {periods}, or "
            "change period_minutes.",
        ),
    ):
        yield from _where(frame, is_wrong, column, message)


def _broken_curves(frame: pd.DataFrame, steps: np.ndarray) -> Iterator[Problem]:
    """`frame` and `steps` are in the same order, so each step follows the one below it."""
    goes_on = ~begins_an_offer(steps)
    frame = frame.assign(row_below=np.roll(frame.index, 1), price_below=np.roll(steps["price"], 1))
    is_repeated = goes_on & (steps["to_mw"] == np.roll(steps["to_mw"], 1))
    message = "this offer of {unit!r} has a step to {to_mw:g} MW in row {row_below} too. Keep one."
    yield from _where(frame, is_repeated, "to_mw", message)

    falls = goes_on & ~is_repeated & (frame["price"] < frame["price_below"])
    message = (
        "{price:g} is below the {price_below:g} of a lower step, in row {row_below}. Prices may "
        "not fall as output rises. Correct it, and check that to_mw is each step's end, not its "
        "width."
    )
    yield from _where(frame, falls, "price", message)

    steps_below = frame.groupby(np.cumsum(~goes_on)).cumcount()
    message = f"this offer of {{unit!r}} has more than {MOST_STEPS} steps. Merge some."
    yield from _where(frame, steps_below == MOST_STEPS, "to_mw", message)


def _costs_that_differ(frame: pd.DataFrame, steps: np.ndarray) -> Iterator[Problem]:
    unit_and_day = [steps["unit"], steps["start"].astype("datetime64[D]").astype(int)]
    for cost in FIXED_COSTS:
        first = frame[cost].groupby(unit_and_day).transform("first").to_numpy()
        differs = frame[cost].notna() & (frame[cost] != first)
        message = f"{{unit!r}} also asks {{first:g}} on this day. Give one {cost} for a day."
        yield from _where(frame.assign(first=first), differs, cost, message)


def offer_problems(scenario: ScenarioContents) -> Iterator[Problem]:
    """Where the table of offers disagrees with the scenario's units or periods."""
    table = scenario.offers
    if not table:
        return
    steps = table.steps
    sellers = [unit.name for unit in scenario.generators]
    sellers += [farm.name for farm in scenario.renewables]
    sellers += [sender.name for sender in scenario.senders]

    def problem(step: int, column: str, message: str) -> Problem:
        return Problem(message, OFFERS, int(table.rows[step]), column)

    for name in sorted(set(table.units) - set(sellers))[:_MOST_PROBLEMS]:
        cure = suggest(name, sellers, "Correct it, or remove its rows.")
        if any(unit.name == name for unit in scenario.units):
            cure = "Only their offers can be replayed. Remove its rows."
        own = np.flatnonzero(steps["unit"] == table.units.index(name))
        message = f"{name!r} is not among the generators, farms and senders. {cure}"
        yield problem(own[table.rows[own].argmin()], "unit", message)

    minutes_into_period = steps["start"].view(np.int64) % scenario.period_minutes
    for step in np.flatnonzero(minutes_into_period)[:_MOST_PROBLEMS]:
        message = (
            f"{steps['start'][step].item():%Y-%m-%d %H:%M} is not the start of a period of "
            f"{scenario.period_minutes} minutes. Correct it, or change period_minutes."
        )
        yield problem(step, "time", message)

    pumps = {unit.name for unit in scenario.generators if unit.min_mw < 0}
    is_a_pump = np.array([name in pumps for name in table.units])
    negative = np.flatnonzero(steps["to_mw"] < 0)
    for step in negative[~is_a_pump[steps["unit"][negative]]][:_MOST_PROBLEMS]:
        yield problem(step, "to_mw", "is negative, but the unit does not pump. Give 0 or more.")
