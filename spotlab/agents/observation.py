"""All that a strategy is told. Nothing here is a rival's bid or lies in the future."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from spotlab.market.records.trade import Bulletin
from spotlab.scenarios.rules import Rules
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.errors import ForecastError


@dataclass(frozen=True, eq=False, slots=True)
class Observation:
    """What an agent knows when it bids. Arrays are `[period]`; a trader's `[period, tie-line]`."""

    asset: Any  # its own Generator, Renewable, Storage or User; a trader's tuple of TieLine
    day: int  # from 0
    times: np.ndarray  # the start of each period
    period_hours: float
    rules: Rules
    rng: np.random.Generator  # this agent's own stream
    forecast_mw: Floats  # what it can supply, after outages; a user's base load
    forecast_error: ForecastError | None = None  # of a farm's profile
    soc_mwh: float | None = None  # a store's charge at the start of the day
    outside_price: Floats | None = None  # what a trader pays for the power it imports
    position_mw: Floats | None = None  # in an intraday auction: what it sold day ahead
    bulletin: Bulletin | None = None  # the offers that are published to traders, once there are any

    @property
    def periods(self) -> int:
        return len(self.times)


@dataclass(frozen=True, eq=False, slots=True)
class Feedback:
    """How the day went. Arrays are by day-ahead `[period]`; a trader's `[period, tie-line]`."""

    day: int
    price: Floats  # that it is settled at day ahead; for a user with tariffs included
    nodal_prices: Floats  # [period, bus], as published
    award_mw: Floats  # net injection; for a user the load served
    actual_mw: Floats  # what `forecast_mw` turned out to be
    profit: float  # payments received less true cost; a user's is minus its bill
    firm_profit: float  # the same for all that its firm owns
    real_time_price: Floats | None = None  # at its own bus, as means over the same periods
    import_price: Floats | None = None  # [period], in the inter-provincial market
    # Only for a strategy with `wants_trials`: its firm's day-ahead profit had these bids been made.
    trial: Callable[[Mapping[str, Any]], float] | None = None


class Strategy(Protocol):
    """Any object with this method. One that learns also has `learn(feedback)`.

    A generator's or farm's may have `adjust(seen)` for each intraday auction, and a farm's
    `rebid(seen)` for each real-time window.
    """

    def bid(self, seen: Observation) -> Any:
        """An Offer, StorageBid or DemandBid; from a trader a dict of Offer by tie-line name.

        In an inter-provincial market, a trader gives a DemandBid.
        """
