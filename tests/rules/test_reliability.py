"""The reliability commitment, and settlement at real-time prices alone, worked by hand."""

from functools import cache

import pytest
import xarray as xr
from pytest import approx

from spotlab import Contract, InputError, Renewable, simulate
from spotlab.market.audit import reliability
from spotlab.market.audit.auditor import Auditor
from spotlab.results.io.tree import replayed_days
from tests.markets import market, random_market, unit, values
from tests.tampering import Added

HOURLY = {"minutes": 60, "look_ahead_h": 1}


def town(declared_share=1.0, more=None, **rules):
    """Coal covers 100 MW. The second hour's 150 MW need gas, which costs 400 to start."""
    gas = unit("gas", 100, 30, min_mw=20, start_cost=400, no_load_cost=100, initial_on=False)
    return market(
        [80, 150, 80],
        [unit("coal", 100, 10), gas],
        rules={"real_time": HOURLY, **rules},
        strategies={"user": {"name": "fixed", "declared_share": declared_share}},
        repeat_series=True,
        **more or {},
    )


@cache
def declaring_60_percent():
    return simulate(town(0.6, reliability_commitment=True, make_whole=True))


def test_it_prevents_the_shedding_that_declaring_too_little_causes():
    assert simulate(town(0.6)).summary.unserved_mwh == approx(50)
    result = declaring_60_percent()
    assert result.summary.unserved_mwh == 0
    assert values(result.day_ahead, "on", generator="gas") == [False] * 3
    assert values(result.reliability, "on", generator="gas") == [False, True, False]
    assert values(result.real_time, "dispatch", unit="gas") == approx([0, 50, 0])


def test_day_ahead_stays_financial_and_the_added_unit_is_made_whole():
    """The town bought 48, 90 and 48 MW at 10. Real time adds 32 at 10, 60 at 30 and 32 at 10."""
    result = declaring_60_percent()
    assert values(result.day_ahead, "price") == approx([10] * 3)
    paid = result.statements()[["day_ahead", "real_time", "make_whole"]].round(2)
    assert paid.loc["town"].tolist() == [-1860, -2440, -500]
    assert paid.loc["coal"].tolist() == [1860, 940, 0]
    assert paid.loc["gas"].tolist() == [0, 1500, 500]
    assert result.audit() == []


@pytest.mark.parametrize("seed", [3, pytest.param(8, marks=pytest.mark.slow)])
def test_with_honest_declarations_it_changes_nothing(seed):
    scenario = random_market(seed, days=2, minutes=60, commitment="optimised", real_time=HOURLY)
    scenario = scenario.with_settings({"errors": {"load_a": {"sigma": 0.2}}, "repeat_series": True})
    without = simulate(scenario)
    with_it = simulate(scenario.with_settings({"rules.reliability_commitment.decommits": True}))
    for group in ("day_ahead", "real_time", "settlement"):
        xr.testing.assert_equal(with_it.tree[group].to_dataset(), without.tree[group].to_dataset())
    xr.testing.assert_equal(with_it.reliability["on"], with_it.day_ahead["on"])


@cache
def declaring_too_much(decommits=False):
    return simulate(town(1.3, reliability_commitment={"decommits": decommits}))


def test_it_turns_off_units_only_if_the_rule_says_so():
    """Day ahead, 104 MW in the outer hours keep gas on all day."""
    assert values(declaring_too_much().real_time, "on", generator="gas") == [True] * 3
    assert values(declaring_too_much(True).real_time, "on", generator="gas") == [False, True, False]


@cache
def overstated_wind():
    """The farm offers 60 MW, and the operator expects 30."""
    more = {
        "renewables": [Renewable(name="wind", bus="a", capacity_mw=100, profile="wind")],
        "profiles": {"wind": [0.3] * 3},
    }
    scenario = town(more=more, reliability_commitment=True)
    return simulate(scenario.with_settings({"strategies.renewable.declared_share": 2}))


def test_it_commits_for_its_own_forecast_of_wind():
    result = overstated_wind()
    assert values(result.day_ahead, "on", generator="gas") == [False] * 3
    assert values(result.real_time, "dispatch", unit="gas") == approx([0, 20, 0])


def test_real_time_alone_settles_the_meters_less_contracts():
    """Prices are 10, 30 and 10. The contract is for 50 MW at 25."""
    deal = Contract(name="deal", seller="coal", buyer="town", price=25, mw=50)
    rules = {"real_time": HOURLY | {"settles_alone": True}, "reliability_commitment": True}
    result = simulate(town(0.6, more={"contracts": [deal]}, **rules))
    paid = result.statements()[["contract", "day_ahead", "real_time"]].round(2)
    assert paid.loc["town"].tolist() == [-3750, 0, -(30 * 10 + 100 * 30 + 30 * 10)]
    assert paid.loc["coal"].tolist() == [3750, 0, 30 * 10 + 50 * 30 + 30 * 10]
    assert paid.loc["gas"].tolist() == [0, 0, 1500]
    assert result.audit() == []
    as_two_settlements = result.scenario.with_settings({"rules.real_time.settles_alone": False})
    assert {found.check.name for found in findings(as_two_settlements, result.tree)} >= {"payment"}


def findings(scenario, tree):
    auditor = Auditor(scenario)
    return [finding for day in replayed_days(tree) for finding in auditor.check(*day)]


def test_it_is_refused_without_real_time():
    with pytest.raises(InputError, match=r"reliability_commitment: .* Set rules.real_time"):
        town(real_time=False, reliability_commitment=True)


TAMPERINGS = {
    reliability.FARMS_AS_FORECAST: [Added(overstated_wind, "reliability/bids/offer_mw", (0, 2), 5)],
    reliability.DAY_AHEAD_STATUSES: [Added(declaring_60_percent, "day_ahead/on", (0, 1), True)],
}


def test_the_audit_holds_its_load_to_the_forecast():
    tampering = Added(declaring_60_percent, "reliability/bids/fixed_demand", 1, -5)
    said = map(str, findings(*tampering.tampered()))
    assert any(finding.startswith("load as metered (reliability)") for finding in said)
