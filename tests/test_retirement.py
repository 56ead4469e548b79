"""Removing an agent retires its asset from the next day."""

import json
from datetime import date

import mesa
import numpy as np
import pytest
import xarray as xr
from pytest import approx

import spotlab
from spotlab import Contract, Group, Renewable, Sender, Simulation, Storage, TieLine, User
from spotlab.results.io.serialisation import from_plain, to_plain
from spotlab.results.result import Result
from tests.markets import market, unit, values
from tests.test_everything import with_choices

BACKUP = unit("backup", 300, 50)
TIE = TieLine(name="tie", bus="a", trader="trader", max_mw=40, price=5)
USERS = [User(name="town", bus="a", load_mw=100), User(name="mill", bus="a", load_mw=30)]


def small(generators=(), days=2, **more):
    """Days of two hours, with a load of 130 MW. `backup` sets a price of 50."""
    return market([1, 1] * days, [BACKUP, *generators], days=days, **{"users": USERS} | more)


def without(scenario, *names, after=1):
    """The audited result of a run in which these agents are removed after some days."""
    model = Simulation(scenario)
    for _ in range(after):
        model.step()
    for name in names:
        model.participants[name].remove()
    model.run_model()
    result = model.result()
    assert result.findings == result.audit() == []
    return result


def energy(result, name):
    return values(result.daily, "energy", unit=name)


@pytest.mark.parametrize(
    "limits",
    [
        {"must_run": True, "min_mw": 20},
        {"min_up_h": 10, "min_mw": 20, "initial_on": False},
        {"ramp_down_mw_per_h": 5, "min_mw": 20},
    ],
)
def test_a_generator_stops_whatever_held_it_on(limits):
    result = without(small([unit("coal", 60, 10, **limits)]), "coal")
    assert energy(result, "coal") == approx([120, 0])
    assert values(result.daily, "profit", account="coal") == approx([120 * 40, 0])
    assert "The generator 'coal' was removed, and retired at 2025-01-01 02:00." in (
        result.summary.warnings
    )


def test_a_retired_generator_holds_no_reserve_and_fills_no_group():
    scenario = small(
        [unit("coal", 60, 10), unit("peaker", 60, 90)],
        groups=[Group(name="pair", units=["coal", "peaker"], min_mw=50)],
        rules={"reserve": {"up": {"mw": 240}}},
    )
    result = without(scenario, "coal")
    assert energy(result, "peaker") == approx([0, 100])
    assert not result.day_ahead["reserve"].sel(generator="coal")[2:].any()
    assert result.day_ahead["reserve_shortage"][2:].sum() == approx(2 * (240 - (360 - 130)))


@pytest.mark.parametrize("paid_in_maintenance", [False, True])
def test_a_retired_generator_is_not_paid_for_capacity(paid_in_maintenance):
    rule = {"price_per_kw_year": 12 * 744 / 1000, "technologies": ["thermal"]}  # 1 per MW an hour
    rules = {"capacity_payment": rule | {"paid_in_maintenance": paid_in_maintenance}}
    result = without(small([unit("coal", 60, 10)], rules=rules), "coal")
    paid = result.settlement["payment"].sel(item="capacity")
    assert values(paid.to_dataset(), "payment", account="coal") == approx([0, 120, 0, 0])
    assert paid.sel(account="backup").sum() == approx(4 * 300)


def test_a_must_take_farm_and_a_traders_tie_line_stop():
    farm = Renewable(name="wind", bus="a", capacity_mw=20, profile="load", must_take=True)
    result = without(small(renewables=[farm], tie_lines=[TIE]), "wind", "trader")
    assert energy(result, "wind") == approx([40, 0])
    assert energy(result, "tie") == approx([80, 0])


def test_a_store_keeps_its_charge():
    store = Storage(name="battery", bus="a", power_mw=10, energy_mwh=20, initial_soc_mwh=10)
    users = [User(name="town", bus="a", load_mw=1, profile="load")]
    scenario = market([40, 100] * 2, [BACKUP, unit("coal", 60, 10)], days=2, storage=[store])
    dispatch = values(
        without(scenario.replace(users=users), "battery").day_ahead, "dispatch", unit="battery"
    )
    assert dispatch[0] < 0 < dispatch[1]
    assert dispatch[2:] == [0, 0]


def test_a_users_load_ends_in_real_time_too():
    users = [USERS[0], USERS[1].replace(profile="load")]
    rules = {"real_time": {"minutes": 30}, "look_ahead_h": 2}
    scenario = small(users=users, rules=rules, errors={"load": {"sigma": 0.2}}, repeat_series=True)
    result = without(scenario, "mill")
    assert energy(result, "backup")[1] == approx(200)
    assert values(result.daily, "profit", account="mill")[1] == 0


