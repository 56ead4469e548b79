"""Tables drawn from a run's arrays."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
import pandas as pd
import xarray as xr

from spotlab.agents.stored_energy import StoredEnergy
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.grid import DcFlows, OpenLines, topologies
from spotlab.market.records.ledger import STAGES
from spotlab.market.register import StorageLimits
from spotlab.results.pieces import by_period, in_pieces, summed_over_time
from spotlab.scenarios.errors import InputError, suggest
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats, Ints

BINDING = 1e-6  # money per MWh at which a shadow price counts
_OF_FLOWS = ("flow", "section_flow", "line_open")


def penalty_in_words(penalty: str) -> str:
    """From a label of the `penalty` axis."""
    if penalty == "schedule":
        return "a penalty in the earlier schedule"
    return f"the penalty on {penalty.replace('_', ' ')}"


def stages(tree: xr.DataTree) -> list[str]:
    """The names of the run's clearing stages. The last of them holds the final schedule."""
    return [name for name in STAGES if name in tree.children]


def markets(tree: xr.DataTree) -> list[str]:
    """The stages whose prices are published."""
    return [name for name in stages(tree) if name != "reliability"]


def group(tree: xr.DataTree, name: str) -> xr.DataTree:
    """A stage with its subgroups."""
    if name not in stages(tree):
        raise InputError(f"This run has no stage {name!r}. {suggest(name, stages(tree))}")
    return tree.children[name]


def stage(tree: xr.DataTree, name: str) -> xr.Dataset:
    return group(tree, name).to_dataset()


def hours(scenario: Scenario, stage: xr.Dataset) -> float:
    """The length of a stage's periods."""
    return scenario.periods * scenario.period_hours * stage.sizes["day"] / stage.sizes["time"]


def period_at(scenario: Scenario, stage: xr.Dataset, time: str | datetime) -> int:
    """The position of the stage's period that holds `time`."""
    times = stage.indexes["time"]
    try:
        period = (pd.Timestamp(time) - times[0]) // pd.Timedelta(hours=hours(scenario, stage))
    except (TypeError, ValueError):
        period = -1
    if not 0 <= period < len(times):
        raise InputError(f"{time!r} is no time in the run. Give {times[0]} to {times[-1]}.")
    return int(period)


def statements(tree: xr.DataTree, scenario: Scenario) -> pd.DataFrame:
    """Each account's payments by item, with its revenue, true cost, profit and stored value."""
    settlement = tree["settlement"].to_dataset()
    table = summed_over_time(settlement["payment"]).to_pandas().rename_axis(columns=None)
    table["revenue"] = table.sum(axis=1)
    table["true_cost"] = summed_over_time(settlement["true_cost"]).to_pandas()
    table["profit"] = table["revenue"] - table["true_cost"]
    table["stored_value"] = stored_value(tree, scenario)
    table.insert(0, "kind", settlement["kind"].to_numpy())
    return table


def stored_value(tree: xr.DataTree, scenario: Scenario, whole_run: bool = False) -> Floats:
    """`[account]`: the worth of the change in stored energy, in the recorded days or in all."""
    final = stage(tree, stages(tree)[-1])
    days = tree["daily"].sizes["day"]
    first = 0 if whole_run else days - final.sizes["day"]
    stores = scenario.storage
    before_mwh = np.array([store.starting_soc_mwh for store in stores])
    if first:  # the charge before the first recorded period follows from what that period did
        output_mwh = final["dispatch"][0, scenario.span("storage")].values * hours(scenario, final)
        drawn_mwh = output_mwh.clip(min=0) / [store.discharge_efficiency for store in stores]
        added_mwh = -output_mwh.clip(max=0) * [store.charge_efficiency for store in stores]
        decayed_mwh = final["soc"][0].values + drawn_mwh - added_mwh
        limits = StorageLimits(stores)
        lost_per_mwh_left = 1 / limits.retention(hours(scenario, final)) - 1
        before_mwh = decayed_mwh + (decayed_mwh - limits.min_soc_mwh) * lost_per_mwh_left
    return StoredEnergy(scenario).value(range(first, days), before_mwh, final["soc"][-1].values)


