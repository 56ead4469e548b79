"""What is said about settings that are given beside a scenario."""

import pytest

import spotlab
from tests.markets import market, unit

LEARN = {"strategies.generator": "q_learning"}


def test_setting_a_kind_names_those_who_keep_their_own_or_their_technologys():
    units = [unit("a", 50, 10), unit("b", 50, 10), unit("c", 50, 10, technology="gas")]
    chosen = {"agents": {"b": "cost"}, "technologies": {"gas": "cost"}}
    scenario = market([50], units, strategies=chosen)
    assert not scenario.notes
    changed = scenario.with_settings(LEARN)
    own, of_technology = spotlab.simulate(changed).summary.warnings
    assert "their own strategy: b." in own
    assert "their technology's strategy: c." in of_technology
    assert changed.with_settings({"strategies.agents": {}}).notes == (of_technology,)


def test_load_says_so_too():
    (note,) = spotlab.load("five_bus", LEARN).notes
    assert "unit_3" in note


def test_a_cross_check_blames_the_given_setting():
    with pytest.raises(spotlab.InputError, match=r"^given settings, key strategies\.agents\.x"):
        market([50], [unit("a", 50, 10)]).with_settings({"strategies.agents.x": "cost"})
