"""The ways to tamper with a correct result."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from spotlab import Result


@dataclass(frozen=True, eq=False)
class Added:
    """`change` is added to a recorded variable, at a position on its first axes."""

    honest: Callable[[], Result]
    variable: str
    position: int | tuple
    change: object

    def tampered(self):
        result = self.honest()
        tree = result.tree.copy()
        values = tree[self.variable].to_numpy().copy()
        values[self.position] += self.change
        tree[self.variable] = tree[self.variable].copy(data=values)
        return result.scenario, tree


class Declared:
    """The result stays as it is, and one row of its scenario has other limits."""

    def __init__(self, honest, table, name, **changes):
        self.honest = honest
        self._table = table
        self._name = name
        self._changes = changes

    def tampered(self):
        result = self.honest()
        rows = [
            row.replace(**self._changes) if row.name == self._name else row
            for row in getattr(result.scenario, self._table)
        ]
        return result.scenario.replace(**{self._table: rows}), result.tree


class Ruled:
    """The result stays as it is, and its scenario has other rules."""

    def __init__(self, honest, settings):
        self.honest = honest
        self._settings = settings

    def tampered(self):
        result = self.honest()
        return result.scenario.with_settings(self._settings), result.tree


class Retired:
    """The result stays as it is, and says that one agent had retired before its first day."""

    def __init__(self, honest, name):
        self.honest = honest
        self._name = name

    def tampered(self):
        result = self.honest()
        tree = result.tree.copy()
        tree.attrs["retired"] = json.dumps({self._name: 0})
        return result.scenario, tree
