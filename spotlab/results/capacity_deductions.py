"""The warning about capacity payments that units lost by failing."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from spotlab.market.settlement.capacity_penalties import CapacityPenalties
from spotlab.market.settlement.months import month_of
from spotlab.scenarios.scenario import Scenario

_MOST_NAMED = 5


def deduction_warnings(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    """Who lost what share of which month's payment, over all the days that ran."""
    rule = scenario.rules.capacity_payment
    if rule is None:
        return
    penalties = CapacityPenalties(scenario)
    is_paid = np.array([unit.technology in rule.technologies for unit in scenario.units])
    last_days = {month_of(scenario, day): day for day in range(tree["daily"].sizes["day"])}
    losses = []
    for month, day in last_days.items():
        share_lost = (1 - penalties.share_kept(day)) * is_paid
        for position in np.flatnonzero(share_lost):
            name = scenario.units[position].name
            losses.append(f"{name} lost {share_lost[position]:.0%} in {month}")
    if losses:
        named = ", ".join(losses[:_MOST_NAMED])
        more = f", and {len(losses) - _MOST_NAMED:,} more" if len(losses) > _MOST_NAMED else ""
        yield f"Failures reduced capacity payments: {named}{more}."
