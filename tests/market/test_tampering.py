"""Every check of the audit must catch a correct result that was tampered with.

A new check needs an entry in `TAMPERINGS`, with a tampering for each place that tests it.
A module in tests/assets or tests/rules may keep a `TAMPERINGS` of its own.
"""

import ast
import importlib
import inspect
from functools import cache
from pathlib import Path
from unittest.mock import patch

import pytest

from spotlab import (
    Contract,
    DemandBid,
    Renewable,
    Section,
    Sender,
    Storage,
    TieLine,
    simulate,
)
from spotlab.market import audit
from spotlab.market.audit import (
    commitment,
    costs,
    demand,
    floors,
    generators,
    grid,
    mitigation,
    offers,
    penalties,
    prices,
    regulation,
    reserve,
    retirement,
    samples,
    sealed_bids,
    security,
    storage,
    trade,
    unused,
)
from spotlab.market.audit.auditor import Auditor
from spotlab.market.audit.checks import all_checks
from spotlab.market.audit.findings import Findings
from spotlab.market.audit.money import imbalance, ledger
from spotlab.results.io.tree import custom_items_of, replayed_days, retirements_of
from tests.markets import buses, line, market, outage, unit
from tests.tampering import Added, Declared, Retired

# The correct results.


@cache
def meshed():
    """Line b-a is full in periods 2 and 4, and `peak` runs in those alone."""
    units = [
        unit("base", 200, 10, "b", min_mw=20, ramp_up_mw_per_h=80, must_run=True),
        unit("mid", 100, 30, "c", must_run=True),
        unit("peak", 80, 60, min_mw=10, start_cost=50, no_load_cost=20, initial_on=False),
    ]
    scenario = market(
        [40, 150, 230, 60, 230, 40],
        units,
        buses=buses("abc"),
        lines=[line("b", "a", 90), line("b", "c"), line("c", "a")],
        sections=[Section(name="in", lines={"b-a": 1, "c-a": 1}, max_mw=500)],
        renewables=[Renewable(name="wind", bus="b", capacity_mw=30)],
        storage=[Storage(name="store", bus="a", power_mw=15, energy_mwh=20)],
        rules={"reserve": {"up": {"mw": 10}}},
    )
    return simulate(scenario)


@cache
def secured():
    """Either way from b to a must be able to carry all 60 MW that `cheap` gives in period 1."""
    scenario = market(
        [30, 100],
        [unit("cheap", 200, 10, "b"), unit("dear", 200, 30)],
        buses=buses("abc"),
        lines=[line("b", "a", 60), line("b", "c", 100), line("c", "a", 100)],
        rules={"security": "n-1"},
    )
    return simulate(scenario)


@cache
def stressed():
    """Period 0 has a surplus, period 1 is ordinary, and period 2 sheds load."""
    coal = unit("coal", 100, 20, min_mw=50, must_run=True)
    failing = unit("failing", 100, 30, ramp_down_mw_per_h=10, initial_mw=80)
    scenario = market(
        [20, 90, 200],
        [coal, failing],
        renewables=[Renewable(name="wind", bus="a", capacity_mw=10, price_taker=True)],
        contracts=[
            Contract(name="deal", seller="coal", buyer="town", price=25, mw=50, kind="physical")
        ],
        outages=[outage("failing", 0, 3)],
        rules={"mitigation": {}, "offer_cap": 500, "withholding": True, "price_cap": 1000},
    )
    return simulate(scenario)


@cache
def bidding():
    """The town bids 15 for half of its load and 30 for the rest, and buys only the latter."""
    user = {"name": "bidding", "prices": [15, 30]}
    return simulate(market([80], [unit("coal", 100, 20)], strategies={"user": user}))


@cache
def three_stages():
    """Day ahead, intraday and real time, with regulation, a store, a farm and imports."""
    able = {"regulation_mw": 10, "mileage_ratio": 2}
    scenario = market(
        [100, 120],
        [unit("coal", 200, 20, mileage_cost=1, **able)],
        renewables=[Renewable(name="wind", bus="a", capacity_mw=30)],
        storage=[Storage(name="store", bus="a", power_mw=15, energy_mwh=40, **able)],
        tie_lines=[TieLine(name="tie", bus="a", trader="trader", max_mw=30, price=5, export_mw=9)],
        rules={
            "regulation": {"capacity": {"mw": 15}},
            "intraday": {"auctions": 1},
            "real_time": {"minutes": 60, "look_ahead_h": 1},
        },
    )
    return simulate(scenario)


