"""What the province would cost in each sample, for given imports."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from spotlab.market.formulation.axes import ModelSize, axis
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.model import MarketModel
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.arrays import averaged, in_groups
from spotlab.market.records.grid import GridLimits
from spotlab.market.records.trade import Bulletin
from spotlab.market.register import Register
from spotlab.market.solving.basis import Basis
from spotlab.market.solving.highs import WarmHighs
from spotlab.market.solving.program import Solution
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints
from spotlab.scenarios.uncertainty.sampler import Samples

# A model's size, and the groups of flow limits that were added to it, in order.
Shape = tuple[ModelSize, list[Ints]]


class Province:
    """The operator's own model of the day, with commitment relaxed and no later stage.

    Its periods are `parts` times as long as the market's. Without `grid`, no limit is watched.
    """

    def __init__(self, published: Scenario, parts: int, grid: bool) -> None:
        off = dict.fromkeys(("inter_provincial", "real_time", "regulation", "samples", "intervals"))
        self.scenario = published.model_copy(
            update={
                "period_minutes": published.period_minutes * parts,
                "periods_per_day": published.periods // parts,
                "rules": published.rules.model_copy(update=off | {"look_ahead_h": 0.0}),
                "tie_lines": [t.model_copy(update={"export_mw": 0}) for t in published.tie_lines],
            }
        )
        self._parts = parts
        self._has_grid = grid
        self._register = Register(self.scenario)
        self._grid = PowerFlow(self.scenario)
        self._size: ModelSize | None = None

    def sample_inputs(self, bulletin: Bulletin, samples: Samples) -> list[ClearingInputs]:
        """The day in each sample. The model is made ready for them."""
        register = self._register
        available_mw = in_groups(bulletin.available_mw, self._parts).min(axis=1)
        book = averaged(bulletin.book, self._parts)
        book = book.offering(register.tie_span, available_mw[:, register.tie_span])
        price = book.offer_price.copy()
        price[:, register.tie_span] = 0  # the bill is counted apart
        lowest_load_mw = np.where(register.user_injects, -np.inf, book.fixed_demand.clip(max=0))
        grid = self._grid_limits(bulletin)
        sample_inputs = []
        for s in range(len(samples.probability)):
            load_mw = np.maximum(book.fixed_demand + samples.load_change_mw[:, s], lowest_load_mw)
            sample = book.offering(register.renewable_span, samples.farm_mw[:, s])
            sample = replace(sample, offer_price=price, fixed_demand=load_mw)
            inputs = ClearingInputs.day_ahead(register, sample, bulletin.state, available_mw)
            sample_inputs.append(replace(inputs, grid=grid))
        held = self._size or ModelSize.usual(register)
        size = held.fitted_to(grid)
        for inputs in sample_inputs:
            size = size.widened_for(inputs.book)
        if size is not self._size:
            _, added = self.shape() or (size, [])
            self.build(size, added if size.topologies is held.topologies else [])
        return sample_inputs

    def _grid_limits(self, bulletin: Bulletin) -> GridLimits:
        """The published scenario lacks forced outages, but the bulletin has those under way."""
        register = self._register
        first = register.period_of(bulletin.state)
        if bulletin.line_available_mw is None:
            return register.grid.limits(first, register.periods)
        available_mw = in_groups(bulletin.line_available_mw, self._parts).min(axis=1)
        return register.grid.limits_within(first, available_mw)

    def shape(self) -> Shape | None:
        """What `build` needs to make the same model again."""
        if self._size is None:
            return None
        return self._size, [limits for _, limits in self.model.network.added]

    def forget(self) -> None:
        """Drop the basis, so that what follows depends on `shape` alone."""
        if self._size:
            self._solver.forget()

    def build(self, size: ModelSize, added: list[Ints]) -> None:
        """Make a model of this size, and add these groups of flow limits to it."""
        register = self._register
        self._size = size
        self.model = MarketModel(register, self._grid, size)
        program = self.model.program
        unit = pd.RangeIndex(register.tie_span.start, register.tie_span.stop, name="unit")
        with program.building():
            coords = [axis("time", register.periods), unit]
            self.landed = program.variable("landed", coords)
            refused = self.model.slacks.add("refused", coords, "floor", register.hours)
            taken = self.model.offers.dispatch.var.sel(unit=unit)
            program.constrain("landing", taken + refused.var - self.landed.var == 0)
        for limits in added:
            self.model.network.watch(limits)
        self._solver = WarmHighs(program)

    def load(self, inputs: ClearingInputs, landed_mw: Floats | None = None) -> None:
        """Load one sample, with imports fixed at `landed_mw[period, tie-line]`, or free."""
        self.model.load(inputs)
        self.landed.lower[:] = 0 if landed_mw is None else landed_mw
        self.landed.upper[:] = np.inf if landed_mw is None else landed_mw

    def load_mean(
        self, sample_inputs: list[ClearingInputs], weights: Floats, landed_mw: Floats | None = None
    ) -> None:
        """Load the weighted mean of the samples' bounds and right-hand sides.

        Samples differ in nothing else, and an LP's cost is convex in those. So for any imports,
        this costs no more than the weighted mean of the samples' costs.
        """
        program = self.model.program
        limits = program.lower, program.upper, program.rhs
        samples = []
        offsets = []
        for inputs in sample_inputs:
            self.load(inputs, landed_mw)
            samples.append([values.copy() for values in limits])
            offsets.append(program.offset)
        for values, in_samples in zip(limits, zip(*samples, strict=True), strict=True):
            by_sample = np.array(in_samples)  # [sample, label]
            differs = (by_sample != values).any(axis=0)
            values[differs] = weights @ by_sample[:, differs]
        program.offset = float(weights @ offsets)

    def watch_overloaded(self, inputs: ClearingInputs, solution: Solution) -> bool:
        """Add the flow limits that this sample's solution breaks. True if there were any."""
        self.model.fix_load(inputs.book.fixed_demand)
        return self._has_grid and self.model.watch_overloaded(solution)

    def dispatches(
        self, sample_inputs: list[ClearingInputs], landed_mw: Floats
    ) -> Iterator[Solution]:
        """Each objective is the sample's offered cost and penalties, without the import bill."""
        for inputs in sample_inputs:
            self.load(inputs, landed_mw)
            solution = self._solver.solve_lp()
            while self.watch_overloaded(inputs, solution):
                solution = self._solver.solve_lp()
            yield solution

    def solve(self) -> tuple[float, Basis]:
        """The cost of what is loaded, and an optimal basis. No flow limit is added."""
        return self._solver.solve_lp().objective, Basis.of(self._solver.handle)
