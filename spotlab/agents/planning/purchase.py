"""How much a trader should buy, when its own demand moves the price (Guo et al., 2019)."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spotlab.agents.planning.bills import Bill, by_kkt, by_steps
from spotlab.agents.planning.province import Province
from spotlab.market.formulation.axes import axis
from spotlab.market.records.arrays import averaged
from spotlab.market.records.trade import Bulletin
from spotlab.market.solving.program import Columns, Program, Search, Solution
from spotlab.market.solving.stack import Copy, NoPlanError, Stack
from spotlab.market.stages.merit_order import MeritOrder
from spotlab.scenarios.series import Floats, Ints
from spotlab.scenarios.uncertainty.sampler import Samples

Method = Literal["steps", "kkt", "revise", "price_taking"]
MOST_REVISIONS = 12
_LEAST_WEIGHT = 1e-3  # in the objective, for the plan to hold a sample's cheapest dispatch


@dataclass(frozen=True)
class Risk:
    """Expected cost plus `aversion` times the mean cost of the worst 1 − `confidence`.

    Attributes:
        aversion: The weight of the conditional value at risk (CVaR). At 0, risk is ignored.
        confidence: The probability below the tail, such as 0.95.
    """

    aversion: float
    confidence: float

    def var(self, costs: Floats, probability: Floats) -> float:
        """The value at risk (VaR): the cost that is not exceeded with probability `confidence`.

        Args:
            costs: The cost in each sample, in money.
            probability: Each sample's probability.
        """
        order = costs.argsort()
        reached = np.searchsorted(probability[order].cumsum(), self.confidence - 1e-12)
        return float(costs[order[min(int(reached), len(order) - 1)]])

    def cvar(self, costs: Floats, probability: Floats) -> float:
        """The conditional value at risk (CVaR): the mean cost of the tail beyond the VaR.

        Args:
            costs: The cost in each sample, in money.
            probability: Each sample's probability.
        """
        var = self.var(costs, probability)
        return var + float(probability @ (costs - var).clip(min=0)) / (1 - self.confidence)


def _weights(risk: Risk, costs: Floats, probability: Floats) -> Floats:
    """Each sample's share in the objective at these costs. At any others, they understate it."""
    dearest_first = np.argsort(-costs, kind="stable")
    reached = np.minimum(probability[dearest_first].cumsum() / (1 - risk.confidence), 1)
    in_tail = np.zeros(len(costs))
    in_tail[dearest_first] = np.diff(reached, prepend=0)
    return (probability + risk.aversion * in_tail) / (1 + risk.aversion)


@dataclass(frozen=True, eq=False)
class Purchase:
    """A trader's plan, and what the province then costs in each sample.

    Attributes:
        mw: The MW that land in each period.
        price: The price planned on in each period, in money per MWh.
        landed_mw: `[period, tie-line]`: where the MW land.
        costs: The province's offered cost in each sample, with penalties and the import bill.
        probability: Each sample's probability.
        risk: How those costs are weighed.
        bound: A proven lower bound on `objective`. Only the exact methods give one.
        settled: False if revising never came to rest, or time ran out before any plan was found.
    """

    mw: Floats
    price: Floats
    landed_mw: Floats
    costs: Floats
    probability: Floats
    risk: Risk
    bound: float | None = None
    settled: bool = True

    @property
    def expected_cost(self) -> float:
        """The mean of `costs`, weighted by probability."""
        return float(self.probability @ self.costs)

    @property
    def var(self) -> float:
        """The value at risk (VaR) of `costs`."""
        return self.risk.var(self.costs, self.probability)

    @property
    def cvar(self) -> float:
        """The conditional value at risk (CVaR) of `costs`."""
        return self.risk.cvar(self.costs, self.probability)

    @property
    def objective(self) -> float:
        """What the trader minimises: the expected cost, plus risk aversion times the CVaR."""
        return self.expected_cost + self.risk.aversion * self.cvar


