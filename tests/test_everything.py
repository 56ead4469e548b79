"""All the mechanisms at once, every pair of choices, and what is promised to users."""

import itertools
from pathlib import Path

import linopy
import pytest
from pytest import approx

import spotlab
from spotlab import InputError, Sender, simulate
from tests.assets.random_assets import ADDITIONS
from tests.markets import market, random_market, unit, values, with_regulation
from tests.rules.test_retailers import with_retailers

HERE = Path(__file__).parent


@pytest.mark.slow
def test_the_province_with_everything_on():
    settings = {
        "days": 1,
        "period_minutes": 60,
        "rules.real_time.minutes": 30,
        "rules.samples": {"count": 2, "drawn": 50},
        "rules.intraday.auctions": 2,
        "rules.mitigation": True,
        "rules.solver.gap": 0.02,
        "strategies.generator": "roth_erev",
    }
    result = simulate(spotlab.load("province", settings))
    assert result.findings == result.audit() == []
    paid = abs(result.settlement["payment"]).sum(["time", "account"]).to_series()
    assert (
        paid[["contract", "inter_provincial", "intraday", "real_time", "regulation_capacity"]].min()
        > 0
    )


CHOICES = {
    "given": {"commitment": "given"},
    "tariff": {"demand_side": "fixed_tariff"},
    "look ahead": {"look_ahead_h": 2},
    "two levels": {"inter_provincial.publish": "today"},
    "intraday": {"intraday.auctions": 2},
    "real time": {"real_time.minutes": 30, "recovery_band": 0.1},
    "reliability": {"reliability_commitment": True, "real_time.minutes": 30},
    "quick start": {"real_time.quick_start": True, "real_time.minutes": 30},
    "meters alone": {"real_time.settles_alone": True, "real_time.minutes": 30},
    "samples": {"samples.count": 2, "samples.drawn": 10},
    "sequential": {"samples.count": 2, "samples.drawn": 10, "samples.clearing": "sequential"},
    "imbalance": {"imbalance": True},
    "intervals": {"intervals": {"buy_price": 60, "criterion": "worst_case", "gap": 0.5}},
    **{
        way: {"regulation": {"clearing": way}}
        for way in ("joint", "admm", "energy_first", "regulation_first")
    },
    "n-1": {"security": "n-1"},
    "relaxed": {"pricing.commitment": "relaxed"},
    "penalties": {"pricing.penalties": {"shortage": 300}},
    "zonal": {"pricing.sellers": "zonal_highest", "pricing.users": "uniform"},
    "by load": {"pricing.users": "uniform", "pricing.uniform_weights": "load"},
    "secondary cap": {
        "price_cap": 25,
        "secondary_cap": {"days": 1, "trigger_price": 10, "hours": 1, "daily_mean": 18},
    },
    "contract band": {"contract_band": {"user_min_share": 0.9, "seller_max_share": 0.1}},
    "hourly": {"pricing.hourly": "all"},
    "as bid": {"pricing.pay_as_bid": True},
    "offer form": {"offer_form": {"most_steps": 1, "one_curve": True}},
    "make whole": {"make_whole": True},
    "capacity": {"capacity_payment": {"price_per_kw_year": 100, "technologies": ["thermal"]}},
    "approved cost": {"make_whole": True, "make_whole_cost": "lower"},
    "retailers": {},
    "mitigation": {"mitigation.threshold": 3, "withholding": True},
    **{name: {} for name in ADDITIONS},  # which change the tables, not the rules
}
APART, PRICING_RUN = ("admm", "energy_first", "regulation_first"), ("relaxed", "penalties")
REFUSED = {  # as docs/scenarios.md lists them
    *itertools.product(("samples", "sequential"), ("intervals", "n-1", *PRICING_RUN, *APART)),
    *itertools.product(("intervals",), (*PRICING_RUN, *APART)),
    *itertools.product(APART, PRICING_RUN),
    *itertools.product(("real time", "samples", "sequential"), ("imbalance",)),
    *itertools.product(("reliability", "quick start", "meters alone"), ("imbalance",)),
    *itertools.product(("meters alone",), ("intraday", "real time", "as bid")),
    ("quick start", "given"),
    ("retailers", "tariff"),
}
ALTERNATIVES = {("samples", "sequential"), *itertools.combinations(("joint", *APART), 2)}


def with_choices(*names):
    base = with_regulation(random_market(5, days=2), 5)
    tie = spotlab.TieLine(name="tie", bus="a", trader="trader", max_mw=30, price=20)
    share = 0.8 if "reliability" in names else 1
    deal = spotlab.Contract(name="deal", seller="g0", buyer="u_a", price=40, mw=15)
    base = base.replace(
        buses=[bus.replace(zone=str(i % 2)) for i, bus in enumerate(base.buses)],
        renewables=[spotlab.Renewable(name="wind", bus="b", capacity_mw=80, profile="wind")],
        tie_lines=[tie],
        contracts=[deal] if "contract band" in names else [],
        senders=[Sender(name="far", tie_line="tie", capacity_mw=20, marginal_cost=12)],
        strategies={"generator": "markup", "user": {"name": "fixed", "declared_share": share}},
        errors={"wind": {"sigma": 0.2}},
        repeat_series=True,
    )
    settings = {f"rules.{key}": value for name in names for key, value in CHOICES[name].items()}
    scenario = base.with_settings(
        {"rules.regulation": False, "rules.commitment": "optimised"} | settings
    )
    for name, add in ADDITIONS.items():
        if name in names:
            scenario = add(scenario, seed=5, chance=1)
    return with_retailers(scenario) if "retailers" in names else scenario


def covering():
    """A few sets of choices, which between them hold every pair that may combine."""
    never = {frozenset(pair) for pair in REFUSED | ALTERNATIVES}
    left, sets = [p for p in itertools.combinations(CHOICES, 2) if frozenset(p) not in never], []
    while left:
        chosen = []
        for pair in left:
            if not any(frozenset((new, old)) in never for new in pair for old in chosen):
                chosen += [name for name in pair if name not in chosen]
        left = [pair for pair in left if not set(pair) <= set(chosen)]
        sets.append(chosen)
    return sets


@pytest.mark.slow
@pytest.mark.parametrize("names", covering(), ids=lambda names: "+".join(names[:4]))
def test_every_pair_of_choices_runs(names):
    assert simulate(with_choices(*names)).findings == []


def test_the_other_pairs_are_refused_on_load():
    for pair in REFUSED:
        with pytest.raises(InputError, match=r"(?i)remove|set this to false"):
            with_choices(*pair)


def test_an_own_constraint_holds_in_every_stage_and_moves_the_price():
    scenario = market(
        [80], [unit("coal", 100, 10), unit("gas", 100, 30)], rules={"real_time": True}
    )
    result = simulate(scenario, constraints=[lambda m: m.dispatch.sel(unit=["coal"]) <= 50])
    assert values(result.day_ahead, "price") == approx(30)
    assert values(result.real_time, "dispatch", unit="coal") == approx([50] * 4)
    assert result.audit() == []


@pytest.mark.skipif("cbc" not in linopy.available_solvers, reason="needs CBC")
@pytest.mark.slow
def test_another_solver_gives_the_same_result():
    units = [
        unit("coal", 100, 10),
        unit("gas", 100, 30, min_mw=20, start_cost=90, initial_on=False),
    ]
    day = simulate(market([80, 130], units, rules={"solver": {"name": "cbc"}})).day_ahead
    assert values(day, "price") == approx([10, 30])
    assert day["cost"].sum().item() == approx(800 + 1000 + 900 + 90)
