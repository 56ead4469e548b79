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
    require_scales,
)

MOST_STEPS = 1000

_EMISSION_STEP = re.compile(r"\s*(\d*\.?\d+)\s+above\s+(\d*\.?\d+)\s*")


class Step(NamedTuple):
    """One step of a cost curve.

    Attributes:
        to_mw: The output at which the step ends, in MW. It begins where the step before ends.
        price: The cost per MWh of output within the step.
    """

    to_mw: Number
    price: Number


class EmissionStep(NamedTuple):
    """One step of a curve of incremental emission rates.

    Attributes:
        from_mw: The output at which the step begins, in MW. It ends where the next one begins.
        t_per_mwh: The tonnes of CO2 emitted per MWh of output within the step.
    """

    from_mw: float
    t_per_mwh: float

    def __str__(self) -> str:
        """As a generator's `emission_steps` spells it."""
        return f"{self.t_per_mwh:.9f} above {self.from_mw:.6f}"


class Regulator(Record):
    """What generators and storage declare to the regulation market."""

    regulation_mw: NonNegative = Field(
        default=0.0,
        description="The most regulation capacity that it may hold, in MW, up and down alike. "
        "With 0 it takes no part in the regulation market.",
    )
    performance: Annotated[float, Field(ge=0.01, le=100)] = Field(
        default=1.0,
        description="Its regulation performance score. Its regulation offer is divided by this "
        "for ranking, and its mileage payment is multiplied by it.",
    )
    mileage_ratio: Annotated[float, Field(ge=0, le=10_000)] = Field(
        default=1.0, description="The MW that it moves for each MW of regulation held for an hour."
    )
    mileage_cost: NonNegative = Field(
        default=0.0, description="Its true cost per MW moved in regulation."
    )


