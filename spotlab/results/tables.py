"""Tables drawn from a run's arrays."""

import numpy as np
import pandas as pd
import xarray as xr

from spotlab.market.powerflow import PowerFlow
from spotlab.scenarios.scenario import Scenario

BINDING = 1e-6  # money per MWh at which a shadow price counts
SLACKS = {
    "shortage": "load shed",
    "surplus": "surplus output",
    "overload": "overload",
    "reserve_shortage": "reserve shortage",
    "soc_shortage": "final charge missed",
    "ramp_excess": "ramp exceeded to meet an outage",
}


def statements(settlement: xr.Dataset) -> pd.DataFrame:
    table = settlement["payment"].sum("time").to_pandas().rename_axis(columns=None)
    table["revenue"] = table.sum(axis=1)
    table["true_cost"] = settlement["true_cost"].sum("time").to_pandas()
    table["profit"] = table["revenue"] - table["true_cost"]
    table.insert(0, "kind", settlement["kind"].to_numpy())
    return table


def slacks(stage: xr.Dataset) -> pd.DataFrame:
    rows = []
    for name, kind in SLACKS.items():
        values = stage[name]
        times, places = (values[dim].to_numpy() for dim in values.dims)
        amounts = values.to_numpy()
        rows += [
            (times[t], kind, str(places[p]), amounts[t, p], values.attrs["units"])
            for t, p in np.argwhere(amounts > 0)
        ]
    table = pd.DataFrame(rows, columns=["time", "kind", "place", "amount", "units"])
    return table.sort_values("time", kind="stable", ignore_index=True)


def binding(stage: xr.Dataset) -> xr.DataArray:
    """The shadow prices of the limits that ever bind."""
    shadow = stage["shadow_price"]
    return shadow.isel(limit=(np.abs(shadow.to_numpy()) > BINDING).any(axis=0))


def congestion(stage: xr.Dataset, hours: float) -> pd.DataFrame:
    shadow = binding(stage).to_pandas()
    flow = pd.concat([stage["flow"].to_pandas(), stage["section_flow"].to_pandas()], axis=1)
    active = shadow.abs().where(shadow.abs() > BINDING)
    table = pd.DataFrame(
        {
            "hours_binding": active.count() * hours,
            "mean_shadow_price": active.mean(),
            "rent": (shadow * flow[shadow.columns]).sum() * hours,
        }
    )
    return table.rename_axis("limit").sort_values("rent", ascending=False)


def congestion_by_limit(scenario: Scenario, stage: xr.Dataset) -> xr.DataArray:
    shadow = binding(stage)
    positions = stage.indexes["limit"].get_indexer(shadow.indexes["limit"])
    factors = xr.DataArray(
        PowerFlow(scenario).shift_factors(positions), coords=[shadow["limit"], stage["bus"]]
    )
    parts = (0.0 - shadow * factors).transpose(..., "bus", "limit")
    return parts.drop_attrs().assign_attrs(units=shadow.attrs["units"]).rename("congestion_price")


def by_technology(stage: xr.Dataset, name: str = "dispatch") -> pd.DataFrame:
    """MW in each period."""
    table: pd.DataFrame = stage[name].to_pandas()
    return table.T.groupby(stage["technology"].to_numpy(), sort=False).sum().T


def mean_price(stage: xr.Dataset) -> pd.Series:
    """The nodal price in each period, weighted by load."""
    price = stage["price"].sel(bus=stage["user_bus"]).to_numpy()
    load = stage["demand"].to_numpy().clip(min=0)
    load = np.where(load.any(axis=1, keepdims=True), load, 1.0)
    return pd.Series(np.average(price, axis=1, weights=load), stage.indexes["time"])
