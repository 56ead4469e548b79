"""Only what a run uses can stop it, and a value means the same to all that read it."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import spotlab
from spotlab import InputError
from tests.markets import market, unit
from tests.scenarios.downloads import MIDNIGHT, hourly, load, profile, write_files

DAY = list(range(100, 124))
FARM = {"renewables.csv": "name,bus,capacity_mw,profile\nfarm,hub,200,wind\n"}
TIE = "name,bus,trader,max_mw,"
CLOCK = [f"{h:02}:00" for h in range(24)]


def refusal(*args, **kwargs):
    with pytest.raises(InputError) as error:
        load(*args, **kwargs)
    return error.value.problems[0]


def warnings_of(scenario):
    return " ".join(spotlab.simulate(scenario).summary.warnings)


def with_cell(rows, row, cell, column=1):
    rows = [list(cells) for cells in rows]
    rows[row][column] = cell
    return rows


THREE_DAYS = hourly(["load"], DAY * 3)
FAULTS = {
    "a missing row": THREE_DAYS[:30] + THREE_DAYS[31:],
    "a missing day": THREE_DAYS[:25] + THREE_DAYS[49:],
    "an empty cell": with_cell(THREE_DAYS, 30, ""),
    "a word": with_cell(THREE_DAYS, 30, "N/A"),
    "a row twice": with_cell(THREE_DAYS[:31] + THREE_DAYS[30:], 31, 7),
    "a bad time": with_cell(THREE_DAYS, 30, "2025-03-02 O5:00", 0),
    "a mistyped year": with_cell(THREE_DAYS, 30, "2125-03-02 05:00", 0),
    "a stray time": [*THREE_DAYS, ["2025-03-02 05:07", 1]],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_stops_only_the_day_that_it_is_in(tmp_path, fault):
    files = {"forecasts.csv": FAULTS[fault]}
    first = load(tmp_path, files)
    assert (profile(first), first.notes) == (DAY, ())
    assert profile(first.with_settings({"start": "2025-03-03"})) == DAY
    with pytest.raises(InputError, match="no usable value for the period from 2025-03-02"):
        first.with_settings({"days": 2})
    assert refusal(tmp_path, files, "days = 3").source == str(tmp_path / "forecasts.csv")


@pytest.mark.parametrize(
    ("fault", "row", "column", "words"),
    [
        ("a missing row", 31, "time", "05:00 is missing between '2025-03-02 04:00:00' and"),
        ("an empty cell", 31, "load", "at 2025-03-02 05:00:00, the cell is empty"),
        ("a word", 31, "load", "'N/A' is not a number"),
        ("a row twice", 32, "time", "'2025-03-02 05:00:00' appears twice: here and in row 31"),
        ("a bad time", 31, "time", "'2025-03-02 O5:00' cannot be read as a time"),
        ("a stray time", 74, "time", "'2025-03-02 05:07' falls between two periods"),
    ],
)
def test_a_message_quotes_the_file(tmp_path, fault, row, column, words):
    problem = refusal(tmp_path, {"forecasts.csv": FAULTS[fault]}, "days = 3")
    assert (problem.row, problem.column) == (row, column)
    assert words in problem.message


def test_a_gap_is_named_as_the_file_would_label_it(tmp_path):
    ends = [["t", "load"], *([f"2025-03-01 {h:02}:00", 1] for h in range(1, 25) if h != 6)]
    assert "06:00 is missing" in refusal(tmp_path, {"forecasts.csv": ends}).message
    numbers = [["d", "n", "load"], *(["2025-03-01", h, 1] for h in range(1, 25) if h != 6)]
    assert "period 6 of 2025-03-01" in refusal(tmp_path, {"forecasts.csv": numbers}).message


def test_a_series_with_gaps_is_saved_and_stored_whole(tmp_path):
    scenario = load(tmp_path, {"forecasts.csv": FAULTS["a missing day"]}, "rules.look_ahead_h = 4")
    for name in ("saved", "saved.xlsx"):
        spotlab.save_scenario(scenario, tmp_path / name)
        assert spotlab.load(tmp_path / name) == scenario
    result = spotlab.simulate(scenario, out=tmp_path / "out")
    assert spotlab.open_result(tmp_path / "out").scenario == scenario
    assert result.summary.consumption_mwh == approx(sum(DAY))
    assert "lacks up to 240 minutes of load" in result.summary.warnings[0]


def test_downloads_that_overlap_and_agree_are_taken_once(tmp_path):
    scenario = load(tmp_path, {"forecasts.csv": THREE_DAYS[:20] + THREE_DAYS[15:]})
    assert profile(scenario) == DAY
    assert "5 periods from 2025-03-01 14:00:00 on came twice" in scenario.notes[0]


def test_a_frame_may_have_gaps_outside_the_run():
    times = pd.date_range("2025-01-01", periods=6, freq="h").delete(4)
    scenario = market([1, 2], [unit("g", 5, 1)])
    scenario = scenario.replace(forecasts=pd.DataFrame({"load": [1, 2, np.nan, 4, 5]}, times))
    assert profile(scenario) == [1, 2]


def test_another_step_outside_the_run_is_no_obstacle(tmp_path):
    quarters = [[MIDNIGHT + timedelta(days=1, minutes=15 * q), q] for q in range(192)]
    files = {"forecasts.csv": [*hourly(["load"], DAY), *quarters]}
    assert profile(load(tmp_path, files)) == DAY
    assert profile(load(tmp_path, files, start="2025-03-02"))[:2] == [1.5, 5.5]


def test_short_gaps_are_filled_when_asked(tmp_path):
    rows = with_cell(hourly(["load"], DAY), 3, "-")
    files = {"forecasts.csv": rows[:10] + rows[12:]}
    assert "fill_gaps_h = 2" in refusal(tmp_path, files, "fill_gaps_h = 1").message
    scenario = load(tmp_path, files, "fill_gaps_h = 2")
    assert profile(scenario) == approx(DAY)
    assert "filled 3 values in 2 gaps. The longest, of 120 minutes" in warnings_of(scenario)


def clock_change(day, hours, cell):
    """Each hour's value is ten times its place in the day."""
    return [["d", "t", "load"], *([day, cell(i, h), 10 * i] for i, h in enumerate(hours))]


