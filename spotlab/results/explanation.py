"""Why a price is what it is: what was marginal, and what was binding."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr

from spotlab.results import tables
from spotlab.scenarios.scenario import Scenario

_SAME = 1e-4  # money per MWh
_MW = 1e-5


@dataclass(frozen=True)
class Explanation:
    """`price` is `energy` plus the parts of `congestion`, within any cap and floor."""

    time: datetime
    bus: str
    units: str
    price: float
    energy: float
    congestion: dict[str, float]  # by line or section
    marginal: tuple[str, ...]
    binding: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join(
            [
                f"Bus {self.bus} at {self.time:%Y-%m-%d %H:%M}: {self.price:,.2f} {self.units}",
                f"  {self.energy:+,.2f} energy",
                *(f"  {part:+,.2f} congestion on {name}" for name, part in self.congestion.items()),
                *(f"  marginal: {line}" for line in self.marginal),
                *(f"  binding: {line}" for line in self.binding),
            ]
        )


def explain(scenario: Scenario, group: Any, t: int, bus: str) -> Explanation:
    stage, bids = group.to_dataset(), group["bids"].to_dataset()
    day = t // (stage.sizes["time"] // stage.sizes["day"])
    period = stage.isel(time=[t], day=[day])
    now, book = stage.isel(time=t, day=day), bids.isel(time=t, day=day)
    parts = tables.congestion_by_limit(scenario, period).sel(bus=bus).isel(time=0).to_series()
    raw = now["energy_price"] + now["congestion_price"]
    price = float(now["price"].sel(bus=bus))
    binding = [
        *(
            f"{row.kind}, {row.place}: {row.amount:,.4g} {row.units}"
            for row in tables.slacks(period).itertuples()
        ),
        *_ramps(now),
        *(
            f"{product} reserve, worth {value:,.2f}"
            for product, value in now["reserve_price"].to_series().items()
            if value > _SAME
        ),
        *(
            f"regulation {service}, worth {value:,.2f}"
            for service, value in now["regulation_price"].to_series().items()
            if value > _SAME
        ),
    ]
    if "scheduling_run" in group.children:
        scheduled = float(group["scheduling_run/price"].sel(bus=bus)[t])
        if abs(scheduled - price) > _SAME:
            binding.append(f"the pricing run's rules; the awards were made at {scheduled:,.2f}")
    if abs((uncapped := float(raw.sel(bus=bus))) - price) > _SAME:
        binding.append(f"the price {'cap' if uncapped > price else 'floor'}, from {uncapped:,.2f}")
    return Explanation(
        time=stage.indexes["time"][t].to_pydatetime(),
        bus=bus,
        units=stage["price"].attrs["units"],
        price=price,
        energy=float(now["energy_price"].sel(bus=bus)),
        congestion=parts[parts.abs() > _SAME].to_dict(),
        marginal=(*_sellers(scenario, now, book, raw), *_buyers(now, book, raw)),
        binding=tuple(binding),
    )


def _sellers(
    scenario: Scenario, now: xr.Dataset, book: xr.Dataset, raw: xr.DataArray
) -> Iterator[str]:
    price, output = raw.sel(bus=now["unit_bus"]).to_numpy(), now["dispatch"].to_numpy()
    edges, asked = book["offer_mw"].to_numpy(), book["offer_price"].to_numpy()
    stores = scenario.span("storage").start
    for i, unit in enumerate(scenario.units):
        where = f"{unit.name} at bus {unit.bus}"
        if i >= stores:
            if _MW < output[i] < edges[i, -1] - _MW:
                yield f"{where}, selling energy stored in other periods at {price[i]:,.2f}"
            elif _MW < -output[i] < book["charge_bid_mw"][i - stores] - _MW:
                yield f"{where}, storing energy for other periods at {price[i]:,.2f}"
        elif book["price_taker"][i]:
            if edges[i, -1] > _MW and abs(price[i] - book["priority_price"]) < _SAME:
                yield f"{where}, a price taker that is curtailed at {price[i]:,.2f}"
        elif edges[i, -1] > _MW and (i >= now.sizes["generator"] or now["on"][i]):
            near = np.searchsorted(edges[i, :-1], [output[i] - _MW, output[i] + _MW])
            if (np.abs(asked[i, near] - price[i]) < _SAME).any():
                yield f"{where}, offering {price[i]:,.2f} at {output[i]:,.1f} MW"


def _buyers(now: xr.Dataset, book: xr.Dataset, raw: xr.DataArray) -> Iterator[str]:
    price = raw.sel(bus=now["user_bus"]).to_numpy()
    at_price = np.abs(book["block_price"].to_numpy() - price[:, None]) < _SAME
    for i in np.flatnonzero((at_price & (book["block_mw"].to_numpy() > 0)).any(axis=1)):
        yield f"{now['user'].item(i)} at bus {now['user_bus'].item(i)}, bidding {price[i]:,.2f}"


def _ramps(now: xr.Dataset) -> Iterator[str]:
    for variable, words in (("ramp_price", "into"), ("onward_ramp_price", "out of")):
        for name, value in now[variable].to_series().items():
            if abs(value) > _SAME:
                way = "up" if value > 0 else "down"
                yield f"the ramp {way} of {name} {words} this period, worth {abs(value):,.2f}"
