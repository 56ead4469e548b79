"""Replaying historical offers. The expected prices are read off the merit order by hand."""

from datetime import date, datetime

import numpy as np
import pytest

import spotlab
from spotlab import Bus, Generator, HistoricalOffer, InputError, Renewable, User
from spotlab.agents.strategies import Replay
from spotlab.experiments.run_log import fingerprint
from spotlab.scenarios.stages import as_published


def market(offers, days=2, **more):
    """Four periods a day, with loads of 40, 80, 120 and 80 MW."""
    fields = {
        "days": days,
        "period_minutes": 360,
        "buses": [Bus(name="hub")],
        "generators": [
            Generator(name="coal", bus="hub", max_mw=100, marginal_cost=200),
            Generator(name="gas", bus="hub", max_mw=100, marginal_cost=500),
        ],
        "users": [User(name="city", bus="hub", load_mw=1, profile="load")],
        "forecasts": {"load": [40, 80, 120, 80] * days, "wind": [0.5] * 4 * days},
        "strategies": {"agents": {"coal": "replay"}},
        "offers": offers,
    }
    return spotlab.Scenario(**fields | more)


def offer(steps, unit="coal", **when):
    return [HistoricalOffer(unit=unit, to_mw=mw, price=price, **when) for mw, price in steps]


def prices(result):
    assert result.summary.audit_passed
    return result.day_ahead["price"].sel(bus="hub").to_numpy().round(6).tolist()


def warnings(result):
    return " ".join(result.summary.warnings)


FIRST = offer([(100, 310), (50, 250)], day="2025-01-01")
SECOND = offer([(60, 270), (100, 600)], day="2025-01-02")


def test_an_offer_stands_until_the_next_and_one_for_a_period_wins():
    exception = offer([(100, 111)], time="2025-01-01 06:00")
    exception += offer([(100, 222)], day="2025-01-03", period=1)
    result = spotlab.simulate(market([*SECOND, *exception, *FIRST], days=3))
    assert prices(result) == [250, 111, 500, 310, 270, 500, 500, 500, 222, 500, 500, 500]
    assert not result.summary.warnings


def test_offers_by_period_stand_too_and_cost_comes_before_the_first():
    offers = offer([(100, 300)], time="2025-01-01 06:00")
    result = spotlab.simulate(market(offers + offer([(100, 400)], time="2025-01-02 18:00")))
    assert prices(result) == [200, 300, 500, 300, 300, 300, 500, 400]
    assert "no offer to replay in 1 of the 8 periods of 1 unit (coal)" in warnings(result)


@pytest.mark.parametrize(
    ("parameters", "expected", "warning"),
    [
        ({"price_scale": 1.2}, [300, 372, 500, 372, 300, 372, 500, 372], ""),
        ({"standing": False}, [250, 310, 500, 310, 200, 200, 500, 200], "4 of the 8 periods"),
    ],
)
def test_parameters_of_a_strategy_that_is_passed_in(parameters, expected, warning):
    scenario = market(FIRST, strategies={})
    result = spotlab.simulate(scenario, strategies={"coal": Replay(**parameters)})
    assert prices(result) == expected
    assert warning in warnings(result)
    assert "not replayed" not in warnings(result)


def test_a_unit_without_an_offer_may_offer_nothing_or_stop_the_run():
    late = offer([(100, 300)], time="2025-01-01 12:00")
    scenario = market(late, days=1, rules={"withholding": True})
    result = spotlab.simulate(scenario, strategies={"coal": Replay(missing="nothing")})
    assert prices(result) == [500, 500, 500, 300]
    with pytest.raises(InputError, match="'coal' has no offer for 2025-01-01 00:00"):
        spotlab.simulate(scenario, strategies={"coal": Replay(missing="refuse")})
    choice = {"generator": {"name": "replay", "missing": "nothing"}}
    with pytest.raises(InputError, match=r"Set rules\.withholding"):
        spotlab.Simulation(market(late, strategies=choice))


def test_a_short_offer_withholds_only_if_the_rules_allow_it():
    short = offer([(30, 250), (70, 300)], day="2025-01-01")
    withheld = spotlab.simulate(market(short, days=1, rules={"withholding": True}))
    assert prices(withheld) == [300, 500, 500, 500]
    extended = spotlab.simulate(market(short, days=1))
    assert prices(extended) == [300, 300, 500, 300]
    assert "end up to 30 MW below max_mw" in warnings(extended)


def test_offers_are_cut_at_capacity_and_forecast():
    offers = offer([(110, 400), (150, 900)], day="2025-01-01")
    offers += offer([(45, 10), (100, 20)], "farm", day="2025-01-01")
    scenario = market(
        offers,
        days=1,
        renewables=[Renewable(name="farm", bus="hub", capacity_mw=100, profile="wind")],
        strategies={"renewable": "replay", "agents": {"coal": "replay"}},
    ).with_settings({"renewables.farm.price_taker": False})
    result = spotlab.simulate(scenario)
    assert prices(result) == [10, 400, 400, 400]
    assert float(result.bids["offer_price"].sel(unit="coal").max()) == 400
    assert result.day_ahead["dispatch"].sel(unit="farm").to_numpy().tolist() == [40, 50, 50, 50]
    assert "end up to 50 MW above capacity" in warnings(result)


def test_the_rules_cap_and_form_apply():
    offers = offer([(50, 250), (100, 310)], day="2025-01-01")
    capped = spotlab.simulate(market(offers, days=1, rules={"offer_cap": 300}))
    assert prices(capped) == [250, 300, 300, 300]
    merged = spotlab.simulate(market(offers, days=1, rules={"offer_form": {"most_steps": 1}}))
    assert prices(merged) == [280, 280, 500, 280]
    assert "rules.offer_form changed the offers of 1 unit: coal" in warnings(merged)


