"""Stores and DC lines, which an LP may run both ways at once in order to burn power."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.formulation.dc_lines import DcLines
from spotlab.market.formulation.storage import Storage
from spotlab.market.solving.program import Columns, Solution
from spotlab.scenarios.series import Ints


class OneWay:
    """The directions of a model's stores and DC lines, which are fixed only where they must be.

    Args:
        storage: The model's stores, if it has any.
        dc_lines: Its DC lines, in the schedule and in the samples that count.
    """

    def __init__(self, storage: Storage | None, dc_lines: Sequence[DcLines]) -> None:
        self._storage = storage
        self._dc_lines = [block for block in dc_lines if block.has_a_choice]
        self._blocks: list[Storage | DcLines] = [*filter(None, [storage]), *self._dc_lines]

    @property
    def binaries(self) -> list[Columns]:
        """The variables that choose the directions."""
        charging = [self._storage.charging] if self._storage else []
        return charging + [block.reverses for block in self._dc_lines]

    def is_broken(self, solution: Solution) -> bool:
        """Whether anything runs both ways at once."""
        return any(block.in_both_directions(solution).any() for block in self._blocks)

    def fix(self, solution: Solution, guide: Solution) -> None:
        """Hold what runs both ways in `solution` to the way that it leans in `guide`."""
        if storage := self._storage:
            storage.fix(storage.in_both_directions(solution), storage.leans_to_charge(guide))
        for block in self._dc_lines:
            block.fix(block.in_both_directions(solution), block.leans_backward(guide))

    def release(self) -> None:
        """Leave every direction free."""
        for block in self._blocks:
            block.release()

    def against_the_flow(self, solution: Solution) -> Ints:
        """The labels of the columns that would make anything run both ways at once."""
        labels = [block.against_the_flow(solution) for block in self._blocks]
        return np.concatenate([np.zeros(0, np.intp), *labels])