@cache
def sampled():
    scenario = market(
        [100, 120],
        [unit("coal", 200, 20, ramp_up_mw_per_h=100)],
        renewables=[Renewable(name="wind", bus="a", capacity_mw=60, profile="wind")],
        profiles={"wind": [0.5, 0.5]},
        errors={"wind": {"sigma": 0.3}},
        rules={"samples": {"count": 2, "drawn": 20}},
    )
    return simulate(scenario)


class Buys45Mw:
    def bid(self, seen):
        return DemandBid(45.0)


@cache
def traded():
    """`near` is sold out, `far` sets the price, and the tie-line has room."""
    tie = TieLine(name="tie", bus="a", trader="trader", max_mw=100, min_mw=10, loss=0.1, wheeling=2)
    scenario = market(
        [45],
        [unit("coal", 200, 50)],
        tie_lines=[tie],
        senders=[
            Sender(name="near", tie_line="tie", capacity_mw=20, marginal_cost=5),
            Sender(name="far", tie_line="tie", capacity_mw=60, marginal_cost=15),
        ],
        rules={"inter_provincial": {}},
    )
    return simulate(scenario, strategies={"trader": Buys45Mw()})


@cache
def metered():
    """Its units are a generator, a farm, a tie-line and a store, in that order."""
    rules = {"rules.intraday": False, "rules.real_time": False, "rules.imbalance": True}
    return simulate(three_stages().scenario.with_settings(rules))


