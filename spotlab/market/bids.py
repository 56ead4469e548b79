"""What participants send to the operator. Quantities are MW, prices money per MWh."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False, kw_only=True)
class ReserveOffer:
    """What a generator asks per MW held for an hour, and per MWh deployed. Numbers or `[period]`.

    Deploying up costs at least its last step's price, and deploying down refunds at most its
    first's. Those are the defaults.
    """

    up_price: ArrayLike = 0.0
    down_price: ArrayLike = 0.0
    deploy_up_price: ArrayLike | None = None
    deploy_down_price: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class RegulationOffer:
    """MW to hold both ways, priced per MW an hour and per MW moved. Numbers or `[period]`."""

    mw: ArrayLike
    capacity_price: ArrayLike = 0.0
    mileage_price: ArrayLike = 0.0


@dataclass(frozen=True, eq=False)
class Offer:
    """An offer to sell: output from the step before up to `to_mw` at `price`.

    Both arrays are `[step]`, or `[period, step]` if they change during the day. The first
    step begins at 0 MW. Prices may not fall as output rises.

    A `price_taker` names no price and is dispatched ahead of every priced offer.
    """

    to_mw: ArrayLike
    price: ArrayLike
    no_load_cost: float = field(default=0.0, kw_only=True)  # per hour on
    start_costs: tuple[float, float, float] = field(default=(0.0, 0.0, 0.0), kw_only=True)
    stop_cost: float = field(default=0.0, kw_only=True)
    reserve: ReserveOffer | None = field(default=None, kw_only=True)
    regulation: RegulationOffer | None = field(default=None, kw_only=True)
    price_taker: bool = field(default=False, kw_only=True)

    @classmethod
    def block(cls, mw: ArrayLike, price: ArrayLike = 0.0, *, price_taker: bool = False) -> "Offer":
        """An offer of one step, whose `mw` and `price` are each a number or `[period]`."""
        return cls(np.reshape(mw, (-1, 1)), np.reshape(price, (-1, 1)), price_taker=price_taker)


@dataclass(frozen=True, eq=False)
class Adjustment:
    """In an intraday auction: what a unit asks to rise, and pays to fall. Numbers or `[period]`."""

    up_price: ArrayLike
    down_price: ArrayLike


@dataclass(frozen=True, eq=False, kw_only=True)
class StorageBid:
    """How much a store will sell and buy, and at what prices. Each is a number or `[period]`.

    The operator keeps the state of charge within limits, and ends with at least `final_soc_mwh`.
    """

    discharge_mw: ArrayLike
    charge_mw: ArrayLike
    discharge_price: ArrayLike = 0.0
    charge_price: ArrayLike = 0.0
    final_soc_mwh: float = 0.0
    regulation: RegulationOffer | None = None


@dataclass(frozen=True, eq=False)
class DemandBid:
    """A load of `mw` at any price, and on top of it blocks bought only at or below `price`.

    `mw` is a number or `[period]`. `block_mw` and `price` are `[block]` or `[period, block]`.
    """

    mw: ArrayLike
    block_mw: ArrayLike | None = None
    price: ArrayLike | None = None
    # The part of `mw` that the user does not mean to consume. The operator never reads it.
    overstated_mw: ArrayLike = field(default=0.0, kw_only=True)


Bid = Offer | StorageBid | DemandBid
