"""A result that is too large to load is written and read in pieces, with the same outcome."""

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import spotlab
from spotlab.results import pieces
from spotlab.results.io import netcdf
from spotlab.results.slacks import largest_slacks
from tests.markets import buses, line, market, outage, unit

PERIODS = 12  # in the whole run


@pytest.fixture(scope="module")
def scenario():
    """Each day has congestion, capped prices and shed load, and the last has a broken ramp."""
    cheap = unit("cheap", 100, 10, bus="b", ramp_down_mw_per_h=20, initial_mw=50)
    return market(
        [50, 80, 130, 120, 50, 140, 70, 125, 50, 135, 90, 60],
        [cheap, unit("dear", 50, 30)],
        days=3,
        buses=buses("ab"),
        lines=[line("a", "b", 60)],
        outages=[outage("cheap", 11, 12).replace(forced=True)],
        rules={"price_cap": 500, "real_time": {"minutes": 60, "look_ahead_h": 1}},
    )


@pytest.fixture(scope="module")
def whole(scenario):
    return spotlab.simulate(scenario)


def cut_into_pieces(monkeypatch, piece_bytes):
    monkeypatch.setattr(pieces, "PIECE_BYTES", piece_bytes)
    monkeypatch.setattr(netcdf, "LOADED_BELOW", 0)


def test_pieces_give_what_the_whole_gives(whole, monkeypatch):
    def figures(result):
        drawn = (result.plot.prices(), result.plot.dispatch(), result.plot.congestion())
        tables = (result.statements(), result.slacks(), result.congestion())
        return result.summary, tables, [list(line.y) for figure in drawn for line in figure.data]

    summary, tables, lines = figures(whole)
    assert {"load shed", "ramp exceeded to meet an outage"} <= set(whole.slacks()["kind"])
    cut_into_pieces(monkeypatch, 40)
    cut = spotlab.Result(whole.tree)
    cut_summary, cut_tables, cut_lines = figures(cut)
    assert cut_summary == summary
    for cut_table, table in zip(cut_tables, tables, strict=True):
        pd.testing.assert_frame_equal(cut_table, table)
    assert np.array(cut_lines) == approx(np.array(lines))
    assert cut.audit() == []

    largest, count = largest_slacks(whole.tree, whole.scenario, 3)
    assert count == len(whole.slacks())
    assert list(largest["amount"]) == sorted(whole.slacks()["amount"], reverse=True)[:3]


def test_a_large_run_is_written_reported_and_audited_without_reading_a_whole_variable(
    scenario, whole, monkeypatch, tmp_path
):
    read = h5netcdf.Variable.__getitem__
    periods_read = {}

    def noted(variable, key):
        values = read(variable, key)
        if variable.name.endswith(("/payment", "/price", "/dispatch")) and values.ndim > 1:
            periods_read[variable.name] = max(len(values), periods_read.get(variable.name, 0))
        return values

    with monkeypatch.context() as patch:
        cut_into_pieces(patch, 150)
        patch.setattr(h5netcdf.Variable, "__getitem__", noted)
        result = spotlab.simulate(scenario, out=tmp_path)
        assert result.audit() == []
    assert "/settlement/payment" in periods_read
    assert max(periods_read.values()) < PERIODS
    xr.testing.assert_equal(result.tree.load(), whole.tree)


# The netCDF4 wheel warns on import that it was built with another numpy.
@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_the_file_is_the_one_that_xarray_writes(engine, monkeypatch, tmp_path):
    """`netcdf4` reads with Unidata's own C library."""
    times = pd.date_range("2025-03-01", periods=6000, freq="15min", unit="s")
    stage = xr.Dataset(
        {
            "dispatch": (("time", "unit"), np.arange(12000.0).reshape(-1, 2), {"units": "MW"}),
            "on": ("unit", [True, False]),
            "n1_line": (("time", "slot"), np.zeros((6000, 0), int)),
            "gap": ((), np.nan),
        },
        {"time": times, "unit": ["煤电", "g"], "technology": ("unit", ["coal", ""])},
    )
    bids = xr.Dataset(
        {"offer_mw": (("unit", "step"), np.ones((2, 3))), "flow": ("line", [])},
        {"line": np.array([], str)},
    )
    root = xr.Dataset(attrs={"seed": 3, "scenario": "山西" * 40_000})
    groups = {"/": root, "stage": stage, "stage/bids": bids}
    tree = xr.DataTree.from_dict(groups)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 30_000)
    netcdf.write(tree, tmp_path / "ours.nc")
    tree.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    with (
        xr.open_datatree(tmp_path / "ours.nc", engine=engine) as ours,
        xr.open_datatree(tmp_path / "theirs.nc", engine=engine) as theirs,
    ):
        xr.testing.assert_identical(ours, theirs)
        assert ours["stage/on"].dtype == bool
