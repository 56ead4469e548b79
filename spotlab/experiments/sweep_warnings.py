"""The warnings of a sweep's runs: catching Python's, and grouping those that say the same."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

_BEFORE_FAILING = "Before it failed, the run warned: "
_MOST_IN_A_RUN = 50  # of Python's warnings, as a strategy may give a new one each day
_NUMBER = re.compile(r"(?<!\w)-?\d[\d,]*(\.\d+)?")  # but not the end of a name, as in unit_3
# These tell of the process, and so would differ with the number of workers.
_IGNORED = (ImportWarning, PendingDeprecationWarning, ResourceWarning)


@contextmanager
def python_warnings() -> Iterator[list[str]]:
    """Collects each different warning as text. An error takes them along as notes."""
    caught: list[str] = []

    def keep(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        text = f"{category.__name__}: {message}"
        if len(caught) > _MOST_IN_A_RUN or text in caught:
            return
        is_full = len(caught) == _MOST_IN_A_RUN
        caught.append(f"Only {_MOST_IN_A_RUN} of Python's warnings are kept." if is_full else text)

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        for category in _IGNORED:
            warnings.simplefilter("ignore", category)
        warnings.showwarning = keep
        try:
            yield caught
        except Exception as error:
            for text in caught:
                error.add_note(_BEFORE_FAILING + text)
            raise


def warnings_before(error: Exception) -> list[str]:
    """What `python_warnings` had collected when this error ended a run."""
    notes = getattr(error, "__notes__", [])
    return [n.removeprefix(_BEFORE_FAILING) for n in notes if n.startswith(_BEFORE_FAILING)]


def grouped(runs: Sequence[tuple[str, str]]) -> pd.DataFrame:
    """A row for each warning, whatever its numbers. A run is its label and its lines of text."""
    examples: dict[str, tuple[str, str]] = {}
    positions: dict[str, set[int]] = defaultdict(set)
    for position, (label, lines) in enumerate(runs):
        for text in lines.splitlines():
            wording = _NUMBER.sub("#", text)
            examples.setdefault(wording, (label, text))
            positions[wording].add(position)
    rows = [(len(positions[wording]), *example) for wording, example in examples.items()]
    table = pd.DataFrame(rows, columns=["runs", "first_run", "warning"])
    return table.sort_values("runs", ascending=False, kind="stable", ignore_index=True)
