"""From blocks of days to one labelled tree, and back to the records of each day."""

import dataclasses
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from spotlab.agents.information import Actual
from spotlab.market.records.arrays import fields_of, widened
from spotlab.market.records.ledger import STAGES, Ledger, MarketDay, accounts, items
from spotlab.market.records.meters import Meters
from spotlab.market.records.outcome import PENALTIES, ClearingResult, Schedule
from spotlab.market.records.trade import Trade
from spotlab.market.register import START_TYPES
from spotlab.results.io.netcdf import FORMAT_VERSION, packed, packed_offers
from spotlab.results.io.recorder import PARTS, RecordedDays, about, block_records
from spotlab.results.pieces import piece_slices
from spotlab.scenarios.retirement import Retirements, with_outages
from spotlab.scenarios.rules import RESERVE_PRODUCTS, SERVICES
from spotlab.scenarios.scenario import Scenario
from spotlab.version import __version__

R = TypeVar("R")
# A custom constraint's position, a day, and the amount. That is None if it could not be checked.
Breach = tuple[int, int, float | None]


@dataclass(frozen=True)
class RunNotes:
    """What a run knows beside its arrays.

    Attributes:
        strategies: The class name of each agent's strategy.
        findings: What the audit found, or None if it was switched off.
        learned: Each learner's state.
        constraints: The names of the custom constraints.
        breaches: Each day on which delivery broke one of them.
        custom_items: The ledger items of the user's own settlement rules.
        warnings: Where the strategies departed from the historical offers.
        retired: For each agent that was removed, the first day without it.
    """

    strategies: Mapping[str, str]
    findings: Sequence[str] | None
    learned: Mapping[str, Any]
    constraints: Sequence[str] = ()
    breaches: Sequence[Breach] = ()
    custom_items: Sequence[str] = ()
    warnings: Sequence[str] = ()
    retired: Retirements = dataclasses.field(default_factory=dict)