class Generator(Regulator):
    """A dispatchable unit, such as a coal, gas or hydro plant.

    Its costs are the true ones. The operator sees only what the unit's strategy offers.

    Example:
        >>> coal = spotlab.Generator(
        ...     name="coal", bus="north", min_mw=80, max_mw=200, cost_steps=[(100, 250), (200, 280)]
        ... )
        >>> coal.cost_curve[-1]
        Step(to_mw=200.0, price=280.0)
        >>> coal.replace(min_mw=60).min_mw
        60.0
    """

    name: Name = Field(description="Its name, which no other unit, user or sender may have.")
    bus: Name = Field(description="The bus at which it injects power.")
    technology: Name = Field(
        default="thermal",
        description="A label by which results are grouped and `rules.offer_caps` apply.",
    )
    firm: Name | None = Field(
        default=None,
        description="Its owner, for mitigation and measures of market power. By default it is a "
        "firm by itself.",
    )
    max_mw: Number = Field(description="Its highest output, in MW.")
    min_mw: Number = Field(default=0.0, description="Its lowest output while it is on, in MW.")

    marginal_cost: Number | None = Field(
        default=None,
        description="Its cost per MWh at any output. Give either this or `cost_steps`, unless "
        "its fuel is its only cost.",
    )
    cost_steps: Annotated[tuple[Step, ...], Field(max_length=MOST_STEPS)] = Field(
        default=(),
        description="A stepped cost curve, as pairs of the MW at which a step ends and its cost "
        "per MWh. The first step begins at 0 MW. In a folder, the steps are the rows "
        "of `cost_steps.csv`.",
    )
    no_load_cost: Number = Field(
        default=0.0, description="Its cost per hour on, whatever its output."
    )
    start_cost: NonNegative = Field(default=0.0, description="The cost of a hot start.")
    warm_start_cost: NonNegative | None = Field(
        default=None, description="The cost of a warm start. By default it is `start_cost`."
    )
    cold_start_cost: NonNegative | None = Field(
        default=None, description="The cost of a cold start. By default it is that of a warm start."
    )
    stop_cost: NonNegative = Field(default=0.0, description="The cost of a shutdown.")

    warm_after_h: NonNegative = Field(
        default=10.0, description="The hours off from which a start is warm."
    )
    cold_after_h: NonNegative = Field(
        default=72.0, description="The hours off from which a start is cold."
    )
    min_up_h: NonNegative = Field(
        default=0.0, description="The hours for which it must stay on after a start."
    )
    min_down_h: NonNegative = Field(
        default=0.0, description="The hours for which it must stay off after a shutdown."
    )
    max_starts: Annotated[int, Field(ge=0, le=10_000)] | None = Field(
        default=None,
        description="The most starts within a market day. By default there is no limit.",
    )
    ramp_up_mw_per_h: Positive | None = Field(
        default=None,
        description="How fast its output can rise, in MW per hour. By default there is no limit.",
    )
    ramp_down_mw_per_h: Positive | None = Field(
        default=None,
        description="How fast its output can fall, in MW per hour. By default there is no limit.",
    )
    start_mw: Number | None = Field(
        default=None,
        description="Its highest output in the first period on, in MW. By default it is `min_mw` "
        "or one period's ramp, whichever is more.",
    )
    stop_mw: Number | None = Field(
        default=None,
        description="Its highest output in the last period on, in MW. By default it is `min_mw` "
        "or one period's ramp, whichever is more.",
    )
    must_run: bool = Field(default=False, description="Whether it is always on.")
    status_profile: Name | None = Field(
        default=None,
        description="A profile that fixes its status: it is on where the profile is 1, and off "
        "where it is 0.",
    )

    forced_outage_rate: Annotated[float, Field(ge=0, le=0.9)] = Field(
        default=0.0,
        description="The share of all time that it spends in forced outages, which are drawn from "
        "the seed.",
    )
    repair_h: Annotated[float, Field(ge=0.25, le=10_000)] = Field(
        default=24.0, description="The length of each drawn forced outage, in hours."
    )
    reference_price: Number | None = Field(
        default=None,
        description="The cap on its offer under mitigation, per MWh. By default the cap follows "
        "from its costs.",
    )
    emission_t_per_mwh: NonNegative = Field(
        default=0.0, description="The tonnes of CO2 that it emits per MWh."
    )

    initial_on: bool = Field(default=True, description="Whether it is on before the run begins.")
    initial_h: Positive | None = Field(
        default=None,
        description="The hours for which it has been on, or off, before the run. By default that "
        "is a long time.",
    )
    initial_mw: Number | None = Field(
        default=None,
        description="Its output before the run, in MW. By default it is unknown, which leaves the "
        "first ramp free.",
    )

    stop_with_reserve_mw: Number | None = Field(
        default=None,
        description="Its highest output plus upward reserve in the last period on, in MW. By "
        "default it is `stop_mw`.",
    )
    emission_steps: str | None = Field(
        default=None,
        description="Rates in tonnes per MWh that replace `emission_t_per_mwh` above some MW, "
        "written as `0.6 above 40; 0.7 above 60`.",
    )

    min_profile: Name | None = Field(
        default=None,
        description="A profile of its lowest output while it is on, in shares of `max_mw`, as in "
        "a heating season. `min_mw` holds too.",
    )
    max_profile: Name | None = Field(
        default=None,
        description="A profile of its highest output, in shares of `max_mw`. Where that is 0 or "
        "below `min_mw`, the unit is off.",
    )
    fuel_profile: Name | None = Field(
        default=None, description="The profile of its fuel's price, in money per unit of fuel."
    )
    fuel_per_mwh: NonNegative | None = Field(
        default=None,
        description="The units of fuel that it burns per MWh. Their cost at the price of "
        "`fuel_profile` is added to its other costs.",
    )
    daily_energy_mwh: NonNegative | None = Field(
        default=None,
        description="The most that it may generate in a market day, in MWh. By default there is "
        "no limit.",
    )
    daily_energy_profile: Name | None = Field(
        default=None, description="A profile whose mean over each day multiplies that limit."
    )
    reservoir: Name | None = Field(
        default=None, description="The reservoir that it draws its water from, if it has one."
    )
    start_time_h: NonNegative = Field(
        default=0.0,
        description="The hours from an order to start until it gives power. It only decides "
        "whether `rules.real_time.quick_start` may start it.",
    )

    @property
    def cost_curve(self) -> tuple[Step, ...]:
        """The true cost curve: `cost_steps`, or else one step at `marginal_cost`."""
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
        cold = warm if self.cold_start_cost is None else self.cold_start_cost
        return self.start_cost, warm, cold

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
        return self

    @model_validator(mode="after")
    def _fuel_has_a_price(self) -> Self:
        if self.fuel_profile and self.fuel_per_mwh is None:
            raise mistake("fuel_per_mwh", "is needed with a fuel_profile. Give the fuel per MWh.")
        if self.fuel_per_mwh and not self.fuel_profile:
            raise mistake("fuel_profile", "is needed with fuel_per_mwh. Name the fuel's price.")
        return self

    @model_validator(mode="after")
    def _energy_can_be_limited(self) -> Self:
        require_scales(self, daily_energy_profile="daily_energy_mwh")
        if self.min_mw < 0 and (self.reservoir or self.daily_energy_mwh is not None):
            message = "a unit with limited energy cannot pump. Use 0, or list it under storage."
            raise mistake("min_mw", message)
        return self

    @model_validator(mode="after")
    def _initial_output_is_possible(self) -> Self:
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
        has_only_fuel = self.fuel_profile and self.marginal_cost is None
        if (self.marginal_cost is None) == (not self.cost_steps) and not has_only_fuel:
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
        return self

    @model_validator(mode="after")
    def _colder_starts_cost_more(self) -> Self:
        hot, warm, cold = self.start_costs
        if not hot <= warm <= cold:
            column = "warm_start_cost" if warm < hot else "cold_start_cost"
            raise mistake(column, "a colder start cannot cost less than a warmer one. Raise it.")
        return self


