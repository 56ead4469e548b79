"""State of charge, and the choice between charging and discharging."""

from dataclasses import dataclass

import numpy as np

from spotlab.market.formulation.axes import Expression, along, axis, earlier
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.offers import Offers
from spotlab.market.records.arrays import widened
from spotlab.market.register import StorageLimits
from spotlab.market.solving.program import Program, Solution
from spotlab.scenarios.series import Bools, Floats, Ints

IDLE_MW = 1e-6


@dataclass(frozen=True, eq=False)
class FinalCharge:
    """The charge that each store should end with, and the money per MWh that rides on it."""

    mwh: Floats
    penalty: Floats | float  # for ending below it
    reward: Floats | float = 0.0  # for ending above it


class StateOfCharge:
    """A store's physics, which the operator's model and a store's own plan share.

    Only the charge above the minimum decays, so a store that is left alone stays within its limits.

    Args:
        program: The program to add it to.
        limits: The stores' limits.
        hours: The length of a period.
        discharge: MW over `time` and `unit`: an offer's steps, or a plan's variable.
        charge_steps: How many steps a bid to charge may have.

    Attributes:
        charge: MW bought in each `step`.
        charged: Their sum, over `time` and `unit`.
    """

    def __init__(
        self,
        program: Program,
        limits: StorageLimits,
        hours: float,
        discharge: Expression,
        charge_steps: int = 1,
    ) -> None:
        self._limits = limits
        self._hours = hours
        self._retention = limits.retention(hours)
        time, unit = discharge.indexes["time"], discharge.indexes["unit"]
        self.charge = program.variable("charge", [time, unit, axis("step", charge_steps)])
        self.charged = self.charge.var.sum("step")
        self.charging = program.variable("charging", [time, unit], upper=1)
        self.soc = program.variable("soc", [time, unit])
        self.short = program.variable("soc_shortage", [unit])
        self.spare = program.variable("spare_soc", [unit])
        self.soc.lower[:] = limits.min_soc_mwh
        self.soc.upper[:] = limits.energy_mwh

        soc = self.soc.var
        kept = earlier(self.soc.times(self._retention))
        stored = self.charge.times(hours * limits.charge_efficiency[:, None]).sum("step")
        drawn = along(hours / limits.discharge_efficiency, unit) * discharge
        self._balance = program.constrain("state_of_charge", soc - kept - stored + drawn == 0)
        self._balance.rhs[:] = self._undecaying_mwh = (1 - self._retention) * limits.min_soc_mwh
        program.constrain("charge_limit", self.charged - self.charging.times(limits.charge_mw) <= 0)
        discharge_limit = program.constrain(
            "discharge_limit", discharge + self.charging.times(limits.power_mw) <= 0
        )
        discharge_limit.rhs[:] = limits.power_mw
        final = soc.isel(time=[-1]).sum("time")
        self._final = program.constrain("final_soc", final + self.short.var - self.spare.var == 0)

    def load_bids(
        self, soc_mwh: Floats, charge_mw: Floats, price: Floats, final: FinalCharge
    ) -> None:
        """From `soc_mwh`, a store may charge `charge_mw[period, store, step]` at `price`."""
        limits = self._limits
        began_mwh = np.clip(soc_mwh, limits.min_soc_mwh, limits.energy_mwh)
        self._balance.rhs[0] = self._retention * began_mwh + self._undecaying_mwh
        self.charge.upper[:] = charge_mw
        self.charge.cost[:] = -price * self._hours
        self._final.rhs[:] = np.minimum(final.mwh, limits.energy_mwh)
        self.short.cost[:] = final.penalty
        self.spare.cost[:] = -final.reward
        self.release()

    def release(self) -> None:
        """Leave each store's direction free."""
        self.charging.lower[:] = 0
        self.charging.upper[:] = 1

    def fix(self, where: Bools, charging: Bools) -> None:
        """Fix the direction in some periods. Both arrays are `[period, store]`."""
        self.charging.lower[where] = self.charging.upper[where] = charging[where]

    def value(self, solution: Solution) -> Floats:
        """`[period, store]`: what a MWh more that is stored in the period is worth."""
        return 0.0 - solution.dual(self._balance)

    def both_ways(self, solution: Solution, discharge_mw: Floats) -> Bools:
        """`[period, store]`: where a relaxed solution charges and discharges at once."""
        return np.minimum(solution.value(self.charge).sum(axis=2), discharge_mw) > IDLE_MW


class Storage(StateOfCharge, Block):
    """Stores in the market. Each discharges through the steps of its offer."""

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return bool(len(parts.register.stores.power_mw))

    def __init__(self, parts: ModelParts) -> None:
        self._program = parts.program
        self._register = register = parts.register
        self._offers = parts.get(Offers)
        self._span = register.storage_span
        discharge = self._offers.step.var.isel(unit=self._span).sum("step")
        super().__init__(
            parts.program, register.stores, register.hours, discharge, parts.size.charge_steps
        )

    def load(self, inputs: ClearingInputs) -> None:
        book = inputs.book
        if target := inputs.terminal:
            value = target.storage_value
            margin = target.MARGIN + target.storage_margin
            final = FinalCharge(target.soc_mwh, value + margin, value - margin)
        else:
            final = FinalCharge(book.final_soc, self._register.rules.penalties.storage_target)
        charge_mw, price = self._charge_steps(inputs)
        self.load_bids(inputs.before.soc_mwh, charge_mw, price, final)
        # So that the objective counts the value of the charging that is not bought.
        self._program.offset -= float((self.charge.cost * charge_mw).sum())

    def _charge_steps(self, inputs: ClearingInputs) -> tuple[Floats, Floats]:
        """`[period, store, step]`: the MW bid for, within the power to charge, and the prices."""
        book, steps = inputs.book, self.charge.shape[-1]
        limit_mw = self._limits.charge_limit_mw(inputs.available_mw[:, self._span])
        if steps == 1:  # the usual case, which real time loads for every period
            charge_mw = np.minimum(book.charge_bid_mw, limit_mw)
            return charge_mw[..., None], book.charge_bid_price[..., None]
        size_mw, price = (widened(part, steps, "charge_step") for part in book.charge_steps())
        begins_mw = size_mw.cumsum(axis=2) - size_mw
        return np.clip(limit_mw[..., None] - begins_mw, 0, size_mw), price

    def in_both_directions(self, solution: Solution) -> Bools:
        """`[period, store]`: where a relaxed solution charges and discharges at once."""
        discharge_mw = solution.value(self._offers.step)[:, self._span].sum(axis=2)
        return self.both_ways(solution, discharge_mw)

    def leans_to_charge(self, solution: Solution) -> Bools:
        """`[period, store]`: which way each store leans. An idle one follows the others."""
        net_mw = solution.value(self._offers.dispatch)[:, self._span]
        all_stores_mw = net_mw.sum(axis=1, keepdims=True)
        return np.where(np.abs(net_mw) > IDLE_MW, net_mw, all_stores_mw) < -IDLE_MW

    def against_the_flow(self, solution: Solution) -> Ints:
        """The labels of the columns that would make a store charge and discharge at once."""
        charges = self.leans_to_charge(solution)
        discharge = self._offers.step.labels[:, self._span]
        return np.append(discharge[charges], self.charge.labels[~charges])