def regrets(tree: xr.DataTree, scenario: Scenario) -> pd.DataFrame:
    """A row for each robust clearing, at the time when its horizon begins."""
    columns = ["regret", "lower_bound", "worst_cost", "proven", "stopped"]
    found = {}
    for name in stages(tree):
        if group := tree[name].children.get("regret"):
            table = pd.DataFrame({column: group[column].to_series() for column in columns})
            opens = [span.start for span in scenario.auctions] if name == "intraday" else [0]
            found[name] = table[np.isin(np.arange(len(table)) % scenario.periods, opens)]
    if not found:
        raise InputError("This run was not cleared over intervals. Set rules.intervals.")
    return pd.concat(found, names=["stage"]).reset_index()


def ever_binds(shadow_price: xr.DataArray) -> Bools:
    """`[limit]`: whether it has a shadow price in any period."""
    binds = [(np.abs(piece.to_numpy()) > BINDING).any(axis=0) for piece in in_pieces(shadow_price)]
    return np.any(binds, axis=0)


def topologies_of(stage: xr.Dataset) -> dict[OpenLines, Bools]:
    """Each topology that the stage was cleared in, with `[period]`: whether it held then."""
    if "line_open" not in stage:  # an older result
        return {(): np.ones(stage.sizes["time"], bool)}
    return topologies(stage["line_open"].to_numpy())


def _power_flows(grid: PowerFlow, stage: xr.Dataset) -> Iterator[tuple[PowerFlow, Bools]]:
    """Each topology's power flow and its periods. A long run has too many to hold at once."""
    for open_lines, periods in topologies_of(stage).items():
        yield grid.without(open_lines), periods


def _binding(grid: PowerFlow, stage: xr.Dataset) -> tuple[pd.DataFrame, Ints]:
    """The AC limits that ever bind: their shadow prices `[time, limit]`, and their numbers."""
    intact = np.flatnonzero(ever_binds(stage["shadow_price"]))
    shadow = by_period(stage["shadow_price"], lambda piece: piece.isel(limit=intact)).to_numpy()
    after_outage, n1_shadow = _binding_after_outage(grid, stage)
    limits = np.append(intact, after_outage)
    names = stage["limit"].to_numpy()
    labels = [
        f"{names[on]} after losing {names[lost]}" if lost >= 0 else str(names[on])
        for on, lost in zip(*grid.parts(limits), strict=True)
    ]
    table = pd.DataFrame(
        np.hstack([shadow, n1_shadow]),
        index=stage.indexes["time"],
        columns=pd.Index(labels, name="limit"),
    )
    return table, limits


def _binding_dc_lines(group: xr.DataTree, variable: str) -> pd.DataFrame:
    """`[time, DC line]`: a variable of the DC lines that ever bind."""
    if DcFlows.GROUP not in group.children:
        return pd.DataFrame(index=group.to_dataset().indexes["time"], columns=[], dtype=float)
    dc_lines = group.children[DcFlows.GROUP].to_dataset()
    binds = ever_binds(dc_lines["shadow_price"])
    return pd.DataFrame(dc_lines[variable].to_pandas()).loc[:, binds]


def _with_dc_lines(shadow: pd.DataFrame, group: xr.DataTree) -> pd.DataFrame:
    dc_shadow = _binding_dc_lines(group, "shadow_price")
    return shadow if dc_shadow.empty else shadow.join(dc_shadow).rename_axis(columns="limit")


def shadow_prices(scenario: Scenario, group: xr.DataTree) -> pd.DataFrame:
    """`[time, limit]`, for the lines, sections and DC lines that ever bind in a stage."""
    shadow, _ = _binding(PowerFlow(scenario), group.to_dataset())
    return _with_dc_lines(shadow, group)


def _binding_after_outage(grid: PowerFlow, stage: xr.Dataset) -> tuple[Ints, Floats]:
    """The N-1 limits that ever bind, and their shadow prices `[time, limit]`."""
    listed_price = stage["n1_shadow_price"].to_numpy()  # each period has a list of its own
    binds = np.abs(listed_price) > BINDING
    lines = stage["n1_line"].to_numpy()[binds]
    lost = stage["n1_outage"].to_numpy()[binds]
    limits, column = np.unique(grid.after_outage(lines, lost), return_inverse=True)
    period, _ = np.nonzero(binds)
    shadow = np.zeros((stage.sizes["time"], len(limits)))
    shadow[period, column] = listed_price[binds]
    return limits, shadow


