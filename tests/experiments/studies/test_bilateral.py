from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spotlab
from spotlab.experiments.studies.bilateral.assumptions import Assumptions, load_mw, rated_lines
from spotlab.experiments.studies.bilateral.declared_curves import accepted_mw, room_mw


def test_the_check_cuts_only_the_type_and_the_period_that_exceed_their_room():
    # The room of farms is set by must-run output, by their forecast, and at zero.
    room = room_mw(pd.Series([100.0, 100.0, 30.0]), 40, pd.Series([90.0, 20.0, 50.0]))
    assert room.to_dict("list") == {"renewable": [60, 20, 0], "thermal": [40, 80, 30]}
    declared = pd.DataFrame({"wind": [60.0, 10, 0], "sun": [30.0, 5, 0], "coal": [35.0, 90, 30]})
    accepted = accepted_mw(
        declared, {"wind": "renewable", "sun": "renewable", "coal": "thermal"}, room
    )
    assert accepted.to_numpy() == pytest.approx(np.array([[40, 20, 35], [10, 5, 80], [0, 0, 30]]))


def test_a_rippled_load_keeps_the_printed_energies():
    smooth_mw = load_mw(Assumptions())
    mw = load_mw(Assumptions(load_ripple=0.04, ripple_crest_hour=1))
    assert abs(mw - smooth_mw).max() > 100
    assert mw[60:65].sum() / 4 == pytest.approx(7_806)
    assert (mw[:29].sum() + mw[92:].sum()) / 4 == pytest.approx(42_718)
    assert mw.sum() / 4 == pytest.approx(134_653)


def test_ratings_are_multiples_of_the_ieee_ones():
    assumed = replace(Assumptions(), line_ratings=3, farm_ratings=1)
    ratings = {line.name: line.rating_mw for line in rated_lines(spotlab.load("gansu"), assumed)}
    assert [ratings[name] for name in ("6-11", "1-39", "10-32")] == [3 * 480, 3 * 1000, 900]
    assert ratings["23-36"] == 2400  # a thermal unit's step-up branch


@pytest.mark.slow
def test_the_reduced_study(tmp_path):
    study = spotlab.run_study("bilateral", tmp_path, workers=1, progress=False, reduced=True)
    assert study.audit_passed
    comparison = pd.read_csv(tmp_path / "comparison.csv", index_col="claim")
    verdicts = comparison["verdict"]
    for theorem in (
        "Consumption rises most in the valley",
        "The new load stays between the old lowest and highest load",
        "Contract curves change the settlement alone",
        "Checked contract curves fit the room for renewables",
    ):
        assert verdicts[theorem] == "true by construction"
    for name in ("table_4", "table_5"):
        table = study.tables[name]
        published = table["one-sided, published"].to_numpy()
        assert table["one-sided, measured"].to_numpy() == pytest.approx(published, rel=1e-3)

    # The central case is the bundled scenario.
    run = study.runs["two_sided"]
    bundled = spotlab.load("gansu").forecasts.to_frame()
    assert (run.scenario.forecasts.to_frame() - bundled).abs().to_numpy().max() < 1e-3

    # The valley sits on the cap, and the evening peak does not. Their notes must say which.
    notes = comparison["note"]
    assert "sits on section 4.3's cap" in notes["Change in consumption, valley 23:00-07:00, %"]
    assert "cap" not in notes["Change in consumption, peak 18:30-22:00, %"]

    # Equation 1 by hand, with Table 3's first and 20th hour.
    demand_mw = run.day_ahead["demand"].to_numpy()
    lmp = run.day_ahead["price"].sel(bus=run.day_ahead["user_bus"]).to_numpy()
    old_mw, new_mw = demand_mw.sum(axis=1).reshape(2, 96)
    for period, elasticity in ((0, 0.98), (76, 0.97)):
        price = np.average(lmp[period], weights=demand_mw[period]) + 128.7
        wanted_mw = old_mw[period] * (1 - elasticity * (price / 443.2 - 1))
        assert new_mw[period] == pytest.approx(wanted_mw.clip(old_mw.min(), old_mw.max()))
