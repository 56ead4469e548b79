"""Settlement prices that are means of LMPs, with ledgers worked by hand."""

import pytest
from pytest import approx

from spotlab import Result, User, simulate
from tests.markets import buses, line, market, unit
from tests.tampering import Added


def paid(result, item, *accounts):
    return approx(result.statements().loc[list(accounts), item].tolist(), abs=0.005)


def congested(weights, actual_mw=80, **rules):
    """Coal makes 70 MW at 10. Behind the full line, gas makes 30 MW at 40."""
    scenario = market(
        [80],
        [unit("coal", 200, 10, "b"), unit("gas", 200, 40)],
        buses=buses("ab"),
        lines=[line("b", "a", 50)],
        users=[
            User(name="town", bus="a", load_mw=1, profile="load"),
            User(name="pit", bus="b", load_mw=20),
        ],
        actuals={"load": [actual_mw]},
        rules={"pricing": {"users": "uniform", "uniform_weights": weights}, **rules},
    )
    return simulate(scenario)


@pytest.mark.parametrize(
    ("weights", "price", "averaging"),
    [("generation", (70 * 10 + 30 * 40) / 100, -1500), ("load", (20 * 10 + 80 * 40) / 100, 0)],
)
def test_the_uniform_price_has_either_weights(weights, price, averaging):
    result = congested(weights)
    assert paid(result, "day_ahead", "town", "pit") == [-80 * price, -20 * price]
    assert paid(result, "day_ahead", "coal", "gas") == [700, 1200]
    assert paid(result, "congestion_rent", "grid_company") == [1500]
    assert paid(result, "price_averaging", "grid_company") == [averaging]


def test_real_time_weighs_by_its_own_load():
    result = congested("load", actual_mw=100, real_time={"minutes": 60})
    assert paid(result, "real_time", "town") == [-20 * (20 * 10 + 100 * 40) / 120]


def test_a_price_with_the_other_weights_is_a_finding():
    change = Added(lambda: congested("load"), "settlement/user_price", 0, 19 - 34)
    (finding,) = Result(change.tampered()[1]).audit()
    assert finding.startswith("settlement price")