class Layout:
    """The whole run's arrays: `daily` for every day, and the rest for the last `record_days`."""

    def __init__(self, scenario: Scenario, blocks: Iterable[RecordedDays]) -> None:
        self._scenario = scenario
        self.days = 0
        self._one_day: dict[str, tuple[tuple[int, ...], np.dtype]] = {}  # widest shape, and type
        for block in blocks:
            self.days = block.first + block.days
            for key, array in block.arrays.items():
                widest = self._one_day[key][0] if key in self._one_day else ()
                self._one_day[key] = max(widest, array.shape[1:]), array.dtype
        self.first = max(self.days - (scenario.record_days or self.days), 0)

    def _first_of(self, key: str) -> int:
        return 0 if key.startswith("daily/") else self.first

    def allocated(self, zeros: Callable[..., Any]) -> dict[str, Any]:
        """Empty arrays, made by `zeros`. Days lie end to end on any time axis."""
        arrays = {}
        for key, (shape, dtype) in self._one_day.items():
            days = self.days - self._first_of(key)
            shape = (days * shape[0], *shape[1:]) if about(key)["timed"] else (days, *shape)
            arrays[key] = zeros(shape, dtype=dtype)
        return arrays

    def placeholders(self) -> dict[str, np.ndarray]:
        """Arrays of the right shapes and types that take no memory."""
        return self.allocated(lambda shape, dtype: np.broadcast_to(np.zeros((), dtype), shape))

    def assembled(self, blocks: Iterable[RecordedDays], notes: RunNotes) -> xr.DataTree:
        """The whole run in memory."""
        arrays = self.allocated(np.zeros)
        for block in blocks:
            self.fill(arrays, block)
        return self.tree(arrays, notes)

    def _absent_from(self, block: RecordedDays) -> dict[str, np.ndarray]:
        """The fields that later blocks have, as when a later release resumes a run."""
        groups = {key.rpartition("/")[0] for key in block.arrays}
        return {
            key: np.full((block.days, *shape), about(key)["absent"]).astype(dtype)
            for key, (shape, dtype) in self._one_day.items()
            if key not in block.arrays and key.rpartition("/")[0] in groups
        }

    def fill(self, arrays: MutableMapping[str, Any], block: RecordedDays) -> None:
        """Write a block's days into their places."""
        for key, values in (self._absent_from(block) | dict(block.arrays)).items():
            field = about(key)
            first_day = block.first - self._first_of(key)
            values = values[max(-first_day, 0) :]
            start = max(first_day, 0)
            if values.ndim > 1:
                shape, _ = self._one_day[key]
                values = widened(values, shape[-1], field["dims"][-1])
            if values.size:
                if field["timed"]:
                    start *= values.shape[1]
                    values = values.reshape(-1, *values.shape[2:])
                array = arrays[key]
                array[start : start + len(values)] = values.astype(array.dtype, copy=False)

    def tree(self, arrays: Mapping[str, Any], notes: RunNotes) -> xr.DataTree:
        """The arrays in their groups, with labels and units."""
        scenario = self._scenario
        variables: dict[str, dict[str, Any]] = defaultdict(dict)
        for key, array in arrays.items():
            field = about(key)
            group, _, name = key.rpartition("/")
            dims = field["dims"] if field["timed"] else ("day", *field["dims"])
            units = field["units"].replace("money", scenario.currency)
            variables[group][name] = dims, array, {"units": units, "long_name": field["long_name"]}
        labels = _labels(scenario, notes)
        groups = {g: self._labelled(g, xr.Dataset(v), labels) for g, v in variables.items()}
        return with_scenario(scenario, notes, groups)

    def _labelled(self, group: str, data: xr.Dataset, labels: dict[str, Any]) -> xr.Dataset:
        scenario = self._scenario
        first = self._first_of(f"{group}/")
        times = scenario.times(first * scenario.periods, 1)[0]
        minutes = (self.days - first) * scenario.periods * scenario.period_minutes
        for dim, meaning in (("day", "market day"), ("time", "period")):
            if count := data.sizes.get(dim):
                starts = times + np.timedelta64(minutes // count, "m") * np.arange(count)
                labels = {dim: (dim, starts, {"long_name": f"start of the {meaning}"}), **labels}
        if "slot" in data.dims:  # a group may not differ from its parent in an axis's length
            data = data.rename_dims(slot=f"{group.rpartition('/')[2]}_slot")
        return data.assign_coords({k: v for k, v in labels.items() if v[0] in data.dims})


def assembled(scenario: Scenario, blocks: Sequence[RecordedDays], notes: RunNotes) -> xr.DataTree:
    return Layout(scenario, blocks).assembled(blocks, notes)


def with_scenario(
    scenario: Scenario, notes: RunNotes, groups: Mapping[str, xr.Dataset]
) -> xr.DataTree:
    text, series = packed(with_outages(scenario, notes.retired))
    attrs = {
        "format_version": FORMAT_VERSION,
        "spotlab_version": __version__,
        "seed": scenario.seed,
        "currency": scenario.currency,
        "audit_findings": json.dumps(notes.findings),
        "learned": json.dumps(notes.learned),
        "constraints": json.dumps(notes.constraints),
        "constraint_breaches": json.dumps(notes.breaches),
        "custom_items": json.dumps(notes.custom_items),
        "warnings": json.dumps(notes.warnings),
        "retired": json.dumps(notes.retired),
        "scenario": text,
    }
    groups = {**groups, **packed_offers(scenario.offers)}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups, "scenario": series})


def custom_items_of(tree: xr.DataTree) -> list[str]:
    """The ledger items of the user's own settlement rules. An older result has none."""
    names: list[str] = json.loads(tree.attrs.get("custom_items", "[]"))
    return names


def retirements_of(tree: xr.DataTree) -> dict[str, int]:
    """For each agent that was removed, the first day without it. An older result has none."""
    retired: dict[str, int] = json.loads(tree.attrs.get("retired", "{}"))
    return retired


def replayed(kind: type[R], data: xr.Dataset, day: int, days: int) -> R:
    """The record of one day, as it was given to the recorder."""
    values = {}
    for name, field in fields_of(kind):
        if name not in data.variables:  # the file is older than the field
            sizes = {
                "slack": len(PENALTIES),
                **data.sizes,
                "time": data.sizes.get("time", 0) // days,
            }
            values[name] = np.full([sizes.get(dim, 0) for dim in field["dims"]], field["absent"])
        elif field["timed"]:
            periods = data.sizes["time"] // days
            values[name] = data.variables[name][day * periods : (day + 1) * periods].values
        else:
            values[name] = data.variables[name][day].values
    return kind(**values)


