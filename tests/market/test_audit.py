"""The audit must notice a result that was tampered with, or that broke its scenario's limits."""

import numpy as np
import pytest

from spotlab import Renewable, Result, Section, Storage, simulate
from spotlab.market.audit import grid, prices, stage, trade
from spotlab.market.audit.base import Audit, OpportunityCost
from spotlab.market.audit.checks import Check, all_checks
from spotlab.market.audit.findings import Findings
from spotlab.market.audit.money import ledger
from spotlab.results.io.netcdf import packed
from tests.markets import buses, line, market, outage, unit


@pytest.fixture(scope="module")
def result():
    units = [
        unit("base", 200, 10, "b", min_mw=20, ramp_up_mw_per_h=80, must_run=True),
        unit("mid", 100, 30, "c", must_run=True),
        unit("peak", 80, 60, min_mw=10, start_cost=50, no_load_cost=20, initial_on=False),
    ]
    scenario = market(
        [40, 150, 230, 60, 210, 40, 220, 50],
        units,
        days=2,
        buses=buses("abc"),
        lines=[line("b", "a", 90), line("b", "c"), line("c", "a")],
        sections=[Section(name="in", lines={"b-a": 1, "c-a": 1}, max_mw=500)],
        renewables=[Renewable(name="wind", bus="b", capacity_mw=30)],
        storage=[Storage(name="store", bus="a", power_mw=15, energy_mwh=20)],
        rules={"reserve": {"up": {"mw": 10}}},
    )
    return simulate(scenario)


def failed(result):
    return {finding.split(":")[0] for finding in result.audit()}


def test_the_honest_result_passes(result):
    assert result.audit() == []
    assert result.day_ahead["on"].sel(generator="peak").values.tolist() == [0, 0, 1, 0, 1, 0, 1, 0]


@pytest.mark.parametrize(
    ("variable", "place", "change", "check"),
    [
        ("day_ahead/dispatch", (1, 0), 0.1, "balance"),
        ("day_ahead/dispatch", (1, 0), np.nan, "balance"),
        ("day_ahead/dispatch", (0, 2), 5, "upper limit"),
        ("day_ahead/dispatch", (0, 0), -15, "lower limit"),
        ("day_ahead/dispatch", (1, 3), 5, "award within offer"),
        ("day_ahead/dispatch", (2, 4), 30, "storage power"),
        ("day_ahead/demand", (1, 0), 1, "demand within bid"),
        ("day_ahead/flow", (1,), [1, -1, -1], "flow follows reactance"),
        ("day_ahead/section_flow", (1, 0), 1, "section flow"),
        ("day_ahead/soc", (3, 0), 1, "state of charge"),
        ("day_ahead/curtailment", (1, 0), 1, "curtailment"),
        ("day_ahead/reserve", (1,), -10, "reserve requirement"),
        ("day_ahead/reserve_price", (1, 0), -1, "reserve price"),
        ("day_ahead/energy_price", (2,), 5, "price against offer"),
        ("day_ahead/congestion_price", (2, 1), 1, "congestion price"),
        ("day_ahead/shadow_price", (0, 1), 1, "shadow price"),
        ("day_ahead/price", (2, 0), 1, "price cap and floor"),
        ("day_ahead/cost", (2, 2), -50, "cost"),
        ("day_ahead/bids/offer_price", (2, 2), 5, "price against offer"),
        ("settlement/payment", (1, -2, 0), 0.5, "ledger sums to zero"),
        ("settlement/payment", (1, slice(2), 0), [1, -1], "payment"),
    ],
)
def test_a_changed_number_is_caught(result, variable, place, change, check):
    tree = result.tree.copy(deep=True)
    tree[variable].values[place] += change
    assert check in failed(Result(tree))


