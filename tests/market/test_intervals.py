"""Minimax regret against a closed form, and against brute force on a grid."""

import itertools

import numpy as np
import pytest
from pytest import approx

from spotlab import Renewable, simulate
from tests.markets import market, slow, unit, values

AUCTION = {"day_ahead": False, "intraday_share": 1, "buy_price": 50, "sell_price": 20}
MARGINS = {"generator": {"name": "cost", "up_margin": 2 / 3, "down_margin": 1 / 3}}


def windy(load, units, wind, half_width, intervals, **more):
    farm = Renewable(name="wind", bus="a", capacity_mw=100, profile="wind")
    rules = {"intervals": {"deviations": 1, "gap": 1e-4} | intervals}
    return market(
        load,
        units,
        renewables=[farm],
        profiles={"wind": np.array(wind) / 100},
        errors={"wind": {"sigma": 0, "sigma_capacity": half_width / 100}},
        rules=rules | ({"intraday": {"auctions": 1}} if "buy_price" in intervals else {}),
        **more,
    )


def one_period(stage, half_width=10, **intervals):
    """Thermal costs 30. Buying later costs 50, and selling earns 20."""
    if stage == "intraday":
        return windy([100], [unit("g", 200, 30)], [50], half_width, AUCTION | intervals)
    intervals["intraday_share"] = 0
    return windy([100], [unit("g", 200, 30)], [50], half_width, intervals, strategies=MARGINS)


@pytest.mark.parametrize(
    ("stage", "measure"),
    [
        ("day_ahead", "offers"),
        ("intraday", "payment"),
        *slow(("day_ahead", "payment"), ("intraday", "offers")),
    ],
)
def test_the_closed_form(stage, measure):
    result = simulate(one_period(stage, measure=measure))
    assert values(result.tree[stage], "dispatch", unit="wind") == approx(140 / 3, abs=0.01)
    (row,) = result.regrets().itertuples()
    assert [row.regret, row.lower_bound] == approx([400 / 3] * 2, abs=0.05)
    assert row.proven and not row.stopped

    cautious = simulate(one_period(stage, measure=measure, criterion="worst_case"))
    assert values(cautious.tree[stage], "dispatch", unit="wind") == approx(40)
    (other,) = cautious.regrets().itertuples()
    assert other.regret == approx(200, abs=0.05)
    assert row.worst_cost - other.worst_cost == approx(400 / 3, abs=0.2)


def peaker(start_cost):
    return [
        unit("base", 60, 22),
        unit("peak", 60, 26, min_mw=20, start_cost=start_cost, initial_on=False),
    ]


@pytest.mark.parametrize("intervals", [{}, AUCTION])
def test_no_width_gives_no_regret_and_the_deterministic_schedule(intervals):
    scenario = windy([100, 140, 90], peaker(200), [50, 40, 50], 0, intervals)
    result, plain = simulate(scenario), simulate(scenario.with_settings({"rules.intervals": False}))
    assert result.regrets()["regret"].item() == approx(0, abs=1e-4)
    stage = "intraday" if intervals else "day_ahead"
    assert result.tree[stage]["dispatch"].values == approx(plain.day_ahead["dispatch"].values)


def thermal_cost(mw, start_cost):
    """`mw` is `[case, period]`. Base and peak, in the cheapest way to commit the peaker."""
    best = np.full(len(mw), np.inf)
    for on in map(np.array, itertools.product((0, 1), repeat=mw.shape[1])):
        peak = np.maximum(mw - 60, 20) * on
        possible = ((mw - peak <= 60 + 1e-9) & (mw >= peak) & (peak <= 60)).all(axis=1)
        cost = (22 * (mw - peak) + 26 * peak).sum(axis=1) + start_cost * (
            np.diff(on, prepend=0) > 0
        ).sum()
        best = np.where(possible, np.minimum(best, cost), best)
    return best


