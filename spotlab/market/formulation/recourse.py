"""The second stage: reserve deployed, wind spilled and load shed in each sample."""

import numpy as np

from spotlab.market.formulation.axes import Scope, along, axis
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.network import Network
from spotlab.market.formulation.ramping import Ramping
from spotlab.market.formulation.reserve import BALANCING_DOWN, BALANCING_UP, Reserve
from spotlab.scenarios.series import Floats


class Recourse(Block):
    """Generators move within their reserve and farms within the sample. Other units stay."""

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return parts.register.rules.samples is not None

    def __init__(self, parts: ModelParts) -> None:
        self._register = register = parts.register
        self._slacks = parts.slacks
        assert register.rules.samples
        sample = axis("sample", register.rules.samples.count)
        self._weights_h = np.zeros((len(sample), 1))  # hours times probability; `weigh` sets them
        scope = Scope([parts.time, sample], self._weights_h)
        with parts.program.prefixed("sample_"):
            self._add_deployment(parts, scope)
            in_samples = parts.in_samples(scope, self.dispatch)
            self.blocks = [in_samples.add(kind) for kind in parts.blocks if kind.holds_in_samples]
        self.ramping = in_samples.get(Ramping)
        self.demand = in_samples.get(Demand)
        self.network = in_samples.get(Network)

    def _add_deployment(self, parts: ModelParts, scope: Scope) -> None:
        program, held = parts.program, parts.get(Reserve).held
        coords = [*scope.axes, parts.unit]
        can_move = along(parts.unit.to_numpy() < parts.register.producer_span.stop, parts.unit)
        self.dispatch = program.variable("dispatch", coords, lower=-np.inf)
        self.up = program.variable("up", coords, mask=can_move)
        self.down = program.variable("down", coords, mask=can_move)
        moved = self.dispatch.var - scope.each(parts.dispatch.var)
        program.constrain("deployment", moved - self.up.var + self.down.var == 0)
        if len(parts.generator):
            up = self.up.var.sel(unit=parts.generator)
            down = self.down.var.sel(unit=parts.generator)
            program.constrain("deploy_up", up - scope.each(held[BALANCING_UP].var) <= 0)
            program.constrain("deploy_down", down - scope.each(held[BALANCING_DOWN].var) <= 0)

    def load(self, inputs: ClearingInputs) -> None:
        assert inputs.samples
        self._inputs = inputs
        farms = self._register.renewable_span
        fixed_mw = inputs.book.fixed_demand
        for block in self.blocks:
            block.load(inputs)
        self.dispatch.lower[..., farms] = 0
        self.dispatch.upper[..., farms] = np.minimum(
            inputs.samples.farm_mw, inputs.available_mw[:, None, farms]
        )
        # An error cannot turn a load into an injection.
        least_change_mw = np.where(self._register.user_injects, -np.inf, -fixed_mw.clip(min=0))
        self._load_change_mw = np.maximum(inputs.samples.load_change_mw, least_change_mw[:, None])
        self.weigh(True)
        self.fix_load(fixed_mw)

    def fix_load(self, fixed_mw: Floats) -> None:
        """Each sample's load is the schedule's, `[period, user]`, plus its own error."""
        self.network.fix_load(fixed_mw[:, None] + self._load_change_mw)

    def weigh(self, counted: bool) -> None:
        """Give each sample its probability, or none while energy is cleared alone."""
        assert self._inputs.samples
        self.counted = counted
        self._weights_h[:, 0] = self._inputs.samples.probability * self._register.hours * counted
        self._slacks.charge({})
        for block in self.blocks:
            block.reweigh()
        up_price, down_price = self._inputs.book.deployment_prices()
        self.up.cost[:] = up_price * self._weights_h
        self.down.cost[:] = -down_price * self._weights_h
