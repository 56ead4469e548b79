"""Contracts, and the standard curves that spread their energy over time."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from spotlab.scenarios.parsing.times import as_day, day_comes_first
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
    """A medium- or long-term contract between a seller and a user or a retailer.

    Its quantity is either `mw` times its profile, or `energy_mwh` spread over its term along a
    curve.
    """

    name: Name = Field(description="Its name, which no other contract may have.")
    seller: Name = Field(description="The generator, farm or tie-line that sells.")
    buyer: Name = Field(description="The user or retailer that buys.")
    price: Number = Field(description="The contract price, per MWh.")
    kind: Literal["financial", "physical"] = Field(
        default="financial",
        description="A `financial` contract only changes the settlement. A `physical` one is also "
        "a floor on the seller's output.",
    )
    mw: NonNegative | None = Field(
        default=None,
        description="The agreed power in MW, which `profile` multiplies. Give either this or "
        "`energy_mwh`.",
    )
    energy_mwh: NonNegative | None = Field(
        default=None,
        description="The energy of the whole term, in MWh, which is spread along `curve`.",
    )
    curve: Literal["agreed", "load", "peak_flat_valley", "flat", "peak"] = Field(
        default="agreed",
        description="The shape along which `energy_mwh` is spread: `agreed` is `profile`, and "
        "`load` is the forecast load less must-take output. `peak_flat_valley`, "
        "`flat` and `peak` are the standard curves of `rules.standard_curves`.",
    )
    profile: Name | None = Field(
        default=None,
        description="The profile of an agreed curve. Without one, the curve is constant.",
    )
    first_day: Day | None = Field(
        default=None,
        description="The first day of the term, which may lie before the run. `energy_mwh` needs "
        "it.",
    )
    last_day: Day | None = Field(
        default=None,
        description="The last day of the term, included, which may lie after the run. "
        "`energy_mwh` needs it.",
    )
    bus: Name | None = Field(
        default=None,
        description="The bus at which it is delivered. By default each party uses its own price, "
        "and the grid company bears the difference.",
    )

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
    """The weights by which standard curves spread a contract's energy.

    Energy is spread over months, then over types of day by China's calendar of holidays and make-up
    working days, then over hours. The default hours are Gansu's in Chen et al. (2020), and the
    default weights are assumed.
    """

    months: Annotated[tuple[Positive, ...], Field(min_length=12, max_length=12)] | None = Field(
        default=None,
        description="The twelve months' relative weights. By default they are the months' lengths.",
    )
    saturday: NonNegative = Field(
        default=0.9, description="The weight of a Saturday, where a working day has 1."
    )
    sunday: NonNegative = Field(
        default=0.85, description="The weight of a Sunday, where a working day has 1."
    )
    holiday: NonNegative = Field(
        default=0.75, description="The weight of a holiday, where a working day has 1."
    )
    peak: NonNegative = Field(
        default=1.3, description="The weight of a peak hour, where a flat hour has 1."
    )
    valley: NonNegative = Field(
        default=0.7, description="The weight of a valley hour, where a flat hour has 1."
    )
    peak_hours: tuple[tuple[Hour, Hour], ...] = Field(
        default=((8, 11.5), (15, 16), (18.5, 22)),
        description="The peak times, as pairs of the hours of the day at which each begins and "
        "ends.",
    )
    valley_hours: tuple[tuple[Hour, Hour], ...] = Field(
        default=((23, 7),),
        description="The valley times, as pairs of the hours of the day at which each begins and "
        "ends. A pair may span midnight.",
    )
    break_weekends: bool = Field(
        default=True, description="Whether a weekend inside a holiday break weighs as a holiday."
    )
