"""The simulation as a mesa model: agents' figures, the data collector and batch runs."""

import inspect

import mesa
import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab import InputError, Simulation
from spotlab.agents.participants import GeneratorAgent, Positions
from spotlab.results.io.serialisation import from_plain, to_plain
from tests.markets import market, unit

TAKES_RNG = "rng" in inspect.signature(mesa.batch_run).parameters  # mesa 3.3 does not


def three_days():
    """One hour a day. Prices are 10, 30 and 50, so `cheap` earns 0, 2,000 and 4,000."""
    units = [unit("cheap", 100, 10), unit("middle", 100, 30), unit("dear", 100, 50)]
    return market([50, 150, 250], units, days=3, rules={"commitment": "given"})


def batch(parameters=None, **options):
    parameters = {"scenario": [three_days()]} | (parameters or {})
    return mesa.batch_run(Simulation, parameters, display_progress=False, **options)


def test_a_model_is_made_from_a_name_or_a_path_with_a_seed_and_settings(template):
    assert Simulation("five_bus", seed=7).scenario.seed == 7
    model = Simulation(template, rng=np.int64(8), settings={"rules.price_cap": 700})
    assert (model.scenario.seed, model.scenario.rules.price_cap) == (8, 700)
    with pytest.raises(InputError, match="Give one of them"):
        Simulation("five_bus", seed=1, rng=2)


def test_agents_show_their_profit_and_award_from_the_start_and_after_a_resume():
    model = Simulation(three_days())
    cheap = model.participants["cheap"]
    assert (cheap.profit, cheap.total_profit, cheap.award_mw.tolist()) == (0, 0, [0])
    assert np.isnan(cheap.price).all()
    model.step()
    model.step()
    resumed = Simulation(three_days())
    resumed.restore(from_plain(to_plain(model.checkpoint())))
    cheap = resumed.participants["cheap"]
    assert (cheap.profit, *cheap.award_mw, *cheap.price) == approx((2000, 100, 30))
    resumed.step()
    assert (cheap.profit, cheap.total_profit) == approx((4000, 6000))
    assert resumed.participants["town"].profit == approx(-250 * 50)


def test_the_collector_has_a_row_a_day_with_the_users_own_reporters():
    model = Simulation(
        three_days(),
        model_reporters={"richest": lambda model: max(model.agents.get("profit"))},
        agent_reporters={"name": "name", "profit": "profit"},
    )
    model.run_model()
    days = model.datacollector.get_model_vars_dataframe()
    assert days["day"].tolist() == [1, 2, 3]
    assert days["mean_price"].tolist() == approx([10, 30, 50])
    assert days["richest"].tolist() == approx([0, 2000, 4000])
    agents = model.datacollector.get_agent_vars_dataframe()
    assert agents.query("name == 'middle'")["profit"].tolist() == approx([0, 0, 2000])


def test_a_collector_that_replaces_the_models_is_left_to_its_owner():
    model = Simulation(three_days())
    model.datacollector = mesa.DataCollector({"day": "day"})
    while model.running:
        model.step()
        model.datacollector.collect(model)
    assert model.datacollector.model_vars == {"day": [1, 2, 3]}


def test_shuffling_the_agents_changes_nothing():
    def prices(shuffled):
        units = [unit(name, 40, 20, firm="one") for name in "ghk"]
        scenario = market([50] * 5, units, days=5, strategies={"generator": "roth_erev"})
        model = Simulation(scenario)
        while model.running:
            if shuffled:
                model.agents.shuffle(inplace=True)
            model.step()
        return model.datacollector.model_vars["mean_price"]

    assert len(set(prices(False))) > 1
    assert prices(True) == prices(False)


class Regulator(mesa.Agent):
    def __init__(self, model):
        super().__init__(model)
        self.seen = []

    def step(self):
        day = self.model.last_day
        award_mw = day.dispatch.sel(unit="middle").item()
        self.seen.append((day.price.sel(bus="a").item(), award_mw, day.demand.sum().item()))
        day.price[:] = 0


def test_an_agent_of_ones_own_is_stepped_once_after_each_day():
    model = Simulation(three_days(), agent_reporters={"profit": "profit"})
    regulator = Regulator(model)
    model.run_model()
    assert np.array(regulator.seen) == approx(
        np.array([(10, 0, 50), (30, 50, 150), (50, 100, 250)])
    )
    assert model.agents.get("unique_id") == [1, 2, 3, 4, 5]
    assert model.result().day_ahead["price"].values.ravel() == approx([10, 30, 50])


def test_a_participant_cannot_be_added():
    scenario = three_days()
    model = Simulation(scenario)
    twin = scenario.generators[0]
    with pytest.raises(InputError, match="cannot join"):
        GeneratorAgent(model, scenario, Positions(scenario), twin.name, twin, object())
    assert len(model.agents) == 4


def test_a_batch_ends_with_the_last_day_and_its_agents():
    rows = batch({"agent_reporters": [{"name": "name", "profit": "profit"}]}, max_steps=100)
    assert {(row["day"], row["mean_price"]) for row in rows} == {(3, 50)}
    profit = {row["name"]: row["profit"] for row in rows}
    assert profit == approx({"cheap": 4000, "middle": 2000, "dear": 0, "town": -12500})


def test_a_batch_can_be_cut_short_or_sampled():
    (row,) = batch(max_steps=1)
    assert (row["day"], row["mean_price"]) == ((1, 10) if TAKES_RNG else (2, 30))
    assert [row["mean_price"] for row in batch(data_collection_period=1)] == [10, 30, 50]
    assert [row["day"] for row in batch(data_collection_period=2)] == [1, 3]


def test_a_batch_varies_settings_and_seeds():
    settings = [{"generators.dear.marginal_cost": cost} for cost in (60, 70)]
    rows = batch({"settings": settings, "rng": [1, 2]})
    found = [(row["mean_price"], row["seed"]) for row in rows]
    assert found == [(60, 1), (60, 2), (70, 1), (70, 2)]
    rows = batch(rng=[4, 5]) if TAKES_RNG else batch({"seed": [4, 5]})
    assert [row["seed"] for row in rows] == [4, 5]
    with pytest.raises(InputError, match="give a list of dicts"):
        batch({"settings": {"days": 2}})


@pytest.mark.slow
def test_a_batch_runs_in_two_processes():
    noisy = {"days": 2, "strategies.generator": {"name": "markup", "spread": 0.1}}
    parameters = {"scenario": "five_bus", "settings": [noisy], "rng": [1, 2]}
    rows = batch(parameters, number_processes=2)
    for row in rows:
        result = spotlab.simulate(spotlab.load("five_bus", noisy), seed=row["seed"])
        assert row["mean_price"] == result.daily["mean_price"][-1]
    assert len({row["mean_price"] for row in rows}) == 2
