"""The inter-provincial stage by hand, and the trader against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

import spotlab
from spotlab import DemandBid, Renewable, Sender, Simulation, TieLine, simulate
from spotlab.agents.planning.purchase import Risk
from spotlab.agents.strategies import Bilevel
from spotlab.market.stages.inter_provincial import cleared
from spotlab.results.io.serialisation import from_plain, to_plain
from tests.markets import buses, line, market, unit, values

seeds = st.integers(0, 2**32)


class Declares:
    def __init__(self, mw):
        self.mw, self.seen = mw, []

    def bid(self, seen):
        self.seen.append(seen)
        return DemandBid(self.mw)


def two_lines(load=(200,), stage=None, south=None, **more):
    """Landed, the north costs (18 + 2) / 0.8 = 25 for 40 MW, and then 40. The south costs 31."""
    ties = [
        TieLine(name="north", bus="a", trader="t", max_mw=100, loss=0.2, wheeling=2),
        TieLine(name="south", bus="a", trader="t", max_mw=30, wheeling=1, **(south or {})),
    ]
    senders = [
        Sender(name="hydro", tie_line="north", capacity_mw=50, marginal_cost=18),
        Sender(name="coal", tie_line="north", capacity_mw=100, marginal_cost=30),
        Sender(name="gas", tie_line="south", capacity_mw=60, marginal_cost=30),
    ]
    rules = {"inter_provincial": {"publish": "today"} | (stage or {})}
    return market(
        load, [unit("own", 300, 50)], tie_lines=ties, senders=senders, rules=rules, **more
    )


def test_a_hand_worked_ledger_with_losses_and_a_full_line():
    result = simulate(two_lines(), strategies={"t": Declares(78)})
    assert values(result.inter_provincial, "price") == approx(40)
    assert values(result.inter_provincial, "sent") == approx([60, 30])
    assert values(result.day_ahead, "dispatch") == approx([122, 48, 30])
    table = result.statements()
    items = [
        "inter_provincial",
        "losses",
        "wheeling",
        "tie_congestion",
        "day_ahead",
        "pass_through",
    ]
    assert table.loc["t", items].tolist() == approx([-2340, -360, -150, -270, 3900, -780])
    assert table.loc["town", "revenue"] == approx(-122 * 50 - 78 * 40)
    assert table.loc[["hydro", "coal", "gas"], "profit"].tolist() == approx([600, 0, 0])


def test_at_an_edge_the_lower_price_holds_and_profiles_move_the_terms():
    scenario = two_lines(
        [200] * 3, south={"wheeling_profile": "toll"}, profiles={"toll": [1, 1, 5]}
    )
    result = simulate(scenario, strategies={"t": Declares([40, 40.01, 40.01])})
    assert values(result.inter_provincial, "price") == approx([25, 31, 35])


def test_traders_share_what_cannot_be_carried_and_what_must_be_taken():
    scenario = two_lines([200, 200], {"traders": ["u"], "pass_through": 0}, {"min_mw": 20})
    result = simulate(scenario, strategies={"t": Declares([165, 0]), "u": Declares([55, 0])})
    assert result.inter_provincial["bought"].values == approx(np.array([[82.5, 27.5], [10, 10]]))
    assert result.statements().loc["u", "profit"] == approx(27.5 * (50 - 40) + 10 * (50 - 25))
    assert result.slacks()["amount"].tolist() == approx([82.5, 27.5, 10, 10])
    assert "Demand beyond the tie-lines and senders in 1" in result.summary.warnings[0]


def test_a_trader_sees_only_what_is_published():
    trader, markup = Declares(10), {"generator": {"name": "markup", "spread": 0.1}}
    scenario = two_lines([200, 150], {"publish": "yesterday"}, days=2, strategies=markup)
    result = simulate(scenario.replace(actuals={"load": [1, 2]}), strategies={"t": trader})
    first, second = (seen.bulletin for seen in trader.seen)
    assert first is None
    assert second.book.offer_price[0, 0, 0] == result.bids["offer_price"][0, 0, 0]
    assert second.book.fixed_demand.item() == 150
    published = second.scenario
    assert not any(u.marginal_cost for u in (*published.generators, *published.senders))
    assert published.actuals is None


@pytest.mark.parametrize(
    ("variable", "check"),
    [
        ("price", "price of the last MW"),
        ("sender_price", "price against offer"),
        ("award", "transfer limit"),
        ("landed", "losses"),
        ("bought", "balance"),
    ],
)
def test_the_audit_covers_the_stage(variable, check):
    result = simulate(two_lines(), strategies={"t": Declares(78)})
    result.tree[f"inter_provincial/{variable}"].values[:] += 3
    assert any(finding.startswith(f"{check} (inter provincial)") for finding in result.audit())


def random_case(seed, periods):
    rng = np.random.default_rng(seed)
    ties = [
        TieLine(
            name=f"tie_{j}",
            bus="a",
            trader="t",
            max_mw=10 * int(rng.integers(2, 7)),
            min_mw=10 * int(rng.integers(3)),
            loss=rng.choice([0, 0.1, 0.2]),
            wheeling=int(rng.integers(3)),
        )
        for j in range(2)
    ]
    senders = [
        Sender(
            name=f"s{i}",
            tie_line=f"tie_{i % 2}",
            capacity_mw=10 * int(rng.integers(1, 5)),
            marginal_cost=5 * int(rng.integers(-1, 7)),
        )
        for i in range(4)
    ]
    ramps = {"ramp_up_mw_per_h": 30, "ramp_down_mw_per_h": 30}
    scenario = market(
        10.0 * rng.integers(10, 20, periods),
        [unit("base", 90, 25, **ramps), unit("peak", 200, 70)],
        renewables=[Renewable(name="wind", bus="a", capacity_mw=60, profile="wind")],
        profiles={"wind": rng.uniform(0.2, 0.8, periods)},
        errors={"wind": {"sigma": 0.5}, "load": {"sigma": 0.1}},
        tie_lines=ties,
        senders=senders,
        rules={"inter_provincial": {"publish": "today"}, "commitment": "given"},
    )
    return scenario, Simulation(scenario).bulletin()


def exact(**parameters):
    return Bilevel(gap=0, samples={"count": 4, "drawn": 4}, **parameters)


def lower_level(scenario, mw):
    """The market as a linear program: its price, the least and the most that can land."""
    ties, senders = {tie.name: tie for tie in scenario.tie_lines}, scenario.senders
    on = np.array([[s.tie_line == name for s in senders] for name in ties]) * 1.0
    size, kept = [s.capacity_mw for s in senders], np.array([1 - t.loss for t in ties.values()])
    most = np.minimum([t.max_mw for t in ties.values()], on @ size)
    least = np.minimum([t.min_mw for t in ties.values()], most)
    inside = np.clip(mw - 1e-4, kept @ least + 1e-4, max(kept @ most - 1e-4, kept @ least))
    solved = linprog(
        [s.marginal_cost + ties[s.tie_line].wheeling for s in senders],
        np.vstack([on, -on]),
        np.append(most, -least),
        [kept @ on],
        [inside],
        [(0, mw) for mw in size],
    )
    return solved.eqlin.marginals[0], kept @ least, kept @ most


def dispatch_cost(load, wind):
    """One period, by merit order."""
    rest = max(load - wind, 0)
    return 25 * min(rest, 90) + 70 * max(rest - 90, 0) + 5000 * max(-load, 0)


def tail_mean(costs, share):
    """Of equally likely costs."""
    return np.sort(np.repeat(costs, 100))[-round(100 * len(costs) * share) :].mean()


@pytest.mark.slow
@settings(max_examples=5)
@given(seeds, st.sampled_from([0, 1, 20]))
def test_both_methods_match_brute_force(seed, aversion):
    scenario, bulletin = random_case(seed, 1)
    _, low, high = lower_level(scenario, 0)
    if high - low < 1:
        return
    windows = exact().problem(bulletin)._windows
    outcomes = [(w.book.fixed_demand.item(), w.book.offer_mw[0, 2, -1]) for w in windows]
    # Edges of steps fall on whole MW. The other corners are where a unit fills or empties.
    corners = [load - wind - mw for load, wind in outcomes for mw in (0, 90)]
    best = np.inf
    for mw in np.unique(np.clip([*range(int(high) + 2), *corners], low, high)):
        price = lower_level(scenario, mw)[0]
        costs = [price * mw + dispatch_cost(load - mw, wind) for load, wind in outcomes]
        best = min(best, np.mean(costs) + aversion * tail_mean(costs, 0.3))
    for method in ("steps", "kkt"):
        plan = exact(method=method, risk_aversion=aversion).plan(bulletin)
        assert [plan.objective, plan.bound] == approx([best, best], rel=1e-6)
        assert plan.cvar == approx(tail_mean(plan.costs, 0.3))
        assert plan.var == np.sort(plan.costs)[2]
    for gap in (0.002, 0.2):  # at which a rounded plan stands, or that for the samples' mean
        plan = exact(risk_aversion=aversion).replace(gap=gap).plan(bulletin)
        assert plan.bound - 1e-3 <= best <= plan.objective + 1e-3
        assert plan.objective - plan.bound <= gap * abs(plan.objective) + 1e-3


@pytest.mark.slow
@settings(max_examples=3)
@given(seeds)
def test_over_ramps_the_methods_agree_and_risk_trades_against_cost(seed):
    _, bulletin = random_case(seed, 3)
    plans = [exact(risk_aversion=aversion).plan(bulletin) for aversion in (0, 1, 50)]
    plans.insert(1, exact(risk_aversion=1, method="kkt").plan(bulletin))
    assert plans[1].objective == approx(plans[2].objective, rel=1e-6)
    for plan in plans:
        assert cleared(bulletin.supply, plan.mw[:, None]).price == approx(plan.price, abs=1e-5)
    for less, more in itertools.pairwise([plans[0], *plans[2:]]):
        assert more.expected_cost >= less.expected_cost - 1e-3
        assert more.cvar <= less.cvar + 1e-3
    for method in ("revise", "price_taking"):
        assert exact(method=method).plan(bulletin).objective >= plans[0].objective - 1e-3


def test_var_and_cvar_with_unequal_chances():
    costs, chance = np.array([30.0, 10, 20]), np.array([0.1, 0.5, 0.4])
    assert Risk(0, 0.7).var(costs, chance) == 20
    assert Risk(0, 0.7).cvar(costs, chance) == approx((0.1 * 30 + 0.2 * 20) / 0.3)


def test_the_trader_stops_at_an_edge_and_heeds_the_grid():
    # Against 50, 40 MW at 25 save 1,000; 70 MW at 31 save 1,330; 110 MW at 40 save 1,100.
    scenario = two_lines(strategies={"trader": "bilevel"})
    trade = simulate(scenario).inter_provincial
    assert [values(trade, "bought"), values(trade, "price")] == approx([70, 31])
    narrow = scenario.replace(
        buses=buses("ab"),
        lines=[line("a", "b", 45)],
        tie_lines=[tie.replace(bus="b") for tie in scenario.tie_lines],
    )
    assert values(simulate(narrow).inter_provincial, "bought") == approx(40)
    blind = simulate(narrow, strategies={"t": Bilevel(grid=False)})
    assert blind.slacks()["amount"].sum() == approx(25)


class KeepsItsOwnState(Bilevel):
    def state(self):
        return "its own"


@pytest.mark.parametrize("kind", [Bilevel, KeepsItsOwnState])
def test_a_trader_keeps_its_model_only_if_a_checkpoint_can_rebuild_it(kind):
    scenario = two_lines().replace(buses=buses("ab"), lines=[line("a", "b", 45)])
    scenario = scenario.replace(tie_lines=[tie.replace(bus="b") for tie in scenario.tie_lines])
    bulletin = Simulation(scenario).bulletin()
    unbroken, resumed = kind(), kind()
    unbroken.plan(bulletin)
    unbroken.forget()
    resumed.restore(from_plain(to_plain(unbroken.state())))
    for trader in (unbroken, resumed):
        watched = trader.problem(bulletin)._province.model.network.watched
        assert watched.tolist() == ([0] if kind is Bilevel else [])


def test_what_cannot_work_is_refused():
    with pytest.raises(spotlab.InputError, match="imports need a price"):
        two_lines().with_settings({"rules.inter_provincial": False})
    with pytest.raises(spotlab.InputError, match="no one sells"):
        two_lines().replace(senders=())
    with pytest.raises(spotlab.InputError, match="needs a market"):
        spotlab.load("province", {"rules.inter_provincial": False})


def test_imports_that_are_refused_fall_on_those_who_bought_them():
    scenario = two_lines([30], {"traders": ["u"], "pass_through": 0})
    table = simulate(scenario, strategies={"t": Declares(0), "u": Declares(40)}).statements()
    assert table.loc["t", "profit"] == approx(0, abs=1e-6)


def test_a_trader_without_time_still_declares():
    plan = Bilevel(time_limit_s=1e-9).plan(random_case(0, 3)[1])
    assert plan.bound is None or plan.bound <= plan.objective
    assert len(plan.mw) == 3
