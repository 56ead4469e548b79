"""An RTS-GMLC folder as a scenario: hourly day ahead, and real time every 15 minutes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from spotlab.scenarios.assets import Renewable, User
from spotlab.scenarios.cases.rows import Row, read_rows
from spotlab.scenarios.cases.rts_cells import blamed, keyword
from spotlab.scenarios.cases.rts_dc_lines import read_dc_lines
from spotlab.scenarios.cases.rts_notes import columns_left_out, some_of
from spotlab.scenarios.cases.rts_reserves import read_reserves
from spotlab.scenarios.cases.rts_series import StageSeries, read_series
from spotlab.scenarios.cases.rts_units import read_units
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.grid import Bus, Line
from spotlab.scenarios.scenario import Scenario, Settings
from spotlab.scenarios.settings import settings_from

DEFAULTS = {
    "name": "rts_gmlc",
    "description": "The Reliability Test System of the Grid Modernization Laboratory Consortium.",
    "currency": "USD",
    "start": "2020-07-05",
    "rules": {
        "look_ahead_h": 12,
        "real_time": {},
        "solver": {"gap": 0.01},
        "reserve": {
            "spinning": {"mw": 1, "profile": "spinning reserve"},
            "up": {"mw": 1, "profile": "up reserve"},
            "down": {"mw": 1, "profile": "down reserve"},
        },
    },
}
_USUAL_SECONDS = {"DAY_AHEAD": 3600, "REAL_TIME": 300}  # of a period of the series


def source_data(folder: Path) -> Path | None:
    """The folder that holds gen.csv, from it or from either of the two above it."""
    places = (folder, folder / "SourceData", folder / "RTS_Data/SourceData")
    return next((p for p in places if (p / "timeseries_pointers.csv").is_file()), None)


def read_rts_gmlc(folder: Path, changes: Mapping[str, Any]) -> Scenario:
    """Read the days of RTS-GMLC that a run needs.

    Args:
        folder: The `SourceData` folder.
        changes: Keys of scenario.toml that replace `DEFAULTS`, such as `start` and `days`.

    Returns:
        The scenario. Its `notes` name whatever the data use that is not modelled.
    """
    settings = settings_from(DEFAULTS, changes)
    simulations = _Simulations(folder)
    stages = _stages(folder, settings, simulations)
    day_ahead, *real_time = stages
    reserves = read_reserves(folder, day_ahead.reserve_mw, simulations.reserve_products)
    if reserves.spinning_minutes:
        from_data = {"rules.reserve.spinning_minutes": reserves.spinning_minutes}
        settings = settings_from(DEFAULTS, {**from_data, **changes})

    bus_rows = read_rows(folder / "bus.csv", "Bus ID", "MW Load")
    branch_rows = read_rows(folder / "branch.csv", "UID", "From Bus", "To Bus")
    unit_rows = read_rows(folder / "gen.csv", "GEN UID", "Bus ID", "PMax MW")
    units = read_units(folder, unit_rows, stages)
    dc_lines, dc_notes = read_dc_lines(folder)
    notes = (
        *settings.notes,
        *simulations.departures(settings),
        *reserves.notes,
        *_series_left_out(bus_rows, stages),
        *columns_left_out("bus", bus_rows),
        *columns_left_out("branch", branch_rows),
        *columns_left_out("gen", unit_rows),
        *units.notes,
        *dc_notes,
    )
    buses = tuple(map(_bus, bus_rows))
    lines = tuple(map(_line, branch_rows))
    users = tuple(user for row in bus_rows for user in _users(row, day_ahead))
    forecasts = _profiles(day_ahead, bus_rows, units.renewables)
    forecasts = forecasts.assign(**reserves.required_mw, **units.limit_profiles)
    actuals = _profiles(real_time[0], bus_rows, units.renewables) if real_time else None
    try:
        return Scenario(
            **dict(settings.replace(notes=notes)),
            buses=buses,
            lines=lines,
            dc_lines=tuple(dc_lines),
            generators=tuple(units.generators),
            renewables=tuple(units.renewables),
            storage=tuple(units.storage),
            users=users,
            forecasts=forecasts,
            actuals=None if actuals is None or actuals.empty else actuals,
        )
    except InputError as error:
        raise InputError(
            *(replace(p, source=f"{folder}, {p.source}") for p in error.problems)
        ) from None


class _Simulations:
    """simulation_objects.csv, which a folder may lack. Its columns are DAY_AHEAD and REAL_TIME."""

    def __init__(self, folder: Path) -> None:
        path = folder / "simulation_objects.csv"
        rows = read_rows(path, "Simulation_Parameters") if path.is_file() else []
        self._rows = {row.text("Simulation_Parameters"): row for row in rows}

    def period_minutes(self, stage: str) -> int:
        """The spacing of a stage's series."""
        seconds = self._number("Period_Resolution", stage, _USUAL_SECONDS[stage])
        if seconds < 60 or seconds % 60 or 86_400 % seconds:
            row = self._rows["Period_Resolution"]
            message = (
                f"{seconds:g} cannot be used. Give whole minutes, in seconds, that divide a day."
            )
            raise InputError(Problem(message, row.table.source, row.line, stage))
        return int(seconds // 60)

    @property
    def reserve_products(self) -> list[str] | None:
        """Those that are scheduled day ahead. None if the file does not say."""
        row = self._rows.get("Reserve_Products")
        return re.findall(r"\w+", row.text("DAY_AHEAD")) if row else None

    def departures(self, settings: Settings) -> Iterator[str]:
        """Notes on where the run's timing is not that of the data set's own simulations."""
        if not self._rows:
            return
        rules = settings.rules
        day_minutes = settings.periods * settings.period_minutes
        # In minutes: a period, the part of a clearing that is carried out, and its look-ahead.
        ours = {"DAY_AHEAD": (settings.period_minutes, day_minutes, 60 * rules.look_ahead_h)}
        if rules.real_time:
            minutes = rules.real_time.minutes
            ours["REAL_TIME"] = (minutes, minutes, (rules.real_time.periods - 1) * minutes)
        for stage, used in ours.items():
            period = self.period_minutes(stage)
            step = period * self._number("Periods_per_Step", stage, 1)
            ahead_period = self._number("Look_Ahead_Resolution", stage, 60 * period) / 60
            ahead = ahead_period * self._number("Look_Ahead_Periods_per_Step", stage, 0)
            if (period, step, ahead) != used:
                yield (
                    f"{stage} periods, steps and look-ahead last {_listed(used)} minutes, where "
                    f"simulation_objects.csv has {_listed((period, step, ahead))}."
                )

    def _number(self, parameter: str, stage: str, otherwise: float) -> float:
        row = self._rows.get(parameter)
        return row.get(stage, otherwise) if row else otherwise


def _listed(minutes: Sequence[float]) -> str:
    return f"{minutes[0]:g}, {minutes[1]:g} and {minutes[2]:g}"


def _stages(folder: Path, settings: Settings, simulations: _Simulations) -> list[StageSeries]:
    """The day-ahead series, and then the real-time ones if the run has that stage."""
    pointers = read_rows(folder / "timeseries_pointers.csv", "Simulation", "Parameter", "Data File")
    for row in pointers:
        if keyword(row.text("Simulation")) not in map(keyword, _USUAL_SECONDS):
            message = f"{row.text('Simulation')!r} is not known. Use DAY_AHEAD or REAL_TIME."
            raise InputError(Problem(message, row.table.source, row.line, "Simulation"))
    # Real time and the look-ahead reach past the last day.
    length = timedelta(days=settings.days + 1, hours=settings.rules.look_ahead_h)
    span = (settings.start_time, settings.start_time + length)
    names = ["DAY_AHEAD", "REAL_TIME"] if settings.rules.real_time else ["DAY_AHEAD"]
    return [read_series(folder, pointers, n, simulations.period_minutes(n), span) for n in names]


def _profiles(
    stage: StageSeries, bus_rows: Sequence[Row], farms: Sequence[Renewable]
) -> pd.DataFrame:
    """Each area's series over its buses' MW Load, and each farm's over its capacity."""
    profiles = {
        f"area {area}": stage.load_mw[area] / mw
        for area, mw in _area_loads_mw(bus_rows).items()
        if mw and area in stage.load_mw
    }
    for farm in farms:
        if farm.name in stage.max_mw:
            profiles[farm.name] = (stage.max_mw[farm.name] / (farm.capacity_mw or 1)).clip(0, 1)
    return pd.DataFrame(profiles)


def _area_loads_mw(bus_rows: Sequence[Row]) -> dict[str, float]:
    loads_mw = pd.Series([row["MW Load"] for row in bus_rows])
    return loads_mw.groupby([row.text("Area") for row in bus_rows]).sum().to_dict()


def _bus(row: Row) -> Bus:
    with blamed(row):
        is_reference = keyword(row.text("Bus Type")) == "REF"
        if keyword(row.text("Bus ID")) in ("TOTAL", "SUM", "合计", "总计"):
            raise InputError("a total is no bus, and would count the load twice. Remove this row.")
        return Bus(name=row.text("Bus ID"), zone=row.text("Area"), reference=is_reference)


def _users(row: Row, day_ahead: StageSeries) -> list[User]:
    """A bus's share of its area's load, and what its shunt draws at all times."""
    bus, area = row.text("Bus ID"), row.text("Area")
    users = []
    with blamed(row):
        if load_mw := row["MW Load"]:
            profile = f"area {area}" if area in day_ahead.load_mw else None
            users.append(User(name=f"load_{bus}", bus=bus, load_mw=load_mw, profile=profile))
        if shunt_mw := row.get("MW Shunt G", 0.0):
            users.append(User(name=f"shunt_{bus}", bus=bus, load_mw=shunt_mw))
    return users


def _line(row: Row) -> Line:
    with blamed(row):
        return Line(
            name=row.text("UID"),
            from_bus=row.text("From Bus"),
            to_bus=row.text("To Bus"),
            reactance=row["X"] * (row["Tr Ratio"] or 1.0),
            rating_mw=row["Cont Rating"],
            emergency_mw=row["STE Rating"],
        )


def _series_left_out(bus_rows: Sequence[Row], stages: Sequence[StageSeries]) -> Iterator[str]:
    for name, stage in zip(("DAY_AHEAD", "REAL_TIME"), stages, strict=False):
        if stage.unread:
            yield f"These {name} series are not modelled: {some_of(stage.unread)}."
    loaded = [area for area, mw in _area_loads_mw(bus_rows).items() if mw]
    if flat := [area for area in loaded if area not in stages[0].load_mw]:
        yield f"These areas have no load series, and keep their MW Load: {some_of(flat)}."
    if lost := [area for area in stages[0].load_mw if area not in loaded]:
        yield f"These areas have no MW Load to share their load series among: {some_of(lost)}."
