"""pglib-uc instances against the library's own model, and every key of its format."""

import copy
import json
from functools import reduce
from operator import getitem

import highspy
import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab.results.io.netcdf import packed
from spotlab.scenarios.cases.pglib_uc import read_pglib_uc
from tests.markets import slow


def thermal(low=10, high=100, before_mw=0, price=10, start_cost=0, **more):
    return {
        "must_run": 0,
        "power_output_minimum": low,
        "power_output_maximum": high,
        "ramp_up_limit": high,
        "ramp_down_limit": high,
        "ramp_startup_limit": high,
        "ramp_shutdown_limit": high,
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "power_output_t0": before_mw,
        "unit_on_t0": int(before_mw > 0),
        "time_up_t0": 4 * (before_mw > 0),
        "time_down_t0": 4 * (before_mw == 0),
        "startup": [{"lag": 1, "cost": start_cost}],
        "piecewise_production": [{"mw": mw, "cost": price * mw} for mw in (low, high)],
    } | more


def instance(demand, reserves, **units):
    return {
        "time_periods": len(demand),
        "demand": demand,
        "reserves": reserves,
        "thermal_generators": units,
        "renewable_generators": {},
    }


@pytest.fixture
def read(tmp_path):
    def read_instance(content):
        (tmp_path / "x.json").write_text(json.dumps(content))
        return read_pglib_uc(tmp_path / "x.json")

    return read_instance


def library_cost(content):
    """The optimum of MODEL.tex, with periods counted from 0. None if it is infeasible."""
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0)
    periods = range(content["time_periods"])
    units = [add_unit(model, unit, len(periods)) for unit in content["thermal_generators"].values()]
    for t in periods:
        model.addConstr(sum(output[t] for output, _ in units) == content["demand"][t])
        model.addConstr(sum(reserve[t] for _, reserve in units) >= content["reserves"][t])
    model.run()
    is_solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue() if is_solved else None


def add_unit(model, unit, count):
    """One generator's rows, under the labels of their equations. Returns its output and reserve."""
    add, periods = model.addConstr, range(count)
    low, high = unit["power_output_minimum"], unit["power_output_maximum"]
    points, starts = unit["piecewise_production"], unit["startup"]
    lost_at_start = max(high - unit["ramp_startup_limit"], 0)
    lost_at_stop = max(high - unit["ramp_shutdown_limit"], 0)
    up_h, down_h = min(unit["time_up_minimum"], count), min(unit["time_down_minimum"], count)
    was_on = unit["unit_on_t0"]
    p_before = was_on * (unit["power_output_t0"] - low)
    u, v, w = ([model.addBinary() for _ in periods] for _ in range(3))
    p, r = ([model.addVariable() for _ in periods] for _ in range(2))
    add(lost_at_stop * w[0] <= (high - low) * was_on - p_before)  # MaxOutput2Init
    for t in periods:
        shares = [model.addVariable(ub=1, obj=point["cost"]) for point in points]
        add(sum(shares) == u[t])  # PiecewiseLimits
        add(sum((q["mw"] - low) * s for q, s in zip(points, shares, strict=True)) == p[t])
        if was_on and t < unit["time_up_minimum"] - unit["time_up_t0"]:
            add(u[t] == 1)  # initialUpRequirement
        if not was_on and t < unit["time_down_minimum"] - unit["time_down_t0"]:
            add(u[t] == 0)  # initialDownRequirement
        add(u[t] >= unit["must_run"])  # MustRun
        add(u[t] - (u[t - 1] if t else was_on) == v[t] - w[t])  # Logical
        if t + 1 >= up_h:
            add(sum(v[t + 1 - up_h : t + 1]) <= u[t])  # Startup
        if t + 1 >= down_h:
            add(sum(w[t + 1 - down_h : t + 1]) <= 1 - u[t])  # Shutdown
        kinds = [model.addBinary(obj=start["cost"]) for start in starts]
        add(sum(kinds) == v[t])  # STILink
        for kind, start, colder in zip(kinds, starts, starts[1:], strict=False):
            if t + 1 >= colder["lag"]:
                add(kind <= sum(w[t - i] for i in range(start["lag"], colder["lag"])))  # STISelect
            elif t >= colder["lag"] - unit["time_down_t0"]:
                add(kind == 0)  # STIInit
        add(p[t] + r[t] <= (high - low) * u[t] - lost_at_start * v[t])  # MaxOutput1
        if t + 1 < count:
            add(p[t] + r[t] <= (high - low) * u[t] - lost_at_stop * w[t + 1])  # MaxOutput2
        earlier = p[t - 1] if t else p_before
        add(p[t] + r[t] - earlier <= unit["ramp_up_limit"])  # RampUp
        add(earlier - p[t] <= unit["ramp_down_limit"])  # RampDown
    return [p[t] + low * u[t] for t in periods], r


