"""Every kind's levers, learners that read the day, and the learner with continuous actions."""

import json

import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import Renewable, Retailer, Sender, Simulation, Storage, TieLine, User, simulate
from spotlab.agents.strategies.knowledge import Knowledge
from tests.agents import games
from tests.markets import market, slow, unit, values

QLearning = spotlab.strategies.QLearning
GIVEN = {"commitment": "given"}


def playing(lever, action, **more):
    return QLearning(lever=lever, actions=[action], **more)


def bid_of(name, scenario, strategy):
    return Simulation(scenario, {name: strategy}).bids()[name]


def test_a_hockey_stick_prices_only_the_top_fifth():
    scenario = market([70, 90], [unit("g", 100, cost_steps=[(50, 10), (100, 20)])], rules=GIVEN)
    result = simulate(scenario, strategies={"g": playing("top_markup", 4)})
    assert values(result.day_ahead, "price") == [20, 100]


def test_a_user_declares_shades_and_shifts():
    town = User(name="town", bus="a", load_mw=1, profile="load", shift_share=0.2)
    rules = GIVEN | {"real_time": {"minutes": 60}}
    scenario = market([50, 100], [unit("g", 200, 30)], users=[town], rules=rules)
    declared = bid_of("town", scenario, playing("declaration", 0.9))
    assert declared.mw == approx([45, 90])
    assert declared.overstated_mw == approx([-5, -10])
    shaded = bid_of("town", scenario, playing("shading", 0.25, load_value=80, flexible_share=0.1))
    assert (shaded.mw, shaded.block_mw.ravel()) == (approx([45, 90]), approx([5, 10]))
    assert shaded.price.ravel() == approx([60, 60])
    # The slack period can take 10 MW more, and half of that moves.
    assert bid_of("town", scenario, playing("shift", 0.5)).mw == approx([55, 95])


def test_a_user_learns_to_buy_only_what_is_worth_its_price():
    """Load worth 40 should be bought at 30, and not at 60."""
    learner = QLearning(lever="shading", load_value=40, actions=[0.5, 0, -1], exploration_days=1)
    units = [unit("cheap", 100, 30), unit("dear", 100, 60)]
    scenario = market([50, 150], units, rules=GIVEN, repeat_series=True)
    learned = simulate(scenario, days=3, strategies={"town": learner}).learned()
    bill_without = 40 * 30 + 120 * 60
    forgone = 40 * (10 + 30)
    expected = -np.array([0, 10 * (30 - 40), 10 * (30 - 40) + 30 * (60 - 40)])
    assert learned["value"].to_numpy() == approx(expected - bill_without - forgone)


def test_a_trader_sets_its_quantity_or_its_margin():
    tie = TieLine(name="tie", bus="a", trader="t", max_mw=50, price=10, wheeling=2)
    scenario = market([30], [unit("g", 100, 40)], tie_lines=[tie], rules=GIVEN)
    some = simulate(scenario, strategies={"t": playing("quantity", 0.4)})
    assert values(some.day_ahead, "dispatch", unit="tie") == 20
    assert values(some.daily, "profit", account="t") == 20 * (40 - 12)
    dearer = simulate(scenario, strategies={"t": playing("margin", 20)})
    assert values(dearer.day_ahead, "price") == 32


def two_level(**rule):
    senders = [
        Sender(name=name, tie_line="tie", capacity_mw=20, marginal_cost=cost)
        for name, cost in (("near", 10), ("far", 30))
    ]
    return market(
        [100],
        [unit("g", 200, 40)],
        tie_lines=[TieLine(name="tie", bus="a", trader="t", max_mw=50)],
        senders=senders,
        rules=GIVEN | {"inter_provincial": {"publish": "today", **rule}},
        repeat_series=True,
    )


def test_traders_and_senders_learn_in_an_inter_provincial_market():
    strategies = {"t": playing("quantity", 0.75), "far": playing("markup", 0.2)}
    traded = simulate(two_level(), strategies=strategies).inter_provincial
    assert (values(traded, "bought"), values(traded, "price")) == (30, 36)
    strategies = {"t": playing("quantity", 1), "near": playing("withholding", 0.5)}
    assert values(simulate(two_level(), strategies=strategies).inter_provincial, "bought") == 30
    # Once it has seen a price of 40, a margin of 15 leaves only the near sender.
    traded = simulate(two_level(), days=2, strategies={"t": playing("margin", 15)}).inter_provincial
    assert values(traded, "bought") == [0, 20]


