import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import DemandBid, Offer, Operator, Renewable, Section, User, simulate
from tests.markets import PGLIB, buses, line, market, slow, unit, values

# From PYPOWER's DC optimal power flow: cost per hour, lowest and highest price.
REFERENCE = {
    "case5_pjm": (17_479.90, 10.0000, 39.9427),
    "case30_ieee": (7_504.44, 18.4215, 52.1823),
    "case39_epri": (136_816.16, 6.7248, 35.8005),
    "case89_pegase": (104_939.29, 3.8001, 39.7333),
    "case118_ieee": (93_132.68, 25.7584, 28.6495),
}
REFERENCE["case1354_pegase"] = (1_218_096.86, 4.6021, 38.9703)  # from HiGHS, in angle form


@pytest.mark.parametrize("case", REFERENCE)
def test_dc_optimal_power_flow(case):
    summary = spotlab.clear(PGLIB / f"opf/pglib_opf_{case}.m").summary
    cost, *prices = REFERENCE[case]
    assert summary.cost == approx(cost, rel=1e-6)
    assert [summary.lowest_price, summary.highest_price] == approx(prices, abs=1e-4)


@pytest.mark.parametrize(
    "case", ["case24_ieee_rts", "case300_ieee", *slow("case1803_snem", "api/case2383wp_k__api")]
)
def test_awkward_grids_clear(case):
    folder, _, name = case.rpartition("/")
    summary = spotlab.clear(PGLIB / "opf" / folder / f"pglib_opf_{name}.m").summary
    assert summary.audit_passed and summary.unserved_mwh == 0


def test_five_bus_prices_of_zhou_et_al():
    bids = {
        "unit_1": Offer([600], [10]),
        "unit_2": Offer([210], [15]),
        "unit_3": Offer([280], [30]),
        "wind_farm": Offer.block(94.2),
        **{f"load_{i}": DemandBid(mw) for i, mw in enumerate([450, 225, 300], 1)},
    }
    scenario = spotlab.load("five_bus", {"periods_per_day": 1, "rules.reserve": {}}).replace(
        storage=()
    )
    schedule = Operator(scenario).clear(bids).schedule
    assert schedule.price[0] == approx([10.00, 16.98, 26.38, 30.00, 39.94], abs=0.005)
    assert schedule.dispatch[0] == approx([590.17, 210.00, 80.63, 94.2], abs=0.005)


def triangle(**more):
    """Equal reactances. Of power sent from b to a, two thirds takes the direct line."""
    lines = more.pop("lines", [line("b", "a", 50), line("b", "c"), line("c", "a")])
    units = [unit("cheap", 200, 10, "b"), unit("dear", 200, 40, "c")]
    return market(90, units, buses=buses("abc"), lines=lines, **more)


def test_a_price_above_every_offer_is_put_down_to_its_line():
    result = simulate(triangle())
    # One more MW at a takes 2 MW more from c and 1 MW less from b.
    assert values(result.day_ahead, "price") == approx([70, 10, 40])
    assert values(result.day_ahead, "dispatch") == approx([60, 30])
    why = result.explain("2025-01-01 00:30", "b")
    assert (why.energy, why.congestion) == (approx(70), approx({"b-a": -60}))
    assert [text.split()[0] for text in why.marginal] == ["cheap", "dear"]
    assert result.summary.congestion_rent == approx(90 * 70 - 60 * 10 - 30 * 40)
    assert result.congestion().loc["b-a"].tolist() == approx([1, 90, 4500])


def test_a_section_limits_the_sum_of_its_lines():
    lines = [line("b", "a"), line("c", "b"), line("c", "a")]
    section = Section(name="out_of_b", lines={"b-a": 1, "c-b": -1}, max_mw=70)
    result = simulate(triangle(lines=lines, sections=[section]))
    assert values(result.day_ahead, "dispatch") == approx([70, 20])
    assert values(result.day_ahead, "price") == approx([40, 10, 40])


def test_parts_by_line_add_up_to_each_price(five_bus):
    stage = five_bus.day_ahead
    assert abs(stage["congestion_price"]).max() > 10
    total = stage["energy_price"] + five_bus.congestion_by_limit().sum("limit")
    np.testing.assert_allclose(total, stage["price"], atol=1e-6)


def test_a_negative_price_is_put_down_to_its_ramp():
    units = [unit("slow", 200, 10, ramp_up_mw_per_h=30), unit("fast", 200, 50)]
    result = simulate(market([50, 100], units))
    # A MW more in the first hour costs 10, and lets slow replace a MW of fast in the second.
    assert values(result.day_ahead, "price") == approx([-30, 50])
    assert "ramp up of slow out of this period" in str(result.explain("2025-01-01", "a"))


def test_each_island_has_its_own_balance_and_price():
    users = [User(name=f"at_{bus}", bus=bus, load_mw=30) for bus in "ac"]
    units = [unit("mainland", 100, 10, "b"), unit("diesel", 100, 90, "c")]
    result = simulate(market(0, units, buses=buses("abc"), lines=[line("a", "b", 80)], users=users))
    assert values(result.day_ahead, "price") == approx([10, 10, 90])


