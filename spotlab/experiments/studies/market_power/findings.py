"""What each design changes, how sure that is, and how far its outcome lies from equilibrium."""

from collections.abc import Iterator

import pandas as pd

from spotlab.experiments.studies.claims import Claim, interval, judged
from spotlab.experiments.studies.market_power.market import AT_COST, LEARNING, PAY_AS_BID
from spotlab.experiments.studies.market_power.runs import Size

TIGHT = 0.05  # of the price under uniform pricing: an interval within ± this is a tight bound

_CONTRACTS = (
    "Contracts are struck at the prices of offers at cost, which lowers the bill by itself. The "
    "change in the LMP shows what they do to offers."
)
_CAVEATS = {
    AT_COST: "It is what the learners' market power costs users.",
    "contracts for 90%": _CONTRACTS,
    "contracts for 50%": _CONTRACTS,
    "mitigation": "The monitor knows true costs, and firms cannot withhold capacity.",
    PAY_AS_BID: "A firm has one markup for both its units, so it cannot offer each at the price "
    "that it expects. With freer offers, users could pay more.",
    "elastic demand": "Users also consume less, and the value of that load is not counted.",
    "no line limit": "The cost of a stronger line is not counted.",
}


def changes(runs: pd.DataFrame, design: str, measure: str) -> pd.Series:
    """By seed: a design's figure less that under uniform pricing."""
    baseline = runs.loc[LEARNING, measure]
    figures = runs.loc[design, measure]
    if design == AT_COST:  # whose one run stands for every seed
        return figures.item() - baseline
    return figures - baseline[figures.index]


def certainty(mean: float, half_width: float, level: float) -> str:
    """Whether an interval excludes zero, or else confines a change to a small share of `level`."""
    if abs(mean) > half_width:
        return "clear of the noise"
    if abs(mean) + half_width <= TIGHT * level:
        return "tightly bounded"
    return "neither clear of the noise nor tightly bounded"


def price_findings(runs: pd.DataFrame) -> Iterator[Claim]:
    """The price that learners reach, and what each design changes in it."""
    prices = runs.loc[LEARNING, "user_price"]
    yield judged(
        "beyond the paper",
        f"Users' price, USD/MWh: {LEARNING}",
        "",
        prices.mean(),
        f"The mean and range of {len(prices)} seeds. {_drift(runs, LEARNING)} That is how far "
        "users' price on the measured days lies above that on as many days before them. "
        "The widest gap of any "
        f"commitment in the study is {runs['gap'].max():.5%}.",
        others=prices,
    )
    designs = runs.index.unique("design").drop(LEARNING)
    for design in designs:
        caveats = f"{_CAVEATS[design]} {'' if design == AT_COST else _drift(runs, design)}"
        yield _change(runs, design, "user_price", "users' price", caveats)
        if design.startswith("contracts"):
            yield _change(runs, design, "mean_price", "the mean LMP", "It is weighted by load.")


def _change(runs: pd.DataFrame, design: str, measure: str, label: str, caveats: str) -> Claim:
    by_seed = changes(runs, design, measure)
    mean, half_width = interval(by_seed.to_numpy())
    level = runs.loc[LEARNING, measure][by_seed.index].mean()
    return judged(
        "beyond the paper",
        f"Change in {label}, USD/MWh: {design}",
        "",
        f"{mean:+.1f} ± {half_width:.1f}, {certainty(mean, half_width, level)}",
        f"From {level:.1f} under {LEARNING}, paired over {len(by_seed)} seeds, with a 95% "
        f"interval. It is a fall on {(by_seed < 0).sum()} seeds. {caveats}".strip(),
    )


def _drift(runs: pd.DataFrame, design: str) -> str:
    mean, half_width = interval(runs.loc[design, "drift"].to_numpy())
    return f"Its drift is {mean:+.1f} ± {half_width:.1f}."


def exploitability_findings(deviations: pd.DataFrame, size: Size) -> Iterator[Claim]:
    """For each design, the firms' gains from deviating alone, as a share of their profits."""
    for design, firms in deviations.groupby("design", sort=False):
        totals = firms.groupby("seed").sum()
        percent = 100 * totals["gain"] / totals["profit"]
        runs = "its one run" if design == AT_COST else f"the first {len(totals)} seeds"
        yield judged(
            "beyond the paper",
            f"Exploitability, % of profit: {design}",
            "",
            percent.mean(),
            "The sum of what each firm would gain alone by other markups for each class of "
            f"tightness, on the last {size.searched_days} days of {runs}. That is USD "
            f"{totals['gain'].mean():,.0f} a day, beside profits of {totals['profit'].mean():,.0f}."
            " It is a lower bound, since richer offers could gain more.",
            others=percent if len(percent) > 1 else (),
        )