@pytest.mark.parametrize(("passed_on", "reward"), [(0, 20 * 30), (1, -(20 * 10 + 80 * 40))])
def test_a_trader_seeks_its_profit_or_the_least_cost_of_its_province(passed_on, reward):
    scenario = two_level(pass_through=passed_on)
    result = simulate(scenario, strategies={"t": playing("quantity", 0.5)})
    assert result.learned()["value"].item() == approx(reward)


def test_a_farm_bids_its_contract_down_to_the_floor():
    def offers(strategy, **rules):
        farm = Renewable(name="w", bus="a", capacity_mw=50, strike_price=60, strike_share=0.5)
        more = {"renewables": [farm], "rules": GIVEN | rules, "repeat_series": True}
        result = simulate(
            market([80], [unit("g", 99, 40)], **more), days=2, strategies={"w": strategy}
        )
        return values(result.bids, "offer_price", unit="w")

    # It first expects to capture nothing, and then the 40 that it did capture.
    assert offers(spotlab.strategies.UnderContract()) == [-30, -10]
    assert offers(spotlab.strategies.UnderContract(), price_floor=-20) == [-20, -10]
    assert offers(playing("contract", 0.5), offer_floor=-80) == [-15, -15]


def test_a_farms_quantile_is_that_of_the_hour_in_which_it_is_metered():
    """The mean of four independent quarter-hours has half their standard deviation."""

    def offered_mw(**rules):
        scenario = market(
            [200],
            [unit("g", 300, 30)],
            renewables=[Renewable(name="w", bus="a", capacity_mw=100, profile="w")],
            profiles={"w": [0.5]},
            errors={"w": {"sigma": 0.2, "hours": 0}},
            rules=rules,
        )
        return bid_of("w", scenario, playing("quantile", 0.8413)).to_mw.item()

    assert offered_mw() == approx(50 + 5, abs=0.01)
    assert offered_mw(real_time={"minutes": 15}) == approx(50 + 10, abs=0.01)


def test_each_situation_has_its_own_action_and_the_profit_of_its_own_periods():
    units = [unit("firm", 60, 20), unit("fringe", 100, 24)]
    scenario = market([80, 140, 80, 80], units, rules=GIVEN | {"offer_cap": 100})
    learner = playing("markup", 0.1, blocks=[1, 3], tightness=[0.625])
    learned = simulate(scenario, strategies={"firm": learner}).learned()
    situations = learned[["from_hour", "tightness_above", "tightness_to"]].to_numpy().tolist()
    assert situations == [[1, -np.inf, 0.625], [1, 0.625, np.inf], [3, -np.inf, 0.625]]

    learner = playing("markup", 9, tightness=[0.625])
    learned = simulate(scenario, strategies={"firm": learner}).learned()
    assert learned["value"].tolist() == approx([0, 4 * 40 * 80])  # as if the whole day went so


def test_uplift_is_shared_by_the_days_situations():
    """The unit earns nothing on energy, and is made whole for a no-load cost of 50 an hour."""
    units = [unit("g", 100, 20, no_load_cost=50, min_mw=10)]
    scenario = market([40, 40, 40], units, rules={"make_whole": True})
    learned = simulate(scenario, strategies={"g": playing("markup", 0, blocks=[0, 2])}).learned()
    assert learned["value"].tolist() == approx([0, 0], abs=1e-6)


def test_the_best_response_marks_up_only_where_it_is_pivotal():
    strategy = {"name": "best_response", "tightness": [0.625], "revision": 1, "actions": [0, 4]}
    assert games.tight_hours(strategy, 15, 0)[:2] == (4, 0)


@pytest.mark.parametrize(("rule", "seed"), [("gradient", 0), *slow(("bandit", 1))])
def test_a_learner_that_reads_the_day_beats_a_blind_one(rule, seed):
    pivotal, slack, profit = games.tight_hours({"name": rule, "tightness": [0.625]}, 200, seed)
    assert pivotal == approx(4)
    assert slack < 0.2
    assert profit > games.tight_hours({"name": rule}, 200, seed)[2]


@pytest.mark.parametrize(("is_cheaper", "best"), [(True, 0.8), *slow((False, 1.2))])
def test_a_retailer_learns_to_buy_in_the_cheaper_market(is_cheaper, best):
    assert games.retailer({"name": "bandit"}, 80, 0, is_cheaper) == approx(best, abs=0.08)


@pytest.mark.slow
def test_a_learning_trader_comes_near_the_bilevel_purchase():
    assert games.trader({"name": "gradient", "blocks": list(range(0, 24, 2))}, 250, 0) < 0.12


