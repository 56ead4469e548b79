"""The market's rules, and the choice of strategies. Prices are money per MWh."""

import math
import numbers
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from spotlab.scenarios.capacity_payment import CapacityPayment
from spotlab.scenarios.commitment_rules import QuickStart, ReliabilityCommitment
from spotlab.scenarios.contract_band import ContractBand
from spotlab.scenarios.contracts import StandardCurves
from spotlab.scenarios.offer_form import OfferForm
from spotlab.scenarios.presets import PresetName, with_preset
from spotlab.scenarios.record import (
    LARGEST,
    Name,
    NonNegative,
    Number,
    Positive,
    Record,
    Share,
    mistake,
    none_if_false,
)
from spotlab.scenarios.secondary_cap import SecondaryCap

_PRESETS_SET_IT = " A preset may have switched it on."


class Requirement(Record):
    """The MW of reserve or regulation that the operator must find in each period.

    It is the sum of a fixed part, a share of load, and a share of renewable output.
    """

    mw: NonNegative = Field(
        default=0.0,
        description="The fixed part, in MW, which `profile` multiplies. With a profile, it is 1 "
        "unless given.",
    )
    profile: Name | None = Field(default=None, description="A profile that multiplies `mw`.")
    load_share: Share = Field(
        default=0.0, description="The share of the load that is declared at any price."
    )
    renewable_share: Share = Field(
        default=0.0, description="The share of the wind and solar output that is offered."
    )

    @model_validator(mode="before")
    @classmethod
    def _a_profile_alone_is_in_mw(cls, given: Any) -> Any:
        is_alone = isinstance(given, dict) and given.get("profile") and "mw" not in given
        return given | {"mw": 1.0} if is_alone else given

    @property
    def applies(self) -> bool:
        """Whether anything is required."""
        return bool(self.mw or self.load_share or self.renewable_share)


class Reserve(Record):
    """The reserve requirements, which are co-optimised with energy.

    Spinning reserve is the part of upward reserve that units can ramp to in time. Output plus
    spinning reserve always lies within one period's ramp of the output before.
    """

    up: Requirement = Field(
        default=Requirement(), description="The requirement for upward reserve."
    )
    down: Requirement = Field(
        default=Requirement(), description="The requirement for downward reserve."
    )
    spinning: Requirement = Field(
        default=Requirement(), description="The requirement for spinning reserve."
    )
    spinning_minutes: Positive = Field(
        default=10.0, description="The minutes within which spinning reserve must be reached."
    )
    spinning_limit: Literal["minutes", "ramp"] = Field(
        default="minutes",
        description="With `minutes`, a unit's spinning reserve is at most its ramp over "
        "`spinning_minutes`. With `ramp`, as in pglib-uc, only one period's ramp from "
        "the output before limits it, so a unit may also hold what it has just ramped "
        "down.",
    )

    @property
    def requirements(self) -> tuple[Requirement, Requirement, Requirement]:
        """The requirements for upward, downward and spinning reserve, as in RESERVE_PRODUCTS."""
        return self.up, self.down, self.spinning


RESERVE_PRODUCTS = ("up", "down", "spinning")


class Mileage(Requirement):
    """The regulation mileage that the operator must find, in MW moved in an hour.

    It is the sum of a fixed part and multiples of load and of renewable output.
    """

    load_share: Annotated[float, Field(ge=0, le=100)] = Field(
        default=0.0,
        description="The multiple of the load that is declared at any price. It may be above 1.",
    )
    renewable_share: Annotated[float, Field(ge=0, le=100)] = Field(
        default=0.0,
        description="The multiple of the wind and solar output that is offered. It may be above 1.",
    )


