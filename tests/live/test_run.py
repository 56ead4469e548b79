"""The live view's controls, run and figures, which need neither the extra nor a browser."""

import sys

import pytest

import spotlab
from spotlab import Renewable
from spotlab.live import figures
from spotlab.live.controls import Controls
from spotlab.live.run import LiveRun, Setup
from tests.markets import market, unit

UNITS = [unit("base", 100, 20, technology="coal"), unit("peak", 100, 50, technology="gas")]


def two_days(**more):
    """Base sets the price on the first day. On the second, peak does in the second period."""
    return market([60, 80, 90, 150], UNITS, days=2, **more)


def played(scenario, strategies=None, **positions):
    run = LiveRun(Setup(scenario, strategies or {}), **positions)
    while run.running:
        run.step()
    return run


def prices(run):
    return run.result().day_ahead["price"].to_numpy().ravel().tolist()


@pytest.mark.parametrize(
    ("positions", "expected"),
    [
        ({}, [20, 20, 20, 50]),
        ({"offer_cap": 30}, [20, 20, 20, 30]),
        ({"load": 120}, [20, 20, 50, 50]),
        ({"markup": 50}, [30, 30, 30, 75]),
    ],
)
def test_a_slider_moves_the_prices(positions, expected):
    assert prices(played(two_days(), **positions)) == pytest.approx(expected)


def test_the_sliders_for_wind_and_carbon_move_the_prices():
    farm = Renewable(name="wind", bus="a", capacity_mw=30, profile="wind")
    units = [UNITS[0].replace(emission_t_per_mwh=0.8), UNITS[1]]
    scenario = market([150], units, renewables=[farm], profiles={"wind": [1.0]})
    assert prices(played(scenario)) == pytest.approx([50])
    assert prices(played(scenario, renewables=200, carbon_price=10)) == pytest.approx([28])


def test_controls_that_are_left_alone_change_nothing():
    strategies = {"generator": {"name": "markup", "markup": 0.085, "spread": 0.01}}
    controls = Controls(two_days(rules={"offer_cap": 1234.5}, strategies=strategies))
    assert controls.settings({name: c.value for name, c in controls.by_name.items()}) == {}
    # The page moves a slider to its nearest stop.
    assert controls.by_name["offer_cap"].step == controls.by_name["markup"].step == 0.1
    assert controls.settings({"markup": 20, "seed": 3}) == {
        "seed": 3,
        "strategies.generator": {"name": "markup", "markup": 0.2, "spread": 0.01},
    }


def test_only_controls_that_have_an_effect_are_shown():
    assert list(Controls(two_days(), ["generator"]).by_name) == ["offer_cap", "load", "seed"]
    controls = Controls(two_days(strategies={"technologies": {"gas": "cost"}}))
    assert "markup" in controls.by_name
    assert controls.keep_their_own == ["peak"]


def test_a_step_after_the_last_day_does_nothing():
    run = played(two_days())
    run.step()
    assert (run.steps, run.problem) == (2, None)


@pytest.mark.parametrize(
    ("positions", "reason"),
    [({"offer_cap": 5}, "offer_floor"), ({"strategy": "bandit", "markup": 5}, "takes no markup")],
)
def test_refused_settings_become_a_message(positions, reason):
    run = played(two_days(rules={"offer_floor": 10}), **positions)
    run.step()
    assert reason in run.problem
    assert run.result() is None


class FailsOnTheSecondDay:
    days = 0

    def bid(self, seen):
        self.days += 1
        if self.days == 2:
            raise KeyError("typo")
        return spotlab.strategies.Cost().bid(seen)


def test_a_failed_day_keeps_the_earlier_ones_and_a_reset_starts_the_strategy_anew():
    strategies = {"base": FailsOnTheSecondDay()}
    for _ in range(2):
        run = played(two_days(), strategies)
        assert "Day 2 could not run" in run.problem and "typo" in run.problem
        assert prices(run) == pytest.approx([20, 20])


def test_the_figures_show_the_dearest_period_and_losses_and_keep_names_as_text():
    units = [UNITS[0].replace(firm="<b>A</b>"), UNITS[1].replace(no_load_cost=10, must_run=True)]
    scenario = market([60, 80, 90, 150], units, days=2)
    result = played(scenario).result()

    assert list(figures.grid(scenario, result).data[-1].marker.color) == pytest.approx([50])
    highest, mean, _ = figures.daily_prices(scenario, result).data
    assert list(highest.y) == pytest.approx([20, 50])
    assert list(mean.y) == pytest.approx([20, (90 * 20 + 150 * 50) / 240])
    coal, gas = figures.profits(scenario, result).data
    assert coal.x == ("&lt;b&gt;A&lt;/b&gt;", "peak")
    assert coal.y[0] == pytest.approx(100 * (50 - 20))
    assert gas.y[1] == pytest.approx(-4 * 10)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    with pytest.raises(ImportError, match=r"needs solara.*\[view\]"):
        spotlab.view("five_bus")
