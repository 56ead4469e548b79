"""The inputs that the paper does not print: those that we fit, and the range of the others."""

from dataclasses import dataclass, replace

import numpy as np

from spotlab.agents.strategies import Bilevel
from spotlab.experiments.studies.trader import paper
from spotlab.market.records.trade import Bulletin
from spotlab.scenarios.rules import Sampling
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.simulation import Simulation

CENTRAL = "central"
BY_SHARE = "load by share"
BUNDLED = "bundled"
MINIMUMS = "senders' minimums"
LARGE_ERRORS = "large errors"
SECOND_DRAW = "second draw"
LOADS = (CENTRAL, BY_SHARE, BUNDLED)  # the cases whose loads differ
DESCRIPTIONS = {
    CENTRAL: "The load and the tie-line limits are fitted. Senders have no minimum output. Errors "
    "have deviations of 20% for wind and solar and 2% for load, and are independent between hours.",
    BY_SHARE: "The load is such that Table 3's imports at δ = 0 are 30% of it, which is the most "
    "that section 4.2 allows. At 25%, the province could not meet its peak.",
    BUNDLED: "The scenario two_level. Its load is low enough for a closed province to "
    "serve, with gas at the peaks as in Figure 7. Its tie-lines carry 8, 8 and 11 GW.",
    MINIMUMS: "Senders must sell the shares of capacity that Table B1 gives for the province's "
    "own units (equation 12).",
    LARGE_ERRORS: "The printed variance of 0.2 is taken literally for wind and solar, as a "
    "deviation of 45%. All errors last 4 hours. The paper gives that variance for the load too. "
    "We first set the load's deviation at 5%, then at 3%, and cut it to 2% after seeing that at 3% "
    "a sample cannot meet the printed limits. So no case varies it, which narrows our range.",
    SECOND_DRAW: "The samples are drawn with another seed.",
}
# The paper's constraints are hard. At the usual penalties, the trader would rather leave a sample
# short of reserve than enter a dearer step, and that penalty would pass for the province's risk.
PENALTY = 1e7
CLEAN = ("hydro", "wind", "solar")
_MINIMUM_SHARE = {"coal": 0.5, "hydro": 0.1, "gas": 0.3}  # Table B1


@dataclass(frozen=True)
class Case:
    """One set of assumptions, and the samples that the trader plans over."""

    scenario: Scenario
    samples: Sampling
    seed: int = 0

    def bulletin(self) -> Bulletin:
        bulletin = Simulation(self.scenario).bulletin()
        assert bulletin
        return bulletin

    def changed(self, settings: dict[str, float]) -> "Case":
        return replace(self, scenario=self.scenario.with_settings(settings))

    def with_penalties(self, per_mwh: float) -> "Case":
        kinds = ("shortage", "surplus", "floor", "reserve")
        return self.changed({f"rules.penalties.{kind}": per_mwh for kind in kinds})

    def with_load(self, load_mw: Floats) -> "Case":
        assert self.scenario.forecasts
        forecasts = self.scenario.forecasts.to_frame()
        forecasts["load"] = load_mw / self.scenario.users[0].load_mw
        return replace(self, scenario=self.scenario.replace(forecasts=forecasts))

    @property
    def load_mw(self) -> Floats:
        user = self.scenario.users[0]
        return self.forecast_mw([(user.load_mw, user.profile)])

    def forecast_mw(self, assets: list[tuple[float, str | None]]) -> Floats:
        """`[hour]`: the sum of these assets, each given by its MW and its profile."""
        return self.scenario.forecast(assets).window(0, len(paper.HOURS)).sum(axis=1)


def with_fitted_tie_lines(case: Case) -> Case:
    """Limits that put the edges of the supply curve where Table 3 has them.

    B and C can send all that they offer. A's limit takes up what the first edge leaves.
    """
    senders = case.scenario.senders
    limits_mw = {
        line: sum(sender.capacity_mw for sender in senders if sender.tie_line == line)
        for line in ("from_b", "from_c")
    }
    clean_mw = sum(
        s.capacity_mw for s in senders if s.tie_line in limits_mw and s.technology in CLEAN
    )
    limits_mw["from_a"] = paper.EDGES_MW[0] - clean_mw
    return case.changed({f"tie_lines.{line}.max_mw": mw for line, mw in limits_mw.items()})


def fit_load(job: tuple[Case, int]) -> Case:
    """The case with the load at which a risk-neutral price taker buys Table 3's first column.

    Each round adds to an hour's load what the trader bought too little in that hour.
    """
    case, rounds = job
    trader = Bilevel(method="price_taking", samples=case.samples)
    load_mw = _load_without_errors(case)
    for _ in range(rounds):
        plan = trader.plan(case.with_load(load_mw).bulletin(), case.seed)
        load_mw = load_mw + paper.BOUGHT_MW[0] - plan.mw
    return case.with_load(load_mw.round())


def _load_without_errors(case: Case) -> Floats:
    """The load that Table 3 implies if forecasts are right and ramps do not bind.

    Below coal's offer, a price taker stops buying only once coal is at its minimum. Above that
    offer, it buys only once coal has no room beside its reserve. At the offer, any output will
    do, so we interpolate.
    """
    scenario = case.scenario
    units = {unit.name: unit for unit in scenario.generators}
    farms_mw = case.forecast_mw([(farm.capacity_mw, farm.profile) for farm in scenario.renewables])
    beside_coal_mw = paper.BOUGHT_MW[0] + farms_mw + units["hydro"].max_mw + units["gas"].min_mw
    reserve_share = scenario.rules.reserve.up.load_share
    load_at_full_coal_mw = (beside_coal_mw + units["coal"].max_mw) / (1 + reserve_share)
    coal_mw = np.where(
        paper.PRICE[0] < paper.COAL_OFFER,
        units["coal"].min_mw,
        load_at_full_coal_mw - beside_coal_mw,
    )
    is_known = paper.PRICE[0] != paper.COAL_OFFER
    coal_mw = np.interp(paper.HOURS, paper.HOURS[is_known], coal_mw[is_known], period=24)
    return beside_coal_mw + coal_mw


def cases(central: Case, bundled: Case) -> dict[str, Case]:
    """The central case, and the others that make our range."""
    minimums = {
        f"senders.{s.name}.min_mw": s.capacity_mw * _MINIMUM_SHARE.get(s.technology, 0)
        for s in central.scenario.senders
    }
    sigmas = {"wind": 0.2**0.5, "solar": 0.2**0.5}
    large_errors = {f"errors.{name}.sigma": sigma for name, sigma in sigmas.items()}
    large_errors |= {f"errors.{name}.hours": 4.0 for name in central.scenario.errors}
    return {
        CENTRAL: central,
        BY_SHARE: central.with_load(paper.BOUGHT_MW[0] / (1 - paper.OWN_SHARE[0])),
        BUNDLED: bundled,
        MINIMUMS: central.changed(minimums),
        LARGE_ERRORS: central.changed(large_errors),
        SECOND_DRAW: replace(central, seed=1),
    }
