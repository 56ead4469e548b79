"""Retailers, against ledgers worked by hand.

A day has two periods of an hour. The mill uses 30 and 60 MWh, the shop 10 and 20, and the town 20
and 40. Coal sets the price at 10 in the first period, and gas at 30 in the second.
"""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import Contract, InputError, Renewable, Result, Retailer, User, simulate
from spotlab.scenarios.stages import as_published
from tests.markets import buses, line, market, random_market, slow, unit, values, with_a_full_day
from tests.tampering import Added, Declared
from tests.test_running import same, stop_after

HEDGE = Contract(name="hedge", seller="coal", buyer="volt", price=15, mw=40)


def retailing(settings=None, *, days=1, contracts=(), **terms):
    return market(
        [1, 2] * days,
        [unit("coal", 100, 10), unit("gas", 200, 30)],
        days=days,
        users=[
            User(name="mill", bus="a", load_mw=30, profile="load", firm="volt"),
            User(name="shop", bus="a", load_mw=10, profile="load", firm="volt"),
            User(name="town", bus="a", load_mw=20, profile="load"),
        ],
        retailers=[Retailer(name="volt", **terms)],
        contracts=contracts,
        profiles={"time_of_use": np.resize([0.5, 1.5, 1, 2], 2 * days)},
    ).with_settings(settings or {})


def with_retailers(scenario):
    """The first user pays a fixed price. Any others have the cost passed through."""
    first, *others = scenario.users
    users = [first.replace(firm="volt", retail_price=28), *(u.replace(firm="volt") for u in others)]
    hedge = HEDGE.replace(seller=scenario.generators[0].name)
    return scenario.replace(
        users=users,
        retailers=[Retailer(name="volt", margin=2)],
        contracts=[*scenario.contracts, hedge],
    )


def paid(result, account):
    """The items of its statement that are not zero, to the cent."""
    amounts = result.settlement["payment"].sel(account=account).sum("time").to_series().round(2)
    return amounts[amounts != 0].to_dict()


@cache
def hedged():
    return simulate(retailing(price=25, contracts=[HEDGE]))


def test_a_fixed_price_and_a_contract_for_the_portfolio():
    result = hedged()
    # Of the 40 and 80 MWh that it needs, only 40 in the second period are left to buy, at 30.
    assert paid(result, "volt") == {"contract": -1200, "day_ahead": -1200, "retail": 3000}
    assert paid(result, "mill") == {"retail": -2250}
    assert paid(result, "shop") == {"retail": -750}
    assert paid(result, "town") == {"day_ahead": -1400}
    statements = result.statements()
    assert list(statements.index[2:7]) == ["mill", "shop", "town", "volt", "grid_company"]
    assert statements.loc["volt", "kind"] == "retailer"
    assert statements.loc["volt", "profit"] == approx(600)
    assert result.summary.user_price == approx((3000 + 1400) / 180)


def test_time_of_use_and_a_price_of_its_own():
    settings = {"users.shop.retail_price": 40, "rules.network_tariff": 3}
    result = simulate(retailing(settings, days=2, price=20, profile="time_of_use"))
    assert values(result.settlement, "user_price", user="mill") == approx([13, 33, 23, 43])
    assert values(result.settlement, "user_price", user="shop") == approx([23, 63, 43, 83])
    assert paid(result, "mill") == {"retail": -(300 + 1800 + 600 + 2400), "network_tariff": -540}
    assert paid(result, "shop") == {"retail": -(200 + 1200 + 400 + 1600), "network_tariff": -180}
    assert paid(result, "volt") == {"day_ahead": -5600, "retail": 8500}


def test_the_wholesale_cost_is_passed_through_with_the_gain_on_contracts():
    result = simulate(retailing(margin=2, contracts=[HEDGE]))
    # The contract loses 200 and gains 600. The mill has three quarters of that.
    assert paid(result, "mill") == {"retail": -(2100 - 300 + 180)}
    assert paid(result, "shop") == {"retail": -(700 - 100 + 60)}
    assert result.statements().loc["volt", "profit"] == approx(2 * 120)
    assert values(result.settlement, "user_price", user="mill") == approx([12, 32])


def test_a_price_of_zero_is_a_fixed_price():
    result = simulate(retailing({"users.shop.retail_price": 0}, margin=2, contracts=[HEDGE]))
    assert paid(result, "shop") == {}
    assert result.statements().loc["volt", "profit"] == approx(180 - (700 - 100))


def test_a_users_own_contract_goes_to_its_retailer():
    result = simulate(retailing(price=25, contracts=[HEDGE.replace(buyer="shop")]))
    assert paid(result, "volt") == paid(hedged(), "volt")


