import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import (
    Feedback,
    InputError,
    Observation,
    Renewable,
    Rules,
    Storage,
    TieLine,
    User,
    simulate,
    strategies,
)
from tests.markets import market, unit, values


def sees(asset, forecast, **more):
    forecast, rng = np.array(forecast, float), np.random.default_rng(0)
    return Observation(
        asset, 0, np.arange(len(forecast)), 1.0, Rules(tariff=100), rng, forecast, **more
    )


def after(strategy, *prices):
    for price in prices:
        strategy.learn(Feedback(0, np.array(price, float), None, None, None, 0.0, 0.0))
    return strategy


def load_of(strategy, base):
    return strategy.bid(sees(User(name="u", bus="a", load_mw=1), base)).mw


def test_a_markup_raises_the_price_but_not_the_true_cost():
    result = simulate(
        market(
            50, [unit("g", 100, 20)], strategies={"generator": {"name": "markup", "markup": 0.25}}
        )
    )
    assert values(result.day_ahead, "price") == approx(25)
    assert result.statements().loc["g", "profit"] == approx(250)


def test_a_farm_offers_steps_of_capacity_up_to_its_forecast():
    offer = strategies.Forecast(prices=[10, 20, 30]).bid(
        sees(Renewable(name="w", bus="a", capacity_mw=90), [45, 90])
    )
    assert offer.to_mw.tolist() == [[30, 45, 45], [30, 60, 90]]


def test_elastic_load_follows_the_price_and_stays_in_the_days_range():
    user = strategies.Elastic(elasticity=-0.5, expectation="naive")
    assert load_of(user, [50, 80, 100]) == approx([50, 80, 100])
    assert load_of(after(user, [120, 120, 60]), [50, 80, 100]) == approx([50, 72, 100])


def test_a_smoothed_expectation_weighs_old_and_new():
    user = after(strategies.Elastic(elasticity=-1, smoothing=0.25, limits="none"), [100], [140])
    assert load_of(user, [10]) == approx([9])


def test_cross_elasticity_shifts_load_between_parts_of_the_day():
    user = strategies.Elastic(elasticity=-0.4, cross_elasticity=[[0, 0.2], [0.1, 0]], limits="none")
    assert load_of(after(user, [100, 100, 150, 150]), [10] * 4) == approx([11, 11, 8, 8])


def test_a_positive_elasticity_is_refused():
    with pytest.raises(InputError, match="minus sign"):
        strategies.Elastic(elasticity=0.9)


def test_users_on_a_tariff_do_not_see_the_spot_price():
    scenario = market(
        [60, 80] * 2,
        [unit("g", 100, 10)],
        days=2,
        rules={"tariff": 20},
        strategies={"user": "elastic"},
    )
    assert values(simulate(scenario).day_ahead, "demand") == approx([60, 80, 66, 80])
    one_sided = scenario.with_settings({"rules.demand_side": "fixed_tariff"})
    assert values(simulate(one_sided).day_ahead, "demand") == approx([60, 80, 60, 80])


def test_a_store_plans_to_buy_cheap_and_sell_dear():
    store = Storage(
        name="s",
        bus="a",
        power_mw=10,
        energy_mwh=9,
        initial_soc_mwh=0,
        charge_efficiency=0.9,
        discharge_efficiency=1,
    )
    bid = after(strategies.Arbitrage(), [30, 10, 50, 40]).bid(sees(store, [10] * 4, soc_mwh=0.0))
    assert (bid.charge_mw, bid.discharge_mw) == (approx([0, 10, 0, 0]), approx([0, 0, 9, 0]))


def test_a_trader_offers_only_where_it_expects_to_be_cheaper():
    ties = (TieLine(name="tie", bus="a", trader="t", max_mw=5, price=30),)
    trader = after(strategies.ImportWhenCheaper(), [[20], [40]])
    offer = trader.bid(sees(ties, [[5], [5]], outside_price=np.full((2, 1), 30.0)))["tie"]
    assert offer.to_mw.ravel().tolist() == [0, 5]


OWN = """
import spotlab

class Flat:
    def __init__(self, price):
        self.price = price
    def bid(self, seen):
        return spotlab.Offer([seen.asset.max_mw], [self.price + seen.day])
"""


def test_a_strategy_in_a_file_beside_the_scenario(template):
    (template / "mine.py").write_text(OWN)
    settings = {"days": 2, "strategies.agents.unit_3": {"name": "mine.py:Flat", "price": 41}}
    offered = simulate(spotlab.load(template, settings)).bids["offer_price"].sel(unit="unit_3")
    assert offered.values[[0, -1], 0].tolist() == [41, 42]


def test_loading_runs_no_strategy(template):
    (template / "mine.py").write_text("raise SystemExit('ran')")
    scenario = spotlab.load(template, {"strategies.generator": "mine.py:Flat"})
    with pytest.raises(SystemExit, match="ran"):
        simulate(scenario)
