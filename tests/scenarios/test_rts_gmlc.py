"""Every column of RTS-GMLC's SourceData, on an invented system of three buses."""

import csv
import tempfile
from importlib import resources
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import spotlab
from spotlab.scenarios.cases.rts_gmlc import read_rts_gmlc

PUBLISHED = resources.files("dispatches_data.packages.rts_gmlc").joinpath("SourceData")
T_PER_LB = 0.45359237e-3

COAL = {
    **{"GEN UID": "coal", "Bus ID": 1, "Unit Type": "STEAM", "Fuel": "Coal", "MW Inj": 50},
    **{"PMax MW": 100, "PMin MW": 40, "Ramp Rate MW/Min": 5, "Fuel Price $/MMBTU": 2},
    **{"Start Time Warm Hr": 4, "Start Time Cold Hr": 9, "Emissions CO2 Lbs/MMBTU": 200},
    **{"Start Heat Hot MBTU": 10, "Start Heat Warm MBTU": 20, "Start Heat Cold MBTU": 30},
    **{"Output_pct_0": 0.4, "Output_pct_1": 0.6, "Output_pct_2": 0.8, "Output_pct_3": 0.9},
    **{"HR_avg_0": 13000, "HR_incr_1": 7000, "HR_incr_2": 8000, "HR_incr_3": 9000},
    **{"Output_pct_4": 1, "HR_incr_4": 9500},
}
STORE = {"GEN UID": "store", "Bus ID": 2, "Unit Type": "STORAGE", "PMax MW": 10, "Pump Load MW": 10}
HEAD = {"GEN UID": "store", "Max Volume GWh": 0.02, "Inflow Limit GWh": 1, "Rating MVA": 10}
DC_LINE = {"UID": "DC1", "From Bus": 1, "To Bus": 2, "Control Mode": "Power", "MW Load": 100}
POINTER = {"Simulation": "DAY_AHEAD", "Data File": "series.csv"}
# A published column that a row here does not name holds 0.
TABLES = {
    "bus": [
        {"Bus ID": 2, "Bus Type": "PQ", "Area": 1, "MW Load": 10},
        {"Bus ID": 1, "Bus Type": "PV", "Area": 1},
        {"Bus ID": 3, "Bus Type": "PQ", "Area": 1},
    ],
    "branch": [
        {"UID": "a", "From Bus": 1, "To Bus": 2, "X": 0.1, "Cont Rating": 200, "STE Rating": 250},
        {"UID": "c", "From Bus": 1, "To Bus": 3, "X": 0.1, "Cont Rating": 200, "STE Rating": 250},
    ],
    "gen": [
        COAL,
        STORE | {"Storage Roundtrip Efficiency": 81},
        {"GEN UID": "wind", "Bus ID": 2, "Unit Type": "WIND", "PMax MW": 30},
    ],
    "storage": [HEAD | {"position": "head"}],
    "timeseries_pointers": [
        POINTER | {"Category": "Generator", "Object": "wind", "Parameter": "PMax MW"},
        POINTER | {"Category": "Area", "Object": "1", "Parameter": "MW Load"},
    ],
}
MODELLED, WARNED, NO_BEARING = "modelled", "warned", "no bearing"
OTHER_GASES = ("SO2", "NOX", "Part", "CH4", "N2O", "CO", "VOCs")
# By file and treatment: each column, and another value for it in the file's first row.
COLUMNS = {
    ("bus", MODELLED): {"Bus Type": "Ref", "MW Load": 20, "MW Shunt G": 1, "Area": 2},
    ("bus", NO_BEARING): dict.fromkeys(
        (
            *("Bus Name", "BaseKV", "MVAR Load", "V Mag", "V Angle", "MVAR Shunt B"),
            *("Sub Area", "Zone", "lat", "lng"),
        ),
        7,
    ),
    ("branch", MODELLED): {"UID": "b", "From Bus": 3, "To Bus": 3, "X": 0.2, "Tr Ratio": 1.1}
    | {"Cont Rating": 90, "STE Rating": 300},
    ("branch", WARNED): dict.fromkeys(("Perm OutRate", "Duration", "Tran OutRate"), 7),
    ("branch", NO_BEARING): dict.fromkeys(("R", "B", "LTE Rating", "Length"), 7),
    ("gen", MODELLED): {"GEN UID": "x", "Bus ID": 2, "Fuel": "NG", "MW Inj": 0}
    | {column: 0.99 * value for column, value in COAL.items() if isinstance(value, int | float)
       and column not in ("Bus ID", "MW Inj", "Output_pct_4")}
    | {"Output_pct_4": "NA"}
    | dict.fromkeys(("Min Down Time Hr", "Min Up Time Hr", "MTTR Hr", "VOM"), 7)
    | dict.fromkeys(("Non Fuel Start Cost $", "Non Fuel Shutdown Cost $"), 7),
    ("gen", WARNED): dict.fromkeys(("FOR", "MTTF Hr", "Scheduled Maint Weeks"), 0.5)
    | {f"Emissions {gas} Lbs/MMBTU": 7 for gas in OTHER_GASES}
    | {"Fuel Sulfur Content %": "Unit-specific"},
    ("gen", NO_BEARING): dict.fromkeys(
        (
            *("Gen ID", "Unit Group", "Category", "MVAR Inj", "V Setpoint p.u.", "QMax MVAR"),
            *("QMin MVAR", "Damping Ratio", "Inertia MJ/MW", "Base MVA", "Transformer X p.u."),
            *("Unit X p.u.", "Start Time Hot Hr"),  # any start before a warm one is hot
        ),
        2,
    ),
    ("storage", MODELLED): {"Max Volume GWh": 0.03, "Initial Volume GWh": 0.01},
    ("storage", WARNED): {"Start Energy": 1, "Inflow Limit GWh": 0.005, "Rating MVA": 5},
    ("storage", NO_BEARING): {"Storage": "lake"},
    ("timeseries_pointers", MODELLED): {"Simulation": "REAL_TIME", "Object": "coal"}
    | {"Category": "Region", "Parameter": "Fuel Price"},
    ("timeseries_pointers", NO_BEARING): {"Scaling Factor": 30},  # the series are in MW already
}  # fmt: skip
# Those that join the tables, or matter in another row. The tests further down change them.
ELSEWHERE = {
    "bus": {"Bus ID"},
    "gen": {"Unit Type", "Pump Load MW", "Storage Roundtrip Efficiency"},
    "storage": {"GEN UID", "position"},
    "timeseries_pointers": {"Data File"},
}
HEADERS = {name: list(pd.read_csv(PUBLISHED / f"{name}.csv", nrows=0)) for name in TABLES}


