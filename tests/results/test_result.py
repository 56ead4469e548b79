import json
import re

import pytest
import xarray as xr

import spotlab
from spotlab import InputError, open_result, simulate
from spotlab.market.records.arrays import fields_of
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.book import Book
from spotlab.market.records.meters import Meters
from spotlab.market.records.outcome import Schedule
from tests.markets import market, unit


@pytest.fixture(scope="module")
def saved(five_bus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    five_bus.save(folder)
    return folder


def test_plain_xarray_opens_the_file(saved):
    with xr.open_datatree(saved / "results.nc") as tree:
        assert (tree.attrs["format_version"], tree.attrs["seed"]) == (1, 0)
        assert tree.attrs["spotlab_version"] == spotlab.__version__
        assert json.loads(tree.attrs["scenario"])["rules"]["price_cap"] == 1000
        for name, axis in (
            ("price", "bus"),
            ("dispatch", "unit"),
            ("demand", "user"),
            ("flow", "line"),
        ):
            assert tree["day_ahead"][name].dims == ("time", axis)
        assert tree["day_ahead/price"].attrs["units"] == "USD/MWh"
        assert tree["settlement/payment"].dims == ("time", "account", "item")
        assert all("units" in v.attrs for node in tree.subtree for v in node.data_vars.values())


def test_a_saved_result_opens_unchanged(five_bus, saved):
    opened = open_result(saved)
    xr.testing.assert_equal(opened.day_ahead, five_bus.day_ahead)
    assert opened.summary == five_bus.summary
    assert opened.scenario == spotlab.load("five_bus", {"days": 2})
    assert opened.audit() == []
    assert json.loads((saved / "summary.json").read_text())["cost"] == five_bus.summary.cost


def test_a_folder_with_files_is_not_overwritten(five_bus, tmp_path):
    (tmp_path / "results.nc").write_text("precious")
    with pytest.raises(InputError, match="already holds files"):
        five_bus.save(tmp_path)
    assert (tmp_path / "results.nc").read_text() == "precious"


def test_a_damaged_or_newer_file_is_refused(five_bus, saved, tmp_path):
    (tmp_path / "results.nc").write_bytes((saved / "results.nc").read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        open_result(tmp_path)
    newer = five_bus.tree.copy()
    newer.attrs["format_version"] = 99
    newer.to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="Upgrade"):
        open_result(tmp_path / "newer.nc")


def test_names_stay_text_in_the_report(tmp_path):
    name = "</script><img src=x>电厂"
    simulate(market([50, 60], [unit(name, 100, 10, technology=name)], name=name)).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<img src=x>" not in page and "&lt;img src=x&gt;电厂" in page
    assert not re.search(r"<(script|link)[^>]* (src|href)=\"http", page)
    assert open_result(tmp_path).day_ahead["unit"].item() == name


def test_a_price_that_rounds_to_zero_has_no_minus_sign():
    result = simulate(market(50, [unit("g", 100, -0.001)]))
    assert dict(result.summary.headlines())["Price range"] == "0.00 to 0.00 CNY/MWh"
    assert "-0.00" not in str(result.explain("2025-01-01 00:00", bus="a"))


def test_plots_show_the_results_numbers(five_bus):
    stage = five_bus.day_ahead
    assert five_bus.plot.prices(["5"]).data[0].y[:-1] == pytest.approx(
        stage["price"].sel(bus="5").values
    )
    traces = five_bus.plot.dispatch().data
    stacked = sum(trace.y for trace in traces if trace.stackgroup and trace.name != "curtailed")
    assert stacked == pytest.approx(traces[-1].y)


@pytest.mark.parametrize(("time", "bus"), [("2031-01-01", "1"), ("soon", "1"), ("2025-03-01", "9")])
def test_explain_refuses_what_is_not_in_the_run(five_bus, time, bus):
    with pytest.raises(InputError):
        five_bus.explain(time, bus)


def test_no_axis_of_a_result_hides_a_variable_of_its_name():
    records = (Schedule, Balancing, Book, Meters)
    fields = [field for record in records for field in fields_of(record)]
    axes = {axis for _, about in fields for axis in about["dims"]}
    assert not axes & {name for name, _ in fields}
