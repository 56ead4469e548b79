import itertools
from datetime import date

import numpy as np
import pandas as pd
import pytest

import spotlab
from spotlab.experiments.backcasting.disclosure import read_disclosure
from spotlab.experiments.backcasting.supply_curve import fitted_curve
from tests.experiments.disclosures import USE, disclosure


@pytest.fixture
def backcast(tmp_path):
    def of(frame, use=USE, **options):
        frame.to_csv(tmp_path / "in.csv")
        return spotlab.backcast(tmp_path / "in.csv", use, progress=False, **options)

    return of


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    file = tmp_path_factory.mktemp("usual") / "in.csv"
    disclosure(7).to_csv(file)
    return spotlab.backcast(file, USE, first_day="2025-03-04", progress=False)


def test_the_curve_is_the_best_rising_one_by_brute_force():
    rng = np.random.default_rng(1)
    mw = np.repeat([1.0, 2.0, 3.0, 4.0], 3)
    for _ in range(20):
        price = rng.choice([0.0, 10.0, 25.0, 90.0], len(mw))
        weight = rng.uniform(0.1, 1, len(mw))
        rising = itertools.combinations_with_replacement([0, 10, 25, 90], 4)
        least = min(weight @ abs(np.repeat(prices, 3) - price) for prices in rising)
        curve = fitted_curve(mw, price, weight)
        assert weight @ abs(curve.at(mw) - price) == pytest.approx(least)


def test_no_price_of_the_day_or_later_and_no_later_curve_changes_a_day(usual, backcast):
    changed = disclosure(7)
    changed.loc["2025-03-05":, "Price"] = 900 - 7 * changed["Price"]
    changed.loc["2025-03-06":, ["Load", "Solar"]] *= 1.7
    simulated = backcast(changed, first_day="2025-03-04").prices["simulated"]
    before = usual.prices["simulated"]
    assert simulated[:"2025-03-05"].tolist() == before[:"2025-03-05"].tolist()
    assert abs(simulated["2025-03-06"] - before["2025-03-06"]).mean() > 10


@pytest.mark.slow
def test_a_day_has_the_same_prices_whichever_days_are_asked_for(usual, backcast):
    alone = backcast(disclosure(7), first_day="2025-03-06", last_day="2025-03-06")
    assert alone.prices["simulated"].tolist() == usual.prices["simulated"]["2025-03-06"].tolist()


def test_known_offers_are_recovered_from_the_prices_that_they_gave(backcast):
    curves = disclosure(12)
    offers = {"a": (400, 15.0), "b": (150, 120.0), "c": (150, 260.0), "d": (400, 700.0)}
    truth = spotlab.Scenario(
        start="2025-03-01",
        days=12,
        buses=[spotlab.Bus(name="hub")],
        generators=[
            spotlab.Generator(name=name, bus="hub", max_mw=mw, marginal_cost=price, must_run=True)
            for name, (mw, price) in offers.items()
        ],
        renewables=[spotlab.Renewable(name="pv", bus="hub", capacity_mw=500, profile="sun")],
        users=[spotlab.User(name="city", bus="hub", load_mw=1, profile="load")],
        forecasts={"load": curves["Load"].tolist(), "sun": (curves["Solar"] / 500).tolist()},
    )
    curves["Price"] = spotlab.simulate(truth).day_ahead["price"].values.ravel()

    done = backcast(curves, first_day="2025-03-12")
    fleet = [unit.name for unit in done.scenario.generators if unit.technology == "thermal"]
    bids = done.result.bids.sel(unit=fleet).isel(time=12)
    price = bids["offer_price"].values.ravel()
    available_mw = done.result.day_ahead["available"].sel(unit=fleet).isel(time=12)
    to_mw = np.cumsum(np.diff(np.minimum(bids["offer_mw"], available_mw), prepend=0).ravel())
    inside_each_step = [200, 475, 625, 800]
    recovered = price[np.searchsorted(to_mw, inside_each_step)]
    assert recovered == pytest.approx([15, 120, 260, 700], abs=0.01)
    step_ends = to_mw[np.searchsorted(price, [(15 + 120) / 2, (120 + 260) / 2, (260 + 700) / 2])]
    # The fit pools periods into 30 groups, each some 35 MW wide, and cannot place a step closer.
    assert step_ends == pytest.approx([400, 550, 700], abs=35)
    assert done.fits["solar_share"].item() == pytest.approx(1, abs=0.05)  # the next is 0.75


