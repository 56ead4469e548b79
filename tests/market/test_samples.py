from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import spotlab
from spotlab import Contract, DemandBid, Offer, Operator, Renewable, Result, simulate
from spotlab.market.records.ledger import MarketDay, items
from spotlab.market.settlement.daily import Settlement
from spotlab.results.io.netcdf import packed
from tests.markets import market, random_market, slow, unit, values

seeds = st.integers(0, 2**32)


def two_winds(clearing="joint", **rules):
    """Wind is 30 or 50 MW, with equal chances."""
    farm = Renewable(name="wind", bus="a", capacity_mw=100, profile="wind")
    return market(
        [120],
        [unit("cheap", 80, 10), unit("dear", 100, 40)],
        renewables=[farm],
        profiles={"wind": [0.4]},
        errors={"wind": {"sigma": 0.5, "bins": 2}},
        rules={"samples": {"count": 2, "drawn": 100, "clearing": clearing}, **rules},
        strategies={
            "agents": {
                "cheap": {"name": "cost", "reserve_up": 1, "reserve_down": 2},
                "dear": {"name": "cost", "reserve_up": 3, "reserve_down": 6},
            }
        },
    )


def test_a_hand_worked_two_stage_clearing():
    result = simulate(two_winds())
    low = int(result.samples["available"].argmin("sample").item())
    assert result.samples["probability"].values[0] == approx([0.5, 0.5])
    assert values(result.day_ahead, "dispatch") == approx([80, 0, 40])
    assert result.samples["dispatch"].values[0, [low, 1 - low]] == approx(
        np.array([[80, 10, 30], [70, 0, 50]])
    )
    # A MW more in one sample alone needs a MW more or less of reserve, at twice its price.
    assert result.samples["price"].values[0, [low, 1 - low], 0] == approx([40 + 2 * 3, 10 - 2 * 2])
    assert result.summary.cost == approx(800 + 10 * 3 + 10 * 2 + (400 - 100) / 2)
    assert result.statements()["balancing"][:3].tolist() == approx([-30, 230, -200])


def under_contract(floors, mw=80, **rules):
    """The cheap unit has sold its output, so its 10 MW of down reserve would cross the floor."""
    deal = Contract(name="deal", seller="cheap", buyer="town", price=1, mw=mw, kind="physical")
    scenario = two_winds(**rules).replace(contracts=[deal])
    return scenario.with_settings({"rules.samples.contract_floors": floors})


@pytest.mark.parametrize(
    ("floors", "lowest_mw", "cost"),
    [
        # The dear unit makes up 10 MW in the calm sample, and the windy one spills.
        ("samples", 80, 800 + 10 * 3 + 400 / 2),
        # The cheap unit gives way to the wind, as it does with no contract.
        ("schedule", 70, 800 + 10 * 3 + 10 * 2 + (400 - 100) / 2),
    ],
)
def test_a_contract_floor_binds_the_samples_or_the_schedule_alone(floors, lowest_mw, cost):
    result = simulate(under_contract(floors))
    assert values(result.day_ahead, "dispatch") == approx([80, 0, 40])
    assert result.samples["dispatch"].sel(unit="cheap").min() == approx(lowest_mw)
    assert result.summary.cost == approx(cost)
    assert result.audit() == []


def test_a_floor_on_the_schedule_still_binds_in_real_time():
    scenario = under_contract("schedule", real_time={"minutes": 60})
    result = simulate(scenario.replace(actuals={"wind": [0.5]}))
    assert values(result.real_time, "dispatch") == approx([80, 0, 40])


@pytest.mark.parametrize("declared", [("schedule", 85), ("samples", 80)])
def test_the_audit_holds_a_contract_floor_where_the_rule_puts_it(declared):
    """The schedule has 80 MW, and the windy sample 70."""
    result = simulate(under_contract("schedule"))
    tree = result.tree.copy()
    tree.attrs["scenario"] = packed(under_contract(*declared))[0]
    assert any(finding.startswith("floor on output") for finding in Result(tree).audit())


def test_down_reserve_does_not_hide_why_a_floor_on_the_schedule_is_missed():
    result = simulate(under_contract("schedule", mw=85))
    assert values(result.day_ahead, "floor_shortage") == approx([5, 0, 0])
    assert any("more than it offered" in warning for warning in result.summary.warnings)


class Buys40MwAt100:
    def bid(self, seen):
        return DemandBid(0.0, block_mw=[40], price=[100])


