"""The paper's claims, judged over every case that fits its one-sided market."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from spotlab.experiments.metrics import settling
from spotlab.experiments.studies.bilateral import headlines
from spotlab.experiments.studies.bilateral.declared_curves import THERMAL_SHARE, Trial
from spotlab.experiments.studies.bilateral.markets import FIT_TOLERANCE, Case, Market
from spotlab.experiments.studies.bilateral.printed import (
    BAND,
    BUS_PRICE,
    CONSUMPTION_MWH,
    CURTAILMENT_MWH,
    NEAR_A_FARM,
    USER_PRICE,
    VALLEY,
)
from spotlab.experiments.studies.claims import (
    CLOSE,
    Claim,
    by_construction,
    calibrated,
    judged,
    predicted,
    stated,
)
from spotlab.results.result import Result
from spotlab.scenarios.rules import Rules

_STRONG_CORRELATION = -0.5
_TOLERANCE = 1e-3  # MW, or CNY/MWh
_FORECASTS = ["wind forecast", "solar forecast"]
_LEAST_RENT = 1.0  # CNY. A day with less has no congestion.
_LEAST_RENT_SHARE = 0.01  # a smaller change of the congestion rent counts as none


class Evidence:
    """The paper's figures beside ours. The first of `cases` is the central one."""

    def __init__(self, cases: Sequence[Case], rules: Rules) -> None:
        self.cases = cases
        self.rules = rules
        self.published = headlines.published_figures(rules)
        self.measured = pd.DataFrame([headlines.measured_figures(case, rules) for case in cases])

    def predicted(self, name: str, note: str) -> Claim:
        """The verdict on a change, with a note of where the published one lies among the cases."""
        figures = self.measured[name]
        published = round(self.published[name], 2)
        side = "inside" if figures.min() <= published <= figures.max() else "outside"
        close = ((figures / published - 1).abs() <= CLOSE).sum()
        note += (
            f" The published figure lies {side} our range, and {close} of {len(figures)} cases "
            f"come within {CLOSE:.0%} of it."
        )
        central, *others = figures
        return predicted(name, published, central, note, change=True, others=others)

    def stated(self, claim: str, holds: Sequence[bool], note: str) -> Claim:
        """The verdict on a statement that holds in some of the cases."""
        return stated(claim, holds, f"in {sum(holds)} of {len(holds)} cases", note)


def baseline_claims(evidence: Evidence) -> Iterator[Claim]:
    one = evidence.cases[0].one
    yield calibrated(
        "One-sided consumption, MWh",
        CONSUMPTION_MWH["one-sided"].sum(),
        one.consumption_mwh.sum(),
        "Table 4, as the sum of its bands. Every load curve is built to have each band's energy.",
    )
    for kind, mwh in CURTAILMENT_MWH["one-sided"].items():
        note = (
            f"Table 5. The level of the {kind} curve is fitted to it in every case, to within "
            f"{FIT_TOLERANCE:.1%}."
        )
        yield calibrated(f"One-sided {kind} curtailment, MWh", mwh, one.curtailment_mwh[kind], note)


def consumption_claims(evidence: Evidence) -> Iterator[Claim]:
    cases = evidence.cases
    at_peak = _at_old_peak(cases[0])
    yield evidence.predicted(
        headlines.CONSUMPTION,
        f"Table 4. In the central case, section 4.3's limit holds the load at the old peak in "
        f"{at_peak.sum()} of 96 periods. So the size rests more on that unprinted peak, and on "
        "which hours are cheap, than on the elasticities.",
    )
    for band, (before, after) in CONSUMPTION_MWH.iterrows():
        note = f"Table 4: from {before:,.0f} to {after:,.0f} MWh." + _cap_note(cases, band)
        if band == VALLEY:
            note += _valley_note(evidence)
        yield evidence.predicted(headlines.band_figure(band), note)
    changes = evidence.measured[[headlines.band_figure(band) for band in CONSUMPTION_MWH.index]]
    valley_leads = changes.idxmax(axis=1) == headlines.band_figure(VALLEY)
    yield by_construction(
        "Consumption rises most in the valley",
        bool(valley_leads.all()),
        f"in {valley_leads.sum()} of {len(cases)} cases",
        "Section 4.4 and Table 4, in percent of each band. Section 4.3 caps the load at the old "
        "peak, and Table 4's one-sided energies, to which our curve is fitted, leave the valley "
        "the most headroom. So a valley that reaches the cap must come first."
        + _cap_note(cases, VALLEY),
    )
    excess_mw = max(_outside_old_range_mw(case) for case in cases)
    yield by_construction(
        "The new load stays between the old lowest and highest load",
        excess_mw < _TOLERANCE,
        f"at most {excess_mw:.3f} MW outside",
        "Section 4.3 imposes it.",
    )
    before = [_correlation(case.one, "load", _FORECASTS) for case in cases]
    after = [_correlation(case.two, "load", _FORECASTS) for case in cases]
    yield evidence.stated(
        "The load follows wind and sun more closely",
        np.greater(after, before).tolist(),
        "Section 4.4, read as a rise in the correlation of the load with the farms' forecast. In "
        f"the central case it goes from {before[0]:.2f} to {after[0]:.2f}.",
    )


