import json
import shutil
from importlib import resources

import pytest
from pytest import approx

import spotlab
from spotlab.scenarios.uncertainty.weather import Weather
from tests.markets import PGLIB

RTS = resources.files("dispatches_data.packages.rts_gmlc").joinpath("SourceData").parent
INSTANCE = PGLIB / "uc/rts_gmlc/2020-06-09.json"


def test_a_pglib_uc_instance_clears_between_egrets_bound_and_cost():
    summary = spotlab.clear(INSTANCE, gap=0.005).summary
    assert 3_721_372 <= summary.cost <= 3_723_161 * 1.005
    assert summary.gap <= 0.005 and summary.warnings == ()


def test_pglib_uc_names_what_it_leaves_out_or_refuses(tmp_path):
    instance = json.loads(INSTANCE.read_text())
    (tmp_path / "x.json").write_text(json.dumps(instance | {"storage": []}))
    assert "not modelled: storage" in spotlab.load(tmp_path / "x.json").notes[0]
    del instance["thermal_generators"]["101_CT_1"]["startup"]
    (tmp_path / "x.json").write_text(json.dumps(instance))
    with pytest.raises(spotlab.InputError, match=r"key thermal_generators\.101_CT_1\.startup"):
        spotlab.load(tmp_path / "x.json")


def test_rts_gmlc_agrees_with_prescient_on_demand_and_with_pglib_on_costs():
    scenario = spotlab.load(RTS, {"start": "2020-07-06"})
    loads = [(user.load_mw, user.profile) for user in scenario.users]
    actual = Weather(scenario, loads).actual(0, 24)
    assert actual.sum() == approx(122_926, rel=1e-3)
    theirs = {g.name: g for g in spotlab.load(INSTANCE).generators}["101_STEAM_3"]
    ours = next(g for g in scenario.generators if g.name == theirs.name)
    assert (ours.no_load_cost, *ours.start_costs) == approx(
        (theirs.no_load_cost, *theirs.start_costs), rel=1e-3
    )
    # The data set's own MATPOWER case has this line, from -100 to 100 MW and without losses.
    assert scenario.dc_lines == (
        spotlab.DcLine(name="DC1", from_bus="113", to_bus="316", max_mw=100),
    )
    assert not any("not read" in note for note in scenario.notes)


def test_rts_gmlc_files_may_have_been_through_a_spreadsheet(tmp_path):
    shutil.copytree(RTS, tmp_path / "rts", ignore=shutil.ignore_patterns("REAL_TIME*"))
    units = tmp_path / "rts/SourceData/gen.csv"
    assert ",10000," in units.read_text()  # the nuclear unit's heat rate
    units.write_text(units.read_text().replace(",10000,", ',"10,000",'))
    wind = tmp_path / "rts/timeseries_data_files/WIND/DAY_AHEAD_wind.csv"
    saved = "Wind\n" + wind.read_text().lower().replace(",", ";").replace(".", ",")
    wind.write_text(saved)
    day_ahead = {"rules.real_time": False}
    assert spotlab.load(tmp_path / "rts", day_ahead) == spotlab.load(RTS, day_ahead)
    wind.write_text(saved.replace("2020;1;1;1;", "2020;1;1;1;about ", 1))
    with pytest.raises(spotlab.InputError, match="row 3, column 309_wind_1"):
        spotlab.load(tmp_path / "rts", day_ahead)


def test_rts_gmlc_pointers_may_differ_in_case_from_the_folders(tmp_path):
    shutil.copytree(RTS / "SourceData", tmp_path / "RTS_Data/SourceData")
    (tmp_path / "RTS_Data/timeseries_data_files").symlink_to(RTS / "timeseries_data_files")
    pointers = tmp_path / "RTS_Data/SourceData/timeseries_pointers.csv"
    pointers.write_text(pointers.read_text().replace("/Hydro/", "/HYDRO/"))
    (pointers.parent / "reserves.csv").write_text("Reserve Product,Timeframe (sec)\n")
    day_ahead = {"rules.real_time": False}
    assert spotlab.load(tmp_path, day_ahead) == spotlab.load(RTS, day_ahead)
    with pytest.raises(spotlab.InputError, match="no values for 2021-03-01"):
        spotlab.load(tmp_path, {"start": "2021-03-01"})
