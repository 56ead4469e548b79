"""The cheap parts of the longer studies."""

import pytest

import spotlab
from spotlab.experiments.studies.contracts import out_of_sample
from spotlab.experiments.studies.trader import ignoring_the_grid
from spotlab.scenarios.rules import Sampling


@pytest.mark.slow
def test_schedules_are_judged_on_the_same_fresh_samples():
    costs = out_of_sample(spotlab.load("contracts5"), count=20)
    assert [len(cost) for cost in costs.values()] == [20] * 3
    # Shared weather moves both alike, so their difference varies far less than either.
    assert (costs["sequential"] - costs["joint"]).std() < costs["joint"].std() / 5


@pytest.mark.slow
def test_ignoring_a_narrower_corridor_costs_more():
    table = ignoring_the_grid(spotlab.load("two_level"), Sampling(count=5, drawn=5))
    assert table["more_if_ignored"].is_monotonic_increasing
    assert table["more_if_ignored"].iloc[-1] > 0
