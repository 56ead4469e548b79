"""Strategies of inter-provincial traders."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from spotlab.agents.observation import Observation
from spotlab.agents.planning.province import Province, Shape
from spotlab.agents.planning.purchase import Method, Purchase, PurchaseProblem, Risk
from spotlab.agents.strategies.base import BuiltIn, Expecting, reason_to_refuse
from spotlab.market.bids import DemandBid, Offer
from spotlab.market.records.trade import Bulletin
from spotlab.market.solving.program import Search
from spotlab.market.stages.merit_order import MeritOrder
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.record import NonNegative, Number, Positive
from spotlab.scenarios.rules import Sampling
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.sampler import Sampler


class ImportWhenCheaper(Expecting):
    """A trader's strategy: it imports where it expects the price to cover its cost and a margin.

    In an inter-provincial market it declares its even share of all that is so cheap.
    """

    margin: Number = Field(
        default=0.0,
        description="What it wants to earn above the outside price and wheeling, in money per MWh.",
    )

    def bid(self, seen: Observation) -> dict[str, Offer] | DemandBid:
        """Offer imports on each tie-line, or declare demand in the inter-provincial market.

        Args:
            seen: What the trader knows before the day.
        """
        expected = self.expected.price
        if seen.outside_price is None:
            return declared_when_cheaper(seen.bulletin, expected, self.margin)
        mw = seen.forecast_mw
        if expected is not None:
            mw = mw * (expected >= _landed_price(seen) + self.margin - 1e-6)
        return import_offers(seen, mw, self.margin)


def _landed_price(seen: Observation) -> Floats:
    """`[period, tie-line]`: the outside price and wheeling, in money per MWh."""
    assert seen.outside_price is not None
    return seen.outside_price + np.array([tie.wheeling for tie in seen.asset])


def import_offers(seen: Observation, mw: Floats, margin: float | Floats) -> dict[str, Offer]:
    """An offer on each tie-line of `mw[period, tie-line]`, at its cost plus the margin."""
    price = _landed_price(seen) + margin
    return {tie.name: Offer.block(mw[:, i], price[:, i]) for i, tie in enumerate(seen.asset)}


def declared_when_cheaper(
    bulletin: Bulletin | None, expected_price: Floats | None, margin: float | Floats
) -> DemandBid:
    """A trader's even share of all that lands a margin below `expected_price[period, tie-line]`."""
    if not bulletin or expected_price is None:
        return DemandBid(0.0)
    highest_price = expected_price.mean(axis=1) - margin  # [period]
    cheap_mw = [
        MeritOrder(bulletin.supply, period).most_at(price)
        for period, price in enumerate(highest_price)
    ]
    return DemandBid(np.array(cheap_mw) / bulletin.trader_count)


@dataclass
class _KeptModel:
    """A trader's model of the province, the scenario that it is of, and any from a checkpoint."""

    province: Province | None = None
    scenario: Scenario | None = None
    restored: Shape | None = None