def test_the_calibrated_market_answers_what_if(usual):
    assert usual.result.summary.audit_passed
    prices = usual.prices
    # The file's own law: the price rises by 0.1 for each MW of bidding space.
    heavier = spotlab.simulate(usual.scenario.with_settings({"users.load.load_mw.scale": 1.05}))
    rise = heavier.day_ahead["price"].values.ravel() - prices["simulated"]
    inside = prices["bidding_space_mw"].between(400, 750)
    added_mw = 0.05 * disclosure(7)["Load"][prices.index]
    assert rise[inside].mean() == pytest.approx(0.1 * added_mw[inside].mean(), rel=0.3)

    sunnier = {"renewables.solar.capacity_mw.scale": 1.3}
    summary = spotlab.simulate(usual.scenario.with_settings(sunnier)).summary
    assert summary.generation_mwh["solar"] > usual.result.summary.generation_mwh["solar"]
    assert summary.mean_price < usual.result.summary.mean_price - 1

    doubled = spotlab.simulate(usual.scenario.with_settings({"users.load.load_mw": 1.2}))
    assert doubled.summary.generation_mwh["standby"] > 0
    assert doubled.summary.unserved_mwh == 0


def test_missing_days_are_skipped_and_listed_and_a_day_without_prices_is_simulated(backcast):
    curves = disclosure(8).drop(pd.date_range("2025-03-03", periods=24, freq="h"))
    curves.loc["2025-03-04 05:00":"2025-03-04 09:00", "Load"] = np.nan
    curves.loc["2025-03-08":, "Price"] = np.nan
    done = backcast(curves, first_day="2025-03-01", last_day="2025-03-09")
    assert done.skipped == tuple(date(2025, 3, day) for day in (1, 3, 4, 9))
    assert sorted(set(done.prices.index.day)) == [2, 5, 6, 7, 8]
    assert done.prices["simulated"].notna().all()
    assert done.comparison.errors().at["simulated", "periods"] == 4 * 24
    assert done.warnings[:3] == (
        "Skipped 3 days with missing curves: 2025-03-03 to 2025-03-04, 2025-03-09.",
        "Skipped 1 day with no earlier prices to fit to: 2025-03-01.",
        "Simulated without a price to compare with: 2025-03-08.",
    )
    assert "repeat the day before: 2025-03-03 to 2025-03-04" in done.scenario.notes[-1]


def test_exports_and_imports_are_one_curve_of_either_sign(backcast):
    curves = disclosure(3)
    curves["Out"] = 80 * np.sin(np.arange(len(curves)))
    curves["In"] = -curves["Out"]
    exported, imported = (backcast(curves, USE | u) for u in ({"export": "Out"}, {"import": "In"}))
    assert exported.prices.equals(imported.prices)
    space_mw = (curves["Load"] + curves["Out"] - curves["Solar"])[exported.prices.index]
    assert exported.prices["bidding_space_mw"].to_numpy() == pytest.approx(space_mw.to_numpy())


@pytest.mark.slow
def test_demand_that_the_roles_leave_out_is_added_and_said(backcast):
    curves = disclosure(7).assign(Hydro=800.0)  # as if as much were exported
    done = backcast(curves, USE | {"hydro": "Hydro"}, first_day="2025-03-06")
    assert done.prices["bidding_space_mw"].median() < 0
    assert done.comparison.errors().at["simulated", "mae"] < 2
    assert any("the user 'unlisted'" in warning for warning in done.warnings)


