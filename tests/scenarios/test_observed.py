"""Observed prices as input: their files, their names, and that they stay out of the market."""

import numpy as np
import pandas as pd
import pytest

import spotlab
from spotlab.experiments.run_log import fingerprint
from spotlab.scenarios.cautions import cautions
from spotlab.scenarios.files.sheets import write_workbook
from spotlab.scenarios.overview import overview_of
from spotlab.scenarios.stages import as_published

NAN = np.nan


def town(**changes):
    """One day of four six-hour periods, from 2 March 2025."""
    fields = {
        "start": "2025-03-02",
        "period_minutes": 360,
        "buses": [spotlab.Bus(name="north"), spotlab.Bus(name="south")],
        "lines": [spotlab.Line(name="link", from_bus="north", to_bus="south", reactance=0.1)],
        "generators": [spotlab.Generator(name="coal", bus="north", max_mw=99, marginal_cost=250)],
        "users": [spotlab.User(name="city", bus="south", load_mw=50, profile="load")],
        "forecasts": {"load": [1, 1, 1, 1]},
    }
    return spotlab.Scenario(**fields | changes)


@pytest.fixture
def folder(tmp_path):
    spotlab.save_scenario(town(), tmp_path)
    return tmp_path


def table(header, *cells):
    rows = [f"2025-03-02 {6 * i:02}:00,{cell}" for i, cell in enumerate(cells)]
    return "\n".join([header, *rows]) + "\n"


def read(folder, text, file="observed.csv", settings=None):
    (folder / file).write_text(text, encoding="utf-8")
    return spotlab.load(folder, settings or {})


def curves(scenario):
    return scenario.observed.to_frame().fillna(-1).to_dict("list")


PRICES = [100, 200, 300, 400]
IN_KWH = [0.1, 0.2, 0.3, 0.4]
WIDE = "00:00,06:00,12:00,18:00"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("day_ahead", table("time,day_ahead", *PRICES)),
        ("real_time", table("time,Real-time price (CNY/MWh)", *PRICES)),
        ("day_ahead", table("时间,日前电价(元/kWh)", *IN_KWH)),
        ("day_ahead", "单位：元/千瓦时\n" + table("时间,日前价格", *IN_KWH)),
        ("real_time south", table("time,实时电价 South", *PRICES)),
        ("day_ahead north", table("time,bus,day_ahead", *(f"north,{p}" for p in PRICES))),
        ("real_time", f"日期,类型,{WIDE}\n2025-03-02,实时价格,100,200,300,400\n"),
    ],
)
def test_titles_and_units_are_understood(folder, name, text):
    assert curves(read(folder, text, "实际价格.csv")) == {name: PRICES}


def test_a_long_table_gives_a_curve_for_each_bus(folder):
    north = table("time,bus,day_ahead", *(f"north,{p}" for p in PRICES))
    south = table("", *(f"south,{p + 1}" for p in PRICES)).lstrip()
    assert curves(read(folder, north + south)) == {
        "day_ahead north": PRICES,
        "day_ahead south": [101, 201, 301, 401],
    }


def test_a_sheet_may_name_the_stage(folder):
    header = ["日期", *WIDE.split(",")]
    sheets = {
        "日前电价": [header, ["2025-03-02", *PRICES]],
        "实时电价": [header, ["2025-03-02", 1, 2, 3, 4]],
    }
    write_workbook(folder / "observed.xlsx", sheets)
    assert curves(spotlab.load(folder)) == {"day_ahead": PRICES, "real_time": [1, 2, 3, 4]}


def test_gaps_are_kept_even_where_profiles_would_be_filled(folder):
    text = table("time,day_ahead", 100, "", "N/A", 400) + "2025-03-03 06:00,600\n"
    scenario = read(folder, text, settings={"fill_gaps_h": 24})
    assert curves(scenario) == {"day_ahead": [100, -1, -1, 400, -1, 600]}


