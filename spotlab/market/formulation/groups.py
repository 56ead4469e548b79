"""Limits that a group of units shares in each period: on joint output, and on units online."""

from collections.abc import Sequence

import numpy as np

from spotlab.market.formulation.axes import along, axis
from spotlab.market.formulation.block import Block, ModelParts
from spotlab.market.formulation.commitment import Commitment
from spotlab.market.formulation.inputs import ClearingInputs
from spotlab.market.formulation.slacks import without_dust
from spotlab.market.records.groups import GroupOutputs, GroupStatuses
from spotlab.market.register import Register
from spotlab.market.solving.program import Columns, Solution
from spotlab.scenarios.group_limits import GroupLimits
from spotlab.scenarios.series import Floats


class GroupOutput(Block):
    """Joint output lies within its limits, or pays the penalty for the MW outside them."""

    record = GroupOutputs
    holds_in_samples = True

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return _any_has(parts.register, ("min_mw", "max_mw"))

    def __init__(self, parts: ModelParts) -> None:
        self._register = register = parts.register
        self._scope = scope = parts.scope
        self._dispatch = parts.dispatch
        groups = register.declared.groups
        self._limits = GroupLimits(register.declared, "min_mw", "max_mw")
        self._members = register.members([group.units for group in groups])  # [unit, group]
        group = axis("group", len(groups))
        coords = [*scope.axes, group]
        self._within = parts.program.variable("group_output", coords)
        below = parts.slacks.add("group_below", coords, "operating_limit", scope.hours)
        above = parts.slacks.add("group_above", coords, "operating_limit", scope.hours)
        joint = parts.dispatch.var @ along(self._members, parts.unit, group)
        self._rows = parts.program.constrain(
            "group_output", joint + below.var - above.var - self._within.var == 0
        )

    def load(self, inputs: ClearingInputs) -> None:
        register = self._register
        least_mw, most_mw = self._limits.window(register.period_of(inputs.before), register.periods)
        self._within.lower[:] = self._scope.spread(np.minimum(least_mw, most_mw))
        self._within.upper[:] = self._scope.spread(most_mw)

    def read(self, solution: Solution) -> GroupOutputs:
        output_mw = solution.value(self._dispatch) @ self._members
        return GroupOutputs(
            output=output_mw,
            shadow_price=(0.0 - solution.dual(self._rows)) / self._scope.hours,
            below=without_dust(self._within.lower - output_mw),
            above=without_dust(output_mw - self._within.upper),
        )


class GroupsOnline(Block):
    """The number of generators that are on lies within its limits, as far as it can."""

    record = GroupStatuses

    @classmethod
    def applies(cls, parts: ModelParts) -> bool:
        return _any_has(parts.register, ("min_online", "max_online"))

    def __init__(self, parts: ModelParts) -> None:
        self._register = register = parts.register
        self._commitment = parts.get(Commitment)
        self._limits = GroupLimits(register.declared, "min_online", "max_online")
        members = register.members([group.units for group in register.declared.groups])
        self._members = members[register.generator_span]  # [generator, group]
        self._within: Columns | None = None
        if register.generators.committable.any():
            self._add_rows(parts)

    def _add_rows(self, parts: ModelParts) -> None:
        """A unit too few or too many pays the penalty on the MW of the group's largest."""
        register = parts.register
        group = axis("group", self._members.shape[1])
        coords = [parts.time, group]
        largest_mw = (self._members * register.generators.max_mw[:, None]).max(axis=0).clip(min=1)
        self._within = parts.program.variable("group_online", coords)
        too_few = parts.slacks.add("group_too_few", coords, "operating_limit", register.hours)
        too_many = parts.slacks.add("group_too_many", coords, "operating_limit", register.hours)
        online = self._commitment.on.var @ along(self._members, parts.generator, group)
        outside = too_few.times(1 / largest_mw) - too_many.times(1 / largest_mw)
        parts.program.constrain("group_online", online + outside - self._within.var == 0)

    def load(self, inputs: ClearingInputs) -> None:
        register = self._register
        fewest, most = self._limits.window(register.period_of(inputs.before), register.periods)
        self._fewest = np.ceil(fewest - 1e-9)
        self._most = np.maximum(np.floor(most + 1e-9), self._fewest)
        if self._within:
            # A penalty that nothing can avoid would swamp the gap, so it is kept out of the cost.
            possible: tuple[Floats, Floats] = (
                self._commitment.must_run @ self._members,
                self._commitment.may_run @ self._members,
            )
            self._within.lower[:] = self._fewest.clip(*possible)
            self._within.upper[:] = self._most.clip(*possible)

    def read(self, solution: Solution) -> GroupStatuses:
        online = (solution.value(self._commitment.on) > 0.5) @ self._members
        return GroupStatuses(
            online=online,
            too_few=without_dust(self._fewest - online),
            too_many=without_dust(online - self._most),
        )


def _any_has(register: Register, limits: Sequence[str]) -> bool:
    groups = register.declared.groups
    return any(getattr(group, limit) is not None for group in groups for limit in limits)