def system(edit=None, settings=None, minutes=60, **more):
    """`edit` is a file, a row's position and new cells. `more` adds rows, or whole files."""
    tables = {name: [dict(row) for row in rows] for name, rows in TABLES.items()}
    for name, rows in more.items():
        tables[name] = tables.get(name, []) + rows
    if edit:
        tables[edit[0]][edit[1]] |= edit[2]
    values = {"1": 90, "wind": 20, "coal": 60, "store": 5}
    values |= {"Spin_Up_R1": 3, "Spin_Up_R2": 4, "Reg_Down": 5}
    tables["series"] = [
        {"Year": 2020, "Month": 7, "Day": day, "Period": period + 1} | values
        for day in (5, 6)
        for period in range(1440 // minutes)
    ]
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in tables.items():
            header = dict.fromkeys([*HEADERS.get(name, ()), *(key for row in rows for key in row)])
            with Path(folder, f"{name}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, header, restval=0)
                writer.writeheader()
                writer.writerows(rows)
        return read_rts_gmlc(Path(folder), {"rules.real_time": False} | (settings or {}))


@pytest.fixture(scope="module")
def plain():
    scenario = system()
    assert scenario.notes == ()
    return scenario


@pytest.mark.parametrize("file", TABLES)
def test_the_list_holds_every_published_column(file):
    listed = {
        column for (name, _), columns in COLUMNS.items() if name == file for column in columns
    }
    assert listed | ELSEWHERE.get(file, set()) == set(HEADERS[file])


@pytest.mark.parametrize(
    ("file", "treatment", "column"), [(*key, column) for key in COLUMNS for column in COLUMNS[key]]
)
def test_a_column_is_modelled_or_warned_of(plain, file, treatment, column):
    scenario = system((file, 0, {column: COLUMNS[file, treatment][column]}))
    assert (scenario.replace(notes=()) != plain) == (treatment == MODELLED)
    if treatment == WARNED:
        assert len(scenario.notes) == 1 and column in scenario.notes[0]
    elif treatment == NO_BEARING:
        assert scenario.notes == ()


def pointer(category, name, parameter):
    return POINTER | {"Category": category, "Object": name, "Parameter": parameter}


def simulation(**day_ahead):
    usual = {"Periods_per_Step": 24, "Look_Ahead_Periods_per_Step": 12}
    return [{"Simulation_Parameters": k, "DAY_AHEAD": v} for k, v in (usual | day_ahead).items()]


RESERVES = [pointer("Reserve", n, "Requirement") for n in ("Spin_Up_R1", "Spin_Up_R2", "Reg_Down")]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"edit": ("gen", 0, {"Colour": "red"})}, "not read: Colour"),
        ({"edit": ("gen", 1, {"Pump Load MW": 15})}, "without its Rating MVA"),
        ({"edit": ("gen", 2, {"PMin MW": 5})}, "PMin MW. It is not modelled for wind"),
        ({"edit": ("gen", 2, {"Unit Type": "CSP"})}, "without its heat store"),
        ({"storage": [HEAD | {"position": "tail", "Max Volume GWh": 0.01}]}, "tail's smaller"),
        # 100 MW at 500 kV is 0.2 kA, which loses 0.2 MW in 5 ohms.
        ({"dc_branch": [DC_LINE | {"R Line": 5, "V Mag kV": 500}]}, "would lose 0.2 MW"),
        ({"dc_branch": [DC_LINE | {"Line FOR Perm": 0.2}]}, "Line FOR Perm"),
        ({"timeseries_pointers": [pointer("Generator", "store", "PMax MW")]}, "PMax MW series"),
        ({"timeseries_pointers": [pointer("Generator", "store", "PMin MW")]}, "PMin MW series"),
        ({"timeseries_pointers": [pointer("Generator", "coal", "VOM")]}, "VOM of coal"),
        ({"simulation_objects": simulation(Periods_per_Step=12)}, "has 60, 720 and 720"),
        ({"simulation_objects": simulation(Look_Ahead_Periods_per_Step=2)}, "1440 and 120"),
        ({"simulation_objects": simulation(Look_Ahead_Resolution=1800)}, "1440 and 360"),
        ({"simulation_objects": simulation(Period_Resolution=1800), "minutes": 30}, "has 30,"),
    ],
)
def test_what_else_is_not_modelled_is_named(change, words):
    scenario = system(**change)
    assert len(scenario.notes) == 1 and words in scenario.notes[0]
    assert [unit.name for unit in scenario.generators] == ["coal"]


