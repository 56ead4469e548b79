"""Settlement prices that are means of LMPs, with ledgers worked by hand."""

import pytest
from pytest import approx

from spotlab import Contract, InputError, Result, User, simulate
from tests.markets import buses, line, market, unit, values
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


def quarters(hourly, contracts=(), **rules):
    """The LMPs are 10, 10, 10 and 50, and then 10 for an hour. In real time, two are 50."""
    scenario = market(
        [40, 40, 80, 120, 40, 40, 40, 40],
        [unit("coal", 100, 10), unit("gas", 100, 50)],
        period_minutes=15,
        contracts=contracts,
        actuals={"load": [40, 40, 120, 120, 40, 40, 40, 40]},
        rules={"pricing": {"hourly": hourly}, **rules},
    )
    return simulate(scenario)


@pytest.mark.parametrize(
    ("hourly", "coal", "gas", "town", "grid"),
    [
        ("all", 65 * 20 + 400, 5 * 20, -70 * 20 - 400, 0),
        ("users", 40 * 10 + 25 * 50 + 400, 5 * 50, -70 * 20 - 400, -500),
    ],
)
def test_an_hour_is_settled_at_the_mean_of_its_quarters(hourly, coal, gas, town, grid):
    result = quarters(hourly)
    assert values(result.day_ahead, "price") == approx([10, 10, 10, 50, 10, 10, 10, 10])
    assert values(result.settlement, "user_price") == approx([20] * 4 + [10] * 4)
    assert paid(result, "day_ahead", "coal", "gas", "town") == [coal, gas, town]
    assert paid(result, "price_averaging", "grid_company") == [grid]


def test_real_time_has_its_own_hourly_mean():
    result = quarters("all", real_time={"minutes": 15})
    price = (10 + 10 + 50 + 50) / 4
    assert paid(result, "real_time", "coal", "gas", "town") == [5 * price, 5 * price, -10 * price]


def test_periods_of_two_hours_keep_their_prices():
    units = [unit("coal", 100, 10), unit("gas", 100, 50)]
    scenario = market([40, 120], units, period_minutes=120, rules={"pricing": {"hourly": "all"}})
    assert values(simulate(scenario).settlement, "user_price") == approx([10, 50])


def test_a_contract_at_a_bus_still_hedges_at_hourly_prices():
    whole_load = Contract(
        name="c", seller="coal", buyer="town", price=30, mw=1, profile="load", bus="a"
    )
    result = quarters("all", [whole_load])
    assert paid(result, "day_ahead", "town") == [0]
    assert paid(result, "contract", "town") == [-110 * 30]


def test_a_quarters_own_price_in_an_hourly_market_is_a_finding():
    change = Added(lambda: quarters("all"), "settlement/seller_price", 3, 50 - 20)
    (finding,) = Result(change.tampered()[1]).audit()
    assert finding.startswith("settlement price")


@pytest.mark.parametrize(("minutes", "periods"), [(15, 3), (45, 4), (90, 2)])
def test_periods_that_do_not_keep_to_hours_are_refused(minutes, periods):
    with pytest.raises(InputError, match="whole hours"):
        market(
            [1] * periods,
            [unit("coal", 100, 10)],
            period_minutes=minutes,
            rules={"pricing": {"hourly": "all"}},
        )
