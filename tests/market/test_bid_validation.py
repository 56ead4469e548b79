import numpy as np
import pytest
from pytest import approx

from spotlab import DemandBid, InputError, Offer, Operator
from tests.markets import market, unit

GOOD = {"g": Offer([100], [10]), "town": DemandBid([50, 90])}


@pytest.fixture(scope="module")
def operator():
    return Operator(market([1, 1], [unit("g", 100, 10)], rules={"demand_side": "quantity"}))


@pytest.mark.parametrize(
    ("name", "bid", "words"),
    [
        ("g", Offer([50, 100], [20, 10]), "price falls"),
        ("g", Offer([120, 100], [10, 20]), "to_mw falls"),
        ("g", Offer([100], [np.nan]), "NaN"),
        ("g", Offer([50, 100], [10]), "same number of steps"),
        ("g", Offer([80], [10]), "all its available capacity"),
        ("g", Offer(np.full((3, 1), 100), [10]), "2 periods"),
        ("g", Offer([100], [10], start_costs=(5, 1, 1)), "hot ≤ warm"),
        ("g", None, "Give a spotlab.Offer"),
        ("town", DemandBid([1, 2, 3]), "2 of them"),
        ("town", DemandBid(1, [5], [20]), "name no price"),
        ("twon", DemandBid(1), "Did you mean 'town'"),
    ],
)
def test_a_bad_bid_is_refused_by_name(operator, name, bid, words):
    with pytest.raises(InputError, match=f"the bid of '{name}'.*{words}"):
        operator.clear(GOOD | {name: bid})


def test_offers_may_gain_and_lose_steps(operator):
    for offer, prices in [
        (Offer([100], [10]), [10, 10]),
        (Offer([40, 80, 100], [5, 15, 35]), [15, 35]),
        (Offer([60, 100], [[1, 2], [3, 4]]), [1, 4]),
    ]:
        assert operator.clear(GOOD | {"g": offer}).schedule.price[:, 0] == approx(prices)