class Renewable(Record):
    """A wind or solar farm, able to give `capacity_mw` times its profile."""

    name: Name = Field(description="Its name, which no other unit, user or sender may have.")
    bus: Name = Field(description="The bus at which it injects power.")
    technology: Name = Field(
        default="wind",
        description="A label by which results are grouped and `rules.offer_caps` apply.",
    )
    firm: Name | None = Field(
        default=None,
        description="Its owner, for mitigation and measures of market power. By default it is a "
        "firm by itself.",
    )
    capacity_mw: NonNegative = Field(description="Its installed capacity, in MW.")
    profile: Name | None = Field(
        default=None,
        description="The profile of its available output, in shares of capacity from 0 to 1. "
        "Without one, all its capacity is available.",
    )
    marginal_cost: Number = Field(default=0.0, description="Its true cost per MWh.")
    price_taker: bool = Field(
        default=False,
        description="Whether it names no price, and is dispatched ahead of every priced offer.",
    )
    must_take: bool = Field(
        default=False,
        description="Whether it is curtailed only at the penalty `rules.penalties.floor`.",
    )
    strike_price: Number | None = Field(
        default=None,
        description="The strike price of its contract for difference, per MWh, if it has one.",
    )
    strike_share: Share = Field(
        default=1.0, description="The share of its output that the contract for difference covers."
    )


