"""However a download writes its times, the same value lands in the same period."""

from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spotlab import InputError
from tests.scenarios.downloads import MIDNIGHT, as_csv, hourly, load, profile

HOUR = timedelta(hours=1)
STARTS = [MIDNIGHT + h * HOUR for h in range(48)]
MW = [1000.5 + 7 * h for h in range(48)]
TWO_DAYS = "days = 2\n"


def serial(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(days=1)


def long(titles, cells):
    """`cells` gives the time's cells from the start of a period."""
    return [[*titles, "load"], *([*cells(t), mw] for t, mw in zip(STARTS, MW, strict=True))]


def stamped(title, form, shift=0):
    return long([title], lambda t: [format(t + shift * HOUR, form)])


def wide(titles, before=("date", "name")):
    days = (["2025-03-01", "load", *MW[:24]], ["2025-03-02", "load", *MW[24:]])
    return [[*before, *titles], *days]


FORMS = {
    "no title": stamped("", "%Y-%m-%d %H:%M:%S"),
    "any title": stamped("采集时间", "%Y/%m/%d %H:%M"),
    "ends, by the title": stamped("Hour Ending", "%Y-%m-%d %H:%M", 1),
    "ends, by the data": stamped("STAMP", "%Y-%m-%d %H:%M", 1),
    "ISO with an offset": stamped("t", "%Y-%m-%dT%H:%M:%S+08:00"),
    "a western offset": stamped("t", "%Y-%m-%d %H:%M-05:00"),
    "milliseconds": stamped("t", "%Y-%m-%d %H:%M:%S.000"),
    "a zone's name": stamped("t", "%Y-%m-%d %H:%M EST"),
    "twelve hours, month first": stamped("t", "%m/%d/%Y %I:%M:%S %p"),
    "day first, as the days follow": stamped("t", "%d/%m/%Y %H:%M"),
    "a short year": stamped("t", "%m/%d/%y %H:%M"),
    "a short year, with points": stamped("t", "%d.%m.%y %H:%M"),
    "a month in words": stamped("t", "%b %d, %Y %I:%M %p"),
    "with the weekday": stamped("t", "%A, %d %B %Y %H:%M"),
    "Oracle's": stamped("t", "%d-%b-%y %H:%M:%S"),
    "Chinese": stamped("t", "%Y年%m月%d日 %H时%M分"),
    "Chinese hours": stamped("t", "%Y年%m月%d日%H时"),
    "Chinese, without a year": stamped("t", "%m月%d日 %H:%M"),
    "digits alone": stamped("t", "%Y%m%d%H%M"),
    "digits to the hour": stamped("t", "%Y%m%d%H"),
    "an underscore": stamped("t", "%Y%m%d_%H:%M:%S"),
    "a date and its hour ending": long(["Date (HE)"], lambda t: [f"{t:%m/%d/%Y} {t.hour + 1:02}"]),
    "last seconds": long(["t"], lambda t: [t + HOUR - timedelta(seconds=1)]),
    "last minutes": long(["t"], lambda t: [t + HOUR - timedelta(minutes=1)]),
    "ranges": long(["MTU"], lambda t: [f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"]),
    "a date and ranges": long(["d", "t"], lambda t: [t.date(), f"{t:%H:%M}~{t + HOUR:%H:%M}"]),
    "ranges of hours": long(["d", "t"], lambda t: [t.date(), f"{t:%H} - {t + HOUR:%H}"]),
    "an end before its start": long(["a", "b"], lambda t: [t + HOUR, t]),
    "UTC beside local": long(["time_utc", "time_local"], lambda t: [t - 8 * HOUR, t]),
    "a time of publication": long(["published", "t"], lambda t: [f"{t:%Y-%m-%d} 09:30", t]),
    "UTC beside a local date and hour": long(
        ["START_GMT", "OPR_DT", "OPR_HR"], lambda t: [t + 8 * HOUR, t.date(), t.hour + 1]
    ),
    "guarded from the spreadsheet": long(["d", "t"], lambda t: [t.date(), f'="{t:%H:%M}"']),
    "records with a type": [
        ["C", "REPORT", "2025/03/03", "04:05:00"],
        ["I", "KIND", "SETTLEMENTDATE", "load", "LASTCHANGED"],
        *(["D", "SUM", t + HOUR, mw, MIDNIGHT] for t, mw in zip(STARTS, MW, strict=True)),
    ],
    "a second header with units": [
        ["H", "Date", "Hour Ending", "load"],
        ["H", "Date", "HE", "MWh"],
        *(["D", t.date(), t.hour + 1, mw] for t, mw in zip(STARTS, MW, strict=True)),
    ],
    "a block for each day": [
        row
        for day in (0, 1)
        for row in (
            [f"Journée du 0{day + 1}/03/2025"],
            ["Heures", "load"],
            *([f"{h:02}:00", MW[24 * day + h]] for h in range(24)),
        )
    ],
    "side by side": [
        ["t", "load"] * 2,
        *([STARTS[h], MW[h], STARTS[24 + h], MW[24 + h]] for h in range(24)),
    ],
    "filled in every second row": [
        ["t", "load"],
        *(r for t, mw in zip(STARTS, MW, strict=True) for r in ([t, mw], [t + HOUR / 2, ""])),
    ],
    "a unit in the caption's brackets": [
        ["负荷曲线（万千瓦）"],
        *hourly(["load"], [m / 10 for m in MW]),
    ],
    "a label in another case": [
        [*r[:1], n, *r[2:]] for r, n in zip(wide(range(24)), ("n", "load", "LOAD"), strict=True)
    ],
    "serial numbers": long(["x"], lambda t: [round(serial(t), 6)]),
    "serials and fractions": long(["x", "y"], lambda t: [int(serial(t)), round(t.hour / 24, 6)]),
    "hours from 1": long(["Trade Day", "slot_no"], lambda t: [t.date(), t.hour + 1]),
    "hours from 0": long(["日期", "小时"], lambda t: [t.date(), t.hour]),
    "hours with a suffix": long(["d", "x"], lambda t: [t.date(), f"{t.hour + 1}时"]),
    "hours without a colon": long(["d", "x"], lambda t: [f"{t:%Y%m%d}", 100 * (t.hour + 1)]),
    "year, month and day": long(
        ["Year", "Month", "Day", "Period"], lambda t: [t.year, t.month, t.day, t.hour + 1]
    ),
    "a counter and text": long(
        ["no", "region", "d", "weekday", "x"],
        lambda t: [STARTS.index(t) + 1, "north", t.date(), f"{t:%a}", t.hour + 1],
    ),
    "a merged date": long(["d", "t"], lambda t: ["" if t.hour else t.date(), f"{t.hour + 1}:00"]),
    "midnight under its own date": long(["d", "t"], lambda t: [t.date(), f"{t + HOUR:%H:%M}"]),
    "23:59 for midnight": long(
        ["d", "t"], lambda t: [t.date(), f"{t + HOUR:%H:%M}".replace("00:00", "23:59")]
    ),
    "the spreadsheet's own date": long(["d", "t"], lambda t: [t.date(), f"1899-12-30 {t:%H:%M}"]),
    "hours counted on": long(["hour"], lambda t: [STARTS.index(t) + 1]),
    "newest first": [["t", "load"], *stamped("t", "%Y-%m-%d %H:%M", 1)[:0:-1]],
    "captions and totals": [
        ["Load report"],
        ["Exported", "2025-04-01 10:12"],
        ["Rows", 48],
        [],
        *stamped("t", "%Y-%m-%d %H:%M"),
        ["Total", sum(MW)],
        ["Source: the operator"],
    ],
    "a row of units": [
        ["t", "load"],
        ["", "万千瓦"],
        *([t, mw / 10] for t, mw in hourly("l", MW)[1:]),
    ],
    "a unit in the caption": [["单位：万千瓦"], *hourly(["load"], [mw / 10 for mw in MW])],
    "a unit inside the title": hourly(["load [MW] - zone|A"], MW),
    "a unit after a slash": hourly(["load/万kW"], [mw / 10 for mw in MW]),
    "stacked, under any titles": [
        ["t", "what", "amount"],
        *(row for t, mw in hourly("l", MW)[1:] for row in ([t, "wind", 3], [t, "load", mw])),
    ],
    "wide from 0": wide(range(24)),
    "wide with a suffix": wide(f"{h}点" for h in range(1, 25)),
    "wide with a prefix": wide(f"HE{h:02}" for h in range(1, 25)),
    "wide with an empty 25th hour": [[*row, ""] for row in wide(f"Hour {h}" for h in range(1, 26))],
    "wide without colons": wide(f"V{h:02}00" for h in range(1, 25)),
    "wide by ranges": wide(f"{h}:00-{h + 1}:00" for h in range(24)),
    "wide to midnight": wide(f"{h % 24}:00" for h in range(1, 25)),
    "wide with totals": [
        [*row, total] for row, total in zip(wide(range(24)), ("Total", 5, 6), strict=True)
    ],
    "wide by dates and times": [["name", *STARTS], ["load", *MW]],
}


@pytest.mark.parametrize("form", FORMS)
def test_a_time_axis_in_any_form(tmp_path, form):
    scenario = load(tmp_path, {"forecasts.csv": FORMS[form]}, TWO_DAYS)
    assert profile(scenario) == pytest.approx(MW)
    assert scenario.notes == ()


@pytest.mark.parametrize("form", [*FORMS][::4])
def test_the_same_forms_in_a_workbook_and_with_semicolons(tmp_path, form):
    rows = [[str(cell) if hasattr(cell, "year") else cell for cell in row] for row in FORMS[form]]
    commas = [[str(c).replace(".", ",") if isinstance(c, float) else c for c in r] for r in rows]
    for name, content in (("a.xlsx", {"data": rows}), ("b.csv", as_csv(commas, ";"))):
        scenario = load(tmp_path, {name: content}, f"{TWO_DAYS}forecasts.file = '{name}'")
        assert profile(scenario) == pytest.approx(MW)


@pytest.mark.parametrize("shown", ["h:mm", "[h]:mm", "hh:mm:ss"])
@pytest.mark.parametrize("is_wide", [False, True])
def test_a_spreadsheet_s_midnight(tmp_path, shown, is_wide):
    rows = [["time", "load"], *([((h + 1) / 24, shown), MW[h]] for h in range(24))]
    rows = list(zip(*rows, strict=True)) if is_wide else rows
    assert profile(load(tmp_path, {"forecasts.xlsx": {"s": rows}})) == MW[:24]


def test_text_and_web_pages_that_are_named_xls(tmp_path):
    rows = FORMS["hours from 1"]
    page = "".join("<tr>" + "".join(f"<td>{c}</td>" for c in row) + "</tr>" for row in rows)
    caption = "<tr><td colspan=3>Load &amp; more</td></tr>"
    for text in (as_csv(rows, "\t"), f"<html><table>{caption}{page}</table></html>"):
        assert profile(load(tmp_path, {"forecasts.xls": text}, TWO_DAYS)) == MW


def test_times_down_and_dates_across(tmp_path):
    rows = [["时刻", "2025-03-01", "2025-03-02"]]
    rows += [[f"{h + 1}:00", MW[h], MW[24 + h]] for h in range(24)]
    assert profile(load(tmp_path, {"forecasts.xlsx": {"load": rows}}, TWO_DAYS)) == MW


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        (["DeliveryHour", "DeliveryInterval"], lambda q: [q // 4 + 1, q % 4 + 1]),
        (["OPR_HR", "OPR_INTERVAL"], lambda q: [q // 4 + 1, q + 1]),
        (["hour", "minute"], lambda q: [q // 4, 15 * (q % 4)]),
        (["x"], lambda q: [f"第{q + 1}点"]),
    ],
)
def test_quarters_of_an_hour_by_number(tmp_path, titles, cells):
    rows = [["date", *titles, "load"], *(["2025-03-01", *cells(q), 500 + q] for q in range(96))]
    scenario = load(tmp_path, {"forecasts.csv": rows}, "period_minutes = 15")
    assert profile(scenario) == list(range(500, 596))


def test_numbered_buses_are_no_periods(tmp_path):
    rows = hourly(range(1, 25), *([bus + mw for mw in MW] for bus in range(1, 25)))
    scenario = load(tmp_path, {"forecasts.csv": rows}, "forecasts.columns.load = '7'")
    assert profile(scenario) == [7 + mw for mw in MW[:24]]


def test_a_load_of_45_000_is_no_date(tmp_path):
    rows = [["period", "other", "load"], *([h + 1, 45717 + h % 2, 45717] for h in range(24))]
    assert profile(load(tmp_path, {"forecasts.csv": rows})) == [45717] * 24


def test_unix_time_is_read_as_utc_with_a_warning(tmp_path):
    rows = long(["timestamp"], lambda t: [int(t.replace(tzinfo=UTC).timestamp())])
    scenario = load(tmp_path, {"forecasts.csv": rows}, TWO_DAYS)
    assert profile(scenario) == MW
    assert "UTC" in scenario.notes[0]


def test_each_day_s_file_or_sheet_gives_its_date_in_its_name(tmp_path):
    def day(values):
        return [["item", *(f"{h:02}:00" for h in range(24))], ["load(MW)", *values]]

    files = {"day 20250301.csv": day(MW[:24]), "day 20250302.csv": day(MW[24:])}
    assert profile(load(tmp_path, files, f"{TWO_DAYS}forecasts.file = 'day *.csv'")) == MW
    sheets = {"负荷(2025-03-02)": day(MW[24:]), "负荷(2025-03-01)": day(MW[:24])}
    assert profile(load(tmp_path, {"forecasts.xlsx": sheets}, TWO_DAYS)) == MW


def test_day_and_month_are_settled_by_the_run_or_by_a_setting(tmp_path):
    files = {"forecasts.csv": stamped("t", "%d/%m/%Y %H:%M")[:25]}
    assert profile(load(tmp_path, files)) == MW[:24]
    with pytest.raises(InputError, match=r"row 2, column t: in '01/03/2025 00:00'.*date_order"):
        load(tmp_path, files, start="2025-06-01")
    with pytest.raises(InputError, match="run from 2025-01-03"):
        load(tmp_path, files, "date_order = 'mdy'")


def three_days_of_ends(title="t"):
    return [[title, "load"], *([MIDNIGHT + h * HOUR, h] for h in range(1, 73))]


@settings(max_examples=30)
@given(st.integers(1, 24), st.integers(49, 73))
def test_wherever_a_file_is_cut_its_rows_mean_the_same_or_it_warns(tmp_path_factory, first, end):
    for title in ("t", "interval end"):
        header, *rows = three_days_of_ends(title)
        files = {"forecasts.csv": [header, *rows[first - 1 : end]]}
        scenario = load(tmp_path_factory.mktemp("cut"), files, start="2025-03-02")
        is_right = profile(scenario) == list(range(25, 49))
        if title != "t" or first == 1 or (end >= 72 and first < 24):
            assert is_right
        # A file that begins at midnight and stops in mid-day cannot be told from one of starts.
        assert is_right or "weak evidence" in "".join(scenario.notes) or first == 24


def test_time_labels_settles_it(tmp_path):
    header, *rows = three_days_of_ends()
    files = {"forecasts.csv": [header, *rows[5:60]]}
    assert "time_labels" in load(tmp_path, files, start="2025-03-02").notes[0]
    for setting, first in (("time_labels = 'end'", 25), ("forecasts.time_labels = 'start'", 24)):
        scenario = load(tmp_path, files, setting, start="2025-03-02")
        assert (profile(scenario)[0], scenario.notes) == (first, ())


def test_a_daily_figure_shows_the_ends_in_a_file_cut_at_both_sides(tmp_path):
    rows = [[MIDNIGHT + h * HOUR, h, 900 + (h - 1) // 24] for h in range(6, 61)]
    scenario = load(tmp_path, {"forecasts.csv": [["t", "load", "online"], *rows]}, "", "2025-03-02")
    assert (profile(scenario)[0], scenario.notes) == (25, ())


def test_a_day_with_both_midnights_is_read_with_a_warning(tmp_path):
    rows = [["name", *(f"{h}:00" for h in range(25))], ["load", *range(25)]]
    scenario = load(tmp_path, {"forecasts.csv": rows})
    assert profile(scenario) == list(range(24))
    assert "both 00:00 and 24:00" in scenario.notes[0]
    assert profile(load(tmp_path, {}, "time_labels = 'end'")) == list(range(1, 25))


def test_one_of_several_columns_of_times_can_be_chosen(tmp_path):
    rows = long(["east", "west"], lambda t: [t, t - 3 * HOUR])
    toml = "time_labels = 'start'\nforecasts.time_column = 'west'"
    assert profile(load(tmp_path, {"forecasts.csv": rows}, toml)) == MW[3:27]
