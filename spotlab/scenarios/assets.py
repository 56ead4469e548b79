"""What agents own: generators, wind and solar farms, storage, loads and tie-lines."""

import re
from itertools import pairwise
from typing import Annotated, NamedTuple, Self

from pydantic import Field, NaiveDatetime, model_validator

from spotlab.scenarios.record import (
    Efficiency,
    Name,
    NonNegative,
    Number,
    Positive,
    Record,
    Share,
    mistake,
)

MOST_STEPS = 1000

_EMISSION_STEP = re.compile(r"\s*(\d*\.?\d+)\s+above\s+(\d*\.?\d+)\s*")


class Step(NamedTuple):
    """Output from the step before up to `to_mw` costs `price` per MWh."""

    to_mw: Number
    price: Number


class EmissionStep(NamedTuple):
    """Each MWh of output above `from_mw`, up to the next step, emits `t_per_mwh` of CO2."""

    from_mw: float
    t_per_mwh: float

    def __str__(self) -> str:
        """As a generator's `emission_steps` spells it."""
        return f"{self.t_per_mwh:.9f} above {self.from_mw:.6f}"


class Regulator(Record):
    """What generators and stores declare to the regulation market."""

    regulation_mw: NonNegative = 0.0  # the most that it may hold, up and down alike
    performance: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    mileage_ratio: Annotated[float, Field(ge=0, le=10_000)] = 1.0  # MW moved per MW held an hour
    mileage_cost: NonNegative = 0.0  # per MW moved; private


class Generator(Regulator):
    """A dispatchable unit. Its costs are the true ones, which the operator never sees."""

    name: Name
    bus: Name
    technology: Name = "thermal"
    firm: Name | None = None
    max_mw: Number
    min_mw: Number = 0.0

    marginal_cost: Number | None = None
    cost_steps: Annotated[tuple[Step, ...], Field(max_length=MOST_STEPS)] = ()
    no_load_cost: Number = 0.0  # per hour on
    start_cost: NonNegative = 0.0  # a hot start
    warm_start_cost: NonNegative | None = None
    cold_start_cost: NonNegative | None = None
    stop_cost: NonNegative = 0.0

    warm_after_h: NonNegative = 10.0
    cold_after_h: NonNegative = 72.0
    min_up_h: NonNegative = 0.0
    min_down_h: NonNegative = 0.0
    max_starts: Annotated[int, Field(ge=0, le=10_000)] | None = None  # a day
    ramp_up_mw_per_h: Positive | None = None
    ramp_down_mw_per_h: Positive | None = None
    start_mw: Number | None = None  # most output in the first period on
    stop_mw: Number | None = None  # most output in the last period on
    must_run: bool = False
    status_profile: Name | None = None

    forced_outage_rate: Annotated[float, Field(ge=0, le=0.9)] = 0.0  # share of all time
    repair_h: Annotated[float, Field(ge=0.25, le=10_000)] = 24.0
    reference_price: Number | None = None  # for mitigation, in place of its costs
    emission_t_per_mwh: NonNegative = 0.0  # of CO2

    initial_on: bool = True
    initial_h: Positive | None = None  # hours on, or off, before the run; None is "long"
    initial_mw: Number | None = None

    # The most output plus upward reserve in the last period on. By default, as `stop_mw`.
    stop_with_reserve_mw: Number | None = None
    # Tonnes per MWh that replace `emission_t_per_mwh` above some MW: "0.6 above 30; 0.7 above 45".
    emission_steps: str | None = None

    @property
    def cost_curve(self) -> tuple[Step, ...]:
        return self.cost_steps or (Step(self.max_mw, self.marginal_cost or 0.0),)

    @property
    def emission_curve(self) -> tuple[EmissionStep, ...]:
        """The incremental emission rates, of which the first holds from 0 MW."""
        parts = self.emission_steps.split(";") if self.emission_steps else []
        steps = [EmissionStep(0.0, self.emission_t_per_mwh)]
        for part in parts:
            if not (found := _EMISSION_STEP.fullmatch(part)):
                message = f"{part[:40]!r} cannot be read. Write as in 0.6 above 30; 0.7 above 45."
                raise mistake("emission_steps", message)
            steps.append(EmissionStep(from_mw=float(found[2]), t_per_mwh=float(found[1])))
        return tuple(steps)

    @property
    def start_costs(self) -> tuple[float, float, float]:
        """The cost of a hot, a warm and a cold start."""
        warm = self.start_cost if self.warm_start_cost is None else self.warm_start_cost
        return self.start_cost, warm, warm if self.cold_start_cost is None else self.cold_start_cost

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.min_mw > self.max_mw:
            raise mistake("min_mw", f"{self.min_mw:g} is above max_mw, {self.max_mw:g}. Lower it.")
        for column in ("start_mw", "stop_mw"):
            if (mw := getattr(self, column)) is not None and mw < self.min_mw:
                raise mistake(column, f"{mw:g} is below min_mw, {self.min_mw:g}. Raise it.")
        if self.stop_with_reserve_mw is not None and (
            self.stop_mw is None or self.stop_mw > self.stop_with_reserve_mw
        ):
            raise mistake("stop_with_reserve_mw", "needs a stop_mw that is no higher. Give one.")
        if self.warm_after_h > self.cold_after_h:
            raise mistake("warm_after_h", "is later than cold_after_h. Lower it.")
        if self.must_run and self.status_profile:
            raise mistake("status_profile", "a must-run unit has no schedule. Clear one of them.")
        if self.initial_mw is not None:
            if not self.initial_on and self.initial_mw != 0:
                raise mistake("initial_mw", "the unit starts off. Use 0, or set initial_on.")
            if self.initial_on and not self.min_mw <= self.initial_mw <= self.max_mw:
                raise mistake(
                    "initial_mw",
                    f"{self.initial_mw:g} is outside {self.min_mw:g} to {self.max_mw:g} MW. "
                    "Correct it, or set initial_on to no.",
                )
        return self

    @model_validator(mode="after")
    def _emission_steps_rise(self) -> Self:
        if any(step.from_mw < below.from_mw for below, step in pairwise(self.emission_curve)):
            raise mistake("emission_steps", "the MW must rise from step to step. Sort them.")
        return self

    @model_validator(mode="after")
    def _costs_rise(self) -> Self:
        if (self.marginal_cost is None) == (not self.cost_steps):
            raise mistake("marginal_cost", "give either marginal_cost or cost steps, but not both.")
        for k, (below, step) in enumerate(pairwise(self.cost_steps), start=1):
            if step.to_mw <= below.to_mw:
                raise mistake(
                    f"cost_steps.{k}.to_mw",
                    f"{step.to_mw:g} is not above the step before. Give each step's upper end.",
                )
            if step.price < below.price:
                raise mistake(
                    f"cost_steps.{k}.price",
                    f"{step.price:g} is below the step before, {below.price:g}. "
                    "Prices must not fall as output rises.",
                )
        if self.cost_curve[-1].to_mw < self.max_mw:
            raise mistake(
                f"cost_steps.{len(self.cost_steps) - 1}.to_mw",
                f"the last step ends below max_mw. Extend it to {self.max_mw:g}.",
            )
        hot, warm, cold = self.start_costs
        if not hot <= warm <= cold:
            column = "warm_start_cost" if warm < hot else "cold_start_cost"
            raise mistake(column, "a colder start cannot cost less than a warmer one. Raise it.")
        return self