@pytest.mark.parametrize(
    ("load", "bus", "price"), [(1, None, 15), (1, "b", 30), (0, None, 20)], ids=str
)
def test_where_a_portfolios_contract_is_taken_out(load, bus, price):
    """The mill pays 10 at bus a for 30 MWh, and the shop 30 at bus b for 10 MWh."""
    scenario = market(
        [load],
        [unit("coal", 100, 10), unit("gas", 200, 30, bus="b")],
        buses=buses("ab"),
        lines=[line("a", "b", 5)],
        users=[
            User(name="mill", bus="a", load_mw=30, profile="load", firm="volt"),
            User(name="shop", bus="b", load_mw=10, profile="load", firm="volt"),
            User(name="town", bus="b", load_mw=20),
        ],
        retailers=[Retailer(name="volt")],
        contracts=[HEDGE.replace(bus=bus, mw=20)],
    )
    result = simulate(scenario)
    statement = result.statements().loc["volt"]
    assert statement["day_ahead"] == approx(20 * price - 600 * load)
    assert statement["profit"] == approx(0, abs=0.005)


def test_the_retailer_bears_market_costs_and_users_bear_levies():
    settings = {
        "rules.make_whole": True,
        "generators.gas.no_load_cost": 90,
        "generators.gas.min_mw": 1,
        "rules.capacity_payment": {"price_per_kw_year": 89.28, "technologies": ["thermal"]},
        "rules.tariff": 50,
        "users.town.on_tariff": True,
    }
    result = simulate(retailing(settings, price=25))
    # A MW earns 10 an hour, so 300 MW earn 6,000. The mill uses half of all energy.
    assert paid(result, "mill") == {"retail": -2250, "capacity": -3000}
    assert paid(result, "volt") == {"day_ahead": -2800, "make_whole": -60, "retail": 3000}
    assert paid(result, "town") == {"retail": -3000}


def test_users_bear_the_renewables_contracts_for_difference():
    farm = Renewable(name="farm", bus="a", capacity_mw=10, strike_price=50)
    result = simulate(retailing(price=25).replace(renewables=[farm]))
    assert paid(result, "mill") == {"retail": -2250, "renewable_cfd": -300}


@pytest.mark.parametrize(
    ("alone", "market_bill"),
    [(False, {"day_ahead": 200, "real_time": -1400}), (True, {"real_time": -1200})],
)
def test_the_retailer_pays_for_what_its_users_did_not_declare(alone, market_bill):
    settings = {
        "rules.real_time": {"minutes": 30, "settles_alone": alone},
        "rules.commitment": "given",
        "strategies.user": {"name": "fixed", "declared_share": 0.5},
    }
    result = simulate(retailing(settings, price=25, contracts=[HEDGE]))
    # Day ahead, it buys 20 and 40 MWh at 10. In real time, the rest costs 10 and 30.
    assert paid(result, "volt") == {"contract": -1200, "retail": 3000} | market_bill


@pytest.mark.parametrize(
    ("buyer", "mw", "received"),
    [
        # Contracts cost 30 more than spot. The town is 54 MWh short, and pays 1,620. The portfolio
        # has two thirds of all load, and so gets two thirds of what is recovered.
        ("volt", 40, -28 * 30 + (28 * 30 + 1620) * 2 / 3),  # 80 MWh, where it needs 108
        ("mill", 60, 1620 * 2 / 3),  # the mill's 120 MWh cover the shop too
    ],
)
def test_the_contract_band_judges_a_portfolio_as_a_whole(buyer, mw, received):
    band = {"rules.contract_band": {"user_min_share": 0.9}}
    contract = HEDGE.replace(buyer=buyer, price=50, mw=mw)
    result = simulate(retailing(band, days=2, price=25, contracts=[contract]))
    assert result.findings == []
    assert paid(result, "volt")["contract_recovery"] == approx(2 * received, abs=0.01)
    assert paid(result, "town")["contract_recovery"] == approx(-2 * received, abs=0.01)


def test_users_respond_to_the_retail_price():
    elastic = {"name": "elastic", "reference_price": 20, "elasticity": -0.2, "limits": "none"}
    result = simulate(retailing({"strategies.user": elastic}, days=2, price=30))
    assert values(result.day_ahead, "demand", user="mill") == approx([30, 60, 27, 54])
    assert values(result.day_ahead, "demand", user="town") == approx([20, 40, 22, 36])


def test_a_firm_with_generators_counts_its_retail_profit():
    heard = {}

    class Listening:
        def bid(self, seen):
            return spotlab.Offer([100], [10])

        def learn(self, feedback):
            heard.update(own=feedback.profit, firm=feedback.firm_profit)

    scenario = retailing({"generators.coal.firm": "volt"}, price=25)
    simulate(scenario, strategies={"coal": Listening()})
    assert heard == approx({"own": 2000, "firm": 2000 + 3000 - 2800})


def test_retail_terms_are_not_published():
    published = as_published(retailing({"users.shop.retail_price": 40}, price=25))
    assert published.retailers[0].price is published.users[1].retail_price is None


