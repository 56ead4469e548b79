"""Fitting settings to observed prices, and judging them on other days."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import spotlab
from spotlab import InputError, Parameter
from spotlab.experiments import workers
from spotlab.experiments.calibration import fitting
from spotlab.experiments.calibration.days import split_days
from spotlab.experiments.calibration.search import Search
from spotlab.scenarios.observed import PriceCurve
from tests.markets import market, unit

SECOND_DAY = ("2025-01-02", "2025-01-02")
COAL = "strategies.technologies.coal.markup"
GAS = "strategies.technologies.gas.markup"
OIL = "generators.oil.marginal_cost"


def priced(observed):
    """Three days of four periods. Coal at 20 sets the first two prices, and gas at 50 the rest."""
    return market(
        [40, 80, 120, 160] * 3,
        [
            unit("brown", 100, 20, technology="coal"),
            unit("turbine", 100, 50, technology="gas"),
            unit("oil", 100, 500),
        ],
        days=3,
        period_minutes=360,
        rules={"commitment": "given"},
        strategies={"technologies": {t: {"name": "markup", "markup": 0} for t in ("coal", "gas")}},
        observed=None if observed is None else {"day_ahead": observed},
    )


def calibrated(scenario, parameters, **how):
    how = {"fit": SECOND_DAY, "workers": 1, "progress": False} | how
    return spotlab.calibrate(scenario, parameters, **how)


@pytest.fixture(scope="module")
def scenario():
    """The second day has markups of 0.3 and 0.1. The others' prices are 2 higher."""
    return priced([28, 28, 57, 57, 26, 26, 55, 55, 28, 28, 57, 57])


@pytest.fixture(scope="module")
def found(scenario):
    return calibrated(scenario, {COAL: (0, 1, 0.1), GAS: (0, 1, 0.4)}, runs=16)


@pytest.mark.slow
def test_errors_are_given_apart_for_the_fit_days_and_all_others(found):
    assert found.values == pytest.approx({COAL: 0.3, GAS: 0.1}, abs=2e-3)
    mae = found.errors()["mae"]
    assert mae["fit", "uncalibrated"] == pytest.approx(5.5)
    assert mae["judged", "uncalibrated"] == pytest.approx(7.5)
    assert mae["fit", "calibrated"] == pytest.approx(0, abs=0.05)
    assert mae["judged", "calibrated"] == pytest.approx(2, abs=0.05)
    assert mae["judged", "yesterday"] == pytest.approx(2)
    assert set(found.judged.prices.index.day) == {1, 3}


@pytest.mark.slow
def test_the_result_holds_every_trial_and_the_whole_scenario(found, scenario):
    assert len(found.trials) <= 16
    assert found.trials.iloc[0].tolist() == [0.1, 0.4, pytest.approx(9.5), ""]
    assert found.trials.loc[found.trials["mae"].idxmin(), COAL] == found.values[COAL]
    assert found.scenario == scenario.with_settings(found.settings)
    assert "judged days" in repr(found)
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.values = {}


@pytest.mark.slow
def test_trials_run_the_fit_days_alone_and_no_other_price_counts(found, monkeypatch):
    simulated = []

    def watched(scenario, **how):
        simulated.append((scenario.start.day, scenario.days))
        return spotlab.simulate(scenario, **how)

    monkeypatch.setattr(fitting, "simulate", watched)
    other_days_differ = priced([20, 20, 50, 50, 26, 26, 55, 55, 900, np.nan, -30, 0])
    again = calibrated(other_days_differ, {COAL: (0, 1, 0.1), GAS: (0, 1, 0.4)}, runs=16)
    pd.testing.assert_frame_equal(again.trials, found.trials)
    assert simulated == [(2, 1)] * len(again.trials) + [(1, 3)] * 2
    assert any("raised the error on the judged days" in text for text in again.warnings)


@pytest.mark.slow
def test_known_markups_and_availability_are_recovered_from_simulated_prices():
    rng = np.random.default_rng(0)
    fleet = [unit(f"coal_{i}", 20, 20 + 2 * i, technology="coal") for i in range(8)]
    fleet += [unit(f"gas_{i}", 20, 50 + 4 * i, technology="gas") for i in range(8)]
    base = priced(None).replace(
        generators=fleet, period_minutes=60, periods_per_day=None,
        forecasts={"load": rng.uniform(30, 215, 72)},
    )  # fmt: skip
    truth = {COAL: 0.27, GAS: 0.12, "generators.*.max_mw.scale": 0.83}
    prices = spotlab.simulate(base.with_settings(truth)).day_ahead["price"].values[:, 0]
    ranges = {COAL: (0, 0.6), GAS: (0, 0.6), "generators.*.max_mw.scale": (0.7, 1)}
    scenario = base.replace(observed={"day_ahead": prices})
    found = calibrated(scenario, ranges, fit=("2025-01-01", "2025-01-02"))
    assert found.values == pytest.approx(truth, abs=0.01)
    assert found.errors()["mae"]["judged", "calibrated"] < 0.3


