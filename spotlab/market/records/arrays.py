"""Dataclass fields that know their axes and units, so that records can be cut, joined and saved."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

R = TypeVar("R")
IN_SAMPLES = "_in_samples"  # ends the name of the group that holds a block's record in samples
_FIELDS: dict[type, list[tuple[str, Mapping[str, Any]]]] = {}


class SlackWords(NamedTuple):
    """How the warnings, `explain` and the table of slacks speak of a slack.

    Attributes:
        kind: A few words that name it.
        sentence: What happened, with `{place}` and `{amount}`, and no capital or full stop.
    """

    kind: str
    sentence: str


def over(
    axes: str,
    units: str,
    meaning: str,
    *,
    absent: float = np.nan,
    slack: SlackWords | None = None,
    binding: str | None = None,
) -> Any:
    """An array field, which is recorded, labelled and saved with no further code.

    Args:
        axes: Its axes' names, with spaces between. `time` comes first if it is there.
        units: In these, `money` stands for the scenario's currency.
        meaning: The variable's long name.
        absent: Its value on the days of a file that was stored before the field existed.
        slack: For a slack `[time, place]` in a block's record, the words that report it.
        binding: For a shadow price `[time, place]` in a block's record, how `explain` names the
            limit, such as "the energy limit of {place}".
    """
    dims = tuple(axes.split())
    metadata = {
        "dims": dims,
        "units": units,
        "long_name": meaning,
        "timed": dims[:1] == ("time",),
        "absent": absent,
        "slack": slack,
        "binding": binding,
    }
    return dataclasses.field(metadata=metadata)


def fields_of(kind: Any) -> list[tuple[str, Mapping[str, Any]]]:
    if kind not in _FIELDS:
        _FIELDS[kind] = [(field.name, field.metadata) for field in dataclasses.fields(kind)]
    return _FIELDS[kind]


@cache
def by_sample(kind: Any) -> Any:
    """The class of a block's record in samples: the same fields, with `sample` after `time`."""
    fields = [
        (
            name,
            np.ndarray,
            dataclasses.field(metadata={**about, "dims": ("time", "sample", *about["dims"][1:])}),
        )
        for name, about in fields_of(kind)
    ]
    namespace = {"GROUP": kind.GROUP + IN_SAMPLES}
    return dataclasses.make_dataclass(
        f"{kind.__name__}InSamples", fields, namespace=namespace, frozen=True, eq=False
    )


def documented(kind: type[R]) -> type[R]:
    """Add a record's fields, with their axes, units and meanings, to its docstring."""
    lines = [
        f"    {name}: `[{', '.join(about['dims'])}]`, in {about['units']}: {about['long_name']}."
        for name, about in fields_of(kind)
    ]
    kind.__doc__ = "\n".join([inspect.cleandoc(kind.__doc__ or ""), "", "Attributes:", *lines])
    return kind


def during(record: R, periods: slice | np.ndarray) -> R:
    """The record in some of its periods. Fields without a time axis stay as they are."""
    values = vars(record)
    kind = type(record)
    return kind(
        **{
            name: values[name][periods] if about["timed"] else values[name]
            for name, about in fields_of(kind)
        }
    )


def averaged(record: R, parts: int) -> R:
    """The record in periods that are `parts` times as long."""
    values = vars(record)
    kind = type(record)
    return kind(
        **{
            name: in_groups(values[name], parts).mean(axis=1) if about["timed"] else values[name]
            for name, about in fields_of(kind)
        }
    )


def in_groups(array: np.ndarray, parts: int) -> np.ndarray:
    """`[long period, part, ...]` from `[period, ...]`."""
    return array.reshape(len(array) // parts, parts, *array.shape[1:])


def joined(records: Sequence[R], rest_from: int = 0) -> R:
    """Records end to end. Fields without a time axis come from one of them."""
    kind = type(records[0])
    values = dict(vars(records[rest_from]))
    for name, about in fields_of(kind):
        if about["timed"]:
            parts = [getattr(record, name) for record in records]
            width = max(part.shape[-1] for part in parts)
            values[name] = np.concatenate(
                [widened(p, width, about["dims"][-1]) if p.ndim > 1 else p for p in parts]
            )
    return kind(**values)


def widened(array: np.ndarray, width: int, axis: str) -> np.ndarray:
    """With a longer last axis: an offer repeats its last step, a history gains NaN, others 0."""
    if array.shape[-1] == width:
        return array
    padding = [(0, 0)] * (array.ndim - 1) + [(0, width - array.shape[-1])]
    if axis == "step":
        return np.pad(array, padding, "edge")
    return np.pad(array, padding, constant_values=np.nan if axis == "iteration" else 0)
