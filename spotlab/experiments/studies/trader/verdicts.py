"""The paper's claims, each with our figure and its verdict."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from statistics import median_low

import numpy as np

from spotlab.agents.planning.purchase import Purchase
from spotlab.experiments.studies.claims import (
    CLOSE,
    Claim,
    by_construction,
    calibrated,
    interval,
    judged,
    predicted,
    stated,
)
from spotlab.experiments.studies.trader import measures, paper
from spotlab.experiments.studies.trader.experiments import GAP, Outcomes, Plans
from spotlab.experiments.studies.trader.inputs import BUNDLED, BY_SHARE, CENTRAL, CLEAN, LOADS
from spotlab.experiments.studies.trader.measures import Measure
from spotlab.market.stages.merit_order import MeritOrder
from spotlab.results.result import Result

_PRICE_TAKER = "The trader ignores its effect on the price."
_STEADY = 0.1  # of capacity: the largest standard deviation of an output that is steady
_FOLLOWS = 0.9  # the least correlation of an output with what it follows


def claims(outcomes: Outcomes) -> list[Claim]:
    return [
        *_risk_neutral_plan(outcomes),
        *_provincial_dispatch(outcomes),
        *_tie_line_flows(outcomes),
        *_against_a_closed_province(outcomes),
        *_effects_of_risk_aversion(outcomes.bilevel),
        _costs_by_sample(outcomes.bilevel),
        _table_3_is_optimal(),
        *_theorems(outcomes),
        *_price_taker(outcomes),
        _revising(outcomes),
        *_beyond_the_paper(outcomes),
    ]


def _over_cases(
    claim: str,
    published: float,
    ours: Mapping[str, float],
    note: str,
    *,
    change: bool = False,
    variant: str = "",
) -> Claim:
    """A prediction in every case, whose note names the cases that come close to the paper."""
    close = [name for name, x in ours.items() if abs(x - published) <= CLOSE * abs(published)]
    note += f" Cases within {CLOSE:.0%} of it: {_listed(close, len(ours))}."
    others = [figure for name, figure in ours.items() if name != CENTRAL]
    row = predicted(
        claim, published, ours[CENTRAL], note, change=change, others=others, variant=variant
    )
    if close or row.verdict != "within the range of assumptions":
        return row
    if min(ours.values()) < 0 < max(ours.values()):
        note += " Our range brackets it, but a change of either sign does not show it."
        return replace(row, verdict="not reproduced", note=note)
    return replace(row, note=f"{note} Our range only brackets it.")


def _no_evidence(row: Claim, why: str) -> Claim:
    """A row whose inputs leave it almost no room to fail, so that a match shows nothing."""
    verdict = "true by construction" if row.verdict == "reproduced" else row.verdict
    return replace(row, verdict=verdict, note=f"{row.note} {why}")


def _in_cases(
    claim: str, holds: Mapping[str, bool], measured: str, note: str, variant: str = ""
) -> Claim:
    """A statement, whose note names the cases in which it holds."""
    names = [name for name in holds if holds[name]]
    note += f" Cases in which it holds: {_listed(names, len(holds))}."
    return stated(claim, holds.values(), measured, note, variant=variant)


def _listed(names: list[str], tried: int) -> str:
    if len(names) in (0, tried):
        return f"all {tried}" if names else f"none of {tried}"
    return f"{len(names)} of {tried} ({', '.join(names)})"


def _at_neutral(plans: Plans, measure: Measure) -> dict[str, float]:
    return {name: measure(by_aversion[0]) for name, by_aversion in plans.items()}


def _risk_neutral_plan(outcomes: Outcomes) -> Iterator[Claim]:
    plans = outcomes.bilevel
    yield _over_cases(
        "Expected cost at δ = 0, 10,000 CNY",
        paper.EXPECTED_COST,
        _at_neutral(plans, measures.cost),
        "Table 2, weighted by Table 1. No input was fitted to it. The unprinted load decides most "
        "of it, so a match is weak evidence.",
    )
    imports = _over_cases(
        "Imports at δ = 0, MWh",
        measures.published(measures.imports, 0),
        _at_neutral(plans, measures.imports),
        "The sum of Table 3's column. Every load but the bundled one is made from that column, "
        "so a match is no evidence. The printed model's trader still buys less than a price "
        "taker, since more would raise the price of all that it buys.",
    )
    yield replace(imports, verdict="calibrated")
    yield _over_cases(
        "Mean import price at δ = 0, CNY/MWh",
        round(measures.published(measures.price, 0), 1),
        _at_neutral(plans, measures.price),
        "Table 3, weighted by quantity. Part of the miss is our supply curve's, as the row on "
        "Table 3's own purchases shows.",
    )
    spreads = _at_neutral(plans, measures.spread)
    yield judged(
        "untestable from what is printed",
        "Spread of costs at δ = 0, 10,000 CNY",
        paper.SPREAD[0],
        spreads.pop(CENTRAL),
        "Section 4.2: the dearest sample less the cheapest. The size of the errors decides it, "
        "and the printed variance of 0.2 has no unit. Our load error of 2% was chosen with "
        "Table 2 in view.",
        others=spreads.values(),
    )
    supply = outcomes.cases[CENTRAL].bulletin().supply
    on_our_curve = [
        MeritOrder(supply, t).price(paper.BOUGHT_MW[0][t]) for t in range(len(paper.HOURS))
    ]
    yield calibrated(
        "Mean price of Table 3's purchases at δ = 0 on our supply curve, CNY/MWh",
        round(measures.published(measures.price, 0), 1),
        float(np.average(on_our_curve, weights=paper.BOUGHT_MW[0])),
        "The wheeling charges and tie-line limits come from Table 3. Our price equals the printed "
        f"one in {np.isclose(on_our_curve, paper.PRICE[0]).sum()} of 24 hours. The printed 420 and "
        "451 are no step of our curve. Most are at a step's edge, where we charge the lower price.",
    )


def _provincial_dispatch(outcomes: Outcomes) -> Iterator[Claim]:
    own_share = {
        name: 1 - measures.imports(outcomes.bilevel[name][0]) / case.load_mw.sum()
        for name, case in outcomes.cases.items()
        if name != BY_SHARE
    }
    low, high = paper.OWN_SHARE
    row = _in_cases(
        "The province's units meet 70 to 80% of its load",
        {name: low <= share <= high for name, share in own_share.items()},
        f"{own_share[CENTRAL]:.1%}",
        "The text on Figure 5, over the whole day at δ = 0. The case whose load was made from "
        "this statement is left out.",
    )
    fitted_share = 1 - paper.BOUGHT_MW[0].sum() / outcomes.cases[CENTRAL].load_mw.sum()
    yield _no_evidence(
        row,
        "The fitted load nearly fixes it: the imports to which it is fitted leave "
        f"{fitted_share:.1%}. Only the bundled load is not fitted, and it was chosen by hand.",
    )
    output = {name: measures.own_output_mw(day) for name, day in outcomes.open_days.items()}
    coal_share = {name: mw["coal"].sum() / mw.sum().sum() for name, mw in output.items()}
    low, high = paper.COAL_SHARE
    row = _in_cases(
        "Coal gives 50 to 80% of their output",
        {name: low <= share <= high for name, share in coal_share.items()},
        f"{coal_share[CENTRAL]:.1%}",
        "The text on Figure 5, over the whole market day at each load.",
    )
    yield _no_evidence(
        row,
        "Beside full hydro and gas at its minimum, coal's printed limits give 61 to 76% before "
        "wind and solar, so almost any load passes.",
    )
    shaped = {name: _has_the_shape_of_figure_5(outcomes, name) for name in output}
    yield _in_cases(
        "Output follows the load, hydro and gas are steady, and farms follow their forecasts",
        shaped,
        "yes" if shaped[CENTRAL] else "no",
        f"The text on Figure 5. To follow is to correlate above {_FOLLOWS}, and a steady output's "
        f"deviation is under {_STEADY:.0%} of capacity.",
    )


def _has_the_shape_of_figure_5(outcomes: Outcomes, name: str) -> bool:
    case = outcomes.cases[name]
    mw = measures.own_output_mw(outcomes.open_days[name])
    pairs = [(mw.sum(axis=1), case.load_mw)]
    for farm in case.scenario.renewables:
        pairs.append((mw[farm.name], case.forecast_mw([(farm.capacity_mw, farm.profile)])))
    follows = all(np.corrcoef(output, followed)[0, 1] > _FOLLOWS for output, followed in pairs)
    steady_units = [unit for unit in case.scenario.generators if unit.name != "coal"]
    return follows and all(mw[unit.name].std() < _STEADY * unit.max_mw for unit in steady_units)


def _tie_line_flows(outcomes: Outcomes) -> Iterator[Claim]:
    flows = {name: plans[0].landed_mw for name, plans in outcomes.bilevel.items()}
    for line, (province, published) in enumerate(paper.FLOW_MW.items()):
        row = _over_cases(
            f"Usual flow from province {province}, MW",
            published,
            {name: float(median_low(mw[:, line])) for name, mw in flows.items()},
            "The text on Figure 6, against the lower of our two middle hours at δ = 0. The limits "
            "are in Figure 3, which we lack.",
        )
        if province == "A":
            limit_mw = outcomes.cases[CENTRAL].scenario.tie_lines[line].max_mw
            misfit = f"Our fitted limit of {limit_mw:,.0f} MW is itself below the published flow."
            row = replace(row, note=f"{row.note} {misfit}")
        if province == "B":
            row = _no_evidence(
                row,
                "B's hydro has 6,640 MW and all its clean units 7,320 MW (Table B3), so any "
                "central purchase from 9,500 to 25,076 MW passes.",
            )
        yield row
    usual_mw = sum(paper.FLOW_MW.values())
    high_hours = {
        name: paper.HOURS[mw[:, -1] > 1.5 * np.median(mw[:, -1])] for name, mw in flows.items()
    }
    yield _in_cases(
        "The flow from C rises clearly only from 18:00 to 20:00",
        {name: len(h) > 0 and set(h) <= {18, 19, 20} for name, h in high_hours.items()},
        f"in hours {', '.join(map(str, high_hours[CENTRAL])) or 'none'}",
        "The text on Figure 6, against our hours with over 1.5 times the median flow. Table 3 "
        f"contradicts that text: the usual flows sum to {usual_mw:,} MW, and the table buys over "
        f"2,000 MW more in {(paper.BOUGHT_MW[0] > usual_mw + 2000).sum()} hours.",
    )


def _against_a_closed_province(outcomes: Outcomes) -> Iterator[Claim]:
    yield _closed_peak_price(outcomes.closed_days)
    plans = {name: by_aversion[0] for name, by_aversion in outcomes.bilevel.items()}
    yield _over_cases(
        "The trader's purchase price at the peaks, CNY/MWh",
        420,
        {name: float(plan.price[paper.PEAK].mean()) for name, plan in plans.items()},
        "The text on Figure 7, against our mean inter-provincial price in hours 12 to 14 and 18 "
        f"to 22. Table 3's own mean in those hours is {paper.PRICE[0][paper.PEAK].mean():.0f}. "
        "The central load and supply curve are fitted to that table, so a match is weak evidence.",
    )
    closed = {
        name: measures.price_without_penalties(day) for name, day in outcomes.closed_days.items()
    }
    row = _in_cases(
        "The trader pays less than a closed province's price",
        {name: plans[name].price.mean() < price.mean() for name, price in closed.items()},
        f"{plans[CENTRAL].price.mean():.0f} against {closed[CENTRAL].mean():.0f} CNY/MWh",
        "Figure 7, as means over the hours at each load. A shortage counts at gas's offer of 730, "
        "and not at its penalty.",
    )
    yield _no_evidence(
        row, "Ramps aside, the trader buys only what is cheaper than the units that it displaces."
    )
    highest = {name: plan.price[paper.VALLEY].max() for name, plan in plans.items()}
    row = _in_cases(
        "From 2:00 to 7:00 the purchase price is below 420",
        {name: price < paper.COAL_OFFER for name, price in highest.items()},
        f"at most {highest[CENTRAL]:g} CNY/MWh",
        "The text on Figure 7, although Table 3 prints 420 at 7:00.",
    )
    yield _no_evidence(
        row,
        "Our curve is fitted to stay below 420 up to 17,540 MW, and the load so that even a price "
        "taker buys no more in those hours. The other loads are lower.",
    )
    fossil_mwh = {name: _fossil_in_the_valley(outcomes, name) for name in plans}
    yield _in_cases(
        "In those hours all imports are hydro, wind or solar",
        {name: mwh < 1 for name, mwh in fossil_mwh.items()},
        f"{fossil_mwh[CENTRAL]:,.0f} MWh of coal and gas",
        "The text on Figure 7. It cannot hold if the senders' coal has a minimum output.",
    )


def _closed_peak_price(closed_days: Mapping[str, Result]) -> Claim:
    most_bought_mw = paper.BOUGHT_MW[0].max()
    least_load_mw = most_bought_mw / (1 - paper.OWN_SHARE[0])
    unserved_mwh = {name: day.summary.unserved_mwh for name, day in closed_days.items()}
    peak_price = {
        name: measures.price_without_penalties(day)[paper.PEAK].mean()
        for name, day in closed_days.items()
    }
    return _in_cases(
        "A closed province clears at about 730 at the peaks",
        {
            name: unserved_mwh[name] < 1 and peak_price[name] > (1 - CLOSE) * paper.GAS_OFFER
            for name in LOADS
            if name in closed_days and name != BUNDLED
        },
        f"it sheds {unserved_mwh[CENTRAL]:,.0f} MWh",
        f"Figure 7. If Table 3's {most_bought_mw:,.0f} MW at 19:00 are at most 30% of that hour's "
        f"load, that is at least {least_load_mw:,.0f} MW, and Table B2's whole fleet has "
        f"{paper.FLEET_MW:,} MW. Read as a share of the day, the 30% forces no such peak. But the "
        "table pays 469.5 in that hour, so unless ramps bind, the province's cheaper coal and "
        "hydro are full, which takes over 82,000 MW of load. The bundled load gives "
        f"{peak_price[BUNDLED]:.0f}, but it was chosen to need gas at the peaks, so it is left "
        "out.",
    )


def _fossil_in_the_valley(outcomes: Outcomes, name: str) -> float:
    """The MWh that the senders' coal and gas sell in the valley hours."""
    case = outcomes.cases[name]
    supply = case.bulletin().supply
    bought_mw = outcomes.bilevel[name][0].mw
    awards = [
        MeritOrder(supply, t).clear(bought_mw[t])[0] for t in np.flatnonzero(paper.VALLEY).tolist()
    ]
    is_fossil = [sender.technology not in CLEAN for sender in case.scenario.senders]
    return float(np.sum(awards, axis=0)[is_fossil].sum())


