"""A whole input to a simulation."""

import copy
import math
import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, timedelta
from html import escape
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from spotlab.scenarios.assets import (
    Generator,
    Outage,
    Renewable,
    Sender,
    Storage,
    TieLine,
    Unit,
    User,
)
from spotlab.scenarios.checks import cross_check
from spotlab.scenarios.contracts import Contract, Day
from spotlab.scenarios.errors import InputError, Problem, refuse, suggest
from spotlab.scenarios.grid import Bus, Line, Section
from spotlab.scenarios.record import Name, Record, mistake, problems_in
from spotlab.scenarios.rules import Rules, Strategies
from spotlab.scenarios.series import Profiles, Series, as_series
from spotlab.scenarios.uncertainty.errors import ForecastError

FORMAT_VERSION = 1
DAY_MINUTES = 1440

TABLES: dict[str, type[Record]] = {
    "buses": Bus,
    "lines": Line,
    "sections": Section,
    "generators": Generator,
    "renewables": Renewable,
    "tie_lines": TieLine,
    "senders": Sender,
    "storage": Storage,
    "users": User,
    "outages": Outage,
    "contracts": Contract,
}
SERIES = ("forecasts", "short_term", "actuals")


class Settings(Record):
    """What scenario.toml holds: the time to simulate, the rules and the strategies."""

    name: Name = Field(
        default="scenario",
        description="A label for results and reports. A folder or a workbook gives its own name "
        "by default.",
    )
    description: str = Field(default="", description="A line that says what the scenario is.")
    currency: Name = Field(
        default="CNY", description="A label for the unit of money. Nothing is converted."
    )
    start: Day = Field(default=date(2025, 1, 1), description="The first market day.")
    days: Annotated[int, Field(ge=1, le=100_000)] = Field(
        default=1, description="The number of market days to run."
    )
    period_minutes: Annotated[int, Field(ge=1, le=DAY_MINUTES)] = Field(
        default=60,
        description="The length of a day-ahead period, in minutes. It must divide a day.",
    )
    periods_per_day: Annotated[int, Field(ge=1, le=DAY_MINUTES)] | None = Field(
        default=None,
        description="The number of periods in a market day, for textbook cases with a shorter or "
        "longer one. By default they fill 24 hours.",
    )
    repeat_series: bool = Field(
        default=False,
        description="Whether the series begin again when they end. Otherwise a look-ahead past "
        "their end keeps their last values.",
    )
    seed: Annotated[int, Field(ge=0, lt=2**63)] = Field(
        default=0, description="The seed of every random stream."
    )
    record_days: Annotated[int, Field(ge=1)] | None = Field(
        default=None,
        description="The number of last days that are kept in detail. By default all are. Daily "
        "figures and totals always cover every day.",
    )
    notes: tuple[str, ...] = Field(
        default=(), description="Remarks that every result repeats as warnings."
    )
    rules: Rules = Field(default=Rules(), description="How the market clears and settles.")
    errors: dict[Name, ForecastError] = Field(
        default_factory=dict,
        description="The forecast error of each profile, by its name, from which outcomes and "
        "samples are drawn.",
    )
    strategies: Strategies = Field(default=Strategies(), description="How each agent bids.")

    @model_validator(mode="after")
    def _periods_fill_a_day(self) -> Self:
        if DAY_MINUTES % self.period_minutes:
            raise mistake("period_minutes", "must divide a day evenly. Use 5, 15, 30 or 60.")
        if self.rules.real_time and self.period_minutes % self.rules.real_time.minutes:
            message = f"must divide period_minutes, {self.period_minutes}, evenly."
            raise mistake("rules.real_time.minutes", message)
        if stage := self.rules.intraday:
            lengths = np.array(stage.hours) / self.period_hours
            if not stage.hours and stage.auctions > self.periods:
                raise mistake(
                    "rules.intraday.auctions", f"is above the {self.periods} periods. Lower it."
                )
            if stage.hours and not np.allclose(
                [*lengths, lengths.sum()], [*lengths.round().clip(1), self.periods]
            ):
                raise mistake(
                    "rules.intraday.hours", "must be whole periods that add up to the day."
                )
        return self

    @property
    def periods(self) -> int:
        """Periods in a market day."""
        return self.periods_per_day or DAY_MINUTES // self.period_minutes

    @property
    def horizon(self) -> int:
        """Periods in a day-ahead clearing. It looks at least as far as real time will."""
        minutes, later = self.rules.look_ahead_h * 60, self.rules.real_time
        if later:
            minutes = max(minutes, later.periods * later.minutes)
        return self.periods + math.ceil(minutes / self.period_minutes)

    @property
    def auctions(self) -> list[slice]:
        """The periods that each intraday auction trades. With none, the whole day."""
        stage = self.rules.intraday
        ends = np.linspace(0, self.periods, stage.auctions + 1 if stage else 2)
        if stage and stage.hours:
            ends = np.cumsum([0, *stage.hours]) / self.period_hours
        return [slice(round(a), round(b)) for a, b in pairwise(ends)]

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    @property
    def start_time(self) -> datetime:
        return datetime.combine(self.start, time())

    @property
    def end_time(self) -> datetime:
        """When the last simulated period ends."""
        return self.start_time + timedelta(minutes=self.days * self.periods * self.period_minutes)

    def times(self, first: int, periods: int) -> np.ndarray:
        """The start of each period, counted from the run's first."""
        step = np.timedelta64(self.period_minutes, "m")
        return np.datetime64(self.start, "s") + step * np.arange(first, first + periods)


