"""MATPOWER's mpc.dcline, on two islands that only a DC line joins."""

import pytest
from pytest import approx

import spotlab

# Power costs 10 per MWh at bus 1, and 50 beside 100 MW of load at bus 2.
CASE = """function mpc = two_islands
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1 1; 2 3 100 0 0 0 1 1 0 1 1 1 1; 3 1 0 0 0 0 1 1 0 1 1 1 1];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];
mpc.branch = [];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];
"""


def dc_line(ends="1 2", status=1, limits="0 60", losses="0 0"):
    return f"{ends} {status} 7 7 7 7 1 1 {limits} -9 9 -9 9 {losses}"


@pytest.fixture
def write(tmp_path):
    def written(*lines, more=""):
        (tmp_path / "case.m").write_text(f"{CASE}mpc.dcline = [{'; '.join(lines)}];\n{more}")
        return tmp_path / "case.m"

    return written


@pytest.mark.parametrize(
    ("lines", "cost", "price"),
    [
        ([dc_line(status=0)], 100 * 50, 50),
        # 60 MW are sent, and 60 - 2 - 0.05 x 60 = 55 arrive.
        ([dc_line(losses="2 0.05")], 60 * 10 + 45 * 50, 50),
        # 100 = PF - 2 - 0.2 PF, so PF is 127.5, and a MWh more takes 1.25.
        ([dc_line(limits="0 Inf", losses="2 0.2")], 127.5 * 10, 12.5),
        # A negative limit holds at the "to" bus, which gives 60 MW. 2 of them are lost.
        ([dc_line("2 1", limits="-60 0", losses="2 0")], 60 * 10 + 42 * 50, 50),
        # Bus 3 holds nothing but the ends of two lines.
        ([dc_line("1 3"), dc_line("3 2", limits="0 40")], 40 * 10 + 60 * 50, 50),
    ],
    ids=["out of service", "full", "unlimited", "reversed", "in series"],
)
def test_cost_and_price(write, lines, cost, price):
    result = spotlab.clear(write(*lines))
    assert result.summary.audit_passed
    assert result.summary.cost == approx(cost)
    assert result.day_ahead["price"].sel(bus="2").item() == approx(price)


@pytest.mark.parametrize(
    ("line", "costs", "note"),
    [
        (dc_line(), "2 0 0 2 0 0", None),
        (dc_line(), "2 0 0 2 7.5 0", "(mpc.dclinecost), of up to 450 per hour"),
        (dc_line(), "1 0 0 2 0 0 100 200", "(mpc.dclinecost), of up to 120 per hour"),
        (dc_line(losses="2 0"), "", "(LOSS0), 2 MW in all"),
        (dc_line(limits="-40 60", losses="0 0.05"), "", "reversed flow too, up to 2 MW"),
        (dc_line(limits="-Inf Inf"), "", "2 infinite limits"),
    ],
)
def test_what_is_not_exact_is_named_with_its_size(write, line, costs, note):
    more = f"mpc.dclinecost = [{costs}]; mpc = toggle_dcline(mpc, 'on');"
    notes = [text for text in spotlab.load(write(line, more=more)).notes if "DC lines" in text]
    assert "only after toggle_dcline" in notes[0]
    assert len(notes) == (2 if note else 1)
    assert note is None or note in notes[1]


@pytest.mark.parametrize(
    ("line", "more", "message"),
    [
        ("1 2 1 10 9", "", "column PMIN: is missing"),
        (dc_line(limits="70 60"), "", "column PMIN: 70 is above PMAX"),
        (dc_line(losses="0 5"), "", "column LOSS1"),
        (dc_line("1 9"), "", "column T_BUS: bus 9 is not in mpc.bus"),
        (dc_line("1 1"), "", "column T_BUS: the line ends where it starts"),
        (dc_line(), "mpc.dclinecost = [2 0 0 1 0; 2 0 0 1 0];", "has 2 rows for 1 DC lines"),
    ],
)
def test_a_refusal_names_its_column(write, line, more, message):
    with pytest.raises(spotlab.InputError, match=message):
        spotlab.load(write(line, more=more))


def test_a_case_that_is_only_a_grid_brings_its_dc_lines(write):
    folder = write(dc_line(losses="0 0.05")).parent
    (folder / "scenario.toml").write_text('format_version = 1\ngrid = "case.m"\n')
    (folder / "generators.csv").write_text("name,bus,max_mw,marginal_cost\nown,1,500,20\n")
    assert spotlab.load(folder).dc_lines == (
        spotlab.DcLine(name="dcline_1", from_bus="1", to_bus="2", min_mw=0, max_mw=60, loss=0.05),
    )
