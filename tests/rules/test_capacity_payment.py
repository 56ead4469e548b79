"""Capacity payments, against ledgers worked by hand.

At 86.4 per kW and year, a MW earns 7,200 a month. That is 10 an hour in a month of 30 days.
"""

from datetime import date, datetime, timedelta
from functools import cache

import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import InputError, Offer, Outage, Renewable, Result, Storage, User, simulate
from spotlab.agents.what_if import WhatIf
from spotlab.market.audit.money.capacity import CapacityDues
from spotlab.market.audit.money.parties import Parties
from spotlab.market.settlement.capacity_penalties import CapacityPenalties
from tests.markets import market, unit
from tests.tampering import Added, Declared
from tests.test_running import same, stop_after

APRIL = datetime(2025, 4, 1)
RULE = {"price_per_kw_year": 86.4, "technologies": ["coal"]}


def to_the_cent(amounts):
    return approx(amounts, abs=0.005)


def out(start_h, end_h, left_mw=0, *, forced=True, since=APRIL, name="coal"):
    start, end = since + timedelta(hours=start_h), since + timedelta(hours=end_h)
    return Outage(unit=name, start=start, end=end, available_mw=left_mw, forced=forced)


def paying(days=1, *, load=50, start=APRIL, coal=None, rule=None, rules=None, **more):
    """Days of four periods of 6 hours. In April, the coal unit earns 6,000 in each."""
    return market(
        np.broadcast_to(load, 4 * days),
        [unit("coal", 100, 10, technology="coal", **coal or {}), unit("gas", 200, 30)],
        days=days,
        start=start.date(),
        period_minutes=360,
        rules={"capacity_payment": RULE | (rule or {}), **(rules or {})},
        **more,
    )


def by_day(result, account="coal"):
    paid = result.settlement["payment"].sel(account=account, item="capacity").to_numpy()
    return paid.reshape(result.summary.days, -1).sum(axis=1).tolist()


@cache
def failing_daily():
    """The unit is out for one period on each day but the first."""
    return simulate(paying(6, outages=[out(24 * day + 6, 24 * day + 12) for day in range(1, 6)]))


def test_the_named_technologies_are_paid_by_users():
    table = simulate(paying()).statements()
    assert table["capacity"].to_dict() == to_the_cent(
        {"coal": 24_000, "gas": 0, "town": -24_000, "grid_company": 0, "other_provinces": 0}
    )
    assert table.loc["coal", "profit"] == to_the_cent(24_000)


def test_each_failure_trues_the_month_up():
    # Owed so far: 24,000; 42,000; 60,000 × 0.9; 78,000 × 0.5; and then nothing.
    assert by_day(failing_daily()) == to_the_cent([24_000, 18_000, 12_000, -15_000, -39_000, 0])
    assert by_day(failing_daily(), "town") == to_the_cent([-x for x in by_day(failing_daily())])


@pytest.mark.parametrize(
    ("outages", "due"),
    [
        ([out(0, 6, 60), out(12, 18, 60)], 19_200 * 0.9),
        ([out(0, 6, 30), out(12, 18, 30)], 12_000 * 0.9),  # which is below its minimum
        ([out(0, 6), out(6, 12), out(3, 9)], 12_000),  # one spell
        ([out(0, 6, forced=False), out(12, 18)], 12_000),
        ([out(-12, 6), out(12, 18)], 12_000),  # the first began before the run
        ([out(1, 2), out(12, 18)], 18_000),  # no period begins within the first
        ([out(0, 6, 100), out(12, 18)], 18_000),  # the first takes nothing away
    ],
)
def test_what_counts_as_a_failure(outages, due):
    assert by_day(simulate(paying(coal={"min_mw": 40}, outages=outages))) == to_the_cent([due])


def test_real_time_meters_outages_in_its_own_periods():
    rules = {"real_time": {"minutes": 180}}
    result = simulate(paying(rules=rules, outages=[out(3, 6), out(9, 12)]))
    assert by_day(result) == to_the_cent([18_000 * 0.9])


def test_maintenance_may_count_as_available_but_a_lower_maximum_never_does():
    scenario = paying(
        coal={"max_profile": "heat"},
        profiles={"heat": [1, 1, 1, 0.5]},
        outages=[out(0, 12, forced=False)],
    )
    assert by_day(simulate(scenario)) == to_the_cent([9_000])
    settings = {"rules.capacity_payment.paid_in_maintenance": True, "rules.withholding": True}
    assert by_day(simulate(scenario.with_settings(settings))) == to_the_cent([21_000])


def test_withheld_capacity_is_not_paid_in_a_run_or_in_a_trial():
    class Withholding:
        def bid(self, seen):
            return Offer([70], [10])

    scenario = paying(rules={"withholding": True})
    model = spotlab.Simulation(scenario, {"coal": Withholding()})
    what_if = WhatIf(scenario)
    for _ in range(2):
        _, profit = what_if.clear(model.bids(), spotlab.Operator(scenario).initial_state)
        assert profit["coal"] == to_the_cent(16_800)
    model.step()
    assert by_day(model.result()) == to_the_cent([16_800])
    assert model.result().findings == []


def test_a_store_is_paid_by_its_hours_of_discharge():
    store = Storage(name="cell", bus="a", power_mw=10, energy_mwh=30, min_soc_mwh=5)
    stores = [store.replace(discharge_efficiency=0.8)]  # 20 MWh reach the grid, in 2 hours
    for peak_h, due in ((None, 2_400), (8, 600), (1, 2_400)):
        rule = {"technologies": ["storage"], "peak_h": peak_h}
        assert by_day(simulate(paying(storage=stores, rule=rule)), "cell") == to_the_cent([due])


