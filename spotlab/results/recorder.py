"""Writing each day's records into preallocated arrays, and reading them back."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from spotlab.agents.world import Actual, Forecast
from spotlab.market.arrays import fields_of, widened
from spotlab.market.balancing import Balancing
from spotlab.market.book import Book
from spotlab.market.inter_provincial.records import Trade
from spotlab.market.ledger import STAGES, Ledger, MarketDay, accounts, items
from spotlab.market.outcome import Cleared, Convergence, Prices, Regret, Schedule
from spotlab.market.register import START_TYPES
from spotlab.results.file import FORMAT_VERSION, packed
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.rules import RESERVE_PRODUCTS, SERVICES
from spotlab.scenarios.scenario import Scenario
from spotlab.version import __version__

R = TypeVar("R")
LARGEST_RECORD_GB = 16
# A stage's subgroups: the field of Cleared that each holds, and its type.
_PARTS: dict[str, tuple[str, Any]] = {
    "bids": ("book", Book),
    "scheduling_run": ("scheduling_run", Prices),
    "samples": ("balancing", Balancing),
    "regret": ("regret", Regret),
    "admm": ("admm", Convergence),
}


class Recorder:
    """Takes any dataclass whose fields were made by `over`. Arrays are `[day, ...]`."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._arrays: dict[str, dict[str, np.ndarray]] = {}
        self._metadata: dict[tuple[str, str], Mapping[str, Any]] = {}
        self._bytes = 0

    def record_day(self, day: MarketDay, forecast: Forecast, actual: Forecast, *money: Any) -> None:
        for name, stage in day.stages.items():
            known = {"day_ahead": [forecast], "real_time": [actual]}.get(name, [])
            self.record(day.day, name, stage.schedule, *known)
            for group, (field, _) in _PARTS.items():
                if part := getattr(stage, field):
                    self.record(day.day, f"{name}/{group}", part)
        if day.trade:
            self.record(day.day, "inter_provincial", day.trade)
        self.record(day.day, "settlement", *money)

    def record(self, day: int, group: str, *records: Any) -> None:
        arrays = self._arrays.setdefault(group, {})
        for record in records:
            for name, metadata in fields_of(type(record)):
                value = getattr(record, name)
                if name not in arrays:
                    self._metadata[group, name] = metadata
                    arrays[name] = self._allocated(np.asarray(value))
                if np.shape(value) != arrays[name].shape[1:]:
                    width = max(value.shape[-1], arrays[name].shape[-1])
                    arrays[name] = widened(arrays[name], width, metadata["dims"][-1])
                    value = widened(value, width, metadata["dims"][-1])
                arrays[name][day] = value

    def _allocated(self, value: np.ndarray) -> np.ndarray:
        days = self._scenario.days
        self._bytes += days * value.nbytes
        if self._bytes > LARGEST_RECORD_GB * 2**30:
            raise InputError(
                f"{days} days would record more than {LARGEST_RECORD_GB} GB. Run fewer."
            )
        return np.zeros((days, *value.shape), value.dtype)

    def tree(
        self, days: int, strategies: Mapping[str, str], findings: Sequence[str] | None
    ) -> xr.DataTree:
        """The first `days`, labelled. The arrays are views of the recorder's own."""
        scenario = self._scenario
        labels = _labels(scenario, days, strategies)
        groups = {group: self._dataset(group, days, labels) for group in self._arrays}
        text, groups["scenario"] = packed(scenario)
        attrs = {
            "format_version": FORMAT_VERSION,
            "spotlab_version": __version__,
            "seed": scenario.seed,
            "currency": scenario.currency,
            "audit_findings": json.dumps(findings),
            "scenario": text,
        }
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})

    def _dataset(self, group: str, days: int, labels: Mapping[str, Any]) -> xr.Dataset:
        variables = {}
        for name, array in self._arrays[group].items():
            metadata, array = self._metadata[group, name], array[:days]
            dims = metadata["dims"]
            if metadata["timed"]:
                array = array.reshape(days * array.shape[1], *array.shape[2:])
            else:
                dims = ("day", *dims)
            units = metadata["units"].replace("money", self._scenario.currency)
            variables[name] = (dims, array, {"units": units, "long_name": metadata["long_name"]})
        data = xr.Dataset(variables)
        scenario = self._scenario
        if count := data.sizes.get("time"):
            period = np.timedelta64(days * scenario.periods * scenario.period_minutes // count, "m")
            times = np.datetime64(scenario.start, "s") + period * np.arange(count)
            labels = {"time": ("time", times, {"long_name": "start of the period"}), **labels}
        if "slot" in data.dims:  # a group may not differ from its parent in an axis's length
            data = data.rename_dims(slot=f"{group.rpartition('/')[2]}_slot")
        return data.assign_coords({k: v for k, v in labels.items() if v[0] in data.dims})


def replayed(kind: type[R], data: xr.Dataset, day: int, days: int) -> R:
    """The record of one day, as it was given to the recorder."""
    values = {}
    for name, about in fields_of(kind):
        array = data.variables[name].values
        periods = len(array) // days
        values[name] = array[day * periods : (day + 1) * periods] if about["timed"] else array[day]
    return kind(**values)


def replayed_days(tree: xr.DataTree) -> Iterator[tuple[MarketDay, Ledger, Any]]:
    """What the auditor was given, day by day."""
    groups = {node.path.lstrip("/"): node.to_dataset() for node in tree.subtree}
    days = groups["day_ahead"].sizes["day"]
    for day in range(days):

        def record(kind: type[R], group: str, day: int = day) -> R:
            return replayed(kind, groups[group], day, days)

        stages = {
            name: Cleared(
                schedule=record(Schedule, name),
                **{
                    field: record(kind, f"{name}/{group}")
                    for group, (field, kind) in _PARTS.items()
                    if f"{name}/{group}" in groups
                },
            )
            for name in STAGES
            if name in groups
        }
        actual = record(Actual, "real_time") if "real_time" in stages else None
        trade = record(Trade, "inter_provincial") if "inter_provincial" in groups else None
        yield MarketDay(day, **stages, trade=trade), record(Ledger, "settlement"), actual


def _labels(scenario: Scenario, days: int, strategies: Mapping[str, str]) -> dict[str, Any]:
    def text(dim: str, values: Any) -> tuple[str, np.ndarray]:
        return dim, np.array(list(values), dtype=str)

    tables: dict[str, Sequence[Any]] = {
        "bus": scenario.buses,
        "line": scenario.lines,
        "section": scenario.sections,
        "limit": (*scenario.lines, *scenario.sections),
        "unit": scenario.units,
        "generator": scenario.generators,
        "renewable": scenario.renewables,
        "tie_line": scenario.tie_lines,
        "storage": scenario.storage,
        "user": scenario.users,
        "sender": scenario.active_senders,
    }
    kinds, times = accounts(scenario), scenario.times(0, days * scenario.periods)
    return {
        "day": ("day", times[:: scenario.periods], {"long_name": "start of the market day"}),
        **{dim: text(dim, (row.name for row in rows)) for dim, rows in tables.items()},
        "technology": text("unit", (unit.technology for unit in scenario.units)),
        "unit_bus": text("unit", (unit.bus for unit in scenario.units)),
        "user_bus": text("user", (user.bus for user in scenario.users)),
        "trader": text("trader", scenario.traders),
        "account": text("account", kinds),
        "kind": text("account", kinds.values()),
        "strategy": text("account", (strategies.get(name, "") for name in kinds)),
        "item": text("item", items(scenario)),
        "product": text("product", RESERVE_PRODUCTS),
        "service": text("service", SERVICES),
        "direction": text("direction", ("up", "down")),
        "start_type": text("start_type", START_TYPES),
    }
