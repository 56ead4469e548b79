"""An RTS-GMLC folder as a scenario: hourly day ahead, and real time every 15 minutes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spotlab.scenarios.assets import Generator, Renewable, Step, Storage, User
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.cells import as_name
from spotlab.scenarios.files.headers import column_key
from spotlab.scenarios.files.tables import Table, read_table
from spotlab.scenarios.grid import Bus, Line
from spotlab.scenarios.scenario import Scenario, settings_from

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
_NOTES = (
    "Regional spinning reserve is pooled. Flexibility and regulation requirements are added to up "
    "and down reserve. Only thermal units hold reserve, and reserves.csv is not read.",
    "Not modelled: resistance and reactive data, outage rates, start times other than as hours "
    "off, and emissions other than CO2.",
)
_TECHNOLOGIES = {
    "WIND": "wind",
    "PV": "solar",
    "RTPV": "solar",
    "CSP": "solar",
    "HYDRO": "hydro",
    "ROR": "hydro",
}
_RESERVES = {"spinning reserve": "Spin", "up reserve": "Spin|_Up", "down reserve": "_Down"}
_MINUTES = {"DAY_AHEAD": 60, "REAL_TIME": 5}
_KG_PER_LB = 0.45359237


def source_data(folder: Path) -> Path | None:
    """The folder that holds gen.csv, from it or from either of the two above it."""
    places = (folder, folder / "SourceData", folder / "RTS_Data/SourceData")
    return next((p for p in places if (p / "timeseries_pointers.csv").is_file()), None)


@dataclass(frozen=True)
class _Row:
    table: Table
    line: int
    cells: Mapping[str, str]

    def text(self, column: str) -> str:
        if column_key(column) not in self.cells:
            raise InputError(
                Problem(
                    "is missing. Add this column.", self.table.source, self.table.header_row, column
                )
            )
        return as_name(self.cells[column_key(column)])

    def __getitem__(self, column: str) -> float:
        try:
            return self.table.number(self.text(column))
        except ValueError as error:
            raise InputError(Problem(str(error), self.table.source, self.line, column)) from None

    def has(self, column: str) -> bool:
        return self.cells.get(column_key(column), "") not in ("", "NA")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            first = error.problems[0]
            raise (
                error
                if first.row
                else InputError(replace(first, source=self.table.source, row=self.line))
            ) from None


def _rows(path: Path, *columns: str) -> list[_Row]:
    table = read_table(path, [column_key(column) for column in columns])
    keys = [column_key(title) for title in table.header]
    return [_Row(table, line, dict(zip(keys, cells, strict=True))) for line, cells in table.rows]


def read_rts_gmlc(folder: Path, changes: Mapping[str, Any]) -> Scenario:
    settings = settings_from(DEFAULTS, changes)
    first = pd.Timestamp(settings.start)
    # Real time and the look-ahead reach past the last day.
    last = first + timedelta(days=settings.days + 1, hours=settings.rules.look_ahead_h)
    pointers = _rows(folder / "timeseries_pointers.csv", "Simulation", "Parameter", "Data File")
    forecasts = _series(folder, pointers, "DAY_AHEAD", first, last)
    actuals = (
        _series(folder, pointers, "REAL_TIME", first, last) if settings.rules.real_time else {}
    )
    bus_rows, notes = _rows(folder / "bus.csv", "Bus ID", "MW Load"), list(_NOTES)

    area_mw = (
        pd.Series([row["MW Load"] for row in bus_rows])
        .groupby([row.text("Area") for row in bus_rows])
        .sum()
    )
    users = [
        User(
            name=f"load_{row.text('Bus ID')}",
            bus=row.text("Bus ID"),
            load_mw=row["MW Load"],
            profile=f"area {row.text('Area')}",
        )
        for row in bus_rows
        if row["MW Load"]
    ]
    sizes = {f"area {area}": mw for area, mw in area_mw.items()}
    units: dict[type, list[Any]] = {Generator: [], Renewable: [], Storage: []}
    fixed = {row.text("Object") for row in pointers if row.text("Parameter") == "PMin MW"}
    for row in _rows(folder / "gen.csv", "GEN UID", "Bus ID", "PMax MW"):
        name, kind = row.text("GEN UID"), row.text("Unit Type")
        with row.blamed():
            if name in forecasts:
                peak_mw = max(
                    series[name].max() for series in (forecasts, actuals) if name in series
                )
                sizes[name] = row["PMax MW"] if kind == "CSP" else max(row["PMax MW"], peak_mw)
                technology = _TECHNOLOGIES.get(kind, kind.lower())
                units[Renewable].append(
                    Renewable(
                        name=name,
                        bus=row.text("Bus ID"),
                        technology=technology,
                        capacity_mw=sizes[name],
                        profile=name,
                        must_take=name in fixed,
                    )
                )
                if kind == "CSP":
                    notes.append(f"{name} runs on its solar inflow, without its heat store.")
            elif kind == "STORAGE":
                units[Storage].append(_store(row, folder))
            elif row["PMax MW"] > 0:
                units[Generator].append(_generator(row))
            else:
                notes.append(f"{name} gives no real power, and is left out.")
    if (folder / "dc_branch.csv").is_file():
        notes += [
            f"The DC line {row.text('UID')} is not modelled."
            for row in _rows(folder / "dc_branch.csv", "UID")
        ]

    def profiles(series: Mapping[str, pd.Series]) -> pd.DataFrame:
        table = pd.DataFrame(
            {name: series[name] / mw for name, mw in sizes.items() if name in series and mw}
        )
        farms = [farm.name for farm in units[Renewable] if farm.name in table]
        table[farms] = table[farms].clip(0, 1)
        return table

    required = pd.DataFrame(
        {name: mw for name, mw in forecasts.items() if name.startswith("reserve ")}
    )
    reserves = {name: required.filter(regex=words).sum(axis=1) for name, words in _RESERVES.items()}
    try:
        return Scenario(
            **dict(settings.replace(notes=(*settings.notes, *notes))),
            buses=tuple(
                Bus(
                    name=r.text("Bus ID"),
                    zone=r.text("Area"),
                    reference=r.text("Bus Type") == "Ref",
                )
                for r in bus_rows
            ),
            lines=tuple(map(_line, _rows(folder / "branch.csv", "UID", "From Bus", "To Bus"))),
            generators=tuple(units[Generator]),
            renewables=tuple(units[Renewable]),
            storage=tuple(units[Storage]),
            users=tuple(users),
            forecasts=profiles(forecasts).assign(**reserves).fillna(dict.fromkeys(reserves, 0)),
            actuals=profiles(actuals) if actuals else None,
        )
    except InputError as error:
        raise InputError(
            *(replace(p, source=f"{folder}, {p.source}") for p in error.problems)
        ) from None


def _line(row: _Row) -> Line:
    with row.blamed():
        return Line(
            name=row.text("UID"),
            from_bus=row.text("From Bus"),
            to_bus=row.text("To Bus"),
            reactance=row["X"] * (row["Tr Ratio"] or 1.0),
            rating_mw=row["Cont Rating"],
            emergency_mw=row["STE Rating"],
        )


def _generator(row: _Row) -> Generator:
    """Heat rates are BTU per kWh, and fuel is priced per million BTU."""
    size, fuel = row["PMax MW"], row["Fuel Price $/MMBTU"]
    points = [k for k in range(1, 10) if row.has(f"Output_pct_{k}") and row.has(f"HR_incr_{k}")]
    prices = np.maximum.accumulate(
        [row[f"HR_incr_{k}"] * fuel / 1000 + row["VOM"] for k in points] or [row["VOM"]]
    )
    edges = [*(row[f"Output_pct_{k}"] * size for k in points[:-1]), size]
    first_price = row["HR_avg_0"] * fuel / 1000 + row["VOM"]
    hot, warm, cold = np.maximum.accumulate(
        [
            row[f"Start Heat {kind} MBTU"] * fuel + row["Non Fuel Start Cost $"]
            for kind in ("Hot", "Warm", "Cold")
        ]
    )
    ramp = 60 * row["Ramp Rate MW/Min"]
    return Generator(
        name=row.text("GEN UID"),
        bus=row.text("Bus ID"),
        technology={"NG": "gas"}.get(row.text("Fuel"), row.text("Fuel").lower()),
        min_mw=row["PMin MW"],
        max_mw=size,
        cost_steps=tuple(map(Step, edges, prices)),
        no_load_cost=(first_price - prices[0]) * row["Output_pct_0"] * size,
        start_cost=hot,
        warm_start_cost=warm,
        cold_start_cost=cold,
        stop_cost=row["Non Fuel Shutdown Cost $"] if row.has("Non Fuel Shutdown Cost $") else 0.0,
        warm_after_h=row["Start Time Warm Hr"],
        cold_after_h=row["Start Time Cold Hr"],
        min_up_h=row["Min Up Time Hr"],
        min_down_h=row["Min Down Time Hr"],
        ramp_up_mw_per_h=ramp,
        ramp_down_mw_per_h=ramp,
        initial_on=row["MW Inj"] > 0,
        emission_t_per_mwh=row["Emissions CO2 Lbs/MMBTU"] * _KG_PER_LB * row["HR_avg_0"] / 1e6,
    )


def _store(row: _Row, folder: Path) -> Storage:
    name = row.text("GEN UID")
    heads = [
        r
        for r in _rows(folder / "storage.csv", "GEN UID")
        if r.text("GEN UID") == name and r.text("position") == "head"
    ]
    if not heads:
        raise InputError(f"{name} has no head in storage.csv. Add one.")
    one_way = (row["Storage Roundtrip Efficiency"] / 100) ** 0.5
    return Storage(
        name=name,
        bus=row.text("Bus ID"),
        power_mw=row["PMax MW"],
        energy_mwh=1000 * heads[0]["Max Volume GWh"],
        initial_soc_mwh=1000 * heads[0]["Initial Volume GWh"],
        charge_efficiency=one_way,
        discharge_efficiency=one_way,
    )


def _series(
    folder: Path, pointers: list[_Row], stage: str, first: pd.Timestamp, last: pd.Timestamp
) -> dict[str, pd.Series]:
    """MW by unit, `area N` and `reserve NAME`."""
    files: dict[Path, pd.DataFrame] = {}
    series = {}
    for row in pointers:
        category, name = row.text("Category"), row.text("Object")
        if row.text("Simulation") != stage or (category == "Reserve" and stage == "REAL_TIME"):
            continue
        path = _whatever_the_case(folder, row.text("Data File"))
        if path not in files:
            files[path] = _series_file(path, _MINUTES[stage], first, last)
        table = files[path]
        if name not in table and table.shape[1] > 1:
            raise InputError(
                Problem(
                    f"{path.name} has no column {name!r}.", row.table.source, row.line, "Object"
                )
            )
        column = name if name in table else table.columns[0]
        key = {"Area": f"area {name}", "Reserve": f"reserve {name}"}.get(category, column)
        series[key] = table[column]
    return series


def _whatever_the_case(folder: Path, relative: str) -> Path:
    """The published pointers say HYDRO where the folder is Hydro."""
    for part in relative.replace("\\", "/").split("/"):
        same = (p for p in folder.glob("*") if p.name.lower() == part.lower())
        folder = folder / part if (folder / part).exists() else next(same, folder / part)
    return folder


def _series_file(path: Path, minutes: int, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """A row for each period, or for each day with a column for each period."""
    try:
        table = pd.read_csv(path, sep=",", encoding="utf-8-sig").rename(columns=str.strip)
        if "Period" not in table:
            table = table.melt(["Year", "Month", "Day"], var_name="Period", value_name="MW")
        days = pd.to_datetime(table[["Year", "Month", "Day"]])
        table.index = days + pd.to_timedelta((table["Period"].astype(int) - 1) * minutes, "min")
        values = table.drop(columns=["Year", "Month", "Day", "Period"]).astype(float).sort_index()
    except (OSError, KeyError, ValueError) as error:
        message = f"cannot be read as Year, Month, Day, Period and values: {error}."
        raise InputError(Problem(message, str(path))) from None
    if first not in values.index:
        message = f"has no values for {first:%Y-%m-%d}. Choose another start (--start)."
        raise InputError(Problem(message, str(path)))
    return values[(values.index >= first) & (values.index < last)]
