"""The study of Li et al. (2025), in its reduced form."""

import pytest

import spotlab
from spotlab.experiments.studies import run_study
from spotlab.experiments.studies.regulation.cases import base_scenario
from spotlab.experiments.studies.regulation.measures import earnings
from spotlab.experiments.studies.regulation.published import implied_prices

THEOREMS = [
    "Joint clearing costs no more than regulation first",
    "Joint clearing costs no more than energy first",
    "Thermal output falls as wind and solar output rise",
    "Stores charge cheap and sell dear",
    "Wind and solar farms earn less in winter",
    "Thermal units earn more in winter, when wind and sun are scarce",
    "Thermal units regulate only when the stores have no room",
    "Wind, solar and storage together lower prices",
    "ADMM reaches the cost of joint clearing",
]


def test_table_5_implies_the_prices_of_a_hand_calculation():
    unit_4 = implied_prices(spotlab.load("regulation39")).loc["thermal_4"]
    # 489,900 CNY in winter, from 110 MW for 24 hours, on an offer of 250 CNY/MWh.
    assert unit_4["winter_as_revenue"] == pytest.approx(185.57, abs=0.01)
    assert unit_4["winter_as_profit"] == pytest.approx(435.57, abs=0.01)


@pytest.mark.slow
def test_the_penalty_for_missing_regulation_is_not_counted_as_earnings():
    always_short = {"rules.regulation.mileage": {"mw": 5000}}
    base = base_scenario(reduced=True).with_settings(always_short)
    all_on = [unit.replace(must_run=True) for unit in base.generators]
    run = spotlab.simulate(base.replace(generators=all_on))
    statement = run.statements().loc["storage_1"]
    # The store holds 15 MW all day and moves 10 MW for each. Unit 8 asks most: 4 over its 0.65.
    due = 15 * 24 * 10 * 4 / 0.65
    assert statement["regulation_mileage"] > 10 * due
    assert earnings(run)["storage_1"] * 1e4 == pytest.approx(statement["day_ahead"] + due)


@pytest.mark.slow
def test_the_reduced_study_keeps_its_theorems(tmp_path):
    study = run_study("regulation", tmp_path, workers=1, progress=False, reduced=True)
    assert study.audit_passed
    assert (tmp_path / "report.html").exists()
    claims = study.comparison.set_index("claim")
    assert set(claims["verdict"][THEOREMS]) == {"true by construction"}
    assert claims["note"].all()

    admm = claims.loc["ADMM reaches the cost of joint clearing"]
    assert "commitment" in admm["variant"]

    summer = study.runs["summer"]
    for design in ("regulation_first", "energy_first", "admm"):
        assert (study.runs[design].day_ahead["on"] == summer.day_ahead["on"]).all()
    assert "regulation_capacity" not in summer.statements()

    # Table 3's winter revenue, at the mean of the four prices that Table 5 implies.
    price = (435.57 + 430.98 + 432.90 + 442.33) / 4
    winter = study.runs["winter"]
    wind_mwh = winter.day_ahead["dispatch"].sel(unit="wind_1").sum() * winter.scenario.period_hours
    assert wind_mwh.item() == pytest.approx(189_900 / price, rel=1e-4)