def test_of_a_download_only_prices_are_read(folder):
    text = table("time,负荷(MW),日前电价,UCP,real_time east", *(f"9,{p},0.5,7" for p in PRICES))
    found = read(folder, text, "all.csv", {"observed.file": "all.csv"})
    assert curves(found) == {"day_ahead": PRICES}
    assert "leave out real_time east" in found.notes[0]
    listed = {"file": "all.csv", "columns": {"real_time": "UCP"}, "unit": "元/kWh"}
    assert curves(spotlab.load(folder, {"observed": listed})) == {"real_time": [500] * 4}


def test_a_file_of_this_name_may_still_hold_the_actuals(folder):
    scenario = read(
        folder, table("time,load", 1, 2, 1, 1), settings={"actuals.file": "observed.csv"}
    )
    assert scenario.observed is None
    assert scenario.actuals.names == ("load",)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (table("time,day_ahed", *PRICES), {}, "row 1, column day_ahed: .*mean 'day_ahead'"),
        (table("time,day_ahead nort", *PRICES), {}, "observed.csv, row 1, .*mean 'north'"),
        (table("time,day_ahead (MW)", *PRICES), {}, "row 1, .*no unit of a price"),
        (table("time,day_ahead", 1, "2oo", 3, 4), {}, "row 3, column day_ahead: .*'2oo'"),
        (table("time,day_ahead", *PRICES) + "2025-03-02 06:00,7", {}, "row 6, .*appears twice"),
        (table("time,day_ahead", *PRICES), {"observed.unit": "MW"}, "key observed.unit"),
        (table("time,UCP", *PRICES), {"observed.file": "observed.csv"}, "The curves are: UCP"),
        (table("time,UCP", *PRICES), {"observed.columns.day_ahead": "UCP_"}, "mean 'UCP'"),
        (table("time,UCP", *PRICES), {"observed.columns.realtime": "UCP"}, "mean 'real_time'"),
    ],
)
def test_mistakes_are_located(folder, text, settings, message):
    with pytest.raises(spotlab.InputError, match=message):
        read(folder, text, settings=settings)


def test_names_are_checked_in_python_too():
    with pytest.raises(spotlab.InputError, match="Did you mean 'south'"):
        town(observed={"real_time soutj": PRICES})
    user = spotlab.User(name="city", bus="south", load_mw=1, profile="day_ahead")
    with pytest.raises(spotlab.InputError, match="'day_ahead' is not among the forecasts"):
        town(observed={"day_ahead": PRICES}, users=[user])


@pytest.mark.parametrize("name", ["saved", "saved.xlsx"])
def test_they_are_saved_with_their_gaps(tmp_path, name):
    times = pd.to_datetime(
        ["2025-02-27 01:00", "2025-02-27 02:00", "2025-02-27 03:00", "2025-03-02 00:00"]
    )
    prices = {"day_ahead": [NAN, -5, 1 / 3, 7], "real_time north": [1, 2, NAN, NAN]}
    scenario = town(observed=pd.DataFrame(prices, times))
    spotlab.save_scenario(scenario, tmp_path / name)
    assert spotlab.load(tmp_path / name) == scenario
    assert dict(overview_of(scenario))["Observed"].startswith("2 price curves, 2025-02-27 01:00")


def test_prices_that_seem_to_be_per_kwh_are_questioned():
    assert cautions(town(observed={"day_ahead": PRICES})) == []
    (caution,) = cautions(town(observed={"day_ahead": IN_KWH}))
    assert 'unit = "CNY/kWh"' in caution


def test_traders_are_not_shown_them():
    assert as_published(town(observed={"day_ahead": PRICES})).observed is None


def test_they_change_the_key_of_a_sweeps_runs():
    scenarios = [town(), town(observed={"day_ahead": PRICES}), town(observed={"day_ahead": IN_KWH})]
    assert len({fingerprint(scenario, {}) for scenario in scenarios}) == 3
