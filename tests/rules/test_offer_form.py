"""The form of offers, worked by hand."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from spotlab import Offer, simulate
from spotlab.market.audit import offer_form
from spotlab.market.bidding.curves import hourly_cost
from spotlab.market.bidding.form import in_form
from spotlab.scenarios.offer_form import OfferForm
from tests.markets import market, unit, values
from tests.tampering import Ruled

STEPS = [(40, 10), (50, 12), (55, 20), (100, 40)]


def offered(result):
    bids = result.bids.sel(unit="coal").isel(time=0)
    return list(zip(bids["offer_mw"].values, bids["offer_price"].values, strict=True))


def coal(form=None, load=(45, 52), **more):
    return market(
        list(load), [unit("coal", 100, cost_steps=STEPS, **more)], rules={"offer_form": form}
    )


def test_the_neighbours_whose_merging_changes_least_share_their_mean_price():
    result = simulate(coal({"most_steps": 3}))
    assert offered(result) == [approx(step) for step in [(50, 10.4), (55, 20), (100, 40)]]
    assert values(result.day_ahead, "price") == approx([10.4, 20])
    assert not any("form" in warning for warning in result.summary.warnings)


def test_a_narrow_step_joins_a_neighbour():
    """Only the 5 MW at 20 are below a tenth of the range. They join the 10 MW at 12."""
    result = simulate(coal({"least_width": 0.1}))
    assert offered(result) == [approx(step) for step in [(40, 10), (55, 220 / 15), (100, 40)]]


def test_the_cost_of_the_minimum_output_moves_to_the_no_load_cost():
    """Above 50 MW the mean is 38. The first 50 MW truly cost 520, and not 1,900."""
    result = simulate(coal({"most_steps": 1}, (50, 100), min_mw=50))
    assert offered(result)[0] == approx((100, 38))
    assert values(result.day_ahead, "cost") == approx([520, 2420])


def test_one_curve_takes_the_days_mean_fuel_price():
    gas = unit("gas", 100, fuel_profile="fuel", fuel_per_mwh=2)
    rules = {"offer_form": {"one_curve": True}, "look_ahead_h": 2}
    result = simulate(market([50, 50], [gas], profiles={"fuel": [10, 20]}, rules=rules))
    assert values(result.day_ahead, "price") == approx([30, 30])
    assert result.statements().loc["gas", "true_cost"] == approx(50 * 20 + 50 * 40)


class Peaky:
    def bid(self, seen):
        return Offer([50, 52, 100], [[10, 20, 30], [30, 40, 50]])


@cache
def free_form():
    return simulate(coal(), strategies={"coal": Peaky()})


def test_another_strategys_offer_is_brought_into_form_with_a_warning():
    form = {"one_curve": True, "least_width": 0.05}
    result = simulate(coal(form), strategies={"coal": Peaky()})
    assert offered(result) == [approx((50, 20)), approx((100, (2 * 30 + 48 * 40) / 50))]
    said = "rules.offer_form changed the offers of 1 unit: coal."
    assert any(said in warning for warning in result.summary.warnings)


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_any_offer_comes_into_form_and_keeps_its_cost_at_both_ends(seed):
    rng = np.random.default_rng(seed)
    generator = unit("g", 100, 1, min_mw=rng.choice([0, 30, -20]))
    inner_mw = np.sort(rng.integers(0, 101, (rng.choice([1, 3]), 5)), axis=1)
    to_mw = np.column_stack([inner_mw, np.full(len(inner_mw), 100)]) * 1.0
    price = np.sort(rng.integers(0, 9, (rng.choice([1, 3]), 6)), axis=1) * 1.0
    form = OfferForm(
        most_steps=int(rng.integers(1, 6)), least_width=rng.choice([0, 0.2]), one_curve=seed % 2
    )
    formed = in_form(Offer(to_mw, price), generator, form, periods=3)
    assert in_form(formed, generator, form, periods=3) is formed
    for mw in (np.full(3, generator.min_mw * 1.0), np.full(3, 100.0)):
        cost = hourly_cost(formed.to_mw, formed.price, mw) + formed.no_load_cost
        assert cost.sum() == approx(hourly_cost(to_mw, price, mw).sum(), abs=1e-4)


@pytest.mark.parametrize(
    "strategy", ["markup", {"name": "bandit", "lever": "withholding"}], ids=str
)
def test_built_in_strategies_conform_by_themselves(strategy):
    scenario = coal({"most_steps": 2, "least_width": 0.3}).with_settings(
        {
            "strategies.generator": strategy,
            "rules.withholding": True,
            "days": 6,
            "repeat_series": True,
        }
    )
    assert not simulate(scenario).bids["offer_reformed"].any()


TAMPERINGS = {
    offer_form.MOST_STEPS: [Ruled(free_form, {"rules.offer_form.most_steps": 2})],
    offer_form.LEAST_WIDTH: [Ruled(free_form, {"rules.offer_form.least_width": 0.03})],
    offer_form.ONE_CURVE: [Ruled(free_form, {"rules.offer_form.one_curve": True})],
}
