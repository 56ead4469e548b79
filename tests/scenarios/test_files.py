"""Files as people really save them give the same scenario as clean ones."""

import contextlib
import csv
import io
import shutil
from datetime import datetime, time

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import spotlab
from spotlab import InputError, load, save_scenario
from tests.markets import PGLIB, buses, line, market, random_market, unit, with_a_full_day

UNITS = [
    ["name", "bus", "max_mw", "marginal_cost", "must_run"],
    ["酒泉一号", "1", "1200.5", "350", "yes"],
    ["peak", "1", "3000", "612.25", "no"],
]
LOAD = 1000.5 + 10 * np.arange(96)
STARTS, ENDS = (
    [f"{m // 60:02}:{m % 60:02}" for m in range(first, first + 1440, 15)] for first in (0, 15)
)


def text(rows, delimiter=",", end="\n"):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end).writerows(rows)
    return out.getvalue()


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for r, row in enumerate(rows):
                sheet.write_row(r, 0, row)


@pytest.fixture
def case(tmp_path):
    folder = tmp_path / "我的 省"
    folder.mkdir()
    files = {
        "scenario.toml": "\ufeffformat_version = 1\nstart = 2025-03-15\nperiod_minutes = 15\n",
        "buses.csv": "name\n1\n",
        "users.csv": "name,bus,load_mw,profile\ntown,1,1,统调负荷\n",
        "generators.csv": text(UNITS),
        "forecasts.csv": text(
            [
                ["time", "统调负荷"],
                *([f"2025-03-15 {t}", mw] for t, mw in zip(STARTS, LOAD, strict=True)),
            ]
        ),
    }
    for name, content in files.items():
        (folder / name).write_text(content, encoding="utf-8")
    return folder


def changed(*pairs):
    rows = UNITS
    for old, new in pairs:
        rows = [[new if cell == old else cell for cell in row] for row in rows]
    return rows


