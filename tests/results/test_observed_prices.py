"""Errors against observed prices. The expected values are worked by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import spotlab
from spotlab.results.io.checkpoints import Checkpoints
from spotlab.results.validation.baselines import baselines
from spotlab.results.validation.sections import comparison_parts, verdict

NAN = np.nan


def half_days(values, start="2025-03-01"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq="12h"), dtype=float)


@pytest.fixture
def comparison():
    columns = {
        "observed": [10, 20, 30, 40, NAN, 60],
        "simulated": [13, 16, 30, 45, 50, NAN],
        "yesterday": [NAN, NAN, 10, 20, 30, 40],
    }
    prices = pd.DataFrame({name: half_days(values) for name, values in columns.items()})
    return spotlab.PriceComparison(prices, "CNY")


def test_errors(comparison):
    errors = comparison.errors()
    # The errors are 3, -4, 0 and 5. About their means, the products of the two prices sum to 550,
    # and their squares to 500 and 646.
    own = [3, 12.5**0.5, 1, 550 / (500 * 646) ** 0.5, 4, 3]
    assert errors.loc["simulated"].tolist() == approx(own)
    assert errors.loc["yesterday"].tolist() == approx([20, 20, -20, 1, 2, 2.5])


def test_the_verdict_compares_the_same_periods(comparison):
    assert "by 3.00 CNY/MWh on average, with a bias of +1.00" in verdict(comparison)
    assert "87.5% below that of the baseline “yesterday”" in verdict(comparison)
    assert "2.50 against 20.00" in verdict(comparison)
    swapped = comparison.prices.rename(columns={"simulated": "curve", "yesterday": "simulated"})
    assert "700.0% above" in verdict(spotlab.PriceComparison(swapped, "CNY"))
    assert "has none" in verdict(comparison.between("2025-03-01", "2025-03-01"))
    (part,) = comparison_parts(comparison.between("2025-03-03", "2025-03-03"))
    assert part.text == "No simulated period has an observed price."


def test_between_includes_the_whole_last_day(comparison):
    assert comparison.between("2025-03-02", "2025-03-02").prices["observed"].tolist() == [30, 40]
    with pytest.raises(spotlab.InputError, match="Give days from 2025-03-01 to 2025-03-03"):
        comparison.between("2025-04-01", "2025-04-02")
    with pytest.raises(spotlab.InputError, match="'soon' is no day"):
        comparison.between("soon", "2025-04-02")


def test_figures(comparison):
    def drawn(figure):
        return {line.name: np.nan_to_num(line.y, nan=-1).tolist() for line in figure.data}

    assert drawn(comparison.overlay())["observed"] == [10, 20, 30, 40, -1, 60, 60]
    assert drawn(comparison.duration_curves())["simulated"] == [45, 30, 16, 13, 13]
    assert drawn(comparison.errors_by_hour()) == {
        "bias, simulated": [0, 5],
        "MAE, simulated": [0, 5],
        "MAE, yesterday": [20, 20],
    }


def test_baselines_skip_missing_days():
    observed = half_days([10, 30, NAN, NAN, 50, 20, 0, 0])
    space_mw = half_days([100, 200, 150, NAN, 300, 400, 250, 900])
    found = baselines(observed, space_mw).fillna(-1)
    assert found["yesterday"].tolist() == [-1, -1, 10, 30, 10, 30, 50, 20]
    # The last day's curve is 10, 30, 50 and 50 at 100 to 400 MW, for it may not fall to 20.
    assert found["curve"].tolist() == [-1, -1, 20, -1, 30, 30, 40, 50]
    assert baselines(observed.dropna(), space_mw).fillna(-1).equals(found[observed.notna()])


def test_the_curve_takes_medians_of_25_groups_from_14_days():
    # Each day has three periods at each of 25 levels, priced 0, 2 and 9 times the level.
    times = pd.date_range("2025-03-01", periods=16 * 96, freq="15min")
    times = times[np.arange(len(times)) % 96 < 75]
    space_mw = pd.Series(np.tile(np.arange(25.0).repeat(3), 16), times)
    observed = space_mw * np.tile([0, 2, 9], 16 * 25)
    assert baselines(observed, space_mw)["curve"].iloc[-75:].equals(2 * space_mw.iloc[-75:])

    # The day with the lowest space is forgotten once 14 days with data follow it.
    days = pd.date_range("2025-03-01", periods=16, freq="2D")
    prices = pd.Series([1.0] + [5.0] * 15, days)
    curve = baselines(prices, pd.Series([0] + [9] * 13 + [0, 0], days))["curve"]
    assert curve.iloc[14] == 1
    assert curve.iloc[15] == 5


def market(observed=None, **changes):
    """Two days of two periods. North pays 100. South pays 100 at night, and 300 by day.

    By day, 10 MW of load are in the north and 90 in the south, so the system price is 280.
    """
    profiles = {"load": half_days([0.2, 0.8] + [0.4, 1] * 2), "wind": half_days([0] * 2 + [1] * 4)}
    fields = {
        "start": "2025-03-02",
        "days": 2,
        "period_minutes": 720,
        "buses": [spotlab.Bus(name="north"), spotlab.Bus(name="south")],
        "lines": [
            spotlab.Line(name="ns", from_bus="north", to_bus="south", reactance=0.1, rating_mw=50)
        ],
        "generators": [
            spotlab.Generator(name="coal", bus="north", max_mw=200, marginal_cost=100),
            spotlab.Generator(name="gas", bus="south", max_mw=200, marginal_cost=300),
        ],
        "renewables": [spotlab.Renewable(name="farm", bus="north", capacity_mw=9, profile="wind")],
        "users": [
            spotlab.User(name="village", bus="north", load_mw=10),
            spotlab.User(name="city", bus="south", load_mw=90, profile="load"),
        ],
        "forecasts": pd.DataFrame(profiles),
        "observed": observed,
    }
    return spotlab.Scenario(**fields | changes)


OBSERVED = pd.DataFrame(
    {
        "day_ahead": half_days([60, 240, 110, 250, NAN, 300]),
        "day_ahead south": half_days([NAN, NAN, 100, 310, 100, 330]),
        "real_time": half_days([1] * 6),
    }
)


@pytest.fixture(scope="module")
def result():
    return spotlab.simulate(market(OBSERVED))


def test_a_run_is_compared_with_the_system_price_and_with_buses(result):
    prices = result.against_observed().prices
    assert prices["simulated"].tolist() == approx([100, 280, 100, 280])
    assert prices["yesterday"].tolist() == [60, 240, 110, 250]
    # The day before the run had 28 and 82 MW of bidding space, and the run has 37 and 91 MW.
    assert prices["curve"].tolist() == approx([90, 240, 110, 250])
    assert result.summary.day_ahead_mae == approx((10 + 30 + 20) / 3)
    assert result.summary.real_time_mae is None
    assert ("Day-ahead price error (MAE)", "20.00 CNY/MWh") in result.summary.headlines()
    own = result.price_errors().xs("simulated", level="prices")
    assert own["bias"].to_dict() == approx({"day_ahead": 0, "day_ahead south": -10})


def test_what_is_left_out_is_said(result):
    warnings = " ".join(result.summary.warnings)
    assert "day_ahead lack 1 of the run's 4 periods" in warnings
    assert "day_ahead south lack" not in warnings
    assert "has no real-time market" in warnings
    with pytest.raises(spotlab.InputError, match="no real-time market"):
        result.against_observed("real_time")
    with pytest.raises(spotlab.InputError, match="Did you mean 'day_ahead south'"):
        result.against_observed(bus="soutj")


@pytest.mark.slow
def test_they_are_stored_and_reported(result, tmp_path):
    result.save(tmp_path)
    opened = spotlab.open_result(tmp_path)
    assert opened.scenario == result.scenario
    assert opened.price_errors().equals(result.price_errors())
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "misses the observed one by 20.00 CNY/MWh" in page
    assert "Against observed day-ahead prices, by bus" in page


def test_they_change_no_bid_and_no_price():
    settings = {"strategies.generator": "q_learning"}
    blind, seeing = (spotlab.simulate(market(o).with_settings(settings)) for o in (None, OBSERVED))
    assert seeing.bids.equals(blind.bids)
    assert seeing.day_ahead.equals(blind.day_ahead)
    assert blind.summary.day_ahead_mae is None
    with pytest.raises(spotlab.InputError, match="no observed prices"):
        blind.price_errors()


def test_the_shorter_periods_are_averaged():
    quarters = pd.date_range("2025-03-02", periods=6, freq="6h")
    finer = pd.DataFrame({"day_ahead": [80, 100, 250, 350, 100, NAN]}, quarters)
    prices = spotlab.simulate(market(finer)).against_observed().prices
    assert prices["observed"].fillna(-1).tolist() == [90, 300, -1, -1]

    daily = pd.DataFrame({"day_ahead": [200, 170]}, pd.date_range("2025-03-02", periods=2))
    prices = spotlab.simulate(market(daily)).against_observed().prices
    assert (prices["simulated"] - prices["observed"]).tolist() == approx([-10, 20])

    weekly = daily.set_axis(pd.date_range("2025-03-02", periods=2, freq="7D"))
    assert "shorter than a period" in spotlab.simulate(market(weekly)).summary.warnings[-1]


def test_without_a_system_price_the_headline_covers_all_buses_on_the_recorded_days():
    observed = {"day_ahead north": [0, 0, 106, NAN], "day_ahead south": [0, 0, 100, 303]}
    result = spotlab.simulate(market(observed, record_days=1))
    assert result.summary.day_ahead_mae == approx((6 + 0 + 3) / 3)
    assert any("only the days that record_days kept" in w for w in result.summary.warnings)
    assert result.against_observed(bus="south").prices["yesterday"].tolist() == [0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("start", ["2024-03-02", "2026-03-02"])
def test_prices_of_other_days_give_a_warning_and_no_error(start):
    result = spotlab.simulate(market(half_days([10, 20], start).to_frame("day_ahead")))
    assert result.summary.day_ahead_mae is None
    (warning,) = (w for w in result.summary.warnings if "observed" in w)
    assert f"cover no period of the run. The series runs from {start}" in warning
    assert result.price_errors()["periods"].tolist() == [0, 0, 0]


@pytest.mark.slow
def test_real_time_is_compared_in_its_own_periods():
    hours = pd.date_range("2025-03-02", periods=48, freq="h")
    observed = pd.DataFrame({"real_time north": [100, 108] * 24}, hours)
    scenario = market(observed).with_settings({"rules.real_time.minutes": 60})
    result = spotlab.simulate(scenario)
    assert result.summary.real_time_mae == approx(4)
    assert len(result.against_observed("real_time", "north").prices) == 48


@pytest.mark.slow
def test_a_checkpoint_keeps_them(tmp_path):
    scenario = market(OBSERVED)
    checkpoints = Checkpoints(tmp_path)
    checkpoints.begin(scenario)
    assert checkpoints.scenario() == scenario


@pytest.mark.slow
def test_a_sweep_carries_the_error():
    costs = {"generators.gas.marginal_cost": [300, 400]}
    table = spotlab.sweep(market(OBSERVED), costs, workers=1).table()
    assert table["day_ahead_mae"].tolist() == approx([20, (10 + 120 + 70) / 3])
