"""Users' own settlement rules: what they see, what they may return, and where it lands."""

import dataclasses
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import spotlab
from spotlab import InputError, Result, User, simulate
from spotlab.market.audit.money.custom import CUSTOM_ITEM_SUMS_TO_ZERO
from tests.markets import market, unit, values
from tests.tampering import Added
from tests.test_running import same, stop_after


def town(days=1, **more):
    """Coal gives 80 and then 100 MW, and gas 0 and 20. The prices are 10 and 30."""
    return market(
        [80, 120] * days, [unit("coal", 100, 10), unit("gas", 100, 30)], days=days, **more
    )


def levy(day):
    amount = 2.5 * day.output_mw["coal"] * day.period_hours
    return {"coal": -amount, "grid_company": amount}


def rebate(day):
    amount = 0.4 * day.payments.loc["grid_company", "levy"]
    return {"grid_company": -amount, "town": amount}


@cache
def levied():
    return simulate(town(), settlement_rules=[levy, rebate])


TAMPERINGS = {
    CUSTOM_ITEM_SUMS_TO_ZERO: [
        Added(levied, "settlement/payment", (0, 0, -1), 0.05),
        Added(levied, "settlement/payment", (0, 0, slice(-2, None)), [1, -1]),
    ]
}


def test_each_rule_is_an_item_after_the_markets_own():
    result = levied()
    paid = result.settlement["payment"]
    assert paid["item"].values.tolist()[-3:] == ["surplus", "levy", "rebate"]
    assert values(result.settlement, "payment", account="coal", item="levy") == approx([-200, -250])
    assert values(result.settlement, "payment", account="town", item="rebate") == approx([0, 180])
    profit = [2000 - 450, 0, -4400 + 180, 270, 0]
    assert result.statements()["profit"].tolist() == approx(profit, abs=0.005)
    assert result.daily["profit"].values[0] == approx(profit, abs=0.005)
    assert any("(levy, rebate) are audited only" in text for text in result.summary.warnings)


def test_a_stored_result_needs_no_functions(tmp_path):
    levied().save(tmp_path / "run")
    stored = spotlab.open_result(tmp_path / "run")
    pd.testing.assert_frame_equal(stored.statements(), levied().statements())
    assert stored.audit() == []
    assert "rebate" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
    stored.export(tmp_path / "tables")
    assert "rebate" in pd.read_csv(tmp_path / "tables/statements.csv")


@pytest.mark.parametrize("change", [0.05, np.nan, np.inf])
def test_the_audit_names_an_item_that_does_not_sum_to_zero(change):
    _, tree = Added(levied, "settlement/payment", (1, 0, -2), change).tampered()
    (finding,) = Result(tree).audit()
    assert finding.startswith("custom item sums to zero: levy at 2025-01-01 01:00")


def test_money_moved_from_a_market_item_into_a_custom_one_is_found():
    _, tree = Added(levied, "settlement/payment", (0, 0, [0, -1]), [-1, 1]).tampered()
    checks = {finding.partition(":")[0] for finding in Result(tree).audit()}
    assert checks == {"payment", "ledger sums to zero", "custom item sums to zero"}


@pytest.mark.parametrize(
    ("returned", "by_period"),
    [
        (None, [0, 0]),
        ({}, [0, 0]),
        ({"gas": 7, "town": [0, -7]}, [0, 7]),
        (pd.Series({"gas": 7, "town": -7}), [0, 7]),
        (pd.DataFrame({"gas": [3, 4], "town": [-3, -4]}), [3, 4]),
    ],
)
def test_what_may_be_returned(returned, by_period):
    result = simulate(town(), settlement_rules={"补贴": lambda day: returned})
    assert values(result.settlement, "payment", account="gas", item="补贴") == by_period


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ({"gas": 5}, "does not sum to zero: at 2025-01-01 01:00 its payments add up to 5.00"),
        ({"gas": [5, 0], "town": -5}, "does not sum to zero: at 2025-01-01 00:00"),
        ({"gass": 0}, "'gass', which is no account.*gas"),
        ({"gas": np.nan}, "missing or infinite"),
        ({"gas": None}, "missing or infinite"),
        ({"gas": "much"}, "Give numbers"),
        ({"gas": [1, 2, 3]}, "each of the 2 metered periods"),
        ({"gas": pd.Series(0, pd.date_range("2024-01-01", periods=2))}, "at other times"),
        (5, "type int"),
    ],
)
def test_unusable_payments_stop_the_run(returned, message):
    with pytest.raises(InputError, match=f"The settlement rule 'mine' .*{message}"):
        simulate(town(), settlement_rules={"mine": lambda day: returned}, audit=False)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (levy, "a list of functions"),
        (["levy"], "is not a function"),
        ([lambda day: None], "needs a name"),
        ([levy, levy], "'levy' .* already used"),
        ({"capacity": levy}, "already used"),
        ({"profit": levy}, "already used"),
    ],
)
def test_unusable_rules_are_refused_before_the_run(rules, message):
    with pytest.raises(InputError, match=message):
        spotlab.Simulation(town(), settlement_rules=rules)


