import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import Offer, Renewable, Storage, TieLine, simulate
from tests.markets import buses, line, market, outage, random_market, slow, unit, values

BACKUP = unit("backup", 500, 100, must_run=True)
HOURLY = {"real_time": {"minutes": 60}}


@pytest.mark.parametrize("seed", [0, 1, *slow(2, 3, 4, 5)])
def test_with_perfect_forecasts_real_time_keeps_the_day_ahead_cost(seed):
    scenario = random_market(seed, periods=8, reserve={}).replace(repeat_series=True, strategies={})
    # Leave out what makes the objective differ from cost and slacks.
    farms = [farm.replace(price_taker=False, marginal_cost=0) for farm in scenario.renewables]
    scenario = scenario.replace(renewables=farms, storage=(), tie_lines=(), outages=())
    result = simulate(scenario.with_settings({"rules.real_time.minutes": scenario.period_minutes}))

    def total(stage):
        slack_mw = stage["shortage"].sum() + stage["surplus"].sum() + 5 * stage["overload"].sum()
        return float(stage["cost"].sum() + 10_000 * slack_mw * scenario.period_hours)

    assert total(result.real_time) == approx(total(result.day_ahead), rel=1e-6)


def test_real_time_follows_plans_that_reach_past_its_window():
    units = [unit("slow", 200, 10, ramp_up_mw_per_h=10, initial_mw=0), unit("cheap", 60, 5), BACKUP]
    store = Storage(name="store", bus="a", power_mw=10, energy_mwh=40, initial_soc_mwh=0)
    result = simulate(market([50] * 7 + [170, 50, 50], units, storage=[store], rules=HOURLY))
    assert values(result.real_time, "dispatch", unit="slow")[7] > 50
    assert result.summary.cost == approx(float(result.day_ahead["cost"].sum()))


def test_deviations_settle_at_the_real_time_price():
    scenario = market(
        [100],
        [unit("base", 70, 20), unit("peak", 100, 50, must_run=True)],
        renewables=[Renewable(name="wind", bus="a", capacity_mw=100, profile="wind")],
        profiles={"wind": [0.4]},
        actuals={"wind": [0.2], "load": [110]},
        rules={"real_time": {"minutes": 15}},
    )
    result = simulate(scenario)
    assert values(result.real_time, "price") == approx([50] * 4)
    table = result.statements()[["day_ahead", "real_time"]][:4]
    np.testing.assert_allclose(
        table, [[1200, 500], [0, 1000], [800, -1000], [-2000, -500]], atol=1e-6
    )
    assert result.summary.cost == approx(70 * 20 + 20 * 50)
    assert "peak" in str(result.explain("2025-01-01 00:20", "a", "real_time"))


def test_a_planned_stop_is_met_within_the_ramps_at_15_minutes():
    g = unit("g", 200, 10, min_mw=10, ramp_down_mw_per_h=40, initial_mw=100)
    scenario = market(
        [200] * 8,
        [g, BACKUP],
        outages=[outage("g", 6, 9)],
        rules={"real_time": {"look_ahead_h": 0.5}},
    )
    result = simulate(scenario)
    output = values(result.real_time, "dispatch", unit="g")
    assert output[20:25] == approx([70, 60, 50, 40, 0])
    assert np.diff(output[:24]).min() == approx(-10) and result.slacks().empty


def test_real_time_looks_across_midnight_and_the_next_day_starts_from_it():
    g = unit("g", 200, 10, ramp_down_mw_per_h=20, initial_mw=100, must_run=True)
    later = {name: {"load": [100, 100, 50, 50]} for name in ("actuals", "short_term")}
    rules = {"real_time": {"minutes": 60, "look_ahead_h": 3}}
    result = simulate(market([100, 100, 40, 40], [g, BACKUP], days=2, rules=rules, **later))
    assert values(result.real_time, "dispatch", unit="g") == approx([90, 70, 50, 50])
    assert values(result.day_ahead, "dispatch", unit="g") == approx([80, 60, 50, 40])


def test_a_forced_outage_is_not_foreseen():
    trip = outage("g", 1.1, 2.5).replace(forced=True)
    scenario = market(
        [80] * 6,
        [unit("g", 100, 10), BACKUP],
        days=2,
        outages=[trip],
        rules={"real_time": {"minutes": 30}},
    )
    result = simulate(scenario)
    assert values(result.day_ahead, "price") == approx([10] * 6)
    assert values(result.real_time, "price") == approx([10] * 3 + [100] * 3 + [10] * 6)


class Rebids:
    def __init__(self):
        self.seen = []

    def bid(self, seen):
        return Offer.block(seen.forecast_mw, 5)

    def rebid(self, seen):
        self.seen.append(seen.forecast_mw.tolist())
        return Offer.block(2 * seen.forecast_mw, 30)


@pytest.mark.parametrize(("allowed", "price"), [(True, 30), (False, 5)])
def test_a_farm_may_bid_again_for_what_it_has(allowed, price):
    farm, strategy = Renewable(name="wind", bus="a", capacity_mw=100, profile="wind"), Rebids()
    series = {
        "profiles": {"wind": [0.5] * 2},
        "actuals": {"wind": [0.6, 0.1]},
        "short_term": {"wind": [0.55] * 2},
    }
    rules = {"real_time": {"minutes": 60, "rebid": allowed}}
    result = simulate(
        market([40, 40], [BACKUP], renewables=[farm], rules=rules, **series),
        strategies={"wind": strategy},
    )
    assert values(result.real_time, "price") == approx([price, 100])
    assert strategy.seen == ([approx([60, 55]), approx([10, 55])] if allowed else [])