class Scenario(Settings):
    """The grid, its assets, their series, the rules and the strategies.

    Tables are kept in the order of their names, so the order of input rows never matters.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)

    buses: tuple[Bus, ...] = Field(description="The nodes of the grid.")
    lines: tuple[Line, ...] = Field(default=(), description="The lines and transformers.")
    sections: tuple[Section, ...] = Field(
        default=(), description="The limits on weighted sums of line flows."
    )
    generators: tuple[Generator, ...] = Field(default=(), description="The dispatchable units.")
    renewables: tuple[Renewable, ...] = Field(default=(), description="The wind and solar farms.")
    tie_lines: tuple[TieLine, ...] = Field(default=(), description="The links to other provinces.")
    senders: tuple[Sender, ...] = Field(
        default=(),
        description="The units in other provinces, which sell in an inter-provincial market.",
    )
    storage: tuple[Storage, ...] = Field(default=(), description="The batteries and pumped stores.")
    users: tuple[User, ...] = Field(default=(), description="The consumers.")
    outages: tuple[Outage, ...] = Field(
        default=(), description="The listed outages, planned or forced."
    )
    contracts: tuple[Contract, ...] = Field(
        default=(), description="The medium- and long-term contracts."
    )
    forecasts: Series | None = Field(
        default=None,
        description="The day-ahead forecast of every profile. Give a DataFrame with times as its "
        "index, or a dict of lists with one value for each period from `start` on.",
    )
    short_term: Series | None = Field(
        default=None,
        description="Newer forecasts of some profiles, for intraday auctions and real time, in "
        "the same form.",
    )
    actuals: Series | None = Field(
        default=None, description="What some profiles turn out to be, in the same form."
    )

    @field_validator(*SERIES, mode="before")
    @classmethod
    def _from_columns(cls, given: Any, info: ValidationInfo) -> Series | None:
        if given is None or isinstance(given, Series):
            return given
        start = datetime.combine(info.data.get("start", date.today()), time())
        return as_series(given, str(info.field_name), start, info.data.get("period_minutes", 60))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        refuse(cross_check(self))
        for table in TABLES:
            self.__dict__[table] = tuple(sorted(getattr(self, table), key=_natural_order))
        return self

    def __repr__(self) -> str:
        counts = [f"{len(rows)} {table}" for table in TABLES if (rows := getattr(self, table))]
        days = f"{self.days} day{'s' * (self.days > 1)} of {self.periods} periods"
        return f"Scenario({self.name!r}: {', '.join([days, *counts]).replace('_', '-')})"

    __str__ = __repr__

    def overview(self) -> list[tuple[str, str]]:
        """What was understood, in words."""
        sizes = {
            "generators": "max_mw",
            "renewables": "capacity_mw",
            "tie_lines": "max_mw",
            "senders": "capacity_mw",
            "storage": "power_mw",
        }
        found = [
            (
                "Time",
                f"{self.days} day{'s' * (self.days > 1)} from {self.start}, "
                f"in {self.periods} periods of {self.period_minutes} minutes",
            )
        ]
        for table in TABLES:
            if rows := getattr(self, table):
                mw = (
                    f", {sum(getattr(r, sizes[table]) for r in rows):,.0f} MW"
                    if table in sizes
                    else ""
                )
                found.append((table.replace("_", "-").capitalize(), f"{len(rows)}{mw}"))
        load = self.forecast([(u.load_mw, u.profile) for u in self.users])
        total = load.window(0, min(self.days, 366) * self.periods).sum(axis=1)
        found.append(("Load", f"{total.min():,.0f} to {total.max():,.0f} MW"))
        for name in SERIES:
            if series := getattr(self, name):
                spans = f"{series.start:%Y-%m-%d %H:%M} to {series.end:%Y-%m-%d %H:%M}"
                found.append(
                    (
                        name.replace("_", " ").capitalize(),
                        f"{len(series.names)} profiles, {spans}, every {series.minutes} minutes",
                    )
                )
        changed = ", ".join(self.rules.model_dump(exclude_defaults=True))
        return [*found, ("Rules set", changed or "none")]

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in self.overview()
        )
        return f"<b>{escape(self.name)}</b> {escape(self.description)}<table>{rows}</table>"

    @property
    def units(self) -> tuple[Unit, ...]:
        """Everything that injects power, in the order of the `unit` axis."""
        return (*self.generators, *self.renewables, *self.tie_lines, *self.storage)

    @property
    def traders(self) -> tuple[str, ...]:
        more = self.rules.inter_provincial.traders if self.rules.inter_provincial else ()
        return tuple(dict.fromkeys([*(tie.trader for tie in self.tie_lines), *more]))

    @property
    def active_senders(self) -> tuple[Sender, ...]:
        """They sell only in an inter-provincial market."""
        return self.senders if self.rules.inter_provincial else ()

    def span(self, table: str) -> slice:
        """Where one table's units lie on the `unit` axis."""
        order = ["generators", "renewables", "tie_lines", "storage"]
        first = sum(len(getattr(self, before)) for before in order[: order.index(table)])
        return slice(first, first + len(getattr(self, table)))

    def forecast(self, assets: Sequence[tuple[float, str | None]]) -> Profiles:
        """Day-ahead values for assets, each given as its scale and its profile's name."""
        return Profiles(
            self.forecasts, self.start_time, self.period_minutes, assets, self.repeat_series
        )

    def with_settings(self, settings: Mapping[str, Any]) -> "Scenario":
        """A copy with keys of scenario.toml changed, as in `{"rules.price_cap": 800}`.

        A key may also name a table, or its cells: `generators.unit_1.max_mw`, `users.*.on_tariff`.
        """
        current, tables = self.model_dump(include=set(Settings.model_fields)), dict[str, Any]()
        keys, cells = split_settings(settings)
        for key, value in cells.items():
            table, _, cell = key.partition(".")
            tables[table] = _edited(tables.get(table, getattr(self, table)), table, cell, value)
        return self.replace(**dict(settings_from(current, keys)), **tables)