def test_a_rule_sees_metered_periods_and_can_change_nothing():
    seen = []

    def vandal(day):
        with pytest.raises(dataclasses.FrozenInstanceError):
            day.day = 5
        with pytest.raises(ValueError, match="read-only"):
            day.output_mw.iloc[0, 0] = 0
        day.price["a"] = -1.0

    scenario = town(actuals={"load": [110, 120]}, rules={"real_time": {"minutes": 30}})
    result = simulate(scenario, settlement_rules={"vandal": vandal, "watcher": seen.append})
    (day,) = seen
    assert (day.day, day.period_hours) == (0, 0.5)
    assert day.price.index.tolist() == result.real_time.indexes["time"].tolist()
    assert day.price["a"].tolist() == approx([30] * 4)
    assert day.day_ahead_price["a"].tolist() == approx([10, 10, 30, 30])
    assert day.output_mw["gas"].tolist() == approx([10, 10, 20, 20])
    assert day.day_ahead_output_mw["gas"].tolist() == approx([0, 0, 20, 20])
    assert day.load_mw["town"].tolist() == approx([110, 110, 120, 120])
    assert day.day_ahead_load_mw["town"].tolist() == approx([80, 80, 120, 120])
    assert day.payments.loc["town", "real_time"] == approx(-900)


def test_uplift_and_the_retail_tariff_leave_the_payments_alone():
    users = [User(name="town", bus="a", load_mw=1, profile="load", on_tariff=True)]
    scenario = town(users=users, rules={"tariff": 40, "make_whole": True})
    fine = {"fine": lambda day: {"gas": -100, "town": 100}}
    table = simulate(scenario, settlement_rules=fine).statements()
    assert table.loc["gas", ["make_whole", "profit"]].tolist() == approx([0, -100])
    assert table.loc["town", "profit"] == approx(-8000 + 100)


def test_a_strategy_feels_the_payments_in_its_profit_and_in_its_trials():
    felt = []

    class Trying:
        wants_trials = True

        def bid(self, seen):
            return spotlab.Offer([100], [10])

        def learn(self, feedback):
            felt.extend([feedback.profit, feedback.trial({"coal": spotlab.Offer([100], [50])})])

    def reads_real_time(day):
        assert day.payments["real_time"].abs().max() < 1e-6

    scenario = town(rules={"real_time": {"minutes": 30}})
    simulate(scenario, strategies={"coal": Trying()}, settlement_rules=[levy, reads_real_time])
    assert felt == approx([2000 - 450, 20 * (50 - 10 - 2.5)])


def test_a_run_resumes_with_the_same_rules_alone(tmp_path):
    scenario = town(days=3)
    rules = [levy, rebate]
    with pytest.raises(KeyboardInterrupt):
        simulate(scenario, settlement_rules=rules, out=tmp_path, on_day=stop_after(2))
    (tmp_path / "results.nc").unlink()  # as if it had been killed
    assert spotlab.open_result(tmp_path).statements().loc["coal", "levy"] == approx(-900)
    with pytest.raises(InputError, match="settlement rules have changed"):
        simulate(scenario, settlement_rules=[levy], out=tmp_path, resume=True)
    resumed = simulate(scenario, settlement_rules=rules, out=tmp_path, resume=True)
    same(resumed, simulate(scenario, settlement_rules=rules))
    with pytest.raises(InputError, match="settlement rules have changed"):
        simulate(scenario, out=tmp_path, resume=True)  # which has finished by now


def test_profits_are_not_worked_out_again_without_the_rules():
    with pytest.raises(InputError, match="does not keep its custom settlement rules"):
        spotlab.measures.exploitability(levied())