@pytest.mark.slow
def test_published_online_capacity_is_followed_where_prices_follow_it(backcast):
    curves = disclosure(10)
    curves["Online"] = np.tile([800, 1200, 1000, 1200, 800], 2).repeat(24)
    curves["Price"] = 100 * (curves["Load"] - curves["Solar"]) / curves["Online"]
    blind, told = (
        backcast(curves, USE | more, first_day="2025-03-09").comparison.errors()["mae"]
        for more in ({}, {"online": "Online"})
    )
    assert told["simulated"] < 0.25 * blind["simulated"]


def test_prices_above_the_usual_penalty_are_reached(backcast):
    curves = disclosure(3)
    curves["Price"] = 400 * curves["Price"] - 500
    done = backcast(curves, first_day="2025-03-03")
    assert done.prices["simulated"].max() > 20_000
    assert done.prices["simulated"].min() == pytest.approx(-500, abs=0.01)


def own_scenario():
    coal = {"min_mw": 200, "start_cost": 900, "technology": "coal"}
    return spotlab.Scenario(
        name="mine",
        rules={"real_time": True, "offer_floor": 0},
        buses=[spotlab.Bus(name="north"), spotlab.Bus(name="south")],
        lines=[spotlab.Line(name="tie", from_bus="north", to_bus="south", reactance=0.1)],
        generators=[
            spotlab.Generator(name="dear", bus="south", max_mw=600, marginal_cost=50, **coal),
            spotlab.Generator(name="cheap", bus="north", max_mw=600, marginal_cost=20, **coal),
            spotlab.Generator(
                name="atom", bus="north", max_mw=100, marginal_cost=0, technology="nuclear"
            ),
        ],
        renewables=[
            spotlab.Renewable(name=name, bus="north", technology="solar", capacity_mw=mw)
            for name, mw in (("big", 450), ("small", 150))
        ],
        users=[
            spotlab.User(name="town", bus="north", load_mw=100),
            spotlab.User(name="city", bus="south", load_mw=300),
        ],
    )


def test_an_own_scenario_keeps_its_assets_and_takes_the_curves(backcast):
    curves = disclosure(7)
    done = backcast(curves, scenario=own_scenario(), first_day="2025-03-06")
    assert done.result.summary.audit_passed
    assert done.comparison.errors().at["simulated", "mae"] < 2
    cleared = done.result.day_ahead
    load_mw = curves["Load"]["2025-03-06":].to_numpy()
    assert cleared["demand"].sel(user="city").values == pytest.approx(0.75 * load_mw)
    space_mw = load_mw - curves["Solar"]["2025-03-06":].to_numpy() - 100
    assert done.prices["bidding_space_mw"].to_numpy() == pytest.approx(space_mw)
    offers = done.scenario.offers.to_frame().groupby(["unit", "day"])["price"]
    assert (offers.max()["cheap"] <= offers.min()["dear"]).all()
    assert "atom" not in done.scenario.offers.units
    assert len(done.warnings) == 2
    assert "rules.real_time" in done.warnings[0]
    assert "minimum outputs" in done.warnings[1]


@pytest.mark.slow
def test_a_fleet_that_is_too_small_is_said(backcast):
    small = own_scenario().with_settings({"generators.technology:coal.max_mw": 300})
    done = backcast(disclosure(3), scenario=small, first_day="2025-03-03")
    assert any("too small for the bidding space on 2025-03-03" in w for w in done.warnings)


