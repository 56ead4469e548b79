"""The figures that we compare with the paper's, each from a plan or from a market day."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from spotlab.agents.planning.purchase import Purchase
from spotlab.experiments.studies.trader import paper
from spotlab.results.result import Result
from spotlab.scenarios.series import Floats

Measure = Callable[[Purchase], float]


def cost(plan: Purchase) -> float:
    """The expected cost, in 10,000 CNY."""
    return plan.expected_cost / paper.MONEY


def imports(plan: Purchase) -> float:
    """The day's MWh."""
    return float(plan.mw.sum())


def price(plan: Purchase) -> float:
    """The import bill per MWh."""
    return float(np.average(plan.price, weights=plan.mw))


def spread(plan: Purchase) -> float:
    """The dearest sample's cost less the cheapest one's, in 10,000 CNY."""
    return float(np.ptp(plan.costs)) / paper.MONEY


def change(measure: Measure, plans: Mapping[int, Purchase], aversion: int) -> float:
    """The change from the risk-neutral plan, in per cent."""
    return 100 * (measure(plans[aversion]) / measure(plans[0]) - 1)


def published(measure: Measure, aversion: int) -> float:
    """The paper's own figure for `imports`, `price` or `spread`."""
    mw = paper.BOUGHT_MW[aversion]
    figures: dict[Measure, float] = {
        imports: mw.sum(),
        price: np.average(paper.PRICE[aversion], weights=mw),
        spread: paper.SPREAD[aversion],
    }
    return float(figures[measure])


def own_output_mw(day: Result) -> pd.DataFrame:
    """The day-ahead output of the province's units, with a row for each hour."""
    units = ["coal", "hydro", "gas", "wind", "solar"]
    return day.day_ahead["dispatch"].sel(unit=units).to_pandas()


def price_without_penalties(day: Result) -> Floats:
    """`[hour]`: the load's price, but at most the dearest offer, so that shortages do not count."""
    return np.minimum(day.day_ahead["price"].sel(bus="east").to_numpy(), paper.GAS_OFFER)