def two_users(**mill):
    return [
        User(name="town", bus="a", load_mw=1, profile="load"),
        User(name="mill", bus="a", load_mw=20, **mill),
    ]


def test_users_share_the_month_by_the_months_consumption():
    result = simulate(paying(2, load=[20] * 4 + [100] * 4, users=two_users()))
    # The mill has half of 24,000 after one day, and a quarter of 48,000 after two.
    assert by_day(result, "mill") == to_the_cent([-12_000, 0])
    assert by_day(result, "town") == to_the_cent([-12_000, -24_000])


def test_the_grid_company_pays_until_someone_consumes():
    result = simulate(paying(2, load=[0] * 4 + [50] * 4))
    assert by_day(result, "grid_company") == to_the_cent([-24_000, 24_000])


def test_the_grid_company_pays_for_users_on_the_tariff():
    scenario = paying(load=60, users=two_users(on_tariff=True), rules={"tariff": 50})
    paid = simulate(scenario).statements()["capacity"]
    assert paid[["town", "mill", "grid_company"]].tolist() == to_the_cent([-18_000, 0, -6_000])


def test_it_is_no_revenue_against_uplift():
    table = simulate(paying(coal={"no_load_cost": 5}, rules={"make_whole": True})).statements()
    assert table.loc["coal", ["make_whole", "capacity"]].tolist() == to_the_cent([120, 24_000])


def test_a_new_month_begins_afresh_and_a_run_resumes(tmp_path):
    start = datetime(2025, 4, 29)
    spells = [(6, 12), (42, 54), (60, 66), (78, 84)]  # the second runs on into May
    outages = [out(*hours, since=start) for hours in spells]
    scenario = paying(4, start=start, outages=outages, load=range(40, 56), users=two_users())
    for day in (1, 2, 3):
        with pytest.raises(KeyboardInterrupt):
            simulate(scenario, out=tmp_path, on_day=stop_after(day), resume=day > 1)
    resumed = simulate(scenario, out=tmp_path, resume=True)
    # A period of May's 31 days earns 5,806.45. Two are paid, and then 90% of five.
    assert by_day(resumed) == to_the_cent([18_000, 14_400, 11_612.90, 14_516.13])
    same(resumed, simulate(scenario))
    assert spotlab.open_result(tmp_path).audit() == []
    losses = "coal lost 10% in 2025-04, coal lost 10% in 2025-05"
    assert f"Failures reduced capacity payments: {losses}." in resumed.summary.warnings


@pytest.mark.parametrize(
    ("start", "limit", "last_month"),
    [(date(2025, 1, 1), 3, 0), (date(2025, 1, 1), 0, 720_000), (date(2024, 11, 1), 3, 720_000)],
)
def test_three_lost_months_in_one_year_disqualify(start, limit, last_month):
    """Market days of 31 × 24 hours, so that each lies in another month."""
    since = datetime(start.year, start.month, 1)
    failures = [24 * (31 * month + day) for month in range(3) for day in (1, 3, 5, 7)]
    scenario = market(
        [50] * 4 * 31,
        [unit("coal", 100, 10, technology="coal"), unit("gas", 200, 30)],
        days=4,
        start=start,
        period_minutes=1440,
        outages=[out(hour, hour + 24, since=since) for hour in failures],
        rules={"capacity_payment": RULE | {"disqualify_after_months": limit}},
    )
    days_in_last_month = 30 if start.month == 1 else 28
    due = last_month * 31 / days_in_last_month
    assert by_day(simulate(scenario)) == to_the_cent([0, 0, 0, due])


def test_the_audit_counts_drawn_failures_alike_over_years_and_in_any_order():
    drawn = {"forced_outage_rate": 0.02, "repair_h": 5}
    scenario = paying(800, coal=drawn, rule={"disqualify_after_months": 5})
    penalties = CapacityPenalties(scenario)
    dues = CapacityDues(scenario, Parties(scenario))
    days = [*range(800), 40, 39, 3]
    kept = [penalties.share_kept(day)[0] for day in days]
    assert set(kept) == {0, 0.5, 0.9, 1}
    assert kept == [dues._share_kept("coal", day) for day in days]


def test_tampering_is_found():
    last_of_day_3 = (11, [0, 2], -1)
    scenario, tree = Added(failing_daily, "settlement/payment", last_of_day_3, [1, -1]).tampered()
    (finding,) = Result(tree).audit()
    assert finding.startswith("payment: coal for capacity at 2025-04-03 18:00, off by 1")

    scenario, tree = Declared(failing_daily, "generators", "gas", technology="coal").tampered()
    result = Result(tree)
    result.scenario = scenario
    assert "for capacity" in result.audit()[0]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"technologies": ["cole"]}, "no generator or store has the technology 'cole'.*coal"),
        ({"technologies": ["wind"]}, "only generators and stores"),
        ({"technologies": []}, "Name at least one"),
        ({"deductions": []}, r"Give \[0\]"),
        ({"deductions": [0.5, 0.1]}, "Sort them"),
        ({"price_per_kw_year": -1}, "price_per_kw_year"),
    ],
)
def test_a_wrong_rule_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        paying(rule=rule, renewables=[Renewable(name="farm", bus="a", capacity_mw=10)])


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_the_rule_is_saved_and_can_be_switched_off(name, tmp_path):
    scenario = paying(rule={"deductions": [0]})
    spotlab.save_scenario(scenario, tmp_path / name)
    assert spotlab.load(tmp_path / name).rules == scenario.rules
    assert scenario.with_settings({"rules.capacity_payment": False}).rules.capacity_payment is None