def _effects_of_risk_aversion(plans: Plans, variant: str = "") -> Iterator[Claim]:
    effects: dict[str, tuple[Measure, str]] = {
        "imports": (measures.imports, "The sums of Table 3's columns."),
        "the mean import price": (measures.price, "Table 3, weighted by quantity."),
        "the spread of costs": (measures.spread, "The text on Figure 8."),
    }
    for what, (measure, source) in effects.items():
        for d in paper.AVERSIONS[1:]:
            published = measures.published(measure, d) / measures.published(measure, 0)
            ours = {name: measures.change(measure, plans[name], d) for name in plans}
            same_sign = sum(change * (published - 1) > 0 for change in ours.values())
            yield _over_cases(
                f"Change in {what} from δ = 0 to {d}, %",
                round(100 * (published - 1), 1),
                ours,
                f"{source} Our plans share their samples, and have a gap of {GAP:.0e}. The size "
                "depends on the assumed errors. The load's is 2% in every case, since we gave up "
                f"larger ones as infeasible. The sign is the paper's in {same_sign} of "
                f"{len(ours)} cases.",
                change=True,
                variant=variant,
            )


def _costs_by_sample(plans: Plans) -> Claim:
    holds = {}
    measured = {}
    for name, by_aversion in plans.items():
        neutral = by_aversion[0]
        rise = by_aversion[50].costs - neutral.costs
        is_risky = neutral.costs >= neutral.var
        noise = GAP * neutral.expected_cost
        fell = rise[is_risky] < -noise
        rose = rise[~is_risky] > noise
        holds[name] = bool(fell.all() and rose.all())
        measured[name] = f"{fell.sum()} of {len(fell)} fall, {rose.sum()} of {len(rose)} rise"
    return _in_cases(
        "Risk aversion makes the risky samples cheaper and the others dearer",
        holds,
        measured[CENTRAL],
        "Figure 8, from δ = 0 to 50, by any amount above the gap. As in the paper, the risky "
        "samples are the dearest that together cover a probability of 30%.",
    )


