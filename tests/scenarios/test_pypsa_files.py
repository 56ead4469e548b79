"""PyPSA folders written by hand: their layouts, their time axis and their mistakes."""

import sys
from datetime import date, datetime, timedelta

import pytest
from pytest import approx
from typer.testing import CliRunner

import spotlab
from spotlab import DcLine, InputError, Reservoir
from spotlab.cli import app
from spotlab.scenarios.cases.pypsa_grid import read_pypsa_grid

BASE = {
    "buses": "name,v_nom\nhub,200\nfar,200\n",
    "lines": "name,bus0,bus1,x,s_nom\none,hub,far,8,900\n",
    "generators": "name,bus,p_nom,marginal_cost\nsteam,hub,500,20\n",
    "loads": "name,bus,p_set\nmill,far,100\n",
}
LINK = "name,bus0,bus1,p_nom\ncable,hub,far,300\n"
HEAT_PUMP = "name,bus0,bus1,p_nom,efficiency\npump,hub,far,300,3\n"


@pytest.fixture
def write(tmp_path):
    """Write the base folder with some files replaced. `a__b` is the file a-b.csv."""

    def written(**files):
        for name, text in (BASE | files).items():
            (tmp_path / f"{name.replace('__', '-')}.csv").write_text(text, encoding="utf-8")
        return tmp_path

    return written


def timed(hours, loads_mw=None, weightings=None):
    """Snapshots at some hours after 1 May 2030 begins, and a load of 100, 101 and so on."""
    hours = list(hours)
    rows = [
        f"{k},{datetime(2030, 5, 1) + timedelta(hours=hour)},{weighting}\n"
        for k, (hour, weighting) in enumerate(zip(hours, weightings or [1] * 99, strict=False))
    ]
    loads = [f"{k},{mw}\n" for k, mw in enumerate(loads_mw or range(100, 100 + len(hours)))]
    return {
        "snapshots": ",snapshot,generators\n" + "".join(rows),
        "loads__p_set": ",mill\n" + "".join(loads),
    }


def load_mw(scenario):
    profiles = scenario.forecast([(user.load_mw, user.profile) for user in scenario.users])
    return profiles.window(0, scenario.days * scenario.periods).sum(axis=1).tolist()


def said(scenario):
    return " ".join(scenario.notes)


@pytest.mark.parametrize(
    ("snapshots", "series"),
    [
        (
            ",snapshot,objective,stores,generators\n"
            "0,2030-05-01 00:00:00,2,2,2\n1,2030-05-01 02:00:00,2,2,2\n",
            ",mill\n0,30\n1,70\n",
        ),
        (
            "name,weightings\n2030-05-01 00:00:00,2\n2030-05-01 02:00:00,2\n",
            "name,mill\n2030-05-01 00:00:00,30\n2030-05-01 02:00:00,70\n",
        ),
        (
            "snapshot,objective,stores,generators\n2030-05-01 02:00,2,2,2\n2030/5/1 0:00,2,2,2\n",
            "snapshot,mill\n2030-05-01 00:00,30\n2030-05-01 02:00,70\n",
        ),
        (",snapshot,objective\n0,0,2\n1,1,2\n", ",mill\n1,70\n0,30\n"),
        (",snapshot,objective\n0,night,2\n1,day,2\n", ";mill\n0;30,0\n1;70,0\n"),
    ],
    ids=["new", "early", "by time", "numbered", "named"],
)
def test_each_layout_of_snapshots(write, snapshots, series):
    scenario = spotlab.load(write(snapshots=snapshots, loads__p_set=series))
    assert (scenario.period_minutes, scenario.periods, scenario.notes) == (120, 2, ())
    assert load_mw(scenario) == approx([30, 70])


def test_snapshots_that_a_spreadsheet_saved_as_counts_of_days(write):
    # Day 36526 is 1 January 2000, and a quarter of a day is 6 hours.
    scenario = spotlab.load(write(snapshots=",snapshot\n0,36526\n1,36526.25\n"))
    assert (scenario.start, scenario.period_minutes) == (date(2000, 1, 1), 360)


def test_the_index_may_have_the_components_title(write):
    scenario = spotlab.load(write(generators="Generator,bus,p_nom\nNA,hub,500\n"))
    assert scenario.generators[0].name == "NA"


