"""Retailers, which buy in the market for the users that name them."""

from collections.abc import Iterator, Sequence
from typing import Self

from pydantic import Field, model_validator

from spotlab.scenarios.assets import User
from spotlab.scenarios.errors import SETTINGS, Problem
from spotlab.scenarios.record import Name, Number, Record, mistake
from spotlab.scenarios.rules import Rules


class Retailer(Record):
    """A firm that pays its users' market bills, and charges them a retail price.

    It charges a fixed `price`, or else passes its wholesale cost through with a `margin`.
    """

    name: Name = Field(
        description="Its name, which its users give as their `firm`. No unit, user, trader or "
        "sender may have it. Units with the same `firm` have the same owner."
    )
    price: Number | None = Field(
        default=None,
        description="The fixed retail price per MWh, which `profile` multiplies. Without one, "
        "users pay the wholesale cost plus `margin`.",
    )
    profile: Name | None = Field(
        default=None,
        description="The time-of-use profile that multiplies `price`, and any `retail_price` of "
        "its users. Without one, those prices are constant.",
    )
    margin: Number = Field(
        default=0.0,
        description="What it adds to the wholesale cost that it passes through, per MWh.",
    )

    @model_validator(mode="after")
    def _has_one_kind_of_terms(self) -> Self:
        if self.price is not None and self.margin:
            raise mistake("margin", "a fixed price has no margin. Remove price or margin.")
        if self.price is None and self.profile:
            raise mistake("profile", "has no price to multiply. Give a price, or remove it.")
        return self


def retail_problems(
    retailers: Sequence[Retailer],
    users: Sequence[User],
    rules: Rules,
) -> Iterator[Problem]:
    """Where the retailers do not fit the users or the rules."""
    if retailers and rules.demand_side == "fixed_tariff":
        message = (
            "with 'fixed_tariff' the grid company buys for every user, so no retailer can. "
            "Remove the retailers, or choose 'quantity'."
        )
        yield Problem(message, SETTINGS, None, "rules.demand_side")
    named = {user.firm for user in users}
    for row, retailer in enumerate(retailers, start=1):
        if retailer.name not in named:
            message = f"no user has {retailer.name!r} as its firm. Give it a user, or remove it."
            yield Problem(message, "retailers", row, "name")
