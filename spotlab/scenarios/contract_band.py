"""The settings of the band within which a party must contract its monthly energy."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from spotlab.scenarios.record import Name, Record, mistake, none_if_false

Multiple = Annotated[float, Field(ge=0, le=100)]


class ContractBand(Record):
    """Recovers what a party gains by contracting too little or too much of its monthly energy.

    Each limit is a share of the party's metered energy in the calendar month, and may be above 1.
    A limit that is not given does not apply.
    """

    user_min_share: Multiple | None = Field(
        default=None, description="The least that a user must contract."
    )
    user_max_share: Multiple | None = Field(
        default=None, description="The most that a user may contract."
    )
    seller_min_share: Multiple | None = Field(
        default=None, description="The least that a seller must contract."
    )
    seller_max_share: Multiple | None = Field(
        default=None, description="The most that a seller may contract."
    )
    technologies: tuple[Name, ...] = Field(
        default=(),
        description="The technologies of the generators and farms that count as sellers. By "
        "default every generator does, and no farm.",
    )
    factor: Multiple = Field(default=1.0, description="The multiple of the gain that is recovered.")
    spot_price: Literal["at_delivery", "day_ahead_mean"] = Field(
        default="at_delivery",
        description="What the mean contract price is compared with: the last stage's prices "
        "`at_delivery` of the contracts, as in Shandong, or the sellers' `day_ahead_mean`, as in "
        "Anhui.",
    )
    users_pay_to: Literal["users", "sellers"] = Field(
        default="users",
        description="Who shares what is recovered from users: all `users`, as in Shandong, or the "
        "`sellers`, as in Anhui. What is recovered from sellers always goes to users.",
    )

    @field_validator(
        "user_min_share", "user_max_share", "seller_min_share", "seller_max_share", mode="before"
    )
    @classmethod
    def _false_is_none(cls, given: Any) -> Any:
        return none_if_false(given)

    @model_validator(mode="after")
    def _limits_make_a_band(self) -> Self:
        bands = {
            "user": (self.user_min_share, self.user_max_share),
            "seller": (self.seller_min_share, self.seller_max_share),
        }
        if all(band == (None, None) for band in bands.values()):
            raise mistake("user_min_share", "the band has no limit. Give this one, or another.")
        for side, (least, most) in bands.items():
            if least is not None and most is not None and least > most:
                raise mistake(f"{side}_min_share", f"is above {side}_max_share. Lower it.")
        return self