@pytest.mark.slow
def test_one_cluster_gives_the_same_trials_as_one_process(scenario, monkeypatch):
    clusters = []
    local_client = workers._local_client
    monkeypatch.setattr(workers, "_local_client", lambda n: clusters.append(n) or local_client(n))
    ranges = {COAL: (0, 1), GAS: (0, 1)}
    alone, shared = (calibrated(scenario, ranges, runs=6, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(alone.trials, shared.trials)
    assert clusters == [2]


@pytest.mark.slow
def test_edges_and_idle_parameters_are_warned_of(scenario):
    both = Parameter(low=0, high=0.05, start=0.01, keys=[COAL, GAS])
    found = calibrated(scenario, {"markup": both, OIL: (400, 600, 500)}, runs=10)
    assert found.settings[COAL] == found.settings[GAS] == pytest.approx(0.05, abs=5e-4)
    said = "\n".join(found.warnings)
    assert "markup ended at the edge of its range, 0 to 0.05" in said
    assert f"{OIL} changed no price" in said
    assert "markup changed no price" not in said


def test_failed_runs_are_kept_and_warned_of(scenario):
    found = calibrated(scenario, {"generators.oil.min_mw": (0, 1000, 20)}, runs=3)
    assert "120 is above max_mw" in found.trials["error"][1]
    assert np.isnan(found.trials["mae"][1])
    assert found.warnings[0].startswith("1 of ")


def test_repeating_series_are_in_step_on_the_fit_days(scenario):
    two_days = scenario.replace(repeat_series=True, forecasts={"load": [150] * 4 + [50] * 4})
    days = split_days(two_days, PriceCurve("day_ahead"), ("2025-01-02", "2025-01-03"), None)
    load = days.to_fit(two_days).forecast([(1, "load")]).window(0, 8)
    assert load.ravel().tolist() == [50] * 4 + [150] * 4


def test_the_search_steps_back_from_failures_and_keeps_its_budget():
    def run_all(positions):
        return [RuntimeError() if x > 0.6 else np.array([x - 0.9, y - 0.2]) for x, y in positions]

    search = Search(run_all, budget=40)
    search.run(np.array([0.1, np.nan]), seed=0)
    assert len(search.trials) <= 40
    assert 0.5 < search.best.position[0] <= 0.6


def test_the_search_is_not_drawn_to_a_spike():
    observed = np.array([10, 10, 10, 10, 10, 10, 10, 10, 10, 60])  # median 10, mean 15
    search = Search(lambda positions: [100 * x - observed for (x,) in positions], budget=40)
    search.run(np.array([0.5]), seed=0)
    assert search.best.position[0] == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"judge": ("2025-01-02", "2025-01-03")}, "share the days from 2025-01-02 to 2025-01-02"),
        ({"fit": ("2025-01-01", "2025-01-03")}, "No day is left to judge"),
        ({"fit": ("2025-01-02", "2025-01-09")}, "among the scenario's: 2025-01-01 to 2025-01-03"),
        ({"fit": "2025-01-02"}, "Give the first and the last day"),
        ({"stage": "dayahead"}, "stage and bus of one of: day_ahead"),
        ({"runs": 2}, "from 3 up"),
        ({"parameters": {}}, "Give the parameters"),
        ({"parameters": {COAL: 0.3}}, r"give \(low, high\)"),
        ({"parameters": {COAL: (1, 0)}}, "markup': high: 0 is not above low"),
        ({"parameters": {COAL: (0, 1, 2)}}, "2 is outside 0 to 1"),
        ({"parameters": {COAL + "p": (0, 1)}}, "Did you mean 'markup'"),
        ({"parameters": {COAL: (0, 1), "x": Parameter(low=0, high=1, keys=[COAL])}}, "set twice"),
    ],
)
def test_a_mistake_gets_its_cure(scenario, how, message):
    with pytest.raises(InputError, match=message):
        calibrated(scenario, **{"parameters": {COAL: (0, 1)}} | how)


def test_days_without_prices_are_refused():
    with pytest.raises(InputError, match="has no observed prices"):
        calibrated(priced(None), {COAL: (0, 1)})
    with pytest.raises(InputError, match="fit: these days have no observed prices"):
        calibrated(priced([1] * 4 + [np.nan] * 4 + [1] * 4), {COAL: (0, 1)})
