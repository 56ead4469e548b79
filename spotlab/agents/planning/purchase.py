"""How much a trader should buy, when its own demand moves the price (Guo et al., 2019)."""

import time
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spotlab.agents.planning.bills import Bill, by_kkt, by_steps
from spotlab.agents.planning.province import Province
from spotlab.market.formulation.axes import axis
from spotlab.market.records.arrays import averaged
from spotlab.market.records.trade import Bulletin
from spotlab.market.solving.program import Program, Search, Solution
from spotlab.market.solving.stack import Copy, NoPlanError, solve_stack
from spotlab.market.stages.merit_order import MeritOrder
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.sampler import Samples

Method = Literal["steps", "kkt", "revise", "price_taking"]
MOST_REVISIONS = 12


@dataclass(frozen=True)
class Risk:
    """Expected cost plus `aversion` times the mean cost of the worst 1 − `confidence`."""

    aversion: float
    confidence: float

    def var(self, costs: Floats, probability: Floats) -> float:
        order = costs.argsort()
        reached = np.searchsorted(probability[order].cumsum(), self.confidence - 1e-12)
        return float(costs[order[min(int(reached), len(order) - 1)]])

    def cvar(self, costs: Floats, probability: Floats) -> float:
        var = self.var(costs, probability)
        return var + float(probability @ (costs - var).clip(min=0)) / (1 - self.confidence)


@dataclass(frozen=True, eq=False)
class Purchase:
    """Quantities by period, and what the province then costs in each sample, with the bill."""

    mw: Floats
    price: Floats  # planned on
    landed_mw: Floats  # [period, tie-line]
    costs: Floats
    probability: Floats
    risk: Risk
    bound: float | None = None  # on the objective. Only the exact methods prove one.
    settled: bool = True  # False if revising never came to rest, or time ran out before any plan

    @property
    def expected_cost(self) -> float:
        return float(self.probability @ self.costs)

    @property
    def var(self) -> float:
        return self.risk.var(self.costs, self.probability)

    @property
    def cvar(self) -> float:
        return self.risk.cvar(self.costs, self.probability)

    @property
    def objective(self) -> float:
        return self.expected_cost + self.risk.aversion * self.cvar


class PurchaseProblem:
    """One day's bulletin and samples, in the periods of `province`."""

    def __init__(self, province: Province, bulletin: Bulletin, samples: Samples) -> None:
        self._province, self._hours = province, province.scenario.period_hours
        self._windows, self._probability = (
            province.sample_inputs(bulletin, samples),
            samples.probability,
        )
        periods = province.scenario.periods
        self._supply = averaged(bulletin.supply, len(bulletin.available_mw) // periods)
        self._curves = [MeritOrder(self._supply, t) for t in range(periods)]

    def judge(self, mw: Floats, risk: Risk) -> Purchase:
        """Clear these quantities, and dispatch the province around them in each sample."""
        landed = np.array(list(map(MeritOrder.landed, self._curves, mw)))
        price = np.array(list(map(MeritOrder.price, self._curves, mw)))
        own = np.array([s.objective for s in self._province.dispatches(self._windows, landed)])
        bill = price @ landed.sum(axis=1) * self._hours
        return Purchase(landed.sum(axis=1), price, landed, own + bill, self._probability, risk)

    def solve(self, method: Method, risk: Risk, search: Search) -> Purchase:
        # This also finds most of the limits that matter, and the size of the costs.
        start = self.judge(np.array([curve.edges[[0, -1]].mean() for curve in self._curves]), risk)
        self._money = max(float(np.abs(start.costs).min()) / 1e5, 1.0)
        search = replace(search, lean=method != "kkt")
        self._deadline = time.monotonic() + search.seconds
        try:
            return (
                self._revise(risk, search)
                if method == "revise"
                else self._plan(method, risk, search)
            )
        except NoPlanError:
            return replace(start, settled=False)

    def _plan(self, method: Method, risk: Risk, search: Search) -> Purchase:
        master = Program()
        with master.building():
            if method == "kkt":
                lowest, highest = np.array([curve.prices[[0, -1]] for curve in self._curves]).T
                bill = by_kkt(master, self._supply, lowest, highest)
            else:
                bill = by_steps(master, self._curves, "last" if method == "steps" else "each")
        solution = self._optimise(master, bill, risk, search)
        purchase = self.judge(solution.value(bill.landed).sum(axis=1), risk)
        if not bill.price:
            return purchase
        # Where nothing is bought, no price is paid, and the model need not name the market's.
        price = np.where(purchase.mw > 1e-6, solution.value(bill.price), purchase.price)
        bound = solution.bound * self._money * (1 + risk.aversion)
        return replace(purchase, price=price, bound=min(bound, purchase.objective))

    def _revise(self, risk: Risk, search: Search) -> Purchase:
        """Declare at the last pre-cleared prices until they repeat. In a cycle, keep the best."""
        price, tried = np.array([curve.prices[0] for curve in self._curves]), list[Purchase]()
        while len(tried) < MOST_REVISIONS:
            master = Program()
            with master.building():
                bill = by_steps(master, self._curves, price)
            landed = self._optimise(master, bill, risk, search).value(bill.landed)
            tried.append(self.judge(landed.sum(axis=1), risk))
            if np.allclose(tried[-1].price, price):
                return tried[-1]
            price = tried[-1].price
            if any(np.allclose(price, earlier.price) for earlier in tried[:-1]):
                break
        return replace(min(tried, key=lambda purchase: purchase.objective), settled=False)

    def _optimise(self, master: Program, bill: Bill, risk: Risk, search: Search) -> Solution:
        """The bill is the same in every sample, so it adds to mean and CVaR alike."""
        province, tail = self._province, risk.aversion / (1 + risk.aversion)
        master.cost *= self._hours / self._money
        master.offset *= self._hours / self._money
        with master.building():
            sample = axis("sample", len(self._windows))
            cost = master.variable("cost", [sample], lower=-np.inf)
            cost.cost[:] = self._probability * (1 - tail)
            if tail:
                var = master.variable("var", [axis("once", 1)], lower=-np.inf)
                excess = master.variable("excess", [sample])
                master.constrain("cvar", cost.var - excess.var - var.var.sum("once") <= 0)
                var.cost[:], excess.cost[:] = tail, tail * self._probability / (1 - risk.confidence)
        while True:
            copies = []
            for inputs, label in zip(self._windows, cost.labels, strict=True):
                province.load(inputs)
                links = province.landed.labels, bill.landed.labels
                copies.append(Copy.of(province.model.program, *links, label, money=self._money))
            search = replace(search, seconds=self._deadline - time.monotonic())
            solution, samples = solve_stack(master, copies, bill.binaries, search)
            if not any(map(province.watch_overloaded, self._windows, samples)):
                return solution
