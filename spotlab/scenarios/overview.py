"""What a scenario holds, in words, as `spotlab check` and notebooks show it."""

from collections.abc import Iterator

import numpy as np

from spotlab.scenarios.contents import SERIES, TABLES, ScenarioContents
from spotlab.scenarios.errors import counted

_CAPACITY_COLUMNS = {
    "generators": "max_mw",
    "renewables": "capacity_mw",
    "tie_lines": "max_mw",
    "senders": "capacity_mw",
    "storage": "power_mw",
    "dc_lines": "max_mw",
}
_HEADINGS = {"tie_lines": "Tie-lines", "dc_lines": "DC lines"}


def overview_of(scenario: ScenarioContents) -> list[tuple[str, str]]:
    """Pairs of a heading and a line of text."""
    time = (
        f"{counted(scenario.days, 'day')} from {scenario.start}, "
        f"in {scenario.periods} periods of {scenario.period_minutes} minutes"
    )
    changed_rules = ", ".join(scenario.rules.model_dump(exclude_defaults=True))
    return [
        ("Time", time),
        *_table_sizes(scenario),
        ("Load", _load_range(scenario)),
        *_series_spans(scenario),
        ("Rules set", changed_rules or "none"),
    ]


def _table_sizes(scenario: ScenarioContents) -> Iterator[tuple[str, str]]:
    for table in TABLES:
        if rows := getattr(scenario, table):
            size = str(len(rows))
            if column := _CAPACITY_COLUMNS.get(table):
                size += f", {sum(getattr(row, column) for row in rows):,.0f} MW"
            yield _HEADINGS.get(table, table.capitalize()), size
    if offers := scenario.offers:
        first, last = (
            np.datetime_as_string(f(offers.steps["start"]), "D") for f in (np.min, np.max)
        )
        yield (
            "Offers",
            f"{len(offers):,} steps of {counted(len(offers.units), 'unit')}, {first} to {last}",
        )


def _load_range(scenario: ScenarioContents) -> str:
    """Within the run's first year."""
    loads = scenario.forecast([(user.load_mw, user.profile) for user in scenario.users])
    total_mw = loads.window(0, min(scenario.days, 366) * scenario.periods).sum(axis=1)
    return f"{total_mw.min():,.0f} to {total_mw.max():,.0f} MW"


def _series_spans(scenario: ScenarioContents) -> Iterator[tuple[str, str]]:
    for name in SERIES:
        if series := getattr(scenario, name):
            span = f"{series.start:%Y-%m-%d %H:%M} to {series.end:%Y-%m-%d %H:%M}"
            curves = f"{len(series.names)} profiles"
            if name == "observed":
                curves = counted(len(series.names), "price curve")
            text = f"{curves}, {span}, every {series.minutes} minutes"
            yield name.replace("_", " ").capitalize(), text
