"""Money that is moved between any two cells of a period's ledger must be found."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from spotlab import Contract, Renewable, Sender, TieLine, User, simulate
from spotlab.market.audit.findings import Findings
from spotlab.market.audit.money.ledger import (
    CONGESTION_RENT,
    PAYMENT,
    SETTLEMENT_PRICE,
    MoneyAudit,
)
from spotlab.market.records.ledger import item_uses, items
from spotlab.results.io.tree import replayed_days
from spotlab.scenarios.stages import as_delivered
from tests.markets import buses, line, market, unit

RULES = {
    "real time": {
        "intraday": {"auctions": 1},
        "real_time": {"minutes": 60, "look_ahead_h": 1},
        "recovery_band": 0.01,
        "contract_band": {"seller_min_share": 0.9},
        "regulation": {"capacity": {"mw": 5}},
        "reserve": {"up": {"mw": 5}},
        "make_whole": True,
        "capacity_payment": {"price_per_kw_year": 100, "technologies": ["thermal"]},
    },
    "samples": {
        "samples": {"count": 2, "drawn": 10},
        "pricing": {"users": "uniform", "pay_as_bid": True},
    },
    "imbalance": {"imbalance": True, "inter_provincial": {"publish": "today"}, "network_tariff": 2},
}


@cache
def run(name):
    tie = TieLine(
        name="tie", bus="a", trader="trader", max_mw=10, price=5, wheeling=1, export_mw=5, loss=0.1
    )
    scenario = market(
        [100, 120],
        [
            unit("far", 200, 10, "b", no_load_cost=40),
            unit("near", 200, 40, regulation_mw=10, mileage_cost=1),
        ],
        buses=buses("ab"),
        lines=[line("b", "a", 50)],
        renewables=[
            Renewable(name="wind", bus="a", capacity_mw=40, profile="wind", strike_price=50)
        ],
        tie_lines=[tie],
        senders=[Sender(name="hydro", tie_line="tie", capacity_mw=20, marginal_cost=3)],
        users=[
            User(name="town", bus="a", load_mw=1, profile="load"),
            User(name="homes", bus="b", load_mw=10, on_tariff=True),
        ],
        contracts=[Contract(name="deal", seller="far", buyer="town", price=25, mw=20)],
        profiles={"wind": [0.5, 0.5]},
        errors={"wind": {"sigma": 0.3}, "load": {"sigma": 0.1}},
        rules={"tariff": 60, **RULES[name]},
    )
    return simulate(scenario)


def auditing(result):
    """The day's ledger, and a function that gives the findings for a changed copy of it."""
    ((day, ledger, truth),) = replayed_days(result.tree)
    audit = MoneyAudit(result.scenario)
    delivered = as_delivered(result.scenario)

    def findings(**changes):
        audit.month[:] = 0
        found = Findings(delivered, 0)
        audit.check(day, replace(ledger, **changes), truth, found)
        return found.findings

    return ledger, findings


def test_the_markets_here_have_every_item_between_them():
    scenarios = [run(name).scenario for name in RULES]
    assert {item for s in scenarios for item in items(s)} == set(item_uses(scenarios[0]))


@pytest.mark.parametrize("name", RULES)
def test_money_moved_from_any_cell_to_the_next_is_found_in_both(name):
    """Both cells are reported, so each is checked on its own, and no other pair can cancel."""
    ledger, findings = auditing(run(name))
    assert findings() == []
    cells = list(np.ndindex(ledger.payment.shape[1:]))
    for source, target in itertools.pairwise(cells):
        payment = ledger.payment.copy()
        payment[-1][source] -= 0.05
        payment[-1][target] += 0.05
        found = findings(payment=payment)
        assert {finding.check for finding in found} <= {PAYMENT, CONGESTION_RENT}
        assert sum(finding.count for finding in found) == 2, (source, target)


def test_a_finding_names_the_account_and_the_item():
    ledger, findings = auditing(run("imbalance"))
    payment = ledger.payment.copy()
    payment[0, -1, :3] += [2, -1, -1]
    assert list(map(str, findings(payment=payment))) == [
        "payment: other_provinces for contract at 2025-01-01 00:00, off by 2 (and 2 more that day)"
    ]


def test_a_huge_entry_does_not_widen_the_tolerance():
    ledger, findings = auditing(run("samples"))
    payment = ledger.payment.copy()
    payment[0, 0, 0] = np.inf
    assert PAYMENT in {finding.check for finding in findings(payment=payment)}


@pytest.mark.parametrize("name", RULES)
def test_the_price_that_each_user_is_told_is_checked(name):
    ledger, findings = auditing(run(name))
    (finding,) = findings(user_price=ledger.user_price + 0.01)
    assert (finding.check, finding.count) == (SETTLEMENT_PRICE, ledger.user_price.size)