@pytest.mark.parametrize(
    "cell", [lambda i, h: f"{h}:00", lambda i, h: f"{h + 1}:00", lambda i, h: i + 1]
)
@pytest.mark.parametrize(
    ("day", "hours", "expected"),
    [
        ("2025-03-30", [0, 1, *range(3, 24)], [0, 10, 15, 20, 30]),
        ("2025-10-26", [0, 1, 2, *range(2, 24)], [0, 10, 25, 40, 50]),
    ],
)
def test_a_clock_change_is_refused_or_passed(tmp_path, day, hours, expected, cell):
    files = {"forecasts.csv": clock_change(day, hours, cell)}
    assert 'clock_change = "adjust"' in refusal(tmp_path, files, start=day).message
    scenario = load(tmp_path, files, "clock_change = 'adjust'", start=day)
    assert profile(scenario)[:5] == expected
    assert profile(scenario)[-1] == 10 * (len(hours) - 1)
    assert "clock change" in scenario.notes[0]


def test_a_wide_table_s_column_for_the_repeated_hour_is_empty_on_other_days(tmp_path):
    titles = ["date", "name", "Hour 1", "Hour 2", "Hour 3A", "Hour 3B"]
    rows = [[*titles, *(f"Hour {h}" for h in range(4, 25))]]
    rows += [["2025-03-01", "load", *DAY[:3], "", *DAY[3:]]]
    assert profile(load(tmp_path, {"forecasts.csv": rows})) == DAY


@pytest.mark.parametrize(
    ("title", "value", "words"),
    [
        ("wind (MW)", -0.3, "'-0.3' at 2025-03-01 02:00:00 is below 0 MW"),
        ("wind (MW)", 203, "is above 200 MW, the capacity_mw of 'farm'"),
        ("wind (万千瓦)", 20.3, "'20.3' at"),
        ("wind", 80, "If it is in MW"),
    ],
)
def test_a_farm_out_of_range_is_refused_in_the_file_s_own_terms(tmp_path, title, value, words):
    rows = with_cell(hourly(["load", title], DAY, [0] * 24), 3, value, 2)
    problem = refusal(tmp_path, FARM | {"forecasts.csv": rows})
    assert (problem.row, problem.column) == (4, title)
    assert words in problem.message