class Regulation(Record):
    """The frequency regulation market, in which capacity is held up and down alike.

    Generators and storage take part if they have a `regulation_mw`.
    """

    capacity: Requirement = Field(
        default=Requirement(load_share=0.01),
        description="The requirement for regulation capacity, in MW.",
    )
    mileage: Mileage = Field(
        default=Mileage(), description="The requirement for mileage, in MW moved in an hour."
    )
    clearing: Literal["joint", "regulation_first", "energy_first", "admm"] = Field(
        default="joint",
        description="`joint` co-optimises regulation with energy. `regulation_first` and "
        "`energy_first` clear one after the other. `admm` iterates between two "
        "separate markets until they agree.",
    )
    minutes: Positive = Field(
        default=5.0,
        description="The minutes within which a generator must be able to ramp through its award.",
    )
    ramp_share: Share = Field(
        default=1.0,
        description="The share of an award that takes up a generator's ramp in each day-ahead "
        "period. Real time keeps the same proportion.",
    )
    sustain_h: NonNegative = Field(
        default=0.25,
        description="The hours for which storage must be able to deliver its award, in either "
        "direction.",
    )
    throughput: Share = Field(
        default=0.1,
        description="The MWh that storage discharges per MW held for an hour, on which it bears "
        "its wear cost.",
    )
    pays: Literal["capacity_and_mileage", "mileage"] = Field(
        default="capacity_and_mileage",
        description="Whether providers are paid for `capacity_and_mileage`, or for `mileage` "
        "alone.",
    )
    paid_by: Literal["users", "generators"] = Field(
        default="users",
        description="Who bears the cost: `users`, or `generators` and farms by their output.",
    )
    most_iterations: Annotated[int, Field(ge=1, le=100_000)] = Field(
        default=2000, description="The iterations of ADMM after which the run stops with an error."
    )

    @property
    def requirements(self) -> tuple[Requirement, Requirement]:
        """The requirements for capacity and for mileage, as in SERVICES."""
        return self.capacity, self.mileage


SERVICES = ("capacity", "mileage")


class Penalties(Record):
    """What the clearing's objective charges for breaking each soft constraint."""

    shortage: Positive = Field(default=10_000.0, description="The penalty per MWh of load shed.")
    surplus: Positive = Field(
        default=10_000.0, description="The penalty per MWh of output that has nowhere to go."
    )
    overload: Positive = Field(
        default=50_000.0, description="The penalty per MWh past the limit of a line or a section."
    )
    floor: Positive = Field(
        default=5_000.0,
        description="The penalty per MWh given up of a physical contract, must-take output, an "
        "import or an export.",
    )
    reserve: Positive = Field(
        default=2_000.0, description="The penalty per MW of reserve that is missing for an hour."
    )
    regulation: Positive = Field(
        default=3_000.0,
        description="The penalty per MW of regulation capacity that is missing for an hour. For "
        "mileage it is divided by the highest mileage ratio.",
    )
    storage_target: Positive = Field(
        default=2_000.0,
        description="The penalty per MWh by which a store or a reservoir misses its final level, "
        "and per MWh that real time spends of the energy that was kept for later.",
    )
    curtailment: Annotated[Positive, Field(ge=0.001)] = Field(
        default=0.01,
        description="How far below every offer and floor a price taker ranks, per MWh.",
    )
    operating_limit: Positive | None = Field(
        default=None,
        description="The penalty per MWh past a `min_profile`, a daily energy limit, a group's "
        "limit or a reservoir's lowest level. By default it is twice `shortage`, so that these "
        "give way only where they contradict other limits.",
    )

    def by_kind(self) -> dict[str, float]:
        """Every penalty by its key, whether it was given or not."""
        return dict(self) | {"operating_limit": self.operating_limit or 2 * self.shortage}


