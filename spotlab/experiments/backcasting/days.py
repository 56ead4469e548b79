"""Which days a backcast fits to, simulates and skips."""

from datetime import date
from typing import NamedTuple

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from spotlab.experiments.backcasting.disclosure import Disclosure, listed
from spotlab.experiments.backcasting.fitting import FIT_DAYS, TRIAL_DAYS
from spotlab.experiments.backcasting.province import Province
from spotlab.scenarios.contracts import Day
from spotlab.scenarios.errors import InputError, counted

_WARM_UP_DAYS = 14  # that are only fitted to, unless the first day is given


class Days(NamedTuple):
    """The days that a backcast is asked for."""

    first_day: date | None
    last_day: date | None


def asked_days(first_day: str | date | None, last_day: str | date | None) -> Days:
    """The checked days, however they are spelt."""
    asked = Days(_as_day(first_day, "first day (--from)"), _as_day(last_day, "last day (--to)"))
    if asked.first_day and asked.last_day and asked.first_day > asked.last_day:
        raise InputError(f"The first day, {asked.first_day}, is after the last. Swap them.")
    return asked


def _as_day(given: str | date | None, which: str) -> date | None:
    try:
        return None if given is None else TypeAdapter(Day).validate_python(given)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"The {which} cannot be {given!r}. {reason}") from None


class Calendar:
    """Which of the file's days are fitted to, simulated and skipped.

    Attributes:
        known: The days that have all their curves, as far back as the fits reach.
        simulated: Those of them that were asked for, and that follow a day with prices.
        skipped: The other days that were asked for.
        warnings: Why they were skipped.
    """

    def __init__(self, disclosure: Disclosure, province: Province, asked: Days) -> None:
        curves = disclosure.curves
        dates = pd.DatetimeIndex(curves.index).date
        is_complete = curves.drop(columns="price").notna().all(axis=1).groupby(dates).all()
        is_covered = province.profiles.notna().all(axis=1).groupby(dates).all()
        has_prices = curves["price"].notna().groupby(dates).any()
        known = list(is_covered.index[is_complete & is_covered])
        priced = [day for day in known if has_prices[day]]
        if is_complete.any() and not known:
            uncovered = province.profiles.columns[province.profiles.isna().any()]
            raise InputError(
                f"The scenario's own profiles, such as {uncovered[0]!r}, cover none of the file's "
                "days. Extend them, or set repeat_series = true."
            )
        possible = [day for day in known if priced and day > priced[0]]
        if not possible:
            raise InputError(
                "A backcast needs a day with all its curves, after one that has prices too. "
                f"Up to {dates[-1]} the file has {counted(len(known), 'whole day')}. Give more."
            )

        usual_first = priced[min(_WARM_UP_DAYS, len(priced) // 2)]
        first = asked.first_day or max(usual_first, possible[0])
        last = asked.last_day or known[-1]
        self.simulated = [day for day in possible if first <= day <= last]
        if not self.simulated:
            raise InputError(
                f"No day from {first} to {asked.last_day or 'the end'} has all its curves. The "
                f"last one before them that has is {possible[-1]}, and the first that can be "
                f"simulated is {possible[0]}. Choose other days."
            )
        reach = [day for day in priced if day < self.simulated[0]][-FIT_DAYS - TRIAL_DAYS - 1 :]
        self.known = [day for day in known if reach[0] <= day <= last]
        self.skipped = sorted(set(pd.date_range(first, last).date) - set(self.simulated))
        too_early = [day for day in self.skipped if day in known]
        missing = sorted(set(self.skipped) - set(too_early))
        self.warnings = [
            f"Skipped {counted(len(days), 'day')} {reason}: {listed(days)}."
            for days, reason in (
                (missing, "with missing curves"),
                (too_early, "with no earlier prices to fit to"),
            )
            if days
        ]
        if unpriced := [day for day in self.simulated if not has_prices[day]]:
            self.warnings.append(f"Simulated without a price to compare with: {listed(unpriced)}.")
