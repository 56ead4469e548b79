import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx

import spotlab
from spotlab import Simulation, measures, simulate
from tests.agents import games
from tests.markets import market, slow, unit


@pytest.mark.parametrize(
    ("game", "rule", "days", "within"),
    [
        ("rivals", "roth_erev", 400, 4),
        ("rivals", "bandit", 400, 2),
        ("pivotal", "bandit", 400, 0),
        ("pocket", "q_learning", 300, 0),
        ("cournot", "best_response", 25, 5.5),
        ("covered", "best_response", 25, 5.5),
    ],
)
@pytest.mark.parametrize("seed", [0, *slow(1)])
def test_learners_find_what_theory_predicts(game, rule, days, within, seed):
    play, theory = games.GAMES[game]
    assert play({"name": rule}, days, seed) == approx(theory, abs=within)


@pytest.mark.slow
def test_a_wind_farm_leans_toward_the_newsvendor_quantile():
    assert games.newsvendor({"name": "bandit"}, 1000, 0) == approx(1 / 3, abs=0.07)


def duopoly(firm=None, strategy="best_response", **rules):
    units = [unit(name, 120, 20, firm=firm) for name in ("one", "two")]
    rules = {"commitment": "given", "offer_cap": 100} | rules
    return market([100], units, rules=rules, repeat_series=True, strategies={"generator": strategy})


def test_one_firm_with_both_units_learns_on_their_joint_profit():
    assert simulate(duopoly(), days=20).daily["mean_price"][-1] <= 22
    model = Simulation(duopoly("both"))
    assert model.participants["one"].strategy is model.participants["two"].strategy
    assert simulate(duopoly("both"), days=20).daily["mean_price"][-1] == 100


def test_exploitability_is_zero_only_at_an_equilibrium():
    # At cost neither gains by asking more. At 30 each earns 500, and undercutting at 27 earns 700.
    assert measures.exploitability(simulate(duopoly(strategy="cost")))["gain"].tolist() == [0, 0]
    table = measures.exploitability(simulate(duopoly(strategy={"name": "markup", "markup": 0.5})))
    assert table.loc["one"].tolist() == [approx(500), approx(200), "markup", 0.35]


def test_what_was_learned_is_saved_and_reused_frozen(tmp_path):
    trained = simulate(duopoly("both", "q_learning"), days=30, out=tmp_path / "run")
    assert trained.learned().groupby("agent")["tries"].sum().tolist() == [30, 30]
    frozen = {
        "name": "q_learning",
        "start_from": str(tmp_path / "run/learned.json"),
        "frozen": True,
    }
    again = simulate(duopoly("both", frozen, offer_cap=90), days=3)
    assert again.daily["mean_price"].values.tolist() == [90] * 3
    assert again.learned()["value"].equals(trained.learned()["value"])
    assert measures.learning_settled(again) == 1
    with pytest.raises(spotlab.InputError, match="learned markup by QLearning"):
        simulate(duopoly("both", frozen | {"name": "bandit"}))


def test_withholding_needs_the_rule():
    with pytest.raises(spotlab.InputError, match=r"rules\.withholding"):
        simulate(duopoly(strategy={"name": "bandit", "lever": "withholding"}))


def test_a_store_learns_a_spread():
    settings = {
        "days": 3,
        "rules.commitment": "given",
        "strategies.storage": {"name": "bandit", "actions": [7]},
    }
    result = simulate(spotlab.load("five_bus", settings))
    store = result.scenario.storage[0]
    assert result.bids["offer_price"].sel(unit=store.name)[0, 0] == store.wear_cost + 7


def test_the_environment_passes_pettingzoos_tests():
    scenario = duopoly(strategy="markup").with_settings({"days": 4})
    parallel_api_test(spotlab.environment(scenario), num_cycles=10)
    parallel_seed_test(lambda: spotlab.environment(scenario), num_cycles=10)
    env = spotlab.environment(scenario, ["one"], actions=[0, 0.05])
    env.reset(seed=1)
    observed, rewards, *_ = env.step({"one": 1})
    assert rewards == {"one": approx(100)}
    np.testing.assert_allclose(observed["one"], [21, 100])
