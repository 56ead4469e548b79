"""How two scenarios differ, in words."""

from collections.abc import Iterator
from typing import Any

from spotlab.scenarios.scenario import SERIES, Scenario


def differences(before: Scenario, now: Scenario) -> list[str]:
    """What would change a run. Notes do not, and a later release may word them otherwise."""
    old, new = (scenario.model_dump(exclude={*SERIES, "notes"}) for scenario in (before, now))
    series = (name for name in (*SERIES, "offers") if getattr(before, name) != getattr(now, name))
    return [*_changes("", old, new), *(f"{name} changed" for name in series)]


def _changes(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, tuple | list) and isinstance(new, tuple | list) and len(old) == len(new):
        for i, (a, b) in enumerate(zip(old, new, strict=True)):
            yield from _changes(f"{key}.{a.get('name', i) if isinstance(a, dict) else i}", a, b)
    elif isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _changes(f"{key}.{name}".lstrip("."), old.get(name), new.get(name))
    elif old != new:
        short = len(repr(old) + repr(new)) < 60
        yield f"{key} was {old}, and is now {new}" if short else f"{key} changed"
