"""The cheap parts of the longer studies."""

import pytest

import spotlab
from spotlab.experiments.studies.trader import ignoring_the_grid
from spotlab.scenarios.rules import Sampling


@pytest.mark.slow
def test_ignoring_a_narrower_corridor_costs_more():
    table = ignoring_the_grid(spotlab.load("two_level"), Sampling(count=5, drawn=5))
    assert table["more_if_ignored"].is_monotonic_increasing
    assert table["more_if_ignored"].iloc[-1] > 0