def test_on_the_edge_of_a_step_the_last_mw_sets_the_price_whatever_came_before():
    units = [unit("low", 100, 10), unit("high", 100, 30)]
    result = simulate(market([150, 100, 50, 100, 0], units, days=5, rules={"commitment": "given"}))
    assert values(result.day_ahead, "price") == approx([30, 10, 10, 10, 10])


@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_money_and_ramps_do_not_depend_on_the_period_length(minutes):
    periods = 120 // minutes
    units = [
        unit("base", 200, 10, no_load_cost=100, ramp_up_mw_per_h=30, initial_mw=0),
        unit("peak", 200, 50, min_mw=10, start_cost=70, initial_on=False),
    ]
    result = simulate(market([100] * periods, units, period_minutes=minutes))
    base_mw = 30 * np.arange(1, periods + 1) * minutes / 60
    assert values(result.day_ahead, "price") == approx([50] * periods)
    assert values(result.day_ahead, "dispatch", unit="base") == approx(base_mw)
    assert result.summary.cost == approx(2 * (100 + 50 * 100 - 40 * base_mw.mean()) + 70)


def test_equal_offers_share_pro_rata_and_price_takers_go_first():
    farms = [
        Renewable(name="bids", bus="a", capacity_mw=100),
        Renewable(name="bids_too", bus="a", capacity_mw=300),
        Renewable(name="priority", bus="a", capacity_mw=60, price_taker=True),
    ]
    result = simulate(market([260, 40], renewables=farms))
    np.testing.assert_allclose(result.day_ahead["dispatch"], [[50, 150, 60], [0, 0, 40]], atol=1e-6)
    assert result.summary.curtailment_mwh == approx(200 + 420)
    assert "a price taker that is curtailed" in str(result.explain("2025-01-01 01:00", "a"))


def test_ties_are_shared_as_far_as_a_line_allows():
    units = [unit("far", 100, 20, "b"), unit("near", 100, 20), unit("nearer", 200, 20)]
    result = simulate(market(200, units, buses=buses("ab"), lines=[line("b", "a", 20)]))
    assert values(result.day_ahead, "dispatch") == approx([20, 60, 120])


def test_shortage_and_surplus_are_priced_reported_and_capped():
    rules = {"price_cap": 1500, "price_floor": -50}
    result = simulate(
        market([130, 10], [unit("g", 100, 10, min_mw=40, must_run=True)], rules=rules)
    )
    assert values(result.day_ahead, "price") == approx([1500, -50])
    assert result.slacks()[["kind", "place", "amount"]].values.tolist() == [
        ["load shed", "town", approx(30)],
        ["surplus output", "a", approx(30)],
    ]
    assert (result.summary.unserved_mwh, result.summary.cost) == approx((30, 1400))
    assert "at 2025-01-01 00:00, when town lost 30 MW" in result.summary.warnings[0]
    why = str(result.explain("2025-01-01", "a"))
    assert "load shed" in why and "price cap" in why


def test_an_overload_is_taken_when_it_is_cheaper_than_shedding():
    rules = {"penalties": {"overload": 500}}
    scenario = market(
        80, [unit("g", 100, 10, "b")], buses=buses("ab"), lines=[line("b", "a", 50)], rules=rules
    )
    stage = simulate(scenario).day_ahead
    assert values(stage, "overload") == approx(30)
    assert values(stage, "price") == approx([510, 10])


def test_offer_caps_apply_by_technology():
    units = [unit("coal", 100, 700, technology="coal"), unit("gas", 100, 900, technology="gas")]
    result = simulate(
        market([50, 150], units, rules={"offer_cap": 800, "offer_caps": {"coal": 600}})
    )
    assert values(result.day_ahead, "price") == approx([600, 800])
    assert "2 units: coal, gas" in result.summary.warnings[0]


def test_a_demand_bid_can_set_the_price():
    strategies = {"user": {"name": "bidding", "flexible_share": 0.5, "prices": [25]}}
    result = simulate(
        market(120, [unit("low", 100, 10), unit("high", 100, 40)], strategies=strategies)
    )
    assert (values(result.day_ahead, "demand"), values(result.day_ahead, "price")) == approx(
        (100, 25)
    )
    assert result.summary.unserved_mwh == 0


def test_an_empty_bus_cannot_absorb_power_to_relieve_a_line():
    lines = [line("b", "c", reactance=0.3), line("b", "a"), line("c", "a", 10)]
    units = [unit("g", 500, 20, "b"), unit("idle", 50, 9000, "c", min_mw=40, initial_on=False)]
    result = simulate(market(100, units, buses=buses("abc"), lines=lines))
    assert values(result.day_ahead, "dispatch") == approx([50, 0])
    assert set(result.slacks()["kind"]) == {"load shed"}