def test_a_farm_is_clipped_when_asked_and_only_so_far(tmp_path):
    files = FARM | {"forecasts.csv": hourly(["load", "wind (MW)"], DAY, [-1, 203] + [50] * 22)}
    assert "clip_share = 0.02" in refusal(tmp_path, files, "clip_share = 0.01").message
    scenario = load(tmp_path, files, "clip_share = 0.02")
    assert profile(scenario, "wind", 200)[:3] == [0, 200, 50]
    assert "moved 2 values into range. The furthest out was 203" in warnings_of(scenario)


def test_unused_sheets_and_columns_are_no_obstacle(tmp_path):
    works = [["date", "plant", "kV"], ["2025-03-01", "east", 220], ["2025-03-01", "west", 500]]
    sheets = {
        "readme": [["Downloaded on", "03/04/2025"]],
        "curves": [["name", *CLOCK], ["load", *DAY], ["flag", *["必停"] * 24], ["q (MVar)", *DAY]],
        "works": works,
        "other days": hourly(["price"], [1, 2, 3], first=datetime(2024, 1, 1)),
    }
    actuals = hourly(["load", "price", "x", "x", "", "note"], *[DAY] * 5, ["ok"] * 24)
    scenario = load(tmp_path, {"forecasts.xlsx": sheets, "actuals.csv": actuals})
    assert (profile(scenario), scenario.actuals.names, scenario.notes) == (DAY, ("load",), ())


def test_a_sheet_that_holds_a_wanted_curve_says_why_it_cannot_be_read(tmp_path):
    sheets = {"a": hourly(["price"], DAY), "b": [["load", "x"], [512, 3], [498, 7]]}
    problem = refusal(tmp_path, {"forecasts.xlsx": sheets})
    assert problem.source.endswith("sheet b")
    assert "no column of dates, times or period numbers" in problem.message


def test_a_name_that_fits_two_curves_is_refused_until_it_is_given_in_full(tmp_path):
    rows = [["kind", "name", *CLOCK], ["actual", "load", *[1] * 24], ["plan", "load", *DAY]]
    files = {"forecasts.csv": rows}
    assert "fits both 'actual load' and 'plan load'" in refusal(tmp_path, files).message
    assert profile(load(tmp_path, files, "forecasts.columns.load = 'plan load'")) == DAY


def test_a_sheet_or_a_title_above_tells_curves_of_one_name_apart(tmp_path):
    sheets = {"actual": hourly(["load"], [1] * 24), "plan": hourly(["load"], DAY)}
    files = {"forecasts.xlsx": sheets}
    assert "another value" in refusal(tmp_path, files).message
    for toml in ("forecasts.sheet = 'plan'", "forecasts.columns.load = 'plan load'"):
        assert profile(load(tmp_path, files, toml)) == DAY
    rows = [["time", "actual", "", "plan", ""], *hourly(["wind", "load"] * 2, *[[1] * 24] * 3, DAY)]
    files = {"forecasts.xlsx": {"s": with_cell(rows, 1, "", 0)}}
    assert profile(load(tmp_path, files, "forecasts.columns.load = 'plan load'")) == DAY


ONE_FILE = """
unit = "MW"
file = "download.csv"
columns = { load = "L_%s", wind = "W_%s" }
"""


def test_one_file_gives_forecasts_and_actuals(tmp_path):
    rows = hourly(["L_DA", "L_RT", "W_DA", "W_RT"], DAY, [150] * 24, [40] * 24, [30] * 24)
    toml = f"rules.real_time = true\n[forecasts]{ONE_FILE % ('DA', 'DA')}"
    files = FARM | {"download.csv": rows}
    result = spotlab.simulate(load(tmp_path, files, f"{toml}[actuals]{ONE_FILE % ('RT', 'RT')}"))
    assert result.day_ahead["dispatch"][0].values.tolist() == approx([60, 40])
    assert result.real_time["dispatch"][0].values.tolist() == approx([120, 30])
    problem = refusal(tmp_path, files, f"{toml}[actuals]{ONE_FILE % ('RT', 'RTT')}")
    assert (problem.row, problem.column) == (11, "actuals.columns.wind")
    assert "Did you mean 'W_RT'?" in problem.message


def test_actuals_that_are_misspelt_or_in_another_unit_are_warned_of(tmp_path):
    forecasts = hourly(["load (万千瓦)", "wind"], DAY, [0.5] * 24)
    files = FARM | {"forecasts.csv": forecasts, "actuals.csv": hourly(["load", "wnd"], DAY, DAY)}
    said = warnings_of(load(tmp_path, files))
    assert "no curve 'wind'. Did you mean 'wnd'?" in said
    assert "averages 111.5 in the actuals, but 1,115 in the forecasts" in said


