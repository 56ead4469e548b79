"""What a later stage learns before it clears: newer forecasts, and new offers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from spotlab.market.bidding.validation import BidValidator, by_name
from spotlab.market.bids import Adjustment, Offer
from spotlab.market.records.book import Book
from spotlab.scenarios.record import LARGEST
from spotlab.scenarios.series import Floats


@dataclass(frozen=True, eq=False)
class ForecastUpdate:
    """Newer forecasts for the periods of a clearing. In real time, the first is measured."""

    farm_mw: Floats  # [period, renewable]
    load_change_mw: Floats  # [period, user], against the load that was cleared day ahead
    offers: Mapping[str, Offer | Adjustment]  # from the units that bid again

    def applied(self, validator: BidValidator, sealed: Book, position_mw: Floats) -> Book:
        """The sealed bids, brought up to date. `position_mw[period, unit]` is already sold."""
        register = validator.register
        book = sealed.offering(register.renewable_span, self.farm_mw)
        offers = {
            name: bid
            if not isinstance(bid, Adjustment)
            else _as_offer(name, bid, position_mw[:, register.units.index(name)])
            for name, bid in self.offers.items()
        }
        if offers:  # a generator still offers all that it has
            capacity_mw = book.offer_mw[:, register.generator_span, -1]
            book = validator.reoffered(book, offers).offering(register.generator_span, capacity_mw)
        # An error cannot turn a load into an injection.
        lowest_mw = np.where(register.user_injects, -np.inf, np.minimum(book.fixed_demand, 0))
        demand_mw = np.maximum(book.fixed_demand + self.load_change_mw, lowest_mw)
        return replace(book, fixed_demand=demand_mw)


def _as_offer(name: str, adjustment: Adjustment, sold_mw: Floats) -> Offer:
    """One step up to the position at the price of falling, and one above at that of rising."""
    prices = by_name([name] * 2, [adjustment.down_price, adjustment.up_price], len(sold_mw))
    return Offer(np.column_stack([sold_mw, np.full_like(sold_mw, LARGEST)]), prices)


# Each is told the first period, counted from the start of the run. An intraday auction also tells
# the units' day-ahead positions from then on.
RealTimeFeed = Callable[[int], ForecastUpdate]
IntradayFeed = Callable[[int, Floats], ForecastUpdate]
