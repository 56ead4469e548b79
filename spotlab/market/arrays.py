"""Dataclass fields that know their axes and units, so that results can record them."""

from dataclasses import field
from typing import Any


def over(axes: str, units: str, meaning: str) -> Any:
    """An array field. In `units`, `money` stands for the scenario's currency."""
    return field(metadata={"dims": tuple(axes.split()), "units": units, "long_name": meaning})
