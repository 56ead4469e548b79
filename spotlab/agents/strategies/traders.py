"""Strategies of inter-provincial traders."""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from spotlab.agents.observation import Observation
from spotlab.agents.planning.province import Province
from spotlab.agents.planning.purchase import Method, Purchase, PurchaseProblem, Risk
from spotlab.agents.strategies.base import BuiltIn, Expecting
from spotlab.market.bids import DemandBid, Offer
from spotlab.market.records.trade import Bulletin
from spotlab.market.solving.program import Search
from spotlab.market.stages.merit_order import MeritOrder
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.record import NonNegative, Number, Positive
from spotlab.scenarios.rules import Sampling
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.uncertainty.sampler import Sampler


class ImportWhenCheaper(Expecting):
    """Offers imports, at their cost plus a margin, when it expects the price to cover that.

    In an inter-provincial market it declares its even share of all that is so cheap.
    """

    margin: Number = 0.0  # money per MWh

    def bid(self, seen: Observation) -> dict[str, Offer] | DemandBid:
        if seen.outside_price is None:
            if not (bulletin := seen.bulletin) or self.expected.price is None:
                return DemandBid(0.0)
            worth = self.expected.price.mean(axis=1) - self.margin
            mw = np.array([MeritOrder(bulletin.supply, t).most_at(p) for t, p in enumerate(worth)])
            return DemandBid(mw / len(bulletin.scenario.traders))
        wheeling = [tie.wheeling for tie in seen.asset]
        asked, mw = seen.outside_price + wheeling + self.margin, seen.forecast_mw
        if self.expected.price is not None:
            mw = mw * (self.expected.price >= asked - 1e-6)
        return {tie.name: Offer.block(mw[:, i], asked[:, i]) for i, tie in enumerate(seen.asset)}


class Bilevel(BuiltIn):
    """Buys what minimises the province's expected cost plus `risk_aversion` times its CVaR.

    It plans on the bulletin, and declares nothing until there is one. Several such traders each
    declare an even share of their plan.
    """

    risk_aversion: Annotated[NonNegative, Field(le=1e4)] = 0.0
    confidence: Annotated[float, Field(ge=0, le=0.999)] = 0.7
    method: Method = "steps"
    grid: bool = True  # whether it heeds the province's line limits
    samples: Sampling = Sampling(method="monte_carlo", reduction="k_means")
    plan_minutes: Annotated[int, Field(ge=1, le=1440)] | None = None
    gap: Annotated[float, Field(ge=0, lt=1)] = 1e-4
    time_limit_s: Positive = 120.0

    def misfit(self, scenario: Scenario, kind: str) -> str | None:
        if not scenario.rules.inter_provincial:
            return "this trader needs a market to buy in. Set rules.inter_provincial."
        parts, rest = divmod(self.plan_minutes or scenario.period_minutes, scenario.period_minutes)
        if rest or scenario.periods % parts:
            return "plan_minutes must be whole periods, and divide the day. Try 60."
        return None

    @cached_property
    def _provinces(self) -> dict[int, tuple[Scenario, Province]]:
        return {}

    def forget(self) -> None:
        self._provinces.clear()

    def problem(self, bulletin: Bulletin, seed: int | np.random.Generator = 0) -> PurchaseProblem:
        """The day's problem over newly drawn samples. Its `judge` values any quantities."""
        scenario = bulletin.scenario
        if id(scenario) not in self._provinces:
            if reason := self.misfit(scenario, "trader"):
                raise InputError(reason)
            parts = (self.plan_minutes or scenario.period_minutes) // scenario.period_minutes
            self._provinces.clear()
            self._provinces[id(scenario)] = scenario, Province(scenario, parts, self.grid)
        province = self._provinces[id(scenario)][1]
        planned, rng = province.scenario, np.random.default_rng(seed)
        first = bulletin.state.minute // planned.period_minutes
        sampling = self.samples if planned.errors else Sampling(count=1)
        samples = Sampler(planned, sampling).samples(first, planned.periods, rng)
        return PurchaseProblem(province, bulletin, samples)

    def plan(self, bulletin: Bulletin, seed: int | np.random.Generator = 0) -> Purchase:
        risk, search = (
            Risk(self.risk_aversion, self.confidence),
            Search(self.gap, self.time_limit_s),
        )
        return self.problem(bulletin, seed).solve(self.method, risk, search)

    def bid(self, seen: Observation) -> DemandBid:
        if not (bulletin := seen.bulletin):
            return DemandBid(0.0)
        plan = self.plan(bulletin, seen.rng)
        mw = plan.mw.repeat(parts := seen.periods // len(plan.mw))
        if parts > 1:  # within a planned period the curve may move: keep to the planned step
            for t, price in enumerate(plan.price.repeat(parts)):
                curve = MeritOrder(bulletin.supply, t)
                mw[t] = np.clip(mw[t], curve.edges[0], curve.most_at(float(price)))
        return DemandBid(mw / len(bulletin.scenario.traders))
