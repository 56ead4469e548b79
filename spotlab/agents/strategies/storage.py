"""Strategies of stores. Both aim to end each day with the charge that the run began with."""

from dataclasses import replace
from functools import cached_property

from spotlab.agents.observation import Observation
from spotlab.agents.planning.storage import StoragePlanner
from spotlab.agents.strategies.base import Expecting, Regulating
from spotlab.market.bids import StorageBid
from spotlab.scenarios.record import Number


class OperatorScheduled(Regulating):
    """Offers its whole range at its cost of wear, and lets the operator schedule it."""

    discharge_price: Number | None = None  # in place of that cost
    charge_price: Number = 0.0

    def bid(self, seen: Observation) -> StorageBid:
        return StorageBid(
            discharge_mw=seen.forecast_mw,
            charge_mw=seen.forecast_mw,
            discharge_price=seen.asset.wear_cost
            if self.discharge_price is None
            else self.discharge_price,
            charge_price=self.charge_price,
            regulation=self.regulation(seen),
            final_soc_mwh=seen.asset.starting_soc_mwh,
        )


class Arbitrage(Expecting, Regulating):
    """Bids the plan that earns most at the prices it expects.

    It offers only the planned MW in the planned periods. Within them the operator takes a
    cycle only if the day's real spread covers losses and wear. Until it has seen prices, it
    lets the operator schedule it.
    """

    @cached_property
    def _planners(self) -> dict[tuple[str, int], StoragePlanner]:
        return {}

    def forget(self) -> None:
        for planner in self._planners.values():
            planner.forget()

    def bid(self, seen: Observation) -> StorageBid:
        store = seen.asset
        if self.expected.price is None or seen.soc_mwh is None:
            return replace(OperatorScheduled().bid(seen), regulation=self.regulation(seen))
        if (key := (store.name, seen.periods)) not in self._planners:
            self._planners[key] = StoragePlanner(store, seen.periods, seen.period_hours)
        charge_mw, discharge_mw = self._planners[key].plan(
            self.expected.price, seen.forecast_mw, seen.soc_mwh, store.starting_soc_mwh
        )
        return StorageBid(
            discharge_mw=discharge_mw,
            charge_mw=charge_mw,
            discharge_price=store.wear_cost,
            regulation=self.regulation(seen),
            final_soc_mwh=store.starting_soc_mwh,
        )
