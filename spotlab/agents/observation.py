"""All that a strategy is told. Nothing here is a rival's bid or lies in the future."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from spotlab.agents.own import Own
from spotlab.agents.public import Public
from spotlab.market.records.trade import Bulletin
from spotlab.scenarios.offers import OfferTable
from spotlab.scenarios.rules import Rules
from spotlab.scenarios.running_costs import CostCurve, offerable_costs
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.errors import ForecastError


@dataclass(frozen=True, eq=False, slots=True)
class Observation:
    """What an agent knows when it bids.

    Arrays are `[period]`, and a trader's are `[period, tie-line]`.

    Attributes:
        asset: Its own Generator, Renewable, Storage, User or Sender. A trader has a tuple of
            TieLine.
        day: The market day's number, from 0.
        times: The start of each period to bid for.
        period_hours: The length of a period, in hours.
        rules: The market's rules.
        rng: This agent's own random stream. If a strategy uses no other, a seed repeats a run.
        forecast_mw: What it can supply after outages and within any `max_profile`, or a user's
            base load, in MW.
        forecast_error: For a farm, the model of its profile's forecast error, if it has one.
        soc_mwh: For a store, its state of charge at the start of the day, in MWh.
        outside_price: For a trader, what it pays for the power that it imports, in money per
            MWh. It is None in an inter-provincial market.
        position_mw: In an intraday auction, what the unit sold day ahead, in MW.
        bulletin: For a trader in an inter-provincial market, the published offers, once there
            are any.
        fuel_price: For a generator with a `fuel_profile`, its fuel's price, in money per unit of
            fuel.
        carbon_price: For a generator, the price of a tonne of CO2, if the rules have one.
        offers: Its own rows of the scenario's table of offers, up to the last period to bid for.
            It is None for a unit that has no rows there.
        metered_error_share: For a farm, the share of `forecast_error`'s standard deviation that
            is left in a metered period, within which the quarter-hours' errors partly cancel.
        public: What the operator publishes to all agents. A simulation always gives it.
        own: The state of its own plant, and its contracts. A simulation always gives it.
    """

    asset: Any
    day: int
    times: np.ndarray
    period_hours: float
    rules: Rules
    rng: np.random.Generator
    forecast_mw: Floats
    forecast_error: ForecastError | None = None
    soc_mwh: float | None = None
    outside_price: Floats | None = None
    position_mw: Floats | None = None
    bulletin: Bulletin | None = None
    fuel_price: Floats | None = None
    carbon_price: Floats | None = None
    offers: OfferTable | None = None
    metered_error_share: float = 1.0
    public: Public | None = None
    own: Own | None = None

    @property
    def periods(self) -> int:
        """The number of periods to bid for."""
        return len(self.times)

    @property
    def cost_curve(self) -> CostCurve:
        """A generator's own costs in these periods, with fuel and carbon, ready to be offered."""
        return offerable_costs(self.asset, self.fuel_price, self.carbon_price)


@dataclass(frozen=True, eq=False, slots=True)
class Feedback:
    """How the day went for one agent.

    Arrays are by day-ahead `[period]`, and a trader's are `[period, tie-line]`.

    Attributes:
        day: The market day's number, from 0.
        price: The day-ahead price at which it is settled, in money per MWh. A user's includes
            tariffs.
        nodal_prices: The published day-ahead LMPs, in money per MWh: `[period, bus]`.
        award_mw: Its day-ahead net injection, or the load that a user is served, in MW.
        actual_mw: What `forecast_mw` turned out to be, in MW.
        profit: Payments received less true cost, in money. A user's is minus its bill.
        firm_profit: The profit of all that its firm owns, in money.
        real_time_price: The real-time LMP at its bus, in money per MWh, as means over the
            day-ahead periods. It is None without a real-time market.
        import_price: The inter-provincial market's price, in money per MWh: `[period]`. It is
            None without that market.
        trial: Only for a strategy with `wants_trials`. Given bids by name, it returns the firm's
            day-ahead profit plus stored value, in money, had those bids been made in place of
            today's.
        stored_value: For a store, the worth of the day's change in its energy, in money.
        firm_stored_value: The stored value of all that its firm owns, in money.
        firm_profit_by_period: `firm_profit` in each period, in money. Payments for a whole day,
            such as uplift, are spread evenly.
        portfolio_profit_by_period: For a retailer's user, the profit of the retailer's firm and of
            all its users together, in money. Retail bills cancel in it, and the market's remain.
            For a trader in an inter-provincial market, its profit less the share `pass_through` of
            the whole province's cost, since to that extent it buys for the province.
    """

    day: int
    price: Floats
    nodal_prices: Floats
    award_mw: Floats
    actual_mw: Floats
    profit: float
    firm_profit: float
    real_time_price: Floats | None = None
    import_price: Floats | None = None
    trial: Callable[[Mapping[str, Any]], float] | None = None
    stored_value: float = 0.0
    firm_stored_value: float = 0.0
    firm_profit_by_period: Floats | None = None
    portfolio_profit_by_period: Floats | None = None

    @property
    def reward(self) -> float:
        """What learners seek: the firm's profit plus its stored value, in money."""
        return self.firm_profit + self.firm_stored_value


class Strategy(Protocol):
    """An agent's behaviour: any object with a `bid` method.

    The other protocols in `spotlab.strategies`, such as `Learning`, are optional hooks.

    Example:
        >>> class Flat:
        ...     def bid(self, seen):
        ...         return spotlab.Offer([seen.asset.max_mw], [25.0])
        >>> result = spotlab.simulate("five_bus", days=1, strategies={"unit_3": Flat()})
        >>> float(result.bids["offer_price"].sel(unit="unit_3")[0, 0])
        25.0
    """

    def bid(self, seen: Observation) -> Any:
        """Bid in the day-ahead market.

        Args:
            seen: What the agent knows before the day.

        Returns:
            An Offer from a generator, farm or sender, a StorageBid from a store, or a DemandBid
            from a user. A trader gives a dict with an Offer for each tie-line's name, or in an
            inter-provincial market a DemandBid.
        """