def two_levels(publish):
    senders = [
        Sender(name="near", tie_line="tie", capacity_mw=10, min_mw=5, marginal_cost=5),
        Sender(name="far", tie_line="tie", capacity_mw=15, marginal_cost=8),
    ]
    rules = {"inter_provincial": {"publish": publish, "traders": ["rival"]}}
    strategies = {"trader": "bilevel"}
    return small(days=3, tie_lines=[TIE], senders=senders, rules=rules, strategies=strategies)


@pytest.mark.slow
@pytest.mark.parametrize("publish", ["today", "yesterday"])
def test_senders_and_traders_leave_the_inter_provincial_market(publish):
    scenario = two_levels(publish)
    assert energy(without(scenario, "near", after=2), "tie")[1:] == approx([50, 30])
    assert energy(without(scenario, "rival", after=2), "tie")[1:] == approx([50, 50])
    assert energy(without(scenario, "rival", "trader", after=2), "tie")[1:] == approx([50, 0])


def test_contracts_are_still_settled_and_keep_their_shape():
    term = {"first_day": date(2025, 1, 1), "last_day": date(2025, 1, 2)}
    deal = Contract(
        name="deal", seller="coal", buyer="town", price=30, energy_mwh=480, curve="load", **term
    )
    users = [USERS[0], USERS[1].replace(profile="load")]
    scenario = market(
        [0, 2] * 24, [BACKUP, unit("coal", 60, 10)], days=2, users=users, contracts=[deal]
    )
    result = without(scenario, "coal", "mill")
    assert values(result.daily, "profit", account="coal")[1] == approx(240 * (30 - 50))
    paid = values(result.settlement, "payment", account="coal", item="contract")
    assert paid[24:26] == approx([30 * 20 * 100 / 260, 30 * 20 * 160 / 260])
    assert any("still settles its contracts: deal" in text for text in result.summary.warnings)


def test_a_saved_result_is_audited_again(tmp_path):
    without(small([unit("coal", 60, 10)], days=3), "coal", "mill").save(tmp_path / "run")
    reopened = spotlab.open_result(tmp_path / "run")
    assert reopened.audit() == []
    assert [outage.unit for outage in reopened.scenario.outages] == ["coal"]
    assert sum("was removed" in text for text in reopened.summary.warnings) == 2


@pytest.mark.parametrize("name", ["backup", "mill", "trader", "near"])
def test_the_audit_finds_an_award_after_retirement(name):
    tree = spotlab.simulate(two_levels("today"), days=1).tree
    tree.attrs["retired"] = json.dumps({name: 0})
    assert any(
        text.startswith("award after retirement") and f": {name} at" in text
        for text in Result(tree).audit()
    )


@pytest.mark.parametrize("days_since", [0, 1])
def test_a_checkpoint_holds_the_retirement(days_since):
    units = [unit(name, 60, 10, firm="one") for name in ("coal", "gas")]
    scenario = small(units, days=4, strategies={"generator": "roth_erev"})
    model = Simulation(scenario)
    model.step()
    model.participants["coal"].remove()
    for _ in range(days_since):
        model.step()
    resumed = Simulation(scenario)
    resumed.participants["gas"].remove()  # which the checkpoint undoes
    resumed.restore(from_plain(to_plain(model.checkpoint())))
    assert set(resumed.agents.get("name")) == {"backup", "gas", "town", "mill"}
    model.run_model()
    resumed.run_model()
    xr.testing.assert_equal(resumed.last_day.price, model.last_day.price)
    assert values(resumed.last_day.dispatch.to_dataset(name="mw"), "mw", unit="coal") == [0, 0]
    for name, agent in model.participants.items():
        assert resumed.participants[name].total_profit == agent.total_profit


def test_an_agent_that_is_removed_within_a_day_finishes_it():
    class Ousts:
        def bid(self, seen):
            model.participants["coal"].remove()  # which has yet to bid
            return spotlab.Offer([300], [50])

    model = Simulation(small([unit("coal", 60, 10)]), {"backup": Ousts()})
    model.run_model()
    assert energy(model.result(), "coal") == approx([120, 0])
    assert model.result().audit() == []


def test_a_regulator_can_remove_everyone():
    class Closes(mesa.Agent):
        def step(self):
            self.model.remove_all_agents()

    model = Simulation(small([unit("coal", 60, 10)]))
    Closes(model)
    model.step()
    assert not any("removed" in text for text in model.result().summary.warnings)
    model.step()
    result = model.result()
    assert result.daily["consumption"].values == approx([260, 0])
    assert result.findings == result.audit() == []
    assert np.isfinite(result.summary.mean_price)


@pytest.mark.slow
@pytest.mark.parametrize(
    "choices",
    [
        ("two levels", "intraday", "reliability", "quick start", "joint", "capacity", "offer form"),
        ("samples", "look ahead", "retailers", "contract band", "mitigation", "make whole"),
    ],
)
def test_retirements_pass_the_audit_under_many_rules(choices):
    scenario = with_choices(*choices)
    names = ["g0", "wind", "u_a", "trader", *(store.name for store in scenario.storage)]
    assert not without(scenario, *names).daily["energy"].sel(unit=["g0", "wind", "tie"])[1].any()