TAMPERINGS = {
    commitment.STATUS: [Declared(meshed, "generators", "peak", must_run=True)],
    commitment.MINIMUM_DOWN_TIME: [Declared(meshed, "generators", "peak", min_down_h=2)],
    commitment.MINIMUM_UP_TIME: [Declared(meshed, "generators", "peak", min_up_h=2)],
    commitment.MOST_STARTS: [Declared(meshed, "generators", "peak", max_starts=1)],
    commitment.START_TYPE: [Declared(meshed, "generators", "peak", warm_after_h=1)],
    costs.COST: [Added(meshed, "day_ahead/cost", (2, 2), -50)],
    demand.DEMAND_WITHIN_BID: [Added(meshed, "day_ahead/demand", 1, 1)],
    demand.SHORTAGE_WITHIN_LOAD: [Added(meshed, "day_ahead/shortage", 1, -1)],
    floors.FLOOR_ON_OUTPUT: [Declared(stressed, "contracts", "deal", mw=60)],
    generators.UPPER_LIMIT: [Added(meshed, "day_ahead/dispatch", (0, 2), 5)],
    generators.OUTPUT_BEFORE_A_STOP: [Declared(meshed, "generators", "peak", stop_mw=10)],
    generators.LOWER_LIMIT: [Added(meshed, "day_ahead/dispatch", (0, 0), -15)],
    generators.RESERVE_WITHIN_REACH: [Added(meshed, "day_ahead/reserve", (0, 2), -1)],
    generators.RAMP_UP: [Declared(meshed, "generators", "base", ramp_up_mw_per_h=20)],
    generators.RAMP_DOWN: [
        Declared(meshed, "generators", "base", ramp_down_mw_per_h=20),
        Added(stressed, "day_ahead/ramp_excess", (0, 1), -1),
    ],
    generators.RAMP_EXCESS: [Added(stressed, "day_ahead/ramp_excess", (0, 1), 1)],
    generators.RAMP_PRICE: [Added(meshed, "day_ahead/ramp_price", (3, 0), 1)],
    generators.NEXT_PERIOD: [
        Added(meshed, "day_ahead/next_dispatch", (1, 0), 1),
        Added(meshed, "day_ahead/onward_ramp_price", (1, 0), 1),
    ],
    grid.BALANCE: [Added(meshed, "day_ahead/dispatch", (1, 0), 0.1)],
    grid.SURPLUS: [Added(stressed, "day_ahead/surplus", 0, 100)],
    grid.FLOW_FOLLOWS_REACTANCE: [Added(meshed, "day_ahead/flow", 1, [1, -1, -1])],
    grid.SECTION_FLOW: [Added(meshed, "day_ahead/section_flow", 1, 1)],
    grid.FLOW_LIMIT: [
        Declared(meshed, "lines", "b-a", rating_mw=80),
        Declared(meshed, "sections", "in", max_mw=100),
    ],
    grid.SHADOW_PRICE: [Added(meshed, "day_ahead/shadow_price", (0, 1), 1)],
    grid.CONGESTION_PRICE: [Added(meshed, "day_ahead/congestion_price", (2, 1), 1)],
    grid.ENERGY_PRICE: [Added(meshed, "day_ahead/congestion_price", 2, 1)],
    mitigation.MITIGATION: [Declared(stressed, "generators", "coal", reference_price=15)],
    offers.EXPORT: [Added(three_stages, "day_ahead/export", 0, 10)],
    offers.AWARD_WITHIN_OFFER: [
        Added(meshed, "day_ahead/dispatch", (1, 3), 5),
        Added(stressed, "day_ahead/bids/offer_mw", (2, 0), -10),
    ],
    offers.CURTAILMENT: [Added(meshed, "day_ahead/curtailment", 1, 1)],
    offers.OFFER_CAPS: [Added(stressed, "day_ahead/bids/offer_price", (1, 1), 500)],
    penalties.PENALTY_WITHOUT_SLACK: [
        Added(bidding, "day_ahead/energy_price", 0, 10_000 - 20),
        Added(bidding, "day_ahead/pricing_penalty", (0, 0), True),
    ],
    prices.PRICE_CAP_AND_FLOOR: [Added(stressed, "day_ahead/price", 2, 1)],
    prices.PRICE_AGAINST_OFFER: [Added(meshed, "day_ahead/energy_price", 2, 5)],
    prices.PRIORITY: [Added(stressed, "day_ahead/bids/priority_price", 1, 100)],
    prices.PRICE_OF_SHORTAGE: [Added(stressed, "day_ahead/energy_price", 2, -1)],
    prices.PRICE_AGAINST_BID: [Added(bidding, "day_ahead/bids/block_price", 0, 10)],
    prices.PRICE_OF_SURPLUS: [Added(stressed, "day_ahead/energy_price", 0, 1)],
    regulation.REGULATION_WITHIN_OFFER: [Added(three_stages, "day_ahead/regulation", 0, 10)],
    regulation.REGULATION_REQUIREMENT: [Added(three_stages, "day_ahead/regulation", (0, 0), -1)],
    regulation.REGULATION_SHORTAGE: [Added(three_stages, "real_time/regulation_shortage", 0, 1)],
    regulation.REGULATION_PRICE: [Added(three_stages, "day_ahead/regulation_price", (0, 1), 1)],
    regulation.REGULATION_PRICE_AGAINST_OFFER: [
        Added(three_stages, "day_ahead/regulation_price", (0, 0), 1)
    ],
    reserve.RESERVE_REQUIREMENT: [Added(meshed, "day_ahead/reserve", 1, -10)],
    reserve.RESERVE_SHORTAGE: [Added(meshed, "day_ahead/reserve_shortage", (1, 0), 1)],
    reserve.RESERVE_PRICE: [Added(meshed, "day_ahead/reserve_price", (1, 0), -1)],
    samples.PROBABILITIES: [Added(sampled, "day_ahead/samples/probability", (0, 0), 0.1)],
    samples.DEPLOYMENT_WITHIN_RESERVE: [Added(sampled, "day_ahead/samples/available", 0, -5)],
    samples.SAMPLE_RAMP: [Added(sampled, "day_ahead/samples/dispatch", (1, 0, 0), 150)],
    samples.PRICE_AGAINST_DEPLOYMENT: [Added(sampled, "day_ahead/samples/energy_price", 0, -50)],
    samples.SAMPLE_SHORTAGE_WITHIN_LOAD: [
        Added(sampled, "day_ahead/samples/load", 0, -1),
        Added(sampled, "day_ahead/samples/demand", 0, -500),
    ],
    samples.SAMPLE_PRICE_OF_SHORTAGE: [Added(sampled, "day_ahead/samples/load", 0, 1)],
    samples.SAMPLE_COST: [Added(sampled, "day_ahead/samples/cost", 0, 1)],
    samples.SAMPLE_PENALTY: [Added(sampled, "day_ahead/samples/penalty", 0, 100)],
    samples.SAMPLE_PRICE_CAP_AND_FLOOR: [Added(sampled, "day_ahead/samples/price", 0, 1)],
    sealed_bids.SEALED_OFFERS: [Added(three_stages, "real_time/bids/offer_price", (0, 0), 1)],
    sealed_bids.SEALED_QUANTITIES: [Added(three_stages, "real_time/bids/offer_mw", (0, 0), -1)],
    sealed_bids.SEALED_COSTS: [Added(three_stages, "intraday/bids/stop_cost", 0, 1)],
    sealed_bids.SEALED_BIDS: [
        Added(three_stages, "real_time/bids/charge_bid_mw", 0, -1),
        Added(three_stages, "real_time/bids/charge_bid_price", 0, 1),
        Added(three_stages, "intraday/bids/final_soc", 0, -1),
        Added(three_stages, "intraday/bids/reserve_offer", 0, 1),
    ],
    sealed_bids.REGULATION_AS_AWARDED: [Added(three_stages, "real_time/bids/regulation_mw", 0, 1)],
    sealed_bids.SEALED_REGULATION: [Added(three_stages, "intraday/bids/regulation_offer", 0, 1)],
    sealed_bids.IMPORTS_AS_BOUGHT: [Added(three_stages, "real_time/bids/offer_mw", (0, 2), -1)],
    sealed_bids.LOAD_AS_METERED: [Added(three_stages, "real_time/load_error", 0, 1)],
    sealed_bids.OUTPUT_WITHIN_WEATHER: [Added(three_stages, "real_time/available", (0, 1), -1)],
    security.FLOW_LIMIT_AFTER_AN_OUTAGE: [Declared(secured, "lines", "b-a", emergency_mw=55)],
    security.SHADOW_PRICE_AFTER_AN_OUTAGE: [Declared(secured, "lines", "b-a", emergency_mw=65)],
    storage.STORAGE_POWER: [Added(meshed, "day_ahead/dispatch", (2, 4), 30)],
    storage.STATE_OF_CHARGE: [Added(meshed, "day_ahead/soc", 3, 1)],
    storage.STORAGE_ENERGY: [Added(meshed, "day_ahead/soc", 3, 21)],
    storage.STORAGE_HEADROOM: [Declared(three_stages, "storage", "store", min_soc_mwh=19.9)],
    storage.FINAL_CHARGE: [
        Added(meshed, "day_ahead/bids/final_soc", 0, 5),
        Added(meshed, "day_ahead/soc_shortage", 2, 1),
    ],
    storage.PRICE_AGAINST_STORAGE_BID: [Added(meshed, "day_ahead/storage_value", 2, 100)],
    trade.SENDER_AWARD_WITHIN_OFFER: [Declared(traded, "senders", "near", capacity_mw=15)],
    trade.TERMS_OF_TRANSFER: [
        Added(traded, "inter_provincial/loss", 0, 0.001),
        Added(traded, "inter_provincial/sends_over", (0, 0), -1),
    ],
    trade.TRANSFER_LIMIT: [Declared(traded, "tie_lines", "tie", max_mw=40)],
    trade.MINIMUM_TRANSFER: [Added(traded, "inter_provincial/transfer_shortage", 0, 1)],
    trade.SENT: [Added(traded, "inter_provincial/sent", 0, 1)],
    trade.LOSSES: [Declared(traded, "tie_lines", "tie", loss=0.2)],
    trade.IMPORTS_AS_LANDED: [Added(traded, "day_ahead/bids/offer_mw", (0, 1), 1)],
    trade.TRADE_BALANCE: [Added(traded, "inter_provincial/bought", 0, 1)],
    trade.DEMAND_MET: [Added(traded, "inter_provincial/unmet", 0, 1)],
    trade.PRICE_AGAINST_SENDER_OFFER: [Added(traded, "inter_provincial/sender_price", 0, 1)],
    trade.PRICE_ACROSS_THE_LINE: [Declared(traded, "tie_lines", "tie", wheeling=1)],
    trade.PRICE_OF_THE_LAST_MW: [Added(traded, "inter_provincial/price", 0, 1)],
    unused.NOT_IN_THE_RULES: [
        Added(meshed, "day_ahead/n1_overload", 0, 1),
        Added(meshed, "day_ahead/regulation_shortage", 0, 1),
        Added(three_stages, "real_time/reserve", 0, 1),
    ],
    imbalance.METERED_OUTPUT: [
        *(Added(metered, "meters/dispatch", (0, position), 1) for position in range(4)),
        Declared(metered, "generators", "coal", min_mw=0, max_mw=0),
        Added(metered, "meters/regulation", 0, 1),
        Added(metered, "meters/curtailment", 0, 1),
        Added(metered, "meters/export", 0, 1),
    ],
    imbalance.METERED_LOAD: [
        Added(metered, "meters/load_error", 0, 1),
        Added(metered, "meters/shortage", 0, 1),
    ],
    retirement.AWARD_AFTER_RETIREMENT: [Retired(meshed, "peak")],
    ledger.LEDGER_SUMS_TO_ZERO: [Added(meshed, "settlement/payment", (1, -2, 0), 0.5)],
    ledger.PAYMENT: [Added(meshed, "settlement/payment", (1, slice(2), 0), [1, -1])],
    ledger.SETTLEMENT_PRICE: [Added(meshed, "settlement/seller_price", 1, 1)],
    ledger.CONGESTION_RENT: [Added(meshed, "settlement/payment", (2, -2, slice(2, 4)), [1, -1])],
}
TESTS = Path(__file__).parents[1]
for path in sorted([*TESTS.glob("assets/test_*.py"), *TESTS.glob("rules/test_*.py")]):
    module = importlib.import_module(f"tests.{path.parent.name}.{path.stem}")
    for check, more in getattr(module, "TAMPERINGS", {}).items():
        TAMPERINGS.setdefault(check, []).extend(more)


