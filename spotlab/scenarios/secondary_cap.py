"""The settings of the secondary price cap."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from spotlab.scenarios.record import Number, Positive, Record, mistake, none_if_false

DEFAULT_SHARE_OF_PRICE_CAP = 0.8


class SecondaryCap(Record):
    """A lower cap on settlement prices, which acts when prices stay high.

    The defaults are Shandong's. Published LMPs are not changed.
    """

    price: Number | None = Field(
        default=None,
        description="The cap per MWh that `days` and `hours` trigger. By default it is 80% of "
        "`rules.price_cap`.",
    )
    days: Annotated[int, Field(ge=0, le=366)] = Field(
        default=7,
        description="The days in a row on which a stage's mean uniform price must exceed "
        "`trigger_price`, for the next day to be capped. 0 turns this trigger off.",
    )
    trigger_price: Number | None = Field(
        default=None,
        description="The daily mean per MWh above which a day counts towards `days`. By default "
        "it is `rules.offer_cap`.",
    )
    hours: Annotated[int, Field(ge=0, le=8784)] = Field(
        default=4,
        description="The hours in a row for which `bus_share` of a stage's LMPs must be at "
        "`rules.price_cap`, for those hours to be capped. 0 turns this trigger off.",
    )
    bus_share: Annotated[float, Field(gt=0, le=1)] = Field(
        default=0.4,
        description="The share of buses at the price cap from which an hour counts towards "
        "`hours`.",
    )
    daily_mean: Positive | None = Field(
        default=None,
        description="The highest mean uniform price of a day, per MWh. A stage that exceeds it "
        "has all its prices scaled down to meet it, as in Anhui. By default there is none.",
    )

    @field_validator("price", "trigger_price", "daily_mean", mode="before")
    @classmethod
    def _false_is_none(cls, given: Any) -> Any:
        return none_if_false(given)

    @model_validator(mode="after")
    def _has_a_trigger(self) -> Self:
        if not (self.days or self.hours or self.daily_mean):
            raise mistake("days", "nothing triggers this cap. Give days, hours or daily_mean.")
        return self

    def level(self, price_cap: float | None) -> float | None:
        """The cap per MWh that `days` and `hours` trigger, or None if nothing sets it.

        Args:
            price_cap: The market's ordinary price cap.
        """
        if self.price is None and price_cap is not None:
            return DEFAULT_SHARE_OF_PRICE_CAP * price_cap
        return self.price

    def threshold(self, offer_cap: float | None) -> float | None:
        """The daily mean per MWh above which a day counts, or None if nothing sets it.

        Args:
            offer_cap: The market's offer cap.
        """
        return offer_cap if self.trigger_price is None else self.trigger_price
