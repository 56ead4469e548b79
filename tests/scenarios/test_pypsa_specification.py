"""Every component and attribute of the installed PyPSA is modelled, warned of, or of no bearing."""

import csv
import importlib.util
import math
from pathlib import Path

import pytest

import spotlab
from spotlab.scenarios.cases.pypsa_network.specification import NETWORK, SPECIFICATION
from spotlab.scenarios.cases.pypsa_network.standard_types import LINE_TYPES, TRANSFORMER_TYPES

DATA = Path(importlib.util.find_spec("pypsa").origin).parent / "data"

# One row of each component that has attributes to warn of.
ROWS = {
    "buses": [{"name": "a"}, {"name": "b"}],
    "generators": [{"name": "it", "bus": "a", "p_nom": 70}],
    "loads": [{"name": "it", "bus": "b", "p_set": 10}],
    "transformers": [{"name": "it", "bus0": "a", "bus1": "b", "x": 0.1, "s_nom": 70}],
    "links": [{"name": "it", "bus0": "a", "bus1": "b", "p_nom": 70}],
    "storage_units": [{"name": "it", "bus": "a", "p_nom": 70}],
    "stores": [{"name": "it", "bus": "a", "e_nom": 70}],
}
LEFT_OUT_ROWS = {
    "processes": {"name": "it", "bus0": "a", "bus1": "b", "p_nom": 70},
    "global_constraints": {"name": "it", "constant": 70},
}


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def specified(kind):
    return {row["attribute"]: row for row in rows_of(DATA / f"component_attrs/{kind}.csv")}


def notes_of(folder, tables, **texts):
    for kind, rows in tables.items():
        with (folder / f"{kind}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text)
    return spotlab.load(folder).notes


def test_every_component_is_listed():
    assert set(SPECIFICATION) == {row["list_name"] for row in rows_of(DATA / "components.csv")}
    inputs = {name for name, row in specified("networks").items() if "Input" in row["status"]}
    assert NETWORK.names == inputs


@pytest.mark.parametrize("kind", SPECIFICATION)
def test_every_attribute_is_in_one_class_with_its_default(kind):
    ours, theirs = SPECIFICATION[kind], specified(kind)
    assert sorted([*ours.modelled, *ours.warned, *ours.no_bearing.split()]) == sorted(theirs)
    for name, default in ours.defaults.items():
        stated = theirs[name]["default"].replace("n/a", "")
        if isinstance(default, bool | str):
            assert str(default) == stated, name
        elif "Input" in theirs[name]["status"]:
            assert default == pytest.approx(float(stated or "nan"), nan_ok=True), name


@pytest.mark.parametrize(
    ("file", "ours"), [("line_types", LINE_TYPES), ("transformer_types", TRANSFORMER_TYPES)]
)
def test_standard_types_equal_pypsas(file, ours):
    theirs = {row["name"]: row for row in rows_of(DATA / f"standard_types/{file}.csv")}
    assert ours.keys() == theirs.keys()
    for name, kind in ours.items():
        assert kind == tuple(float(theirs[name][field]) for field in kind._fields)


def test_a_network_that_is_wholly_modelled_has_no_notes(tmp_path):
    assert notes_of(tmp_path, ROWS) == ()


@pytest.mark.parametrize(
    ("kind", "attribute"),
    [
        (kind, name)
        for kind, its in SPECIFICATION.items()
        if not its.left_out
        for name in its.warned
    ],
)
def test_each_warned_attribute_warns_with_its_size(tmp_path, kind, attribute):
    is_switch = isinstance(SPECIFICATION[kind].warned[attribute], bool)
    changed = {kind: [ROWS[kind][0] | {attribute: True if is_switch else 0.375}]}
    (note,) = notes_of(tmp_path, ROWS | changed)
    assert f"{kind}: {attribute}" in note
    assert is_switch or "0.375" in note
    if "series" in specified(kind)[attribute]["type"]:
        (note,) = notes_of(tmp_path, ROWS, **{f"{kind}-{attribute}": ",it\n0,0\n1,0.625\n"})
        assert f"{kind}: {attribute}, of up to 0.625" in note


@pytest.mark.parametrize("kind", LEFT_OUT_ROWS)
def test_each_component_that_is_left_out_warns_with_its_size(tmp_path, kind):
    (note,) = notes_of(tmp_path, ROWS | {kind: [LEFT_OUT_ROWS[kind]]})
    assert kind in note and "not modelled" in note and "70" in note


@pytest.mark.parametrize(
    ("kind", "attribute"),
    [
        (kind, name)
        for kind in (*ROWS, "lines")
        for name, row in specified(kind).items()
        if name in SPECIFICATION[kind].modelled and "Input" in row["status"]
        if "series" in row["type"] and name != "inflow"  # which only a reservoir follows
    ],
)
def test_each_modelled_series_is_followed_or_warned_of(tmp_path, kind, attribute):
    tables = ROWS | {
        "carriers": [{"name": "gas", "co2_emissions": 0.2}],
        "generators": [ROWS["generators"][0] | {"committable": True, "carrier": "gas"}],
        "lines": ROWS["transformers"],
    }
    default = SPECIFICATION[kind].modelled[attribute]
    direction = 1 if math.isnan(default) or default >= 0 else -1
    series = {f"{kind}-{attribute}": f",it\n0,{0.5 * direction}\n1,{0.75 * direction}\n"}
    notes = notes_of(tmp_path, tables, **series)
    scenario = spotlab.load(tmp_path)
    is_followed = scenario.forecasts or scenario.outages
    assert is_followed or any(attribute in note and "varies in time" in note for note in notes)


@pytest.mark.parametrize(
    ("kind", "attribute"),
    [
        ("generators", "efficiency"),
        ("links", "efficiency"),
        ("storage_units", "marginal_cost"),
        ("stores", "marginal_cost"),
    ],
)
def test_piecewise_attributes_that_are_not_modelled_warn(tmp_path, kind, attribute):
    curve = f"name,it,it\nattribute,p_pu,{attribute}\nbreakpoint,,\n0,0,0.25\n1,1,0.5\n"
    (note,) = notes_of(tmp_path, ROWS, **{f"{kind}-{attribute}-pw": curve})
    assert f"{kind}: a piecewise {attribute}, of up to 0.5" in note
