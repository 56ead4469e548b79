"""The study of Guo et al. (2019)."""

import pytest

from spotlab.experiments.studies import run_study
from spotlab.experiments.studies.trader import paper


def test_table_3_overpays_in_the_hour_that_the_paper_discusses():
    rows = paper.overpayments().set_index(["Hour", "δ", "Against δ"])
    # (15,101 × 329.5 − 13,800 × 263.5) / 1,301
    assert rows.loc[(6, 1, 0), "CNY per further MWh"] == pytest.approx(1029.58, abs=0.01)
    # At 2:00, (16,783 × 333.5 − 15,789 × 329.5) / 994 = 397, which is less than gas asks.
    assert 2 not in rows.index.get_level_values("Hour")


@pytest.mark.slow
def test_the_reduced_study_runs_and_its_theorems_hold(tmp_path):
    study = run_study("trader", tmp_path, workers=1, progress=False, reduced=True)
    assert study.audit_passed
    assert (tmp_path / "report.html").exists()
    verdicts = {claim.claim: claim.verdict for claim in study.claims}
    theorems = (
        "As δ rises, the expected cost never falls and the CVaR never rises",
        "The KKT conditions and strong duality give the bi-level optimum",
    )
    assert [verdicts[theorem] for theorem in theorems] == ["true by construction"] * 2
    # What the printed fleet or the fitted load decides must not pass for evidence.
    assert verdicts["Coal gives 50 to 80% of their output"] == "true by construction"
    imports = [claim.verdict for claim in study.claims if claim.claim == "Imports at δ = 0, MWh"]
    assert imports == ["calibrated"] * 2

    cases = study.tables["cases"].set_index(["Trader", "Case"])
    cost = cases["Cost, 10,000 CNY"]
    assert (cost["optimal"] < cost["price taker"]).all()
    assert (cases["The case's largest penalty, CNY"] == 0).all()
    fitted_mwh = cases.loc[("price taker", "central"), "Imports, MWh"]
    assert fitted_mwh == pytest.approx(466_683, rel=0.03)  # the sum of Table 3's first column
    (corridor,) = (claim for claim in study.claims if "corridor" in claim.claim)
    assert corridor.measured > 0