@cache
def failures(tampering):
    """The checks that fail, each with the file and line of the call that tested it."""
    failed = set()
    at_most = Findings.at_most

    def watched(found, check, *args, **kwargs):
        count = len(found.findings)
        at_most(found, check, *args, **kwargs)
        if len(found.findings) > count:
            caller = inspect.currentframe().f_back
            if caller.f_code is Findings.zero.__code__:
                caller = caller.f_back
            failed.add((check, f"{Path(caller.f_code.co_filename)}:{caller.f_lineno}"))

    with patch.object(Findings, "at_most", watched):
        reported = checks_failed(*tampering.tampered())
    return {(check, call) for check, call in failed if check in reported}


def checks_failed(scenario, tree):
    auditor = Auditor(scenario, custom_items=custom_items_of(tree), retired=retirements_of(tree))
    return {finding.check for day in replayed_days(tree) for finding in auditor.check(*day)}


@cache
def checks_failed_before(honest):
    return checks_failed(honest().scenario, honest().tree)


@pytest.mark.parametrize(
    ("check", "tampering"),
    [
        pytest.param(check, tampering, id=check.name)
        for check, tamperings in TAMPERINGS.items()
        for tampering in tamperings
    ],
)
def test_a_tampering_fails_its_own_check(check, tampering):
    assert not checks_failed_before(tampering.honest)
    assert check in {failed for failed, _ in failures(tampering)}


def test_every_check_has_a_tampering():
    assert [check.name for check in all_checks() if not TAMPERINGS.get(check)] == []


def calls_that_test_a_check():
    """The file and line of each `at_most` and `zero` in the audit."""
    for path in Path(audit.__file__).parent.rglob("*.py"):
        if path.name != "findings.py":
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Attribute) and node.attr in ("at_most", "zero"):
                    yield f"{path}:{node.end_lineno}"


def test_every_call_that_tests_a_check_catches_one_of_that_checks_tamperings():
    catching = {
        call
        for check, tamperings in TAMPERINGS.items()
        for tampering in tamperings
        for failed, call in failures(tampering)
        if failed is check
    }
    assert catching == set(calls_that_test_a_check())
