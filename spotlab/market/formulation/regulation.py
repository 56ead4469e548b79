"""Regulation that generators and stores hold, and the system's requirements for it."""

import numpy as np
import pandas as pd

from spotlab.market.formulation.axes import along, axis, earlier
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.slacks import Slacks
from spotlab.market.formulation.storage import StateOfCharge
from spotlab.market.register import Register
from spotlab.market.solving.program import Program, Solution
from spotlab.scenarios.series import Floats


class Regulation:
    """A generator's share of range and ramp is in `Capacity` and `Ramping`, as for reserve."""

    def __init__(
        self, program: Program, time: pd.Index, register: Register, slacks: Slacks, offers: Offers
    ) -> None:
        assert register.rules.regulation
        self._register, unit, service = register, offers.unit, axis("service", 2)
        self.held = program.variable(
            "regulation", [time, unit], mask=along(register.regulation_mw > 0, unit)
        )
        # Mileage counts per MW that gives it, or it would soon outweigh shedding load.
        hours = register.hours / np.array([1, max(register.mileage_ratio.max(), 1)])
        self.short = slacks.add("regulation_shortage", [time, service], "regulation", hours)
        # [unit, service]: what a MW held gives of capacity and of mileage.
        self._gives = np.column_stack([np.ones(len(unit)), register.mileage_ratio])
        given = self.held.var @ along(self._gives, unit, service)
        self.required = program.constrain("regulation_requirement", given + self.short.var >= 0)
        self._reach_mw = np.full(len(unit), np.inf)
        self._reach_mw[register.generator_span] = (
            register.generators.slowest_mw_per_h * register.rules.regulation.minutes / 60
        )

    def load(self, inputs: ClearingInputs) -> None:
        book, register = inputs.book, self._register
        self.required.rhs[:] = inputs.regulation_mw
        self.held.lower[:], self.held.upper[:] = 0, np.minimum(book.regulation_mw, self._reach_mw)
        self._asked = (book.regulation_offer * self._gives).sum(axis=2) * register.hours
        self.held.cost[:] = self._asked / register.performance

    def cost(self, solution: Solution) -> Floats:
        """`[period, unit]`, as offered. Performance only ranks the offers."""
        return solution.value(self.held) * self._asked

    def prices(self, solution: Solution) -> Floats:
        return solution.dual(self.required) / self._register.hours


class StorageHeadroom:
    """A store keeps the power, charge and room to deliver, as each period begins and ends."""

    def __init__(
        self,
        program: Program,
        register: Register,
        offers: Offers,
        storage: StateOfCharge,
        regulation: Regulation,
    ) -> None:
        assert register.rules.regulation
        self._limits, self._span = register.stores, register.storage_span
        limits, hours, soc = register.stores, register.rules.regulation.sustain_h, storage.soc.var
        unit = soc.indexes["unit"]
        able = along(register.regulation_mw[self._span] > 0, unit)
        held, net = regulation.held.var.sel(unit=unit), offers.dispatch.var.sel(unit=unit)
        drawn = held * along(hours / limits.discharge_efficiency, unit)
        stored = held * along(hours * limits.charge_efficiency, unit)
        self._power, self._charge, self._room = [], [], []
        for k, (sign, level) in enumerate(((1, earlier(soc)), (-1, soc))):
            self._power.append(
                program.constrain(f"regulation_power_{k}", held + sign * net <= 0, able)
            )
            self._charge.append(
                program.constrain(f"regulation_charge_{k}", level - drawn >= 0, able)
            )
            self._room.append(program.constrain(f"regulation_room_{k}", level + stored <= 0, able))

    def load(self, inputs: ClearingInputs) -> None:
        limits = self._limits
        for power, charge, room in zip(self._power, self._charge, self._room, strict=True):
            power.rhs[:] = inputs.available_mw[:, self._span]
            charge.rhs[:], room.rhs[:] = limits.min_soc_mwh, limits.energy_mwh
        began = np.clip(inputs.before.soc_mwh, limits.min_soc_mwh, limits.energy_mwh)
        self._charge[0].rhs[0] -= began
        self._room[0].rhs[0] -= began