def test_actuals_need_cover_only_the_run(tmp_path):
    files = {"forecasts.csv": THREE_DAYS, "actuals.csv": hourly(["load"], [7] * 24)}
    result = spotlab.simulate(load(tmp_path, files, "rules.real_time = true"))
    assert result.summary.consumption_mwh == approx(7 * 24)
    assert "Cover them" in refusal(tmp_path, files, "days = 2").message


@pytest.mark.parametrize("cell", [92, "92%", (0.92, "0%"), (92, '0"%"')])
def test_a_percentage_is_divided_once(tmp_path, cell):
    store = [["name", "bus", "power_mw", "energy_mwh", "charge_efficiency (%)"]]
    files = {
        "storage.xlsx": {"s": [*store, ["cell", "hub", 10, 20, cell]]},
        "forecasts.xlsx": {"s": hourly(["load", "wind (%)"], DAY, [cell] * 24)},
    }
    scenario = load(tmp_path, FARM | files)
    assert scenario.storage[0].charge_efficiency == 0.92
    assert profile(scenario, "wind") == [0.92] * 24


def test_a_percentage_that_cannot_be_meant_is_refused_or_warned_of(tmp_path):
    files = FARM | {"forecasts.csv": hourly(["load", "wind (%)"], DAY, [0.35] * 24)}
    assert "no value is above 1%" in load(tmp_path, files).notes[0]
    units = "name,bus,max_mw,marginal_cost,min_mw\ng,hub,600,1,40%"
    assert "is a percentage" in refusal(tmp_path, {"generators.csv": units}).message
    store = "name,bus,power_mw,energy_mwh,charge_efficiency (%)\ncell,hub,10,20,0.92"
    assert "Write 92" in refusal(tmp_path, {"storage.csv": store}).message


def test_a_curve_in_mw_is_mw_to_each_of_its_readers(tmp_path):
    files = FARM | {
        "forecasts.csv": hourly(["load", "wind (MW)"], DAY, [80] * 24),
        "users.csv": "name,bus,load_mw,profile\ntown,hub,1,load\nworks,hub,25%,wind",
        "contracts.csv": "name,seller,buyer,price,mw,profile\nppa,farm,town,10,0.5,wind",
    }
    toml = "[rules.reserve.up]\nprofile = 'wind'\nmw = 0.1"
    scenario = load(tmp_path, files, toml)
    day = spotlab.simulate(scenario).day_ahead.isel(time=0)
    assert day["dispatch"].sel(unit="farm") == approx(80)
    assert day["demand"].sel(user="works") == approx(20)
    assert day["reserve_required"].max() == approx(8)
    assert profile(scenario, "wind", scenario.contracts[0].mw)[0] == approx(40)


def test_senders_and_tie_lines_follow_curves_in_mw(tmp_path):
    files = {
        "forecasts.csv": hourly(["load", "dam (MW)", "plan (MW)"], DAY, [70] * 24, [30] * 24),
        "tie_lines.csv": f"{TIE}min_profile,max_profile\nlink,hub,agent,50,plan,plan",
        "senders.csv": "name,tie_line,capacity_mw,profile,marginal_cost\nfar,link,90,dam,900",
    }
    scenario = load(tmp_path, files, "rules.inter_provincial = true")
    assert profile(scenario, "dam", 90)[0] == approx(70)
    imports = spotlab.simulate(scenario).day_ahead["dispatch"].sel(unit="link")
    assert imports.values == approx(30)


def test_a_curve_of_prices_is_the_price(tmp_path):
    files = {
        "forecasts.csv": hourly(["load", "abroad (元/kWh)"], DAY, [0.25] * 24),
        "tie_lines.csv": f"{TIE}price_profile\nlink,hub,agent,500,abroad",
    }
    assert spotlab.simulate(load(tmp_path, files)).summary.mean_price == approx(250)
    files["tie_lines.csv"] = f"{TIE}price_profile,price\nlink,hub,agent,500,abroad,300"
    assert "already a price" in refusal(tmp_path, files).message
    files["users.csv"] = "name,bus,load_mw,profile\ntown,hub,1,abroad"
    assert "is a price, but power is needed" in refusal(tmp_path, files).message


