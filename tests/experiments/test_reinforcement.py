"""The environments, and the policies that are played from them. Only the last tests need torch."""

import copy
import json
import pickle

import cloudpickle
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from pytest import approx

import spotlab
from spotlab import Contract, InputError, Renewable, Retailer, User, environment, simulate
from spotlab.agents.strategies import Trained
from tests.markets import market, unit

COPIERS = [
    copy.deepcopy,
    lambda env: pickle.loads(pickle.dumps(env)),
    lambda env: cloudpickle.loads(cloudpickle.dumps(env)),
]


def duopoly(**more):
    """The firm `one` is needed in every period, unless it asks more than its rival's 100."""
    fields = {
        "days": 3,
        "rules": {"commitment": "given"},
        "renewables": [Renewable(name="farm", bus="a", capacity_mw=40, profile="wind")],
        "profiles": {"wind": [0.5, 0.25] * 3},
    }
    units = [unit("one", 100, 20), unit("two", 100, 100)]
    return market([60, 80, 70, 90, 50, 100], units, **fields | more)


def uncertain():
    return duopoly(
        rules={"commitment": "given", "real_time": {"minutes": 60}}, errors={"wind": {"sigma": 0.2}}
    )


def continuous(scenario=None, firms=("one",)):
    return environment(scenario or duopoly(), firms, actions=[0, 2], continuous=True, blocks=[0, 1])


def test_a_continuous_action_sets_each_block_and_the_coming_day_is_observed():
    contract = Contract(name="c", seller="one", buyer="town", price=40, mw=10)
    env = continuous(duopoly(contracts=[contract])).as_gymnasium()
    first, _ = env.reset(seed=0)
    assert first[:2] == approx([60 / 200, 80 / 200])
    observed, reward, terminated, truncated, _ = env.step([-0.5, 1])
    # It offers at 30 and 60, and sells 40 and 70 MW, of which 10 MW are contracted at 40.
    assert reward == approx(30 * 10 + 60 * 40 + 2 * 10 * 20)
    assert not (terminated or truncated)
    usual_price = 60  # the median of 20 and 100
    expected = [
        np.array([70, 90]) / 200,
        np.array([20, 10]) / 200,
        [0, 0],
        np.array([50, 80]) / 200,
        [1, 1],
        [0.1, 0.1],
        np.arcsinh(np.array([20, 20]) / usual_price),
        np.arcsinh(np.array([30, 60]) / usual_price),
        [0.4, 0.7],
        [1, 1, 0.7, 0],
    ]
    assert observed == approx(np.concatenate(expected))


@pytest.mark.slow
def test_they_pass_the_libraries_own_checks():
    parallel_api_test(continuous(firms=()), num_cycles=5)
    check_env(continuous().as_gymnasium(), skip_render_check=True)