def exporting(rating_mw=None, **more):
    tie = TieLine(
        name="tie",
        bus="a",
        trader="trader",
        max_mw=0,
        price=99,
        export_mw=50,
        export_price=30,
        wheeling=4,
    )
    farm = Renewable(name="wind", bus="b", capacity_mw=200, profile="wind", marginal_cost=2)
    grid = {"buses": buses("ab"), "lines": [line("b", "a", rating_mw)]}
    return market(
        [100] * 3,
        [unit("coal", 200, 20)],
        renewables=[farm],
        tie_lines=[tie],
        profiles={"wind": [0.4, 0.6, 1]},
        **grid,
        **more,
    )


def test_only_curtailed_power_is_exported():
    result = simulate(exporting())
    assert values(result.day_ahead, "export") == approx([0, 20, 50])
    assert values(result.day_ahead, "dispatch", unit="coal") == approx([20, 0, 0])
    assert result.statements().loc["trader", "profit"] == approx(70 * (30 - 4 - 2))


def test_only_power_that_can_reach_the_tie_line_is_exported():
    assert values(simulate(exporting(110)).day_ahead, "export") == approx([0, 10, 10])


def test_real_time_keeps_the_export_that_was_sold_and_may_add_to_it():
    result = simulate(exporting(actuals={"wind": [0.65, 0.5, 1]}, rules=HOURLY))
    assert values(result.real_time, "export") == approx([30, 20, 50])
    assert values(result.real_time, "dispatch", unit="coal") == approx([0, 20, 0])


def test_real_time_periods_must_divide_the_day_ahead_ones():
    with pytest.raises(spotlab.InputError, match=r"real_time\.minutes"):
        market([1], [BACKUP], rules={"real_time": {"minutes": 25}})


def test_a_unit_that_costs_nothing_to_keep_on_is_there_for_real_time():
    result = simulate(
        market(
            [90],
            [unit("g", 100, 20), unit("spare", 200, 50)],
            actuals={"load": [110]},
            rules=HOURLY,
        )
    )
    assert values(result.real_time, "price") == approx(50)


def test_the_look_ahead_invents_nothing_past_the_end_of_the_series():
    g = unit("g", 300, 20, ramp_up_mw_per_h=40, ramp_down_mw_per_h=40)
    assert simulate(market([20, 60, 100, 140], [g, BACKUP], rules=HOURLY)).summary.cost == approx(
        6400
    )


def test_real_time_does_not_count_on_a_start_that_is_known_to_fail():
    units = [
        unit("slow", 200, 100, ramp_up_mw_per_h=25, initial_mw=0),
        unit("g", 50, 10, min_mw=50, status_profile="on"),
        unit("cheap", 50, 5),
    ]
    more = {
        "profiles": {"on": [0, 0, 0, 1, 1]},
        "outages": [outage("g", 1, 9).replace(forced=True)],
    }
    assert (
        simulate(market([50, 50, 50, 100, 100], units, rules=HOURLY, **more)).summary.unserved_mwh
        == 0
    )


def test_a_scheduled_stop_that_was_seen_too_late_is_reported():
    g = unit("g", 100, 20, min_mw=10, ramp_down_mw_per_h=20, status_profile="on", initial_mw=100)
    result = simulate(
        market([100] * 3, [g, BACKUP], profiles={"on": [1, 0, 0]}, rules={"real_time": True})
    )
    assert set(result.slacks()["kind"]) == {"ramp exceeded to follow a status profile"}


def test_wind_above_its_forecast_keeps_the_price_of_its_last_mw():
    farm = Renewable(name="wind", bus="a", capacity_mw=90, profile="wind")
    scenario = market(
        [60],
        [BACKUP],
        renewables=[farm],
        profiles={"wind": [0.1]},
        actuals={"wind": [0.3]},
        rules=HOURLY,
    )
    result = simulate(scenario.with_settings({"strategies.renewable.prices": [0, 150, 200]}))
    assert values(result.real_time, "dispatch", unit="wind") == approx(27)


def test_a_unit_that_trips_is_not_made_whole():
    trip = outage("g", 1, 4).replace(forced=True)
    result = simulate(
        market(
            [100] * 2,
            [unit("g", 100, 20), BACKUP],
            outages=[trip],
            rules=HOURLY | {"make_whole": True},
        )
    )
    assert result.statements().loc["g", ["real_time", "make_whole"]].tolist() == approx(
        [-100 * 100, 0]
    )


@pytest.mark.parametrize(
    ("variable", "check"),
    [
        ("load_error", "load as metered"),
        ("bids/no_load_cost", "sealed costs"),
        ("bids/offer_price", "sealed offers"),
        ("dispatch", "balance"),
    ],
)
def test_the_audit_covers_real_time(variable, check):
    result = simulate(market([50], [BACKUP], rules=HOURLY))
    result.tree[f"real_time/{variable}"].values[...] += 1
    assert any(finding.startswith(f"{check} (real time)") for finding in result.audit())
