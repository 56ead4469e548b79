import pandas as pd
from pytest import approx

from spotlab import TieLine, User, simulate
from tests.markets import buses, line, market, unit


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
