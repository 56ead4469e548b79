"""The paper's claims, each judged against the plans."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from spotlab.experiments.studies.claims import CLOSE, Claim, by_construction, judged
from spotlab.experiments.studies.regret import paper
from spotlab.experiments.studies.regret.cases import PRICES, Case, Plan
from spotlab.scenarios.series import Floats

Plans = Mapping[Case, Plan]

_AT_OFFERS = "Cost is counted at offers, not at uniform prices."
_HELD_FIXED = (
    "Statuses are fixed as Table 1 prints them, though equation 20 leaves them free. Section 2.2's "
    "unprinted ramp limits are left out."
)
_UNKNOWN_PRICES = "The prices in the missing appendix decide it, and ours are invented."
_ONE_SET = "The unknown prices decide it. By payment, only the central set of them was run."
_SALE_HOURS = (3, 4, 5)  # those that section 4.4.3 names, counted from 1
_PURCHASE_HOURS = (18, 20)
_SMALL_TRADE_MW = 0.5
_LEAST_CHANGE_MW = 0.01


def claims_of(plans: Plans) -> Iterator[Claim]:
    """In the order of the stages, and then the sensitivities."""
    groups = (
        _day_ahead_by_payment,
        _day_ahead_at_offers,
        _intraday,
        _economy,
        _regret_by_widths,
        _table_3,
        _figure_2,
    )
    for group in groups:
        for claim in group(plans):
            yield replace(claim, note=f"{claim.note} {_HELD_FIXED}")


def _figure_by_prices(
    claim: str, published: float, figures: Sequence[float], note: str, variant: str = ""
) -> Claim:
    """A figure that the unknown prices decide, so that neither a hit nor a miss is a test."""
    if min(figures) <= published <= max(figures):
        outcome = "The published figure lies inside our range over the three sets of them."
    else:
        side = "above" if min(figures) > published else "below"
        outcome = f"Our figures miss: at every set of them, ours is {side} the published one."
    return judged(
        "untestable from what is printed",
        claim,
        published,
        figures[0],
        f"{note} {_UNKNOWN_PRICES} {outcome}",
        others=figures[1:],
        variant=variant,
    )


def _statement_by_prices(
    claim: str, holds: Sequence[bool], measured: str, note: str, variant: str = ""
) -> Claim:
    """The same for a statement, which `holds` or not at each set of prices."""
    outcome = f"It holds at {sum(holds)} of our {len(holds)} sets."
    if not any(holds):
        outcome = "Our figures miss: it holds at none of our sets."
    note = f"{note} {_UNKNOWN_PRICES} {outcome}"
    return judged("untestable from what is printed", claim, "yes", measured, note, variant=variant)


def _over_prices(plans: Plans, case: Case) -> list[Plan]:
    """The case's plan at each set of prices that was run, with the central one first."""
    cases = (replace(case, prices=prices) for prices in PRICES)
    return [plans[each] for each in cases if each in plans]


def _with_bound(plan: Plan) -> str:
    return f"{plan.regret:,.0f} (bound {plan.bound:,.0f})"


def _bounds_note(found: Sequence[Plan], least: Sequence[Plan]) -> str:
    """Each regret in `found`, beside the bound that the search for the `least` regret proved."""
    pairs = zip(found, least, strict=True)
    figures = ", ".join(f"{plan.regret:,.0f} ({best.bound:,.0f})" for plan, best in pairs)
    proven = all(plan.proven for plan in found)
    wind = "is proven" if proven else "comes from a search, without proof"
    return f"Regret, and the bound that no plan can beat: {figures}. The worst wind {wind}."


def _two_plans(plans: Plans, case: Case) -> tuple[list[Plan], list[Plan]]:
    """The regret plans and the worst-case plans."""
    return _over_prices(plans, case), _over_prices(plans, replace(case, criterion="worst_case"))


def _ratios(above: Sequence[Plan], below: Sequence[Plan]) -> list[float]:
    return [a.regret / b.regret for a, b in zip(above, below, strict=True)]


