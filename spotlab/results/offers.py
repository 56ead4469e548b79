"""A run's recorded offers, as a table that a scenario can replay."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from spotlab.scenarios.scenario import DAY_MINUTES, Scenario

_COLUMNS = ["unit", "day", "time", "to_mw", "price", "no_load_cost", "start_cost"]


def recorded_offers(tree: xr.DataTree, scenario: Scenario) -> pd.DataFrame:
    """The offers of generators, farms and senders, with the columns of `HistoricalOffer`."""
    tables = list(_tables(tree, scenario)) or [pd.DataFrame(columns=_COLUMNS)]
    frame = pd.concat(tables, ignore_index=True)
    return frame[[column for column in _COLUMNS if column in frame and frame[column].notna().any()]]


def _tables(tree: xr.DataTree, scenario: Scenario) -> Iterator[pd.DataFrame]:
    bids = tree["day_ahead/bids"].to_dataset()
    for generator in scenario.generators:
        own = bids.sel(unit=generator.name, generator=generator.name)
        hot_start = own["start_cost"].isel(start_type=0)
        costs = {"no_load_cost": own["no_load_cost"], "start_cost": hot_start}
        yield _steps(generator.name, own, scenario, **costs)
    for farm in scenario.renewables:
        yield _steps(farm.name, bids.sel(unit=farm.name), scenario)
    for sender in scenario.active_senders:
        market = tree["inter_provincial"].to_dataset()
        yield _steps(sender.name, market.sel(sender=sender.name), scenario)


def _steps(name: str, own: xr.Dataset, scenario: Scenario, **by_day: xr.DataArray) -> pd.DataFrame:
    """One unit's rows: by day where its offer is the same all day, and otherwise by period."""
    times = own["time"].to_numpy()
    shape = (-1, scenario.periods, own.sizes["step"])  # [day, period, step]
    to_mw = own["offer_mw"].to_numpy().reshape(shape)
    price = own["offer_price"].to_numpy().reshape(shape)
    is_daily = ((to_mw == to_mw[:, :1]) & (price == price[:, :1])).all(axis=(1, 2))
    is_daily &= scenario.periods * scenario.period_minutes == DAY_MINUTES  # else it has no date

    is_kept = np.diff(to_mw, prepend=-np.inf) > 0  # short offers repeat their last step
    is_kept[is_daily, 1:] = False
    day, period, _ = np.nonzero(is_kept)
    start = pd.Series(times[day * scenario.periods + period])
    columns = {
        "unit": name,
        "day": start.where(is_daily[day]),
        "time": start.mask(is_daily[day]),
        "to_mw": to_mw[is_kept],
        "price": price[is_kept],
    }
    return pd.DataFrame(columns | {cost: asked.to_numpy()[day] for cost, asked in by_day.items()})
