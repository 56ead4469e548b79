"""An RTS-GMLC folder as a scenario: hourly day ahead, and real time every 15 minutes."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spotlab.scenarios.assets import Generator, Renewable, Step, Storage, User
from spotlab.scenarios.cases.rows import Row, read_rows
from spotlab.scenarios.cases.rts_series import read_series
from spotlab.scenarios.errors import InputError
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
_KG_PER_LB = 0.45359237


def source_data(folder: Path) -> Path | None:
    """The folder that holds gen.csv, from it or from either of the two above it."""
    places = (folder, folder / "SourceData", folder / "RTS_Data/SourceData")
    return next((p for p in places if (p / "timeseries_pointers.csv").is_file()), None)


def read_rts_gmlc(folder: Path, changes: Mapping[str, Any]) -> Scenario:
    settings = settings_from(DEFAULTS, changes)
    first = pd.Timestamp(settings.start)
    # Real time and the look-ahead reach past the last day.
    last = first + timedelta(days=settings.days + 1, hours=settings.rules.look_ahead_h)
    pointers = read_rows(folder / "timeseries_pointers.csv", "Simulation", "Parameter", "Data File")
    forecasts = read_series(folder, pointers, "DAY_AHEAD", first, last)
    actuals = (
        read_series(folder, pointers, "REAL_TIME", first, last) if settings.rules.real_time else {}
    )
    bus_rows, notes = read_rows(folder / "bus.csv", "Bus ID", "MW Load"), list(_NOTES)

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
    for row in read_rows(folder / "gen.csv", "GEN UID", "Bus ID", "PMax MW"):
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
            for row in read_rows(folder / "dc_branch.csv", "UID")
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
            lines=tuple(map(_line, read_rows(folder / "branch.csv", "UID", "From Bus", "To Bus"))),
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


def _line(row: Row) -> Line:
    with row.blamed():
        return Line(
            name=row.text("UID"),
            from_bus=row.text("From Bus"),
            to_bus=row.text("To Bus"),
            reactance=row["X"] * (row["Tr Ratio"] or 1.0),
            rating_mw=row["Cont Rating"],
            emergency_mw=row["STE Rating"],
        )


def _generator(row: Row) -> Generator:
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
        stop_cost=row.get("Non Fuel Shutdown Cost $", 0.0),
        warm_after_h=row["Start Time Warm Hr"],
        cold_after_h=row["Start Time Cold Hr"],
        min_up_h=row["Min Up Time Hr"],
        min_down_h=row["Min Down Time Hr"],
        ramp_up_mw_per_h=ramp,
        ramp_down_mw_per_h=ramp,
        initial_on=row["MW Inj"] > 0,
        emission_t_per_mwh=row["Emissions CO2 Lbs/MMBTU"] * _KG_PER_LB * row["HR_avg_0"] / 1e6,
    )


def _store(row: Row, folder: Path) -> Storage:
    name = row.text("GEN UID")
    heads = [
        r
        for r in read_rows(folder / "storage.csv", "GEN UID")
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
