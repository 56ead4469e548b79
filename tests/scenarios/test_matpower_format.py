"""Every attribute of MATPOWER's case format, and the syntax that its cases use."""

from math import degrees

import pytest
from pytest import approx

import spotlab
from spotlab.scenarios.cases.matpower import matpower_fields, read_matpower
from spotlab.scenarios.cases.matpower_arithmetic import COLUMNS

# From lib/caseformat.m, in order: each column's value in the second row of CASE's matrix, and for
# one that is modelled, another value, or the refusal that a 4 there brings about.
NO_BEARING = None
ATTRIBUTES = {
    "bus": {
        "BUS_I": (2, "bus 2 is not in"),
        "BUS_TYPE": (1, "nothing uses power"),
        "PD": (100, 90),
        "QD": (0, NO_BEARING),
        "GS": (0, 5),
        "BS": (0, NO_BEARING),
        "BUS_AREA": (1, 2),
        **dict.fromkeys(("VM", "VA", "BASE_KV", "ZONE", "VMAX", "VMIN"), (1, NO_BEARING)),
    },
    "gen": {
        "GEN_BUS": (2, 1),
        **dict.fromkeys(("PG", "QG", "QMAX", "QMIN", "VG", "MBASE"), (1, NO_BEARING)),
        "GEN_STATUS": (1, 0),
        "PMAX": (200, 150),
        "PMIN": (0, 10),
        **dict.fromkeys(("PC1", "PC2", "QC1MIN", "QC1MAX", "QC2MIN", "QC2MAX"), (0, NO_BEARING)),
        **dict.fromkeys(("RAMP_AGC", "RAMP_10", "RAMP_30"), (0, 2)),
        **dict.fromkeys(("RAMP_Q", "APF"), (0, NO_BEARING)),
    },
    "branch": {
        "F_BUS": (1, 3),
        "T_BUS": (2, 3),
        "BR_R": (0, NO_BEARING),
        "BR_X": (0.1, 0.2),
        "BR_B": (0, NO_BEARING),
        **dict.fromkeys(("RATE_A", "RATE_B", "RATE_C"), (0, 70)),
        "TAP": (0, 1.1),
        "SHIFT": (0, 3),
        "BR_STATUS": (1, 0),
        "ANGMIN": (-360, -5),
        "ANGMAX": (360, 5),
    },
    "gencost": {
        "MODEL": (2, 1),
        "STARTUP": (0, 100),
        "SHUTDOWN": (0, 100),
        "NCOST": (2, 1),
        "COST": (50, 40),
    },
}
# The struct's other fields, from caseformat.m, savecase.m and the toggle_* extensions.
FIELDS = {
    "mpc.baseMVA = 50;": "modelled",
    "mpc.genfuel = {'coal'; 'ng'};": "modelled",
    "mpc.if.map = [1 2]; mpc.if.lims = [1 -10 10];": "modelled",
    "mpc.version = '2';": "no bearing",
    "mpc.areas = [1 1];": "no bearing",
    "mpc.bus_name = {'a % ] ;'; 'O''Hare {'; \"c\"};": "no bearing",
    "mpc.gentype = {'ST'; 'GT'};": "no bearing",
    "mpc.dcline = [1 2 0 10 9];": "no bearing",  # out of service
    "mpc.A = [];": "no bearing",
    "mpc.reserves.zones = [1 1]; mpc = toggle_reserves(mpc, 'on');": "mpc.reserves",
    "ijs = [1 1 1]; mpc.A = sparse(ijs(:, 1), ijs(:, 2), ijs(:, 3), 1, 5);": "mpc.A",
    "lu = [-Inf 4]; mpc.l = lu(:, 1); mpc.u = lu(:, 2);": "mpc.l, mpc.u",
    **{f"mpc.{f} = [1];": f"mpc.{f}" for f in ("N", "H", "Cw", "fparm", "z0", "zl", "zu")},
    "mpc.softlims.RATE_A.hl_mod = 'remove';": "mpc.softlims",
    "mpc.userfcn.formulation(1).fcn = @mine;": "mpc.userfcn",
    "mpc.storage = [1 0 0];": "mpc.storage",
    "mpc.bus(2, BUS_TYPE) = REF;": "(VA)",
}


