import gc
import tracemalloc
import weakref

import numpy as np
import pytest
import xarray as xr

import spotlab
from spotlab import DemandBid, Offer, Simulation, simulate
from tests.markets import market, random_market, unit

NOISY = {"generator": {"name": "markup", "spread": 0.1}}


def noisy(days, names=("g", "h")):
    units = [unit(name, 100, 20) for name in names]
    return market(
        [50], units, rules={"commitment": "given"}, repeat_series=True, strategies=NOISY
    ).replace(days=days)


def test_the_order_of_rows_does_not_matter():
    scenario = random_market(5, days=2)
    tables = ("buses", "lines", "generators", "renewables", "storage", "users")
    shuffled = scenario.replace(**{table: getattr(scenario, table)[::-1] for table in tables})
    xr.testing.assert_identical(simulate(scenario).day_ahead, simulate(shuffled).day_ahead)


def test_each_agent_has_its_own_random_stream():
    def offers(scenario, name, seed=1):
        return simulate(scenario, seed=seed).bids["offer_price"].sel(unit=name).values.tolist()

    first = offers(noisy(3), "g")
    assert first == offers(noisy(3, ("added", "g", "h")), "g")
    assert first != offers(noisy(3), "h")
    assert first != offers(noisy(3), "g", seed=2)


class ChasesActuals:
    last_mw = None

    def bid(self, seen):
        return DemandBid(seen.forecast_mw if self.last_mw is None else self.last_mw)

    def learn(self, feedback):
        self.last_mw = feedback.actual_mw


def test_future_actuals_change_no_earlier_bid():
    def bids(actuals):
        scenario = market([50] * 4, [unit("g", 100, 10)], days=4, actuals={"load": actuals})
        return (
            simulate(scenario, strategies={"user": ChasesActuals()})
            .bids["fixed_demand"]
            .values.ravel()
            .tolist()
        )

    assert bids([51, 52, 53, 54]) == [50, 51, 52, 53]
    assert bids([51, 52, 99, 99]) == [50, 51, 52, 99]


class GainsSteps:
    def bid(self, seen):
        count = [1, 3, 2][seen.day]
        return Offer(np.linspace(0, 100, count + 1)[1:], 10.0 + np.arange(count))


def test_offers_of_changing_length_are_recorded():
    result = simulate(
        market([90] * 3, [unit("g", 100, 10)], days=3), strategies={"g": GainsSteps()}
    )
    assert result.bids["offer_price"].values[:, 0].tolist() == [
        [10, 10, 10],
        [10, 11, 12],
        [10, 11, 11],
    ]
    assert result.audit() == []


def test_a_model_can_be_stepped_by_hand():
    model = Simulation(noisy(2))
    model.step()
    assert model.result().summary.days == 1
    assert {agent.name for agent in model.agents} == {"g", "h", "town"}
    model.run_model()
    with pytest.raises(spotlab.InputError, match="All 2 days"):
        model.step()


def test_a_finished_model_is_freed():
    model = Simulation(noisy(1))
    model.step()
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


@pytest.mark.slow
def test_memory_is_flat_over_many_days():
    model = Simulation(noisy(700).with_settings({"record_days": 10}))
    for _ in range(100):
        model.step()
    tracemalloc.start()
    held = []
    for days in (400, 200):
        for _ in range(days):
            model.step()
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 200 * 800  # bytes a day: its daily figures and the collector's row