def _sizes_and_order(plans: Plans, case: Case, stage: str) -> Iterator[Claim]:
    """The regrets of section 4.3 for one stage, by payment."""
    least, cautious = _two_plans(plans, case)
    for criterion, found in (("regret", least), ("worst_case", cautious)):
        printed = paper.PLANS[case.stage, criterion][0]
        regrets = [plan.regret for plan in found]
        note = "Section 4.3. Regret scales with the prices, which are in the missing appendix. "
        if regrets[1:]:
            side = "inside" if min(regrets) <= printed <= max(regrets) else "outside"
            note += f"The published figure lies {side} our range over the three sets of them. "
        yield judged(
            "untestable from what is printed",
            f"{stage} regret of the {criterion.replace('_', '-')} plan, USD",
            printed,
            regrets[0],
            note + _bounds_note(found, least),
            others=regrets[1:],
        )
    yield by_construction(
        f"{stage} regret is less for the regret plan than for the worst-case plan",
        all(ratio < 1 for ratio in _ratios(least, cautious)),
        f"{_with_bound(least[0])} against {cautious[0].regret:,.0f}",
        "Conclusion 4. The regret plan minimises this very figure, so no plan can beat it.",
    )


def _printed_ratio(stage: str) -> float:
    return round(paper.PLANS[stage, "regret"][0] / paper.PLANS[stage, "worst_case"][0], 3)


def _day_ahead_by_payment(plans: Plans) -> Iterator[Claim]:
    case = Case("day_ahead")
    (least,), (cautious,) = _two_plans(plans, case)
    yield from _sizes_and_order(plans, case, "Day-ahead")
    yield judged(
        "untestable from what is printed",
        "Day-ahead regret of the regret plan, as a share of the worst-case plan's",
        _printed_ratio("day_ahead"),
        least.regret / cautious.regret,
        f"Section 4.3. {_ONE_SET} The variant at offers has a range.",
    )
    for criterion, plan in (("regret", least), ("worst_case", cautious)):
        _, printed_up, printed_down = paper.PLANS["day_ahead", criterion]
        yield judged(
            "untestable from what is printed",
            f"Day-ahead upward deviation of the {criterion.replace('_', '-')} plan, MWh",
            printed_up,
            plan.up_mwh,
            f"Section 4.3. {_ONE_SET} The downward deviation is the rest of the width: "
            f"{plan.down_mwh:.1f} against the published {printed_down}.",
        )
    yield _less_wind([least], [cautious])


def _less_wind(least: Sequence[Plan], cautious: Sequence[Plan]) -> Claim:
    pairs = zip(least, cautious, strict=True)
    less_mwh = [best.wind_mw.sum() - worst.wind_mw.sum() for best, worst in pairs]
    return by_construction(
        "Day ahead, the worst-case plan schedules less wind than the regret plan",
        min(less_mwh) > 0,
        f"{less_mwh[0]:.0f} MWh less",
        "Conclusion 4; section 4.3 has 189.7 MWh less. That section defines the worst-case plan "
        "as the best one for the least wind, while the regret plan also weighs more wind.",
    )


def _day_ahead_at_offers(plans: Plans) -> Iterator[Claim]:
    least, cautious = _two_plans(plans, Case("day_ahead", "offers"))
    ratios = _ratios(least, cautious)
    yield _figure_by_prices(
        "Day-ahead regret of the regret plan, as a share of the worst-case plan's",
        _printed_ratio("day_ahead"),
        ratios,
        f"Section 4.3. {_bounds_note(least, least)}",
        variant=_AT_OFFERS,
    )
    yield _figure_by_prices(
        "Day-ahead upward deviation of the regret plan, MWh",
        paper.PLANS["day_ahead", "regret"][1],
        [plan.up_mwh for plan in least],
        "Section 4.2.1. The width is an input, so the middle of the interval would give "
        f"{paper.DAY_AHEAD_HALF_WIDTH_MW.sum():.0f} without any optimisation. A close central "
        "figure is chance.",
        variant=_AT_OFFERS,
    )
    shares = [plan.up_mwh / (plan.up_mwh + plan.down_mwh) for plan in cautious]
    theorem = by_construction(
        "The day-ahead worst-case plan leaves about 75% of the width above its schedule",
        bool(np.allclose(shares, 0.75, atol=1e-3)),
        f"{cautious[0].up_mwh:.1f} MWh, or {shares[0]:.1%}",
        "Section 4.3 has 518.8 of 696.7 MWh. The plan schedules the lowest middle that an intraday "
        "interval can have (equation 5), which is a quarter of the way up. The width is an input.",
    )
    yield replace(theorem, variant=_AT_OFFERS)
    yield replace(_less_wind(least, cautious), variant=_AT_OFFERS)


