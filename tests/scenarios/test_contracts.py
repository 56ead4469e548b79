import pandas as pd
import pytest
from pytest import approx

import spotlab
from spotlab import Contract
from spotlab.scenarios.contracts import StandardCurves
from spotlab.scenarios.decomposition import Deliveries, day_weights
from tests.markets import market, unit

YEAR = {"first_day": "2025-01-01", "last_day": "2025-12-31", "energy_mwh": 1e6}


def delivered(curve, minutes=60, settings=None, **more):
    contract = Contract(
        name="c", seller="unit_1", buyer="load_1", price=1, curve=curve, **YEAR | more
    )
    scenario = spotlab.load("five_bus", {"period_minutes": minutes, **(settings or {})})
    times = pd.date_range("2024-12-01", "2026-02-01", freq=f"{minutes}min")
    first = (times[0] - pd.Timestamp(scenario.start)) // times.freq
    return pd.Series(
        Deliveries(scenario.replace(contracts=[contract])).mw(first, len(times))[:, 0], times
    )


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("curve", ["agreed", "load", "peak_flat_valley", "flat", "peak"])
def test_every_curve_adds_back_to_the_energy(curve, minutes):
    mw = delivered(
        curve, minutes, first_day="2025-01-20", profile="wind" if curve == "agreed" else None
    )
    assert mw.sum() * minutes / 60 == approx(1e6)
    assert mw["2025-01-20":"2025-12-31"].sum() == approx(mw.sum())


def test_a_load_curve_follows_the_market_load():
    mw = delivered("load")["2025-05-05"]
    assert mw.iloc[18] / mw.iloc[3] == approx(1.03 / 0.61)


def test_months_then_day_types_then_hours():
    mw = delivered("peak_flat_valley", settings={"rules.standard_curves.months": [2] + [1] * 11})
    assert [mw["2025-01"].sum(), mw["2025-02"].sum()] == approx([2e6 / 13, 1e6 / 13])
    # National Day, a Saturday worked to make up for it, and an ordinary Saturday and Sunday.
    days = [mw[f"2025-10-{day}"].sum() / mw["2025-10-15"].sum() for day in ("01", "11", "18", "19")]
    assert days == approx([0.75, 1, 0.9, 0.85])
    hours = mw["2025-10-15"].to_numpy()
    assert hours[[3, 9, 11]] / hours[13] == approx([0.7, 1.3, 1.15])


def test_a_contract_needs_a_term_for_its_energy():
    with pytest.raises(spotlab.InputError, match="first_day"):
        Contract(name="c", seller="a", buyer="b", price=1, energy_mwh=5)


@pytest.mark.parametrize(
    ("first", "expected"),
    [
        ("2025-10-03", [0.75] * 6 + [1, 1, 1, 0.85]),  # a weekend inside, then a Saturday worked
        ("2025-04-03", [1, 0.75, 0.75, 0.75, 1]),  # a weekend at the end of a break
        ("2024-06-07", [1, 0.75, 0.75, 0.75, 1]),  # and at its start
        ("2023-12-29", [1, 0.75, 0.75]),  # before a holiday of the next year
        ("2025-01-01", [0.75, 1, 1, 0.9, 0.85]),  # a weekend apart from the holiday
    ],
)
def test_a_weekend_in_a_holiday_break_is_a_holiday(first, expected):
    weights = day_weights(StandardCurves(), pd.date_range(first, periods=len(expected)))
    assert weights / weights.max() == approx(expected)


def one_day(curve, first_day, last_day, **more):
    term = {"first_day": first_day, "last_day": last_day, "energy_mwh": 100}
    contract = Contract(name="c", seller="coal", buyer="town", price=30, curve=curve, **term)
    scenario = market([50] * 24, [unit("coal", 100, 10)], contracts=[contract], **more)
    return spotlab.simulate(scenario)


@pytest.mark.parametrize(
    ("curve", "year", "warns"),
    [("flat", 2025, False), ("flat", 2090, True), ("agreed", 2090, False)],
)
def test_a_year_whose_breaks_are_unknown_is_named(curve, year, warns):
    result = one_day(curve, f"{year}-01-01", f"{year}-01-01", start=f"{year}-01-01")
    assert any(f"not known for {year}" in warning for warning in result.summary.warnings) == warns


def test_a_result_stored_without_break_weekends_is_audited_as_it_was_settled():
    rules = {"standard_curves": {"break_weekends": False}}
    tree = one_day("flat", "2025-04-01", "2025-04-30", start="2025-04-05", rules=rules).tree.copy()
    stored = tree.attrs["scenario"]
    tree.attrs["scenario"] = stored.replace(',"break_weekends":false', "")
    assert tree.attrs["scenario"] != stored and spotlab.Result(tree).audit() == []
    tree.attrs["scenario"] = stored.replace('"break_weekends":false', '"break_weekends":true')
    assert spotlab.Result(tree).audit() != []
