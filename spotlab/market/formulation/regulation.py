"""Regulation that generators and stores hold, and the system's requirements for it."""

import numpy as np

from spotlab.market.formulation.axes import along, axis, earlier
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.storage import Storage
from spotlab.market.solving.program import Rows, Solution
from spotlab.scenarios.rules import SERVICES
from spotlab.scenarios.series import Floats


class Regulation(Block):
    """A generator's share of range and ramp is in `Capacity` and `Ramping`, as for reserve."""

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return bool(parts.register.regulation_mw.any())

    def __init__(self, parts: ModelParts) -> None:
        self._register = register = parts.register
        assert register.rules.regulation
        program, unit = parts.program, parts.unit
        service = axis("service", len(SERVICES))
        able = along(register.regulation_mw > 0, unit)
        self.held = program.variable("regulation", [parts.time, unit], mask=able)
        # Mileage counts per MW that gives it, or it would soon outweigh shedding load.
        hours = register.hours / np.array([1, max(register.mileage_ratio.max(), 1)])
        self.short = parts.slacks.add(
            "regulation_shortage", [parts.time, service], "regulation", hours
        )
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
        self.held.lower[:] = 0
        self.held.upper[:] = np.minimum(book.regulation_mw, self._reach_mw)
        self._asked = (book.regulation_offer * self._gives).sum(axis=2) * register.hours
        self.held.cost[:] = self._asked / register.performance

    def cost(self, solution: Solution) -> Floats:
        """`[period, unit]`, as offered. Performance only ranks the offers."""
        return solution.value(self.held) * self._asked

    def prices(self, solution: Solution) -> Floats:
        """`[period, service]`."""
        return solution.dual(self.required) / self._register.hours


class StorageHeadroom(Block):
    """A store keeps the power, charge and room to deliver, as each period begins and ends."""

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return bool(parts.register.regulation_mw[parts.register.storage_span].any())

    def __init__(self, parts: ModelParts) -> None:
        program, register = parts.program, parts.register
        assert register.rules.regulation
        self._limits = limits = register.stores
        self._span = register.storage_span
        sustain_h = register.rules.regulation.sustain_h
        soc = parts.get(Storage).soc.var
        store = soc.indexes["unit"]
        able = along(register.regulation_mw[self._span] > 0, store)
        held = parts.get(Regulation).held.var.sel(unit=store)
        net = parts.dispatch.var.sel(unit=store)
        drawn = held * along(sustain_h / limits.discharge_efficiency, store)
        stored = held * along(sustain_h * limits.charge_efficiency, store)
        # Two of each: for power up and down, and for the charge as a period begins and ends.
        self._power: list[Rows] = []
        self._charge: list[Rows] = []
        self._room: list[Rows] = []
        for k, (sign, level) in enumerate(((1, earlier(soc)), (-1, soc))):
            power = program.constrain(f"regulation_power_{k}", held + sign * net <= 0, able)
            charge = program.constrain(f"regulation_charge_{k}", level - drawn >= 0, able)
            room = program.constrain(f"regulation_room_{k}", level + stored <= 0, able)
            self._power.append(power)
            self._charge.append(charge)
            self._room.append(room)

    def load(self, inputs: ClearingInputs) -> None:
        limits = self._limits
        up, down = self._power
        up.rhs[:] = available_mw = inputs.available_mw[:, self._span]
        down.rhs[:] = limits.charge_limit_mw(available_mw)
        for charge, room in zip(self._charge, self._room, strict=True):
            charge.rhs[:] = limits.min_soc_mwh
            room.rhs[:] = limits.energy_mwh
        began_mwh = np.clip(inputs.before.soc_mwh, limits.min_soc_mwh, limits.energy_mwh)
        self._charge[0].rhs[0] -= began_mwh
        self._room[0].rhs[0] -= began_mwh