def _intraday(plans: Plans) -> Iterator[Claim]:
    case = Case("intraday")
    least, cautious = _two_plans(plans, case)
    yield from _sizes_and_order(plans, case, "Intraday")
    yield _figure_by_prices(
        "Intraday regret of the regret plan, as a share of the worst-case plan's",
        _printed_ratio("intraday"),
        _ratios(least, cautious),
        "Section 4.3, with the six auctions summed. Both of our plans start from Table 1's wind; "
        "the paper does not say where its worst-case plan starts.",
    )
    without_trade_mwh = (paper.UP_MW - paper.ADJUSTMENT_MW).sum()
    yield _figure_by_prices(
        "Intraday upward deviation of the regret plan, MWh",
        paper.PLANS["intraday", "regret"][1],
        [plan.up_mwh for plan in least],
        "Section 4.2.2. The intervals come from Table 2, and no trade at all would give "
        f"{without_trade_mwh:.0f}.",
    )
    yield _figure_by_prices(
        "Thermal energy traded in the auctions, up or down, MWh",
        round(float(np.abs(paper.ADJUSTMENT_MW).sum()), 1),
        [float(np.abs(plan.adjustment_mw).sum()) for plan in least],
        "The sum of the sizes of Table 2's adjustments.",
    )
    yield by_construction(
        "The intraday worst-case plan has no downward deviation, and the whole width upward",
        all(abs(plan.down_mwh) < 0.01 for plan in cautious),
        f"{abs(cautious[0].down_mwh):.2f} and {cautious[0].up_mwh:.2f} MWh",
        "Section 4.3 has 0 and 348.34 MWh. The least wind is the worst, and real time is dearer "
        "than the auction, so the plan schedules the lower end. The width is an input.",
    )


def _economy(plans: Plans) -> Iterator[Claim]:
    savings = []
    for stage in ("day_ahead", "intraday"):
        least, cautious = _two_plans(plans, Case(stage))
        savings.append(cautious[0].regret - least[0].regret)
    yield judged(
        "untestable from what is printed",
        "Clearing by minimax regret makes the purchase plan more economical",
        "yes",
        "only regret is compared",
        "The abstract. The paper prints no plan's cost, no prices and no probabilities of the "
        "wind, so a mean cost cannot be formed. Its only evidence is section 4.3's smaller regret, "
        f"which is true by construction: ours is less by {savings[0]:,.0f} USD day ahead and "
        f"{savings[1]:,.0f} USD intraday. That is no saving at every wind, because the worst-case "
        "plan is by definition the cheapest at the least wind.",
    )


def _regret_by_widths(plans: Plans) -> Iterator[Claim]:
    main = Case("day_ahead", "offers")
    widths = sorted({case.width for case in plans})
    shares = sorted(paper.TABLE_3, reverse=True)
    for claim, source, values, cases in (
        (
            "Day-ahead regret grows with the day-ahead width",
            "Figure 1 and conclusion 2, at day-ahead",
            widths,
            [replace(main, width=width) for width in widths],
        ),
        (
            "Day-ahead regret grows as the intraday width shrinks",
            "Table 3 and conclusion 1, at intraday",
            shares,
            [replace(main, intraday_share=share) for share in shares],
        ),
    ):
        rising = [plans[case] for case in cases]
        theorem = by_construction(
            claim,
            all(smaller.regret < larger.bound for smaller, larger in pairwise(rising)),
            ", ".join(map(_with_bound, rising)),
            f"{source} widths of {', '.join(f'{value:.0%}' for value in values)}. The range of "
            "winds in equation 6 grows, and the worst over a larger range cannot be less, while "
            "reserve is ample. Our figures are in USD.",
        )
        yield replace(theorem, variant=_AT_OFFERS)