class Storage(Regulator):
    """A battery or pumped store. Power is measured at the grid, and energy inside the store."""

    name: Name = Field(description="Its name, which no other unit, user or sender may have.")
    bus: Name = Field(description="The bus at which it charges and discharges.")
    technology: Name = Field(
        default="storage",
        description="A label by which results are grouped and `rules.offer_caps` apply.",
    )
    firm: Name | None = Field(
        default=None,
        description="Its owner, for mitigation and measures of market power. By default it is a "
        "firm by itself.",
    )
    power_mw: Positive = Field(
        description="The most that it can discharge, in MW, and by default also charge."
    )
    energy_mwh: Positive = Field(description="Its highest state of charge, in MWh.")
    min_soc_mwh: NonNegative = Field(default=0.0, description="Its lowest state of charge, in MWh.")
    initial_soc_mwh: NonNegative | None = Field(
        default=None,
        description="Its state of charge before the run, in MWh. By default it is half way "
        "between the lowest and the highest.",
    )
    charge_efficiency: Efficiency = Field(
        default=0.95, description="The share of the energy drawn from the grid that is stored."
    )
    discharge_efficiency: Efficiency = Field(
        default=0.95,
        description="The share of the energy taken from the store that reaches the grid.",
    )
    wear_cost: NonNegative = Field(default=0.0, description="Its true cost per MWh discharged.")
    charge_mw: NonNegative | None = Field(
        default=None, description="The most that it can charge, in MW. By default it is `power_mw`."
    )
    self_discharge: Annotated[float, Field(ge=0, lt=1)] = Field(
        default=0.0,
        description="The share of its charge above `min_soc_mwh` that it loses in an hour.",
    )
    max_cycles: NonNegative | None = Field(
        default=None,
        description="The most cycles in a market day: the energy drawn from the store for "
        "discharge, over `energy_mwh`. By default there is no limit.",
    )

    @property
    def starting_soc_mwh(self) -> float:
        """The state of charge before the run, in MWh, whether it was given or not."""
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

    name: Name = Field(description="Its name, which no other unit, user or sender may have.")
    bus: Name = Field(description="The bus at which it draws power.")
    load_mw: Number = Field(
        description="Its load in MW, which its profile multiplies. A negative load is an injection."
    )
    profile: Name | None = Field(
        default=None,
        description="The profile that multiplies `load_mw`. Without one, the load is constant.",
    )
    on_tariff: bool = Field(
        default=False,
        description="Whether it pays `rules.tariff` to the grid company, in place of market "
        "prices.",
    )
    shift_share: Share = Field(
        default=0.0,
        description="The share of each period's load that can move up or down, with the day's "
        "energy kept.",
    )
    firm: Name | None = Field(
        default=None,
        description="The retailer that buys for it, which must be among the `retailers`. By "
        "default it has none.",
    )
    retail_price: Number | None = Field(
        default=None,
        description="A fixed price per MWh of its own, in place of its retailer's `price` or "
        "`margin`. The retailer's `profile` multiplies it.",
    )

    @model_validator(mode="after")
    def _has_one_supplier(self) -> Self:
        if self.firm and self.on_tariff:
            raise mistake(
                "firm", "the grid company buys for a user on the tariff. Remove firm or on_tariff."
            )
        if self.retail_price is not None and not self.firm:
            raise mistake("retail_price", "is paid to a retailer. Name one as firm, or remove it.")
        return self

    @model_validator(mode="after")
    def _only_load_shifts(self) -> Self:
        if self.shift_share and self.load_mw < 0:
            raise mistake(
                "shift_share", "an injection cannot shift. Clear it, or give a load_mw above 0."
            )
        return self


