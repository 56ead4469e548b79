"""The blocks, assembled into the model of one clearing."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from spotlab.market.formulation.adequacy import Adequacy
from spotlab.market.formulation.axes import ModelSize
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.capacity import Capacity, MaximumLevels
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.custom import CustomConstraints
from spotlab.market.formulation.daily_limits import GeneratorEnergy, GroupEnergy, StorageCycles
from spotlab.market.formulation.dc_lines import DcLines
from spotlab.market.formulation.demand import Demand
from spotlab.market.formulation.dispatch import NetInjection, StepLimits
from spotlab.market.formulation.export import Export
from spotlab.market.formulation.floors import Floors
from spotlab.market.formulation.groups import GroupOutput, GroupsOnline
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.minimum_output import MinimumOutput
from spotlab.market.formulation.network import Network
from spotlab.market.formulation.offers import Offers
from spotlab.market.formulation.one_way import OneWay
from spotlab.market.formulation.ramping import Ramping
from spotlab.market.formulation.recourse import Recourse
from spotlab.market.formulation.regulation import Regulation, StorageHeadroom
from spotlab.market.formulation.reserve import Reserve
from spotlab.market.formulation.reservoirs import Reservoirs
from spotlab.market.formulation.shifting import LoadShift
from spotlab.market.formulation.slacks import Penalised
from spotlab.market.formulation.storage import IDLE_MW, Storage
from spotlab.market.formulation.terminal import TerminalRamp
from spotlab.market.powerflow import PowerFlow
from spotlab.market.records.outcome import Schedule
from spotlab.market.register import Register
from spotlab.market.solving.program import Solution
from spotlab.market.solving.ties import Rivals
from spotlab.scenarios.series import Bools, Floats

# Every block, in the order of building and loading. Each may use those before it.
BLOCKS: list[type[Block]] = [
    Commitment,
    Offers,
    Storage,
    Export,
    NetInjection,
    StepLimits,
    Regulation,
    StorageHeadroom,
    Reserve,
    Floors,
    Capacity,
    MaximumLevels,
    MinimumOutput,
    Ramping,
    TerminalRamp,
    GeneratorEnergy,
    StorageCycles,
    Reservoirs,
    GroupEnergy,
    GroupOutput,
    GroupsOnline,
    LoadShift,
    Demand,
    Adequacy,
    DcLines,
    Network,
    Recourse,
    CustomConstraints,
]


class MarketModel:
    """The MILP of one stage. It is built once, and `load` puts a clearing's numbers into it.

    Args:
        register: The participants' limits, in the periods of the stage.
        grid: The power flow.
        size: How many steps and blocks the bids need.
        holds_reserve: Whether up and down reserve can be held though the rules ask for none.
    """

    def __init__(
        self, register: Register, grid: PowerFlow, size: ModelSize, holds_reserve: bool = False
    ) -> None:
        self.register = register
        self.grid = grid
        self.size = size
        parts = ModelParts(register, grid, size, holds_reserve)
        with parts.program.building():
            self.blocks = [parts.add(kind) for kind in BLOCKS if kind.applies(parts)]
        self.program = parts.program
        self.slacks = parts.slacks

        # The blocks that SCUC, SCED and pricing steer. Others need no name here.
        self.commitment = parts.get(Commitment)
        self.offers = parts.get(Offers)
        self.reserve = parts.get(Reserve)
        self.ramping = parts.get(Ramping)
        self.demand = parts.get(Demand)
        self.network = parts.get(Network)
        self.storage = parts.find(Storage)
        self.export = parts.find(Export)
        self.regulation = parts.find(Regulation)
        self.floors = parts.find(Floors)
        self.adequacy = parts.find(Adequacy)
        self.recourse = parts.find(Recourse)
        self.carried = [columns for block in self.blocks for columns in block.carried]

        self.networks = [self.network, *([self.recourse.network] if self.recourse else [])]
        self.rivals = self._rivals()
        self._penalised: Penalised | None = None

    def load(self, inputs: ClearingInputs) -> None:
        self.inputs = inputs
        self.program.offset = 0.0
        for block in self.blocks:
            block.load(inputs)
        if self.export:  # what an earlier stage sold rules out imports here too
            self.fix_export(inputs.export_mw)

    @property
    def one_way(self) -> OneWay:
        """The directions of stores and DC lines. A sample's flows mean nothing until it counts."""
        counted = self.networks if self.recourse and self.recourse.counted else [self.network]
        return OneWay(self.storage, [network.dc_lines for network in counted if network.dc_lines])

    def fix_load(self, fixed_mw: Floats) -> None:
        """Replace the load that is served at any price, `[period, user]`."""
        self.network.fix_load(fixed_mw)
        if self.recourse:
            self.recourse.fix_load(fixed_mw)

    def penalised(self) -> Penalised:
        """Every slack, with the terminal values that carry a penalty over into real time."""
        target = self.inputs.terminal
        if self._penalised is None or self._penalised.matrix is not self.program.matrix:
            slacks = self.slacks.listed
            if self.storage and not target:
                slacks.append((self.storage.short, "storage_target"))
            self._penalised = Penalised.of(self.program, slacks)
        if not (target and target.is_penalised):
            return self._penalised
        valued = [self.storage.short, self.storage.spare] if self.storage else []
        valued += self.carried
        inherited = [(columns, "schedule") for columns in valued]
        penalised = Penalised.of(self.program, [*self.slacks.listed, *inherited])
        # A value that two offers could explain is no penalty.
        explicable = 2 * np.abs(self.inputs.book.offer_price).max() + 1
        is_a_value = np.abs(self.program.cost[penalised.labels]) <= explicable
        return penalised.without(penalised.is_of("schedule") & is_a_value)

    def watch_overloaded(self, solution: Solution) -> bool:
        """Add the limits that exact flows break, in the schedule or a sample. True if any were."""
        added = self.network.watch_overloaded(solution)
        if self.recourse and self.recourse.counted:
            added |= self.recourse.network.watch_overloaded(solution)
        return added

    @contextmanager
    def energy_held(self, schedule: Schedule) -> Iterator[None]:
        """Hold the schedule's energy, and leave what is held beside it to be chosen."""
        with self.program.bounds_restored():
            self.offers.dispatch.lower[:] = self.offers.dispatch.upper[:] = schedule.dispatch
            self.demand.hold(schedule.demand, schedule.shift)
            yield

    def fix_export(self, mw: Floats) -> None:
        """A tie-line that exports does not also import."""
        assert self.export
        self.export.fix(mw)
        self.offers.step.upper[:, self.register.tie_span][mw > 0] = 0

    def room_to_export_mw(self, solution: Solution) -> Floats:
        """`[period, tie-line]`: how much more each could export."""
        assert self.export
        spare_mw = (self.inputs.export_limit_mw - self.export.sold_mw).clip(min=0)
        return spare_mw * self._imports_nothing(solution)

    def _imports_nothing(self, solution: Solution) -> Bools:
        return solution.value(self.offers.step)[:, self.register.tie_span].sum(axis=2) < IDLE_MW

    @contextmanager
    def only_more_renewables(self, solution: Solution) -> Iterator[None]:
        """Hold everything as in `solution`, but let farms rise and idle tie-lines export more."""
        assert self.export
        ties = self.register.tie_span
        dispatch = self.offers.dispatch
        is_idle = self._imports_nothing(solution)
        with self.program.bounds_restored():
            dispatch.lower[:] = dispatch.upper[:] = solution.value(dispatch)
            dispatch.upper[:, self.register.renewable_span] = np.inf
            dispatch.lower[:, ties][is_idle] = -np.inf
            self.offers.step.upper[:, ties][is_idle] = 0
            self.export.more.upper[:] = self.room_to_export_mw(solution)
            for held in filter(
                None, (*self.demand.choices, self.demand.shortage, self.export.short)
            ):
                held.lower[:] = held.upper[:] = solution.value(held)
            yield

    def _rivals(self) -> Rivals:
        """Sellers tie with sellers, buyers with buyers, and shed load with shed load."""
        sides = [
            self.offers.step,
            self.demand.shortage,
            *self.demand.choices,
            self.storage.charge if self.storage else None,
            self.regulation.held if self.regulation else None,
        ]
        entries = []  # for each side: [label, market and owner; column]
        for side, columns in enumerate(sides):
            if columns:
                exists = columns.variable.labels.to_numpy() >= 0
                period, owner = np.indices(columns.shape)[:2]
                market = period * len(sides) + side
                entries.append(np.array([columns.labels, market, owner])[:, exists])
        labels, market, owner = np.hstack(entries)
        # Real time carries out its first period alone.
        awarded_markets = len(sides) if self.register.stage == "real_time" else np.inf
        return Rivals(labels, market, owner, awarded_markets)