def _table_3(plans: Plans) -> Iterator[Claim]:
    by_share = {
        share: _over_prices(plans, Case("day_ahead", "offers", intraday_share=share))
        for share in paper.TABLE_3
    }
    for share in (0.25, 0.75):
        ratios = _ratios(by_share[share], by_share[0.5])
        range_ratio = (1 - share) / 0.5
        is_proportional = np.allclose(ratios, range_ratio, rtol=CLOSE)
        yield judged(
            "true by construction" if is_proportional else "not reproduced",
            f"Day-ahead regret at an intraday width of {share:.0%}, as a multiple of that at 50%",
            round(paper.TABLE_3[share][0] / paper.TABLE_3[0.5][0], 3),
            ratios[0],
            f"Table 3. By equation 6, the range of winds is {range_ratio} times that at 50%, and "
            "for nearly linear cost the regret is proportional to it. We check that to within "
            f"{CLOSE:.0%} at each set of prices. {_bounds_note(by_share[share], by_share[share])}",
            others=ratios[1:],
            variant=_AT_OFFERS,
        )
    up_mwh = np.array([[plan.up_mwh for plan in row] for row in by_share.values()]).T
    yield _statement_by_prices(
        "The upward deviation grows with the intraday width, and the downward one shrinks",
        (np.diff(up_mwh) > 0).all(axis=1).tolist(),
        ", ".join(f"{mwh:.0f}" for mwh in up_mwh[0]) + " MWh upward",
        "Table 3 has 312.0, 329.1 and 334.6 at 25, 50 and 75%. The schedule nears the middle as "
        "the range of winds narrows, so this holds where the prices put it above the middle.",
        variant=_AT_OFFERS,
    )
    _, printed_up, printed_down = paper.TABLE_3[0.25]
    narrow = by_share[0.25][0]
    yield judged(
        "not reproduced",
        "Sum of the two deviations at an intraday width of 25%, MWh",
        round(printed_up + printed_down, 1),
        narrow.up_mwh + narrow.down_mwh,
        "This cannot follow from the printed model. By equation 30 the sum is the day-ahead "
        "width, whatever the plan. Table 3's other rows give 367.6 + 329.1 = 362.1 + 334.6 = "
        "696.7, but its first gives 376.7 + 312.0. Reading 312.0 as 320.0 would mend it.",
    )


def _figure_2(plans: Plans) -> Iterator[Claim]:
    printed = _over_prices(plans, Case("intraday"))
    narrow = _over_prices(plans, Case("intraday", intraday_share=0.25))
    pairs = zip(narrow, printed, strict=True)
    change_mw = np.array([a.adjustment_mw - b.adjustment_mw for a, b in pairs])  # [prices, hour]
    hour = np.arange(1, change_mw.shape[1] + 1)
    narrowing = "Section 4.4.3 and Figure 2, as the width goes from 50% to 25%."

    more_sold_mw = -change_mw[:, np.isin(hour, _SALE_HOURS)]
    sets_that_rise = (more_sold_mw > _LEAST_CHANGE_MW).sum(axis=0)
    counts = zip(_SALE_HOURS, sets_that_rise, strict=False)  # the reduced form ends at hour 4
    yield judged(
        "calibrated",
        "A narrower intraday interval raises the sales in hours 3 to 5",
        "yes",
        _in_mw(more_sold_mw[0]),
        f"{narrowing} The intervals are solved back from Table 2's results, which put the middles "
        "of hours 4 and 5 well above the day-ahead schedule. In hour 3, Table 2 itself has a "
        f"purchase. Of our {len(change_mw)} sets of prices, the net sale rises at "
        f"{', '.join(f'{count} in hour {named}' for named, count in counts)}.",
    )
    more_bought_mw = change_mw[:, np.isin(hour, _PURCHASE_HOURS)]
    if more_bought_mw.size:  # the reduced form ends before these hours
        yield _statement_by_prices(
            "A narrower intraday interval raises the purchases in hours 18 and 20",
            (more_bought_mw > _LEAST_CHANGE_MW).all(axis=1).tolist(),
            _in_mw(more_bought_mw[0]),
            f"{narrowing} It needs a schedule above the interval's middle, as in Table 2. Prices "
            "that make a shortfall the greater risk put the schedule below it.",
        )
    is_small = np.abs(paper.ADJUSTMENT_MW[: len(hour)]) < _SMALL_TRADE_MW
    in_small = np.abs(change_mw[:, is_small]).mean(axis=1)
    in_named = np.abs(change_mw[:, np.isin(hour, _SALE_HOURS + _PURCHASE_HOURS)]).mean(axis=1)
    yield _statement_by_prices(
        "Hours with little trade hardly answer to the intraday width",
        (in_small < in_named / 2).tolist(),
        f"{in_small[0]:.1f} against {in_named[0]:.1f} MW",
        f"Conclusion 3. {narrowing} The mean change in the hours in which Table 2 trades under "
        f"{_SMALL_TRADE_MW} MW must be under half of that in hours 3 to 5, 18 and 20.",
    )


def _in_mw(changes_mw: Floats) -> str:
    return ", ".join(f"{round(mw, 1) + 0:+.1f}" for mw in changes_mw) + " MW"