class SolverSettings(Record):
    """The solver, and how long it searches for each unit commitment (SCUC)."""

    gap: Annotated[float, Field(ge=0, lt=1)] = Field(
        default=0.001, description="The relative optimality gap at which a commitment is accepted."
    )
    time_limit_s: Positive = Field(
        default=600.0, description="The time limit for each commitment, in seconds."
    )
    prove: bool = Field(
        default=True,
        description="If false, the search takes the first good commitment without proving `gap`. "
        "This suits long learning runs. The warnings give the gap that was proven all the same. "
        "Very small models, and other solvers than HiGHS, always prove the gap. "
        "See [quick commitment](benchmarks.md#quick-commitment).",
    )
    name: Name = Field(
        default="highs",
        description="The solver that searches for the commitment: `highs`, `cbc`, `scip`, "
        "`gurobi`, `copt` or `cplex`. Dispatch, prices, traders' plans and regret always use "
        "HiGHS. See [other solvers](architecture.md#other-solvers).",
    )
    fresh: bool = Field(
        default=False,
        description="Whether HiGHS gets a newly built linopy model for each solve. This is slower, "
        "and serves as a check. It has no effect with another solver.",
    )


def _switched(given: Any) -> Any:
    """`true` takes a table's defaults, and `false` leaves it out."""
    return ({} if given else None) if isinstance(given, bool) else given


class RealTime(Record):
    """The real-time market: a rolling economic dispatch (SCED).

    Only the first period of each dispatch is carried out.
    """

    minutes: Annotated[int, Field(ge=1, le=1440)] = Field(
        default=15,
        description="The length of a real-time period, in minutes. It must divide "
        "`period_minutes`.",
    )
    look_ahead_h: Annotated[Positive, Field(le=24)] = Field(
        default=2.0,
        description="The hours that each dispatch covers. It covers at least two periods.",
    )
    rebid: bool = Field(
        default=True,
        description="Whether wind and solar farms may change their offers in real time.",
    )
    quick_start: QuickStart | None = Field(
        default=None,
        description="Whether real time may start and stop the units that are quick enough: true, "
        "or a table.",
    )
    settles_alone: bool = Field(
        default=False,
        description="Whether all energy is settled at real-time prices. The day-ahead market then "
        "only commits units, and buys reserve and regulation.",
    )

    @field_validator("quick_start", mode="before")
    @classmethod
    def _switch(cls, given: Any) -> Any:
        return _switched(given)

    @property
    def periods(self) -> int:
        """The number of real-time periods that one dispatch covers."""
        return max(math.ceil(self.look_ahead_h * 60 / self.minutes), 2)


class Intraday(Record):
    """Intraday auctions, each of which trades one part of the day on newer forecasts."""

    auctions: Annotated[int, Field(ge=1, le=96)] = Field(
        default=6, description="The number of auctions, which divide the day equally."
    )
    hours: Annotated[tuple[Positive, ...], Field(max_length=96)] = Field(
        default=(),
        description="The hours that each auction trades, in place of `auctions`. They must add up "
        "to the day.",
    )
    lead_h: Annotated[NonNegative, Field(le=24)] = Field(
        default=1.0,
        description="The age of an auction's forecasts when its first period begins, in hours.",
    )
    pricing: Literal["nodal", "uniform"] = Field(
        default="nodal",
        description="An auction settles at `nodal` prices, or at one `uniform` price, weighted as "
        "`pricing.uniform_weights` says.",
    )


class Imbalance(Record):
    """The prices at which deviations from the last schedule are settled, without real time.

    A party is short if it delivers less, or consumes more, than its last schedule. Otherwise it is
    long. Each side has a fixed price or a factor. `imbalance = 400` fixes both prices at 400.
    """

    short_price: Number | None = Field(
        default=None, description="The fixed price per MWh that a party pays when it is short."
    )
    long_price: Number | None = Field(
        default=None, description="The fixed price per MWh that a party is paid when it is long."
    )
    short_factor: Annotated[NonNegative, Field(le=1000)] | None = Field(
        default=None,
        description="The multiple of its own day-ahead price that a party pays when it is short: "
        "1.2, unless this or `short_price` is given. A negative price moves the same way, so "
        "1.2 turns -100 into -80.",
    )
    long_factor: Annotated[NonNegative, Field(le=1000)] | None = Field(
        default=None,
        description="The multiple of its own day-ahead price that a party is paid when it is "
        "long: 0.8, unless this or `long_price` is given. So 0.8 turns -100 into -120.",
    )

    @property
    def factors(self) -> tuple[float, float]:
        """The factors for short and for long, which apply where no price is fixed."""
        return (
            1.2 if self.short_factor is None else self.short_factor,
            0.8 if self.long_factor is None else self.long_factor,
        )

    @model_validator(mode="before")
    @classmethod
    def _a_number_is_both_prices(cls, given: Any) -> Any:
        is_number = isinstance(given, numbers.Real)
        return {"short_price": given, "long_price": given} if is_number else given

    @model_validator(mode="after")
    def _each_side_has_one_price(self) -> Self:
        for side, price, factor in (
            ("short", self.short_price, self.short_factor),
            ("long", self.long_price, self.long_factor),
        ):
            if price is not None and factor is not None:
                raise mistake(f"{side}_factor", f"cannot go with {side}_price. Remove one of them.")
        return self


