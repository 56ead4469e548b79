"""A whole, checked input to a simulation."""

import re
from collections.abc import Collection, Mapping
from datetime import date, datetime, time
from html import escape
from typing import Any, Self

from pydantic import ValidationInfo, field_validator, model_validator

from spotlab.scenarios.arithmetic import is_arithmetic
from spotlab.scenarios.checks import cross_check
from spotlab.scenarios.contents import SERIES as SERIES
from spotlab.scenarios.contents import TABLES as TABLES
from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.errors import InputError, counted, refuse
from spotlab.scenarios.kept_strategies import notes_after_setting
from spotlab.scenarios.offer_checks import as_offer_table
from spotlab.scenarios.offers import OFFERS, OfferTable
from spotlab.scenarios.overview import overview_of
from spotlab.scenarios.record import Record
from spotlab.scenarios.series import Series, as_series
from spotlab.scenarios.settings import DAY_MINUTES as DAY_MINUTES
from spotlab.scenarios.settings import Settings as Settings
from spotlab.scenarios.settings import attributed, settings_from
from spotlab.scenarios.table_edits import edited_tables, is_for_a_table

FORMAT_VERSION = 1


class Scenario(ScenarioContents):
    """The grid, its assets, their series, the rules and the strategies.

    A scenario is checked as a whole when it is made, and cannot be changed: `replace` and
    `with_settings` make copies. Its tables are sorted by name, so the order of rows never matters.

    Example:
        >>> scenario = spotlab.Scenario(
        ...     periods_per_day=2,
        ...     buses=[spotlab.Bus(name="hub")],
        ...     generators=[
        ...         spotlab.Generator(name="coal", bus="hub", max_mw=80, marginal_cost=250),
        ...         spotlab.Generator(name="gas", bus="hub", max_mw=80, marginal_cost=500),
        ...     ],
        ...     users=[spotlab.User(name="city", bus="hub", load_mw=100, profile="load")],
        ...     forecasts={"load": [0.6, 1.0]},
        ... )
        >>> spotlab.simulate(scenario).day_ahead["price"].sel(bus="hub").values.tolist()
        [250.0, 500.0]
    """

    @field_validator(*SERIES, mode="before")
    @classmethod
    def _from_columns(cls, given: Any, info: ValidationInfo) -> Series | None:
        if given is None or isinstance(given, Series):
            return given
        start = datetime.combine(info.data.get("start", date.today()), time())
        return as_series(given, str(info.field_name), start, info.data.get("period_minutes", 60))

    @field_validator(OFFERS, mode="before")
    @classmethod
    def _from_rows(cls, given: Any, info: ValidationInfo) -> OfferTable:
        return as_offer_table(given, info.data.get("period_minutes", 60))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        refuse(cross_check(self))
        for table in TABLES:
            self.__dict__[table] = tuple(sorted(getattr(self, table), key=_natural_order))
        return self

    def __repr__(self) -> str:
        counts = [f"{len(rows)} {table}" for table in TABLES if (rows := getattr(self, table))]
        days = f"{counted(self.days, 'day')} of {self.periods} periods"
        contents = ", ".join([days, *counts]).replace("dc_", "DC ").replace("_", "-")
        return f"Scenario({self.name!r}: {contents})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(heading)}</th><td>{escape(text)}</td></tr>"
            for heading, text in self.overview()
        )
        return f"<b>{escape(self.name)}</b> {escape(self.description)}<table>{rows}</table>"

    def overview(self) -> list[tuple[str, str]]:
        """Say what the scenario holds, as pairs of a heading and a line of text."""
        return overview_of(self)

    def with_settings(self, settings: Mapping[str, Any]) -> "Scenario":
        """Make a checked copy with some settings, tables, rows or cells changed.

        Args:
            settings: The new values, by dotted key, which apply in their order. A key is one of
                scenario.toml, such as `rules.price_cap`; a table's name; a row, such as
                `storage.battery`, which a dict of cells adds; or a cell, such as
                `generators.unit_1.max_mw`. In place of a row's name, `*` means every row and
                `technology:solar` those of a technology. A key that ends in `.scale` or `.add`
                multiplies the number that is there, or adds to it.

        Example:
            >>> scenario = spotlab.load("five_bus")
            >>> scenario.with_settings({"rules.price_cap": 800}).rules.price_cap
            800.0
            >>> larger = scenario.with_settings({"generators.*.max_mw.scale": 2})
            >>> larger.generators[0].max_mw / scenario.generators[0].max_mw
            2.0
        """
        tables = edited_tables(self, {k: v for k, v in settings.items() if is_for_a_table(k)})
        keys = {key: value for key, value in settings.items() if not is_for_a_table(key)}
        current = self.model_dump(include=set(Settings.model_fields))
        new_settings = settings_from(current, keys, _names_in_keys(self, tables))
        try:
            changed = self.replace(**dict(new_settings), **tables)
        except InputError as error:
            raise InputError(*(attributed(problem, keys) for problem in error.problems)) from None
        return with_kept_strategies_noted(changed, keys)


def with_kept_strategies_noted(scenario: Scenario, keys: Collection[str]) -> Scenario:
    """The scenario, with a note of the agents that these keys' strategies for a kind leave out."""
    notes = notes_after_setting(scenario, keys)
    return scenario if notes == scenario.notes else scenario.replace(notes=notes)


def _names_in_keys(scenario: Scenario, new_tables: Mapping[str, Any]) -> set[str]:
    """The names of agents, technologies and profiles, which a key may hold with dots in them."""
    names = set(scenario.forecasts.names if scenario.forecasts else ())
    for table in ("generators", "renewables", "storage", "users", "retailers", "senders"):
        for row in new_tables.get(table, getattr(scenario, table)):
            names |= {row.name, getattr(row, "technology", row.name)}
    return names | set(scenario.traders)


def split_settings(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that apply as scenario.toml is read, and those that need the whole scenario.

    The latter are the tables', and those that scale or shift a rule, which may be a default.
    """
    later = {
        key: value
        for key, value in settings.items()
        if is_for_a_table(key) or (key.startswith("rules.") and is_arithmetic(key))
    }
    return {key: value for key, value in settings.items() if key not in later}, later


def _natural_order(row: Record) -> tuple[Any, ...]:
    """Bus 2 comes before bus 10."""
    name = getattr(row, "name", None) or repr(row)
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name