def test_a_retailers_strategy_is_shared_by_its_users_that_have_none_of_their_own():
    users = [User(name=name, bus="a", load_mw=10, firm="volt") for name in "xyz"]
    scenario = market(
        [0],
        [unit("g", 100, 20)],
        users=[*users, User(name="free", bus="a", load_mw=10)],
        retailers=[Retailer(name="volt", margin=3)],
        rules=GIVEN | {"real_time": {"minutes": 60}},
        strategies={"agents": {"volt": {"name": "q_learning", "actions": [1]}, "z": "fixed"}},
    )
    model = Simulation(scenario)
    x, y, z, free = (model.participants[name].strategy for name in ("x", "y", "z", "free"))
    assert x is y
    assert [type(strategy).__name__ for strategy in (x, z, free)] == ["QLearning", "Fixed", "Fixed"]
    model.step()
    # The retail bills cancel, and the whole portfolio's bill in the market remains.
    assert model.result().learned()["value"].tolist() == approx([-30 * 20] * 2)
    changed = scenario.with_settings({"strategies.user": "fixed"})
    assert "keep their retailer's strategy: x, y." in changed.notes[0]
    given = Simulation(scenario, {"retailer": QLearning()}).participants
    assert given["x"].strategy is given["z"].strategy is not given["free"].strategy


def test_luck_is_taken_out_and_the_gap_between_actions_stays():
    rng = np.random.default_rng(0)
    known = Knowledge("quantile", np.zeros(2), np.zeros((1, 2)), np.zeros((1, 2)))
    wind, action = rng.normal(size=600), rng.integers(2, size=600)
    rewards = np.zeros(600)
    for day in range(600):
        known.days += 1
        rewards[day] = known.without_luck(
            1000 * wind[day] + 50 * action[day], np.array([wind[day], 7])
        )
    by_action = [rewards[300:][action[300:] == a] for a in (0, 1)]
    assert by_action[1].mean() - by_action[0].mean() == approx(50, abs=10)
    assert by_action[0].std() < 60


@pytest.mark.parametrize("rule", ["gradient", *slow("bandit")])
def test_what_was_learned_of_the_day_survives_a_checkpoint_and_a_file(rule, tmp_path):
    strategy = {"name": rule, "blocks": [0, 2], "tightness": [0.5]}
    scenario = market(
        [80, 140, 60, 120],
        [unit("firm", 60, 20), unit("fringe", 100, 24)],
        storage=[Storage(name="store", bus="a", power_mw=5, energy_mwh=10)],
        rules=GIVEN | {"offer_cap": 100},
        strategies={"agents": {"firm": strategy, "store": strategy}},
        repeat_series=True,
    ).with_settings({"days": 8})
    model = Simulation(scenario)
    for _ in range(4):
        model.step()
    agent = model.participants["firm"]
    stream, state = json.loads(json.dumps(agent.checkpoint()))
    resumed = Simulation(scenario)
    resumed.participants["firm"].restore(stream, state)
    assert resumed.bids()["firm"].price.tolist() == model.bids()["firm"].price.tolist()

    path = tmp_path / "learned.json"
    path.write_text(json.dumps({"format_version": 1, "agents": {"firm": state}}))
    frozen = strategy | {"start_from": str(path), "frozen": True}
    again = Simulation(scenario.with_settings({"strategies.agents.firm": frozen}))
    again.step()
    assert again.participants["firm"].strategy.state()["situations"][0]["days"] == 4
    other = scenario.with_settings({"strategies.agents.firm": frozen | {"blocks": [0, 1]}})
    with pytest.raises(spotlab.InputError, match=r"learned with blocks = \[0.0, 2.0\]"):
        simulate(other)


@pytest.mark.parametrize(
    ("kind", "strategy", "message"),
    [
        ("user", {}, "would never be billed"),
        ("user", {"lever": "shading"}, "load_value"),
        ("user", {"lever": "shift"}, "Give one a shift_share"),
        ("user", {"lever": "markup"}, "declaration or shading or shift"),
        ("renewable", {"lever": "contract"}, "Give one a strike_price"),
        ("generator", {"blocks": [8, 2]}, "Sort them"),
    ],
)
def test_a_lever_that_cannot_work_is_refused(kind, strategy, message):
    with pytest.raises(spotlab.InputError, match=message):
        spotlab.load("five_bus", {f"strategies.{kind}": {"name": "bandit", **strategy}})
