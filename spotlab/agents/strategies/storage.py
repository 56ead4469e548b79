"""Strategies of stores. Both aim to end each day with the charge that the run began with."""

from functools import cached_property

from spotlab.agents.observation import Observation
from spotlab.agents.strategies.base import BuiltIn, Expecting
from spotlab.market.bids import StorageBid
from spotlab.market.planning.storage import StoragePlanner


class OperatorScheduled(BuiltIn):
    """Offers its whole range at its cost of wear, and lets the operator schedule it."""

    def bid(self, seen: Observation) -> StorageBid:
        return StorageBid(
            discharge_mw=seen.forecast_mw,
            charge_mw=seen.forecast_mw,
            discharge_price=seen.asset.wear_cost,
            final_soc_mwh=seen.asset.starting_soc_mwh,
        )


class Arbitrage(Expecting):
    """Bids the plan that earns most at the prices it expects.

    It offers only the planned MW in the planned periods. Within them the operator takes a
    cycle only if the day's real spread covers losses and wear. Until it has seen prices, it
    lets the operator schedule it.
    """

    @cached_property
    def _planners(self) -> dict[tuple[str, int], StoragePlanner]:
        return {}

    def bid(self, seen: Observation) -> StorageBid:
        store = seen.asset
        if self.expected.price is None or seen.soc_mwh is None:
            return OperatorScheduled().bid(seen)
        if (key := (store.name, seen.periods)) not in self._planners:
            self._planners[key] = StoragePlanner(store, seen.periods, seen.period_hours)
        charge_mw, discharge_mw = self._planners[key].plan(
            self.expected.price, seen.forecast_mw, seen.soc_mwh, store.starting_soc_mwh
        )
        return StorageBid(
            discharge_mw=discharge_mw,
            charge_mw=charge_mw,
            discharge_price=store.wear_cost,
            final_soc_mwh=store.starting_soc_mwh,
        )
