"""Deviations without real time: a warning if nobody settles them, and `rules.imbalance`."""

import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import InputError, Renewable, Sender, Storage, TieLine, User, simulate
from tests.markets import market, outage, unit, values

PRICES = {"short_price": 50, "long_price": 10}


def windy(imbalance=False, *, rules=None, farm=None, **more):
    """Coal sets a price of 20. Wind sells 40 MW twice, but has 30 and then 45.

    The town buys 100 MW twice, but takes 104 and then 92.
    """
    fields = {
        "renewables": [
            Renewable(name="wind", bus="a", capacity_mw=100, profile="wind", **farm or {})
        ],
        "profiles": {"wind": [0.4, 0.4]},
        "actuals": {"wind": [0.3, 0.45], "load": [104, 92]},
        "rules": {"imbalance": imbalance, **(rules or {})},
    }
    return market([100, 100], [unit("coal", 200, 20)], **fields | more)


def forced(name, start_h, end_h, available_mw=0):
    return outage(name, start_h, end_h, available_mw).replace(forced=True)


def paid(result, account, item="imbalance"):
    return values(result.settlement, "payment", account=account, item=item)


def test_the_warning_gives_each_deviation_that_nobody_settled():
    summary = simulate(windy(outages=[forced("coal", 1, 2, available_mw=53)])).summary
    assert summary.warnings == (
        "Nobody settled the deviations over 1 day: farms sold 10 MWh that they did not have; "
        "farms had 5 MWh more than they sold; users consumed 4 MWh more than they bought; "
        "users bought 8 MWh that they did not consume; forced outages prevented 7 MWh that units "
        "were scheduled for. Generation, consumption and profits follow the schedules, not the "
        "meters. Set rules.imbalance or rules.real_time.",
    )
    assert summary.generation_mwh["wind"] == approx(80)


@pytest.mark.parametrize("rules", [{}, {"intraday": {"auctions": 2}}, {"imbalance": True}])
def test_there_is_no_warning_without_a_deviation(rules):
    idle_unit_fails = {
        "generators": [unit("coal", 200, 20), unit("idle", 50, 90)],
        "outages": [forced("idle", 1, 2)],
    }
    scenario = windy(rules=rules, actuals=None).replace(**idle_unit_fails)
    assert simulate(scenario).summary.warnings == ()


def test_the_warning_covers_days_whose_detail_was_dropped():
    half = {"user": {"name": "fixed", "declared_share": 0.5}}
    scenario = market([100, 60, 40], [unit("coal", 200, 20)], days=3, strategies=half)
    warning = simulate(scenario.replace(record_days=1)).summary.warnings[0]
    assert "over 3 days: users consumed 100 MWh more than they bought." in warning


def test_an_auction_leaves_only_what_it_did_not_foresee():
    """It sees the first hour as it is, and expects 40 MW of wind and 100 of load in the second."""
    scenario = windy(
        rules={"intraday": {"auctions": 1, "lead_h": 0}},
        short_term={"wind": [0.4, 0.4], "load": [100, 100]},
    )
    assert (
        simulate(scenario)
        .summary.warnings[0]
        .startswith(
            "Nobody settled the deviations over 1 day: farms had 5 MWh more than they sold; "
            "users bought 8 MWh that they did not consume."
        )
    )
    result = simulate(scenario.with_settings({"rules.imbalance": PRICES}))
    assert paid(result, "wind") == approx([0, 5 * 10])
    assert paid(result, "town") == approx([0, 8 * 10])


@pytest.mark.parametrize(
    ("rule", "short", "long"),
    [
        (True, 24, 16),
        (35, 35, 35),
        (0, 0, 0),
        (PRICES, 50, 10),
        ({"short_factor": 2, "long_price": -5}, 40, -5),
    ],
)
def test_deviations_are_settled_against_the_grid_company(rule, short, long):
    result = simulate(windy(rule))
    assert paid(result, "wind") == approx([-10 * short, 5 * long])
    assert paid(result, "town") == approx([-4 * short, 8 * long])
    assert paid(result, "grid_company") == approx([14 * short, -13 * long])
    assert paid(result, "coal") == approx([0, 0])


def test_a_factor_still_penalises_at_a_negative_price():
    result = simulate(
        windy(True, farm={"marginal_cost": -200}).replace(generators=[unit("coal", 200, -100)])
    )
    assert paid(result, "wind") == approx([-10 * -80, 5 * -120])


def test_the_summary_and_profits_follow_the_meters(tmp_path):
    result = simulate(windy(PRICES, farm={"marginal_cost": 2}, rules={"network_tariff": 3}))
    assert result.summary.generation_mwh["wind"] == approx(75)
    assert result.summary.consumption_mwh == approx(196)
    profit = result.daily["profit"].sum("day").to_series()
    assert profit["wind"] == approx(80 * 20 - 10 * 50 + 5 * 10 - 75 * 2)
    assert profit["town"] == approx(-200 * 20 - 4 * 50 + 8 * 10 - 196 * 3)
    assert result.summary.warnings[0].startswith("The grid company balanced deviations")

    result.save(tmp_path / "run")
    stored = spotlab.open_result(tmp_path / "run")
    assert stored.audit() == []
    assert values(stored.meters, "demand") == approx([104, 92])


def test_a_curtailed_farm_may_not_exceed_its_award():
    """It offers 80 MW and sells 50. It then has 70 MW, and later only 35."""
    scenario = windy(PRICES, profiles={"wind": [0.8, 0.8], "load": [50, 50]}, actuals=None)
    result = simulate(scenario.replace(actuals={"wind": [0.7, 0.35]}))
    assert paid(result, "wind") == approx([0, -15 * 50])
    assert result.summary.curtailment_mwh == approx(20)


