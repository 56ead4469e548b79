"""The slacks and shadow prices that constraint blocks record for themselves."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from spotlab.market.records.arrays import IN_SAMPLES, SlackWords, fields_of
from spotlab.results.io.recorder import block_records
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats


def slack_sentences() -> dict[str, str]:
    """What each kind of a block's slack says happened."""
    fields = (about for kind in block_records().values() for _, about in fields_of(kind))
    return dict(about["slack"] for about in fields if about["slack"])


def slacks(
    stage: xr.DataTree, in_samples: bool = False
) -> Iterator[tuple[xr.DataArray, SlackWords]]:
    """Each slack `(time, place)` of a stage, or `(time, sample, place)` of its samples."""
    for group, name, words in _marked(stage, "slack"):
        if group.endswith(IN_SAMPLES) == in_samples:
            yield stage.children[group].to_dataset()[name], words


def shadow_prices(
    stage: xr.DataTree, t: int, day: int, adds_samples: bool
) -> Iterator[tuple[xr.DataArray, str]]:
    """Each shadow price `(place)` in one period, with the words that name its limit.

    With `adds_samples`, a limit that holds in samples has their expected shadow price added.
    """
    for group, name, words in _marked(stage, "binding"):
        if group.endswith(IN_SAMPLES):
            continue
        price = stage.children[group].to_dataset()[name].isel(time=t)
        if adds_samples and (samples := stage.children.get(group + IN_SAMPLES)):
            probability = stage.children["samples"].to_dataset()["probability"].isel(day=day)
            price = price + (samples.to_dataset()[name].isel(time=t) * probability).sum("sample")
        yield price, words


def opportunity_costs(scenario: Scenario, shadow_prices: Iterable[xr.DataArray]) -> Floats:
    """`[unit]`: the shadow prices of the limits that each unit's output counts toward."""
    members: dict[Hashable, dict[str, Sequence[str]]] = {
        "generator": {unit.name: [unit.name] for unit in scenario.generators},
        "unit_group": {group.name: group.units for group in scenario.groups},
        "reservoir": {
            reservoir.name: [g.name for g in scenario.generators if g.reservoir == reservoir.name]
            for reservoir in scenario.reservoirs
        },
    }
    cost = dict.fromkeys((unit.name for unit in scenario.units), 0.0)
    for prices in shadow_prices:
        for place, units in members.get(prices.dims[0], {}).items():
            for unit in units:
                cost[unit] += float(prices.loc[place])
    return np.array(list(cost.values()))


def _marked(stage: xr.DataTree, mark: str) -> Iterator[tuple[str, str, Any]]:
    """The group, name and words of each recorded field that has this mark."""
    for group, kind in block_records().items():
        if group in stage.children:
            yield from (
                (group, name, about[mark]) for name, about in fields_of(kind) if about[mark]
            )
