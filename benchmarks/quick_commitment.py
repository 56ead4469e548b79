"""What the quick commitment, `rules.solver.prove = false`, saves in time and loses in quality."""

import argparse
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np

import spotlab
from spotlab.market.bids import Bid
from spotlab.market.records.outcome import Outcome
from spotlab.market.records.state import State

# The days to simulate at each gap. A week of the province takes minutes to prove to 0.1%.
DAYS = {"ieee118": {0.005: 28, 0.001: 28}, "province": {0.005: 7, 0.001: 3}}


@dataclass(frozen=True)
class Day:
    """One simulated day: its processor time, and what its day-ahead market was given and found."""

    seconds: float
    bids: Mapping[str, Bid]
    before: State
    outcome: Outcome


def learning118() -> spotlab.Scenario:
    """The bundled `contracts118`, cleared on its forecast, with generators that learn a markup.

    The grid and the assumed terms of commitment are that scenario's. The markups are assumed, and
    the load and wind curves repeat every day.
    """
    case = spotlab.load("contracts118")
    return case.replace(
        repeat_series=True,
        rules=case.rules.replace(samples=None),
        strategies={"generator": {"name": "q_learning", "actions": [0, 0.05, 0.1, 0.2, 0.5]}},
    )


def simulated_days(scenario: spotlab.Scenario) -> list[Day]:
    """Simulate with the audit on. The first day's time includes building the simulation."""
    clearings = []
    clear = spotlab.Operator.clear

    def recorded_clear(operator: spotlab.Operator, bids: Any, before: State) -> Outcome:
        outcome = clear(operator, bids, before)
        clearings.append((bids, before, outcome))
        return outcome

    marks = [time.process_time()]
    with mock.patch.object(spotlab.Operator, "clear", recorded_clear):
        result = spotlab.simulate(scenario, on_day=lambda _: marks.append(time.process_time()))
    assert result.summary.audit_passed
    return [
        Day(seconds, *clearing) for seconds, clearing in zip(np.diff(marks), clearings, strict=True)
    ]


def compare(proved: spotlab.Scenario) -> None:
    """Time a simulation with each search. Then clear the proved one's days with the quick one."""
    quick = proved.with_settings({"rules.solver.prove": False})
    proved_days = simulated_days(proved)
    proved_s = np.mean([day.seconds for day in proved_days])
    quick_s = np.mean([day.seconds for day in simulated_days(quick)])
    print(f"  a whole day: {proved_s:.3f} s proved, {quick_s:.3f} s quick")

    operator = spotlab.Operator(quick)
    pairs = [(day.outcome, operator.clear(day.bids, day.before)) for day in proved_days]
    # The plan includes any look-ahead, so its objective is what the search minimises.
    objective = np.array([[side.plan.schedule.objective for side in pair] for pair in pairs])
    gap = np.array([[side.plan.schedule.gap for side in pair] for pair in pairs])
    loss = objective[:, 1] / objective[:, 0] - 1
    print(f"  cost: {loss.mean():+.3%} on average, {loss.max():+.3%} at worst")
    print(f"  widest gap proven: {gap[:, 0].max():.3%} proved, {gap[:, 1].max():.3%} quick")

    proved_lmp = np.array([outcome.schedule.price for outcome, _ in pairs])  # [day, period, bus]
    change = np.array([outcome.schedule.price for _, outcome in pairs]) - proved_lmp
    print(
        f"  mean LMP of {proved_lmp.mean():.2f} {proved.currency}/MWh: "
        f"an LMP differs by {np.abs(change).mean():.3f}, "
        f"a day's mean by {np.abs(change.mean(axis=(1, 2))).mean():.3f}, "
        f"the run's mean by {change.mean():+.3f}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(DAYS), help=", ".join(DAYS))
    given = parser.parse_args()
    spotlab.simulate("five_bus", days=1)  # so that no figure includes imports
    for name in given.cases:
        case = learning118() if name == "ieee118" else spotlab.load(name)
        for gap, days in DAYS[name].items():
            print(f"{name}, {days} days at a gap of {gap:.1%}")
            compare(case.with_settings({"days": days, "rules.solver.gap": gap}))
