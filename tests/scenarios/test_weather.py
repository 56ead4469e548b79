import numpy as np
import pytest
from pytest import approx

from spotlab import Renewable
from spotlab.scenarios.uncertainty.outages import all_outages
from spotlab.scenarios.uncertainty.weather import Weather
from tests.markets import market, unit

ASSETS = [(1.0, "east"), (1.0, "west")]


def windy(minutes=60, **error):
    farms = [Renewable(name=name, bus="a", capacity_mw=1, profile=name) for _, name in ASSETS]
    flat = {name: [0.4] * 24 for _, name in ASSETS}
    scenario = market([1] * 24, renewables=farms, profiles=flat, errors=dict.fromkeys(flat, error))
    return Weather(scenario.with_settings({"period_minutes": minutes}), ASSETS)


def test_errors_have_the_stated_size_and_correlations():
    east, west = windy(15, sigma=0.1, hours=2, group="all", correlation=0.6).actual(0, 96 * 400).T
    assert (east.mean(), east.std()) == approx((0.4, 0.04), abs=0.003)
    assert np.corrcoef(east[:-8], east[8:])[0, 1] == approx(np.exp(-1), abs=0.05)
    assert np.corrcoef(east, west)[0, 1] == approx(0.6, abs=0.05)
    across_midnight = np.corrcoef(east[95:-1:96], east[96::96])[0, 1]
    assert across_midnight == approx(np.exp(-1 / 8), abs=0.05)


@pytest.mark.parametrize("distribution", ["weibull", "beta"])
def test_other_distributions_are_unbiased_shares(distribution):
    drawn = windy(15, distribution=distribution, sigma=0.4, hours=0).actual(0, 96 * 100)
    assert drawn.mean() == approx(0.4, abs=0.005)
    assert drawn.min() >= 0 and drawn.max() <= 1 and drawn.std() > 0.1


def test_the_weather_is_the_same_at_any_period_length_and_from_any_start():
    quarters = windy(15).actual(0, 192)
    assert windy(60).actual(20, 28) == approx(quarters[80:].reshape(28, 4, 2).mean(axis=1))


def test_the_present_error_fades_in_the_short_term_forecast():
    weather = windy(hours=2)
    error = weather.outlook(5, 3) - 0.4
    assert error[0] == approx(weather.actual(5, 1)[0] - 0.4)
    assert error[2] == approx(error[0] / np.e)


def test_forced_outages_take_their_share_of_time():
    scenario = market(
        [1] * 24, [unit("g", 1, 1, forced_outage_rate=0.1, repair_h=12)], repeat_series=True
    )
    outages = all_outages(scenario.replace(days=5000))
    assert len(outages) * 12 / (5000 * 24) == approx(0.1, rel=0.1)
    assert all_outages(scenario.replace(days=50))[:3] == outages[:3]