def _flows_of_injections(grid: PowerFlow, stage: xr.Dataset, limits: Ints) -> Floats:
    """`[time, those limits]`: the MW on each, without what phase shifters drive."""
    flow_mw = np.hstack([stage["flow"].to_numpy(), stage["section_flow"].to_numpy()])
    caused_mw = np.zeros((len(flow_mw), len(limits)))
    for topology, periods in _power_flows(grid, stage):
        applies = topology.has(limits)
        unshifted_mw = flow_mw[periods] - topology.shifted_mw
        caused_mw[np.ix_(periods, applies)] = topology.on_limits(limits[applies], unshifted_mw)
    return caused_mw


def congestion(scenario: Scenario, group: xr.DataTree) -> pd.DataFrame:
    """For each limit that binds in a stage: its hours, mean shadow price and congestion rent."""
    grid = PowerFlow(scenario)
    stage = group.to_dataset()
    shadow, limits = _binding(grid, stage)
    pieces = in_pieces(stage[[name for name in _OF_FLOWS if name in stage]])
    flow_mw = np.vstack([_flows_of_injections(grid, piece, limits) for piece in pieces])
    flow_mw = np.hstack([flow_mw, _binding_dc_lines(group, "flow")])
    shadow = _with_dc_lines(shadow, group)
    active = shadow.abs().where(shadow.abs() > BINDING)
    length = hours(scenario, stage)
    table = pd.DataFrame(
        {
            "hours_binding": active.count() * length,
            "mean_shadow_price": active.mean(),
            "rent": (shadow * flow_mw).sum() * length,
        }
    )
    return table.sort_values("rent", ascending=False)


def congestion_by_limit(scenario: Scenario, stage: xr.Dataset) -> xr.DataArray:
    """`(time, bus, limit)`: each binding limit's part of each LMP."""
    grid = PowerFlow(scenario)
    shadow, limits = _binding(grid, stage)
    parts = np.zeros((len(shadow), stage.sizes["bus"], len(limits)))
    for topology, periods in _power_flows(grid, stage):
        applies = topology.has(limits)
        ptdf = np.zeros((len(limits), stage.sizes["bus"]))
        ptdf[applies] = topology.shift_factors(limits[applies])
        parts[periods] -= shadow.to_numpy()[periods, None] * ptdf.T
    coords = [stage["time"], stage["bus"], shadow.columns]
    return xr.DataArray(
        parts, coords, name="congestion_price", attrs={"units": stage["price"].attrs["units"]}
    )


def expected(samples: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """The mean of `values(time, sample, ...)` over each day's samples."""
    periods_per_day = samples.sizes["time"] // samples.sizes["day"]
    chance = samples["probability"].to_numpy().repeat(periods_per_day, axis=0)
    return (values * xr.DataArray(chance, dims=("time", "sample"))).sum("sample")


def by_technology(
    stage: xr.Dataset, name: str = "dispatch", *, least: float = -np.inf, most: float = np.inf
) -> pd.DataFrame:
    """`[period, technology]`: a variable of the units, in MW, clipped and summed by technology."""
    technology = stage["technology"].to_numpy()
    by_unit = (pd.DataFrame(piece.to_pandas()) for piece in in_pieces(stage[name]))
    clipped = (table.clip(least, most) for table in by_unit)
    return pd.concat(table.T.groupby(technology, sort=False).sum().T for table in clipped)


def mean_price(stage: xr.Dataset) -> pd.Series:
    """The mean LMP in each period, weighted by load."""
    user_bus = stage.indexes["bus"].get_indexer(stage["user_bus"].to_numpy())
    means = []
    for piece in in_pieces(stage[["price", "demand"]]):
        price = piece["price"].to_numpy()[:, user_bus]
        load = piece["demand"].to_numpy().clip(min=0)
        load = np.where(load.any(axis=1, keepdims=True), load, 1.0)
        means.append(np.average(price, axis=1, weights=load))
    return pd.Series(np.concatenate(means), stage.indexes["time"])