def test_days_and_start_choose_snapshots(write):
    folder = write(**timed(range(77)))
    whole = spotlab.load(folder)
    assert (whole.start, whole.days) == (date(2030, 5, 1), 3)
    assert "last 5 periods" in said(whole)
    second = spotlab.load(folder, {"start": "2030-05-02", "days": 1})
    assert load_mw(second) == approx(list(range(124, 148)))
    for settings, key in (({"days": 4}, "days"), ({"start": "2030-06-01"}, "start")):
        with pytest.raises(InputError, match=f"key {key}: .* snapshots run from 2030-05-01"):
            spotlab.load(folder, settings)


def test_only_the_days_that_run_need_values(write):
    folder = write(**timed(range(48), [100] * 47 + [""]))
    assert load_mw(spotlab.load(folder, {"days": 1})) == [100] * 24
    with pytest.raises(InputError, match=r"loads-p_set\.csv, row 49, column mill: .* empty"):
        spotlab.load(folder)


@pytest.mark.parametrize(
    ("files", "expected_mw", "note"),
    [
        (timed([0, 1, 3], weightings=[1, 2, 1]), [100, 101, 101, 102], "60 to 120 minutes"),
        (timed([0, 1, 200, 201]), [100, 101, 102, 103], "end to end"),
        (timed([0, 1], weightings=[4380, 4380]), [100, 101], "weightings of 4380"),
        (timed([6, 7]), [100, 101], "of 06:00, is labelled 00:00"),
        (timed(range(22, 48)), list(range(102, 126)), "2 periods before 2030-05-02"),
    ],
    ids=["segments", "sampled", "weighted", "late start", "evening before"],
)
def test_snapshots_that_are_no_market_day_are_fitted_with_a_note(write, files, expected_mw, note):
    scenario = spotlab.load(write(**files))
    assert load_mw(scenario) == approx(expected_mw)
    assert note in said(scenario)


def test_one_investment_period_is_read_with_its_own_units(write):
    folder = write(
        snapshots=",period,timestep,objective\n0,2030,2030-01-01,1\n1,2040,2040-01-01,1\n",
        loads__p_set=",mill\n0,30\n1,70\n",
        generators="name,bus,p_nom,build_year,lifetime\nold,hub,90,2000,40\nnew,hub,90,2035,30\n",
    )
    for settings, unit, mw in (({}, "old", 30), ({"start": "2040-01-01"}, "new", 70)):
        scenario = spotlab.load(folder, settings)
        assert ([g.name for g in scenario.generators], load_mw(scenario)) == ([unit], [mw])
        assert "investment periods 2030, 2040" in said(scenario)


def test_the_floor_that_pypsas_ramps_put_on_a_start_is_named(write):
    columns = "name,bus,p_nom,committable,p_min_pu,ramp_limit_down"
    scenario = spotlab.load(write(generators=f"{columns}\nsteam,hub,200,True,0.3,0.5\n"))
    # PyPSA starts it at (1 - 0.5) x 200 MW or more, and its minimum is 60 MW.
    assert "up to 40 MW above p_min_pu" in said(scenario)
    assert scenario.generators[0].start_mw == 200


def test_emissions_are_per_mwh_of_fuel(write):
    folder = write(
        carriers="name,co2_emissions\ngas,0.2\n",
        generators="name,bus,p_nom,carrier,efficiency\nturbine,hub,500,gas,0.4\n",
    )
    assert spotlab.load(folder).generators[0].emission_t_per_mwh == approx(0.5)


@pytest.mark.parametrize(
    ("column", "value", "expected_mw", "note"),
    [
        ("p_nom_opt", 320, 320, "fixed at p_nom_opt"),
        ("p_nom_set", 250, 250, "fixed at p_nom_set"),
        ("p_nom_min", 180, 180, "has not been optimised"),
    ],
)
def test_an_extendable_capacity(write, column, value, expected_mw, note):
    generators = f"name,bus,p_nom,p_nom_extendable,{column}\nsteam,hub,150,True,{value}\n"
    scenario = spotlab.load(write(generators=generators))
    assert scenario.generators[0].max_mw == expected_mw
    assert note in said(scenario)