def replayed_days(
    tree: xr.DataTree, last: int | None = None
) -> Iterator[tuple[MarketDay, Ledger, Any]]:
    """What the auditor was given, day by day."""
    groups = {
        node.path.lstrip("/"): node.to_dataset()
        for node in tree.subtree
        if node.path not in ("/", "/daily", "/scenario")
    }
    kept_days = groups["day_ahead"].sizes["day"]
    dropped_days = tree["daily"].sizes["day"] - kept_days
    wanted = range(kept_days)[-(last or kept_days) :]
    bytes_a_day = sum(data.nbytes for data in groups.values()) // kept_days
    for piece in piece_slices(len(wanted), bytes_a_day * len(wanted)):
        days = wanted[piece]
        loaded = {group: _loaded(data, days, kept_days) for group, data in groups.items()}
        for position, day in enumerate(days):
            yield _replayed_day(loaded, position, len(days), number=dropped_days + day)


def _loaded(data: xr.Dataset, days: range, of_days: int) -> xr.Dataset:
    """Some of a group's days, in memory."""
    periods = data.sizes.get("time", 0) // of_days
    chosen = {
        "day": slice(days.start, days.stop),
        "time": slice(days.start * periods, days.stop * periods),
    }
    return data.isel(chosen, missing_dims="ignore").load()


def _replayed_day(
    groups: Mapping[str, xr.Dataset], position: int, days: int, number: int
) -> tuple[MarketDay, Ledger, Any]:
    """The day at `position` among the groups' `days`, which is day `number` of the run."""

    def record(kind: type[R], group: str) -> R:
        return replayed(kind, groups[group], position, days)

    stages = {
        name: ClearingResult(
            schedule=record(Schedule, name),
            **{
                field: record(kind, f"{name}/{group}")
                for group, (field, kind) in PARTS.items()
                if f"{name}/{group}" in groups
            },
            records={
                group: record(kind, f"{name}/{group}")
                for group, kind in block_records().items()
                if f"{name}/{group}" in groups
            },
        )
        for name in STAGES
        if name in groups
    }
    actual = record(Actual, "real_time") if "real_time" in stages else None
    meters = None
    if "meters" in groups:
        meters = record(Meters, "meters")
        actual = record(Actual, "meters")
    trade = record(Trade, "inter_provincial") if "inter_provincial" in groups else None
    market = MarketDay(number, **stages, trade=trade, meters=meters, settles_day_ahead=True)
    return market, record(Ledger, "settlement"), actual


def _labels(scenario: Scenario, notes: RunNotes) -> dict[str, Any]:
    def text(dim: str, values: Any) -> tuple[str, np.ndarray]:
        return dim, np.array(list(values), dtype=str)

    tables: dict[str, Sequence[Any]] = {
        "bus": scenario.buses,
        "line": scenario.lines,
        "section": scenario.sections,
        "dc_line": scenario.dc_lines,
        "reservoir": scenario.reservoirs,
        "unit_group": scenario.groups,
        "limit": (*scenario.lines, *scenario.sections),
        "unit": scenario.units,
        "generator": scenario.generators,
        "renewable": scenario.renewables,
        "tie_line": scenario.tie_lines,
        "storage": scenario.storage,
        "user": scenario.users,
        "sender": scenario.active_senders,
    }
    kinds = accounts(scenario)
    return {
        **{dim: text(dim, (row.name for row in rows)) for dim, rows in tables.items()},
        "technology": text("unit", (unit.technology for unit in scenario.units)),
        "unit_bus": text("unit", (unit.bus for unit in scenario.units)),
        "user_bus": text("user", (user.bus for user in scenario.users)),
        "trader": text("trader", scenario.traders),
        "account": text("account", kinds),
        "kind": text("account", kinds.values()),
        "strategy": text("account", (notes.strategies.get(name, "") for name in kinds)),
        "item": text("item", [*items(scenario), *notes.custom_items]),
        "product": text("product", RESERVE_PRODUCTS),
        "slack": text("slack", PENALTIES),
        "service": text("service", SERVICES),
        "direction": text("direction", ("up", "down")),
        "start_type": text("start_type", START_TYPES),
    }