def _table_3_is_optimal() -> Claim:
    overpaid = paper.overpayments()
    return stated(
        "Table 3 is the optimum of the printed model",
        overpaid.empty,
        f"it overpays in {overpaid['Hour'].nunique()} hours",
        "This uses printed figures alone. At 6:00, δ = 1 buys 1,301 MWh more than δ = 0 and pays "
        "1,030 CNY for each, while the dearest offer that they can displace is 730. Unless ramps "
        "bind in that hour, the smaller purchase is cheaper in every sample, and so better at any "
        "δ. The unprinted load decides whether they bind. The report lists all such hours.",
    )


def _theorems(outcomes: Outcomes) -> Iterator[Claim]:
    holds = True
    for plans in outcomes.bilevel.values():
        # The gap on mean + δ · CVaR can move the mean by 1 + δ times as much.
        tolerance = 2 * GAP * (1 + max(plans)) * plans[0].cvar
        holds &= bool(np.diff([p.expected_cost for p in plans.values()]).min() > -tolerance)
        holds &= bool(np.diff([p.cvar for p in plans.values()]).max() < tolerance)
    neutral = outcomes.bilevel[CENTRAL][0]
    averse = outcomes.bilevel[CENTRAL][50]
    mean_rise = (averse.expected_cost - neutral.expected_cost) / paper.MONEY
    cvar_rise = (averse.cvar - neutral.cvar) / paper.MONEY
    yield by_construction(
        "As δ rises, the expected cost never falls and the CVaR never rises",
        holds,
        f"cost {mean_rise:+.1f} and CVaR {cvar_rise:+.1f}, in 10,000 CNY",
        "It holds for any weighted sum of two objectives (equation 8). We check every case, and "
        "give the central one from δ = 0 to 50.",
    )
    steps = outcomes.exact["steps"]
    kkt = outcomes.exact["kkt"]
    assert kkt.bound is not None
    tolerance = 2 * GAP * steps.objective
    yield by_construction(
        "The KKT conditions and strong duality give the bi-level optimum",
        kkt.bound - tolerance <= steps.objective <= kkt.objective + tolerance,
        f"{measures.cost(kkt):,.1f} against {measures.cost(steps):,.1f}, in 10,000 CNY",
        "Section 3. The lower level is a linear program, so this is a theorem. Choosing a step of "
        "the supply curve is a second exact method, whose optimum must lie between the first "
        f"one's cost and its bound of {kkt.bound / paper.MONEY:,.1f}. Both plan the bundled case "
        "on fewer samples.",
    )


