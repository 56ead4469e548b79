"""Custom constraints: what they see, what delivery makes of them, and those that cannot be met."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import spotlab
from spotlab import DemandBid, InputError, Simulation, SolverError, Storage, simulate
from tests.markets import buses, line, market, outage, unit, values

UNITS = [unit("hydro", 100, 5), unit("gas", 100, 30)]
REAL_TIME = {"real_time": {"minutes": 60, "look_ahead_h": 2}}
INTRADAY = {"intraday": {"auctions": 2}}


def hydro(m):
    return m.dispatch.sel(unit="hydro", drop=True)


def hydro_mwh(result):
    return values(result.daily, "energy", unit="hydro")


def breaches(result):
    return [w for w in result.summary.warnings if "against delivery" in w or "Delivery" in w]


def budget(m):
    return hydro(m).sum("time") * m.period_hours <= 160


def test_a_sum_that_each_window_gets_afresh_is_reported_with_its_excess():
    result = simulate(market([80] * 4, UNITS, rules=REAL_TIME), constraints=[budget])
    assert hydro_mwh(result) == approx(320)
    assert breaches(result) == [
        "Delivery broke the custom constraint 'budget' on 1 of 1 days: "
        "by up to 160 in its own units, on 2025-01-01."
    ]


def test_a_constraint_for_the_day_ahead_alone_is_held_against_shorter_periods():
    def cap(m):
        return hydro(m) <= 50 if m.stage == "day_ahead" else None

    def kept(m):
        return hydro(m) <= 90

    scenario = market([60, 80], UNITS, rules={"real_time": {"minutes": 30, "look_ahead_h": 1}})
    (warning,) = breaches(simulate(scenario, constraints=[kept, cap]))
    assert "'cap' on 1 of 1 days: by up to 30 in" in warning


def test_a_minimum_that_is_put_off_to_the_look_ahead_is_reported():
    """Hydro is out in the look-ahead, so gas then runs anyway."""

    def least_gas(m):
        return m.dispatch.sel(unit="gas").sum("time") >= 70

    scenario = market([80, 80], UNITS, outages=[outage("hydro", 2, 3)], rules={"look_ahead_h": 1})
    (warning,) = breaches(simulate(scenario, constraints=[least_gas]))
    assert "by up to 70 in" in warning


def test_a_function_that_needs_its_own_time_axis_is_checked_on_it_or_said_not_to_be():
    def with_look_ahead(m):
        if m.stage == "day_ahead":
            return hydro(m) <= xr.DataArray([55, 80, 80, 80, 80], coords={"time": range(5)})

    def window(m):
        if m.stage == "real_time":
            return hydro(m) <= xr.DataArray([70, 70], coords={"time": range(2)})

    scenario = market([80] * 3, UNITS, rules=REAL_TIME | {"look_ahead_h": 2})
    broken, unchecked = breaches(simulate(scenario, constraints=[with_look_ahead, window]))
    assert "by up to 15 in" in broken
    assert "'window' was not checked" in unchecked


@pytest.mark.parametrize(
    "rules", [REAL_TIME, pytest.param(REAL_TIME | INTRADAY, marks=pytest.mark.slow), INTRADAY]
)
def test_a_budget_on_the_days_output_holds_in_every_stage(rules):
    """Gas gives 100 MW at most, so the peaks need 50 of the 70 MWh."""
    scenario = market([80, 80, 120, 130], UNITS, rules=rules)
    result = simulate(scenario, constraints=[lambda m: m.output_today_mwh.sel(unit="hydro") <= 70])
    assert hydro_mwh(result) == approx(70)
    assert result.daily["unserved"].item() == 0
    assert not breaches(result)


def test_a_stores_output_is_what_it_discharges():
    store = Storage(name="store", bus="a", power_mw=20, energy_mwh=100)
    scenario = market([50, 150], UNITS, storage=[store])
    result = simulate(scenario, constraints=[lambda m: m.output_today_mwh.sel(unit="store") <= 7])
    assert values(result.day_ahead, "dispatch", unit="store") == approx([-7 / 0.95**2, 7])
    assert not breaches(result)


def test_a_constraint_sees_fixed_and_priced_demand():
    """Half of each MW is hydro, so a block worth 20 is bought at a mean cost of 17.5."""

    class Bids:
        def bid(self, seen):
            return DemandBid(seen.forecast_mw, block_mw=[10], price=[20])

    def half(m):
        return hydro(m) <= 0.5 * m.demand.sel(user="town", drop=True)

    result = simulate(
        market([40, 80], UNITS, days=2), strategies={"town": Bids()}, constraints=[half]
    )
    assert hydro_mwh(result) == approx([25, 45])
    assert not breaches(result)


def test_a_function_that_reads_no_date_is_not_called_again():
    calls = []
    scenario = market([80] * 5, UNITS, days=5)
    simulate(scenario, constraints=[lambda m: calls.append(m.stage) or hydro(m) <= 50])
    assert len(calls) == 2  # for the model, and for the check of delivery


def by_date(m):
    """60 MW, then 30 by another right-hand side, 15 by another coefficient, no limit, and 30."""
    if m.date.day == 4:
        return None
    return hydro(m) * (2 if m.day == 2 else 1) <= (30 if m.day else 60)


@pytest.mark.slow
def test_the_time_of_day_reaches_each_real_time_window():
    def quiet_hour(m):
        return hydro(m) * (m.times.dt.hour == 1) <= 10

    scenario = market([80] * 3, UNITS, rules=REAL_TIME)
    result = simulate(scenario, constraints=[quiet_hour])
    assert values(result.real_time, "dispatch", unit="hydro") == approx([80, 10, 80])
    assert not breaches(result)


@pytest.mark.slow
def test_a_dated_constraint_and_its_breaches_are_the_same_after_a_resume(tmp_path, monkeypatch):
    def later(m):
        return hydro(m) <= 20 if m.stage == "day_ahead" else None

    scenario = market(
        [80] * 5,
        [unit("hydro", 100, 5, bus="b"), UNITS[1]],
        days=5,
        period_minutes=1440,
        buses=buses("ab"),
        lines=[line("a", "b", 55)],
        rules={"intraday": {"auctions": 1}},
    )
    unbroken = simulate(scenario, constraints=[by_date, later])
    assert values(unbroken.intraday, "dispatch", unit="hydro") == approx([55, 30, 15, 55, 30])

    step = Simulation.step

    def stops_on_the_third_day(model):
        if model.day == 2:
            raise KeyboardInterrupt
        step(model)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Simulation, "step", stops_on_the_third_day)
        simulate(scenario, constraints=[by_date, later], out=tmp_path)
    assert "on 2 of 2 days" in breaches(spotlab.open_result(tmp_path))[0]
    simulate(scenario, constraints=[by_date, later], out=tmp_path, resume=True)
    resumed = spotlab.open_result(tmp_path)
    for name in ("dispatch", "price"):
        assert np.array_equal(resumed.intraday[name], unbroken.intraday[name])
    assert breaches(resumed) == breaches(unbroken)
    assert "on 4 of 5 days: by up to 35 in its own units, on 2025-01-01" in breaches(resumed)[0]


@pytest.mark.slow
def test_constraints_in_conflict_are_named_with_the_day_and_stage():
    def at_most(m):
        return hydro(m) <= 10

    def at_least(m):
        return hydro(m) >= 20 if m.stage == "intraday" and m.day == 1 else None

    scenario = market([80] * 2, UNITS, days=2, rules={"intraday": {"auctions": 1}})
    named = "constraints 'at_most' and 'at_least' together on day 2, in the intraday clearing"
    with pytest.raises(SolverError, match=named):
        simulate(scenario, constraints=[at_most, budget, at_least])


def test_functions_of_one_name_are_told_apart():
    constraints = [lambda m: hydro(m) <= 50, lambda m: hydro(m) >= 101]
    with pytest.raises(SolverError, match=r"constraint '<lambda>' \(constraints\[1\]\) on day 1"):
        simulate(market([80], UNITS), constraints=constraints)


def test_a_function_must_return_a_comparison():
    with pytest.raises(InputError, match="'hydro' must return a comparison"):
        simulate(market([80], UNITS), constraints=[hydro])
