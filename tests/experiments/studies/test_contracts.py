"""The study of Zhou et al., end to end in its reduced form."""

import pytest
from pytest import approx

from spotlab.experiments.studies import run_study


@pytest.mark.slow
def test_the_reduced_contracts_study_keeps_its_theorems():
    study = run_study("contracts", workers=1, progress=False, reduced=True)
    assert study.audit_passed
    claims = study.comparison.query("variant == ''").set_index("claim")
    for theorem in (
        "Joint clearing costs no more than sequential clearing",
        "Fewer physical contracts never cost more",
        "IEEE 118: every unit delivers its decomposed contract",
        "IEEE 118: more wind lowers thermal output in the peak hour",
    ):
        assert claims.loc[theorem, "verdict"] == "true by construction"

    # What the printed inputs nearly fix is no evidence, and a held commitment is a departure.
    assert claims.loc["Total cost of joint clearing, USD", "verdict"] == "true by construction"
    variants = study.comparison.set_index("claim")["variant"]
    assert "commitment is held" in variants["IEEE 118: energy prices follow the load"]

    # Equation 14 binds the schedule alone, so a sample may deploy a unit below its contract.
    five_bus = study.runs["five_bus_high"]
    assert five_bus.day_ahead["dispatch"].values[2, 2] == approx(75)  # unit 3's floor in period 3
    assert five_bus.samples["dispatch"].values[2, :, 2].min() < 74

    # Capacity costs more than energy, so reserve is held only if wind is kept at its forecast.
    runs = study.tables["ieee_118"].set_index(["Wind schedule", "Farm, MW", "Error"]).sort_index()
    assert (runs["Gap, %"] == 0).all()
    assert (runs.loc["free", "Mean reserve, MW"] == 0).all()
    reserve_mw = runs.loc["forecast", "Mean reserve, MW"]
    assert reserve_mw[100, 0.1] > 0
    assert reserve_mw[200, 0.1] == approx(2 * reserve_mw[100, 0.1], rel=0.01)
    assert reserve_mw[200, 0.15] == approx(3 * reserve_mw[100, 0.1], rel=0.01)

    # Table 5's contract revenues, and the price at bus 4 that Table 4 implies, by hand.
    contracts = study.tables["table_5"].query("Item == 'contract'")
    assert contracts["Ours"].tolist() == [15_360, 8_245, 4_650, 3_000]
    period_3 = claims.loc["Energy prices of joint clearing in period 3, USD/MWh"]
    assert "imply 22.33" in period_3["note"]