@pytest.mark.parametrize(
    ("column", "value", "initial_mwh", "note"),
    [
        ("state_of_charge_initial", 30, 30, "at least state_of_charge_initial, of up to 30 MWh"),
        ("cyclic_state_of_charge", True, 40, "half full"),
        ("inflow", 7, 0, "inflow, of up to 7 MW, is not modelled for one that can also charge"),
        ("p_max_pu", 0, None, "cannot discharge"),
    ],
)
def test_storage_that_differs_from_pypsas_says_so(write, column, value, initial_mwh, note):
    units = f"name,bus,p_nom,max_hours,{column}\nlake,far,20,4,{value}\n"
    scenario = spotlab.load(write(storage_units=units))
    assert next((store.initial_soc_mwh for store in scenario.storage), None) == initial_mwh
    assert note in said(scenario)


def test_islands_that_a_link_left_out_joined_clear_apart_if_they_can(write):
    generators = "name,bus,p_nom,marginal_cost\nsteam,hub,500,20\nlocal,far,inf,45\n"
    result = spotlab.clear(write(lines="name\n", links=HEAT_PUMP, generators=generators))
    assert result.summary.cost == approx(100 * 45)
    assert "2 separate markets" in said(result.scenario)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"lines": "name\n", "links": HEAT_PUMP},
            r"links\.csv, row 2, column bus1: .* lack up to 100 MW, because 'pump' has an effic",
        ),
        (
            {"lines": "name\n", "links": LINK, "buses": "name,carrier\nhub,AC\nfar,heat\n"},
            "because 'cable' joins a bus whose carrier is not electric",
        ),
        (
            {"lines": "name\n", "processes": LINK},
            r"processes\.csv, row 2, column bus1: .* because 'cable' is a process",
        ),
        (
            {
                "lines": "name\n",
                "links": "name,bus0,bus1,p_nom,p_nom_extendable\ncable,hub,far,30,True\n",
            },
            "far would lack up to 70 MW, because 'cable' is extendable, and the network has not",
        ),
        ({"links": "name,bus0,bus1,p_nom\ncable,hub,farr,9\n"}, "column bus1: .* mean 'far'"),
        ({"links": "name,bus0,bus1,p_nom,p_min_pu\ncable,hub,far,9,2\n"}, "below p_min_pu, 2"),
        (
            {"stores": "name,bus,e_nom,standing_loss\ntank,far,20,2\n"},
            "row 2, column standing_loss: 2 leaves nothing",
        ),
        (
            {"generators": "name,bus,p_nom_extendable\nsteam,hub,True\n"},
            r"generators\.csv, row 2, .* 'steam' is extendable, and the network has not been",
        ),
        (
            {"lines": "name,bus0,bus1,x,s_nom_extendable\none,hub,far,8,True\n"},
            r"lines\.csv, row 2, column s_nom: is 0 and extendable",
        ),
        ({"lines": "name,bus0,bus1,x\none,hub,far,8\n"}, "column s_nom: is not given"),
        (
            {"lines": "name,bus0,bus1,type,s_nom\none,hub,far,Al/St 240/40 4-bundle 380,9\n"},
            "row 2, column type: .* Did you mean 'Al/St 240/40 4-bundle 380.0'",
        ),
        ({"loads": "name,bus,p_set\nmill,farr,1\n"}, "row 2, column bus: .* Did you mean 'far'"),
        ({"loads": "name,bus\nmill,far\nmill,hub\n"}, "row 3, column name: 'mill' appears twice"),
        ({"loads": "name,bus,p_set\nmill,far,lots\n"}, "row 2, column p_set: 'lots' is not a"),
        ({"buses": "name,v_nom\nhub,0\nfar,0\n"}, r"buses\.csv, row 2, column v_nom"),
        ({"generators": "name,bus,p_nom,p_min_pu\nsteam,hub,5,40\n"}, "below p_min_pu, 40"),
        (
            {"storage_units": "name,bus,p_nom,efficiency_store\nlake,far,20,92\n"},
            "row 2, column efficiency_store: 92 is above 1",
        ),
        (timed([0, 1], [5]), r"loads-p_set\.csv: has 1 rows, but the network has 2 snapshots"),
        (timed([0, 1, 1]), r"snapshots\.csv, row 4, .* repeats the time"),
        ({"generators": ""}, r"generators\.csv: has no active generator"),
    ],
)
def test_a_refusal_names_the_place_and_the_true_cause(write, files, message):
    with pytest.raises(InputError, match=message):
        spotlab.load(write(**files))