class Intervals(Record):
    """Robust clearing, in which each farm's output lies in an interval around its forecast.

    The interval's width comes from `sigma` and `sigma_capacity` in the scenario's `errors`.
    """

    criterion: Literal["regret", "worst_case"] = Field(
        default="regret",
        description="What the clearing minimises over the intervals: the largest `regret`, or the "
        "`worst_case` cost.",
    )
    measure: Literal["offers", "payment"] = Field(
        default="offers",
        description="Cost is counted at `offers`, or as `payment`: generators' energy then counts "
        "at uniform clearing prices, which is far slower.",
    )
    deviations: Annotated[NonNegative, Field(le=100)] = Field(
        default=2.0,
        description="The half-width of a day-ahead interval, in standard deviations of the "
        "forecast error.",
    )
    intraday_share: Share = Field(
        default=0.5, description="The share of that half-width that is left in an intraday auction."
    )
    day_ahead: bool = Field(
        default=True,
        description="Whether the day-ahead market also uses robust clearing. If false, only the "
        "intraday auctions do.",
    )
    buy_price: NonNegative | None = Field(
        default=None,
        description="The price per MWh at which a shortfall is expected to be bought in real "
        "time. Intraday auctions use robust clearing only if it is given.",
    )
    sell_price: NonNegative = Field(
        default=0.0,
        description="The price per MWh at which a surplus is expected to be sold in real time.",
    )
    price_profile: Name | None = Field(
        default=None, description="A profile that multiplies `buy_price` and `sell_price`."
    )
    gap: Annotated[float, Field(ge=0, lt=1)] = Field(
        default=0.02,
        description="The relative gap between the regret and its bound at which the search stops.",
    )
    time_limit_s: Positive = Field(
        default=100.0,
        description="The time limit for each robust clearing, in seconds. Its last solves may "
        "overrun it.",
    )

    @model_validator(mode="after")
    def _prices_fit(self) -> Self:
        if self.sell_price > (self.buy_price or 0):
            raise mistake("buy_price", "must be at least sell_price. Raise it.")
        return self


class InterProvincial(Record):
    """The inter-provincial market, in which traders buy from senders before the day ahead."""

    publish: Literal["yesterday", "today"] = Field(
        default="yesterday",
        description="Whether traders are shown the offers of `yesterday` or of `today` before "
        "they declare.",
    )
    traders: tuple[Name, ...] = Field(
        default=(),
        description="The names of further traders, beside those that the tie-lines name.",
    )
    pass_through: Share = Field(
        default=1.0, description="The share of a trader's gain or loss that is passed on to users."
    )


class Sampling(Record):
    """How samples of the scenario's forecast `errors` are drawn, and reduced to a few."""

    count: Annotated[int, Field(ge=1, le=200)] = Field(
        default=10, description="The number of samples that are kept."
    )
    drawn: Annotated[int, Field(ge=1, le=10_000)] = Field(
        default=1000, description="The number of samples that are drawn before the reduction."
    )
    method: Literal["latin_hypercube", "monte_carlo"] = Field(
        default="latin_hypercube",
        description="How samples are drawn: by `latin_hypercube` or by plain `monte_carlo`.",
    )
    reduction: Literal["backward", "forward", "k_means"] = Field(
        default="backward",
        description="How samples are reduced: by `backward` reduction, `forward` selection or "
        "`k_means` clustering.",
    )
    weights: Literal["equal", "bins"] = Field(
        default="equal",
        description="Drawn samples have `equal` weights, or with `bins` are weighted by the "
        "probabilities of their errors' bins.",
    )

    @model_validator(mode="after")
    def _enough_are_drawn(self) -> Self:
        if self.count > self.drawn:
            raise mistake("count", "is above drawn. Draw more.")
        return self


