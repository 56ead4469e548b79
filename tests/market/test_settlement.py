import pandas as pd
import pytest
from pytest import approx

from spotlab import Bus, Contract, Renewable, TieLine, User, simulate
from spotlab.market.records.ledger import ACCOUNT_KINDS, account_span, accounts
from tests.markets import buses, line, market, unit, values


def test_a_hand_worked_ledger():
    scenario = market(
        [0, 0],
        [unit("far", 200, 10, "b", no_load_cost=40), unit("near", 200, 40)],
        period_minutes=30,
        buses=buses("ab"),
        lines=[line("b", "a", 50)],
        tie_lines=[TieLine(name="tie", bus="a", trader="trader", max_mw=20, price=25)],
        users=[
            User(name="mill", bus="a", load_mw=70),
            User(name="homes", bus="a", load_mw=30, on_tariff=True),
        ],
        rules={"tariff": 60, "network_tariff": 5},
    )
    table = simulate(scenario).statements()
    # Prices are 40 at a and 10 at b for one hour. far sells 50 MW, the trader 20, near 30.
    expected = {
        "far": (500, 540),
        "near": (1200, 1200),
        "trader": (20 * (40 - 25), 0),
        "homes": (-30 * 60, 0),
        "mill": (-70 * 45, 0),
        "grid_company": (50 * 30 + 70 * 5 + 30 * (60 - 40), 0),
        "other_provinces": (500, 0),
    }
    expected = pd.DataFrame(expected, ["revenue", "true_cost"], dtype=float).T
    pd.testing.assert_frame_equal(
        table[expected.columns], expected, check_names=False, check_index_type=False
    )
    assert table.loc["grid_company", "congestion_rent"] == approx(1500)
    assert table.loc["far", "profit"] == approx(-40)


def test_the_ledger_sums_to_zero_in_every_period(five_bus):
    payment = five_bus.settlement["payment"]
    assert abs(payment).max() > 1000
    assert abs(payment.sum(["account", "item"])).max() < 1e-6


def hedge(mw, **more):
    return Contract(name="hedge", seller="g", buyer="town", price=30, mw=mw, **more)


def test_three_part_settlement_across_a_congested_line():
    scenario = market(
        [100],
        [unit("g", 200, 10, "b"), unit("near", 200, cost_steps=[(45, 40), (200, 70)])],
        buses=buses("ab"),
        lines=[line("b", "a", 60)],
        contracts=[hedge(50)],
        actuals={"load": [110]},
        rules={"real_time": {"minutes": 30}},
    )
    table = simulate(scenario).statements()
    parts = ["contract", "day_ahead", "real_time"]
    assert table.loc["g", parts].tolist() == approx([50 * 30, (60 - 50) * 10, 0])
    assert table.loc["town", parts].tolist() == approx([-50 * 30, -(100 - 50) * 40, -10 * 70])
    assert table.loc["grid_company", ["congestion_rent", "contract_congestion"]].tolist() == approx(
        [1800, -1500]
    )


@pytest.mark.parametrize("spot", [25, 80])
def test_a_fully_hedged_generator_does_not_feel_the_spot_price(spot):
    units = [unit("g", 60, 10), unit("marginal", 200, spot)]
    result = simulate(
        market(
            [100], units, contracts=[hedge(60)], actuals={"load": [130]}, rules={"real_time": True}
        )
    )
    assert result.statements().loc["g", "revenue"] == approx(60 * 30)


def test_a_physical_contract_is_a_floor_and_one_that_cannot_be_met_is_named():
    units = [unit("g", 70, 50), unit("rival", 200, 10)]
    contract = hedge(1, kind="physical", profile="curve")
    result = simulate(market([100, 100], units, contracts=[contract], profiles={"curve": [40, 90]}))
    assert values(result.day_ahead, "dispatch", unit="g") == approx([40, 70])
    assert values(result.day_ahead, "price") == approx([10, 10])
    assert (
        "Physical contract beyond the offer" in result.summary.warnings[0]
        and "g gave 20 MW less" in result.summary.warnings[0]
    )


