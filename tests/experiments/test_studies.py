"""The cheap parts of the longer studies."""

import pytest

import spotlab
from spotlab.experiments.studies.contracts import out_of_sample


@pytest.mark.slow
def test_schedules_are_judged_on_the_same_fresh_samples():
    costs = out_of_sample(spotlab.load("contracts5"), count=20)
    assert [len(cost) for cost in costs.values()] == [20] * 3
    # Shared weather moves both alike, so their difference varies far less than either.
    assert (costs["sequential"] - costs["joint"]).std() < costs["joint"].std() / 5
