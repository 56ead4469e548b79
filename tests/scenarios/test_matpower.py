import pytest
from pytest import approx

import spotlab

CASE = """function mpc = odd
mpc.baseMVA = 50;
mpc.bus = [
  10 3 0   0 0 0 1;
  20 1 90  0 10 0 1;   % a shunt adds 10 MW
  99 4 500 0 0 0 1;    % isolated
];
mpc.gen = [
  10 0 0 0 0 1 100 1 200 0;
  20 0 0 0 0 1 100 1 200 0;
  20 0 0 0 0 1 100 0 200 0;
];
mpc.branch = [
  10 20 0 0.1 0 0  0 0 0 0 1;
  10 20 0 0.1 0 20 0 0 2 0 1;
  10 20 0 0.1 0 1  0 0 0 0 0;
];
mpc.gencost = [
  1 0 0 3 0 7 50 507 200 3507;
  2 0 0 3 0.1 30 5 0 0 0;
  2 0 0 2 1 0 0 0 0 0;
];
"""


def test_taps_shunts_statuses_and_both_kinds_of_cost(tmp_path):
    (tmp_path / "odd.m").write_text(CASE)
    result = spotlab.clear(tmp_path / "odd.m")
    stage = result.day_ahead
    # The tap halves the second branch's share, and its rating then holds the pair to 60 MW.
    assert stage["flow"].to_pandas().iloc[0].to_dict() == approx({"10-20": 40, "10-20#2": 20})
    assert stage["price"].values[0] == approx([20, 30 + 2 * 0.1 * 40], abs=0.05)
    assert result.summary.cost == approx((507 + 10 * 20) + (0.1 * 40**2 + 30 * 40 + 5), abs=0.01)
    assert any("1 isolated" in warning for warning in result.summary.warnings)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("20 1 90 ", "20 1 NaN", "row 5, column PD"),
        ("  10 0 0 0 0 1", "  11 0 0 0 0 1", "row 9, column GEN_BUS"),
        ("0 0.1 0 20 0", "0 0.1 20 0", "row 15.*10 values"),
        ("0.1 30 5", "-0.1 30 5", "row 20.*convex"),
        ("mpc.gencost", "mpc.costs", "row 9.*no row in mpc.gencost"),
        ("mpc.gen = [", "mpc.bus(:, 3) = 0;\nmpc.gen = [", "row 8.*computes data"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, words):
    (tmp_path / "odd.m").write_text(CASE.replace(old, new))
    with pytest.raises(spotlab.InputError, match=words):
        spotlab.load(tmp_path / "odd.m")
