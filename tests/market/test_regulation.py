import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import spotlab
from spotlab import Storage, simulate
from tests.markets import market, random_market, unit, values, with_regulation

seeds = st.integers(0, 2**32)


def two_units(load=150, rules=None, **regulation):
    """Ranked, a MW costs 2 × 1 / 0.5 = 4 from the cheap unit, and 5 × 6 = 30 from the dear one."""
    cheap = unit(
        "cheap", 100, 10, regulation_mw=20, mileage_ratio=2, mileage_cost=1, performance=0.5
    )
    dear = unit("dear", 100, 25, regulation_mw=20, mileage_ratio=5, mileage_cost=6)
    rule = {"capacity": {"mw": 10}} | regulation
    return market(load, [cheap, dear], rules={"regulation": rule, **(rules or {})})


@pytest.mark.parametrize("clearing", ["joint", "admm"])
def test_the_price_is_the_offer_plus_the_energy_profit_lost(clearing):
    result = simulate(two_units(clearing=clearing))
    assert values(result.day_ahead, "regulation") == approx([10, 0], abs=1e-3)
    assert values(result.day_ahead, "regulation_price") == approx([4 + (25 - 10), 0], abs=1e-3)
    assert values(result.day_ahead, "price") == approx(25, abs=1e-3)
    assert result.summary.cost == approx(900 + 60 * 25 + 10 * 2, abs=0.05)


@pytest.mark.parametrize(
    ("clearing", "held", "price"), [("regulation_first", [10, 0], 4), ("energy_first", [0, 10], 30)]
)
def test_in_sequence_one_market_does_not_see_the_other(clearing, held, price):
    day = simulate(two_units(clearing=clearing)).day_ahead
    assert values(day, "regulation") == approx(held)
    assert values(day, "regulation_price") == approx([price, 0])


def test_both_requirements_bind_and_are_paid_for():
    # 2a + 5b = 35 and a + b = 10. The prices solve c + 2m = 19 and c + 5m = 30.
    result = simulate(two_units(mileage={"mw": 35}))
    capacity, mileage = 35 / 3, 11 / 3
    assert values(result.day_ahead, "regulation_price") == approx([capacity, mileage])
    table = result.statements()[:3]
    assert table["regulation_capacity"].tolist() == approx(np.array([5, 5, -10]) * capacity)
    assert table["regulation_mileage"].tolist() == approx(np.array([5, 25, -30]) * mileage)


def test_mileage_alone_is_paid_at_the_dearest_offer_and_by_generators():
    table = simulate(two_units(pays="mileage", paid_by="generators")).statements()[:3]
    assert "regulation_capacity" not in table
    assert table["regulation_mileage"].tolist() == approx([20 - 20 * 90 / 150, -20 * 60 / 150, 0])


def test_regulation_shares_the_ramp():
    slow = {"ramp_up_mw_per_h": 30, "ramp_down_mw_per_h": 30, "initial_mw": 50}
    units = [unit("slow", 200, 10, regulation_mw=20, **slow), unit("dear", 100, 25)]
    rule = {"capacity": {"mw": 10}, "minutes": 30}
    day = simulate(market(120, units, rules={"regulation": rule})).day_ahead
    assert values(day, "dispatch") == approx([50, 70])


def with_a_store(**rules):
    store = Storage(
        name="store",
        bus="a",
        power_mw=20,
        energy_mwh=40,
        initial_soc_mwh=5,
        discharge_efficiency=0.8,
        wear_cost=30,
        regulation_mw=20,
    )
    rule = {"capacity": {"mw": 10}, "sustain_h": 0.5}
    return market(50, [unit("g", 100, 10)], storage=[store], rules={"regulation": rule, **rules})


def test_a_store_holds_only_what_its_charge_can_deliver_and_wears():
    result = simulate(with_a_store())
    assert values(result.day_ahead, "regulation") == approx([0, 5 * 0.8 / 0.5])
    assert result.slacks()[["kind", "amount"]].values.tolist() == [
        ["regulation shortage", approx(2)]
    ]
    assert result.statements().loc["store", "true_cost"] == approx(8 * 0.1 * 30)


def test_awards_are_held_through_real_time():
    scenario = two_units(rules={"real_time": {"minutes": 60}}).replace(actuals={"load": [185]})
    assert values(simulate(scenario).real_time, "dispatch") == approx([90, 95])


@pytest.mark.parametrize(
    ("variable", "change", "check"),
    [
        ("regulation", 15, "regulation within offer"),
        ("regulation", 1, "storage headroom"),
        ("regulation", -1, "regulation requirement"),
        ("regulation_price", -2999, "regulation price against offer"),
    ],
)
def test_the_audit_covers_regulation(variable, change, check):
    result = simulate(with_a_store())
    result.day_ahead[variable].values[:, -1 if variable == "regulation" else 0] += change
    assert any(finding.startswith(check) for finding in result.audit())


def test_running_out_of_iterations_is_an_error():
    with pytest.raises(spotlab.SolverError, match="ADMM did not converge in 2 iterations"):
        simulate(two_units(clearing="admm", most_iterations=2))


@pytest.mark.slow
@settings(max_examples=4)
@given(seeds)
def test_admm_reaches_the_joint_cost_and_no_sequence_beats_it(seed):
    scenario = with_regulation(random_market(seed), seed)
    joint, admm, *sequences = (
        simulate(scenario.with_settings({"rules.regulation.clearing": clearing}))
        for clearing in ("joint", "admm", "regulation_first", "energy_first")
    )
    least = joint.day_ahead["objective"].item()
    assert admm.day_ahead["objective"].item() == approx(least, rel=1e-4, abs=0.05)
    assert admm.tree["day_ahead/admm/primal_residual"][0, -1] < 1e-3
    assert all(result.day_ahead["objective"].item() >= least - 1e-3 for result in sequences)


def test_real_time_can_follow_a_plan_that_ramps_while_it_regulates():
    ramps = {"ramp_up_mw_per_h": 60, "ramp_down_mw_per_h": 60, "initial_mw": 100}
    units = [unit("slow", 300, 10, regulation_mw=5, **ramps), unit("dear", 300, 40)]
    rules = {"regulation": {"capacity": {"mw": 5}}, "real_time": {"minutes": 15}}
    result = simulate(market([300, 300], units, rules=rules))
    assert values(result.real_time, "dispatch", unit="slow")[3::4] == approx([155, 210])


def test_no_load_is_shed_for_mileage():
    rule = {"capacity": {"mw": 10}, "mileage": {"mw": 50}}
    only = unit("g", 100, 10, regulation_mw=10, mileage_ratio=5)
    assert simulate(market(100, [only], rules={"regulation": rule})).summary.unserved_mwh == 0
