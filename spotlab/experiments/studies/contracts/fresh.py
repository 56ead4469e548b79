"""Beyond the paper: how each design fares in wind samples that it was not cleared on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spotlab.experiments.studies.claims import Claim, interval, judged
from spotlab.experiments.studies.contracts.five_bus import EQUAL_WEIGHTS, SEQUENTIAL
from spotlab.experiments.studies.runner import Runner
from spotlab.market.operator import Operator
from spotlab.scenarios.rules import Sampling
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats
from spotlab.scenarios.uncertainty.sampler import Sampler
from spotlab.scenarios.uncertainty.streams import random_stream
from spotlab.simulation import Simulation

_DESIGNS = {
    "sequential": "sequential clearing",
    "equal weights": "joint clearing with equally weighted draws",
    "point forecast": "clearing on the forecast with two deviations of reserve",
}


def fresh_claims(runner: Runner, joint: Scenario) -> Iterator[Claim]:
    """What each other design costs above the paper's, on the five-bus case."""
    count = 5 if runner.reduced else 200
    jobs = {"five buses": (joint, count)}
    costs = runner.each("Fresh samples", _costs_in_fresh_samples, jobs)["five buses"]
    for design, words in _DESIGNS.items():
        mean, width = interval(costs[design] - costs["joint"])
        yield judged(
            "beyond the paper",
            f"Cost of {words}, above the paper's joint clearing, USD",
            "",
            f"{mean:,.0f} ± {width:,.0f}",
            f"The mean and its 95% interval over the same {count} new samples, for the central "
            "five-bus schedules. Shed load costs an assumed 1,000 USD/MWh, which sets the size.",
        )


def _costs_in_fresh_samples(case: tuple[Scenario, int]) -> dict[str, Floats]:
    """Each design's total cost in each of the same new samples, in USD."""
    joint, count = case
    assert joint.rules.samples
    sigma = joint.errors["wind"].sigma
    batch = joint.rules.samples.count
    rule_of_thumb = {way: {"renewable_share": 2 * sigma} for way in ("up", "down")}
    designs = {
        "joint": joint,
        "sequential": joint.with_settings(SEQUENTIAL),
        "equal weights": joint.with_settings(EQUAL_WEIGHTS),
        "point forecast": joint.with_settings(
            {"rules.samples": False, "rules.reserve": rule_of_thumb}
        ),
    }
    bids = Simulation(joint).bids()
    judge = Operator(joint)
    sampler = Sampler(joint, Sampling(count=batch, drawn=batch, method="monte_carlo"))
    rng = random_stream(joint.seed, "fresh samples")
    batches = [sampler.samples(0, joint.periods, rng) for _ in range(count // batch)]
    costs = {}
    for name, design in designs.items():
        schedule = Operator(design).clear(bids).schedule
        if not design.rules.samples:  # its required reserve is what it has to deploy
            schedule = replace(
                schedule, balancing_reserve=schedule.reserve[..., :2], reserve=0 * schedule.reserve
            )
        outcomes = [judge.replay(bids, schedule, samples) for samples in batches]
        balancing = [(outcome.cost + outcome.penalty).sum(axis=0) for outcome in outcomes]
        costs[name] = schedule.cost.sum() + np.concatenate(balancing)
    return costs
