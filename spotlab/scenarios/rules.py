"""The market's rules, and the choice of strategies. Prices are money per MWh."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from spotlab.scenarios.contracts import StandardCurves
from spotlab.scenarios.record import Name, NonNegative, Number, Positive, Record, Share, mistake


class Requirement(Record):
    """MW of reserve: `mw` times its profile, plus shares of load and of offered renewables."""

    mw: NonNegative = 0.0
    profile: Name | None = None
    load_share: Share = 0.0
    renewable_share: Share = 0.0

    @model_validator(mode="before")
    @classmethod
    def _a_profile_alone_is_in_mw(cls, given: Any) -> Any:
        is_alone = isinstance(given, dict) and given.get("profile") and "mw" not in given
        return given | {"mw": 1.0} if is_alone else given

    @property
    def applies(self) -> bool:
        return bool(self.mw or self.load_share or self.renewable_share)


class Reserve(Record):
    """Spinning reserve is the part of up reserve that units can ramp to in time.

    Output plus spinning reserve always lies within one period's ramp of the output before. With
    `spinning_limit = "minutes"`, the reserve is also at most the ramp over `spinning_minutes`.
    With `"ramp"`, as in pglib-uc, it is not: a unit may hold what it has just ramped down as well.
    """

    up: Requirement = Requirement()
    down: Requirement = Requirement()
    spinning: Requirement = Requirement()
    spinning_minutes: Positive = 10.0
    spinning_limit: Literal["minutes", "ramp"] = "minutes"

    @property
    def requirements(self) -> tuple[Requirement, Requirement, Requirement]:
        """In the order of RESERVE_PRODUCTS."""
        return self.up, self.down, self.spinning


RESERVE_PRODUCTS = ("up", "down", "spinning")


class Mileage(Requirement):
    """MW moved in an hour, which may be many times the load."""

    load_share: Annotated[float, Field(ge=0, le=100)] = 0.0
    renewable_share: Annotated[float, Field(ge=0, le=100)] = 0.0


class Regulation(Record):
    """Capacity is held both ways, reached in `minutes`, and by stores kept up for `sustain_h`."""

    capacity: Requirement = Requirement(load_share=0.01)
    mileage: Mileage = Mileage()
    clearing: Literal["joint", "regulation_first", "energy_first", "admm"] = "joint"
    minutes: Positive = 5.0
    ramp_share: Share = 1.0  # of an award, which takes up a day-ahead period's ramp
    sustain_h: NonNegative = 0.25
    throughput: Share = 0.1  # MWh that a store discharges per MW held for an hour
    pays: Literal["capacity_and_mileage", "mileage"] = "capacity_and_mileage"
    paid_by: Literal["users", "generators"] = "users"
    most_iterations: Annotated[int, Field(ge=1, le=100_000)] = 2000  # of ADMM

    @property
    def requirements(self) -> tuple[Requirement, Requirement]:
        """In the order of SERVICES."""
        return self.capacity, self.mileage


SERVICES = ("capacity", "mileage")


class Penalties(Record):
    """What the operator pays in its objective for each MWh of slack."""

    shortage: Positive = 10_000.0
    surplus: Positive = 10_000.0
    overload: Positive = 50_000.0
    floor: Positive = 5_000.0
    reserve: Positive = 2_000.0
    regulation: Positive = 3_000.0
    storage_target: Positive = 2_000.0
    curtailment: Annotated[Positive, Field(ge=0.001)] = 0.01


class SolverSettings(Record):
    """`fresh` builds and solves a new linopy model each time, as any solver but HiGHS does."""

    gap: Annotated[float, Field(ge=0, lt=1)] = 0.001
    time_limit_s: Positive = 600.0
    name: Name = "highs"
    fresh: bool = False


class RealTime(Record):
    """A dispatch every `minutes`, of which only the first period is carried out."""

    minutes: Annotated[int, Field(ge=1, le=1440)] = 15
    look_ahead_h: Annotated[Positive, Field(le=24)] = 2.0
    rebid: bool = True  # whether renewables may change their offers

    @property
    def periods(self) -> int:
        """In one dispatch."""
        return max(math.ceil(self.look_ahead_h * 60 / self.minutes), 2)


class Intraday(Record):
    """`auctions` of equal length, or one for each of `hours`, on forecasts `lead_h` old."""

    auctions: Annotated[int, Field(ge=1, le=96)] = 6
    hours: Annotated[tuple[Positive, ...], Field(max_length=96)] = ()
    lead_h: Annotated[NonNegative, Field(le=24)] = 1.0
    pricing: Literal["nodal", "uniform"] = "nodal"


class Intervals(Record):
    """Farms' output lies within `deviations` of the forecast, and later within a share of that.

    Auctions use intervals too if they are given real-time prices to buy and sell at.
    """

    criterion: Literal["regret", "worst_case"] = "regret"
    measure: Literal["offers", "payment"] = "offers"
    deviations: Annotated[NonNegative, Field(le=100)] = 2.0
    intraday_share: Share = 0.5
    day_ahead: bool = True
    buy_price: NonNegative | None = None
    sell_price: NonNegative = 0.0
    price_profile: Name | None = None
    gap: Annotated[float, Field(ge=0, lt=1)] = 0.02  # of the regret
    time_limit_s: Positive = 100.0

    @model_validator(mode="after")
    def _prices_fit(self) -> Self:
        if self.sell_price > (self.buy_price or 0):
            raise mistake("buy_price", "must be at least sell_price. Raise it.")
        return self


class InterProvincial(Record):
    """`publish` says whose offers traders are shown before they declare."""

    publish: Literal["yesterday", "today"] = "yesterday"
    traders: tuple[Name, ...] = ()  # beside those that the tie-lines name
    pass_through: Share = 1.0  # of a trader's gain or loss, which goes to users


class Sampling(Record):
    """`drawn` samples of the profiles' errors are cut down to `count`."""

    count: Annotated[int, Field(ge=1, le=200)] = 10
    drawn: Annotated[int, Field(ge=1, le=10_000)] = 1000
    method: Literal["latin_hypercube", "monte_carlo"] = "latin_hypercube"
    reduction: Literal["backward", "forward", "k_means"] = "backward"
    weights: Literal["equal", "bins"] = "equal"

    @model_validator(mode="after")
    def _enough_are_drawn(self) -> Self:
        if self.count > self.drawn:
            raise mistake("count", "is above drawn. Draw more.")
        return self