def curtailment_claims(evidence: Evidence) -> Iterator[Claim]:
    falls = evidence.measured[[headlines.curtailment_figure(k) for k in CURTAILMENT_MWH.index]] < 0
    yield evidence.stated(
        "Both wind and solar curtailment fall",
        falls.all(axis=1).tolist(),
        "The abstract and Table 5. It is hard to miss: nearly every offer of a farm gives a price "
        "below the tariff, so load rises when farms are curtailed.",
    )
    yield evidence.predicted(headlines.CURTAILMENT, "Table 5: from 23,429 to 18,282 MWh.")
    for kind, (before, after) in CURTAILMENT_MWH.iterrows():
        note = f"Table 5: from {before:,.0f} to {after:,.0f} MWh."
        yield evidence.predicted(headlines.curtailment_figure(kind), note)
    yield evidence.predicted(
        headlines.THERMAL,
        "Implied by Tables 4 and 5: the added consumption less the avoided curtailment.",
    )


def price_claims(evidence: Evidence) -> Iterator[Claim]:
    cases = evidence.cases
    rules = evidence.rules
    yield evidence.stated(
        "Users pay less per MWh than the tariff",
        (evidence.measured[headlines.PRICE] < 0).tolist(),
        "Sections 4.4 and 5. They pay the two-sided LMPs and the network tariff.",
    )
    break_even = headlines.break_even_lmp(rules)
    is_uncongested = [case.two.rent < _LEAST_RENT for case in cases]
    uncongested = evidence.measured[headlines.PRICE][is_uncongested]
    yield evidence.predicted(
        headlines.PRICE,
        f"Section 4.4: from {rules.tariff} to {USER_PRICE}, at the two-sided market's LMPs. The "
        "change is compared, because the network tariff would flatter a comparison of levels. In "
        f"the cases without congestion it is {uncongested.min():.0f} to {uncongested.max():.0f}.",
    )
    central, *others = (headlines.mean_price(case.two, case.one) - break_even for case in cases)
    yield predicted(
        headlines.PRICE,
        round(evidence.published[headlines.PRICE], 2),
        central,
        "This reading was tried only after the printed one had missed, so a match is weak "
        "evidence. It would arise if the paper had priced the new load before clearing it.",
        change=True,
        others=others,
        variant="The two-sided load pays the one-sided market's LMPs.",
    )
    yield evidence.predicted(
        headlines.MEAN_LMP,
        f"The plain mean of Table 6 is {BUS_PRICE.mean():.2f}, and users break even at "
        f"{break_even:.1f}. It is no second test, since the users' price less the network tariff "
        f"is almost the same figure, {USER_PRICE - rules.network_tariff:.2f}.",
    )
    for output, columns, remark in (
        ("forecast", _FORECASTS, "The paper does not say which output it means."),
        ("cleared", ["wind", "solar"], "While farms are curtailed, this output follows the load."),
    ):
        before = [_correlation(case.one, "price", columns) for case in cases]
        after = [_correlation(case.two, "price", columns) for case in cases]
        yield evidence.stated(
            f"The farms' {output} output and the price are strongly and negatively correlated",
            (np.maximum(before, after) <= _STRONG_CORRELATION).tolist(),
            f"Section 4.4, read as a correlation of {_STRONG_CORRELATION} or below with the system "
            f"price in both markets. It is {min(before):.2f} to {max(before):.2f} in the one-sided "
            f"market, and {min(after):.2f} to {max(after):.2f} in the two-sided one. {remark}",
        )


def grid_claims(evidence: Evidence) -> Iterator[Claim]:
    central, *others = evidence.measured[headlines.NEAR_FARMS]
    yield judged(
        "untestable from what is printed",
        headlines.NEAR_FARMS,
        round(evidence.published[headlines.NEAR_FARMS], 2),
        central,
        f"Section 4.4 says that prices are lower near farms. Buses {', '.join(NEAR_A_FARM)} of "
        "Table 6 are compared with its others. Differences between buses come from binding lines "
        "alone, and no rating is printed. Ours keep the proportions of the IEEE ones. "
        "Table 6's two cheapest buses, 23 and 20, adjoin "
        "thermal units.",
        others=others,
    )
    congested = [case for case in evidence.cases if case.two.rent >= _LEAST_RENT]
    relief = [1 - case.nodal.rent / case.two.rent for case in congested]
    yield judged(
        "untestable from what is printed",
        "Nodal prices move load so as to relieve congestion",
        "yes",
        f"in {sum(share > _LEAST_RENT_SHARE for share in relief)} of {len(relief)} congested cases",
        "Section 4.4 says so, but its users all answer to one system price, and it prints no "
        f"flows. We count the cases in which the congestion rent falls by {_LEAST_RENT_SHARE:.0%} "
        "or more if each user answers to its own LMP. The largest fall is "
        f"{max(relief, default=0):.1%}.",
    )


