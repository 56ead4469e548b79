import pandas as pd
import pytest

from spotlab.experiments.studies import run_study
from spotlab.experiments.studies.market_power.findings import certainty, changes
from spotlab.experiments.studies.market_power.market import designs, market


@pytest.mark.parametrize(
    ("mean", "half_width", "expected"),
    [
        (-3, 2.9, "clear of the noise"),
        (-1, 1.4, "tightly bounded"),
        (-1, 1.6, "neither clear of the noise nor tightly bounded"),
    ],
)
def test_a_bound_is_tight_within_a_twentieth_of_the_price(mean, half_width, expected):
    assert certainty(mean, half_width, level=50) == expected


def test_changes_are_paired_by_seed():
    prices = {
        ("offers at cost", 0): 30,
        ("uniform pricing", 0): 50,
        ("uniform pricing", 1): 40,
        ("uniform pricing", 2): 60,
        ("mitigation", 0): 35,
        ("mitigation", 1): 36,
    }
    runs = pd.Series(prices, name="price").to_frame()
    assert changes(runs, "mitigation", "price").tolist() == [-15, -4]
    assert changes(runs, "offers at cost", "price").tolist() == [-20, -10, -30]


@pytest.mark.slow
def test_the_reduced_study_runs_end_to_end(tmp_path):
    study = run_study("market-power", tmp_path, workers=1, progress=False, reduced=True)
    assert study.audit_passed
    assert set(study.comparison["verdict"]) == {"beyond the paper"}
    assert "What the designs change" in (tmp_path / "report.html").read_text(encoding="utf-8")

    runs = study.tables["runs"].set_index(["design", "seed"])
    assert runs["gap"].max() < 1e-6
    assert runs.loc["offers at cost", "starts"].item() > 0
    # A seed's first markups are the same in every design, and settlement does not move dispatch.
    lmp = runs["mean_price"]
    assert lmp["pay as bid"].tolist() == pytest.approx(lmp["uniform pricing"].tolist())
    assert lmp["contracts for 90%"].tolist() == pytest.approx(lmp["uniform pricing"].tolist())
    assert (changes(runs, "pay as bid", "user_price") < 0).all()

    gains = study.tables["deviations"].groupby("design")["gain"].sum()
    assert set(gains.index) == set(runs.index.unique("design"))
    assert gains["offers at cost"] > 0  # since a pivotal firm can raise the price

    # The reduced form runs the main designs alone, but the settings of all must be valid.
    at_cost = study.runs["at_cost"]
    variants = {name: market(1).with_settings(s) for name, s in designs(at_cost).items()}
    mean_profile = at_cost.day_ahead["demand"].sum("user").mean().item() / (310 + 940)
    covered_mw = sum(contract.mw for contract in variants["contracts for 50%"].contracts)
    assert covered_mw * mean_profile == pytest.approx(
        at_cost.day_ahead["dispatch"].sum("unit").mean().item() / 2
    )
