"""The rows of RTS-GMLC's gen.csv as generators, farms and stores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from spotlab.scenarios.assets import EmissionStep, Generator, Renewable, Step, Storage
from spotlab.scenarios.cases.rows import Row, read_rows
from spotlab.scenarios.cases.rts_cells import blamed, is_used, keyword
from spotlab.scenarios.cases.rts_notes import some_of
from spotlab.scenarios.cases.rts_series import StageSeries
from spotlab.scenarios.errors import InputError

_FARM_TECHNOLOGIES = {
    "WIND": "wind",
    "PV": "solar",
    "RTPV": "solar",
    "CSP": "solar",
    "HYDRO": "hydro",
    "ROR": "hydro",
}
_STARTS = ("Hot", "Warm", "Cold")
_ONLY_FOR_THERMAL_UNITS = (
    *("PMin MW", "Min Up Time Hr", "Min Down Time Hr", "Fuel Price $/MMBTU"),
    *("Non Fuel Start Cost $", "Non Fuel Shutdown Cost $", "Emissions CO2 Lbs/MMBTU"),
)
_KG_PER_LB = 0.45359237


@dataclass(frozen=True)
class Units:
    """What gen.csv holds, and notes on what of it is not modelled."""

    generators: list[Generator] = field(default_factory=list)
    renewables: list[Renewable] = field(default_factory=list)
    storage: list[Storage] = field(default_factory=list)
    limit_profiles: dict[str, pd.Series] = field(default_factory=dict)  # of generators
    notes: list[str] = field(default_factory=list)


def read_units(folder: Path, rows: Sequence[Row], stages: Sequence[StageSeries]) -> Units:
    """Sort the units by kind. One that burns no fuel and has a series is a farm.

    Args:
        folder: The `SourceData` folder.
        rows: The rows of gen.csv.
        stages: The day-ahead series, and then any real-time ones.
    """
    units = Units()
    day_ahead = stages[0]
    not_thermal: list[Row] = []
    for row in rows:
        name = row.text("GEN UID")
        kind = keyword(row.text("Unit Type"))
        is_fuelled = kind not in _FARM_TECHNOLOGIES and is_used(row, "HR_avg_0")
        with blamed(row):
            if kind == "STORAGE":
                store, notes = _store(row, folder)
                units.storage.append(store)
                units.notes.extend(notes)
                not_thermal.append(row)
            elif name in day_ahead.max_mw and not is_fuelled:
                units.renewables.append(_farm(row, stages))
                not_thermal.append(row)
                if kind == "CSP":
                    units.notes.append(
                        f"{name} runs on its solar inflow, up to its PMax MW, without its heat "
                        "store (storage.csv), its heat curve or its VOM."
                    )
            elif row["PMax MW"] > 0:
                units.generators.append(_with_limit_series(_generator(row), day_ahead, units))
                units.notes.extend(_costs_raised(row))
                if kind in _FARM_TECHNOLOGIES:
                    units.notes.append(f"{name} has no series, so it can always give its PMax MW.")
            else:
                units.notes.append(f"{name} gives no real power, and is left out.")
    units.notes.extend(_thermal_columns_left_out(not_thermal))
    units.notes.extend(_series_left_out(units, stages))
    return units


def _farm(row: Row, stages: Sequence[StageSeries]) -> Renewable:
    name = row.text("GEN UID")
    kind = keyword(row.text("Unit Type"))
    day_ahead = stages[0]
    peak_mw = max(stage.max_mw[name].max() for stage in stages if name in stage.max_mw)
    return Renewable(
        name=name,
        bus=row.text("Bus ID"),
        technology=_FARM_TECHNOLOGIES.get(kind, row.text("Unit Type").lower()),
        # A solar field's inflow may be more than its turbine can use.
        capacity_mw=row["PMax MW"] if kind == "CSP" else max(row["PMax MW"], peak_mw),
        profile=name,
        marginal_cost=0.0 if kind == "CSP" else row.get("VOM", 0.0),
        must_take=name in day_ahead.min_mw
        and day_ahead.min_mw[name].equals(day_ahead.max_mw[name]),
    )


def _generator(row: Row) -> Generator:
    """Heat is taken at the average rate up to the first output point, and incrementally above."""
    max_mw = row["PMax MW"]
    points = _curve_points(row)
    points_mw = [row[f"Output_pct_{k}"] * max_mw for k in (0, *points)]
    prices = np.maximum.accumulate([_price(row, f"HR_incr_{k}") for k in points] or [row["VOM"]])
    emission_steps = [
        EmissionStep(from_mw, _t_per_mwh(row, f"HR_incr_{k}"))
        for from_mw, k in zip(points_mw, points, strict=False)
    ]
    hot, warm, cold = np.maximum.accumulate(_start_costs(row))
    ramp_mw_per_h = 60 * row["Ramp Rate MW/Min"] or None  # the data set writes 0 for "none"
    return Generator(
        name=row.text("GEN UID"),
        bus=row.text("Bus ID"),
        technology={"NG": "gas"}.get(row.text("Fuel"), row.text("Fuel").lower()),
        min_mw=row["PMin MW"],
        max_mw=max_mw,
        cost_steps=tuple(map(Step, [*points_mw[1:-1], max_mw], prices)),
        no_load_cost=(_price(row, "HR_avg_0") - prices[0]) * row["Output_pct_0"] * max_mw,
        start_cost=hot,
        warm_start_cost=warm,
        cold_start_cost=cold,
        stop_cost=row.get("Non Fuel Shutdown Cost $", 0.0),
        warm_after_h=row["Start Time Warm Hr"],
        cold_after_h=row["Start Time Cold Hr"],
        min_up_h=row["Min Up Time Hr"],
        min_down_h=row["Min Down Time Hr"],
        ramp_up_mw_per_h=ramp_mw_per_h,
        ramp_down_mw_per_h=ramp_mw_per_h,
        initial_on=row["MW Inj"] > 0,
        emission_t_per_mwh=_t_per_mwh(row, "HR_avg_0"),
        emission_steps="; ".join(map(str, emission_steps)) or None,
        repair_h=row.get("MTTR Hr", 0.0) or Generator.model_fields["repair_h"].default,
    )


def _with_limit_series(unit: Generator, day_ahead: StageSeries, units: Units) -> Generator:
    """The unit within its series of PMin MW and PMax MW, whose profiles are added to `units`."""
    for column, title, series, lowest_mw in (
        ("min_profile", "PMin MW", day_ahead.min_mw, unit.min_mw),
        ("max_profile", "PMax MW", day_ahead.max_mw, 0.0),
    ):
        if unit.name not in series:
            continue
        within_mw = series[unit.name].clip(lowest_mw, unit.max_mw)
        if moved_mw := (within_mw - series[unit.name]).abs().max():
            units.notes.append(
                f"The {title} series of {unit.name} is moved into its range in gen.csv, by up to "
                f"{moved_mw:g} MW."
            )
        profile = f"{unit.name} {title}"
        units.limit_profiles[profile] = within_mw.clip(lower=0) / unit.max_mw
        unit = unit.replace(**{column: profile})
    return unit


def _curve_points(row: Row) -> list[int]:
    """The numbers of the output points, past point 0, that the unit's heat curve has."""
    return [k for k in range(1, 10) if is_used(row, f"Output_pct_{k}") and row.has(f"HR_incr_{k}")]


