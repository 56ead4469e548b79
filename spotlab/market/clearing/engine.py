"""One stage's clearing engine: it keeps a model, and clears one set of inputs after another."""

import copy

import numpy as np
import pandas as pd

from spotlab.market.clearing.cooptimisation import cooptimisation_for
from spotlab.market.clearing.extraction import read_balancing
from spotlab.market.clearing.runs import ClearingRuns
from spotlab.market.errors import SolverError
from spotlab.market.formulation.axes import ModelSize
from spotlab.market.formulation.custom import CustomConstraints, label, names_of
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.model import MarketModel
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.balancing import Balancing
from spotlab.market.records.outcome import ClearingResult, Schedule
from spotlab.market.register import Register
from spotlab.scenarios.series import Ints

# Limits that were added to a model together, and the position of their network in it.
AddedLimits = tuple[int, Ints]


class ClearingEngine:
    """It remembers its model, the limits that it found congested, and the solver's basis.

    Args:
        register: The participants' limits, in the periods of the stage.
        grid: The power flow.
    """

    def __init__(self, register: Register, grid: PowerFlow) -> None:
        self.register = register
        self._grid = grid
        self._cooptimise = cooptimisation_for(register)
        self._runs: ClearingRuns | None = None  # until the first bids show the model's size

    @property
    def watched(self) -> Ints:
        """The flow limits that its model holds."""
        return self._runs.model.network.watched if self._runs else np.zeros(0, np.intp)

    def clear(self, inputs: ClearingInputs, congested: Ints | None = None) -> ClearingResult:
        """Commit, dispatch and price.

        Args:
            inputs: The bids, limits and state.
            congested: Flow limits that another stage has found to matter.

        Raises:
            SolverError: If no schedule is found. It names any custom constraints that are why.
        """
        try:
            return self._cleared(inputs, congested)
        except SolverError as error:
            if culprits := self._constraints_in_the_way(inputs):
                raise SolverError(f"{self._cannot_meet(culprits, inputs)} {error}") from error
            raise

    def _cleared(self, inputs: ClearingInputs, congested: Ints | None = None) -> ClearingResult:
        runs = self._runs_for(inputs)
        if congested is not None and len(new := np.setdiff1d(congested, self.watched)):
            runs.model.network.watch(new)
        runs.model.load(inputs)
        return self._cooptimise(runs)

    def _constraints_in_the_way(self, inputs: ClearingInputs) -> list[int]:
        """Custom constraints that fail together, though not if any one of them is left out."""
        constraints = self.register.constraints
        culprits = list(range(len(constraints)))
        for left_out in range(len(constraints)):
            others = [k for k in culprits if k != left_out]
            register = copy.copy(self.register)
            register.constraints = [constraints[k] for k in others]
            try:
                ClearingEngine(register, self._grid)._cleared(inputs)
            except SolverError:
                culprits = others
        return culprits

    def _cannot_meet(self, culprits: list[int], inputs: ClearingInputs) -> str:
        register, scenario = self.register, self.register.declared
        names = names_of(register.constraints)
        labels = " and ".join(label(names, k) for k in culprits)
        what = f"constraint {labels}" if len(culprits) == 1 else f"constraints {labels} together"
        first = register.period_of(inputs.before)
        begins = pd.Timestamp(scenario.times(first, 1)[0])
        return (
            f"No schedule was found that meets the custom {what} on day "
            f"{first // scenario.periods + 1}, in the {register.stage.replace('_', '-')} clearing "
            f"from {begins:%Y-%m-%d %H:%M}. Loosen the limit, or return None for that clearing."
        )

    def replay(self, inputs: ClearingInputs, schedule: Schedule) -> Balancing | None:
        """How a schedule and its reserve would fare in other samples.

        Args:
            inputs: Those that it was cleared on, with the other samples.
            schedule: The schedule to hold.
        """
        runs = self._runs_for(inputs)
        model = runs.model
        model.load(inputs)
        model.commitment.restrict(schedule.on, schedule.on)
        if model.export:
            model.fix_export(schedule.export)
        return read_balancing(model, runs.balancing_run(schedule, buys_reserve=False))

    def forget(self) -> None:
        """Drop the basis, so that what follows depends on `shape` alone."""
        if self._runs:
            self._runs.sced.solver.forget()

    def shape(self) -> tuple[ModelSize, list[AddedLimits]] | None:
        """What `rebuild` needs: the model's size, and the limits added to it, in order."""
        if not self._runs:
            return None
        model = self._runs.model
        added = [
            (first_row, position, limits)
            for position, network in enumerate(model.networks)
            for first_row, limits in network.added
        ]
        by_row = sorted(added, key=lambda entry: entry[0])
        return model.size, [(position, limits) for _, position, limits in by_row]

    def rebuild(
        self, size: ModelSize, added: list[AddedLimits], inputs: ClearingInputs | None = None
    ) -> None:
        """Build the model that `shape` described.

        Args:
            size: The steps, blocks and topologies that it holds.
            added: The flow limits to add to it, in order.
            inputs: The coming clearing, for which any custom constraints are written.
        """
        model = MarketModel(self.register, self._grid, size)
        if inputs and (custom := _custom_constraints(model)):
            custom.load(inputs)  # before the limits, so that rows have one order in every build
        for position, limits in added:
            model.networks[position].watch(limits)
        self._runs = ClearingRuns(model)

    def _runs_for(self, inputs: ClearingInputs) -> ClearingRuns:
        """The model is built anew for larger bids, other topologies or other custom constraints."""
        size = self._runs.model.size if self._runs else ModelSize.usual(self.register)
        is_rolling = self.register.stage == "real_time"
        needed = size.widened_for(inputs.book).fitted_to(inputs.grid, is_rolling)
        if self._runs is None or needed is not size:
            # Other topologies find their own limits, so that those of past outages do not pile up.
            keeps_limits = len(self.watched) and needed.topologies is size.topologies
            self.rebuild(needed, [(0, self.watched)] if keeps_limits else [], inputs)
        elif (custom := _custom_constraints(self._runs.model)) and not custom.fits(inputs):
            shape = self.shape()
            assert shape
            self.rebuild(*shape, inputs)
        assert self._runs
        return self._runs


def _custom_constraints(model: MarketModel) -> CustomConstraints | None:
    if not model.register.constraints:
        return None
    return next(block for block in model.blocks if isinstance(block, CustomConstraints))