def test_a_sample_can_shed_the_blocks_that_the_schedule_bought():
    """Wind of 30 or 50 MW is all there is. Cleared in sequence, the schedule sees only 40."""
    scenario = two_winds("sequential").replace(generators=[], strategies={})
    result = simulate(scenario, strategies={"town": Buys40MwAt100()})
    assert values(result.day_ahead, "demand") == approx(40)
    assert sorted(result.samples["demand"].values.ravel()) == approx([30, 40])


def test_with_real_time_only_what_happens_is_settled():
    scenario = two_winds(real_time={"minutes": 60}).replace(actuals={"wind": [0.3]})
    table = simulate(scenario).statements()
    assert "balancing" not in table
    assert table["real_time"][:3].tolist() == approx([0, 400, -400])


@pytest.mark.parametrize(
    ("variable", "check"),
    [
        ("dispatch", "deployment within reserve"),
        ("demand", "balance"),
        ("energy_price", "price against deployment"),
        ("cost", "cost"),
    ],
)
def test_the_audit_covers_every_sample(variable, check):
    result = simulate(two_winds())
    windy = int(result.samples["available"].argmax("sample").item())
    result.tree[f"day_ahead/samples/{variable}"].values[:, windy] += 30
    assert any(finding.startswith(f"{check} (sample {windy})") for finding in result.audit())


def objective(scenario, **samples):
    if samples:
        scenario = scenario.with_settings({"rules.samples": samples})
    return simulate(scenario).day_ahead["objective"].item()


def plain(seed):
    """Overloads are penalised in the schedule and again in the samples, so none is allowed."""
    scenario = random_market(seed, penalties={"overload": 1e6})
    return scenario.replace(strategies={"generator": {"name": "cost", "reserve_share": 0.1}})


@pytest.mark.parametrize("seed", [0, *slow(1, 2, 3, 4)])
def test_one_certain_sample_gives_the_deterministic_result(seed):
    assert objective(plain(seed), count=1) == approx(objective(plain(seed)), rel=1e-7, abs=1e-4)


@pytest.mark.slow
@settings(max_examples=4)
@given(seeds)
def test_joint_beats_sequential_and_a_higher_floor_never_lowers_cost(seed):
    scenario = plain(seed).replace(errors={"wind": {"sigma": 0.3}, "load_a": {"sigma": 0.2}})
    samples = {"count": 3, "drawn": 30}
    joint = objective(scenario, **samples)
    assert joint <= objective(scenario, **samples, clearing="sequential") + 1e-4
    floor = Contract(name="c", seller="g1", buyer="u_a", price=1, mw=35, kind="physical")
    assert joint <= objective(scenario.replace(contracts=[floor]), **samples) + 1e-4


def test_table_5_of_zhou_et_al_settles_through_the_ledger():
    scenario = spotlab.load("contracts5", {"rules.samples.count": 1})
    sellers, quantities = (
        [u.name for u in scenario.units],
        [[500, 380, 400], [150, 170, 165], [45, 50, 55], [50] * 3],
    )
    contracts = [
        Contract(name=name, seller=name, buyer="load_1", price=price, mw=1, profile=name)
        for name, price in zip(sellers, [12, 17, 31, 20], strict=True)
    ]
    scenario = scenario.replace(
        contracts=contracts,
        forecasts=scenario.forecasts.to_frame().assign(
            **dict(zip(sellers, quantities, strict=True))
        ),
    )
    bids = {u.name: Offer([600], [1]) for u in scenario.units} | {
        u.name: DemandBid(1) for u in scenario.users
    }
    cleared = Operator(scenario).clear(bids)
    dispatch = np.array([[600, 180, 127.9, 92.1], [587.7, 210, 83.2, 94.2], [600, 177.4, 75, 92.6]])
    price = np.array(
        [[10, 15, 28.43, 30, 16.27], [10, 16.98, 26.38, 30, 39.94], [15, 15, 25, 15.67, 15]]
    )
    # The table prints reserve as money alone, so it stands here as MW deployed at a price of 1.
    reserve = np.array(
        [[0, 0, 175.33, -175.33], [0, 0, 181.22, -181.22], [0, 29.68, 55.23, -84.91]]
    )
    samples = replace(
        cleared.balancing, dispatch=(dispatch + reserve)[:, None], price=np.ones((3, 1, 5))
    )
    printed = replace(
        cleared,
        schedule=replace(cleared.schedule, dispatch=dispatch, price=price),
        balancing=samples,
    )
    payment = Settlement(scenario).settle(MarketDay(0, printed)).payment
    assert payment[:, :4].sum(axis=(0, 2)) == approx([21_437, 9_590, 8_858, 5_648], abs=0.6)
    assert payment[:, 0, items(scenario).index("contract")] == approx([6000, 4560, 4800])