def _price_taker(outcomes: Outcomes) -> Iterator[Claim]:
    plans = outcomes.price_taking
    fitted = plans[CENTRAL][0]
    miss_mw = np.abs(fitted.mw - paper.BOUGHT_MW[0])
    yield judged(
        "calibrated",
        "Imports at δ = 0, MWh",
        measures.published(measures.imports, 0),
        measures.imports(fitted),
        f"The central load is fitted to this column of Table 3. An hour misses by "
        f"{miss_mw.mean():.0f} MW on average, and by {miss_mw.max():.0f} MW at most.",
        variant=_PRICE_TAKER,
    )
    yield _over_cases(
        "Expected cost at δ = 0, 10,000 CNY",
        paper.EXPECTED_COST,
        _at_neutral(plans, measures.cost),
        "Table 2, weighted by Table 1. The trader still pays the clearing price for all imports.",
        variant=_PRICE_TAKER,
    )
    yield from _effects_of_risk_aversion(plans, _PRICE_TAKER)


def _revising(outcomes: Outcomes) -> Claim:
    revised = outcomes.revised
    optimal = outcomes.bilevel[CENTRAL][0]
    more = measures.cost(revised) - measures.cost(optimal)
    return stated(
        "Declaring and revising ends at the optimal purchase",
        revised.settled and more <= 2 * GAP * measures.cost(optimal),
        f"it {'settles' if revised.settled else 'never settles'}, and costs {more:,.0f} more",
        "Section 1.2 describes this exchange, but prints no rule for it. The figure is the best "
        "round's cost in the central case, in 10,000 CNY.",
        variant="The trader plans each round at the last pre-cleared prices.",
    )