@pytest.mark.parametrize("seed", [0, *slow(1, 2, 3)])
def test_retailers_change_no_one_elses_profit(seed):
    scenario = with_a_full_day(random_market(seed), seed)
    scenario = scenario.with_settings({"rules.intervals": None})
    with_them = with_retailers(scenario).replace(contracts=scenario.contracts)
    before, after = (simulate(s).statements() for s in (scenario, with_them))
    others = before.index[before["kind"] != "user"]
    assert after.loc[others, "profit"].to_dict() == approx(before.loc[others, "profit"].to_dict())


@pytest.mark.slow
def test_a_stored_run_resumes_and_is_audited_reported_and_compared(tmp_path):
    scenario = retailing(days=3, price=20, profile="time_of_use", contracts=[HEDGE])
    with pytest.raises(KeyboardInterrupt):
        simulate(scenario, out=tmp_path / "run", on_day=stop_after(1))
    same(simulate(scenario, out=tmp_path / "run", resume=True), simulate(scenario))
    stored = spotlab.open_result(tmp_path / "run")
    assert stored.audit() == []
    assert stored.scenario.retailers == scenario.retailers

    stored.report(tmp_path / "report.html")
    assert "volt" in (tmp_path / "report.html").read_text(encoding="utf-8")
    stored.export(tmp_path / "tables")
    without = scenario.with_settings({"users.*.firm": None, "retailers": [], "contracts": []})
    table = spotlab.compare(simulate(without), stored, tmp_path / "both.html")
    assert table.loc["user_price", "change"] == approx((9600 - 8400) / 540)
    assert "volt" in (tmp_path / "both.html").read_text(encoding="utf-8")


def test_tampering_is_found():
    retail = list(hedged().settlement["item"]).index("retail")
    _, tree = Added(hedged, "settlement/payment", (0, [2, 5], retail), [1, -1]).tampered()
    (finding,) = Result(tree).audit()
    assert finding.startswith("payment: mill for retail")

    _, tree = Added(hedged, "settlement/user_price", (0, 0), 1).tampered()
    assert Result(tree).audit()[0].startswith("settlement price: mill")

    for changed in (
        Declared(hedged, "retailers", "volt", price=26),
        Declared(hedged, "users", "shop", retail_price=26),
        Declared(hedged, "users", "town", firm="volt"),
        Declared(hedged, "contracts", "hedge", buyer="town"),
    ):
        scenario, tree = changed.tampered()
        result = Result(tree)
        result.scenario = scenario
        assert any(finding.startswith("payment") for finding in result.audit())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"users.town.firm": "vollt"}, "'vollt' is not among the retailers.*volt"),
        ({"retailers": []}, "add it to the retailers"),
        ({"users.*.firm": None}, "no user has 'volt' as its firm"),
        ({"users.town.retail_price": 5}, "is paid to a retailer"),
        ({"users.mill.on_tariff": True, "rules.tariff": 5}, "Remove firm or on_tariff"),
        ({"rules.demand_side": "fixed_tariff", "rules.tariff": 5}, "Remove the retailers"),
        ({"retailers.volt.price": 5, "retailers.volt.margin": 1}, "Remove price or margin"),
        ({"retailers.volt.profile": "load"}, "no price to multiply"),
        ({"retailers.volt.price": 5, "retailers.volt.profile": "tou"}, "not among the forecasts"),
        ({"users.*.firm": "coal", "retailers.volt.name": "coal"}, "already used in generators"),
        ({"contracts": [HEDGE.replace(buyer="x")]}, "not among the users and retailers"),
    ],
)
def test_wrong_terms_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        retailing(settings)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_retailers_are_saved_and_loaded(name, tmp_path):
    scenario = retailing({"users.shop.retail_price": 0}, price=20, profile="time_of_use")
    spotlab.save_scenario(scenario, tmp_path / name)
    loaded = spotlab.load(tmp_path / name)
    assert (loaded.users, loaded.retailers) == (scenario.users, scenario.retailers)


def test_chinese_headers(tmp_path):
    spotlab.save_scenario(retailing(), tmp_path / "case")
    (tmp_path / "case/retailers.csv").unlink()
    tables = {
        "users.csv": "用户名称,节点,负荷,售电公司,零售电价(元/度)\n厂,a,30,甲,0.4\n店,a,10,乙,\n",
        "售电公司.csv": "售电公司,零售电价,加价(元/千瓦时)\n甲,380,\n乙,,0.005\n",
    }
    for name, text in tables.items():
        (tmp_path / "case" / name).write_text(text, encoding="utf-8")
    loaded = spotlab.load(tmp_path / "case")
    assert {(u.firm, u.retail_price) for u in loaded.users} == {("甲", 400), ("乙", None)}
    assert set(loaded.retailers) == {Retailer(name="甲", price=380), Retailer(name="乙", margin=5)}
