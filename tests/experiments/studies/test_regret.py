"""The study of Jiang et al.: its inputs against the paper's own totals, and its reduced form."""

import pytest
from pytest import approx

from spotlab.experiments.studies import run_study
from spotlab.experiments.studies.regret import paper


def test_the_hourly_tables_add_up_to_the_totals_in_the_text():
    assert paper.UP_MW.sum() == approx(187.44, abs=0.03)
    assert paper.DOWN_MW.sum() == approx(160.9, abs=0.03)
    assert 2 * paper.DAY_AHEAD_HALF_WIDTH_MW.sum() == approx(329.1 + 367.6, abs=0.05)
    assert paper.AUCTION_REGRETS.sum() == approx(2317, abs=1)


@pytest.mark.slow
def test_the_reduced_form_holds_its_theorems(tmp_path):
    study = run_study("regret", tmp_path, workers=1, progress=False, reduced=True)
    assert study.audit_passed
    assert (tmp_path / "report.html").exists()
    theorems = study.comparison[study.comparison["verdict"] == "true by construction"]
    is_variant = theorems["variant"] != ""
    # By payment: each stage's order of the two regrets, and each one's worst-case schedule.
    assert (~is_variant).sum() == 4
    # At offers: two on the worst-case schedule, the two widths, and Table 3's two multiples.
    assert is_variant.sum() == 6

    regrets = study.tables["regret"]
    assert (regrets["lower_bound"] > 0).all()
    assert (regrets["lower_bound"] <= regrets["regret"]).all()
    least = regrets[regrets["criterion"] == "regret"]
    assert (least["lower_bound"] > 0.95 * least["regret"]).all()
    assert regrets["proven"][regrets["measure"] == "payment"].all()

    # Hour 1 of Tables 1 and 2: 50.3 - 0.315 MW are scheduled, with 9.1454 below and 9.7099 above.
    interval = study.runs["intraday_regret"].tree["intraday/regret"]
    assert interval["low"][0].sum() == approx(40.8396)
    assert interval["high"][0].sum() == approx(59.6949)