def test_a_size_beside_a_curve_in_mw_is_refused_in_any_series(tmp_path):
    files = {
        "users.csv": "name,bus,load_mw,profile\ntown,hub,800,load",
        "forecasts.csv": hourly(["load"], [0.5] * 24),
        "actuals.csv": hourly(["load (MW)"], [400] * 24),
    }
    problem = refusal(tmp_path, files)
    assert (problem.column, problem.row) == ("load_mw", 2)


def test_a_requirement_s_profile_needs_no_mw(tmp_path):
    files = {"forecasts.csv": hourly(["load", "spare (MW)"], DAY, [40] * 24)}
    scenario = load(tmp_path, files, "rules.reserve.up.profile = 'spare'")
    assert spotlab.simulate(scenario).day_ahead["reserve_required"].max() == 40
    assert "has no effect" in warnings_of(scenario.with_settings({"rules.reserve.up.mw": 0}))


def test_a_status_stays_a_status(tmp_path):
    cells = ["开"] * 6 + [""] + ["停"] * 89
    quarters = [[MIDNIGHT + timedelta(minutes=15 * q), 9, cell] for q, cell in enumerate(cells)]
    files = {
        "forecasts.csv": [["time", "load", "on"], *quarters],
        "generators.csv": "name,bus,max_mw,marginal_cost,status_profile\na,hub,9,1,on\nb,hub,9,2,",
    }
    scenario = load(tmp_path, files, "fill_gaps_h = 0.25\nforecasts.unit = 'MW'")
    assert scenario.forecasts.to_frame()["on"].tolist() == [1] * 7 + [0] * 89
    assert "switches inside 1 of the market's periods" in warnings_of(scenario)


def test_a_grid_s_loads_share_mw_and_are_scaled_by_a_factor(tmp_path):
    grid = """mpc.baseMVA = 100;
        mpc.bus = [1 3 100 0 0 0 1; 2 1 300 0 0 0 1];
        mpc.gen = [1 0 0 0 0 1 100 1 600 0];
        mpc.branch = [1 2 0 0.05 0 400 0 0 0 0 1];"""
    files = {
        "grid.m": grid,
        "buses.csv": None,
        "users.csv": None,
        "generators.csv": "name,bus,max_mw,marginal_cost\ng,1,900,1",
    }
    for title, value, mw, warned in (("l", 200, 200, 0), ("l (%)", 50, 200, 0), ("l", 0.5, 0.5, 1)):
        files["forecasts.csv"] = hourly([title], [value] * 24)
        scenario = load(tmp_path, files, "grid = 'grid.m'\ngrid_load = 'l'")
        assert [profile(scenario, "l", u.load_mw)[0] for u in scenario.users] == [
            mw / 4,
            3 * mw / 4,
        ]
        assert len(scenario.notes) == warned


def test_check_says_how_times_were_taken(tmp_path):
    from typer.testing import CliRunner

    from spotlab.cli import app

    write_files(tmp_path, {"forecasts.csv": hourly(["load"], DAY, first=datetime(2025, 3, 1, 1))})
    said = " ".join(CliRunner().invoke(app, ["check", str(tmp_path)]).output.split())
    assert "the ends of 60-minute periods, as whole days run from 01:00 to 00:00" in said


def test_a_unit_without_brackets_is_warned_of_until_it_is_stated(tmp_path):
    files = {"forecasts.csv": hourly(["load_kW"], DAY)}
    assert (
        "was not taken as its unit"
        in load(tmp_path, files, "forecasts.columns.load = 'load_kW'").notes[0]
    )
    scenario = load(tmp_path, files, "forecasts.columns.load = 'load_kW (kW)'")
    assert (profile(scenario)[0], scenario.notes) == (0.1, ())


def test_a_grid_file_brings_its_one_sided_limits(tmp_path):
    """0.05 rad over a reactance of 0.1 lets 50 MW pass."""
    grid = """mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1; 2 1 100 0 0 0 1];
        mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];
        mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -30 2.864789];
        mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];"""
    files = {"grid.m": grid, "buses.csv": None, "users.csv": None, "generators.csv": None}
    result = spotlab.simulate(load(tmp_path, files, "grid = 'grid.m'\nperiods_per_day = 1"))
    assert result.summary.cost == approx(50 * 10 + 50 * 50)