def contract_claims(trial: Trial, uncontracted: Result) -> Iterator[Claim]:
    largest_change = max(
        float(abs(run.day_ahead[name] - uncontracted.day_ahead[name]).max())
        for run in trial.runs.values()
        for name in ("dispatch", "price")
    )
    yield by_construction(
        "Contract curves change the settlement alone",
        largest_change < _TOLERANCE,
        f"dispatch and LMPs differ by {largest_change:.3f}",
        "Section 2.2 makes contracts financial, and the offers stay those of Table 2.",
    )
    checked_mw = trial.farm_curves[["forecast, checked", "flat, checked"]]
    excess_mw = checked_mw.sub(trial.room["renewable"], axis=0).clip(lower=0).max(axis=None)
    yield by_construction(
        "Checked contract curves fit the room for renewables",
        excess_mw < _TOLERANCE,
        f"at most {excess_mw:.3f} MW above it",
        "Section 2.2 prints no formula for its check. Ours cuts declarations in proportion.",
    )
    buy_backs = trial.table["Farms' buy-backs, CNY"]
    yield judged(
        "untestable from what is printed",
        "Ill-fitting contract curves gave farms negative day-ahead charges",
        "CNY 17.7 million in a month",
        "not rerun",
        "Section 2.4 reports this, and 232.3 million in real time, from Gansu's real trial of "
        "April 2020. None of that trial's inputs is printed.",
    )
    for shape, words in (("forecast", "their forecast"), ("flat", "a flat curve")):
        before = buy_backs[f"{shape}, unchecked"]
        after = buy_backs[f"{shape}, checked"]
        yield judged(
            "beyond the paper",
            f"The check's effect on the buy-backs of farms that declare {words}, %",
            "",
            100 * (after / before - 1),
            f"From CNY {before:,.0f} to {after:,.0f} on the central one-sided day. Thermal units "
            f"declare {THERMAL_SHARE:.0%} of their capacity.",
        )


def own_claims(evidence: Evidence, repeated: Mapping[str, Result]) -> Iterator[Claim]:
    ratio = (evidence.measured / evidence.published)[headlines.HEADLINES]
    matches = ((ratio - 1).abs() <= CLOSE).all(axis=1)
    yield judged(
        "beyond the paper",
        "Cases that meet the changes in consumption, curtailment and price at once",
        "",
        f"{matches.sum()} of {len(matches)}",
        f"Each to within {CLOSE:.0%}. Rows that lie within the range of assumptions may each be "
        "met by a different case.",
    )
    for name, result in repeated.items():
        last_days = max(result.summary.days // 3, 4)
        demand = settling(result, "demand", last_days=last_days)
        price = settling(result, "price", last_days=last_days)
        cycle = f", repeating every {demand.cycle_days} days" if demand.cycle_days else ""
        yield judged(
            "beyond the paper",
            f"Demand, if users answer daily with {name.replace('_', ' ')} expectations",
            "",
            demand.verdict,
            f"In the central case, over the last {last_days} of {result.summary.days} days, demand "
            f"swings by {demand.swing:.1%}{cycle}, and prices by {price.swing:.1%}.",
        )


def _at_old_peak(case: Case) -> pd.Series:
    """By period, whether section 4.3's cap holds the two-sided load."""
    return case.two.periods["load"] > case.one.periods["load"].max() - _TOLERANCE


def _cap_note(cases: Sequence[Case], band: str) -> str:
    """A warning if the whole band sits on the cap in the central case."""
    is_capped = [_at_old_peak(case)[band == BAND].all() for case in cases]
    if not is_capped[0]:
        return ""
    cap_mw = cases[0].one.periods["load"].max()
    return (
        f" In {sum(is_capped)} of {len(cases)} cases, the whole band sits on section 4.3's cap, "
        f"which is {cap_mw:,.0f} MW in the central one. Our figure is then the headroom of a "
        "curve fitted to Table 4, and does not test the elasticities."
    )


def _valley_note(evidence: Evidence) -> str:
    rules = evidence.rules
    assert rules.tariff is not None
    elasticity = 0.93  # the mean of Table 3 from 23:00 to 07:00
    rise = evidence.published[headlines.band_figure(VALLEY)] / 100
    implied = headlines.break_even_lmp(rules) - rules.tariff * rise / elasticity
    ours = [case.one.periods["price"][BAND == VALLEY].mean() for case in evidence.cases]
    return (
        f" Without the cap, equation 1 gives the published rise at a one-sided price of "
        f"{implied:.0f} CNY/MWh. Our valleys average {min(ours):.0f} to {max(ours):.0f}."
    )


def _outside_old_range_mw(case: Case) -> float:
    old_mw = case.one.periods["load"]
    new_mw = case.two.periods["load"]
    return float((new_mw - new_mw.clip(old_mw.min(), old_mw.max())).abs().max())


def _correlation(market: Market, column: str, summed: list[str]) -> float:
    return float(market.periods[column].corr(market.periods[summed].sum(axis=1)))