@pytest.mark.parametrize(("load", "start_cost"), [([110, 112], 150), *slow(([106, 100], 600))])
def test_an_auction_matches_brute_force(load, start_cost):
    intervals = AUCTION | {"sell_price": 5}
    result = simulate(windy(load, peaker(start_cost), [50, 50], 10, intervals))
    grid = np.array(list(itertools.product(np.linspace(40, 60, 61), repeat=2)))

    def costs(scheduled):
        short = scheduled[:, None] - grid
        return thermal_cost(load - scheduled, start_cost)[:, None] + np.maximum(
            50 * short, 5 * short
        ).sum(2)

    everything = costs(grid)
    hindsight = everything.min(axis=0)
    least = (everything - hindsight).max(axis=1).min()
    ours = costs(result.intraday["dispatch"].sel(unit="wind").values[None])[0] - hindsight
    (row,) = result.regrets().itertuples()
    assert row.proven
    assert row.regret == approx(ours.max(), abs=0.01 * least)
    assert least - 10 <= row.lower_bound <= row.regret <= least + 0.1


def two_stage_cost(plans, need, start_cost):
    """`plans` is `[plan, period, (base, peak)]`, and `need[case, period]` what the wind leaves.

    Rising costs 1.5 times the offer, falling refunds a quarter of it, and shedding costs 200.
    """
    base, peak = np.moveaxis(plans[:, None], -1, 0)

    def moved(change, offer):
        return np.maximum(1.5 * offer * change, offer / 4 * change)

    def total(to_peak):
        to_base = np.minimum(need - to_peak, 60)
        return (
            moved(to_base - base, 22) + moved(to_peak - peak, 26) + 200 * (need - to_peak - to_base)
        )

    off = total(0 * peak)
    on = np.min(
        [
            total(np.maximum(mw + 0 * off, np.maximum(20, need - 60)))
            for mw in (0, peak, need - base)
        ],
        0,
    )
    started = np.diff((peak > 0) * 1, prepend=0) > 0
    later = [
        (np.where(runs, on, off) + start_cost * ((np.diff(runs, prepend=0) > 0) & ~started)).sum(2)
        for runs in map(np.array, itertools.product((0, 1), repeat=2))
    ]
    return (22 * base + 26 * peak + start_cost * started).sum(axis=2) + np.min(later, axis=0)


@pytest.mark.slow
def test_day_ahead_matches_brute_force_with_the_worst_wind_inside():
    load, start_cost = np.array([103, 96]), 500
    margins = {"generator": {"name": "cost", "up_margin": 0.5, "down_margin": 0.75}}
    scenario = windy(
        load,
        peaker(start_cost),
        [50, 50],
        10,
        {"intraday_share": 0, "gap": 0.005},
        strategies=margins,
    )
    result = simulate(scenario.with_settings({"rules.penalties.shortage": 200}))

    def regrets(plans, steps):
        need = load - np.array(list(itertools.product(np.linspace(40, 60, steps), repeat=2)))
        # With hindsight nothing moves: the peaker runs at its least, or load is shed.
        idle, runs = (
            22 * need.clip(max=60) + 200 * (need - 60).clip(min=0),
            22 * (need - 20) + 26 * 20,
        )
        hindsight = np.min([idle.sum(1), start_cost + np.minimum(idle, runs).sum(1)], axis=0)
        return two_stage_cost(plans, need, start_cost) - hindsight

    (row,) = result.regrets().itertuples()
    ours = regrets(result.day_ahead["dispatch"].values[None, :, :2], 401)
    assert row.proven and row.regret == approx(ours.max(), rel=0.01)
    choices = [
        [(mw - peak, peak) for mw in range(t - 60, t - 39) for peak in (0, 20) if mw - peak <= 60]
        for t in load
    ]
    least = regrets(np.array(list(itertools.product(*choices))), 21).max(axis=1).min()
    assert row.lower_bound <= row.regret == approx(least, rel=0.05)
    assert 41 < result.tree["day_ahead/regret/worst_wind"][0, 0] < 59


@pytest.mark.parametrize("farm", [{"marginal_cost": -15}, {"must_take": True}])
@pytest.mark.parametrize("stage", ["day_ahead", *slow("intraday")])
def test_a_farms_own_terms_do_not_change_the_closed_form(stage, farm):
    scenario = one_period(stage)
    result = simulate(scenario.replace(renewables=[scenario.renewables[0].replace(**farm)]))
    assert result.regrets()["regret"].item() == approx(400 / 3, abs=0.05)
