"""Contracts, and the standard curves that spread their energy over time."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from spotlab.scenarios.files.times import as_day, day_comes_first
from spotlab.scenarios.record import Name, NonNegative, Number, Positive, Record, mistake

LONGEST_TERM_DAYS = 3700
STANDARD_CURVES = ("peak_flat_valley", "flat", "peak")  # those that follow the calendar


def _however_spelt(day: object) -> object:
    return as_day(str(day), day_comes_first([str(day)])) if isinstance(day, str | int) else day


Day = Annotated[
    date,
    Field(ge=date(1900, 1, 1), le=date(2200, 1, 1)),
    BeforeValidator(_however_spelt),
]
Hour = Annotated[float, Field(ge=0, le=24)]


class Contract(Record):
    """Either `mw` times its profile, or `energy_mwh` spread over its term along a curve."""

    name: Name
    seller: Name
    buyer: Name
    price: Number
    kind: Literal["financial", "physical"] = "financial"
    mw: NonNegative | None = None
    energy_mwh: NonNegative | None = None
    curve: Literal["agreed", "load", "peak_flat_valley", "flat", "peak"] = "agreed"
    profile: Name | None = None
    first_day: Day | None = None
    last_day: Day | None = None
    bus: Name | None = None  # where it is delivered; by default at each party's own bus

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if (self.mw is None) == (self.energy_mwh is None):
            raise mistake("energy_mwh", "give either mw or energy_mwh, but not both.")
        if self.curve != "agreed" and (self.mw is not None or self.profile):
            raise mistake(
                "curve", "only an agreed curve has mw or a profile. Give energy_mwh alone."
            )
        if self.first_day and self.last_day:
            if not 0 <= (self.last_day - self.first_day).days < LONGEST_TERM_DAYS:
                raise mistake("last_day", f"must be 0 to {LONGEST_TERM_DAYS} days after first_day.")
        elif self.energy_mwh is not None:
            column = "last_day" if self.first_day else "first_day"
            raise mistake(column, "energy is spread over a term. Give first_day and last_day.")
        return self


class StandardCurves(Record):
    """Relative weights: of months, of days within a month, and of hours within a day."""

    months: Annotated[tuple[Positive, ...], Field(min_length=12, max_length=12)] | None = None
    saturday: NonNegative = 0.9  # a working day is 1
    sunday: NonNegative = 0.85
    holiday: NonNegative = 0.75
    peak: NonNegative = 1.3  # a flat hour is 1
    valley: NonNegative = 0.7
    peak_hours: tuple[tuple[Hour, Hour], ...] = ((8, 11.5), (15, 16), (18.5, 22))
    valley_hours: tuple[tuple[Hour, Hour], ...] = ((23, 7),)
    break_weekends: bool = True  # whether a weekend inside a holiday break weighs as a holiday
