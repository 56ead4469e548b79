"""The second stage: reserve deployed, wind spilled and load shed in each sample."""

import numpy as np
import pandas as pd

from spotlab.market.formulation.axes import ModelSize, Scope, along, axis
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.network import Network
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.ramping import Ramping
from spotlab.market.formulation.reserve import BALANCING_DOWN, BALANCING_UP, Reserve
from spotlab.market.formulation.slacks import Slacks
from spotlab.market.register import Register
from spotlab.market.solving.program import Program


class Recourse:
    """Generators move within their reserve and farms within the sample. Other units stay."""

    def __init__(
        self,
        program: Program,
        time: pd.Index,
        register: Register,
        room: ModelSize,
        slacks: Slacks,
        offers: Offers,
        commitment: Commitment,
        reserve: Reserve,
        network: Network,
    ) -> None:
        assert register.rules.samples
        self._register, self._slacks = register, slacks
        sample, unit = axis("sample", register.rules.samples.count), offers.unit
        self._scope = scope = Scope([time, sample], np.zeros((len(sample), 1)))
        moves = along(unit.to_numpy() < register.renewable_span.stop, unit)
        with program.prefixed("sample_"):
            self.dispatch = program.variable("dispatch", [time, sample, unit], lower=-np.inf)
            self.up, self.down = (
                program.variable(way, [time, sample, unit], mask=moves) for way in ("up", "down")
            )
            moved = self.dispatch.var - scope.each(offers.dispatch.var)
            program.constrain("deployment", moved - self.up.var + self.down.var == 0)
            if len(generator := commitment.on.var.indexes["unit"]):
                up, down = (way.var.sel(unit=generator) for way in (self.up, self.down))
                program.constrain("deploy_up", up - scope.each(reserve.held[BALANCING_UP].var) <= 0)
                program.constrain(
                    "deploy_down", down - scope.each(reserve.held[BALANCING_DOWN].var) <= 0
                )
            self.ramping = Ramping(program, scope, register, self.dispatch.var, commitment, reserve)
            self.demand = Demand(program, scope, register, room, slacks, network.demand)
            self.network = Network(
                program,
                scope,
                register,
                room,
                network.grid,
                self.dispatch,
                self.demand,
                slacks,
                network,
            )

    def load(self, inputs: ClearingInputs) -> None:
        assert inputs.samples
        book, farms = inputs.book, self._register.renewable_span
        self._inputs = inputs
        self.ramping.load(inputs)
        self.dispatch.lower[..., farms] = 0
        self.dispatch.upper[..., farms] = np.minimum(
            inputs.samples.farm_mw, inputs.available_mw[:, None, farms]
        )
        self.load_change_mw = np.maximum(
            inputs.samples.load_change_mw,
            np.where(self._register.user_injects, -np.inf, -book.fixed_demand.clip(min=0))[:, None],
        )
        self.weigh(True)

    def weigh(self, counted: bool) -> None:
        """Give each sample its probability, or none while energy is cleared alone."""
        assert self._inputs.samples
        self.counted, book, hours = counted, self._inputs.book, self._scope.hours
        hours[:, 0] = self._inputs.samples.probability * self._register.hours * counted  # type: ignore[index]
        self._slacks.charge({})
        up, down = np.moveaxis(book.deployment_price, -1, 0)[:, :, None]
        self.up.cost[:], self.down.cost[:] = up * hours, -down * hours