def _price(row: Row, heat_rate: str) -> float:
    """Money per MWh at the heat rate in this column."""
    return row[heat_rate] * row["Fuel Price $/MMBTU"] / 1000 + row["VOM"]


def _t_per_mwh(row: Row, heat_rate: str) -> float:
    """Tonnes of CO2 per MWh at the heat rate in this column."""
    kg_per_mmbtu = row["Emissions CO2 Lbs/MMBTU"] * _KG_PER_LB
    return kg_per_mmbtu * row[heat_rate] / 1e6  # 1,000 BTU per kWh is 1 MMBTU per MWh


def _start_costs(row: Row) -> list[float]:
    fuel_price = row["Fuel Price $/MMBTU"]
    return [
        row[f"Start Heat {kind} MBTU"] * fuel_price + row["Non Fuel Start Cost $"]
        for kind in _STARTS
    ]


def _costs_raised(row: Row) -> Iterator[str]:
    name = row.text("GEN UID")
    heat_rates = [row[f"HR_incr_{k}"] for k in _curve_points(row)]
    if any(later < earlier for earlier, later in pairwise(heat_rates)):
        yield f"{name}'s HR_incr falls as output rises. Its cost keeps the highest rate so far."
    hot, warm, cold = _start_costs(row)
    has_warm_starts = row["Start Time Warm Hr"] < row["Start Time Cold Hr"]
    if cold < max(hot, warm) or (warm < hot and has_warm_starts):
        yield f"{name}'s Start Heat falls as it cools. A colder start costs as much as a warmer."