def _beyond_the_paper(outcomes: Outcomes) -> Iterator[Claim]:
    optimal = _at_neutral(outcomes.bilevel, measures.cost)
    taking = _at_neutral(outcomes.price_taking, measures.cost)
    more = {name: taking[name] - optimal[name] for name in optimal}
    yield judged(
        "beyond the paper",
        "Cost of taking prices as given, 10,000 CNY",
        "",
        more.pop(CENTRAL),
        "The price taker's expected cost less the optimal plan's, at δ = 0.",
        others=more.values(),
    )
    neutral = outcomes.fresh[0]
    averse = outcomes.fresh[50]
    low, high = _cvar_change_interval(neutral, averse)
    yield judged(
        "beyond the paper",
        "Change in CVaR on fresh samples from δ = 0 to 50, 10,000 CNY",
        "",
        (averse.cvar - neutral.cvar) / paper.MONEY,
        f"The central plans on {len(neutral.costs)} unreduced samples that neither has seen, "
        "with the usual penalties for shortages. A "
        f"paired bootstrap gives {low:.1f} to {high:.1f} at 95%.",
    )
    for mw, (heeding, ignoring) in outcomes.corridors.items():
        mean, half_width = interval((ignoring.costs - heeding.costs) / paper.MONEY)
        yield judged(
            "beyond the paper",
            f"Cost of ignoring a corridor of {mw:,} MW, 10,000 CNY",
            "",
            mean,
            "The paper leaves the provincial grid to later work. This is the bundled case with an "
            f"assumed corridor, on {len(heeding.costs)} fresh samples: ± {half_width:.1f} at 95%.",
        )


def _cvar_change_interval(before: Purchase, after: Purchase) -> tuple[float, float]:
    """The 95% bootstrap interval, in 10,000 CNY, for plans judged on equally likely samples."""
    count = len(before.costs)
    cvar = before.risk.cvar
    changes = [
        cvar(after.costs[drawn], after.probability) - cvar(before.costs[drawn], before.probability)
        for drawn in np.random.default_rng(0).integers(count, size=(1000, count))
    ]
    low, high = np.percentile(changes, [2.5, 97.5]) / paper.MONEY
    return float(low), float(high)
