"""Provinces' presets: what they set, what wins over them, and that they stay so once stored."""

import pytest

import spotlab
from spotlab import InputError, Rules, load, simulate
from spotlab.scenarios.presets import PRESETS
from spotlab.scenarios.rules import RealTime
from tests.markets import market, unit


def small(**rules):
    return market([50, 80], [unit("g", 100, 20)]).replace(rules=rules)


def limits(rules):
    return rules.offer_floor, rules.offer_cap, rules.price_floor, rules.price_cap


def test_shandong_follows_its_articles():
    rules = Rules(preset="shandong")
    assert limits(rules) == (-80, 1300, -100, 1500)
    assert (rules.offer_form.most_steps, rules.offer_form.least_width) == (10, 0.05)
    assert (rules.secondary_cap.days, rules.secondary_cap.hours) == (7, 4)
    assert (rules.pricing.uniform_weights, rules.make_whole_cost) == ("load", "lower")
    assert rules.reliability_commitment and rules.real_time.quick_start


def test_anhui_follows_its_articles():
    rules = Rules(preset="anhui")
    assert limits(rules) == (0, 1100, 0, 1100)
    assert (rules.offer_form.most_steps, rules.offer_form.least_width) == (10, 0.1)
    assert (rules.pricing.uniform_weights, rules.recovery_band) == ("generation", 0.15)
    assert rules.capacity_payment.price_per_kw_year == 330 * 0.5
    assert rules.reliability_commitment and not rules.real_time.quick_start


@pytest.mark.parametrize("real_time", [{"minutes": 5}, RealTime(minutes=5)])
def test_keys_beside_a_preset_win_and_leave_the_rest_of_their_table(real_time):
    rules = Rules(preset="shandong", price_cap=2000, real_time=real_time, pricing={"hourly": "all"})
    assert (rules.preset, rules.price_cap, rules.offer_cap) == ("shandong", 2000, 1300)
    assert rules.real_time.minutes == 5
    assert rules.real_time.quick_start
    assert (rules.pricing.hourly, rules.pricing.users) == ("all", "uniform")


def test_keys_in_the_same_file_win_in_any_order(tmp_path):
    spotlab.save_scenario(small(), tmp_path)
    (tmp_path / "scenario.toml").write_text(
        "format_version = 1\nperiods_per_day = 2\n"
        '[rules]\noffer_cap = 900\npreset = "anhui"\nprice_cap = 950\n'
    )
    assert limits(load(tmp_path).rules) == (0, 900, 0, 950)


def test_a_preset_that_is_set_later_replaces_the_scenarios_own_rules():
    changes = {"rules.offer_cap": 700, "rules.preset": "anhui"}
    loaded = load("province", changes)
    assert loaded.rules == load("province").with_settings(changes).rules
    assert limits(loaded.rules) == (0, 700, 0, 1100)
    assert loaded.rules.offer_caps == {}
    assert loaded.rules.tariff == 520


def test_one_preset_replaces_the_other_whole():
    for old, new in (("shandong", "anhui"), ("anhui", "shandong")):
        changed = small(preset=old).with_settings({"rules.preset": new})
        assert changed.rules.model_dump() == Rules(preset=new).model_dump()


def test_a_table_that_a_preset_switches_on_takes_further_keys():
    changes = {"rules.preset": "shandong", "rules.real_time.quick_start.stops": False}
    assert not small().with_settings(changes).rules.real_time.quick_start.stops


@pytest.mark.parametrize(
    "beside",
    [
        {},
        {"capacity_payment": False},
        {"real_time": {"quick_start": False}},
        {"price_floor": None},
        {"price_cap": False, "secondary_cap": False},
        {"contract_band": {"user_min_share": None}},
    ],
)
def test_a_rule_that_is_switched_off_stays_off_once_stored(beside, tmp_path):
    scenario = small(preset="shandong", **beside)
    assert scenario.rules.preset == (None if beside else "shandong")
    spotlab.save_scenario(scenario, tmp_path / "scenario")
    # A result reads its scenario from the same text that results.nc holds.
    for stored in (load(tmp_path / "scenario"), simulate(scenario).scenario):
        assert stored.rules.model_dump() == scenario.rules.model_dump()


def test_false_switches_a_number_off_and_is_not_read_as_zero():
    off = dict.fromkeys(["real_time", "reliability_commitment", "recovery_band"], False)
    band = {"seller_max_share": False}
    rules = Rules(preset="anhui", price_cap=False, offer_cap=False, contract_band=band, **off)
    assert limits(rules) == (0, None, 0, None)
    assert rules.recovery_band is rules.contract_band.seller_max_share is None
    with pytest.raises(InputError, match="Give its value, or false"):
        Rules(price_cap=True)


def test_a_technology_in_another_case_is_warned_of():
    units = [unit("a", 50, 20, technology="coal"), unit("b", 50, 30, technology="Coal")]
    warnings = simulate(small(preset="anhui").replace(generators=units)).summary.warnings
    assert any("leaves out the technology 'Coal'" in warning for warning in warnings)


@pytest.mark.parametrize("name", ["shangdong", 3, ["anhui"]])
def test_an_unknown_preset_is_refused(name):
    with pytest.raises(InputError, match="shandong"):
        small().with_settings({"rules.preset": name})


@pytest.mark.parametrize("preset", PRESETS)
def test_a_market_without_coal_or_contracts_runs_and_is_warned(preset):
    result = simulate(small(preset=preset).replace(currency="EUR"))
    said = " ".join(result.summary.warnings)
    assert result.findings == []
    assert not result.settlement["payment"].sel(item=["capacity", "contract_recovery"]).any()
    assert all(words in said for words in ("are in CNY", "no contracts", "technology 'coal'"))


@pytest.mark.slow
def test_a_sweep_compares_presets():
    scenario = small().replace(generators=[unit("g", 100, 1200)])
    swept = spotlab.sweep(scenario, {"rules.preset": ["anhui", "shandong"]}, workers=1)
    assert list(swept.mean()["mean_price"].values) == pytest.approx([1100, 1200])


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_the_province_runs_under_each_preset(preset):
    settings = {"rules.preset": preset, "days": 2, "period_minutes": 60}
    result = simulate(load("province", settings | {"rules.real_time.minutes": 60}))
    paid = result.settlement["payment"].sum("time")
    assert result.findings == []
    # A twelfth of 165 CNY/kW for 1,000 MW, in two days of April.
    capacity = paid.sel(account="mine_1", item="capacity")
    assert capacity == pytest.approx(165e6 / 12 * 2 / 30)
    assert paid.sel(item="contract_recovery").any()
