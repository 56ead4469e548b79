"""What a sweep says: the days of its figures, warnings and failures, under any names."""

import warnings

import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import spotlab
from tests.markets import market, unit

GIVEN = {"commitment": "given"}


def here(*arguments, **more):
    return spotlab.sweep(*arguments, workers=1, progress=False, **more)


def one(name="g"):
    return market([50], [unit(name, 100, 10)], rules=GIVEN)


def dearer_on_day_two(**more):
    """50 MW at 10, and then 150 MW at 30: a mean of 25."""
    units = [unit("g", 100, 10), unit("h", 100, 30)]
    scenario = market([50, 150], units, rules=GIVEN)
    return scenario.with_settings({"periods_per_day": 1, "days": 2, **more})


@pytest.mark.parametrize("named", [[], ["mean_price"]])
def test_a_figure_means_the_same_whether_or_not_it_is_named(named):
    last = here(dearer_on_day_two(), last_days=1, measures=named).data["mean_price"]
    assert (last.item(), last.attrs["days"]) == (approx(30), "the last 1 day")
    whole = here(dearer_on_day_two(record_days=1), measures=named).data["mean_price"]
    assert (whole.item(), whole.attrs["days"]) == (approx(25), "all 2 days")


def test_named_and_own_measures_say_their_days_in_every_file(tmp_path):
    def peak(result):
        return result.summary.highest_price

    swept = here(dearer_on_day_two(), last_days=1, measures=["consumption", peak], out=tmp_path)
    assert swept.mean()["consumption"].attrs["days"] == "the last 1 day"
    (run,) = pd.read_csv(tmp_path / "runs.csv").to_dict("records")
    assert (run["consumption"], run["days of consumption"]) == (150, "the last 1 day")
    assert (run["consumption_mwh"], run["days of consumption_mwh"]) == (200, "all 2 days")
    assert (run["peak"], run["days of peak"]) == (30, "those that your function reads")
    assert "consumption: the last 1 day" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_runs_with_other_last_days_are_not_taken_from_the_folder(tmp_path):
    for last_days, price in ((None, 25), (1, 30)):
        swept = here(dearer_on_day_two(), last_days=last_days, out=tmp_path)
        assert swept.data["mean_price"].item() == approx(price)


def test_warnings_are_grouped_stored_and_shown(tmp_path):
    def uneasy(seen):
        warnings.warn(f"<only> {seen.asset.max_mw} MW", stacklevel=1)
        return spotlab.Offer([seen.asset.max_mw], [10])

    vary = {"generators.g.max_mw": [60, 70]}
    for _ in range(2):  # the second time, the runs come from the folder
        here(one().replace(notes=["Made up."]), vary, strategies={"g": uneasy}, out=tmp_path)
    swept = spotlab.open_sweep(tmp_path)
    assert swept.warnings()[["runs", "warning"]].values.tolist() == [
        [2, "Made up."],
        [2, "UserWarning: <only> 60.0 MW"],
    ]
    assert "70.0 MW" in swept.data["run_warnings"][1, 0].item()
    assert "Made up." in repr(swept)
    assert "&lt;only&gt;" in swept._repr_html_()


def broken(seen):
    warnings.warn("about to fail", stacklevel=1)
    raise KeyError("no such hour")


def test_a_failure_gives_a_warning():
    with pytest.warns(UserWarning, match="1 of 2 runs failed. The first: KeyError"):
        swept = here(one(), {"strategies.generator": ["cost", broken]})
    assert swept.warnings()["warning"].item() == "UserWarning: about to fail"


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_if_every_run_fails_the_first_error_is_raised(workers):
    def missing(seen):
        raise KeyError("no such hour")

    vary = {"strategies.generator": [missing, lambda seen: 1 / 0]}
    with pytest.raises(KeyError, match="no such hour"):
        spotlab.sweep(one(), vary, workers=workers, progress=False)


@pytest.mark.parametrize("as_list", [pytest.param(False, marks=pytest.mark.slow), True])
def test_any_name_is_varied_saved_and_reopened(as_list, tmp_path):
    name = "热电 No.1/2"
    key = f"strategies.agents.{name}"
    markup = {"name": "markup", "markup": 0.5}
    design = {"points": [{key: markup}]} if as_list else {"vary": {key: [markup]}}
    measures = {"元/MWh": "mean_price", "error": lambda result: 7}
    swept = here(one(name), **design, measures=measures, out=tmp_path)
    assert swept.data["元/MWh"].item() == approx(15)
    assert swept.data["error (measure)"].item() == 7
    xr.testing.assert_identical(spotlab.open_sweep(tmp_path).data, swept.data)


def test_a_parameter_may_have_a_figures_name(tmp_path):
    variants = {"low": {}, "high": {"generators.*.marginal_cost.scale": 2}}
    here(one(), {"cost": variants, "replication": {"one": {}}}, out=tmp_path)
    swept = spotlab.open_sweep(tmp_path)
    assert swept.data["cost"].dims == ("cost (varied)", "replication (varied)", "replication")
    change = swept.difference("cost", "low")["cost"].sel(statistic="mean")
    assert change.values.ravel() == approx([0, 500])


@pytest.mark.slow
def test_a_new_row_and_a_scaled_technology_are_labelled_and_saved(tmp_path):
    farm = {"bus": one().buses[0].name, "capacity_mw": 10, "technology": "solar"}
    vary = {"renewables.光伏": [farm], "renewables.technology:solar.capacity_mw.scale": [1, 2]}
    here(one(), vary, out=tmp_path)
    cost = spotlab.open_sweep(tmp_path).table()["cost"]
    assert cost.tolist() == approx([400, 300])
    assert cost.index.names == list(vary)