class SampleClearing(Sampling):
    """Stochastic clearing of the day-ahead market, over samples of the forecast `errors`."""

    clearing: Literal["joint", "sequential"] = Field(
        default="joint",
        description="`joint` clears energy and balancing reserve together. `sequential` clears "
        "energy first, and then reserve from what is left.",
    )
    contract_floors: Literal["samples", "schedule"] = Field(
        default="samples",
        description="A generator's physical contracts are a floor on its output in the schedule "
        "and all `samples`, or in the `schedule` alone, so that down reserve may be deployed "
        "below them.",
    )


Slack = Literal[
    "shortage",
    "surplus",
    "overload",
    "floor",
    "reserve",
    "regulation",
    "storage_target",
    "operating_limit",
]
Zonal = Literal["nodal", "zonal_highest", "zonal_weighted"]


class Mitigation(Record):
    """Market power mitigation, which caps the offers of a pivotal firm's generators.

    The cap is each generator's `reference_price`, or else its cost times 1 + `margin`.
    """

    threshold: Annotated[NonNegative, Field(le=100)] = Field(
        default=1.0,
        description="A firm is capped in a period when all other firms offer less than this "
        "multiple of the load: that is, when its residual supply index is lower.",
    )
    margin: Annotated[NonNegative, Field(le=100)] = Field(
        default=0.1,
        description="The share by which a capped offer may exceed the generator's cost.",
    )


class Pricing(Record):
    """How prices are formed, and which of them sellers and users are settled at.

    Relaxed commitment, or penalties given here, make prices come from a separate pricing run.
    """

    commitment: Literal["fixed", "relaxed"] = Field(
        default="fixed",
        description="Day-ahead LMPs come from the dispatch with commitment `fixed`, or from the "
        "LP in which it is `relaxed` (extended LMPs).",
    )
    penalties: dict[Slack, Positive] = Field(
        default_factory=dict,
        description="The penalties that differ in the pricing run, as in `{ shortage = 1500 }`.",
    )
    sellers: Zonal = Field(
        default="nodal",
        description="Sellers are paid their `nodal` price, their zone's highest "
        "(`zonal_highest`), or its mean weighted by their output (`zonal_weighted`).",
    )
    users: Literal[Zonal, "uniform"] = Field(
        default="nodal",
        description="Users pay their `nodal` price, their zone's highest (`zonal_highest`), its "
        "mean weighted by their load (`zonal_weighted`), or one `uniform` price.",
    )
    uniform_weights: Literal["generation", "load"] = Field(
        default="generation",
        description="Whether a uniform price is the mean of LMPs weighted by `generation` or by "
        "`load`. See [settlement](settlement.md#the-uniform-price).",
    )
    hourly: Literal["none", "users", "all"] = Field(
        default="none",
        description="Who is settled at the mean of each hour's prices, in every stage: `none`, "
        "`users` or `all`. See [settlement](settlement.md#hourly-prices).",
    )
    pay_as_bid: bool = Field(
        default=False,
        description="Whether generators and farms are paid their day-ahead offers. Users then get "
        "the rest back.",
    )


