"""Pages in a real browser, and names that look like code."""

import shutil
import subprocess

import pytest
from python_calamine import CalamineWorkbook

import spotlab
from tests.markets import buses, line, market, slow, unit

TAG, FORMULA = "</script><img src=x onerror=console.error(1)>", "=SUM(1,2)"
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


@pytest.fixture(scope="module")
def scenario():
    units = [unit(TAG, 100, 10, bus="b", technology="<b>煤电"), unit(FORMULA, 100, 30)]
    return market(
        [50, 80],
        units,
        name=TAG,
        buses=buses("ab"),
        lines=[line("a", "b", 60)],
        strategies={"generator": "bandit"},
    )


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
@pytest.mark.parametrize("kind", ["run", *slow("comparison", "sweep")])
def test_a_page_draws_offline_without_errors(kind, scenario, tmp_path):
    """The page's policy turns any request into a console error."""
    path, result = tmp_path / "page.html", spotlab.simulate(scenario)
    if kind == "sweep":
        spotlab.sweep(
            scenario, {"d": {TAG: {}, "b": {"rules.price_cap": 5}}}, workers=1, progress=False
        ).report(path)
    elif kind == "comparison":
        spotlab.compare(result, result, path, (TAG, "b"))
    else:
        result.report(path)
    options = [
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        "--enable-logging=stderr",
        "--dump-dom",
    ]
    options += [f"--user-data-dir={tmp_path / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    shown = subprocess.run(
        [BROWSER, *options, path.as_uri()], capture_output=True, text=True, timeout=120, check=True
    )
    assert "CONSOLE" not in shown.stderr
    body = shown.stdout.rpartition("<body>")[2]
    assert body.count('svg-container"') == body.count("Plotly.newPlot(") > 1
    assert "<img src=" not in body


def test_names_stay_text_in_exports_and_notebooks(scenario, tmp_path):
    result = spotlab.simulate(scenario)
    result.export(tmp_path / "tables.xlsx")
    rows = (
        CalamineWorkbook.from_path(tmp_path / "tables.xlsx")
        .get_sheet_by_name("statements")
        .to_python()
    )
    assert {TAG, FORMULA} <= {row[0] for row in rows}
    result.export(tmp_path / "tables")
    assert f"'{FORMULA}" in (tmp_path / "tables/day_ahead_dispatch.csv").read_text(encoding="utf-8")
    assert "<img" not in scenario._repr_html_() + result._repr_html_()


def test_the_offer_curve_and_the_grid(scenario):
    plot = spotlab.simulate(scenario.replace(strategies={})).plot
    *bars, point = plot.offers().data
    assert [(bar.x[0], bar.y[0]) for bar in bars] == [(50, 10), (150, 30)]
    assert (point.x[0], point.y[0]) == (80, 30)
    assert [
        len(plot.grid(time).data[1].x) for time in ("2025-01-01 00:00", "2025-01-01 01:00")
    ] == [0, 3]
    assert plot.price_map().data[0].z.tolist() == [[10, 30], [10, 10]]