COMMAS = changed(("1200.5", "1.200,5"), ("3000", "3.000"), ("612.25", "612,25"))
TABLES = {
    **{name: text(UNITS).encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "gb18030")},
    "semicolons and decimal commas": text(COMMAS, ";"),
    "quoted decimal commas": text(COMMAS),
    "tabs and old line ends": text(UNITS, "\t", "\r"),
    "thousands": text(changed(("1200.5", "1,200.5"), ("3000", "3,000")), end="\r\n"),
    "titles, gaps and trailing columns": "机组参数表\n\n"
    + text([[*row, "", ""] for row in (*UNITS, [], [""] * 5)]),
    "case, spaces and order": text(
        [row[::-1] for row in changed(("max_mw", " Max MW "), ("name", "NAME"))]
    ),
    "remarks": text(
        [[*row, note] for row, note in zip(UNITS, ("Remarks", "new", "-"), strict=True)]
    ),
    "numbers in other forms": text(changed(("1", "1.0"), ("350", "３５０"), ("3000", "'3000"))),
    "yes and no": text(changed(("yes", "是"), ("no", "FALSE"))),
    "a dash for a blank": text(changed(("no", "—"))),
    "Chinese headers with units": text(
        [
            ["机组名称", "节点", "装机容量（万千瓦）", "边际成本(元/千瓦时)", "是否必开"],
            ["酒泉一号", "1", "120.05", "0.35", "是"],
            ["peak", "1", "300", "0.61225", "否"],
        ]
    ),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_in_any_form(case, form):
    clean, content = load(case), TABLES[form]
    (case / "generators.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    assert load(case) == clean


@pytest.mark.parametrize(
    ("name", "page"),
    [("Düren Süd", "cp1252"), ("Нова Каховка", "cp1251"), ("鲅鱼圈珲春", "gb18030")],
)
def test_windows_code_pages(case, name, page):
    (case / "generators.csv").write_bytes(text(changed(("酒泉一号", name))).encode(page))
    for how in ({}, {"encoding": page}):
        assert name in [unit.name for unit in load(case, how).generators]


def long(header, first):
    return [[*header, "统调负荷"], *([*cells, mw] for cells, mw in zip(first, LOAD, strict=True))]


SERIES = {
    "wide by starts": [["名称", *STARTS], ["统调负荷", *LOAD]],
    "wide by ends, in other units": [
        ["日期", "类别", "名称", *ENDS],
        ["2025年3月15日", "预测", "统调负荷(万千瓦)", *(LOAD / 10)],
    ],
    "wide by numbers, with a unit column": [
        ["序号", "name", "单位", *range(1, 97)],
        [1, "统调负荷", "kW", *(LOAD * 1000)],
    ],
    "date and time of day": long(["日期", "时刻"], (["2025/3/15", t] for t in STARTS)),
    "date and ends": long(["日期", "时刻"], (["20250315", t] for t in ENDS)),
    "date and period numbers": long(["日期", "时段"], (["15.03.2025", n] for n in range(1, 97))),
    "period numbers alone": long(["period"], ([n] for n in range(1, 97))),
    "day first": long(["Time"], ([f"15/03/2025 {t}:00"] for t in STARTS)),
    "month first": long(["time"], ([f"3/15/2025 {t}"] for t in STARTS)),
    "month in words": long(["time"], ([f"15-Mar-2025 {t}"] for t in STARTS)),
    "stacked": [
        ["time", "name", "value"],
        *([f"2025-03-15T{t}", "统调负荷", mw] for t, mw in zip(STARTS, LOAD, strict=True)),
    ],
    "energy in each period": [["name", *ENDS], ["统调负荷 [MWh]", *(LOAD / 4)]],
}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("form", SERIES)
def test_a_series_in_any_form(case, form, suffix):
    clean = load(case)
    (case / "forecasts.csv").unlink()
    if suffix == "csv":
        (case / "forecasts.csv").write_text("负荷预测\n" + text(SERIES[form]), encoding="gb18030")
    else:
        workbook(case / "预测.xlsx", 说明=[["downloaded"]], 负荷=SERIES[form])
    assert load(case) == clean


def test_sheets_of_different_steps_and_farms_in_mw(case):
    (case / "forecasts.csv").unlink()
    (case / "renewables.csv").write_text("name,bus,capacity_mw,profile\nfarm,1,200,Wind")
    hours = [
        ["date", "time", "wind (MW)"],
        *([datetime(2025, 3, 15), time(h), 5 * h] for h in range(24)),
    ]
    workbook(case / "forecasts.xlsx", load=SERIES["wide by starts"], wind=hours)
    hourly = (
        load(case, {"period_minutes": 60}).forecast([(200, "Wind"), (1, "统调负荷")]).window(0, 24)
    )
    assert hourly.sum(axis=0) == approx([5 * 276, LOAD.sum() / 4])


@pytest.mark.parametrize(
    ("file", "content", "row", "words"),
    [
        (
            "forecasts.csv",
            text(long(["time"], ([f"03/04/2025 {t}"] for t in STARTS))),
            2,
            "could be either",
        ),
        ("forecasts.csv", text([["name", *STARTS], ["统调负荷", *LOAD[:95], "-"]]), 2, "empty"),
        ("forecasts.csv", text([["name", *STARTS], ["统调负荷(MVar)", *LOAD]]), 2, "unit"),
        (
            "forecasts.csv",
            text([["name", *STARTS], *[["统调负荷", *LOAD]] * 2]),
            3,
            "appears twice",
        ),
        (
            "generators.csv",
            "name;bus;max_mw;marginal_cost\ng;1;1.200;5",
            2,
            "thousands or a decimal",
        ),
        ("generators.csv", "name,bus,max_mw (h),marginal_cost\ng,1,1,5", 1, "does not fit"),
        ("generators.csv", "name,bus,max_mw,marginal_cost\ng,1,inf,5", 2, "not a number"),
    ],
    ids=range(7),
)
def test_what_is_ambiguous_is_refused(case, file, content, row, words):
    (case / file).write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=words) as error:
        load(case)
    assert (error.value.problems[0].source, error.value.problems[0].row) == (str(case / file), row)


def test_bad_cells_and_unknown_names_are_reported_together(case):
    (case / "generators.csv").write_text(text(changed(("350", "cheap"))), encoding="utf-8")
    (case / "users.csv").write_text("name,bus,load_mw\ntown,9,1")
    with pytest.raises(InputError) as error:
        load(case)
    assert [problem.column for problem in error.value.problems] == ["marginal_cost", "bus"]