class Rules(Record):
    """How the market clears and settles.

    A stage or mechanism that is off by default is switched on by `true`, which takes its defaults,
    or by a table of its keys.

    Example:
        >>> rules = spotlab.Rules(price_cap=1500, real_time=True, reserve={"up": {"mw": 200}})
        >>> rules.real_time.minutes, rules.reserve.up.mw
        (15, 200.0)
    """

    commitment: Literal["optimised", "given"] = Field(
        default="optimised",
        description="Unit commitment is `optimised` by SCUC, or `given`: each unit then runs "
        "unless its `status_profile` or an outage stops it.",
    )
    demand_side: Literal["fixed_tariff", "quantity", "price_and_quantity"] = Field(
        default="price_and_quantity",
        description="Users bid `price_and_quantity`, or a `quantity` alone. With `fixed_tariff` "
        "they name no price either, and all pay `tariff`.",
    )
    look_ahead_h: Annotated[NonNegative, Field(le=168)] = Field(
        default=0.0,
        description="The hours past its day that the day-ahead clearing looks. It looks at least "
        "as far as real time does.",
    )
    inter_provincial: InterProvincial | None = Field(
        default=None,
        description="An inter-provincial market, which clears before the day-ahead market.",
    )
    intraday: Intraday | None = Field(
        default=None, description="Intraday auctions between the day-ahead market and real time."
    )
    real_time: RealTime | None = Field(
        default=None,
        description="A real-time market, which settles deviations from the earlier schedules.",
    )
    imbalance: Imbalance | None = Field(
        default=None,
        description="Settles deviations from the last schedule at a stated price, without a "
        "real-time market: `true`, one price per MWh, or a table.",
    )
    samples: SampleClearing | None = Field(
        default=None,
        description="Stochastic day-ahead clearing, over samples of the forecast errors.",
    )
    regulation: Regulation | None = Field(
        default=None, description="A frequency regulation market."
    )
    intervals: Intervals | None = Field(
        default=None, description="Robust clearing, over intervals of wind and solar output."
    )
    security: Literal["none", "n-1"] = Field(
        default="none",
        description="With `n-1`, flows must also stay within limits after the loss of any one "
        "line. With `none`, only the intact grid is checked.",
    )
    pricing: Pricing = Field(default=Pricing(), description="How prices are formed and applied.")
    mitigation: Mitigation | None = Field(
        default=None, description="Market power mitigation of pivotal firms' offers."
    )
    withholding: bool = Field(
        default=False, description="Whether generators may offer less capacity than they have."
    )
    make_whole: bool = Field(
        default=False,
        description="Whether uplift tops up a generator's revenue for each day to its offered "
        "cost.",
    )
    make_whole_cost: Literal["offered", "lower"] = Field(
        default="offered",
        description="The cost that uplift covers: the `offered` one, or the `lower` of that and "
        "the generator's true cost. See [settlement](settlement.md#make-whole-on-approved-cost).",
    )
    recovery_band: Share | None = Field(
        default=None,
        description="The share by which a user or a farm may misdeclare its quantity before its "
        "profit on the error is recovered. By default nothing is recovered. It needs "
        "`real_time`.",
    )
    contract_band: ContractBand | None = Field(
        default=None,
        description="Recovers the gain of a party whose contracted share of its monthly energy is "
        "outside a band. See [settlement](settlement.md#the-band-of-contracted-energy).",
    )
    standard_curves: StandardCurves = Field(
        default=StandardCurves(),
        description="The weights by which standard curves spread contracts' energy.",
    )
    tariff: Number | None = Field(
        default=None, description="The retail price per MWh of users who are on the tariff."
    )
    network_tariff: NonNegative = Field(
        default=0.0,
        description="The charge per MWh that is added to the market price for all other users.",
    )
    offer_floor: Number | None = Field(
        default=None, description="The lowest offer price, per MWh. Lower offers are raised to it."
    )
    offer_cap: Number | None = Field(
        default=None,
        description="The highest offer price, per MWh. Higher offers are lowered to it.",
    )
    offer_caps: dict[Name, Number] = Field(
        default_factory=dict,
        description="Offer caps per MWh for single technologies, as in `{ coal = 600 }`.",
    )
    price_floor: Number | None = Field(
        default=None,
        description="The lowest published price, per MWh. Lower prices are raised to it.",
    )
    price_cap: Number | None = Field(
        default=None,
        description="The highest published price, per MWh. Higher prices are lowered to it.",
    )
    secondary_cap: SecondaryCap | None = Field(
        default=None,
        description="A lower cap on settlement prices, which acts when prices stay high. See "
        "[settlement](settlement.md#the-secondary-price-cap).",
    )
    reserve: Reserve = Field(
        default=Reserve(), description="The reserve requirements. By default there are none."
    )
    penalties: Penalties = Field(
        default=Penalties(), description="The penalties for breaking soft constraints."
    )
    solver: SolverSettings = Field(
        default=SolverSettings(), description="The solver and its limits."
    )
    carbon_price: NonNegative | Name = Field(
        default=0.0,
        description="The price of a tonne of CO2: a number, or the name of a profile. It is part "
        "of generators' true costs, at their emission rates.",
    )
    capacity_payment: CapacityPayment | None = Field(
        default=None, description="A monthly payment for available capacity, which users fund."
    )

    @field_validator("carbon_price", mode="before")
    @classmethod
    def _price_or_profile(cls, given: Any) -> Any:
        """A number that is out of range must not pass for a profile's name."""
        if isinstance(given, str):
            try:
                given = float(given)
            except ValueError:
                if given.strip():
                    return given
        is_a_number = isinstance(given, numbers.Real) and not isinstance(given, bool)
        if is_a_number and 0 <= given <= LARGEST:
            return float(given)
        raise ValueError("Give a price per tonne of 0 or more, or the name of a profile")

    reliability_commitment: ReliabilityCommitment | None = Field(
        default=None,
        description="Whether the operator commits units for its own forecasts after the day-ahead "
        "market: true, or a table. It needs `real_time`.",
    )
    offer_form: OfferForm | None = Field(
        default=None, description="The form that generators' day-ahead offers must have."
    )
    preset: PresetName | None = Field(
        default=None,
        description="A province's rules, `shandong` or `anhui`, for the keys that are not given "
        "beside it. See [presets](presets.md).",
    )

    @model_validator(mode="before")
    @classmethod
    def _preset_fills_the_rest(cls, given: Any) -> Any:
        return with_preset(given) if isinstance(given, Mapping) else given

    @field_validator(
        "inter_provincial",
        "offer_form",
        "reliability_commitment",
        "intraday",
        "real_time",
        "imbalance",
        "regulation",
        "samples",
        "intervals",
        "mitigation",
        "capacity_payment",
        "secondary_cap",
        "contract_band",
        mode="before",
    )
    @classmethod
    def _switch(cls, given: Any) -> Any:
        return _switched(given)

    @field_validator(
        "recovery_band",
        "tariff",
        "offer_floor",
        "offer_cap",
        "price_floor",
        "price_cap",
        "preset",
        mode="before",
    )
    @classmethod
    def _false_is_none(cls, given: Any) -> Any:
        return none_if_false(given)

    @property
    def has_joint_samples(self) -> bool:
        """Whether samples clear with the schedule, so that its prices hold their expected ones."""
        return bool(self.samples and self.samples.clearing == "joint")

    @property
    def settles_samples(self) -> bool:
        """Whether the samples' expected balancing is settled, as no later stage follows them."""
        return bool(self.samples and not (self.intraday or self.real_time))

    @model_validator(mode="after")
    def _choices_have_what_they_need(self) -> Self:
        if self.demand_side == "fixed_tariff" and self.tariff is None:
            raise mistake("demand_side", "users on a fixed tariff need one. Set rules.tariff.")
        if self.recovery_band is not None and not self.real_time:
            raise mistake("recovery_band", "needs real time to compare with. Set rules.real_time.")
        return self

    @model_validator(mode="after")
    def _later_commitment_is_possible(self) -> Self:
        if self.reliability_commitment and not self.real_time:
            message = "only real time runs on its statuses. Set rules.real_time, or set this false."
            raise mistake("reliability_commitment", message + _PRESETS_SET_IT)
        if self.real_time and self.real_time.quick_start and self.commitment == "given":
            message = "no status may change while commitment is given. Set this to false."
            raise mistake("real_time.quick_start", message + _PRESETS_SET_IT)
        return self

    @model_validator(mode="after")
    def _real_time_can_settle_alone(self) -> Self:
        if not (self.real_time and self.real_time.settles_alone):
            return self
        for key, is_used in (
            ("intraday", self.intraday),
            ("recovery_band", self.recovery_band is not None),
            ("pricing.pay_as_bid", self.pricing.pay_as_bid),
        ):
            if is_used:
                message = f"leaves no earlier position for rules.{key}. Remove one of them."
                raise mistake("real_time.settles_alone", message)
        return self

    @model_validator(mode="after")
    def _choices_combine(self) -> Self:
        pricing_run = self.pricing.penalties or self.pricing.commitment == "relaxed"
        separate_regulation = self.regulation and self.regulation.clearing != "joint"
        if separate_regulation and (self.samples or pricing_run):
            message = "samples and pricing runs need one model. Use joint, or remove them."
            raise mistake("regulation.clearing", message)
        if self.intervals and (self.samples or pricing_run or separate_regulation):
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
        return self

    @model_validator(mode="after")
    def _deviations_are_settled_once(self) -> Self:
        if self.imbalance and self.real_time:
            message = "real time already settles every deviation. Remove this, or rules.real_time."
            raise mistake("imbalance", message)
        if self.imbalance and self.settles_samples:
            raise mistake(
                "imbalance",
                "the samples' expected balancing already pays for the same deviations. "
                "Remove this or rules.samples, or add rules.intraday.",
            )
        return self

    @model_validator(mode="after")
    def _floors_lie_below_caps(self) -> Self:
        for key, floor, caps in (
            ("offer_floor", self.offer_floor, [self.offer_cap, *self.offer_caps.values()]),
            ("price_floor", self.price_floor, [self.price_cap]),
        ):
            if floor is not None and any(cap is not None and cap < floor for cap in caps):
                raise mistake(key, f"{floor:g} is above a cap. Lower it, or raise the cap.")
        return self