def test_an_action_outside_the_space_is_refused_and_changes_nothing():
    env, discrete = continuous(), environment(duopoly(), ["one"], actions=[0, 1])
    for wrong, actions in {
        env: ([0, 1.01], [np.nan, 0], [0], 0, [[0, 0]], [0, 0, 0], ["0", "0"], [0, [0]], None),
        discrete: (-1, 2, 0.5, np.nan, [0, 1], "1", None),
    }.items():
        wrong.reset(seed=0)
        for action in actions:
            with pytest.raises(InputError, match="The action of 'one'"):
                wrong.step({"one": action})
    assert env.step({"one": [1, 1]})[1] == {"one": approx(110 * 40)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"firms": ["onne"]}, "'one'"),
        ({"blocks": [0, 1]}, "Set continuous"),
        ({"blocks": [1, 0], "continuous": True}, "Sort them"),
        ({"actions": [1], "continuous": True}, "need a range"),
        ({"actions": [-5]}, "lie from -1"),
        ({"lever": "quantile"}, "has no lever"),
        ({"lever": "markupp"}, "lever"),
        ({}, "has one agent"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        environment(duopoly(), **options).as_gymnasium()


@pytest.mark.parametrize("copied", COPIERS)
def test_copies_meet_different_weather_unless_seeded(copied):
    def next_seeds(env):
        copies = [copied(env), copied(env)]
        for each in copies:
            each.reset()
        return {each.simulation.scenario.seed for each in copies}

    env = continuous()
    assert len(next_seeds(env)) == 2
    env.reset()
    assert len(next_seeds(env)) == 2
    env.reset(seed=1)
    assert len(next_seeds(env)) == 1


@pytest.mark.slow
@pytest.mark.parametrize("copied", COPIERS[:2])
def test_a_copy_goes_on_with_its_episode(copied):
    env = continuous(uncertain()).as_gymnasium()
    env.reset()
    env.step([0, 0])
    twin = copied(env)
    for action in ([1, -1], [0.5, 0]):
        (observed, reward, *_), (twins_view, twins_reward, *_) = env.step(action), twin.step(action)
        assert twins_view == approx(observed)
        assert twins_reward == approx(reward)
    result = twin.market.simulation.result()
    assert result.summary.days == 3
    assert result.audit() == []


@pytest.mark.slow
@pytest.mark.parametrize("outages", [{}, {"forced_outage_rate": 0.5, "repair_h": 1}])
def test_an_episode_on_reused_models_is_that_of_its_seed(outages):
    def rewards(env, seed):
        env.reset(seed=seed)
        return [env.step([0, 1])[1] for _ in range(3)]

    settings = {f"generators.one.{column}": value for column, value in outages.items()}
    env = continuous(uncertain().with_settings(settings)).as_gymnasium()
    first = rewards(env, 0)
    second = rewards(env, None)
    assert second != approx(first)
    assert second == approx(rewards(env, env.market.simulation.scenario.seed))


def test_a_retailer_earns_its_whole_portfolios_profit():
    users = [User(name=name, bus="a", load_mw=30, firm="shop") for name in ("mill", "town")]
    rules = {"commitment": "given", "real_time": {"minutes": 60}}
    scenario = duopoly(users=users, retailers=[Retailer(name="shop", price=50)], rules=rules)
    env = environment(scenario, ["shop"], actions=[0.5, 1])
    env.reset(seed=0)
    assert env.step({"shop": 0})[1] == {"shop": approx(-2 * 60 * 20)}
    assert env.simulation.result().day_ahead["demand"].values.tolist() == [[15, 15]] * 2


def with_every_kind(name):
    settings = {"days": 2, "repeat_series": True, "rules.commitment": "given"}
    if name == "five_bus":
        link = {"bus": "1", "trader": "importer", "max_mw": 20, "price": 5}
        settings |= {
            "tie_lines.east": link,
            "tie_lines.west": link,
            "renewables.*.strike_price": 30,
        }
    return spotlab.load(name, settings | {"strategies.trader": "import_when_cheaper"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "lever"),
    [
        ("five_bus", "generator", "top_markup"),
        ("five_bus", "renewable", "contract"),
        ("five_bus", "storage", "spread"),
        ("five_bus", "user", "shading"),
        ("five_bus", "trader", "margin"),
        ("two_level", "sender", "markup"),
        ("two_level", "trader", "quantity"),
    ],
)
def test_a_policy_plays_as_it_did_in_the_environment(name, kind, lever):
    scenario = with_every_kind(name)
    agents = spotlab.Simulation(scenario).participants.values()
    agent = next(agent for agent in agents if agent.kind == kind)
    firm = getattr(agent.asset, "firm", None) or agent.name
    env = environment(scenario, [firm], lever=lever, continuous=True, blocks=[6, 18], load_value=90)
    shown = []

    def decide(observation):
        shown.append(observation)
        return np.sin([observation.sum(), observation.std()])

    observations, _ = env.reset(seed=scenario.seed)
    while env.agents:
        assert observations[firm] in env.observation_space(firm)
        observations, *_ = env.step({firm: decide(observations[firm])})
    owned = [
        a.name
        for a in agents
        if a.kind == kind and firm in (a.name, getattr(a.asset, "firm", None))
    ]
    played = simulate(scenario, strategies=dict.fromkeys(owned, env.strategy(decide)))
    np.testing.assert_array_equal(shown[:2], shown[2:])
    np.testing.assert_array_equal(played.daily["profit"], env.simulation.result().daily["profit"])


def write_policy(path, **changes):
    """Its markup in each block is 4 times that period's tightness, up to 2."""
    weights = np.zeros((2, 22))
    weights[[0, 1], [6, 7]] = 4
    scales = {"system_mw": 200, "own_mw": 100, "stored_mwh": 1, "price": 60}
    controls = {"lever": "markup", "actions": [0, 2], "continuous": True, "blocks": [0, 12]}
    stored = {
        "format_version": 1,
        "controls": controls | {"observe": "day", "periods": 2, "scales": scales},
        "layers": [{"weights": weights.tolist(), "biases": [-1, -1]}],
    }
    path.write_text(json.dumps(stored | changes))
    return str(path)


HAND_PRICES = [36, 48, 40, 52, 32, 56]  # 20 · (1 + 4 · (load − wind) / 200)


def test_a_saved_network_is_named_in_a_scenario_file(tmp_path):
    spotlab.save_scenario(duopoly(period_minutes=720), tmp_path / "market")
    write_policy(tmp_path / "market/policy.json")
    choice = {"strategies.agents.one": {"name": "trained", "file": "policy.json"}}
    result = simulate(spotlab.load(tmp_path / "market", choice))
    assert result.day_ahead["price"].values.ravel() == approx(HAND_PRICES)


@pytest.mark.slow
def test_a_saved_network_is_swept(tmp_path):
    choices = ["cost", {"name": "trained", "file": write_policy(tmp_path / "policy.json")}]
    scenario = duopoly(period_minutes=720)
    swept = spotlab.sweep(scenario, {"strategies.agents.one": choices}, workers=1, progress=False)
    by_load = np.average(HAND_PRICES, weights=scenario.forecast([(1, "load")]).window(0, 6)[:, 0])
    assert swept.data["mean_price"].values.ravel() == approx([20, by_load])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 2}, "newer spotlab"),
        ({"format_version": None}, "not a policy's JSON"),
        ({"layers": [{"weights": [[1]], "biases": [0]}]}, "a row of 22 weights"),
        ({"layers": [{"weights": [[0] * 22], "biases": [0]}]}, "end in 2 outputs"),
        ({"layers": [{"weights": [[np.nan] * 22], "biases": [0]}]}, "finite"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, changes, message):
    policy = Trained(file=write_policy(tmp_path / "policy.json", **changes))
    with pytest.raises(InputError, match=message):
        simulate(duopoly(), strategies={"one": policy})