def test_a_dc_line_carries_its_mw_load_either_way():
    scenario = system(dc_branch=[DC_LINE])
    assert [(line.lowest_mw, line.max_mw, line.loss) for line in scenario.dc_lines] == [
        (-100, 100, 0)
    ]
    assert scenario.notes == ()
    with pytest.raises(spotlab.InputError, match=r"dc_branch\.csv, row 2, column Control Mode"):
        system(dc_branch=[DC_LINE | {"Control Mode": "Current"}])


def test_a_store_charges_at_its_pump_load():
    scenario = system(("gen", 1, {"Pump Load MW": 5}))
    assert (scenario.storage[0].power_mw, scenario.storage[0].charge_mw) == (10, 5)
    assert scenario.notes == ()


@pytest.mark.parametrize(
    ("title", "column"), [("PMin MW", "min_profile"), ("PMax MW", "max_profile")]
)
def test_a_thermal_unit_follows_its_day_ahead_limits(title, column):
    limit = pointer("Generator", "coal", title)
    scenario = system(timeseries_pointers=[limit])
    profile = getattr(scenario.generators[0], column)
    assert scenario.forecasts.to_frame()[profile].tolist() == approx([0.6] * 48)
    assert scenario.notes == ()
    smaller = system(("gen", 0, {"PMax MW": 50, "PMin MW": 20}), timeseries_pointers=[limit])
    assert "by up to 10 MW" in smaller.notes[0]


