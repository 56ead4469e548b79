"""The secondary price cap, with ledgers worked by hand."""

import pytest
from pytest import approx

from spotlab import Contract, InputError, Result, User, open_result, simulate
from tests.markets import buses, line, market, unit, values
from tests.tampering import Added

LOW, HIGH = 50, 150  # loads at which the price is coal's 10, and the cap of 100


def scarce(load, cap, days=1, rules=None, **more):
    units = [unit("coal", 100, 10), unit("oil", 100, 120)]
    rules = {"price_cap": 100, "secondary_cap": cap, **(rules or {})}
    return market(load, units, days=days, rules=rules, **more)


def user_price(result):
    return approx(values(result.settlement, "user_price", user="town"))


def test_four_hours_at_the_cap_are_settled_a_fifth_lower_and_three_are_not():
    result = simulate(scarce([HIGH] * 3 + [LOW] + [HIGH] * 4, {"days": 0}))
    assert user_price(result) == [100, 100, 100, 10, 80, 80, 80, 80]
    assert values(result.day_ahead, "price")[-1] == approx(100)
    assert result.statements().loc[["coal", "oil", "town"], "day_ahead"].tolist() == approx(
        [100 * 620 + 500, 50 * 620, -150 * 620 - 500], abs=0.005
    )
    assert "for 4 h, by up to 20.00 CNY/MWh at 2025-01-01 04:00" in " ".join(
        result.summary.warnings
    )


def test_an_hour_counts_by_the_mean_of_its_quarters():
    load = [HIGH, HIGH, LOW, LOW, HIGH, LOW, LOW, LOW]
    result = simulate(scarce(load, {"days": 0, "hours": 1}, period_minutes=15))
    assert user_price(result) == [80, 80, 10, 10, 100, 10, 10, 10]


def test_a_period_of_two_hours_counts_twice():
    result = simulate(scarce([HIGH, LOW, HIGH, HIGH], {"days": 0}, period_minutes=120))
    assert user_price(result) == [100, 10, 80, 80]


@pytest.mark.parametrize(("bus_share", "price"), [(0.5, 80), (0.6, 100)])
def test_enough_buses_must_be_at_the_cap(bus_share, price):
    scenario = market(
        [80],
        [unit("coal", 200, 10, "b"), unit("oil", 200, 120)],
        buses=buses("ab"),
        lines=[line("b", "a", 50)],
        rules={"price_cap": 100, "secondary_cap": {"days": 0, "hours": 1, "bus_share": bus_share}},
    )
    table = simulate(scenario).statements()
    assert table.loc[["coal", "oil"], "day_ahead"].tolist() == approx([500, 30 * price])
    assert table.loc["grid_company", "price_averaging"] == approx(50 * (price - 100))


def test_real_time_has_spells_of_its_own():
    scenario = scarce(
        [LOW, LOW], {"days": 0, "hours": 2}, rules={"real_time": True, "commitment": "given"}
    )
    result = simulate(scenario.replace(actuals={"load": [HIGH, HIGH]}))
    assert user_price(result) == [10] * 8
    assert result.statements().loc["town", "real_time"] == approx(-200 * 80)


def test_a_high_daily_mean_scales_every_price_down():
    """The mean is (50 × 10 + 150 × 100) / 200 = 77.5, so prices fall to 31 / 77.5 = 0.4 times."""
    deal = Contract(name="deal", seller="coal", buyer="town", price=30, mw=50, bus="a")
    result = simulate(
        scarce([LOW, HIGH], {"days": 0, "hours": 0, "daily_mean": 31}, contracts=[deal])
    )
    assert user_price(result) == [4, 40]
    assert result.statements().loc["town", "day_ahead"] == approx(-100 * 40)


@pytest.mark.parametrize(("weights", "price"), [("load", 60), ("generation", 100)])
def test_the_daily_mean_has_the_weights_of_the_uniform_price(weights, price):
    """By load the mean is 82, and by generation it is 37."""
    cap = {"days": 1, "hours": 0, "trigger_price": 50, "price": 60}
    scenario = market(
        [80, 80],
        [unit("coal", 200, 10, "b"), unit("oil", 200, 100)],
        days=2,
        buses=buses("ab"),
        lines=[line("b", "a", 50)],
        users=[User(name="town", bus="a", load_mw=80), User(name="pit", bus="b", load_mw=20)],
        rules={"secondary_cap": cap, "pricing": {"uniform_weights": weights}},
    )
    assert user_price(simulate(scenario)) == [100, price]


CARRIED = {
    "days": (
        scarce(
            [HIGH, LOW, HIGH, HIGH, HIGH, HIGH, LOW, HIGH],
            {"days": 2, "hours": 0, "trigger_price": 90},
            days=8,
        ),
        [100, 10, 100, 100, 80, 80, 10, 100],
    ),
    "hours": (
        scarce([LOW] * 5 + [HIGH] * 4 + [LOW], {"days": 0}, days=5),
        [10] * 5 + [100] * 3 + [80, 10],
    ),
}


@pytest.mark.parametrize("trigger", CARRIED)
def test_a_trigger_carries_over_days_and_over_a_resume(trigger, tmp_path):
    scenario, prices = CARRIED[trigger]

    def interrupt(days_done):
        if days_done == 4:
            raise KeyboardInterrupt

    assert user_price(simulate(scenario)) == prices
    with pytest.raises(KeyboardInterrupt):
        simulate(scenario, out=tmp_path, on_day=interrupt)
    days_run = []
    assert (
        user_price(simulate(scenario, out=tmp_path, resume=True, on_day=days_run.append)) == prices
    )
    assert days_run[0] == 5
    assert open_result(tmp_path).audit() == []


@pytest.mark.parametrize("variable", ["user_price", "secondary_cut"])
def test_an_uncapped_price_or_a_wrong_cut_is_a_finding(variable):
    honest = simulate(scarce([HIGH], {"days": 0, "hours": 1}))
    (finding,) = Result(
        Added(lambda: honest, f"settlement/{variable}", 0, 20).tampered()[1]
    ).audit()
    assert finding.startswith("settlement price")


@pytest.mark.parametrize(
    ("cap", "rules", "said"),
    [
        (True, {}, "trigger_price: is needed"),
        ({"days": 0}, {"price_cap": None}, "Set rules.price_cap"),
        ({"hours": 0}, {"price_cap": None, "offer_cap": 90}, "price: is needed"),
        ({"days": 0, "price": 101}, {}, "above rules.price_cap"),
        ({"days": 0}, {"price_floor": 90}, "below rules.price_floor"),
        ({"days": 0, "hours": 0}, {}, "nothing triggers"),
    ],
)
def test_a_cap_that_cannot_act_is_refused(cap, rules, said):
    with pytest.raises(InputError, match=said):
        scarce([LOW], cap, rules=rules)
