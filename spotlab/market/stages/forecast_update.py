"""What a later stage learns before it clears."""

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
    """Newer forecasts for a window. In real time, its first period is measured."""

    farm_mw: Floats  # [period, renewable]
    load_change_mw: Floats  # [period, user], against the load that was cleared day ahead
    offers: Mapping[str, Offer | Adjustment]  # from the units that bid again

    def applied(self, validator: BidValidator, sealed: Book, position_mw: Floats) -> Book:
        register, offers = validator.register, {}
        book = sealed.offering(register.renewable_span, self.farm_mw)
        for name, bid in self.offers.items():
            if isinstance(bid, Adjustment):
                sold = position_mw[:, register.units.index(name)]
                prices = by_name([name] * 2, [bid.down_price, bid.up_price], len(sold))
                bid = Offer(np.column_stack([sold, np.full_like(sold, LARGEST)]), prices)
            offers[name] = bid
        if offers:  # a generator still offers all that it has
            capacity_mw = book.offer_mw[:, register.generator_span, -1]
            book = validator.reoffered(book, offers).offering(register.generator_span, capacity_mw)
        lowest = np.where(register.user_injects, -np.inf, np.minimum(book.fixed_demand, 0))
        return replace(
            book, fixed_demand=np.maximum(book.fixed_demand + self.load_change_mw, lowest)
        )


# Each is told the first period, counted from the start of the run. An auction also tells the
# units' day-ahead positions over its window.
RealTimeFeed = Callable[[int], ForecastUpdate]
IntradayFeed = Callable[[int, Floats], ForecastUpdate]