def test_start_and_no_load_costs_are_those_of_the_offer_in_force():
    offers = offer([(100, 300)], day="2025-01-01", start_cost=70, no_load_cost=5)
    scenario = market(offers + offer([(100, 300)], day="2025-01-03"), days=3)
    true_costs = {"generators.coal.start_cost": 10, "generators.coal.cold_start_cost": 40}
    bids = spotlab.simulate(scenario.with_settings(true_costs)).bids.sel(generator="coal")
    assert bids["no_load_cost"].to_numpy().tolist() == [5, 5, 0]
    assert bids["start_cost"].to_numpy().tolist() == [[70, 70, 100], [70, 70, 100], [10, 10, 40]]


def test_an_agent_sees_neither_rivals_nor_later_offers():
    shown = []

    class Spy:
        def bid(self, seen):
            shown.append([(step.unit, step.day.day, step.price) for step in seen.offers])
            return spotlab.Offer([100], [200])

    scenario = market([*FIRST, *SECOND, *offer([(100, 1)], "gas", day="2025-01-01")])
    result = spotlab.simulate(scenario, strategies={"coal": Spy()})
    first_day = [("coal", 1, 250), ("coal", 1, 310)]
    assert shown == [first_day, [*first_day, ("coal", 2, 270), ("coal", 2, 600)]]
    assert not as_published(scenario).offers
    assert "The offers of 2 units (coal, gas) are not replayed" in warnings(result)


@pytest.mark.parametrize("name", ["five_bus", pytest.param("two_level", marks=pytest.mark.slow)])
def test_the_recorded_offers_of_a_run_give_its_prices_again(name):
    random_markups = {
        "generator": {"name": "markup", "markup": 0.3, "spread": 0.25},
        "sender": {"name": "cost", "spread": 0.2},
    }
    scenario = spotlab.load(name, {"days": 2, "repeat_series": True, "strategies": random_markups})
    first = spotlab.simulate(scenario)
    assert float(first.bids["offer_price"].isel(unit=0, step=0).std()) > 0  # the days differ

    replaying = dict.fromkeys(("generator", "renewable", "sender"), "replay")
    again = spotlab.simulate(scenario.replace(offers=first.offers(), strategies=replaying))
    np.testing.assert_allclose(again.day_ahead["price"], first.day_ahead["price"], atol=1e-6)
    np.testing.assert_allclose(
        again.statements()["profit"], first.statements()["profit"], atol=0.01
    )
    assert again.summary.audit_passed
    assert "replay" not in warnings(again).lower()


def test_recorded_offers_are_by_period_only_on_days_when_they_change():
    offers = [*FIRST, *offer([(100, 111)], time="2025-01-02 06:00")]
    recorded = market(spotlab.simulate(market(offers)).offers()).offers.of("coal")
    assert [step.day for step in recorded][:3] == [date(2025, 1, 1), date(2025, 1, 1), None]
    assert [step.price for step in recorded] == [250, 310, 250, 310, 111, 250, 310, 250, 310]
    assert recorded[4].time == datetime(2025, 1, 2, 6)


@pytest.mark.slow
def test_a_stored_run_keeps_its_offers_and_resumes_only_with_them(tmp_path):
    scenario = market(SECOND + offer([(100, 1)], time="2025-01-03 06:00"), days=3)

    def interrupt(days):
        if days == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        spotlab.simulate(scenario, out=tmp_path, on_day=interrupt)
    with pytest.raises(InputError, match="offers changed"):
        spotlab.simulate(scenario.replace(offers=FIRST), out=tmp_path, resume=True)
    spotlab.simulate(scenario, out=tmp_path, resume=True)
    stored = spotlab.open_result(tmp_path)
    assert stored.scenario == scenario
    assert prices(stored) == [200, 200, 500, 200, 270, 500, 500, 500, 270, 1, 500, 500]
    assert "4 of the 12 periods" in warnings(stored)


def test_a_sweeps_key_changes_with_the_offers():
    keys = [fingerprint(market(offers), {}) for offers in ([], FIRST, SECOND, FIRST[::-1])]
    assert len(set(keys)) == 3
    assert keys[1] == keys[3]


@pytest.mark.slow
def test_a_sweep_with_workers_scales_the_replayed_prices():
    def first_price(result):
        return float(result.day_ahead["price"][0, 0])

    grid = {"strategies.agents.coal.price_scale": [1.0, 1.1]}
    found = spotlab.sweep(market(FIRST), grid, measures={"first": first_price}, workers=2)
    assert found.mean()["first"].to_numpy().tolist() == pytest.approx([250, 275])


def test_stretched_steps_follow_what_the_unit_has_available():
    scenario = spotlab.Scenario(
        periods_per_day=2,
        buses=[spotlab.Bus(name="hub")],
        generators=[
            spotlab.Generator(name="g", bus="hub", max_mw=200, marginal_cost=1, max_profile="up")
        ],
        users=[spotlab.User(name="city", bus="hub", load_mw=60)],
        forecasts={"up": [1.0, 0.5]},
        offers=[
            spotlab.HistoricalOffer(unit="g", day="2025-01-01", to_mw=mw, price=price)
            for mw, price in ((50, 10), (100, 30))
        ],
    )
    # The cheap half is 100 MW at first, and then 50 MW, which no longer covers the load.
    strategies = {"g": spotlab.strategies.Replay(stretch=True)}
    prices = spotlab.simulate(scenario, strategies=strategies).day_ahead["price"]
    assert prices.values.ravel().tolist() == [10, 30]
