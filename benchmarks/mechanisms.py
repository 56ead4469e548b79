"""The papers' problems at their own sizes, each beside another way to solve it."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import spotlab
from spotlab.uncertainty import Normal, draw, reduce


def timed(label: str, work: Callable[[], Any], outcome: Callable[[Any], str]) -> None:
    began = time.perf_counter()
    done = work()
    print(f"{label:<44}{time.perf_counter() - began:7.1f} s  {outcome(done)}", flush=True)


def cleared(result: spotlab.Result) -> str:
    summary = result.summary
    return f"cost {summary.cost:,.0f}, gap {summary.gap:.3%}, audit passed: {summary.audit_passed}"


def samples() -> None:
    many = draw({"wind": Normal(100, 10)}, 96, 2000, persistence=0.9)
    for method in ("backward", "forward", "k_means"):
        work = partial(reduce, many, 10, method)
        timed(f"2,000 × 96 cut to 10, {method}", work, lambda few: f"distance {few.distance:.1f}")
    for clearing in ("joint", "sequential"):
        scenario = spotlab.load("contracts118", {"rules.samples.clearing": clearing})
        timed(f"IEEE 118, 10 samples, {clearing}", partial(spotlab.simulate, scenario), cleared)


def trader() -> None:
    bulletin = spotlab.Simulation(spotlab.load("two_level")).bulletin()
    for method in ("steps", "kkt"):
        for aversion in (0, 1, 50):
            strategy = spotlab.strategies.Bilevel(method=method, risk_aversion=aversion, gap=1e-6)
            timed(
                f"trader, 10 samples, {method}, δ = {aversion}",
                partial(strategy.plan, bulletin),
                lambda plan: f"objective {plan.objective:,.0f}, bound {plan.bound:,.0f}",
            )


def regulation() -> None:
    for clearing in ("joint", "admm", "regulation_first", "energy_first"):
        scenario = spotlab.load("regulation39", {"rules.regulation.clearing": clearing})
        timed(f"IEEE 39, regulation, {clearing}", partial(spotlab.simulate, scenario), cleared)


def regret() -> None:
    def bounds(result: spotlab.Result) -> str:
        total = result.regrets()[["regret", "lower_bound"]].sum()
        return f"regret {total.regret:,.0f}, lower bound {total.lower_bound:,.0f}"

    for label, left_out in (("day ahead", "intraday"), ("six auctions", "intervals.day_ahead")):
        for criterion in ("regret", "worst_case"):
            changes = {f"rules.{left_out}": False, "rules.intervals.criterion": criterion}
            work = partial(spotlab.simulate, spotlab.load("regret30", changes))
            timed(f"IEEE 30, {label}, {criterion}", work, bounds)


PARTS = {part.__name__: part for part in (samples, trader, regulation, regret)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    spotlab.simulate("five_bus", days=1)  # so that no figure includes imports
    for name in parser.parse_args().parts:
        PARTS[name]()
