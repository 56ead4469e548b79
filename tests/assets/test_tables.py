"""Assets' tables as analysts write them, and the slips that would give a wrong number."""

import pytest
from pytest import approx

import spotlab
from spotlab import InputError, Reservoir
from spotlab.scenarios.cautions import cautions
from tests.markets import market, unit

FILES = {
    "scenario.toml": "format_version = 1\nstart = 2025-01-01\ndays = 2\n",
    "buses.csv": "name\na\n",
    "users.csv": "name,bus,load_mw\ntown,a,150\n",
    "generators.csv": "name,bus,max_mw,marginal_cost,daily_energy_mwh,daily_energy_profile\n"
    "dam,a,150,5,1,quota\ngas,a,200,30,,\n",
    "forecasts.csv": "date,quota (MWh)\n2025-01-01,1200\n2025-01-02,2400\n",
}


def folder(tmp_path, changes=None):
    for name, text in (FILES | (changes or {})).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path


@pytest.mark.parametrize("minutes", [1440, 15])
def test_a_quota_in_mwh_is_the_days_limit_whatever_the_length_of_its_rows(tmp_path, minutes):
    rows = [
        f"2025-01-0{day} {start // 60:02}:{start % 60:02},{quota}"
        for day, quota in ((1, 120), (2, 240))
        for start in range(0, 1440, minutes)
    ]
    forecasts = "\n".join(["time,quota (万千瓦时)", *rows])
    result = spotlab.simulate(folder(tmp_path, {"forecasts.csv": forecasts}))
    assert result.daily["energy"].sel(unit="dam").values == approx([1200, 2400])


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("forecasts.csv", "MWh", "MW", "is in MW. Name a curve in MWh"),
        ("forecasts.csv", "MWh", "m3/s", "Give the MW that it can make"),
        ("generators.csv", "5,1,", "5,1200,", "already in MWh. Give its share"),
    ],
)
def test_a_quota_that_would_be_misread_is_refused(tmp_path, name, old, new, said):
    with pytest.raises(InputError, match=said):
        spotlab.load(folder(tmp_path, {name: FILES[name].replace(old, new)}))


def test_a_disclosures_list_of_maintenance_is_read_or_warned_of(tmp_path):
    rows = (
        "序号,电厂名称,机组名称,状态类型,设备改变原因,开始时间,结束时间\n"
        "1,江边电厂,gas,大修,计划检修,2025-01-01 08:00:00,2025-01-02 00:00:00\n"
    )
    scenario = spotlab.load(folder(tmp_path, {"检修.csv": rows, "输变电检修.csv": rows}))
    assert [outage.unit for outage in scenario.outages] == ["gas"]
    assert any("输变电检修.csv is not a table that is read" in note for note in scenario.notes)


def test_an_inflow_curve_needs_its_factor():
    with pytest.raises(InputError, match=r"inflow_mw: is needed.*such as 1"):
        Reservoir(name="lake", max_mwh=10, inflow_profile="rain")


def test_a_reservoir_without_a_plant_and_an_error_on_its_inflow_are_warned_of():
    lake = Reservoir(name="lake", max_mwh=9, inflow_mw=1, inflow_profile="rain", downstream="pond")
    scenario = market(
        [10],
        [unit("dam", 20, 1, reservoir="pond")],
        reservoirs=[lake, Reservoir(name="pond", max_mwh=9)],
        profiles={"rain": [5]},
        errors={"rain": {"sigma": 0.1}},
    )
    errors, plant = cautions(scenario)
    assert errors.endswith("keep their forecasts: rain.")
    assert plant.startswith("No generator draws on the reservoir 'lake'")


def test_a_heating_minimum_above_the_daily_limit_is_refused():
    chp = unit("chp", 100, 5, must_run=True, min_profile="heat", daily_energy_mwh=100)
    with pytest.raises(InputError, match=r"100 is less than the 130 MWh .* on day 2"):
        market([80] * 4, [chp], days=2, profiles={"heat": [0.4, 0.4, 0.6, 0.7]})
