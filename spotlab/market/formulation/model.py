"""The blocks, assembled into the model of one clearing."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

import numpy as np

from spotlab.market.formulation.adequacy import Adequacy
from spotlab.market.formulation.axes import ModelSize, Scope, axis
from spotlab.market.formulation.capacity import Capacity
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.custom import Variables, add_custom
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.export import Export
from spotlab.market.formulation.floors import Floors
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.network import Network
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.ramping import Ramping
from spotlab.market.formulation.recourse import Recourse
from spotlab.market.formulation.regulation import Regulation, StorageHeadroom
from spotlab.market.formulation.reserve import Reserve
from spotlab.market.formulation.slacks import Slacks
from spotlab.market.formulation.storage import IDLE_MW, StateOfCharge
from spotlab.market.formulation.terminal import TerminalRamp
from spotlab.market.powerflow import PowerFlow
from spotlab.market.register import Register
from spotlab.market.solving.program import Program, Solution
from spotlab.market.solving.ties import Rivals
from spotlab.scenarios.series import Bools, Floats, Ints


class Block(Protocol):
    def load(self, inputs: ClearingInputs) -> None: ...


B = TypeVar("B", bound=Block)


class MarketModel:
    """Built once. `load` puts a clearing's numbers into it."""

    def __init__(
        self, register: Register, grid: PowerFlow, room: ModelSize, holds_reserve: bool = False
    ) -> None:
        """With `holds_reserve` it can hold up and down reserve that the rules do not ask for."""
        self.register, self.grid, self.room = register, grid, room
        self.program = program = Program()
        self.slacks = slacks = Slacks(program, register.rules.penalties)
        time, limits = axis("time", register.periods), register.generators
        scope, self._blocks = Scope([time], register.hours), list[Block]()

        def add(block: B) -> B:
            self._blocks.append(block)
            return block

        self.storage = self.export = self.floors = self.adequacy = self.recourse = None
        self.regulation = None
        with program.building():
            self.commitment = commitment = add(
                Commitment(program, time, limits, room, register.day_periods)
            )
            self.offers = offers = add(Offers(program, time, register, room))
            taken = []
            if len(register.stores.power_mw):
                discharge = offers.step.var.isel(unit=register.storage_span).sum("step")
                self.storage = StateOfCharge(program, register.stores, register.hours, discharge)
                taken.append(self.storage.charge.var)
            if register.export_mw.any():
                self.export = add(Export(program, time, register, slacks))
                taken.append(self.export.taken)
            offers.add_up(commitment, taken)
            if register.regulation_mw.any():
                self.regulation = add(Regulation(program, time, register, slacks, offers))
                if self.storage and register.regulation_mw[register.storage_span].any():
                    add(StorageHeadroom(program, register, offers, self.storage, self.regulation))
            held = self.regulation.held if self.regulation else None
            self.reserve = reserve = add(
                Reserve(program, time, register, slacks, held, holds_reserve)
            )
            if register.has_floor.any():
                self.floors = add(Floors(program, register, offers, slacks, reserve))
            capacity = add(Capacity(program, register, offers, commitment, reserve))
            self.ramping = add(
                Ramping(program, scope, register, offers.dispatch.var, commitment, reserve)
            )
            if register.follows_a_plan and limits.ramp_limited.any():
                add(TerminalRamp(program, register, offers))
            self.demand = demand = add(Demand(program, scope, register, room, slacks))
            if limits.committable.any():
                self.adequacy = add(
                    Adequacy(program, register, capacity.committed, offers, demand, reserve)
                )
            self.network = Network(
                program, scope, register, room, grid, offers.dispatch, demand, slacks
            )
            if register.rules.samples:
                self.recourse = add(
                    Recourse(
                        program,
                        time,
                        register,
                        room,
                        slacks,
                        offers,
                        commitment,
                        reserve,
                        self.network,
                    )
                )
            if register.constraints:
                dispatch = offers.dispatch.var.assign_coords(unit=register.units)
                on = commitment.on.var.assign_coords(unit=register.units[register.generator_span])
                add_custom(
                    program,
                    Variables(register.stage, register.hours, dispatch, on),
                    register.constraints,
                )
        self.networks = [self.network, *([self.recourse.network] if self.recourse else [])]
        self.rivals = self._rivals()

    def load(self, inputs: ClearingInputs) -> None:
        self.inputs, self.program.offset = inputs, 0.0
        for block in self._blocks:
            block.load(inputs)
        self.fix_load(inputs.book.fixed_demand)
        if self.storage:
            self._load_storage(self.storage, inputs)

    def fix_load(self, fixed_mw: Floats) -> None:
        self.network.fix_load(fixed_mw)
        if self.recourse:
            self.recourse.network.fix_load(fixed_mw[:, None] + self.recourse.load_change_mw)

    def watch_overloaded(self, solution: Solution) -> bool:
        """Add the limits that exact flows break, in the schedule or a sample. True if any were."""
        added = self.network.watch_overloaded(solution)
        if self.recourse and self.recourse.counted:
            added |= self.recourse.network.watch_overloaded(solution)
        return added

    @contextmanager
    def energy_held(self, dispatch_mw: Floats, demand_mw: Floats) -> Iterator[None]:
        """Hold the schedule's energy, and leave what is held beside it to be chosen."""
        with self.program.bounds_restored():
            self.offers.dispatch.lower[:] = self.offers.dispatch.upper[:] = dispatch_mw
            shed = self.demand.shortage
            shed.lower[:] = shed.upper[:] = (self.demand.fixed_mw - demand_mw).clip(min=0)
            if bought := self.demand.bought:
                # The dearest blocks are those that were bought.
                order = np.argsort(bought.cost, axis=-1, kind="stable")
                sizes = np.take_along_axis(bought.upper, order, -1)
                left = (demand_mw - self.demand.fixed_mw)[..., None] - (sizes.cumsum(-1) - sizes)
                np.put_along_axis(bought.lower, order, left.clip(0, sizes), -1)
                bought.upper[:] = bought.lower
            yield

    def _load_storage(self, storage: StateOfCharge, inputs: ClearingInputs) -> None:
        book, terminal, soc_mwh = inputs.book, inputs.terminal, inputs.before.soc_mwh
        charge_mw = np.minimum(
            book.charge_bid_mw, inputs.available_mw[:, self.register.storage_span]
        )
        if terminal:
            values = (
                terminal.storage_value + terminal.MARGIN,
                terminal.storage_value - terminal.MARGIN,
            )
            storage.load(soc_mwh, charge_mw, book.charge_bid_price, terminal.soc_mwh, *values)
        else:
            penalty = self.register.rules.penalties.storage_target
            storage.load(soc_mwh, charge_mw, book.charge_bid_price, book.final_soc, penalty)
        self.program.offset -= float((storage.charge.cost * charge_mw).sum())

    def fix_export(self, mw: Floats) -> None:
        """A tie-line that exports does not also import."""
        assert self.export
        self.export.fix(mw)
        self.offers.step.upper[:, self.register.tie_span][mw > 0] = 0

    @contextmanager
    def only_more_renewables(self, solution: Solution) -> Iterator[None]:
        """Hold everything as in `solution`, but let farms rise and idle tie-lines export more."""
        assert self.export
        ties, dispatch = self.register.tie_span, self.offers.dispatch
        idle = solution.value(self.offers.step)[:, ties].sum(axis=2) < IDLE_MW
        room = (self.inputs.export_limit_mw - self.export.sold_mw).clip(min=0)
        with self.program.bounds_restored():
            dispatch.lower[:] = dispatch.upper[:] = solution.value(dispatch)
            dispatch.upper[:, self.register.renewable_span] = np.inf
            dispatch.lower[:, ties][idle] = -np.inf
            self.offers.step.upper[:, ties][idle] = 0
            self.export.more.upper[:] = room * idle
            for held in (self.demand.bought, self.demand.shortage, self.export.short):
                if held:
                    held.lower[:] = held.upper[:] = solution.value(held)
            yield

    def discharge_mw(self, solution: Solution) -> Floats:
        return solution.value(self.offers.step)[:, self.register.storage_span, 0]

    def charging(self, solution: Solution) -> Bools:
        """`[period, store]`: which way each store leans. An idle one follows the others."""
        net = solution.value(self.offers.dispatch)[:, self.register.storage_span]
        return np.where(np.abs(net) > IDLE_MW, net, net.sum(axis=1, keepdims=True)) < -IDLE_MW

    def against_the_flow(self, solution: Solution) -> Ints:
        """The columns that would make a store charge and discharge at once."""
        if not self.storage:
            return np.zeros(0, np.intp)
        discharge = self.offers.step.labels[:, self.register.storage_span, 0]
        return np.where(self.charging(solution), discharge, self.storage.charge.labels).ravel()

    def _rivals(self) -> Rivals:
        """Sellers tie with sellers, buyers with buyers, and shed load with shed load."""
        sides = [self.offers.step, self.demand.shortage, self.demand.bought]
        sides.append(self.storage.charge if self.storage else None)
        sides.append(self.regulation.held if self.regulation else None)
        parts = []
        for side, columns in enumerate(sides):
            if columns:
                exists = columns.variable.labels.to_numpy() >= 0
                period, owner = np.indices(columns.shape)[:2]
                parts.append(
                    np.array([columns.labels, period * len(sides) + side, owner])[:, exists]
                )
        return Rivals(*np.hstack(parts))
