"""The least that each sender must sell in the inter-provincial market."""

from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import spotlab
from spotlab import DemandBid, Sender, TieLine, simulate
from spotlab.market.audit import trade
from spotlab.market.records.trade import Supply
from spotlab.market.stages.inter_provincial import cleared
from tests.markets import market, unit, values
from tests.tampering import Added, Declared


class Declaring:
    def __init__(self, mw):
        self.mw = mw

    def bid(self, seen):
        return DemandBid(self.mw)


def two_senders(tie_mw=100, hydro_min_mw=0, periods=1, **coal):
    """Hydro asks 10. Coal asks 30, and must sell 20 MW. The province's own gas asks 25."""
    return market(
        [100] * periods,
        [unit("gas", 200, 25)],
        tie_lines=[TieLine(name="tie", bus="a", trader="trader", max_mw=tie_mw)],
        senders=[
            Sender(
                name="coal", tie_line="tie", capacity_mw=50, marginal_cost=30, min_mw=20, **coal
            ),
            Sender(
                name="hydro", tie_line="tie", capacity_mw=50, marginal_cost=10, min_mw=hydro_min_mw
            ),
        ],
        profiles={"share": [1, 0.2][:periods]},
        rules={"inter_provincial": {"publish": "today", "pass_through": 0}},
    )


def traded(scenario, mw):
    return simulate(scenario, strategies={"trader": Declaring(mw)})


@cache
def dear_minimum():
    return traded(two_senders(), 60)


def test_a_minimum_is_sold_first_and_does_not_set_the_price():
    result = dear_minimum()
    assert values(result.inter_provincial, "award") == approx([20, 40])
    assert values(result.inter_provincial, "price") == approx(10)
    paid = result.settlement["payment"].sum(["time", "item"]).sel(account=["coal", "hydro"])
    assert paid.values == approx([20 * 10, 40 * 10])


@pytest.mark.parametrize("column", ["min_profile", "profile"])
def test_a_minimum_follows_its_profile_and_what_is_available(column):
    result = traded(two_senders(periods=2, **{column: "share"}), 40)
    second_mw = 20 * 0.2 if column == "min_profile" else 50 * 0.2
    assert values(result.inter_provincial, "award", sender="coal") == approx([20, second_mw])
    assert result.slacks().empty


def test_a_trader_must_take_the_minimums():
    slacks = traded(two_senders(), 5).slacks()
    assert slacks[["place", "amount"]].values.tolist() == [["trader", approx(15)]]


def test_a_line_that_cannot_carry_the_minimums_cuts_them_alike():
    result = traded(two_senders(tie_mw=30, hydro_min_mw=40), 30)
    assert values(result.inter_provincial, "award") == approx([10, 20])
    assert values(result.inter_provincial, "sender_price") == approx(10)
    assert result.slacks()[["kind", "place", "amount"]].values.tolist() == [
        ["minimum output beyond the tie-line", "coal", approx(10)],
        ["minimum output beyond the tie-line", "hydro", approx(20)],
    ]


@pytest.mark.parametrize("method", ["steps", "kkt"])
def test_the_trader_plans_on_the_minimums(method):
    """Coal's 20 MW and hydro's 50 MW all cost 10. One MW more would lift the price to 30."""
    result = simulate(
        two_senders(), strategies={"trader": spotlab.strategies.Bilevel(method=method)}
    )
    assert values(result.inter_provincial, "bought") == approx(70)
    assert values(result.inter_provincial, "price") == approx(10)


@pytest.mark.parametrize("seed", range(20))
def test_the_merit_order_solves_the_linear_program(seed):
    rng = np.random.default_rng(seed)
    line = np.array([0, 0, 1, 1])
    on_line = line == np.arange(2)[:, None]
    size_mw, least_mw = rng.uniform(30, 60, 4), rng.uniform(0, 20, 4)
    asked, wheeling, kept = rng.uniform(5, 50, 4), rng.uniform(0, 5, 2), rng.uniform(0.9, 1, 2)
    min_mw, max_mw = rng.uniform(0, 35, 2), rng.uniform(45, 90, 2)
    supply = Supply(
        offer_mw=size_mw[None, :, None],
        offer_price=asked[None, :, None],
        sends_over=line,
        min_mw=min_mw[None],
        max_mw=max_mw[None],
        loss=1 - kept[None],
        wheeling=wheeling[None],
        sender_min_mw=least_mw[None],
    )
    found = cleared(supply, np.array([[80.0]]))
    best = linprog(
        asked + wheeling[line],
        A_ub=np.vstack([on_line * 1.0, on_line * -1.0]),
        b_ub=[*max_mw, *-min_mw],
        A_eq=[kept[line]],
        b_eq=[80],
        bounds=np.column_stack([least_mw, size_mw]),
    )
    assert found.award[0] == approx(best.x)
    assert found.price == approx(best.eqlin.marginals)


def test_a_minimum_may_be_a_curve_in_mw(tmp_path):
    spotlab.save_scenario(two_senders(periods=2, min_profile="share"), tmp_path)
    curves = "time,load,share (MW)\n2025-01-01 00:00,100,35\n2025-01-01 01:00,100,15"
    (tmp_path / "forecasts.csv").write_text(curves, encoding="utf-8")
    result = traded(spotlab.load(tmp_path), 60)
    assert values(result.inter_provincial, "award", sender="coal") == approx([35, 15])


TAMPERINGS = {
    trade.SENDER_MINIMUM: [
        Declared(dear_minimum, "senders", "coal", min_mw=25),
        Added(dear_minimum, "inter_provincial/sender_shortage", 0, 1),
    ]
}
