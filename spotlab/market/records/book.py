"""One clearing's bids as arrays, after the operator has checked and capped them."""

from dataclasses import dataclass, replace

import numpy as np

from spotlab.market.records.arrays import documented, over
from spotlab.scenarios.series import Bools, Floats


@documented
@dataclass(frozen=True, eq=False)
class Book:
    """A unit with fewer steps than the longest offer repeats its last one."""

    offer_mw: Floats = over("time unit step", "MW", "upper end of each offered step")
    offer_price: Floats = over("time unit step", "money/MWh", "price of each step, after caps")
    offer_capped: Bools = over("unit", "1", "whether a cap or floor changed the offer")
    offer_reformed: Bools = over(
        "unit", "1", "whether the offer had to be brought into form", absent=False
    )
    mitigated: Bools = over("time generator", "1", "whether mitigation lowered the offer")
    price_taker: Bools = over("unit", "1", "whether the unit has priority and names no price")
    priority_price: Floats = over("time", "money/MWh", "price at which price takers are curtailed")
    no_load_cost: Floats = over("generator", "money/h", "offered cost of being on")
    start_cost: Floats = over("generator start_type", "money", "offered cost of a start")
    stop_cost: Floats = over("generator", "money", "offered cost of a stop")
    reserve_offer: Floats = over(
        "time generator direction", "money/MWh", "asked per MW held for an hour"
    )
    deployment_price: Floats = over(
        "time unit direction", "money/MWh", "asked to rise, and refunded to fall"
    )
    regulation_mw: Floats = over("time unit", "MW", "regulation offered, or later that to hold")
    regulation_offer: Floats = over(
        "time unit service", "money/MWh", "asked per MW held for an hour, and per MW moved"
    )
    charge_bid_mw: Floats = over("time storage", "MW", "charging that a store bids for")
    charge_bid_price: Floats = over("time storage", "money/MWh", "most a store will pay to charge")
    charge_step_mw: Floats = over(
        "time storage charge_step", "MW", "size of each step of charging after the first", absent=0
    )
    charge_step_price: Floats = over(
        "time storage charge_step", "money/MWh", "most a store will pay in that step", absent=0
    )
    final_soc: Floats = over("storage", "MWh", "least charge asked for at the end")
    fixed_demand: Floats = over("time user", "MW", "load declared at any price")
    block_mw: Floats = over("time user block", "MW", "size of each priced block of demand")
    block_price: Floats = over("time user block", "money/MWh", "most a user will pay for the block")
    shift_share: Floats = over("user", "1", "share of the load offered to be moved", absent=0)
    shift_cost: Floats = over("user", "money/MWh", "asked per MWh of load moved", absent=0)

    def deployment_prices(self) -> tuple[Floats, Floats]:
        """`[period, 1, unit]`, to go with samples: what is asked to rise, and refunded to fall."""
        up_price, down_price = np.moveaxis(self.deployment_price, -1, 0)[:, :, None]
        return up_price, down_price

    def charge_steps(self) -> tuple[Floats, Floats]:
        """`[period, storage, step]`: the size and the price of every step of charging."""
        first_mw = (self.charge_bid_mw - self.charge_step_mw.sum(axis=2)).clip(min=0)
        size_mw = np.concatenate([first_mw[..., None], self.charge_step_mw], axis=2)
        price = np.concatenate([self.charge_bid_price[..., None], self.charge_step_price], axis=2)
        return size_mw, price

    def offering(self, units: slice, mw: Floats) -> "Book":
        """With these units' steps cut off at `mw[period, unit]`, or stretched to it.

        Further output is offered at the price of the last MW that was.

        Args:
            units: A span of the `unit` axis.
            mw: What each of them now offers in all.
        """
        edges_mw = self.offer_mw[:, units]
        top_mw = mw[..., None]
        is_below_top = edges_mw < edges_mw[..., -1:]
        offer_mw = self.offer_mw.copy()
        offer_mw[:, units] = np.where(is_below_top, np.minimum(edges_mw, top_mw), top_mw)
        return replace(self, offer_mw=offer_mw)
