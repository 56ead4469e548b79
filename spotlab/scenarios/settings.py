"""What scenario.toml holds, and how its keys are replaced."""

import copy
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from spotlab.scenarios.arithmetic import arithmetic, is_arithmetic, is_number
from spotlab.scenarios.contracts import Day
from spotlab.scenarios.errors import SETTINGS, InputError, Problem
from spotlab.scenarios.presets import preset_settings
from spotlab.scenarios.record import Name, Record, mistake, problems_in
from spotlab.scenarios.rules import Rules, Strategies
from spotlab.scenarios.uncertainty.errors import ForecastError

DAY_MINUTES = 1440
_KEYED_BY_NAME = ("strategies.agents.", "strategies.technologies.", "errors.")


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
        self._check_intraday_auctions()
        return self

    def _check_intraday_auctions(self) -> None:
        intraday = self.rules.intraday
        if intraday is None:
            return
        if intraday.hours:
            lengths = np.array(intraday.hours) / self.period_hours  # in periods
            are_whole = np.allclose(lengths, lengths.round().clip(min=1))
            if not (are_whole and np.isclose(lengths.sum(), self.periods)):
                message = "must be whole periods that add up to the day."
                raise mistake("rules.intraday.hours", message)
        elif intraday.auctions > self.periods:
            message = f"is above the {self.periods} periods. Lower it."
            raise mistake("rules.intraday.auctions", message)

    @property
    def periods(self) -> int:
        """The number of periods in a market day."""
        return self.periods_per_day or DAY_MINUTES // self.period_minutes

    @property
    def horizon(self) -> int:
        """The number of periods in a day-ahead clearing: the day and its look-ahead."""
        look_ahead_minutes = self.rules.look_ahead_h * 60
        if real_time := self.rules.real_time:  # it looks at least as far as real time will
            look_ahead_minutes = max(look_ahead_minutes, real_time.periods * real_time.minutes)
        return self.periods + math.ceil(look_ahead_minutes / self.period_minutes)

    @property
    def auctions(self) -> list[slice]:
        """The periods that each intraday auction trades. With no auctions, the whole day."""
        intraday = self.rules.intraday
        if intraday is None:
            return [slice(0, self.periods)]
        if intraday.hours:
            edges = np.cumsum([0, *intraday.hours]) / self.period_hours
        else:
            edges = np.linspace(0, self.periods, intraday.auctions + 1)
        return [slice(round(first), round(end)) for first, end in pairwise(edges)]

    @property
    def period_hours(self) -> float:
        """The length of a period, in hours."""
        return self.period_minutes / 60

    @property
    def start_time(self) -> datetime:
        """When the first simulated period begins."""
        return datetime.combine(self.start, time())

    @property
    def end_time(self) -> datetime:
        """When the last simulated period ends."""
        return self.start_time + timedelta(minutes=self.days * self.periods * self.period_minutes)

    def times(self, first: int, periods: int) -> np.ndarray:
        """Give the times at which some consecutive periods start.

        Args:
            first: The number of the first of them, where the run's first period is 0.
            periods: How many there are.
        """
        step = np.timedelta64(self.period_minutes, "m")
        return np.datetime64(self.start, "s") + step * np.arange(first, first + periods)


def settings_from(
    given: Mapping[str, Any], changes: Mapping[str, Any], names: Collection[str] = ()
) -> Settings:
    """Validated settings, from nested ones with values replaced at dotted keys."""
    try:
        return Settings.model_validate(overridden(given, changes, names))
    except ValidationError as error:
        problems = map(_with_hint_of_rules, error.errors(), problems_in(error, Settings, SETTINGS))
        raise InputError(*(attributed(problem, changes) for problem in problems)) from None


def misplaced_rule(key: str) -> str | None:
    """What to say of an unknown key that belongs under `[rules]`, or None if it does not."""
    if key not in Rules.model_fields:
        return None
    return f"{key!r} is a rule. Write it under [rules], or as rules.{key}."


def _with_hint_of_rules(detail: Mapping[str, Any], problem: Problem) -> Problem:
    is_unknown = detail["type"] == "extra_forbidden"
    if is_unknown and (hint := misplaced_rule(detail["loc"][-1])):
        return replace(problem, message=hint)
    return problem


def attributed(problem: Problem, changes: Mapping[str, Any]) -> Problem:
    """Blame the changes, and not scenario.toml, for a key that they set, lie in or lie under."""
    if problem.source != SETTINGS:
        return problem
    at_fault = f"{problem.column}."
    if any(at_fault.startswith(f"{key}.") or key.startswith(at_fault) for key in changes):
        return replace(problem, source="given settings")
    return problem


def overridden(
    settings: Mapping[str, Any], changes: Mapping[str, Any], names: Collection[str] = ()
) -> dict[str, Any]:
    """Nested settings with values replaced at dotted keys.

    A preset among the changes replaces the settings that it has, and the other changes then
    replace its own. A key is not split at the dots inside one of `names`.
    """
    result = copy.deepcopy(dict(settings))
    preset = preset_settings(changes.get("rules.preset"))
    from_preset = [(f"rules.{key}", value) for key, value in preset.items()]
    for key, value in [*from_preset, *changes.items()]:
        if is_arithmetic(key):
            key, value = _worked_out(result, key, value, names)
        *parents, last = _parts(key, names)
        table = result
        for depth, parent in enumerate(parents):
            child = table.setdefault(parent, {})
            if parents[0] == "strategies" and isinstance(child, str):
                child = table[parent] = {"name": child}
            if child is None or (isinstance(child, bool) and parents[0] == "rules"):
                child = table[parent] = {}  # a stage that was off, or on with its defaults
            if not isinstance(child, dict):
                owner = ".".join(parents[: depth + 1])
                raise InputError(Problem(f"cannot set {key}: {owner} holds a single value."))
            table = child
        table[last] = copy.deepcopy(value)  # a later key may change a part of it
    return result


def _parts(key: str, names: Collection[str]) -> list[str]:
    for prefix in _KEYED_BY_NAME:
        if not key.startswith(prefix):
            continue
        rest = key.removeprefix(prefix)
        if fitting := [name for name in names if f"{rest}.".startswith(f"{name}.")]:
            name = max(fitting, key=len)
            return [*prefix.split(".")[:-1], name, *rest.removeprefix(name).split(".")[1:]]
    return key.split(".")


def _worked_out(
    settings: Mapping[str, Any], key: str, amount: Any, names: Collection[str]
) -> tuple[str, Any]:
    """The key and the new value of the number that a key with `.scale` or `.add` changes."""
    target = key.rpartition(".")[0]
    old: Any = settings
    for part in _parts(target, names):
        old = old.get(part) if isinstance(old, Mapping) else None
    if is_number(old):
        return target, arithmetic(key, amount)(old)
    if key.startswith("rules.") and not isinstance(old, Mapping):
        raise InputError(f"cannot set {key}: {target} holds no number. Set it to a value instead.")
    return key, amount  # a key that is itself called scale or add, such as a strategy's parameter
