"""The blocks, assembled into the model of one clearing."""

import numpy as np

from spotlab.market.formulation.axes import Room, Window, axis
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.network import Network
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.ramping import Ramping
from spotlab.market.formulation.reserve import Reserve
from spotlab.market.formulation.storage import IDLE_MW, StateOfCharge
from spotlab.market.powerflow import PowerFlow
from spotlab.market.register import Register
from spotlab.market.solving.program import Program, Solution
from spotlab.market.solving.ties import Rivals
from spotlab.scenarios.series import Bools, Floats, Ints


class MarketModel:
    """Built once. `load` puts a clearing's numbers into it."""

    def __init__(self, register: Register, grid: PowerFlow, room: Room) -> None:
        self.register, self.room = register, room
        self.program = program = Program()
        time = axis("time", register.periods)
        with program.building():
            self.offers = Offers(program, time, register, room)
            self.commitment = Commitment(program, time, register.generators, room)
            self.storage = None
            if len(register.stores.power_mw):
                discharge = self.offers.step.var.isel(unit=register.storage_span).sum("step")
                self.storage = StateOfCharge(program, register.stores, register.hours, discharge)
            self.offers.add_up(self.commitment, self.storage.charge.var if self.storage else None)
            self.reserve = Reserve(program, time, register)
            self.ramping = Ramping(program, register, self.offers, self.commitment, self.reserve)
            self.demand = Demand(program, time, register, room)
            self.network = Network(program, time, register, room, grid, self.offers, self.demand)
        self.rivals = self._rivals()

    def load(self, window: Window) -> None:
        self.program.offset = 0.0
        for block in (self.commitment, self.offers, self.reserve, self.ramping, self.demand):
            block.load(window)
        book = window.book
        self.network.fix_load(book.fixed_demand)
        if self.storage:
            charge_mw = np.minimum(
                book.charge_bid_mw, window.available_mw[:, self.register.storage_span]
            )
            self.storage.load(
                window.before.soc_mwh,
                charge_mw,
                book.charge_bid_price,
                book.final_soc,
                self.register.rules.penalties.storage_target,
            )
            self.program.offset -= float((self.storage.charge.cost * charge_mw).sum())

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
        parts = []
        for side, columns in enumerate(sides):
            if columns:
                exists = columns.var.labels.to_numpy() >= 0
                period, owner = np.indices(columns.shape)[:2]
                parts.append(
                    np.array([columns.labels, period * len(sides) + side, owner])[:, exists]
                )
        return Rivals(*np.hstack(parts))
