"""Groups' limits on units online and on joint output, worked by hand."""

from functools import cache

import pytest
from pytest import approx

import spotlab
from spotlab import Group, InputError, Renewable, simulate
from spotlab.market.audit import groups
from tests.markets import market, outage, unit, values
from tests.tampering import Added, Declared


def city(load=(100, 100), profiles=None, more=None, **limits):
    """Far coal could serve it all. The two city units cost more, and are off if they may be."""
    units = [
        unit("city_1", 60, 30, min_mw=20, no_load_cost=10, initial_on=False),
        unit("city_2", 60, 40, min_mw=10, no_load_cost=150, initial_on=False),
        unit("far", 200, 10),
    ]
    group = Group(name="city", units=["city_1", "city_2"], **limits)
    return market(list(load), units, groups=[group], profiles=profiles, **more or {})


@cache
def one_online():
    return simulate(city(min_online=1))


def test_the_unit_that_is_cheapest_to_keep_on_runs_at_its_minimum():
    """Against far coal, the first loses 20 × 20 + 10 and the second 10 × 30 + 150."""
    day = one_online().day_ahead
    assert values(day, "dispatch") == [approx([20, 0, 80])] * 2
    assert values(day, "price") == approx([10, 10])


def test_the_number_online_follows_its_profile():
    scenario = city((100,) * 3, {"need": [0, 2, 1]}, min_online=1, min_online_profile="need")
    online = simulate(scenario).tree["day_ahead/group_statuses/online"]
    assert online.values[:, 0].tolist() == [0, 2, 1]


def test_no_more_than_max_online_run_even_if_they_cost_nothing_to_keep_on():
    units = [unit("a1", 50, 10), unit("a2", 60, 12), unit("oil", 100, 90)]
    group = Group(name="bay", units=["a1", "a2"], max_online=1)
    day = simulate(market([100], units, groups=[group])).day_ahead
    assert values(day, "dispatch") == approx([0, 60, 40])
    assert values(day, "price") == approx(90)


def test_a_number_that_an_outage_rules_out_is_reported_and_leaves_the_gap_alone():
    result = simulate(city(more={"outages": [outage("city_2", 1, 2)]}, min_online=2))
    (slack,) = result.slacks().to_dict("records")
    assert (slack["kind"], slack["place"], slack["amount"]) == ("too few units online", "city", 1)
    assert result.day_ahead["objective"].item() == approx(result.summary.cost)


@cache
def at_least_70():
    return simulate(city(min_mw=70))


def test_a_joint_minimum_is_met_in_merit_order_and_its_cost_stays_out_of_the_lmp():
    """Both must run. The second is at its own minimum, so a MW less would come from the first."""
    result = at_least_70()
    assert values(result.day_ahead, "dispatch") == [approx([60, 10, 30])] * 2
    assert values(result.day_ahead, "price") == approx([10, 10])
    result = simulate(city(min_mw=50))
    assert values(result.day_ahead, "dispatch") == [approx([50, 0, 50])] * 2
    said = str(result.explain("2025-01-01 00:00", "a"))
    assert "the limit on the joint output of group city, worth 20.00" in said


@pytest.mark.parametrize("rules", [{}, {"real_time": True}, {"intraday": {"auctions": 2}}], ids=str)
def test_a_joint_maximum_by_period_holds_back_the_dearer_member(rules):
    farm = Renewable(name="wind", bus="a", capacity_mw=50)
    group = Group(name="pooled", units=["coal", "wind"], max_mw=1, max_profile="room")
    units = [unit("coal", 100, 10), unit("gas", 100, 30)]
    scenario = market(
        [100] * 4,
        units,
        renewables=[farm],
        groups=[group],
        profiles={"room": [120, 80, 40, 0]},
        rules=rules,
    )
    result = simulate(scenario)
    assert result.daily["energy"].values[0] == approx([50 + 30, 20 + 60 + 100, 50 + 50 + 40])
    assert values(result.day_ahead, "price") == approx([10, 30, 30, 30])


def test_a_minimum_that_an_outage_rules_out_is_reported():
    result = simulate(city(more={"outages": [outage("city_2", 1, 2)]}, min_mw=70))
    (slack,) = result.slacks().to_dict("records")
    assert (slack["kind"], slack["amount"]) == ("group below its minimum output", approx(10))
    assert values(result.day_ahead, "price") == approx([10, 10])


@pytest.mark.parametrize(
    ("limits", "said"),
    [
        ({"min_online": 3}, "min_online: 3 is more than its 2 generators. Lower it."),
        ({"min_online": 2, "max_online": 1}, "min_online: 2 is above max_online, 1."),
        ({"min_mw": 130}, "min_mw: 130 is above its units' capacity, 120."),
        ({"min_mw": 1, "min_profile": "p", "max_mw": 50}, "60 at 2025-01-01 01:00 is above max_mw"),
        ({"min_mw": 50, "daily_energy_mwh": 90}, "90 is less than the 100 MWh"),
        ({"max_profile": "p"}, "max_mw: is needed"),
        ({}, "a group needs a limit"),
    ],
)
def test_contradictory_limits_are_refused(limits, said):
    with pytest.raises(InputError) as refused:
        city(profiles={"p": [10, 60]}, **limits)
    assert said in str(refused.value)


def test_groups_are_read_under_chinese_titles_and_mistakes_name_their_row(tmp_path):
    scenario = city(min_online=1, daily_energy_mwh=500)
    spotlab.save_scenario(scenario, tmp_path)
    assert spotlab.load(tmp_path) == scenario
    (tmp_path / "groups.csv").unlink()
    (tmp_path / "group_units.csv").unlink()
    limits = "机组群名称,最小开机台数(台),最大电量(万千瓦时)\ncity,1,50\n"
    (tmp_path / "机组群.csv").write_text(limits, encoding="gbk")
    members = tmp_path / "机组群成员.csv"
    members.write_text("机组群名称,机组名称\ncity,city_1\ncity,city_2\n", encoding="gbk")
    assert spotlab.load(tmp_path).groups == scenario.groups
    members.write_text("机组群名称,机组名称\ncity,city_1\ncity,city_3\n", encoding="gbk")
    with pytest.raises(
        InputError, match=r"机组群成员.csv, row 3, column unit: 'city_3' is not among"
    ):
        spotlab.load(tmp_path)


TAMPERINGS = {
    groups.UNITS_ONLINE: [Declared(one_online, "groups", "city", min_online=2)],
    groups.JOINT_OUTPUT: [Declared(at_least_70, "groups", "city", min_mw=75)],
    groups.PRICE_OF_JOINT_OUTPUT: [
        Added(at_least_70, "day_ahead/group_outputs/shadow_price", 0, 100)
    ],
}