def case(matrix=None, **changes):
    """A unit at 10 per MWh at bus 1, and one at 50 beside 100 MW of load at bus 2."""
    row = {
        name: " ".join(
            str(changes.get(column, value) if name == matrix else value)
            for column, (value, _) in columns.items()
        )
        for name, columns in ATTRIBUTES.items()
    }
    return f"""function mpc = small
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1 1; {row["bus"]}; 3 1 0 0 0 0 1 1 0 1 1 1 1];
mpc.gen = [1 0 0 0 0 1 100 1 200 0 0 0 0 0 0 0 0 0 0 0 0; {row["gen"]}];
mpc.branch = [1 3 0 0.1 0 0 0 0 0 0 1 0 0; {row["branch"]}];
mpc.gencost = [2 0 0 2 10 0 0 0; {row["gencost"]} 0 200 9000];
"""


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "small.m").write_text(text)
        return read_matpower(tmp_path / "small.m")

    return read_text


def test_the_list_holds_every_column():
    assert {name: tuple(columns) for name, columns in ATTRIBUTES.items()} == COLUMNS


@pytest.mark.parametrize(("matrix", "column"), [(m, c) for m in ATTRIBUTES for c in ATTRIBUTES[m]])
def test_a_column_is_modelled_or_has_no_bearing(read, matrix, column):
    other = ATTRIBUTES[matrix][column][1]
    if other is NO_BEARING:
        assert read(case(matrix, **{column: 7})) == read(case())
    elif isinstance(other, str):
        with pytest.raises(spotlab.InputError, match=other):
            read(case(matrix, **{column: 4}))
    else:
        assert read(case(matrix, **{column: other})).replace(notes=()) != read(case())


@pytest.mark.parametrize(("statement", "treatment"), FIELDS.items())
def test_a_field_is_modelled_or_warned_of(read, statement, treatment):
    plain, scenario = read(case()), read(case() + statement)
    assert plain.notes == ()
    assert (scenario.replace(notes=()) != plain) == (treatment == "modelled")
    if treatment == "no bearing":
        assert scenario.notes == ()
    elif treatment != "modelled":
        assert len(scenario.notes) == 1 and treatment in scenario.notes[0]


@pytest.mark.parametrize(
    ("branch", "flow_mw"),
    [
        # The line carries 1,000 MW per radian, and would carry all 100 MW.
        ({"ANGMIN": degrees(-0.05), "ANGMAX": degrees(0.05)}, 50),
        ({"ANGMIN": degrees(-0.05), "ANGMAX": degrees(0.05), "RATE_A": 40}, 40),
        ({"ANGMIN": degrees(-0.01), "ANGMAX": degrees(0.06)}, 60),
        ({"ANGMIN": degrees(-0.01), "ANGMAX": degrees(0.06), "F_BUS": 2, "T_BUS": 1}, 10),
        ({"ANGMIN": degrees(-0.01), "ANGMAX": degrees(0.06), "BR_X": -0.1}, 10),
        ({"ANGMIN": degrees(-0.05), "ANGMAX": degrees(0.05), "SHIFT": degrees(0.02)}, 30),
        ({"ANGMAX": degrees(0.05), "TAP": 2}, 25),
        ({"ANGMIN": -30, "ANGMAX": 0}, 0),
        ({"ANGMIN": 0, "ANGMAX": 0}, 100),
        ({"ANGMIN": "-Inf", "ANGMAX": "Inf", "RATE_A": "Inf"}, 100),
        ({"ANGMIN": -1, "ANGMAX": 1, "BR_X": 0}, 100),
    ],
)
def test_angle_limits_are_flow_limits(read, branch, flow_mw):
    summary = spotlab.clear(read(case("branch", **branch))).summary
    assert summary.cost == approx(10 * flow_mw + 50 * (100 - flow_mw), abs=0.01)
    assert summary.audit_passed and summary.warnings == ()


def test_an_interface_counts_a_negative_branch_in_reverse(read):
    scenario = read(case() + "mpc.if.map = [7 1; 7 -2];\nmpc.if.lims = [7 -35 Inf];")
    assert spotlab.clear(scenario).summary.cost == approx(10 * 35 + 50 * 65)


def test_a_dispatchable_load_buys_what_is_worth_its_price(read):
    text = case("gen", PMAX=0, PMIN=-150).replace("2 0 0 2 50 0 200 9000", "2 0 0 2 30 0")
    stage = spotlab.clear(read(text)).day_ahead
    assert stage["dispatch"].values[0] == approx([200, -100])
    assert stage["price"].values[0] == approx(30)


