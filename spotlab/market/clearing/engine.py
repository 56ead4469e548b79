"""Clearing one window after another, on a model that is kept."""

import numpy as np

from spotlab.market.clearing.cooptimisation import design_for
from spotlab.market.clearing.extraction import read_balancing
from spotlab.market.clearing.runs import ClearingRuns
from spotlab.market.formulation.axes import ModelSize
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.model import MarketModel
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.market.register import Register
from spotlab.scenarios.series import Ints


class ClearingEngine:
    """It remembers its model, the limits that it found congested, and the solver's basis."""

    def __init__(self, register: Register, grid: PowerFlow) -> None:
        self._register, self._grid = register, grid
        self._clearing: ClearingRuns | None = None
        self._design = design_for(register)

    @property
    def watched(self) -> Ints:
        return self._clearing.model.network.watched if self._clearing else np.zeros(0, np.intp)

    def clear(self, inputs: ClearingInputs, congested: Ints | None = None) -> ClearingResult:
        """`congested` are limits that another stage has found to matter."""
        clearing = self._clearing_for(inputs)
        model = clearing.model
        if congested is not None and len(new := np.setdiff1d(congested, self.watched)):
            model.network.watch(new)
        model.load(inputs)
        return self._design(clearing)

    def replay(self, inputs: ClearingInputs, schedule: Schedule) -> Balancing | None:
        """How a schedule and its reserve would fare in the window's samples."""
        clearing = self._clearing_for(inputs)
        clearing.model.load(inputs)
        clearing.model.commitment.restrict(schedule.on, schedule.on)
        if clearing.model.export:
            clearing.model.fix_export(schedule.export)
        solution = clearing.balance(schedule, buys_reserve=False)
        return read_balancing(clearing.model, solution)

    def forget(self) -> None:
        """Drop the basis, so that what follows depends on `shape` alone."""
        if self._clearing:
            self._clearing.forget()

    def shape(self) -> tuple[ModelSize, list[tuple[int, Ints]]] | None:
        """The model's room, and the limits that were added to it, in order."""
        if not self._clearing:
            return None
        model = self._clearing.model
        added = sorted(
            (row, k, limits)
            for k, network in enumerate(model.networks)
            for row, limits in network.added
        )
        return model.room, [(k, limits) for _, k, limits in added]

    def rebuild(self, room: ModelSize, added: list[tuple[int, Ints]]) -> None:
        model = MarketModel(self._register, self._grid, room)
        for k, limits in added:
            model.networks[k].watch(limits)
        self._clearing = ClearingRuns(model)

    def _clearing_for(self, inputs: ClearingInputs) -> ClearingRuns:
        old = self._clearing
        room = (old.model.room if old else ModelSize.usual(self._register)).widened_for(inputs.book)
        if old and room is old.model.room:
            return old
        model = MarketModel(self._register, self._grid, room)
        if len(self.watched):
            model.network.watch(self.watched)
        self._clearing = ClearingRuns(model)
        return self._clearing
