"""The grid's limits in each period, and what its DC lines carry."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spotlab.market.records.arrays import SlackWords, documented, over
from spotlab.scenarios.series import Bools, Floats

# A topology is named by the positions of its open lines, in order. The intact grid has none.
OpenLines = tuple[int, ...]


def topologies(line_open: Bools) -> dict[OpenLines, Bools]:
    """Each topology in `line_open[period, line]`, with `[period]`: whether it holds then."""
    periods = len(line_open)
    if not line_open.any():
        return {(): np.ones(periods, bool)}
    is_switched = (line_open[1:] != line_open[:-1]).any(axis=1)
    firsts = [0, *(np.flatnonzero(is_switched) + 1)]
    found: dict[OpenLines, Bools] = {}
    for first, end in zip(firsts, [*firsts[1:], periods], strict=True):
        open_lines = tuple(np.flatnonzero(line_open[first]).tolist())
        found.setdefault(open_lines, np.zeros(periods, bool))[first:end] = True
    return found


@dataclass(frozen=True, eq=False)
class GridLimits:
    """The grid in the periods of one clearing, after the outages that are known.

    Attributes:
        line_open: `[period, line]`: whether it is out of service.
        topologies: The same, as the periods in which each topology holds.
        min_mw: `[period, limit]`: the least flow on each line and section, and `max_mw` the most.
        emergency_mw: `[period, line]`: the most flow either way after another line is lost.
        dc_min_mw: `[period, DC line]`: the least flow, and `dc_max_mw` the most.
    """

    line_open: Bools
    topologies: dict[OpenLines, Bools]
    min_mw: Floats
    max_mw: Floats
    emergency_mw: Floats
    dc_min_mw: Floats
    dc_max_mw: Floats


@documented
@dataclass(frozen=True, eq=False)
class DcFlows:
    """What the DC lines carry. A flow is measured at the end where power enters."""

    GROUP: ClassVar[str] = "dc_lines"

    flow: Floats = over("time dc_line", "MW", "sent from from_bus; negative if sent from to_bus")
    losses: Floats = over("time dc_line", "MW", "sent but not delivered")
    shadow_price: Floats = over(
        "time dc_line",
        "money/MWh",
        "saving per MW more of its limit; negative at its lower end",
        binding="the limit of DC line {place}",
    )
    direction_held: Bools = over(
        "time dc_line", "1", "whether one direction was closed, so that it would not burn power"
    )
    flow_shortage: Floats = over(
        "time dc_line",
        "MW",
        "minimum flow not carried",
        slack=SlackWords(
            "minimum DC flow missed", "DC line {place} carried {amount} less than its minimum flow"
        ),
    )
