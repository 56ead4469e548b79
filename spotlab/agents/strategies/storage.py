"""Strategies of stores. Both aim to end each day with the charge that the run began with."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from spotlab.agents.observation import Observation
from spotlab.agents.planning.storage import StoragePlanner
from spotlab.agents.strategies.base import Expecting, Regulating
from spotlab.market.bids import StorageBid
from spotlab.market.register import StorageLimits
from spotlab.scenarios.record import Number, mistake

_StepPrices = Annotated[tuple[Number, ...], Field(min_length=1, max_length=100)]


class OperatorScheduled(Regulating):
    """A store's strategy: it offers its whole range, and lets the operator schedule it."""

    discharge_price: Number | None = Field(
        default=None,
        description="What it asks to discharge, in money per MWh. By default, its cost of wear.",
    )
    charge_price: Number = Field(
        default=0.0, description="What it bids to charge, in money per MWh."
    )
    discharge_prices: _StepPrices | None = Field(
        default=None,
        description="Rising prices for equal steps of its power to discharge, in money per MWh, in "
        "place of `discharge_price`.",
    )
    charge_prices: _StepPrices | None = Field(
        default=None,
        description="Falling prices for equal steps of its power to charge, in money per MWh, in "
        "place of `charge_price`.",
    )

    @model_validator(mode="after")
    def _steps_are_in_order(self) -> Self:
        if self.discharge_prices and self.discharge_price is not None:
            raise mistake("discharge_prices", "replaces discharge_price. Give only one of them.")
        if self.charge_prices and self.charge_price:
            raise mistake("charge_prices", "replaces charge_price. Give only one of them.")
        if self.discharge_prices and (np.diff(self.discharge_prices) < 0).any():
            raise mistake("discharge_prices", "may not fall. List them from the lowest up.")
        if self.charge_prices and (np.diff(self.charge_prices) > 0).any():
            raise mistake("charge_prices", "may not rise. List them from the highest down.")
        return self

    def bid(self, seen: Observation) -> StorageBid:
        """Offer all of the store's power both ways, in every period.

        Args:
            seen: What the store knows before the day.
        """
        store = seen.asset
        discharge_price = store.wear_cost if self.discharge_price is None else self.discharge_price
        discharge_prices = self.discharge_prices or (discharge_price,)
        charge_prices = self.charge_prices or (self.charge_price,)
        charge_mw = seen.forecast_mw
        if store.charge_mw is not None:
            charge_mw = StorageLimits([store]).charge_limit_mw(seen.forecast_mw)
        return StorageBid(
            discharge_mw=seen.forecast_mw,
            charge_mw=charge_mw,
            discharge_price=discharge_prices[0],
            charge_price=charge_prices[0],
            discharge_steps=_further_steps(store.power_mw, discharge_prices),
            charge_steps=_further_steps(store.charge_mw or store.power_mw, charge_prices),
            regulation=self.regulation(seen),
            final_soc_mwh=store.starting_soc_mwh,
        )


def _further_steps(power_mw: float, prices: tuple[float, ...]) -> list[tuple[float, float]]:
    """Equal steps of a store's power: where each after the first begins, and its price."""
    return [(power_mw * k / len(prices), prices[k]) for k in range(1, len(prices))]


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
