"""Strategies of stores. Both aim to end each day with the charge that the run began with."""

from dataclasses import replace
from functools import cached_property

from pydantic import Field

from spotlab.agents.observation import Observation
from spotlab.agents.planning.storage import StoragePlanner
from spotlab.agents.strategies.base import Expecting, Regulating
from spotlab.market.bids import StorageBid
from spotlab.scenarios.record import Number


class OperatorScheduled(Regulating):
    """A store's strategy: it offers its whole range, and lets the operator schedule it."""

    discharge_price: Number | None = Field(
        default=None,
        description="What it asks to discharge, in money per MWh. By default, its cost of wear.",
    )
    charge_price: Number = Field(
        default=0.0, description="What it bids to charge, in money per MWh."
    )

    def bid(self, seen: Observation) -> StorageBid:
        """Offer all of the store's power both ways, in every period.

        Args:
            seen: What the store knows before the day.
        """
        store = seen.asset
        discharge_price = store.wear_cost if self.discharge_price is None else self.discharge_price
        return StorageBid(
            discharge_mw=seen.forecast_mw,
            charge_mw=seen.forecast_mw,
            discharge_price=discharge_price,
            charge_price=self.charge_price,
            regulation=self.regulation(seen),
            final_soc_mwh=store.starting_soc_mwh,
        )


class Arbitrage(Expecting, Regulating):
    """A store's strategy: it bids the plan that earns most at the prices it expects.

    It offers only the planned MW in the planned periods. Within them the operator takes a
    cycle only if the day's real spread covers losses and wear. Until it has seen prices, it
    lets the operator schedule it.
    """

    @cached_property
    def _planners(self) -> dict[tuple[str, int], StoragePlanner]:
        return {}

    def forget(self) -> None:
        """Drop the planners' warm starts, so that a resumed run plans as this one does."""
        for planner in self._planners.values():
            planner.forget()

    def bid(self, seen: Observation) -> StorageBid:
        """Plan the day at the expected prices, and bid the planned MW.

        Args:
            seen: What the store knows before the day.
        """
        store = seen.asset
        if self.expected.price is None or seen.soc_mwh is None:
            return replace(OperatorScheduled().bid(seen), regulation=self.regulation(seen))
        key = (store.name, seen.periods)
        if key not in self._planners:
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