def test_columns_and_files_that_pypsa_does_not_define_are_named(write):
    folder = write(loads="name,bus,pset\nmill,far,100\n", load__p_set=",mill\n0,5\n")
    assert "in loads.csv, pset; load-p_set.csv" in said(spotlab.load(folder))


def test_a_netcdf_file_without_pypsa_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    (tmp_path / "net.nc").touch()
    with pytest.raises(InputError, match=r"spotlab\[pypsa\]"):
        spotlab.load(tmp_path / "net.nc")


def test_the_grid_alone_has_mean_loads_and_keeps_every_bus(write):
    folder = write(
        buses=BASE["buses"] + "spare,200\n",
        shunt_impedances="name,bus,g\nleak,far,0.0001\n",
        **timed([0, 1], [30, 70]),
    )
    grid = read_pypsa_grid(folder)
    assert sorted(grid) == ["buses", "dc_lines", "lines", "notes", "sections", "users"]
    assert len(grid["buses"]) == 3
    # The shunt draws 0.0001 S x (200 kV)^2.
    assert [(user.load_mw, user.profile) for user in grid["users"]] == [(50, None), (4, None)]
    assert "Its mean is used" in " ".join(grid["notes"])


def test_the_grid_alone_has_its_links_at_their_mean_limits(write):
    folder = write(
        links="name,bus0,bus1,p_nom,efficiency\none,hub,far,300,0.75\n",
        links__p_max_pu=",one\n0,1\n1,0.5\n",
        lines__s_max_pu=",one\n0,1\n1,0.5\n",
        **timed([0, 1]),
    )
    case = folder / "case"
    case.mkdir()
    (case / "scenario.toml").write_text('format_version = 1\ngrid = ".."\n')
    (case / "generators.csv").write_text("name,bus,max_mw,marginal_cost\nown,hub,500,20\n")
    scenario = spotlab.load(case)
    assert scenario.dc_lines == (
        DcLine(name="link one", from_bus="hub", to_bus="far", min_mw=0, max_mw=225, loss=0.25),
    )
    assert scenario.lines[0].rating_mw == 675
    assert "Its mean is used, which leaves a limit off by up to 75 MW" in said(scenario)


@pytest.mark.parametrize(
    ("cells", "limits_mw", "note"),
    [
        ({"p_min_pu": -0.5}, (-150, 300), None),
        ({"bus2": "", "efficiency2": 1}, (0, 300), None),
        ({"p_min_pu": -0.5, "efficiency": 0.9}, (-150, 300), "as a forward one, up to 15 MW"),
        ({"p_set": 40}, (40, 40), "p_set fixes the flow"),
        ({"p_min_pu": 0.5, "committable": True}, (0, 300), "committable is not modelled"),
        ({"bus2": "far", "efficiency2": 0.3}, None, "more than two buses"),
        ({"efficiency": 0.4}, None, "efficiency outside 0.5 to 1"),
        ({"bus1": "hub"}, None, "ends where it starts"),
    ],
)
def test_a_link_is_a_dc_line_or_says_why_not(write, cells, limits_mw, note):
    link = {"name": "cable", "bus0": "hub", "bus1": "far", "p_nom": 300} | cells
    rows = [",".join(link), ",".join(map(str, link.values()))]
    scenario = spotlab.load(write(links="\n".join(rows)))
    assert next(((line.min_mw, line.max_mw) for line in scenario.dc_lines), None) == limits_mw
    assert len(scenario.notes) == (note is not None)
    assert note is None or (note in said(scenario) and "of 300 MW" in said(scenario))


def test_a_link_whose_directions_vary_unlike_says_how_far_it_is_off(write):
    links = "name,bus0,bus1,p_nom,p_min_pu\ncable,hub,far,300,-1\n"
    scenario = spotlab.load(write(links=links, links__p_max_pu=",cable\n0,1\n1,0.25\n"))
    assert "off by up to 225 MW" in said(scenario)