def random_instance(seed):
    """A dear, flexible spare unit keeps nearly every one feasible."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return int(rng.choice(choices))

    units = {"spare": thermal(low=0, high=200, price=90, start_cost=700)}
    for name in "abc":
        low, price, down_h = pick(0, 10, 20), pick(10, 15, 25), pick(1, 1, 2)
        costs = np.cumsum([pick(0, 150, 400) + price * low, price * 30, (price + 7) * (70 - low)])
        units[name] = thermal(
            low,
            before_mw=pick(0, 25, 60),
            must_run=pick(*[0] * 9, 1),
            ramp_up_limit=pick(10, 30, 100),
            ramp_down_limit=pick(10, 30, 100),
            ramp_startup_limit=pick(15, 40, 120),
            ramp_shutdown_limit=pick(15, 40, 120, 120),
            time_up_minimum=pick(1, 1, 2, 5),
            time_down_minimum=down_h,
            startup=[{"lag": down_h, "cost": 20}, {"lag": down_h + 1, "cost": pick(20, 300)}],
            piecewise_production=[
                {"mw": mw, "cost": float(cost)}
                for mw, cost in zip((low, low + 30, 100), costs, strict=True)
            ],
        )
    demand = [150, *(pick(50, 80, 120, 170) for _ in range(4))]
    return instance(demand, [pick(0, 30, 60, 90) for _ in demand], **units)


@pytest.mark.parametrize("seed", [*range(4), *slow(*range(4, 150))])
def test_a_random_instance_costs_what_the_librarys_model_says(read, seed):
    content = random_instance(seed)
    expected = library_cost(content)
    summary = spotlab.clear(read(content), gap=0).summary
    assert summary.audit_passed
    if expected is None:
        assert summary.warnings  # of the slack that made it feasible
    else:
        assert (summary.cost, summary.warnings) == (approx(expected), ())


SPARE = thermal(low=0, start_cost=1000)
# From 30 MW the unit can ramp down to a stop, and until then it holds 60 MW of reserve.
BEFORE_A_STOP = instance([30, 0], [60, 0], a=thermal(before_mw=30, ramp_down_limit=20), b=SPARE)
# After a fall from 90 to 30 MW, it can still reach 90 + 5 MW.
RAMPING_DOWN = instance([30, 30], [65, 0], a=thermal(before_mw=90, ramp_up_limit=5), b=SPARE)


def failed_under(result, settings):
    tree = result.tree.copy()
    tree.attrs["scenario"] = packed(result.scenario.with_settings(settings))[0]
    return {finding.split(":")[0] for finding in spotlab.Result(tree).audit()}


def test_reserve_before_a_stop_reaches_past_the_ramp_down(read):
    result = spotlab.clear(read(BEFORE_A_STOP), gap=0)
    assert result.summary.cost == approx(300) and result.audit() == []
    lower = {"generators.a.stop_with_reserve_mw": 80}
    assert failed_under(result, lower) == {"upper limit"}
    assert "output before a stop" in failed_under(result, {"generators.a.stop_mw": 25})
    assert spotlab.clear(result.scenario.with_settings(lower), gap=0).summary.cost == approx(1300)


def test_a_unit_that_ramps_down_holds_more_than_its_ramp(read):
    result = spotlab.clear(read(RAMPING_DOWN), gap=0)
    assert result.summary.cost == approx(600) and result.audit() == []
    assert failed_under(result, {"generators.a.ramp_up_mw_per_h": 4}) == {"ramp up"}
    usual = {"rules.reserve.spinning_limit": "minutes"}
    assert failed_under(result, usual) == {"reserve within reach"}
    assert spotlab.clear(result.scenario.with_settings(usual), gap=0).summary.cost == approx(1600)


ON, OFF, WIND = (
    ("thermal_generators", "on"),
    ("thermal_generators", "off"),
    ("renewable_generators", "wind"),
)
WHOLE = instance([50, 60], [5, 5], on=thermal(before_mw=50), off=thermal()) | {
    "renewable_generators": {
        "wind": {"power_output_minimum": [0, 0], "power_output_maximum": [9, 9]}
    }
}
# Every parameter of MODEL.tex, with another value. `time_periods` is the length of the lists.
MODELLED = {
    ("demand",): [50, 70],
    ("reserves",): [5, 9],
    (*ON, "must_run"): 1,
    (*ON, "power_output_minimum"): 20,
    (*ON, "power_output_maximum"): 90,
    (*ON, "ramp_up_limit"): 30,
    (*ON, "ramp_down_limit"): 30,
    (*ON, "ramp_startup_limit"): 30,
    (*ON, "ramp_shutdown_limit"): 30,
    (*ON, "time_up_minimum"): 2,
    (*ON, "time_down_minimum"): 2,
    (*ON, "power_output_t0"): 40,
    (*ON, "unit_on_t0"): 0,
    (*ON, "time_up_t0"): 1,
    (*OFF, "time_down_t0"): 1,
    (*ON, "startup", 0, "lag"): 2,
    (*ON, "startup", 0, "cost"): 5,
    (*ON, "piecewise_production", 1, "mw"): 90,
    (*ON, "piecewise_production", 1, "cost"): 2000,
    (*WIND, "power_output_minimum"): [1, 1],
    (*WIND, "power_output_maximum"): [9, 5],
}
NO_BEARING = {(*ON, "name"): "on", (*WIND, "name"): "wind"}
WARNED = [
    ((*ON, "fuel"), "coal", "not modelled: fuel"),
    ((*ON, "startup", 0, "hours"), 2, "not modelled: hours"),
    ((*ON, "startup"), [{"lag": k, "cost": k} for k in (1, 2, 3, 4)], "three kinds of start"),
    ((*ON, "startup"), [{"lag": k, "cost": k} for k in (2, 3)], "before their first startup lag"),
    ((*ON, "power_output_maximum"), 120, "cut or extended"),
    (OFF, thermal(must_run=1, time_down_minimum=9), "must run before"),
]


def changed(path, value):
    content = copy.deepcopy(WHOLE)
    reduce(getitem, path[:-1], content)[path[-1]] = value
    return content


def test_the_list_holds_every_key():
    assert {path[2] for path in MODELLED if path[:2] in (ON, OFF)} == set(thermal())


@pytest.mark.parametrize("path", [*MODELLED, *NO_BEARING], ids=str)
def test_a_key_is_modelled_or_has_no_bearing(read, path):
    scenario = read(changed(path, (MODELLED | NO_BEARING)[path]))
    assert (scenario.replace(notes=()) != read(WHOLE)) == (path in MODELLED)
    assert path in MODELLED or scenario.notes == ()


@pytest.mark.parametrize(("path", "value", "words"), WARNED)
def test_what_is_not_modelled_is_named(read, path, value, words):
    (note,) = read(changed(path, value)).notes
    assert words in note


def test_two_units_of_one_name_are_refused(tmp_path):
    (tmp_path / "x.json").write_text(json.dumps(WHOLE).replace('"off"', '"on"'))
    with pytest.raises(spotlab.InputError, match="key on: appears twice"):
        read_pglib_uc(tmp_path / "x.json")
