"""What the reader of a result should be warned of."""

import json
from collections import Counter
from collections.abc import Callable, Iterator

import xarray as xr

from spotlab.results import block_records, tables
from spotlab.results.breaches import breach_warnings
from spotlab.results.capacity_deductions import deduction_warnings
from spotlab.results.deviations import deviation_warnings
from spotlab.results.io.tree import custom_items_of
from spotlab.results.line_outages import skipped_contingencies, unforeseen_line_outages
from spotlab.results.pieces import by_period, in_pieces
from spotlab.results.retirements import retirement_warnings
from spotlab.results.settlement_warnings import contract_band_warnings, secondary_cap_warnings
from spotlab.results.slacks import Slack, slack_tables
from spotlab.scenarios.cautions import cautions
from spotlab.scenarios.decomposition import years_without_breaks
from spotlab.scenarios.scenario import Scenario

STOPPED_EARLY = "The run stopped after"  # how that warning begins
_MOST_NAMES = 5


def run_warnings(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    """The warnings about the scenario itself, then those about its run."""
    yield from scenario.notes
    yield from cautions(scenario)
    yield from json.loads(tree.attrs.get("warnings", "[]"))
    yield from retirement_warnings(tree, scenario)
    yield from breach_warnings(tree)
    yield from deviation_warnings(tree, scenario)
    yield from unforeseen_line_outages(tree, scenario)
    yield from contract_band_warnings(tree, scenario)
    yield from _coverage(tree, scenario)
    yield from _mitigation(tree)
    yield from deduction_warnings(tree, scenario)
    yield from _slacks(tree, scenario)
    yield from _penalties_in_prices(tree)
    yield from _inputs_not_applied(scenario)
    yield from _slacks_in_samples(tree, scenario)
    yield from skipped_contingencies(tree, scenario)
    yield from _unproven_regret(tree, scenario)
    yield from _wide_gap(tree, scenario)
    yield from _changed_offers(tree)
    yield from _capped_prices(tree)
    yield from secondary_cap_warnings(tree, scenario)


def counted(number: int, noun: str) -> str:
    """Such as "1 day" or "1,000 days"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _adjective(stage: str) -> str:
    return stage.replace("_", "-")


def _coverage(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    days = tree["daily"].sizes["day"]
    kept = tree["day_ahead/bids"].sizes["day"]
    if days < scenario.days:
        yield f"{STOPPED_EARLY} {days:,} of its {scenario.days:,} days."
    if kept < days:
        yield f"Totals cover every day. Details, and the warnings below, cover the last {kept:,}."
    if own := json.loads(tree.attrs["constraints"]):
        yield f"With custom constraints ({', '.join(own)}), prices are not audited against awards."
    if own := custom_items_of(tree):
        yield f"Custom settlement rules ({', '.join(own)}) are audited only for summing to zero."


def _mitigation(tree: xr.DataTree) -> Iterator[str]:
    bids = tree["day_ahead/bids"].to_dataset()
    is_mitigated = by_period(bids["mitigated"], lambda piece: piece.any("generator"))
    if periods := int(is_mitigated.sum()):
        yield f"Mitigation lowered offers in {counted(periods, 'period')}."


def _slacks(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    period_count: Counter[tuple[str, str]] = Counter()  # by stage and kind
    largest: dict[tuple[str, str], Slack] = {}
    for table in slack_tables(tree, scenario):
        for key, alike in table.groupby(["stage", "kind"], sort=False):
            period_count[key] += alike["time"].nunique()
            slack = Slack(**alike.loc[alike["amount"].idxmax()])
            if key not in largest or slack.amount > largest[key].amount:
                largest[key] = slack
    for (stage, kind), worst in largest.items():
        periods = counted(period_count[stage, kind], f"{_adjective(stage)} period")
        yield (
            f"{kind.capitalize()} in {periods}. The most was at {worst.time:%Y-%m-%d %H:%M}, "
            f"when {worst.sentence}."
        )


def _penalties_in_prices(tree: xr.DataTree) -> Iterator[str]:
    for name in tables.markets(tree):
        stage = tables.stage(tree, name)
        if "penalty_price" not in stage:  # an older result
            continue
        part = by_period(stage["penalty_price"], lambda piece: abs(piece).max("bus")).fillna(0)
        for penalty, is_pricing in stage["pricing_penalty"].to_pandas().items():
            sizes = part.to_pandas()[is_pricing & (part.to_numpy() > 0)]
            if len(sizes):
                yield (
                    f"{tables.penalty_in_words(penalty).capitalize()} sets prices in "
                    f"{counted(len(sizes), f'{_adjective(name)} period')}: penalties make up to "
                    f"{sizes.max():,.2f} {stage['price'].attrs['units']} before any cap or floor, "
                    f"at {sizes.idxmax():%Y-%m-%d %H:%M}."
                )


def _inputs_not_applied(scenario: Scenario) -> Iterator[str]:
    if years := years_without_breaks(scenario):
        yield (
            f"China's holiday breaks are not known for {', '.join(map(str, years))}, so contracts' "
            "standard curves lack those breaks' extra days off and make-up working days. "
            "A newer `holidays` package may have them."
        )
    terms = (t.min_mw or t.loss or t.max_profile or t.wheeling_profile for t in scenario.tie_lines)
    if not scenario.rules.inter_provincial and (scenario.senders or any(terms)):
        yield "Senders, losses and transfer profiles are unused without rules.inter_provincial."


def _slacks_in_samples(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    if not scenario.rules.samples:
        return
    samples = tree["day_ahead/samples"].to_dataset()
    yield from _slack_in_samples(
        "Load shed", samples, scenario, lambda piece: piece["load"] - piece["demand"]
    )
    yield from _slack_in_samples("Surplus", samples, scenario, lambda piece: piece["surplus"])
    yield from _slack_in_samples("Overload", samples, scenario, lambda piece: piece["overload"])
    for values, words in block_records.slacks(tree.children["day_ahead"], in_samples=True):
        if most := max(float(piece.max()) for piece in in_pieces(values)):
            units = values.attrs["units"]
            yield f"{words.kind.capitalize()} in samples: {most:,.4g} {units} at most."


def _slack_in_samples(
    kind: str,
    samples: xr.Dataset,
    scenario: Scenario,
    mw_of: Callable[[xr.Dataset], xr.DataArray],
) -> Iterator[str]:
    """`mw_of` finds the slack `(time, sample, place)` in some of the periods."""
    slacks = samples[["load", "demand", "surplus", "overload"]]

    def over_all_places(piece: xr.Dataset) -> xr.DataArray:
        mw = mw_of(piece)
        return mw.sum(mw.dims[2:])

    expected_mw = tables.expected(samples, by_period(slacks, over_all_places))
    mwh = float(expected_mw.sum()) * scenario.period_hours
    if mwh > 1e-3:
        most_mw = max(float(mw_of(piece).max()) for piece in in_pieces(slacks))
        yield f"{kind} in samples: {mwh:,.4g} MWh expected, {most_mw:,.4g} MW at most."


def _unproven_regret(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    rule = scenario.rules.intervals
    for stage in tables.stages(tree):
        found = tree[stage].children.get("regret")
        if not (rule and found):
            continue
        what = f"{_adjective(stage).capitalize()} regret"
        if not found["proven"].all():
            yield f"{what} is the worst that a search found. A worse wind may exist."
        gaps = 1 - found["lower_bound"] / found["regret"].clip(min=1)
        widest = float(gaps.where(found["regret"] > 1, 0).max())
        if widest > 0.05 and rule.criterion == "regret":
            yield f"{what} is up to {widest:.0%} above its lower bound."
        if found["stopped"].any():
            yield f"{what} hit rules.intervals.time_limit_s. Its plan is the best so far."


def _wide_gap(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    proven = float(tree["daily"].to_dataset()["gap"].max())
    asked = scenario.rules.solver.gap
    if proven <= asked + 1e-9 or scenario.rules.intervals:
        return
    if not scenario.rules.solver.prove:
        yield (
            f"The gap of {asked:.3%} is not proven, because rules.solver.prove is false. "
            f"The widest proven gap is {proven:.3%}."
        )
    else:
        yield (
            f"The proven gap is {proven:.3%}, above the {asked:.3%} asked for. "
            "If the search ran out of time, raise rules.solver.time_limit_s."
        )


def _changed_offers(tree: xr.DataTree) -> Iterator[str]:
    bids = tree["day_ahead/bids"].to_dataset()
    for flag, cause in (("offer_capped", "A cap or floor"), ("offer_reformed", "rules.offer_form")):
        if flag not in bids:  # an older result
            continue
        changed = bids["unit"].to_numpy()[bids[flag].any("day").to_numpy()]
        if len(changed):
            names = ", ".join(changed[:_MOST_NAMES])
            if len(changed) > _MOST_NAMES:
                names += " and more"
            yield f"{cause} changed the offers of {counted(len(changed), 'unit')}: {names}."


def _capped_prices(tree: xr.DataTree) -> Iterator[str]:
    for name in tables.markets(tree):
        prices = tables.stage(tree, name)[["price", "energy_price", "congestion_price"]]
        if count := int(by_period(prices, _is_capped).sum()):
            periods = counted(count, f"{_adjective(name)} period")
            yield f"The price cap or floor changed prices in {periods}."


def _is_capped(prices: xr.Dataset) -> xr.DataArray:
    uncapped = prices["energy_price"] + prices["congestion_price"]
    return (abs(uncapped - prices["price"]) > 0.02).any("bus")