@pytest.mark.parametrize(
    ("snapshots", "settings", "is_held"),
    [
        (timed(range(24)), {}, True),
        (timed(range(48)), {"periods_per_day": 48}, True),
        (timed(range(48)), {}, False),
        (timed(range(48)), {"days": 1}, False),
        (timed(range(24), weightings=[365] * 24), {}, False),
    ],
)
def test_a_limit_over_all_snapshots_holds_if_they_are_one_day(write, snapshots, settings, is_held):
    folder = write(
        generators="name,bus,p_nom,carrier,e_sum_max\nsteam,hub,500,coal,9000\n",
        global_constraints="name,type,carrier_attribute,sense,constant\n"
        "quota,operational_limit,coal,<=,8000\n",
        **snapshots,
    )
    scenario = spotlab.load(folder, settings)
    assert scenario.generators[0].daily_energy_mwh == (9000 if is_held else None)
    assert [group.daily_energy_mwh for group in scenario.groups] == [8000] * is_held
    for note in ("e_sum_max, of up to 9000 MWh, is not modelled", "coal <= 8000 is not modelled"):
        assert (note in said(scenario)) != is_held


def test_a_co2_limit_on_unlike_units_is_named_with_its_price(write):
    folder = write(
        carriers="name,co2_emissions\ngas,0.2\n",
        generators="name,bus,p_nom,carrier,efficiency\nold,hub,90,gas,0.4\nnew,hub,90,gas,0.6\n",
        global_constraints="name,sense,constant,mu\ncap,<=,40,-85.5\n",
    )
    scenario = spotlab.load(folder)
    assert not scenario.groups
    assert "<= 40 is not modelled" in said(scenario) and "carbon_price = 85.5" in said(scenario)


def test_a_reservoir_keeps_its_water_if_more_days_follow(write):
    columns = "name,bus,p_nom,max_hours,p_min_pu,efficiency_dispatch,state_of_charge_initial,inflow"
    folder = write(storage_units=f"{columns}\nlake,far,20,10,0,0.5,120,8\n", **timed(range(48)))
    scenario = spotlab.load(folder)
    assert scenario.reservoirs == (
        Reservoir(name="lake", max_mwh=100, initial_mwh=60, inflow_mw=4),
    )
    assert "at least state_of_charge_initial, of up to 120 MWh" in said(scenario)


@pytest.mark.parametrize(
    ("files", "note"),
    [
        (
            {"stores": "name,bus,e_nom,e_min_pu,standing_loss\ntank,far,80,0.25,0.1\n"},
            "above e_min_pu, which is off by up to 2 MWh an hour",
        ),
        (
            {"stores": "name,bus,e_nom,e_initial,standing_loss\ntank,far,80,30,0.1\n"},
            "which PyPSA spares: up to 3 MWh",
        ),
        (
            {"storage_units": "name,bus,p_nom,p_min_pu,standing_loss\nlake,far,20,0,0.1\n"},
            "standing_loss, of up to 0.1, is not modelled",
        ),
        (
            {"storage_units": "name,bus,p_nom,p_min_pu,inflow\nlake,far,20,0,-3\n"},
            "a negative inflow, of up to -3 MW",
        ),
        (
            {"generators__p_min_pu": ",steam\n0,-0.5\n1,-0.25\n"},
            "can consume. The widest is used, which leaves a limit off by up to 125 MW",
        ),
        (
            {
                "generators": "name,bus,p_nom,committable,ramp_limit_start_up\n"
                "steam,hub,200,True,0.5\n",
                "generators__p_min_pu": ",steam\n0,0.25\n1,0.75\n",
            },
            "ramp_limit_start_up is below p_min_pu, by up to 50 MW",
        ),
    ],
)
def test_what_a_column_holds_only_in_part_is_named_with_its_size(write, files, note):
    assert note in said(spotlab.load(write(**files)))


def test_the_command_line_takes_the_folder(write):
    folder = str(write(**timed(range(48))))
    runner = CliRunner()
    assert runner.invoke(app, ["check", folder]).exit_code == 0
    options = ["--start", "2030-05-02", "--days", "1", "--set", "generators.steam.marginal_cost=2"]
    ran = runner.invoke(app, ["run", folder, *options, "--out", f"{folder}/out"])
    assert ran.exit_code == 0, ran.output
    assert spotlab.open_result(f"{folder}/out").summary.cost == approx(2 * sum(range(124, 148)))