class PurchaseProblem:
    """One day's choice of how much to buy from other provinces.

    Args:
        province: The model of the province, whose periods the plan has.
        bulletin: What the rules published for the day.
        samples: The wind, solar and load that the trader thinks possible.
    """

    def __init__(self, province: Province, bulletin: Bulletin, samples: Samples) -> None:
        self._province = province
        self._hours = province.scenario.period_hours
        self._windows = province.sample_inputs(bulletin, samples)
        self._probability = samples.probability
        periods = province.scenario.periods
        self._supply = averaged(bulletin.supply, len(bulletin.available_mw) // periods)
        self._curves = [MeritOrder(self._supply, t) for t in range(periods)]

    def judge(self, mw: Floats, risk: Risk) -> Purchase:
        """Clear these quantities, and dispatch the province around them in each sample.

        Args:
            mw: The MW to declare in each period.
            risk: How to weigh the samples' costs.
        """
        return self._purchase(mw, self._province.dispatches(self._windows, self._landed(mw)), risk)

    def _landed(self, mw: Floats) -> Floats:
        """`[period, tie-line]`: where the market lands these quantities."""
        return np.array(list(map(MeritOrder.landed, self._curves, mw)))

    def _purchase(self, mw: Floats, dispatches: Iterable[Solution], risk: Risk) -> Purchase:
        """These quantities, with each sample's cheapest dispatch around them."""
        landed = self._landed(mw)
        price = np.array(list(map(MeritOrder.price, self._curves, mw)))
        own = np.array([dispatch.objective for dispatch in dispatches])
        bill = price @ landed.sum(axis=1) * self._hours
        return Purchase(
            mw=landed.sum(axis=1),
            price=price,
            landed_mw=landed,
            costs=own + bill,
            probability=self._probability,
            risk=risk,
        )

    def solve(self, method: Method, risk: Risk, search: Search) -> Purchase:
        """Find the purchase with the lowest objective.

        Args:
            method: `steps` and `kkt` are exact: they model how demand moves the price, by the
                supply curve's steps or by the market's optimality conditions. `revise` plans at
                the last prices until they repeat. `price_taking` expects to pay each step its own.
            risk: How to weigh the samples' costs.
            search: The optimality gap and the time limit.
        """
        # This also finds most of the limits that matter, and the size of the costs.
        halfway_mw = np.array([curve.edges[[0, -1]].mean() for curve in self._curves])
        start = self.judge(halfway_mw, risk)
        self._halfway_mw = start.landed_mw
        self._money = max(float(np.abs(start.costs).min()) / 1e5, 1.0)  # the solver's unit of cost
        search = replace(search, lean=method != "kkt")
        self._deadline = time.monotonic() + search.seconds
        try:
            if method == "revise":
                return self._revise(risk, search)
            if method == "steps" and (purchase := self._plan_on_the_mean(start, search.gap)):
                return purchase
            return self._plan(method, risk, search)
        except NoPlanError:
            return replace(start, settled=False)

    def _plan_on_the_mean(self, start: Purchase, gap: float) -> Purchase | None:
        """The plan for the samples' mean, if the lower bound that it gives proves the gap."""
        province, risk = self._province, start.risk
        weights = _weights(risk, start.costs, self._probability)
        province.load_mean(self._windows, weights, start.landed_mw)
        mean_cost, basis = province.solve()
        mean_cost += float(start.price @ start.mw) * self._hours
        if start.objective - mean_cost * (1 + risk.aversion) >= gap * abs(start.objective):
            return None  # the samples differ too much for their mean to prove anything

        master = Program()
        with master.building():
            bill = by_steps(master, self._curves, "last")
            self._count_in_money(master)
            cost = master.variable("cost", [axis("sample", 1)], lower=-np.inf)
        cost.cost[:] = 1
        province.load_mean(self._windows, weights)
        stack = Stack(master, [self._copy(bill, cost.labels)], bill.binaries)
        solution, _ = stack.solve_by_rounding(Search(gap, absolute=np.inf), basis)
        judged = self.judge(solution.value(bill.landed).sum(axis=1), risk)
        purchase = self._as_planned(judged, bill, solution)
        assert purchase.bound is not None
        is_proven = purchase.objective - purchase.bound <= gap * abs(purchase.objective)
        return purchase if is_proven else None

    def _plan(self, method: Method, risk: Risk, search: Search) -> Purchase:
        master = Program()
        with master.building():
            if method == "kkt":
                lowest, highest = np.array([curve.prices[[0, -1]] for curve in self._curves]).T
                bill = by_kkt(master, self._supply, lowest, highest)
            else:
                bill = by_steps(master, self._curves, "last" if method == "steps" else "each")
        solution, dispatches = self._optimise(master, bill, risk, search, rounds=method == "steps")
        landed = solution.value(bill.landed)
        mw = landed.sum(axis=1)
        lands_as_planned = np.allclose(landed, self._landed(mw), rtol=0, atol=1e-7)
        if lands_as_planned and self._probability.min() / (1 + risk.aversion) > _LEAST_WEIGHT:
            purchase = self._purchase(mw, dispatches, risk)
        else:
            purchase = self.judge(mw, risk)
        return self._as_planned(purchase, bill, solution)

    def _as_planned(self, purchase: Purchase, bill: Bill, solution: Solution) -> Purchase:
        """With the prices and the bound of the solution that chose it, if that models prices."""
        if not bill.price:
            return purchase
        # Where nothing is bought, no price is paid, and the model need not name the market's.
        price = np.where(purchase.mw > 1e-6, solution.value(bill.price), purchase.price)
        bound = solution.bound * self._money * (1 + purchase.risk.aversion)
        return replace(purchase, price=price, bound=min(bound, purchase.objective))

    def _revise(self, risk: Risk, search: Search) -> Purchase:
        """Declare at the last pre-cleared prices until they repeat. In a cycle, keep the best."""
        price = np.array([curve.prices[0] for curve in self._curves])
        tried: list[Purchase] = []
        while len(tried) < MOST_REVISIONS:
            master = Program()
            with master.building():
                bill = by_steps(master, self._curves, price)
            solution, _ = self._optimise(master, bill, risk, search)
            tried.append(self.judge(solution.value(bill.landed).sum(axis=1), risk))
            if np.allclose(tried[-1].price, price):
                return tried[-1]
            price = tried[-1].price
            if any(np.allclose(price, earlier.price) for earlier in tried[:-1]):
                break
        return replace(min(tried, key=lambda purchase: purchase.objective), settled=False)

    def _optimise(
        self, master: Program, bill: Bill, risk: Risk, search: Search, *, rounds: bool = False
    ) -> tuple[Solution, list[Solution]]:
        """The plan, and each sample's dispatch. With `rounds`, a rounded relaxation is tried first.

        The bill is the same in every sample, so it adds to mean and CVaR alike.
        """
        province = self._province
        self._count_in_money(master)
        cost = self._add_sample_costs(master, risk)
        while True:
            copies = []
            for inputs, label in zip(self._windows, cost.labels, strict=True):
                province.load(inputs)
                copies.append(self._copy(bill, label))
            search = replace(search, seconds=self._deadline - time.monotonic())
            stack = Stack(master, copies, bill.binaries)
            if rounds:
                province.load(self._windows[-1], self._halfway_mw)
                _, basis = province.solve()
                solution, dispatches = stack.solve_by_rounding(search, basis)
            else:
                solution, dispatches = stack.solve(search)
            if not any(map(province.watch_overloaded, self._windows, dispatches)):
                return solution, dispatches

    def _count_in_money(self, master: Program) -> None:
        """From a bill for each hour to one for the day, in the solver's unit of cost."""
        master.cost *= self._hours / self._money
        master.offset *= self._hours / self._money

    def _copy(self, bill: Bill, cost: Ints) -> Copy:
        """The province as it is loaded, which takes what the bill lands."""
        province = self._province
        links = province.landed.labels, bill.landed.labels
        return Copy.of(province.model.program, *links, cost, money=self._money)

    def _add_sample_costs(self, master: Program, risk: Risk) -> Columns:
        """A variable for each sample's cost, with their mean and their CVaR in the objective."""
        tail = risk.aversion / (1 + risk.aversion)  # the CVaR's share of the objective
        with master.building():
            sample = axis("sample", len(self._windows))
            cost = master.variable("cost", [sample], lower=-np.inf)
            cost.cost[:] = self._probability * (1 - tail)
            if tail:
                var = master.variable("var", [axis("once", 1)], lower=-np.inf)
                excess = master.variable("excess", [sample])
                in_each_sample = var.times(np.ones(()), sample).sum("once")
                master.constrain("cvar", cost.var - excess.var - in_each_sample <= 0)
                var.cost[:] = tail
                excess.cost[:] = tail * self._probability / (1 - risk.confidence)
        return cost
