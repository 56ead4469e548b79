"""Make-whole on the lower of offered and approved cost, with ledgers worked by hand."""

from dataclasses import dataclass

import pytest
from pytest import approx

from spotlab import Offer, Result, simulate
from spotlab.market.records.ledger import items
from tests.markets import market, unit
from tests.tampering import Added


@dataclass
class Asking:
    offer: Offer

    def bid(self, seen):
        return self.offer


def peaker(price, start_cost, cost="lower", load=(120,), rules=None, **more):
    """Gas runs at its minimum of 30 MW, and earns coal's price of 10. Its true cost is 40."""
    gas = {"min_mw": 30, "start_cost": 200, "no_load_cost": 50, "initial_on": False} | more
    scenario = market(
        load,
        [unit("coal", 100, 10), unit("gas", 100, gas.pop("own_cost", 40), **gas)],
        profiles={"gas_price": [4] * len(load)},
        rules={"make_whole": True, "make_whole_cost": cost, **(rules or {})},
    )
    offer = Offer([100], [price], no_load_cost=50, start_costs=(start_cost,) * 3, stop_cost=90)
    return simulate(scenario, strategies={"gas": Asking(offer)})


def uplift(result):
    to_gas, to_town = result.statements().loc[["gas", "town"], "make_whole"]
    assert to_town == approx(-to_gas)
    return approx(to_gas, abs=0.005)


@pytest.mark.parametrize(
    ("price", "start_cost", "rule", "covered"),
    [
        (60, 500, "offered", 30 * 60 + 500),
        (60, 500, "lower", 30 * 40 + 200),
        (35, 100, "lower", 30 * 35 + 100),
        (35, 500, "lower", 30 * 35 + 200),
        (60, 100, "lower", 30 * 40 + 100),
    ],
)
def test_starts_and_running_each_count_at_their_lower_cost(price, start_cost, rule, covered):
    assert uplift(peaker(price, start_cost, rule)) == covered + 50 - 30 * 10


@pytest.mark.parametrize("real_time", [False, True])
def test_the_approved_cost_has_fuel_and_carbon(real_time):
    result = peaker(
        90,
        200,
        rules={"carbon_price": 20, "real_time": real_time},
        own_cost=5,
        fuel_profile="gas_price",
        fuel_per_mwh=7,
        emission_t_per_mwh=0.5,
        emission_steps="0.8 above 20",
    )
    carbon = (20 * 0.5 + 10 * 0.8) * 20
    assert uplift(result) == 30 * (5 + 7 * 4) + carbon + 200 + 50 - 30 * 10


@pytest.mark.parametrize(("true_cost", "covered"), [(20, 20), (150, 90)])
def test_a_stop_counts_at_its_lower_cost(true_cost, covered):
    result = peaker(60, 200, load=(120, 50), stop_cost=true_cost)
    assert uplift(result) == 30 * 40 + 200 + 50 + covered - 30 * 10


def test_uplift_on_the_higher_offer_is_a_finding():
    honest = peaker(60, 500)
    cells = (0, [1, 2], items(honest.scenario).index("make_whole"))  # of gas and the town
    change = Added(lambda: honest, "settlement/payment", cells, [900, -900])
    (finding,) = Result(change.tampered()[1]).audit()
    assert finding.startswith("payment: gas for make_whole")
