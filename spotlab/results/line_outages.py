"""The warnings about lines that are out: what N-1 security skips, and what no clearing knew of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from spotlab.results import tables
from spotlab.scenarios.assets import Outage
from spotlab.scenarios.grid import splitting_lines
from spotlab.scenarios.scenario import Scenario

_LEAST_MWH = 1e-3


def skipped_contingencies(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    """The lines whose loss splits the intact grid, and those for which outages make it so."""
    if scenario.rules.security != "n-1":
        return
    lines = scenario.lines
    always = splitting_lines(lines)
    if always:
        names = ", ".join(lines[i].name for i in always)
        yield f"N-1 security skips the lines whose loss splits the grid: {names}."
    met = {
        open_lines
        for name in tables.stages(tree)
        for open_lines in tables.topologies_of(tables.stage(tree, name))
    }
    at_times = {i for open_lines in met - {()} for i in splitting_lines(lines, open_lines)}
    if further := sorted(at_times.difference(always)):
        names = ", ".join(lines[i].name for i in further)
        yield f"While other lines are out, N-1 security skips these for the same reason: {names}."


def unforeseen_line_outages(tree: xr.DataTree, scenario: Scenario) -> Iterator[str]:
    """Without real time, a schedule that was cleared before a line failed stands."""
    forced = [outage for outage in scenario.outages if outage.line and outage.forced]
    if scenario.rules.real_time or not forced:
        return
    last_stage = tree.children[tables.stages(tree)[-1]]
    beyond_mwh = {}
    for name in dict.fromkeys(outage.subject for outage in forced):
        own = [outage for outage in forced if outage.line == name]
        beyond_mwh[name] = _beyond_outages_mw(last_stage, name, own).sum() * scenario.period_hours
    if names := [name for name, mwh in beyond_mwh.items() if mwh > _LEAST_MWH]:
        yield (
            "Without real time, a line's forced outage counts only from the next clearing. Until "
            f"then, the schedules sent {sum(beyond_mwh.values()):,.6g} MWh more over "
            f"{', '.join(names)} than the outages left room for. Flows, prices, meters and "
            "payments ignore that. Set rules.real_time to dispatch around it."
        )


def _beyond_outages_mw(stage: xr.DataTree, line: str, outages: list[Outage]) -> np.ndarray:
    """`[period]`: the flow beyond what these outages left, where no clearing knew of them."""
    data = stage.to_dataset()
    if line in data.indexes["line"]:
        flow = data["flow"].sel(line=line).to_series()
        reported_mw = data["overload"].sel(limit=line).to_numpy()
    else:
        flow = stage.children["dc_lines"].to_dataset()["flow"].sel(dc_line=line).to_series()
        reported_mw = np.zeros(len(flow))
    begins = pd.DatetimeIndex(flow.index)
    left_mw = np.full(len(flow), np.inf)
    for outage in outages:
        is_out = (begins >= outage.start) & (begins < outage.end)
        left_mw[is_out] = np.minimum(left_mw[is_out], outage.available_mw)
    return np.maximum(np.abs(flow.to_numpy()) - left_mw - reported_mw, 0)
