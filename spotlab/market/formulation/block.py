"""What every constraint block is, and the half-built model that it adds itself to."""

import copy
from collections.abc import Sequence
from typing import Any, ClassVar, Self, TypeVar

from spotlab.market.formulation.axes import ModelSize, Scope, axis
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.slacks import Slacks
from spotlab.market.powerflow import PowerFlow
from spotlab.market.register import Register
from spotlab.market.solving.program import Columns, Program, Solution


class Block:
    """Some variables and constraints, written once in linopy and loaded for each clearing.

    Attributes:
        record: The frozen record that `read` returns, if the block has results of its own. It is
            stored in each stage's group, as the subgroup that its `GROUP` names.
        holds_in_samples: Whether it is built a second time, on each sample's dispatch. Its
            `parts.scope` then has a `sample` axis, and so have its arrays and its record.
        carried: Its variables whose costs are the worth of what is left for after the clearing.
    """

    record: ClassVar[Any] = None
    holds_in_samples: ClassVar[bool] = False
    carried: Sequence[Columns] = ()

    @classmethod
    def applies(cls, parts: "ModelParts") -> bool:
        """Whether the scenario needs this block in this stage."""
        return True

    def __init__(self, parts: "ModelParts") -> None:
        """Write the variables and constraints, with zero on each right-hand side."""

    def load(self, inputs: ClearingInputs) -> None:
        """Write one clearing's costs, bounds and right-hand sides."""

    def reweigh(self) -> None:
        """In samples: write the costs that depend on `scope.hours`, which has just changed."""

    def read(self, solution: Solution) -> Any:
        """The block's `record` for a solution."""


B = TypeVar("B", bound=Block)


class ModelParts:
    """The program, its axes, and the blocks that have been built so far.

    Args:
        register: The participants' limits, in the periods of one stage.
        grid: The power flow.
        size: How many steps and blocks the bids need.
        holds_reserve: Whether up and down reserve can be held though the rules ask for none.
    """

    dispatch: Columns  # MW of net injection, in each period of `scope`; `Offers` makes it

    def __init__(
        self, register: Register, grid: PowerFlow, size: ModelSize, holds_reserve: bool
    ) -> None:
        self.register = register
        self.grid = grid
        self.size = size
        self.holds_reserve = holds_reserve
        self.program = Program()
        self.slacks = Slacks(self.program, register.rules.penalties)
        self.time = axis("time", register.periods)
        self.unit = axis("unit", len(register.units))
        self.generator = axis("unit", register.generator_span.stop)
        self.scope = Scope([self.time], register.hours)
        self.scheduled: ModelParts | None = None  # in samples, the parts of the schedule itself
        self.blocks: dict[type[Block], Any] = {}

    def add(self, kind: type[B]) -> B:
        """Build a block, so that those after it can use it."""
        block = self.blocks[kind] = kind(self)
        return block

    def get(self, kind: type[B]) -> B:
        """A block that is always there."""
        block: B = self.blocks[kind]
        return block

    def find(self, kind: type[B]) -> B | None:
        """A block that may not apply."""
        return self.blocks.get(kind)

    def in_samples(self, scope: Scope, dispatch: Columns) -> Self:
        """The same parts, for building a block a second time over periods and samples."""
        parts = copy.copy(self)
        parts.scope = scope
        parts.dispatch = dispatch
        parts.scheduled = self
        parts.blocks = dict(self.blocks)
        return parts