class SampleClearing(Sampling):
    """`sequential` clears energy alone, and then reserve from what is left."""

    clearing: Literal["joint", "sequential"] = "joint"


Slack = Literal[
    "shortage", "surplus", "overload", "floor", "reserve", "regulation", "storage_target"
]
Zonal = Literal["nodal", "zonal_highest", "zonal_weighted"]


class Mitigation(Record):
    """Where a firm's residual supply index is below `threshold`, its generators' offers are capped.

    The cap is each one's reference price, or else its filed cost times 1 + `margin`.
    """

    threshold: Annotated[NonNegative, Field(le=100)] = 1.0
    margin: Annotated[NonNegative, Field(le=100)] = 0.1


class Pricing(Record):
    """Prices come from a run of their own if it has other penalties, or relaxed commitment."""

    commitment: Literal["fixed", "relaxed"] = "fixed"
    penalties: dict[Slack, Positive] = Field(default_factory=dict)
    sellers: Zonal = "nodal"
    users: Literal[Zonal, "uniform"] = "nodal"
    pay_as_bid: bool = False


class Rules(Record):
    """How the market clears and settles."""

    commitment: Literal["optimised", "given"] = "optimised"
    demand_side: Literal["fixed_tariff", "quantity", "price_and_quantity"] = "price_and_quantity"
    look_ahead_h: Annotated[NonNegative, Field(le=168)] = 0.0
    inter_provincial: InterProvincial | None = None
    intraday: Intraday | None = None
    real_time: RealTime | None = None
    samples: SampleClearing | None = None
    regulation: Regulation | None = None
    intervals: Intervals | None = None
    security: Literal["none", "n-1"] = "none"
    pricing: Pricing = Pricing()
    mitigation: Mitigation | None = None
    withholding: bool = False  # whether generators may offer less than they have
    make_whole: bool = False
    recovery_band: Share | None = None  # of a quantity, past which profit on its error is recovered
    standard_curves: StandardCurves = StandardCurves()
    tariff: Number | None = None
    network_tariff: NonNegative = 0.0
    offer_floor: Number | None = None
    offer_cap: Number | None = None
    offer_caps: dict[Name, Number] = Field(default_factory=dict)  # by technology
    price_floor: Number | None = None
    price_cap: Number | None = None
    reserve: Reserve = Reserve()
    penalties: Penalties = Penalties()
    solver: SolverSettings = SolverSettings()

    @field_validator(
        "inter_provincial",
        "intraday",
        "real_time",
        "regulation",
        "samples",
        "intervals",
        "mitigation",
        mode="before",
    )
    @classmethod
    def _switch(cls, given: Any) -> Any:
        """`true` takes a stage's defaults, and `false` leaves it out."""
        return ({} if given else None) if isinstance(given, bool) else given

    @property
    def settles_samples(self) -> bool:
        """With no later stage, what the samples expect is all that is known to happen."""
        return bool(self.samples and not (self.intraday or self.real_time))

    @model_validator(mode="after")
    def _choices_combine(self) -> Self:
        if self.demand_side == "fixed_tariff" and self.tariff is None:
            raise mistake("demand_side", "users on a fixed tariff need one. Set rules.tariff.")
        if self.recovery_band is not None and not self.real_time:
            raise mistake("recovery_band", "needs real time to compare with. Set rules.real_time.")
        pricing_run = self.pricing.penalties or self.pricing.commitment == "relaxed"
        if (
            self.regulation
            and self.regulation.clearing != "joint"
            and (self.samples or pricing_run)
        ):
            message = "samples and pricing runs need one model. Use joint, or remove them."
            raise mistake("regulation.clearing", message)
        apart = self.regulation and self.regulation.clearing != "joint"
        if self.intervals and (self.samples or pricing_run or apart):
            message = "cannot go with samples, a pricing run, or regulation that is not joint."
            raise mistake("intervals", f"{message} Remove one of them.")
        if self.samples and pricing_run:
            raise mistake(
                "pricing",
                "a pricing run gives no balancing prices. Remove it, or rules.samples.",
            )
        if self.samples and self.security == "n-1":
            raise mistake(
                "security", "N-1 limits are not kept in samples. Remove this, or rules.samples."
            )
        caps = [self.offer_cap, *self.offer_caps.values()]
        for key, floor, above in (
            ("offer_floor", self.offer_floor, caps),
            ("price_floor", self.price_floor, [self.price_cap]),
        ):
            if floor is not None and any(cap is not None and cap < floor for cap in above):
                raise mistake(key, f"{floor:g} is above a cap. Lower it, or raise the cap.")
        return self


class StrategyChoice(Record):
    """A strategy's name or import path. Every other key is one of its parameters."""

    model_config = ConfigDict(extra="allow")

    name: Annotated[str, Field(min_length=1, max_length=5000)]

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given


class Strategies(Record):
    """The strategy of each kind of agent, and under `agents` those of single agents."""

    generator: StrategyChoice = StrategyChoice(name="cost")
    renewable: StrategyChoice = StrategyChoice(name="forecast")
    storage: StrategyChoice = StrategyChoice(name="operator")
    user: StrategyChoice = StrategyChoice(name="fixed")
    trader: StrategyChoice = StrategyChoice(name="import_when_cheaper")
    sender: StrategyChoice = StrategyChoice(name="cost")
    agents: dict[Name, StrategyChoice] = Field(default_factory=dict)