def test_an_infinite_limit_is_one_that_cannot_bind(read):
    scenario = read(case("gen", PMAX="Inf", QMAX="Inf").replace("2 1 100", "2 1 5000"))
    assert spotlab.clear(scenario).summary.cost == approx(200 * 10 + 4800 * 50)
    assert "1 infinite limits" in scenario.notes[0]


def test_ramps_are_per_hour_and_the_emergency_rating_is_rate_c(read):
    ramps = [{"RAMP_AGC": 1}, {"RAMP_AGC": 1, "RAMP_10": 8}, {"RAMP_10": 8, "RAMP_30": 20}]
    assert [read(case("gen", **r)).generators[1].ramp_up_mw_per_h for r in ramps] == [60, 48, 40]
    assert read(case("branch", RATE_A=50, RATE_B=60, RATE_C=70)).lines[0].emergency_mw == 70


@pytest.mark.parametrize(
    "load", ["50*2", "300/3", "10^2", "90 + 10", "(110 -10)", "2*sqrt(2500)", "-2^2+104", "1d2"]
)
def test_a_cell_may_hold_arithmetic(read, load):
    assert read(case("bus", PD=load, QD="-1")) == read(case())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("mpc", "grid"),
        ("; 3 1 0", " % a remark; with [ and '\n 3, 1, ... goes on\n 0"),
        ("mpc.gen =", "%{\nmpc.bus = [];\n%}\ndefine_constants;\nmpc.gen ="),
        ("9000];", "9000; 2 0 0 2 1 0 0 0; 2 0 0 2 1 0 0 0];"),  # reactive costs
        ("9000];", "9000];\nfix = 0;\nif fix\n k = find(x);\n mpc.gen(k, PMAX) = 0;\nend"),
        ("9000];", "9000];\nreturn;\nmpc.bus = [];"),
    ],
)
def test_other_spellings_of_the_same_case(read, old, new):
    assert read(case().replace(old, new)) == read(case())


def test_version_1_has_a_solution_where_version_2_has_angle_limits(read):
    text = case("branch", ANGMIN=1, ANGMAX=2)
    assert read(text + "mpc.version = '1';") == read(case())
    assert read(text.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen]")) == read(case())


def test_a_distribution_case_converts_kilowatts_and_ohms(read):
    scenario = read(
        case("branch", BR_X=8)
        + """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, ...
            GS] = idx_bus;
        volts = mpc.bus(1, BASE_KV) * 20e3;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
        mpc.bus(:, [PD, QD]) = mpc.bus(:, 3:4) / 1e3;
        mpc.bus(:, PD) = mpc.bus(:, PD) * sin(acos(0.6));"""
    )
    assert scenario.lines[0].reactance == approx(8 / 4)
    assert scenario.users[0].load_mw == approx(0.1 * 0.8)


def test_a_case_without_costs_is_still_a_grid(tmp_path):
    (tmp_path / "grid.m").write_text(case("branch", ANGMAX=5).replace("gencost", "areas"))
    fields = matpower_fields(tmp_path / "grid.m", with_generators=False)
    assert [section.name for section in fields["sections"]] == ["1-2 angle"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (case() + "mpc = scale_load(2, mpc);", "row 7.*computes data"),
        (case() + "for k = 1:2\n mpc.bus(1, PD) = 5;\nend", "row 8.*computes data"),
        (case() + "if x > 1, mpc.baseMVA = 5; end", "row 7.*computes data"),
        (case() + "mpc.bus(:, PD) = mpc.bus(:, PD) * rand();", "row 7.*computes data"),
        (case() + "mpc.branch(2, :) = [];", "row 7.*computes data"),
        (case() + "mpc.gen = [mpc.gen; mpc.gen];", "row 7.*not a number"),
        (case() + "1 2 0 0.1", "row 7.*outside any matrix"),
        (case() + "mpc.if.map = [1 9];", "row 7, column BRANCH"),
        (case()[:-3], "row 6.*never closed"),
        (case("bus", PD="100MW"), "row 3, column 3: '100MW' is not a number"),
        (case("bus", PD="(" * 2000 + "1" + ")" * 2000), "row 3, column 3"),
        (case("gen", GEN_BUS=1.6), "row 4, column GEN_BUS.*whole number"),
        (case("branch", ANGMIN=5, ANGMAX=-5), "row 5, column ANGMIN"),
    ],
    ids=lambda value: value[-25:],
)
def test_what_cannot_be_read_is_refused(read, text, words):
    with pytest.raises(spotlab.InputError, match=words):
        read(text)
