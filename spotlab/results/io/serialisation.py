"""Program state as JSON, so that a checkpoint holds data and never code."""

from collections import deque
from typing import Any

import numpy as np

from spotlab.market import bids
from spotlab.market.audit.memory import Memory
from spotlab.market.formulation.axes import ModelSize
from spotlab.market.records.state import DayTotals, State, Water

# The tag under which each record is stored. Checkpoints hold these, so no tag may ever change,
# and a field that is added to a record needs a default.
_RECORDS: dict[str, Any] = {
    "State": State,
    "DayTotals": DayTotals,
    "Water": Water,
    "Memory": Memory,
    "Room": ModelSize,
    "Offer": bids.Offer,
    "ReserveOffer": bids.ReserveOffer,
    "RegulationOffer": bids.RegulationOffer,
    "StorageBid": bids.StorageBid,
    "DemandBid": bids.DemandBid,
}
_TAGS = {kind: tag for tag, kind in _RECORDS.items()}
_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "set": set}


def to_plain(value: Any) -> Any:
    """Raises TypeError for what cannot be kept."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is list:
        return list(map(to_plain, value))
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        return {"array": [value.ravel().tolist(), value.dtype.str, value.shape, kind is np.ndarray]}
    if kind is dict:
        return {"dict": [[to_plain(key), to_plain(item)] for key, item in value.items()]}
    if kind in _COLLECTIONS.values():
        return {kind.__name__: list(map(to_plain, value))}
    if kind is deque:
        return {"deque": [list(map(to_plain, value)), value.maxlen]}
    if kind is np.random.Generator and value.bit_generator.state["bit_generator"] == "PCG64":
        return {"random": value.bit_generator.state}
    if kind in _TAGS:
        return {_TAGS[kind]: {name: to_plain(item) for name, item in vars(value).items()}}
    raise TypeError(f"a {kind.__name__}")


def from_plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(from_plain, value))
    if not isinstance(value, dict):
        return value
    ((tag, held),) = value.items()
    match tag:
        case "array":
            array = np.array(held[0], held[1]).reshape(held[2])
            return array if held[3] else array[()]
        case "dict":
            return dict(from_plain(held))
        case "deque":
            return deque(from_plain(held[0]), held[1])
        case "random":
            rng = np.random.default_rng(0)
            rng.bit_generator.state = held
            return rng
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](from_plain(held))
    return _RECORDS[tag](**{name: from_plain(item) for name, item in held.items()})