def split_settings(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those for scenario.toml, and those for the tables."""
    cells = {key: value for key, value in settings.items() if key.partition(".")[0] in TABLES}
    return {key: value for key, value in settings.items() if key not in cells}, cells


def _edited(rows: Sequence[Any], table: str, cell: str, value: Any) -> list[Any]:
    if not cell:
        if not isinstance(value, list | tuple):
            raise InputError(
                f"cannot set {table}: give a list of rows, or set {table}.NAME.COLUMN."
            )
        return [TABLES[table](**row) if isinstance(row, Mapping) else row for row in value]
    name, _, column = cell.rpartition(".")
    names = [getattr(row, "name", "*") for row in rows]
    if name != "*" and name not in names:
        cure = suggest(name, names, f"Write {table}.NAME.COLUMN, with * for every row.")
        raise InputError(f"cannot set {table}.{cell}: there is no {name!r}. {cure}")
    return [
        row.replace(**{column: value}) if name in ("*", own) else row
        for row, own in zip(rows, names, strict=True)
    ]


def settings_from(given: Mapping[str, Any], changes: Mapping[str, Any]) -> Settings:
    try:
        return Settings.model_validate(overridden(given, changes))
    except ValidationError as error:
        raise InputError(*problems_in(error, Settings, "scenario.toml")) from None


def overridden(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings with values replaced at dotted keys."""
    result = copy.deepcopy(dict(settings))
    for key, value in changes.items():
        *parents, last = key.split(".")
        table = result
        for depth, parent in enumerate(parents):
            child = table.setdefault(parent, {})
            if parents[0] == "strategies" and isinstance(child, str):
                child = table[parent] = {"name": child}
            if child is None or (isinstance(child, bool) and parents[:depth] == ["rules"]):
                child = table[parent] = {}  # a stage that was off, or on with its defaults
            if not isinstance(child, dict):
                owner = ".".join(parents[: depth + 1])
                raise InputError(Problem(f"cannot set {key}: {owner} holds a single value."))
            table = child
        table[last] = value
    return result


def _natural_order(row: Record) -> tuple[Any, ...]:
    """Bus 2 comes before bus 10."""
    name = getattr(row, "name", None) or repr(row)
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name