class Renewable(Record):
    """A wind or solar farm, able to give `capacity_mw` times its profile."""

    name: Name
    bus: Name
    technology: Name = "wind"
    firm: Name | None = None
    capacity_mw: NonNegative
    profile: Name | None = None
    marginal_cost: Number = 0.0
    price_taker: bool = False
    must_take: bool = False  # curtailed only at a penalty
    strike_price: Number | None = None  # of its contract for difference
    strike_share: Share = 1.0  # of its output, which that contract covers


class Storage(Regulator):
    """A battery or pumped store. Power is measured at the grid, energy inside the store."""

    name: Name
    bus: Name
    technology: Name = "storage"
    firm: Name | None = None
    power_mw: Positive
    energy_mwh: Positive
    min_soc_mwh: NonNegative = 0.0
    initial_soc_mwh: NonNegative | None = None
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    wear_cost: NonNegative = 0.0  # per MWh discharged

    @property
    def starting_soc_mwh(self) -> float:
        if self.initial_soc_mwh is None:
            return (self.min_soc_mwh + self.energy_mwh) / 2
        return self.initial_soc_mwh

    @model_validator(mode="after")
    def _charge_fits(self) -> Self:
        if self.min_soc_mwh > self.energy_mwh:
            raise mistake("min_soc_mwh", "is above energy_mwh. Lower it.")
        if not self.min_soc_mwh <= self.starting_soc_mwh <= self.energy_mwh:
            raise mistake("initial_soc_mwh", "must lie between min_soc_mwh and energy_mwh.")
        return self


class User(Record):
    """A consumer whose base load is `load_mw` times its profile."""

    name: Name
    bus: Name
    load_mw: Number
    profile: Name | None = None
    on_tariff: bool = False


class TieLine(Record):
    """A link over which `trader` buys power outside: at `price` times its profile, or from senders.

    Limits and wheeling apply to what is sent, before losses.
    """

    name: Name
    bus: Name
    trader: Name
    technology: Name = "import"
    max_mw: NonNegative
    price: Number | None = None
    price_profile: Name | None = None
    wheeling: NonNegative = 0.0  # per MWh, either way
    export_mw: NonNegative = 0.0  # of curtailed renewable power
    export_price: Number = 0.0  # times the same profile
    # These act in the inter-provincial market. Each profile multiplies its number.
    min_mw: NonNegative = 0.0
    loss: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    max_profile: Name | None = None
    min_profile: Name | None = None
    loss_profile: Name | None = None
    wheeling_profile: Name | None = None

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.min_mw > self.max_mw:
            raise mistake("min_mw", f"{self.min_mw:g} is above max_mw, {self.max_mw:g}. Lower it.")
        return self


class Sender(Record):
    """A unit in another province, able to sell `capacity_mw` times its profile over a tie-line."""

    name: Name
    tie_line: Name
    technology: Name = "thermal"
    capacity_mw: NonNegative
    profile: Name | None = None
    marginal_cost: Number = 0.0


class Outage(Record):
    """From `start` until `end`, a unit can give only `available_mw`.

    A forced outage is known to no one before it begins.
    """

    unit: Name
    start: NaiveDatetime
    end: NaiveDatetime
    available_mw: NonNegative = 0.0
    forced: bool = False

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end <= self.start:
            raise mistake("end", "is not after start. Give the time at which the unit is back.")
        return self


Unit = Generator | Renewable | TieLine | Storage


def firm_of(unit: Unit) -> str:
    """A unit that names no firm is one by itself."""
    return unit.trader if isinstance(unit, TieLine) else unit.firm or unit.name