def test_a_network_that_does_not_fit_is_refused(tmp_path):
    file = write_policy(tmp_path / "policy.json")
    with pytest.raises(InputError, match="a renewable has no lever 'markup'"):
        simulate(duopoly(), strategies={"farm": Trained(file=file)})
    with pytest.raises(InputError, match="days of 2 periods"):
        spotlab.load("five_bus", {"strategies.generator": {"name": "trained", "file": file}})
    with pytest.raises(InputError, match="there is no file"):
        spotlab.load("five_bus", {"strategies.generator": {"name": "trained", "file": "no.json"}})


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["PPO", "A2C", "SAC", "TD3", "DQN"])
def test_a_saved_actor_takes_stable_baselines_own_actions(tmp_path, algorithm):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = environment(duopoly(), ["one"], observe="day") if algorithm == "DQN" else continuous()
    scaled = VecNormalize(DummyVecEnv([env.as_gymnasium]))
    options = {"n_steps": 64} if algorithm in ("PPO", "A2C") else {"learning_starts": 50}
    model = getattr(sb3, algorithm)("MlpPolicy", scaled, seed=0, **options).learn(64)
    env.save_policy(model, tmp_path / "policy.json")

    def decide(observation):
        return model.predict(scaled.normalize_obs(observation), deterministic=True)[0]

    strategies = env.strategy(decide), Trained(file=str(tmp_path / "policy.json"))
    own, saved = (simulate(duopoly(), strategies={"one": each}) for each in strategies)
    np.testing.assert_allclose(saved.bids["offer_price"], own.bids["offer_price"], rtol=1e-5)
    with pytest.raises(InputError, match="in which it was trained"):
        environment(duopoly(), ["one"]).save_policy(model, tmp_path / "other.json")
