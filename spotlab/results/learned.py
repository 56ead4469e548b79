"""The table of what learners know."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

_COLUMNS = ["agent", "lever", "action", "tries", "value", "chance"]
_SITUATION_COLUMNS = ["from_hour", "tightness_above", "tightness_to"]


def learned_table(learned: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each agent, situation and action, from learners' states by agent."""
    states = {name: state for name, state in learned.items() if state}
    rows = [(name, *row) for name, state in states.items() for row in _rows(state)]
    table = pd.DataFrame(rows, columns=_COLUMNS + _SITUATION_COLUMNS)
    any_reads_the_day = any("situations" in state for state in states.values())
    return table if any_reads_the_day else table[_COLUMNS]


def _rows(state: Mapping[str, Any]) -> Iterator[tuple[Any, ...]]:
    hours = state.get("blocks") or [0.0]
    edges = [-np.inf, *state.get("tightness", ()), np.inf]
    for known in state.get("situations", [state]):
        tightness = known.get("tightness", 0)
        situation = hours[known.get("block", 0)], edges[tightness], edges[tightness + 1]
        tries, values = (known[key][known["state"]] for key in ("tries", "values"))
        for row in zip(known["actions"], tries, values, known["chances"], strict=True):
            yield known["lever"], *row, *situation
