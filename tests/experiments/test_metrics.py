import numpy as np
import pytest

from spotlab import settling, simulate
from spotlab.experiments.metrics import settling_of
from tests.markets import market, unit


@pytest.mark.parametrize(
    ("days", "verdict", "cycle"),
    [([5] * 8, "settles", None), ([4, 5, 6] * 4, "oscillates", 3), (range(8), "drifts", None)],
)
def test_verdicts(days, verdict, cycle):
    found = settling_of(np.array(days, float)[:, None], 0.01)
    assert (found.verdict, found.cycle_days) == (verdict, cycle)


@pytest.mark.parametrize(
    ("expectation", "verdict"), [("naive", "oscillates"), ("smoothed", "settles")]
)
def test_the_cobweb_theorem(expectation, verdict):
    """Price equals load, and load falls 1.5 MW per unit of price: naive users overshoot."""
    supply = unit("g", 300, must_run=True, cost_steps=[(mw, mw) for mw in range(1, 301)])
    user = {"name": "elastic", "elasticity": -1.2, "reference_price": 80, "limits": "none"}
    scenario = market(
        100, [supply], repeat_series=True, strategies={"user": user | {"expectation": expectation}}
    )
    assert settling(simulate(scenario, days=40)).verdict == verdict