def test_make_whole_covers_a_start_that_the_price_does_not():
    units = [unit("base", 80, 10), unit("g", 50, 40, min_mw=30, start_cost=200, initial_on=False)]
    table = simulate(market([100], units, rules={"make_whole": True})).statements()
    assert table.loc[["g", "town"], "make_whole"].tolist() == approx([200 + 30 * 30, -1100])
    assert table.loc["g", "profit"] == approx(0)


def test_relaxed_commitment_lets_a_start_enter_the_price():
    units = [unit("base", 80, 10), unit("g", 50, 40, min_mw=30, start_cost=200, initial_on=False)]
    result = simulate(market([100], units, rules={"pricing": {"commitment": "relaxed"}}))
    assert values(result.day_ahead, "dispatch") == approx([70, 30])
    assert values(result.day_ahead, "price") == approx(40 + 200 / 50)
    assert "awards were made at 10.00" in str(result.explain("2025-01-01", "a"))


def test_a_pricing_run_has_its_own_penalties():
    result = simulate(
        market([130], [unit("g", 100, 10)], rules={"pricing": {"penalties": {"shortage": 900}}})
    )
    assert (values(result.day_ahead, "price"), result.summary.unserved_mwh) == approx((900, 30))


@pytest.mark.parametrize(
    ("pricing", "to_far", "from_town"),
    [
        ({"sellers": "zonal_highest"}, 40, 40),
        ({"sellers": "zonal_weighted"}, 25, 40),
        ({"users": "uniform"}, 10, 25),
    ],
)
def test_zonal_and_uniform_prices(pricing, to_far, from_town):
    grid = {"buses": [Bus(name=name, zone="all") for name in "ab"], "lines": [line("b", "a", 50)]}
    units = [unit("far", 200, 10, "b"), unit("near", 200, 40)]
    table = simulate(market([100], units, rules={"pricing": pricing}, **grid)).statements()
    assert table.loc[["far", "town"], "revenue"].tolist() == approx([50 * to_far, -100 * from_town])


def test_profit_on_understated_load_is_recovered():
    scenario = market(
        [100],
        [unit("low", 60, 10), unit("high", 100, 50)],
        renewables=[Renewable(name="wind", bus="a", capacity_mw=100, profile="wind")],
        profiles={"wind": [0]},
        actuals={"wind": [0.5]},
        rules={"real_time": {"minutes": 60}, "recovery_band": 0.1},
        strategies={"user": {"name": "fixed", "declared_share": 0.7}},
    )
    # The town bought 70 MW at 50 and the other 30 at 10. Below 90 MW, the gain is taken back.
    assert simulate(scenario).statements().loc[["town", "wind"], "recovery"].tolist() == approx(
        [-20 * 40, 0]
    )


def test_a_farms_contract_for_difference_follows_its_technologys_monthly_mean():
    farms = [
        Renewable(name="covered", bus="a", capacity_mw=10, strike_price=35, strike_share=0.5),
        Renewable(name="merchant", bus="a", capacity_mw=20, profile="wind"),
    ]
    days = {
        "days": 3,
        "period_minutes": 1440,
        "start": "2025-01-30",
        "profiles": {"wind": [0, 1, 0]},
    }
    result = simulate(
        market(
            [50, 200, 50], [unit("low", 100, 20), unit("high", 100, 60)], renewables=farms, **days
        )
    )
    paid = values(result.settlement, "payment", account="covered", item="renewable_cfd")
    january_mean = (10 * 20 + 30 * 60) / 40
    assert [sum(paid[:2]), paid[2]] == approx([(35 - january_mean) * 5 * 48, (35 - 20) * 5 * 24])
    assert result.statements().loc["town", "renewable_cfd"] == approx(-sum(paid))


def test_account_spans_cover_the_axis_in_order(five_bus):
    kinds = list(accounts(five_bus.scenario).values())
    spans = {kind: account_span(five_bus.scenario, kind) for kind in ACCOUNT_KINDS}
    assert [kind for kind, span in spans.items() for _ in kinds[span]] == kinds
    with pytest.raises(ValueError, match="no account is of kind 'users'"):
        account_span(five_bus.scenario, "users")
