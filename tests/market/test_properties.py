"""Random markets, judged by brute force, by finite differences and by the audit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spotlab
from spotlab import DemandBid, Operator, Simulation
from tests.assets.random_assets import random_province
from tests.market.brute_force import least_cost
from tests.markets import market, random_market, random_unit, slow

seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("seed", [*range(5), *slow(*range(5, 12))])
def test_commitment_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    count, hours = [(2, 4), (3, 3), (1, 7)][rng.integers(3)]
    units = [random_unit(rng, f"g{i}") for i in range(count)]
    load = 10.0 * rng.integers(0, 6 * count, hours)
    found = spotlab.simulate(market(load, units)).day_ahead["objective"].item()
    assert found == pytest.approx(least_cost(units, load), rel=1e-7, abs=1e-4)


@settings(max_examples=8)
@given(seeds)
def test_a_price_lies_between_the_costs_of_less_and_more_load(seed):
    scenario = random_market(seed, commitment="given", reserve={}, penalties={"surplus": 500})
    scenario = scenario.replace(storage=(), strategies={})  # a store's direction is an integer
    bids = Simulation(scenario).bids()
    operator, step_mw = Operator(scenario), 0.01
    base = operator.clear(bids).schedule
    for at, user in enumerate(scenario.users):
        for t in np.flatnonzero(bids[user.name].mw):
            slopes = []
            for change in (-step_mw, step_mw):
                moved = DemandBid(bids[user.name].mw + change * (np.arange(4) == t))
                objective = operator.clear(bids | {user.name: moved}).schedule.objective
                slopes.append((objective - base.objective) / change / scenario.period_hours)
            # One more MW of load can always be shed, whatever the bus's price.
            price = min(base.price[t, at], scenario.rules.penalties.shortage)
            assert slopes[0] - 1e-3 <= price <= slopes[1] + 1e-3


@pytest.mark.slow
@settings(max_examples=7)
@given(seeds)
def test_any_market_passes_the_audit_day_after_day(seed):
    result = spotlab.simulate(random_province(seed, days=3))
    assert result.findings == result.audit() == []
    assert result.summary.gap < 1e-6 or result.scenario.rules.intervals


@pytest.mark.slow
@settings(max_examples=3)
@given(seeds)
def test_the_warm_path_equals_a_fresh_linopy_solve(seed):
    scenario = random_market(seed, days=2, commitment="given").replace(strategies={})
    # Ramps and stores would let equally good first days lead to different second days.
    free = {"ramp_up_mw_per_h": None, "ramp_down_mw_per_h": None, "stop_mw": None}
    scenario = scenario.replace(
        generators=[g.replace(**free) for g in scenario.generators], storage=()
    )
    warm = spotlab.simulate(scenario).day_ahead
    fresh = spotlab.simulate(scenario.with_settings({"rules.solver.fresh": True})).day_ahead
    np.testing.assert_allclose(warm["objective"], fresh["objective"], rtol=1e-8, atol=1e-5)


@pytest.mark.slow
def test_warm_and_fresh_agree_on_commitment_dispatch_and_prices():
    settings = {"days": 2, "rules.solver.gap": 0}
    warm = spotlab.simulate(spotlab.load("five_bus", settings)).day_ahead
    fresh = spotlab.simulate(
        spotlab.load("five_bus", settings | {"rules.solver.fresh": True})
    ).day_ahead
    for name in ("objective", "on", "price"):
        np.testing.assert_allclose(warm[name], fresh[name], rtol=1e-7)