@pytest.mark.parametrize(
    ("table", "row", "change", "check"),
    [
        ("generators", 0, {"ramp_up_mw_per_h": 20}, "ramp up"),
        ("generators", 0, {"ramp_down_mw_per_h": 20}, "ramp down"),
        ("generators", 2, {"min_up_h": 2}, "minimum up time"),
        ("generators", 2, {"min_down_h": 2}, "minimum down time"),
        ("generators", 2, {"max_starts": 1}, "most starts"),
        ("generators", 2, {"must_run": True}, "must-run, schedule or outage"),
        ("generators", 2, {"warm_after_h": 1}, "start type"),
        ("lines", 0, {"rating_mw": 80}, "flow limit"),
        ("sections", 0, {"max_mw": 100}, "flow limit"),
        ("storage", 0, {"min_soc_mwh": 9, "initial_soc_mwh": 10}, "storage energy"),
    ],
)
def test_a_broken_limit_is_caught(result, table, row, change, check):
    rows = list(getattr(result.scenario, table))
    rows[row] = rows[row].replace(**change)
    assert check in failed(under(result, **{table: rows}))


def test_running_through_an_outage_is_caught(result):
    assert "must-run, schedule or outage" in failed(under(result, outages=[outage("mid", 5, 6)]))


def under(result, **changes):
    tree = result.tree.copy()
    tree.attrs["scenario"] = packed(result.scenario.replace(**changes))[0]
    return Result(tree)


def test_an_added_audit_reports_its_findings_in_the_stages_that_it_applies_to(monkeypatch):
    at_most_30 = Check("at most 30 MW")

    class RealTimeLimit(Audit):
        @classmethod
        def applies(cls, scenario, stage):
            return stage == "real_time"

        def check(self, facts, found):
            found.at_most(at_most_30, facts.schedule.dispatch - 30, self.scenario.units)

    monkeypatch.setattr(stage, "AUDITS", [*stage.AUDITS, RealTimeLimit])
    scenario = market([20, 50], [unit("g", 100, 10)], rules={"real_time": {"minutes": 60}})
    with pytest.warns(RuntimeWarning, match="The audit failed"):
        result = simulate(scenario)
    assert result.audit() == ["at most 30 MW (real time): g at 2025-01-01 01:00, off by 20"]


def test_opportunity_costs_are_summed_and_added_to_the_offer(monkeypatch):
    class TwoPerMwh(Audit):
        def check(self, facts, found):
            return OpportunityCost(per_mwh=np.full(facts.available_mw.shape, 2.0))

    tree = simulate(market([50], [unit("g", 100, 10)])).tree.copy(deep=True)
    tree["day_ahead/bids/offer_price"].values[:] -= 4
    for audits, is_explained in ((0, False), (1, False), (2, True), (3, False)):
        with monkeypatch.context() as patch:
            patch.setattr(stage, "AUDITS", stage.AUDITS + [TwoPerMwh] * audits)
            assert ("price against offer" not in failed(Result(tree))) == is_explained


def test_the_days_output_is_what_was_delivered_and_starts_again_each_day(monkeypatch):
    so_far_mwh = []

    class Watcher(Audit):
        def check(self, facts, found):
            if self.stage == "intraday":
                so_far_mwh.append(float(np.sum(facts.before.output_today_mwh)))

    scenario = market(
        [20, 50, 30, 40],
        [unit("g", 100, 10)],
        days=2,
        actuals={"load": [24, 50, 36, 40]},
        rules={"intraday": {"auctions": 2}, "real_time": {"minutes": 30}},
    )
    monkeypatch.setattr(stage, "AUDITS", [Watcher])
    simulate(scenario)
    assert so_far_mwh == pytest.approx([0, 24, 0, 36])


def test_a_check_is_skipped_by_its_flag_and_not_by_its_name(result):
    found = Findings(result.scenario, 0, marginal_prices=False)
    for check in (prices.PRICE_AGAINST_OFFER, trade.PRICE_AGAINST_SENDER_OFFER):
        found.zero(check, np.ones((1, 1)), ["somewhere"])
    assert [finding.check for finding in found.findings] == [trade.PRICE_AGAINST_SENDER_OFFER]


def test_every_check_is_listed_once():
    checks = all_checks()
    assert len(checks) == len(set(checks))
    assert {grid.BALANCE, trade.TRADE_BALANCE, ledger.PAYMENT} <= set(checks)
