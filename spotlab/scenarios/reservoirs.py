"""Reservoirs, and the cascades that they form."""

from collections.abc import Sequence
from typing import Annotated, Self

import networkx as nx
from pydantic import Field, model_validator

from spotlab.scenarios.record import Name, NonNegative, Record, mistake, require_scales


class Reservoir(Record):
    """The water behind a dam. Generators draw on it by naming it in their `reservoir`.

    Water is counted as the MWh that this reservoir's own generators can make of it. What they do
    not use can be spilled. The operator schedules it, and its level carries from day to day.

    Example:
        >>> lake = spotlab.Reservoir(name="lake", max_mwh=900, inflow_mw=40, water_value=180)
        >>> lake.starting_mwh
        450.0
    """

    name: Name = Field(description="Its name, which no other reservoir may have.")
    max_mwh: NonNegative = Field(
        description="Its highest level, in MWh. With 0, the plant runs on the river as it comes."
    )
    min_mwh: NonNegative = Field(default=0.0, description="Its lowest level, in MWh.")
    initial_mwh: NonNegative | None = Field(
        default=None,
        description="Its level before the run, in MWh. By default it is half way between the "
        "lowest and the highest.",
    )
    inflow_mw: NonNegative | None = Field(
        default=None,
        description="Its natural inflow, in MWh per hour, without the water from reservoirs above. "
        "By default it has none.",
    )
    inflow_profile: Name | None = Field(
        default=None,
        description="A profile that multiplies `inflow_mw`. For one in MW, give 1 there.",
    )
    water_value: NonNegative | None = Field(
        default=None,
        description="What a MWh that is kept for later days is worth at this plant. Its worth at "
        "the plants below is added.",
    )
    water_value_profile: Name | None = Field(
        default=None, description="A profile that multiplies `water_value`."
    )
    target_mwh: NonNegative | None = Field(
        default=None,
        description="The least level with which to end each day, or its look-ahead, in MWh. By "
        "default it is the initial level, or with a `water_value` there is none.",
    )
    target_profile: Name | None = Field(
        default=None, description="A profile that multiplies `target_mwh`, such as a rule curve."
    )
    downstream: Name | None = Field(
        default=None, description="The reservoir that takes the water that it uses or spills."
    )
    delay_h: Annotated[float, Field(ge=0, le=168)] = Field(
        default=0.0, description="The hours that this water takes to get there."
    )
    downstream_ratio: Annotated[float, Field(gt=0, le=1000)] = Field(
        default=1.0,
        description="The MWh that the water of one MWh here makes there. It is about the ratio of "
        "the two heads.",
    )

    @property
    def starting_mwh(self) -> float:
        """The level before the run, in MWh, whether it was given or not."""
        if self.initial_mwh is None:
            return (self.min_mwh + self.max_mwh) / 2
        return self.initial_mwh

    @property
    def delay_minutes(self) -> int:
        """The delay, rounded to whole minutes."""
        return round(self.delay_h * 60)

    @property
    def final_mwh(self) -> float:
        """The target in MWh before its profile, whether it was given or not."""
        if self.target_mwh is not None:
            return self.target_mwh
        return self.starting_mwh if self.water_value is None else self.min_mwh

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        require_scales(
            self,
            inflow_profile="inflow_mw",
            target_profile="target_mwh",
            water_value_profile="water_value",
        )
        if self.min_mwh > self.max_mwh:
            raise mistake("min_mwh", f"{self.min_mwh:g} is above max_mwh. Lower it.")
        if not self.min_mwh <= self.starting_mwh <= self.max_mwh:
            raise mistake("initial_mwh", "must lie between min_mwh and max_mwh. Correct it.")
        if self.final_mwh > self.max_mwh and not self.target_profile:
            raise mistake("target_mwh", f"{self.final_mwh:g} is above max_mwh. Lower it.")
        if self.downstream is None and (self.delay_h or self.downstream_ratio != 1):
            message = "is needed with delay_h or downstream_ratio. Name the reservoir below."
            raise mistake("downstream", message)
        return self


def cascade(reservoirs: Sequence[Reservoir]) -> nx.DiGraph:
    """The reservoirs' positions, with an edge from each to the one that it feeds."""
    position = {reservoir.name: i for i, reservoir in enumerate(reservoirs)}
    graph = nx.empty_graph(len(reservoirs), nx.DiGraph)
    graph.add_edges_from(
        (i, position[reservoir.downstream])
        for i, reservoir in enumerate(reservoirs)
        if reservoir.downstream
    )
    return graph