def test_shed_load_stays_shed():
    """The town is awarded 100 of its 120 MW. It then wants 130 MW, and later only 90."""
    scenario = market(
        [120, 120], [unit("coal", 100, 20)], actuals={"load": [130, 90]}, rules={"imbalance": 7}
    )
    result = simulate(scenario)
    assert paid(result, "town") == approx([0, 10 * 7])
    assert result.summary.unserved_mwh == approx(30)


def test_a_block_that_was_not_bought_is_not_consumed():
    """The town drops 20 of its 100 MW at a price of 20, and its errors come on top."""
    result = simulate(windy(PRICES, strategies={"user": {"name": "bidding", "prices": [15]}}))
    assert values(result.meters, "demand") == approx([84, 72])
    assert paid(result, "town") == approx([-4 * 50, 8 * 10])


def test_a_user_on_the_tariff_pays_it_on_the_meter_and_no_imbalance():
    town = User(name="town", bus="a", load_mw=1, profile="load", on_tariff=True)
    result = simulate(windy(PRICES, users=[town], rules={"tariff": 60}))
    assert paid(result, "town") == approx([0, 0])
    assert result.statements().loc["town", "revenue"] == approx(-196 * 60)


def test_a_contract_for_difference_covers_what_was_delivered():
    result = simulate(windy(PRICES, farm={"strike_price": 32}))
    assert sum(paid(result, "wind", "renewable_cfd")) == approx(75 * (32 - 20))


def test_a_unit_that_trips_buys_its_award_back_and_burns_no_fuel():
    """What is left of it in the second hour is below its minimum output."""
    coal = unit("coal", 200, 20, min_mw=30, no_load_cost=100, emission_t_per_mwh=1)
    scenario = market(
        [60, 60], [coal], outages=[forced("coal", 1, 2, 25)], rules={"imbalance": PRICES}
    )
    result = simulate(scenario)
    assert paid(result, "coal") == approx([0, -60 * 50])
    assert values(result.settlement, "true_cost", account="coal") == approx([1300, 0])
    assert spotlab.measures.emissions(result) == approx(60)


def test_a_trader_pays_only_for_imports_that_a_failed_line_carries():
    tie = TieLine(name="tie", bus="a", trader="trader", max_mw=30, price=5)
    result = simulate(windy(PRICES, tie_lines=[tie], outages=[forced("tie", 1, 2, 10)]))
    assert paid(result, "trader") == approx([0, -20 * 50])
    assert paid(result, "trader", "import") == approx([-30 * 5, -10 * 5])


class Buys:
    def __init__(self, mw):
        self.mw = mw

    def bid(self, seen):
        return spotlab.DemandBid(self.mw)


def test_the_buyers_of_imports_that_do_not_land_share_the_imbalance():
    scenario = windy(
        PRICES,
        tie_lines=[TieLine(name="tie", bus="a", trader="owner", max_mw=30)],
        senders=[Sender(name="far", tie_line="tie", capacity_mw=50, marginal_cost=5)],
        outages=[forced("tie", 1, 2)],
        rules={"inter_provincial": {"traders": ["rival"]}},
    )
    result = simulate(scenario, strategies={"owner": Buys(5), "rival": Buys(15)})
    assert paid(result, "owner") == approx([0, -5 * 50])
    assert paid(result, "rival") == approx([0, -15 * 50])


def test_samples_are_settled_in_expectation_unless_an_auction_follows():
    rules = {"samples": {"count": 2, "drawn": 10}}
    scenario = windy(rules=rules, errors={"wind": {"sigma": 0.2}})
    assert "nobody settled the real deviations" in simulate(scenario).summary.warnings[0]
    result = simulate(scenario.with_settings({"rules.imbalance": 9, "rules.intraday.auctions": 1}))
    assert "balancing" not in result.statements()
    assert result.audit() == []


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"rules": {"real_time": True}}, "real time already settles"),
        ({"rules": {"samples": True}}, "expected balancing already pays"),
        ({"imbalance": {"long_price": 5, "long_factor": 1}}, "cannot go with long_price"),
        (
            {
                "storage": [Storage(name="store", bus="a", power_mw=5, energy_mwh=5)],
                "outages": [forced("store", 1, 2)],
            },
            "state of charge",
        ),
    ],
)
def test_what_cannot_combine_is_refused_with_the_reason(changes, reason):
    with pytest.raises(InputError, match=reason):
        windy(**{"imbalance": True} | changes)


def test_a_farms_best_quantile_is_the_newsvendors():
    """A MWh too few loses 20 - 10, and one too many 50 - 20: the best quantile is 10 / 40.

    With output of 50 ± 10 MW, the farm then expects 20 * 50 - 40 * 10 * 0.3178 = 873 an hour,
    where 0.3178 is the normal density at that quantile. At the median it expects 840.
    """
    days = 10
    flat = np.ones(96 * days)

    def hourly_profit(quantile):
        scenario = windy(PRICES, actuals=None).replace(
            days=days,
            period_minutes=15,
            periods_per_day=96,
            forecasts={"load": 100 * flat, "wind": 0.5 * flat},
            errors={"wind": {"distribution": "normal", "sigma": 0.2, "hours": 0}},
            strategies={"renewable": {"name": "q_learning", "actions": [quantile]}},
        )
        return simulate(scenario).daily["profit"].sel(account="wind").mean().item() / 24

    profit = {quantile: hourly_profit(quantile) for quantile in (0.1, 0.25, 0.5)}
    assert max(profit, key=profit.get) == 0.25
    assert profit[0.25] == approx(873, abs=15)
    assert profit[0.25] - profit[0.5] == approx(873 - 840, abs=8)
