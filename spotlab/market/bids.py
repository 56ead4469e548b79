"""What participants send to the operator. Quantities are MW, prices money per MWh."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False, kw_only=True)
class ReserveOffer:
    """A generator's prices for holding reserve, and for being deployed from it.

    Each is a number or `[period]`.

    Attributes:
        up_price: What it asks to hold upward reserve, in money per MW for an hour.
        down_price: What it asks to hold downward reserve, in money per MW for an hour.
        deploy_up_price: What it asks to be deployed upward, in money per MWh. It is at least the
            price of the offer's last step, which is the default.
        deploy_down_price: What it refunds when deployed downward, in money per MWh. It is at most
            the price of the offer's first step, which is the default.
    """

    up_price: ArrayLike = 0.0
    down_price: ArrayLike = 0.0
    deploy_up_price: ArrayLike | None = None
    deploy_down_price: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class RegulationOffer:
    """A generator's or store's offer of frequency regulation.

    Each field is a number or `[period]`.

    Attributes:
        mw: The most that it will hold, in MW both upward and downward.
        capacity_price: What it asks to hold regulation, in money per MW for an hour.
        mileage_price: What it asks to follow the signal, in money per MW moved.
    """

    mw: ArrayLike
    capacity_price: ArrayLike = 0.0
    mileage_price: ArrayLike = 0.0


@dataclass(frozen=True, eq=False)
class Offer:
    """An offer to sell energy, as a curve of steps.

    Each step covers the output from the end of the step before, or from 0 MW, up to its `to_mw`.

    Attributes:
        to_mw: The output at which each step ends, in MW: `[step]`, or `[period, step]` if it
            changes during the day.
        price: The price of each step, in money per MWh: `[step]` or `[period, step]`. Prices may
            not fall as output rises.
        no_load_cost: What a generator asks for being on, in money per hour.
        start_costs: What a generator asks for a hot, a warm and a cold start, in money.
        stop_cost: What a generator asks for a shutdown, in money.
        reserve: A generator's prices for reserve. By default it holds reserve for nothing.
        regulation: A generator's offer of frequency regulation, if it makes one.
        price_taker: Whether the seller names no price, and is dispatched ahead of every priced
            offer.
        fuel_index: Where the operator repeats a generator's offer past its day, how much each
            price rises for each unit of money by which its fuel's price has: a number or `[step]`.
        carbon_index: The same for the carbon price.

    Example:
        The first 50 MW at 200 per MWh, and the next 50 MW at 300:

        >>> offer = spotlab.Offer([50, 100], [200, 300], no_load_cost=500)
        >>> offer.to_mw
        [50, 100]
    """

    to_mw: ArrayLike
    price: ArrayLike
    no_load_cost: float = field(default=0.0, kw_only=True)
    start_costs: tuple[float, float, float] = field(default=(0.0, 0.0, 0.0), kw_only=True)
    stop_cost: float = field(default=0.0, kw_only=True)
    reserve: ReserveOffer | None = field(default=None, kw_only=True)
    regulation: RegulationOffer | None = field(default=None, kw_only=True)
    price_taker: bool = field(default=False, kw_only=True)
    fuel_index: ArrayLike | None = field(default=None, kw_only=True)
    carbon_index: ArrayLike | None = field(default=None, kw_only=True)

    @classmethod
    def block(cls, mw: ArrayLike, price: ArrayLike = 0.0, *, price_taker: bool = False) -> "Offer":
        """Make an offer of one step.

        Args:
            mw: The quantity, in MW: a number or `[period]`.
            price: Its price, in money per MWh: a number or `[period]`.
            price_taker: Whether the seller names no price, and is dispatched first.

        Example:
            >>> spotlab.Offer.block([40, 60, 55], price=20).to_mw.shape  # [period, step]
            (3, 1)
        """
        return cls(np.reshape(mw, (-1, 1)), np.reshape(price, (-1, 1)), price_taker=price_taker)


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A unit's prices for moving from its day-ahead position in an intraday auction.

    Attributes:
        up_price: What it asks to rise, in money per MWh: a number or `[period]`.
        down_price: What it pays back to fall, in money per MWh: a number or `[period]`.
    """

    up_price: ArrayLike
    down_price: ArrayLike


@dataclass(frozen=True, eq=False, kw_only=True)
class StorageBid:
    """How much a store will sell and buy, and at what prices.

    The operator schedules the store, and keeps its state of charge within limits. Quantities and
    prices are each a number or `[period]`.

    Attributes:
        discharge_mw: The most that it will sell, in MW.
        charge_mw: The most that it will buy, in MW.
        discharge_price: What it asks to discharge, in money per MWh, up to any further step.
        charge_price: What it bids to charge, in money per MWh, up to any further step.
        final_soc_mwh: The least state of charge with which to end the day, in MWh.
        regulation: Its offer of frequency regulation, if it makes one.
        discharge_steps: Further steps, each a pair of the MW above which it begins and its price.
            Prices may not fall. The last step ends at `discharge_mw`.
        charge_steps: The same for charging, up to `charge_mw`. Prices may not rise.

    Example:
        It asks 15 per MWh for the first 30 MW, and 40 for the other 20 MW:

        >>> bid = spotlab.StorageBid(
        ...     discharge_mw=50, charge_mw=50, discharge_price=15, discharge_steps=[(30, 40)]
        ... )
        >>> bid.charge_price
        0.0
    """

    discharge_mw: ArrayLike
    charge_mw: ArrayLike
    discharge_price: ArrayLike = 0.0
    charge_price: ArrayLike = 0.0
    final_soc_mwh: float = 0.0
    regulation: RegulationOffer | None = None
    discharge_steps: Sequence[tuple[ArrayLike, ArrayLike]] = ()
    charge_steps: Sequence[tuple[ArrayLike, ArrayLike]] = ()


@dataclass(frozen=True, eq=False)
class DemandBid:
    """A bid to buy: fixed load at any price, and on top of it price-sensitive blocks.

    Attributes:
        mw: The load that is bought at any price, in MW: a number or `[period]`.
        block_mw: The size of each further block, in MW: `[block]` or `[period, block]`.
        price: The highest price at which each block is bought, in money per MWh: `[block]` or
            `[period, block]`.
        overstated_mw: The part of `mw` that the user does not mean to consume, in MW. It is
            negative if the user means to consume more. The operator never reads it.
        shift_share: The share of each period's `mw` that the operator may move up or down, with
            the day's energy kept. It is one number, at most the user's own `shift_share`.
        shift_cost: What the user asks for each MWh that is moved, in money per MWh. Load moves
            only between periods whose prices differ by at least that.

    Example:
        70 MW at any price, and 10 MW more if the price is at most 250 per MWh:

        >>> spotlab.DemandBid(70, block_mw=[10], price=[250]).mw
        70
    """

    mw: ArrayLike
    block_mw: ArrayLike | None = None
    price: ArrayLike | None = None
    overstated_mw: ArrayLike = field(default=0.0, kw_only=True)
    shift_share: float = field(default=0.0, kw_only=True)
    shift_cost: float = field(default=0.0, kw_only=True)


Bid = Offer | StorageBid | DemandBid