class Bilevel(BuiltIn):
    """A trader's strategy: it buys what minimises the province's expected cost plus δ · CVaR.

    It knows that its demand moves the inter-provincial price (Guo et al., 2019). It plans on the
    bulletin, and declares nothing until there is one. Several such traders each declare an even
    share of their plan.
    """

    risk_aversion: Annotated[NonNegative, Field(le=1e4)] = Field(
        default=0.0, description="δ, the weight of the CVaR of cost beside the expected cost."
    )
    confidence: Annotated[float, Field(ge=0, le=0.999)] = Field(
        default=0.7, description="The CVaR's level: the share of samples that lie below the tail."
    )
    method: Method = Field(
        default="steps",
        description="`steps` and `kkt` are exact. `price_taking` buys until price meets value. "
        "`revise` declares at the last pre-cleared price again and again, and may cycle.",
    )
    grid: bool = Field(default=True, description="Whether it heeds the province's line limits.")
    samples: Sampling = Field(
        default=Sampling(method="monte_carlo", reduction="k_means"),
        description="The samples of forecast error that it plans over, with the keys of "
        "`rules.samples`. By default 10, reduced by k-means from 1,000 Monte Carlo draws.",
    )
    plan_minutes: Annotated[int, Field(ge=1, le=1440)] | None = Field(
        default=None,
        description="The length of the periods that it plans on, in minutes. By default, the "
        "market's. Means over longer periods are faster, but no longer exact.",
    )
    gap: Annotated[float, Field(ge=0, lt=1)] = Field(
        default=1e-4, description="The relative optimality gap to prove for its plan."
    )
    time_limit_s: Positive = Field(
        default=120.0,
        description="After so many seconds, it declares the best plan that it has found.",
    )

    def check_scenario(self, scenario: Scenario, kind: str) -> str | None:
        """Check that there is an inter-provincial market, and that `plan_minutes` fits the day.

        Args:
            scenario: The scenario in which it is to run.
            kind: The kind of agent that is to use it, such as `generator`.

        Returns:
            Why it cannot work there and what to change, or None if it can.
        """
        if not scenario.rules.inter_provincial:
            return "this trader needs a market to buy in. Set rules.inter_provincial."
        parts, rest = divmod(self.plan_minutes or scenario.period_minutes, scenario.period_minutes)
        if rest or scenario.periods % parts:
            return "plan_minutes must be whole periods, and divide the day. Try 60."
        return None

    @cached_property
    def _kept(self) -> _KeptModel:
        return _KeptModel()

    def state(self) -> Any:
        """The size of its model of the province, and the flow limits that it found to matter."""
        kept = self._kept
        return kept.province.shape() if kept.province else kept.restored

    def restore(self, state: Any) -> None:
        """Go on from a checkpoint.

        Args:
            state: What `state()` returned.
        """
        if self._checkpoints_its_model():
            self._kept.province = None
            self._kept.restored = state

    def forget(self) -> None:
        """Drop what no checkpoint holds, so that a resumed run plans as this one does."""
        kept = self._kept
        if not self._checkpoints_its_model():
            kept.province = None
        elif kept.province:
            kept.province.forget()

    def _checkpoints_its_model(self) -> bool:
        """A subclass may have put a state of its own in that place."""
        return type(self).state is Bilevel.state and type(self).restore is Bilevel.restore

    def problem(self, bulletin: Bulletin, seed: int | np.random.Generator = 0) -> PurchaseProblem:
        """Set up the day's purchase problem, over newly drawn samples.

        Args:
            bulletin: The published offers, as from `Simulation.bulletin()`.
            seed: The seed, or the random stream, with which the samples are drawn.

        Returns:
            The problem. Its `solve` finds a plan, and its `judge` values any quantities.
        """
        province = self._province(bulletin.scenario)
        planned = province.scenario  # in periods of `plan_minutes`
        first_period = bulletin.state.minute // planned.period_minutes
        sampling = self.samples if planned.errors else Sampling(count=1)
        rng = np.random.default_rng(seed)
        samples = Sampler(planned, sampling).samples(first_period, planned.periods, rng)
        return PurchaseProblem(province, bulletin, samples)

    def plan(self, bulletin: Bulletin, seed: int | np.random.Generator = 0) -> Purchase:
        """Plan the day's purchase for the whole province.

        Args:
            bulletin: The published offers, as from `Simulation.bulletin()`.
            seed: The seed, or the random stream, with which the samples are drawn.

        Returns:
            The MW to buy and the price planned on in each period, with the cost's mean and CVaR.
        """
        risk = Risk(self.risk_aversion, self.confidence)
        search = Search(self.gap, self.time_limit_s)
        return self.problem(bulletin, seed).solve(self.method, risk, search)

    def bid(self, seen: Observation) -> DemandBid:
        """Declare its even share of the plan, or nothing while there is no bulletin.

        Args:
            seen: What the trader knows before the day.
        """
        bulletin = seen.bulletin
        if not bulletin:
            return DemandBid(0.0)
        plan = self.plan(bulletin, seen.rng)
        periods_each = seen.periods // len(plan.mw)  # market periods in a planned one
        mw = plan.mw.repeat(periods_each)
        if periods_each > 1:  # within a planned period the curve may move: keep to the planned step
            for period, price in enumerate(plan.price.repeat(periods_each)):
                curve = MeritOrder(bulletin.supply, period)
                mw[period] = np.clip(mw[period], curve.edges[0], curve.most_at(float(price)))
        return DemandBid(mw / bulletin.trader_count)

    def _province(self, scenario: Scenario) -> Province:
        """Its model of the province, which is kept for as long as the scenario is the same."""
        kept = self._kept
        if kept.province is None or kept.scenario is not scenario:
            if reason := reason_to_refuse(self, scenario, "trader"):
                raise InputError(reason)
            periods_each = (self.plan_minutes or scenario.period_minutes) // scenario.period_minutes
            kept.scenario = scenario
            kept.province = Province(scenario, periods_each, self.grid)
            if kept.restored:
                kept.province.build(*kept.restored)
                kept.restored = None
        return kept.province