def test_a_matpower_or_pypsa_grid(case):
    for name in ("buses", "users"):
        (case / f"{name}.csv").unlink()
    shutil.copy(PGLIB / "opf/pglib_opf_case5_pjm.m", case / "grid.m")
    scenario = load(case, {"grid": "grid.m", "grid_load": "统调负荷"})
    assert [user.load_mw for user in scenario.users] == approx([0.3, 0.3, 0.4])
    assert (len(scenario.lines), len(scenario.generators)) == (6, 2)
    (grid := case / "pypsa").mkdir()
    (grid / "buses.csv").write_text("name,v_nom\n1,200\n2,200\n3,100")
    (grid / "lines.csv").write_text("name,bus0,bus1,x,s_nom,s_max_pu\nl,1,2,8,500,0.7")
    (grid / "transformers.csv").write_text("name,bus0,bus1,x,s_nom\nl,2,3,0.1,250")
    (grid / "loads.csv").write_text("name,bus,p_set\ncity,3,80")
    lines = load(case, {"grid": "pypsa"}).lines
    assert [line.reactance for line in lines] == approx([0.02, 0.04])
    assert [line.rating_mw for line in lines] == [350, 250]
    (grid / "lines.csv").write_text('name,bus0,bus1,x,s_nom\nl,1,2,8,"2,000"')
    assert load(case, {"grid": "pypsa"}).lines[0].rating_mw == 2000
    (grid / "lines.csv").write_text("name,bus0,bus1,x,s_nom,active\nl,1,2,8,500,maybe")
    with pytest.raises(InputError, match=r"lines\.csv, row 2, column active"):
        load(case, {"grid": "pypsa"})


def test_the_workbook_template_is_the_same_scenario(tmp_path):
    spotlab.copy_template("province", tmp_path / "mine.xlsx")
    assert load(tmp_path / "mine.xlsx") == load("province")


@pytest.mark.parametrize("start", ["2025/3/1", "01.03.2025", "2025年3月1日", 20250301, 45717])
def test_the_start_is_spelt_like_any_other_date(start):
    assert load("five_bus", {"start": start}).start_time == datetime(2025, 3, 1)


def test_a_start_that_could_be_either_day_is_refused():
    with pytest.raises(InputError, match=r"given settings, key start: in .* could be either"):
        load("five_bus", {"start": "01/03/2025"})


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(InputError, match="above the limit"):
        spotlab.load("contracts118", {"period_minutes": 1, "rules.samples.count": 200})


odd = st.sampled_from(
    [
        "1.0",
        "-",
        "# x",
        "'7",
        "=A1",
        "time",
        "a (MW)",
        "08:00",
        "２",
        "x,y",
        'q"',
        "value",
        "true",
        "NaN",
        "A",
        "a",
        "1,5",
    ]
)
names = st.one_of(
    odd, st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6)
)


@settings(max_examples=40)
@given(
    st.lists(names, min_size=4, max_size=4),
    st.floats(1e-9, 1e9),
    st.sampled_from(["", ".xlsx"]),
    st.integers(0, 999),
)
def test_any_scenario_is_read_back_as_it_was_written(tmp_path_factory, texts, mw, suffix, seed):
    bus, name, profile, title = texts
    scenarios = [with_a_full_day(random_market(seed), seed)]
    with contextlib.suppress(InputError):  # two names may be one and the same
        units = [unit(name, mw, 1 / 3, bus=bus)]
        scenarios.append(
            market(
                [1, 2],
                units,
                profiles={profile: [mw, 0.5]},
                name=title,
                description=title,
                buses=buses(["a", bus]),
                lines=[line("a", bus)],
            )
        )
    for scenario in scenarios:
        save_scenario(scenario, path := tmp_path_factory.mktemp("saved") / f"case{suffix}")
        assert load(path) == scenario


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_damage_gives_a_scenario_or_a_clear_error(tmp_path_factory, seed):
    rng, root = np.random.default_rng(seed), tmp_path_factory.mktemp("damaged")
    path = root / ("case.xlsx" if rng.random() < 0.15 else "case")
    save_scenario(with_a_full_day(random_market(seed), seed), path)
    file = path if path.is_file() else rng.choice(sorted(path.iterdir()))
    raw = bytearray(file.read_bytes())
    pieces = [
        b"",
        b",",
        b"\n",
        b'"',
        b"-",
        b"\xff",
        b"\0",
        b"1e999",
        b"nan",
        b"[",
        b"=",
        b"9",
        b".",
        b":",
    ]
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(raw) + 1)
        raw[at : at + rng.choice([0, 1, 5, 200])] = pieces[rng.integers(len(pieces))]
    file.write_bytes(raw)
    try:
        assert load(path).units
    except InputError as error:
        assert all(str(root) in (problem.source or "") for problem in error.problems), error