def _store(row: Row, folder: Path) -> tuple[Storage, list[str]]:
    name, power_mw = row.text("GEN UID"), row["PMax MW"]
    reservoirs = {
        keyword(reservoir.text("position")): reservoir
        for reservoir in read_rows(folder / "storage.csv", "GEN UID")
        if reservoir.text("GEN UID") == name
    }
    if "HEAD" not in reservoirs:
        raise InputError(f"{name} has no head in storage.csv. Add one.")
    head = reservoirs["HEAD"]
    pump_mw = row.get("Pump Load MW", power_mw)
    one_way = (row["Storage Roundtrip Efficiency"] / 100) ** 0.5
    store = Storage(
        name=name,
        bus=row.text("Bus ID"),
        power_mw=power_mw,
        charge_mw=None if pump_mw == power_mw else pump_mw,
        energy_mwh=1000 * head["Max Volume GWh"],
        initial_soc_mwh=1000 * head["Initial Volume GWh"],
        charge_efficiency=one_way,
        discharge_efficiency=one_way,
        wear_cost=row.get("VOM", 0.0),
    )
    tail = reservoirs.get("TAIL", head)
    would_bind = {
        "Inflow Limit GWh": 1000 * head.get("Inflow Limit GWh", np.inf) < pump_mw,
        "Rating MVA": head.get("Rating MVA", np.inf) < max(power_mw, pump_mw),
        "Start Energy": is_used(head, "Start Energy"),
        "tail's smaller Max Volume GWh": tail["Max Volume GWh"] < head["Max Volume GWh"],
    }
    left_out = ", ".join(column for column, binds in would_bind.items() if binds)
    note = f"{name} charges and discharges at its full power, without its {left_out}."
    return store, [note] if left_out else []


def _thermal_columns_left_out(rows: Sequence[Row]) -> Iterator[str]:
    """Of farms and stores."""
    using = {c: [row for row in rows if is_used(row, c)] for c in _ONLY_FOR_THERMAL_UNITS}
    using["Ramp Rate MW/Min"] = [  # if it could bind within a 5-minute period
        row for row in rows if 0 < 5 * row.get("Ramp Rate MW/Min", 0.0) < row["PMax MW"]
    ]
    if columns := [column for column, found in using.items() if found]:
        names = some_of(row.text("GEN UID") for found in using.values() for row in found)
        yield f"Only thermal units have {', '.join(columns)}. It is not modelled for {names}."


def _series_left_out(units: Units, stages: Sequence[StageSeries]) -> Iterator[str]:
    names = {farm.name for farm in units.renewables}
    must_take = {farm.name for farm in units.renewables if farm.must_take}
    generators = {unit.name for unit in units.generators}
    maxima = [(name, mw) for stage in stages for name, mw in stage.max_mw.items()]
    minima = [(name, mw) for stage in stages for name, mw in stage.min_mw.items()]
    if unused := [name for name, _ in maxima if name not in names | generators]:
        yield f"The PMax MW series of {some_of(unused)} is not modelled."
    if unused := [name for name, mw in minima if name not in must_take | generators and mw.any()]:
        yield (
            f"The PMin MW series of {some_of(unused)} is not modelled. "
            "Only a thermal unit's is, and one that equals a farm's PMax MW series."
        )
    in_real_time = [name for stage in stages[1:] for name in (*stage.max_mw, *stage.min_mw)]
    if unused := [name for name in in_real_time if name in generators]:
        yield (
            f"The REAL_TIME series of {some_of(unused)} are not modelled. "
            "A thermal unit keeps its day-ahead limits."
        )
    if negative := {name: mw.min() for name, mw in maxima if name in names and mw.min() < 0}:
        yield (
            f"Negative values, down to {min(negative.values()):g} MW, are raised to 0 "
            f"in the series of {some_of(negative)}."
        )