@pytest.mark.parametrize(
    ("use", "options", "message"),
    [
        (USE | {"wnd": "Solar"}, {}, "'wnd' is no role. Did you mean 'wind'"),
        (USE | {"Solar": "wind"}, {}, "The role comes first"),
        (
            USE | {"solar": "Soler"},
            {},
            r"in\.csv: .*no curve 'Soler' for solar. Did you mean 'Solar'",
        ),
        ({"price": "Price"}, {}, "The role load is needed"),
        (USE | {"renewables": "Solar"}, {}, "count twice"),
        (USE | {"price": "Price (MW)"}, {}, "no unit of price"),
        (USE, {"first_day": "2026-01-01"}, "The last one before them that has is 2025-03-03"),
        (USE, {"last_day": "2025-03-01"}, "needs a day with all its curves"),
        (USE, {"first_day": "2025-03-03", "last_day": "2025-03-02"}, "Swap them"),
        (USE, {"first_day": "soon"}, r"first day \(--from\) cannot be 'soon'"),
        (USE, {"reading": {"time_label": "end"}}, "Did you mean 'time_labels'"),
        (USE | {"wind": "Load"}, {"scenario": "five_bus"}, "Raise the farms' capacity_mw"),
    ],
)
def test_bad_input_gets_its_cure(backcast, use, options, message):
    with pytest.raises(spotlab.InputError, match=message):
        backcast(disclosure(3), use, **options)


def test_a_file_is_read_with_its_units_sums_and_short_gaps(tmp_path):
    rows = ["日期,时刻,负荷(万千瓦),甲线,乙线,光伏,电价(元/千瓦时)"]
    for hour in range(1, 25):
        load = "" if hour == 3 else hour
        price = "-" if hour == 5 else 0.3
        rows.append(
            f"2025/3/1,{hour}:00,{load},5,-2,{-0.5 if hour == 1 else 9 * (hour > 6)},{price}"
        )
    file = tmp_path / "披露.csv"
    file.write_text("\n".join(rows), encoding="gb18030")
    use = {"price": "电价", "load": "负荷", "export": ["甲线", "乙线"], "solar": "光伏"}
    read = read_disclosure(file, use, {}, None, None)
    first = read.curves.loc["2025-03-01 00:00"].to_dict()
    assert first == {"price": 300, "load": 10, "solar": 0, "export": 3}
    assert read.curves.at[pd.Timestamp("2025-03-01 02:00"), "load"] == 30
    assert read.curves["price"].isna().sum() == 1
    assert [warning[:24] for warning in read.warnings[-2:]] == [
        "1 missing value of load ",
        "1 value of solar below 0",
    ]

    file.write_text("\n".join(rows).replace("9:00,9,", "9:00,九,"), encoding="utf-8")
    with pytest.raises(spotlab.InputError, match=r"披露\.csv, row 10, column 负荷"):
        read_disclosure(file, use, {}, None, None)


@pytest.mark.parametrize(
    ("use", "doubt"),
    [
        (USE, None),
        (USE | {"solar": "Load"}, "much output at night"),
        ({"price": "Load", "load": "Price"}, "two swapped"),
        (USE | {"price": "Zero"}, "0 throughout 2025-03-01 to 2025-03-02"),
    ],
)
def test_a_column_that_does_not_look_like_its_role_is_doubted(tmp_path, use, doubt):
    disclosure(2).assign(Zero=0).to_csv(tmp_path / "in.csv")
    warnings = read_disclosure(tmp_path / "in.csv", use, {}, None, None).warnings
    assert [doubt in warning for warning in warnings] == ([True] if doubt else [])


def test_a_caption_may_give_the_unit_of_prices(tmp_path):
    rows = [f"2025-03-01 {hour:02}:00,700,0.3" for hour in range(24)]
    text = "\n".join(["单位：元/千瓦时,,", "Time,Load,Price", *rows])
    (tmp_path / "in.csv").write_text(text, encoding="utf-8")
    read = read_disclosure(tmp_path / "in.csv", {"price": "Price", "load": "Load"}, {}, None, None)
    assert read.curves.iloc[0].to_dict() == {"price": 300, "load": 700}
