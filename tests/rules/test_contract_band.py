"""Recovery outside the band of contracted energy, with ledgers worked by hand."""

from datetime import date

import pytest
from pytest import approx

from spotlab import Contract, InputError, Renewable, Result, User, open_result, simulate
from spotlab.market.records.ledger import items
from tests.markets import market, unit, values
from tests.tampering import Added

BAND = {
    "user_min_share": 0.8,
    "user_max_share": 1.1,
    "seller_min_share": 0.8,
    "seller_max_share": 1.1,
}
PARTIES = ["coal", "gas", "town", "mill"]


def lopsided(price, on_tariff=False, **band):
    """Spot is 30. Coal makes 100 MWh and gas 20. The town uses 90 MWh and the mill 30.

    Gas and the mill contract 50 MWh, which is 28 and 17 MWh too much. Coal and the town contract
    nothing, which is 80 and 72 MWh too little.
    """
    return market(
        [90],
        [unit("coal", 100, 10, technology="coal"), unit("gas", 100, 30, technology="gas")],
        users=[
            User(name="town", bus="a", load_mw=90, on_tariff=on_tariff),
            User(name="mill", bus="a", load_mw=30),
        ],
        contracts=[Contract(name="deal", seller="gas", buyer="mill", price=price, mw=50)],
        rules={"contract_band": BAND | band, "tariff": 50},
    )


def received(scenario, accounts=PARTIES):
    table = simulate(scenario).statements()
    return approx(table.loc[accounts, "contract_recovery"].tolist(), abs=0.005)


def test_dear_contracts_recover_from_users_with_too_few_and_sellers_with_too_many():
    assert received(lopsided(40)) == [0, -280, -720 + 750, 250]


def test_cheap_contracts_recover_from_users_with_too_many_and_sellers_with_too_few():
    assert received(lopsided(26, factor=1.5)) == [-480, 0, 436.5, -102 + 145.5]


def test_what_users_pay_can_go_to_sellers():
    assert received(lopsided(40, users_pay_to="sellers")) == [600, -280 + 120, -720 + 210, 70]


def test_a_limit_that_is_not_given_does_not_apply():
    assert received(lopsided(40, user_min_share=None)) == [0, -280, 210, 70]


def test_only_the_named_technologies_are_held_to_the_band():
    wind = Renewable(name="wind", bus="a", capacity_mw=10, profile="wind", technology="wind")
    scenario = lopsided(20, user_max_share=None)
    scenario = scenario.replace(renewables=[wind], forecasts={"wind": [1]})
    assert received(scenario, ["coal", "wind"]) == [-800, 0]
    scenario = scenario.with_settings({"rules.contract_band.technologies": ["wind"]})
    assert received(scenario, ["coal", "wind"]) == [0, -80]


def test_the_grid_company_stands_in_for_a_user_on_the_tariff():
    assert received(lopsided(40, on_tariff=True), [*PARTIES, "grid_company"]) == [
        0,
        -280,
        0,
        70,
        210,
    ]


def one_user(load, band, days=1, rules=None, **more):
    """Spot is 10 up to 100 MW, and then 30. The town contracts 20 MW at 40, and pays to coal."""
    band = {"user_min_share": 0.8, "users_pay_to": "sellers", "technologies": ["coal"], **band}
    return market(
        load,
        [unit("coal", 100, 10, technology="coal"), unit("gas", 100, 30)],
        days=days,
        contracts=[Contract(name="deal", seller="coal", buyer="town", price=40, mw=20)],
        rules={"contract_band": band, **(rules or {})},
        **more,
    )


@pytest.mark.parametrize(
    ("spot_price", "spot"), [("at_delivery", 30), ("day_ahead_mean", (50 * 10 + 150 * 30) / 200)]
)
def test_the_spot_price_is_shandongs_or_anhuis(spot_price, spot):
    scenario = one_user(
        [50, 150],
        {"spot_price": spot_price},
        rules={"real_time": True},
        actuals={"load": [150, 150]},
    )
    assert received(scenario, ["town"]) == [-(0.8 * 300 - 40) * (40 - spot)]


def test_each_month_stands_alone_across_a_resume(tmp_path):
    """The first two days are January's. A day is one period of 24 hours."""
    scenario = one_user([50, 150, 50, 10], {}, 4, start=date(2025, 1, 30), period_minutes=1440)
    owed = [(40 - 20) * 30, (160 - 40) * 20, (40 - 20) * 30, (48 - 40) * 30]  # in an hour
    booked = [-24 * x for x in (owed[0], owed[1] - owed[0], owed[2], owed[3] - owed[2])]

    def interrupt(days_done):
        if days_done in (1, 3):
            raise KeyboardInterrupt

    for resume in (False, True):
        with pytest.raises(KeyboardInterrupt):
            simulate(scenario, out=tmp_path, on_day=interrupt, resume=resume)
    days_run = []
    resumed = simulate(scenario, out=tmp_path, resume=True, on_day=days_run.append)
    assert days_run == [4]
    for result in (resumed, simulate(scenario)):
        paid = values(result.settlement, "payment", account="town", item="contract_recovery")
        assert paid == approx(booked, abs=0.005)
    assert open_result(tmp_path).audit() == []
    assert "only part of 2025-01 and 2025-02" in " ".join(resumed.summary.warnings)


def test_a_recovery_that_is_let_off_is_a_finding():
    honest = simulate(lopsided(40))
    cells = (0, [1, 2], items(honest.scenario).index("contract_recovery"))  # of gas and the town
    change = Added(lambda: honest, "settlement/payment", cells, [280, -280])
    (finding,) = Result(change.tampered()[1]).audit()
    assert finding.startswith("payment: gas for contract_recovery")


@pytest.mark.parametrize(
    ("band", "said"),
    [
        (dict.fromkeys(BAND), "has no limit"),
        ({"user_min_share": 1.2}, "is above user_max_share"),
        ({"technologies": ["cole"]}, "no generator or farm"),
    ],
)
def test_a_band_that_cannot_apply_is_refused(band, said):
    with pytest.raises(InputError, match=said):
        lopsided(40, **band)


def test_without_contracts_nothing_is_recovered_and_a_warning_says_so():
    result = simulate(lopsided(40).replace(contracts=[]))
    assert not result.settlement["payment"].sel(item="contract_recovery").any()
    assert any("no contracts" in warning for warning in result.summary.warnings)
