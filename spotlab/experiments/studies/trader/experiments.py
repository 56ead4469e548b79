"""The study's runs: the trader's plans in every case, whole market days, and our own additions."""

from collections.abc import Mapping
from dataclasses import dataclass

from spotlab.agents.planning.purchase import Method, Purchase
from spotlab.agents.strategies import Bilevel
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.trader import inputs, paper
from spotlab.experiments.studies.trader.inputs import BUNDLED, CENTRAL, LOADS, PENALTY, Case
from spotlab.results.result import Result
from spotlab.running import load
from spotlab.scenarios.rules import Penalties, Sampling
from spotlab.scenarios.scenario import Scenario

GAP = 1e-7  # a looser one moves imports as much as risk aversion does
_TIME_LIMIT_S = 3600.0  # so that the machine's speed decides no result
_FRESH_SEED = 100  # which no plan uses

Plans = Mapping[str, Mapping[int, Purchase]]  # by case and risk aversion


@dataclass(frozen=True)
class _Size:
    """How much the study does."""

    samples: Sampling
    fitting_rounds: int
    case_names: tuple[str, ...]
    check_count: int  # of the samples on which the two exact methods are compared
    kkt_gap: float
    fresh_count: int
    corridors_mw: tuple[int, ...]


def _samples(count: int, drawn: int) -> Sampling:
    return Sampling(count=count, drawn=drawn, method="monte_carlo", reduction="k_means")


_FULL = _Size(
    samples=_samples(10, 1000),
    fitting_rounds=6,
    case_names=tuple(inputs.DESCRIPTIONS),
    check_count=3,
    kkt_gap=1e-5,
    fresh_count=100,
    corridors_mw=(25_000, 20_000),
)
_REDUCED = _Size(
    samples=_samples(2, 20),
    fitting_rounds=1,
    case_names=(CENTRAL, BUNDLED),
    check_count=1,
    kkt_gap=1e-2,
    fresh_count=4,
    corridors_mw=(20_000,),
)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """All that the study has run.

    Attributes:
        cases: The sets of assumptions, by name.
        bilevel: The optimal plans of the printed model.
        price_taking: The plans of a trader that ignores its effect on the price.
        penalties: By case, the largest penalty in any sample of those plans, in CNY.
        exact: One plan of the bundled case by each exact method.
        revised: The central case's plan by declaring and revising, at δ = 0.
        fresh: The central case's optimal plans on fresh samples, by risk aversion.
        corridors: By the corridor's MW, the plans that heed and ignore it, on fresh samples.
        open_days: The market day at each load, at δ = 0.
        closed_days: The same days without tie-lines.
    """

    cases: Mapping[str, Case]
    bilevel: Plans
    price_taking: Plans
    penalties: Mapping[str, float]
    exact: Mapping[Method, Purchase]
    revised: Purchase
    fresh: Mapping[int, Purchase]
    corridors: Mapping[int, tuple[Purchase, Purchase]]
    open_days: Mapping[str, Result]
    closed_days: Mapping[str, Result]


def run_all(runner: Runner) -> Outcomes:
    size = _REDUCED if runner.reduced else _FULL
    bundled = Case(load("two_level"), size.samples).with_penalties(PENALTY)
    fit = {CENTRAL: (inputs.with_fitted_tie_lines(bundled), size.fitting_rounds)}
    central = runner.each("Fitting the load", inputs.fit_load, fit)[CENTRAL]
    every_case = inputs.cases(central, bundled)
    cases = {name: every_case[name] for name in size.case_names}
    bilevel = _plans_by_aversion(runner, "Optimal plans", cases, "steps")
    price_taking = _plans_by_aversion(runner, "Price takers", cases, "price_taking")
    to_check = {
        name: (case, [*bilevel[name].values(), *price_taking[name].values()])
        for name, case in cases.items()
    }

    few = Case(bundled.scenario, size.samples.replace(count=size.check_count))
    methods: dict[Method, tuple[Case, Bilevel]] = {
        "steps": (few, _trader(few, "steps")),
        "kkt": (few, _trader(few, "kkt", gap=size.kkt_gap)),
        "revise": (central, _trader(central, "revise")),
    }
    by_method = runner.each("Other methods", _plan, methods)
    revised = by_method.pop("revise")

    to_judge = {d: (central, plan, size.fresh_count) for d, plan in bilevel[CENTRAL].items()}
    corridors = {
        mw: (bundled.changed({"lines.corridor.rating_mw": mw}), size.fresh_count)
        for mw in size.corridors_mw
    }
    days = {name: _day(case) for name, case in cases.items() if name in LOADS}
    closed = {name: day.with_settings({"tie_lines.*.max_mw": 0}) for name, day in days.items()}
    return Outcomes(
        cases=cases,
        bilevel=bilevel,
        price_taking=price_taking,
        penalties=runner.each("Penalties", _largest_penalty, to_check),
        exact=by_method,
        revised=revised,
        fresh=runner.each("Fresh samples", _on_fresh_samples, to_judge),
        corridors=runner.each("Corridors", _heeding_and_ignoring_the_grid, corridors),
        open_days=runner.simulate("Market days", days),
        closed_days=runner.simulate("Closed province", closed),
    )


def _trader(
    case: Case, method: Method, aversion: float = 0, *, gap: float = GAP, grid: bool = True
) -> Bilevel:
    return Bilevel(
        method=method,
        risk_aversion=aversion,
        samples=case.samples,
        grid=grid,
        gap=gap,
        time_limit_s=_TIME_LIMIT_S,
    )


def _day(case: Case) -> Scenario:
    """The case as a market day, in which the trader draws samples of its own."""
    return case.scenario.with_settings({"strategies.trader.samples": case.samples.model_dump()})


def _plans_by_aversion(
    runner: Runner, label: str, cases: Mapping[str, Case], method: Method
) -> Plans:
    jobs = {
        (name, d): (case, _trader(case, method, d))
        for name, case in cases.items()
        for d in paper.AVERSIONS
    }
    plans = runner.each(label, _plan, jobs)
    return {name: {d: plans[name, d] for d in paper.AVERSIONS} for name in cases}


def _plan(job: tuple[Case, Bilevel]) -> Purchase:
    case, trader = job
    return trader.plan(case.bulletin(), case.seed)


def _largest_penalty(job: tuple[Case, list[Purchase]]) -> float:
    """Doubling the penalties raises a sample's cost by the penalty that it holds."""
    case, plans = job
    doubled = case.with_penalties(2 * PENALTY)
    problem = Bilevel(samples=case.samples).problem(doubled.bulletin(), case.seed)
    return max(float((problem.judge(p.mw, p.risk).costs - p.costs).max()) for p in plans)


def _on_fresh_samples(job: tuple[Case, Purchase, int]) -> Purchase:
    """Fresh samples may run short, so they get the scenario's usual penalties."""
    case, plan, count = job
    usual = case.scenario.rules.replace(penalties=Penalties())
    bulletin = Case(case.scenario.replace(rules=usual), case.samples).bulletin()
    problem = Bilevel(samples=_samples(count, count)).problem(bulletin, _FRESH_SEED)
    return problem.judge(plan.mw, plan.risk)


def _heeding_and_ignoring_the_grid(job: tuple[Case, int]) -> tuple[Purchase, Purchase]:
    case, count = job
    heeding = _plan((case, _trader(case, "steps")))
    ignoring = _plan((case, _trader(case, "steps", grid=False)))
    return _on_fresh_samples((case, heeding, count)), _on_fresh_samples((case, ignoring, count))