class StrategyChoice(Record):
    """A strategy, given by its name. Every other key is one of its parameters."""

    model_config = ConfigDict(extra="allow")

    name: Annotated[str, Field(min_length=1, max_length=5000)] = Field(
        description="The name of a built-in strategy, or the import path of your own."
    )

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters that were given, by name."""
        return dict(self.model_extra or {})

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given


class Strategies(Record):
    """The strategy of each kind of agent, and those of technologies and of single agents."""

    generator: StrategyChoice = Field(
        default=StrategyChoice(name="cost"), description="The strategy of generators."
    )
    renewable: StrategyChoice = Field(
        default=StrategyChoice(name="forecast"), description="The strategy of wind and solar farms."
    )
    storage: StrategyChoice = Field(
        default=StrategyChoice(name="operator"), description="The strategy of storage units."
    )
    user: StrategyChoice = Field(
        default=StrategyChoice(name="fixed"), description="The strategy of users."
    )
    trader: StrategyChoice = Field(
        default=StrategyChoice(name="import_when_cheaper"),
        description="The strategy of inter-provincial traders.",
    )
    sender: StrategyChoice = Field(
        default=StrategyChoice(name="cost"), description="The strategy of units in other provinces."
    )
    agents: dict[Name, StrategyChoice] = Field(
        default_factory=dict,
        description="The strategies of single agents, by name, in place of any other.",
    )
    technologies: dict[Name, StrategyChoice] = Field(
        default_factory=dict,
        description="The strategies of all generators, farms and stores of a technology, by its "
        "name, in place of that of their kind.",
    )

    retailer: StrategyChoice | None = Field(
        default=None,
        description="The strategy with which each retailer bids for its users. By default they "
        "keep that of users.",
    )

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: SerializerFunctionWrapHandler) -> Any:
        """Stored sweeps know their runs by this dump, which must not change where it is unused."""
        later_keys = ("technologies", "retailer")
        return {key: value for key, value in dump(self).items() if value or key not in later_keys}