class TieLine(Record):
    """A link over which a trader buys power from other provinces.

    The trader buys at `price`, or from senders if there is an inter-provincial market. Limits and
    wheeling apply to what is sent, before losses.
    """

    name: Name = Field(description="Its name, which no other unit, user or sender may have.")
    bus: Name = Field(description="The bus at which imports land.")
    trader: Name = Field(description="The name of the agent that trades over it.")
    technology: Name = Field(
        default="import",
        description="A label by which results are grouped and `rules.offer_caps` apply.",
    )
    max_mw: NonNegative = Field(description="The most that can be sent over it, in MW.")
    price: Number | None = Field(
        default=None,
        description="The price paid outside the province, per MWh. It is needed without an "
        "inter-provincial market, and unused with one.",
    )
    price_profile: Name | None = Field(
        default=None, description="A profile that multiplies `price` and `export_price`."
    )
    wheeling: NonNegative = Field(
        default=0.0, description="The transmission charge per MWh, in either direction."
    )
    export_mw: NonNegative = Field(
        default=0.0,
        description="The most curtailed renewable power that can be exported over it, in MW.",
    )
    export_price: Number = Field(
        default=0.0, description="The price that other provinces pay for exports, per MWh."
    )
    min_mw: NonNegative = Field(
        default=0.0,
        description="The least that must be sent over it in an inter-provincial market, in MW.",
    )
    loss: Annotated[float, Field(ge=0, le=0.5)] = Field(
        default=0.0,
        description="The share of what is sent that is lost, in an inter-provincial market.",
    )
    max_profile: Name | None = Field(
        default=None,
        description="A profile that multiplies `max_mw` in an inter-provincial market.",
    )
    min_profile: Name | None = Field(
        default=None,
        description="A profile that multiplies `min_mw` in an inter-provincial market.",
    )
    loss_profile: Name | None = Field(
        default=None, description="A profile that multiplies `loss` in an inter-provincial market."
    )
    wheeling_profile: Name | None = Field(
        default=None,
        description="A profile that multiplies `wheeling` in an inter-provincial market.",
    )

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.min_mw > self.max_mw:
            raise mistake("min_mw", f"{self.min_mw:g} is above max_mw, {self.max_mw:g}. Lower it.")
        return self


class Sender(Record):
    """A unit in another province, which sells in the inter-provincial market."""

    name: Name = Field(description="Its name, which no other unit, user or sender may have.")
    tie_line: Name = Field(description="The tie-line over which it sells.")
    technology: Name = Field(default="thermal", description="A label for its kind of plant.")
    capacity_mw: NonNegative = Field(
        description="The most that it can sell, in MW, which its profile multiplies."
    )
    profile: Name | None = Field(
        default=None,
        description="The profile of its available output, in shares of capacity from 0 to 1. "
        "Without one, all its capacity is available.",
    )
    marginal_cost: Number = Field(default=0.0, description="Its true cost per MWh.")
    min_mw: NonNegative = Field(
        default=0.0,
        description="The least that it must sell, in MW, as far as it is available.",
    )
    min_profile: Name | None = Field(
        default=None, description="A profile that multiplies `min_mw`."
    )

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.min_mw > self.capacity_mw:
            message = f"{self.min_mw:g} is above capacity_mw, {self.capacity_mw:g}. Lower it."
            raise mistake("min_mw", message)
        return self


class Outage(Record):
    """A time in which a unit or a line is out of service, or derated."""

    unit: Name | None = Field(
        default=None, description="The name of the generator, farm, tie-line or storage unit."
    )
    start: NaiveDatetime = Field(description="When the outage begins, in local time.")
    end: NaiveDatetime = Field(description="When it is back, in local time.")
    available_mw: NonNegative = Field(
        default=0.0,
        description="What the unit can still give, or the line still carry, in MW. With 0, "
        "a line is open.",
    )
    forced: bool = Field(
        default=False,
        description="Whether the outage is unknown to everyone until it has begun. A planned "
        "outage is known ahead, and takes each period that it touches.",
    )
    line: Name | None = Field(
        default=None, description="The name of the line or DC line, in place of `unit`."
    )

    @property
    def subject(self) -> str:
        """The name of its unit or line."""
        return self.unit or self.line or ""

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if self.unit is None and self.line is None:
            raise mistake("unit", "an outage needs a unit or a line. Name one.")
        if self.unit is not None and self.line is not None:
            raise mistake("line", "an outage is of a unit or of a line. Give each its own row.")
        return self

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end <= self.start:
            raise mistake("end", "is not after start. Give the time at which it is back.")
        return self


Unit = Generator | Renewable | TieLine | Storage


def firm_of(unit: Unit) -> str:
    """A unit that names no firm is one by itself."""
    return unit.trader if isinstance(unit, TieLine) else unit.firm or unit.name
