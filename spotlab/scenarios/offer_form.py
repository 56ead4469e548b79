"""The form that generators' day-ahead offers must have."""

from typing import Annotated

from pydantic import Field

from spotlab.scenarios.record import Record, Share


class OfferForm(Record):
    """The form of generators' day-ahead offers. One that lacks it is brought into form."""

    most_steps: Annotated[int, Field(ge=1)] | None = Field(
        default=None, description="The most steps that an offer may have. By default, any number."
    )
    least_width: Share = Field(
        default=0.0,
        description="The least width of a step, as a share of the unit's `max_mw` less `min_mw`.",
    )
    one_curve: bool = Field(
        default=False, description="Whether one curve must hold for the whole day."
    )