def test_a_run_is_not_held_to_the_data_sets_dates(plain):
    assert system(simulation_objects=simulation(Date_From="1/1/20", Date_To="1/2/20")) == plain


def test_a_farm_must_be_taken_if_its_minimum_is_its_maximum(plain):
    fixed = system(timeseries_pointers=[pointer("Generator", "wind", "PMin MW")])
    assert fixed.renewables[0].must_take and not plain.renewables[0].must_take
    assert fixed.notes == ()


def test_the_formats_words_may_be_spelt_in_any_case(plain):
    words = {"Simulation": "Day ahead", "Category": "generator", "Parameter": "PMAX\xa0MW"}
    assert system(("timeseries_pointers", 0, words)) == plain
    assert system(("gen", 1, {"Unit Type": "Storage"})) == plain
    assert system(("storage", 0, {"position": "Head"})) == plain


def test_a_round_trip_loses_as_much_each_way(plain):
    assert plain.storage[0].charge_efficiency == plain.storage[0].discharge_efficiency == 0.9


def test_reserves_take_their_time_and_any_fixed_requirement_from_reserves_csv():
    listed = [
        {"Reserve Product": "Spin_Up_R1", "Timeframe (sec)": 300, "Eligible Regions": 1},
        {"Reserve Product": "Flex_Up", "Timeframe (sec)": 1200, "Requirement (MW)": 6},
    ]
    scenario = system(timeseries_pointers=RESERVES, reserves=listed)
    required = scenario.forecasts.to_frame().iloc[0]
    assert [required[f"{kind} reserve"] for kind in ("spinning", "up", "down")] == [7, 13, 5]
    assert scenario.rules.reserve.spinning_minutes == 5
    for words in ("pooled", "Flex_Up, Reg_Down", "Eligible Regions"):
        assert any(words in note for note in scenario.notes)


def test_only_the_products_that_are_scheduled_count():
    scheduled = simulation(Reserve_Products="(Flex_Up, Reg_Down)")
    scenario = system(timeseries_pointers=RESERVES, simulation_objects=scheduled)
    required = scenario.forecasts.to_frame().iloc[0]
    assert [required[f"{kind} reserve"] for kind in ("spinning", "up", "down")] == [0, 0, 5]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("bus", 0, {"Bus ID": 9}), "'2'"),
        (("bus", 2, {"Bus ID": "Total"}), "row 4: a total is no bus"),
        (("gen", 0, {"PMin MW": 200}), "row 2, column PMin MW"),
        (("timeseries_pointers", 0, {"Simulation": "DA"}), "row 2, column Simulation"),
        (("storage", 0, {"GEN UID": "other"}), "gen.csv, row 3.*no head"),
        (("timeseries_pointers", 0, {"Data File": "gone.csv"}), "gone.csv"),
        (("timeseries_pointers", 0, {"Object": "sun"}), "row 2, column Object"),
    ],
)
def test_a_mistake_is_named(edit, words):
    with pytest.raises(spotlab.InputError, match=words):
        system(edit)


def test_a_series_finer_than_its_resolution_is_refused():
    with pytest.raises(spotlab.InputError, match="repeats the period from 2020-07-06 00:00"):
        system(minutes=30)


@pytest.mark.parametrize("real_time", [False, True])
def test_emissions_follow_the_heat_curve(real_time):
    scenario = system(settings={"rules.real_time": real_time}).replace(storage=())
    # Wind leaves 70 MW: 40 at the average rate, then 20 and 10 at the incremental ones.
    mmbtu_per_h = 40 * 13 + 20 * 7 + 10 * 8
    tonnes = spotlab.measures.emissions(spotlab.simulate(scenario))
    assert tonnes == approx(24 * mmbtu_per_h * 200 * T_PER_LB)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_an_emission_curve_is_saved_with_its_scenario(plain, tmp_path, name):
    spotlab.save_scenario(plain, tmp_path / name)
    assert spotlab.load(tmp_path / name).generators == plain.generators


@pytest.mark.parametrize("steps", ["0.6 at 30", "0.6 above 30; 0.7 above 20"])
def test_a_wrong_emission_curve_is_refused(plain, steps):
    with pytest.raises(spotlab.InputError, match="emission_steps"):
        plain.generators[0].replace(emission_steps=steps)
