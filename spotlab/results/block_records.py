"""The slacks and shadow prices that constraint blocks record for themselves."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from spotlab.market.records.arrays import IN_SAMPLES, SlackWords, fields_of
from spotlab.results.io.recorder import block_records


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


def shadow_prices(stage: xr.DataTree, t: int, day: int) -> Iterator[tuple[xr.DataArray, str]]:
    """Each shadow price `(place)` in one period, with the words that name its limit.

    A limit that holds in samples has their expected shadow price added.
    """
    for group, name, words in _marked(stage, "binding"):
        if group.endswith(IN_SAMPLES):
            continue
        price = stage.children[group].to_dataset()[name].isel(time=t)
        if samples := stage.children.get(group + IN_SAMPLES):
            probability = stage.children["samples"].to_dataset()["probability"].isel(day=day)
            price = price + (samples.to_dataset()[name].isel(time=t) * probability).sum("sample")
        yield price, words


def _marked(stage: xr.DataTree, mark: str) -> Iterator[tuple[str, str, Any]]:
    """The group, name and words of each recorded field that has this mark."""
    for group, kind in block_records().items():
        if group in stage.children:
            yield from (
                (group, name, about[mark]) for name, about in fields_of(kind) if about[mark]
            )
