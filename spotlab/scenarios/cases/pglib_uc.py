"""A pglib-uc instance as a scenario of one bus and one long market day."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from spotlab.scenarios.assets import Generator, Renewable, Step, User
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.files.text import read_text
from spotlab.scenarios.grid import Bus
from spotlab.scenarios.record import NonNegative, Number, problems_in
from spotlab.scenarios.rules import Penalties, Requirement, Reserve, Rules
from spotlab.scenarios.scenario import Scenario

BUS = "system"
_ROUNDING_MW = 1e-3


class _Entry(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)


class _Start(_Entry):
    lag: NonNegative
    cost: NonNegative


class _Point(_Entry):
    mw: Number
    cost: Number


class _Thermal(_Entry):
    must_run: bool
    power_output_minimum: Number
    power_output_maximum: Number
    ramp_up_limit: Number
    ramp_down_limit: Number
    ramp_startup_limit: Number
    ramp_shutdown_limit: Number
    time_up_minimum: NonNegative
    time_down_minimum: NonNegative
    power_output_t0: Number
    unit_on_t0: bool
    time_up_t0: NonNegative
    time_down_t0: NonNegative
    startup: Annotated[list[_Start], Field(min_length=1)]
    piecewise_production: Annotated[list[_Point], Field(min_length=1)]


class _Renewable(_Entry):
    power_output_minimum: list[NonNegative]
    power_output_maximum: list[NonNegative]


class _Instance(_Entry):
    time_periods: Annotated[int, Field(ge=1, le=1440)]
    demand: list[Number]
    reserves: list[NonNegative]
    thermal_generators: Annotated[dict[str, _Thermal], Field(min_length=1)]
    renewable_generators: dict[str, _Renewable] = {}


def read_pglib_uc(path: Path) -> Scenario:
    """Read a pglib-uc instance as the market that the library's MODEL.tex states.

    Args:
        path: The `.json` file.

    Returns:
        The scenario. Its `notes` name whatever the instance uses that is not modelled.
    """
    instance = _parse(path)
    profiles: dict[str, Any] = {"demand": instance.demand, "reserves": instance.reserves}
    generators, farms = [], []
    try:
        for name, unit in instance.thermal_generators.items():
            key = f"thermal_generators.{name}"
            generators.append(_generator(name, unit, instance.time_periods))
        for name, farm in instance.renewable_generators.items():
            key = f"renewable_generators.{name}"
            farms += _farms(name, farm, profiles)
        key = "thermal_generators"
        penalty = _penalty(generators)
        return Scenario(
            name=path.stem,
            currency="USD",
            periods_per_day=instance.time_periods,
            notes=tuple(_left_out(instance)),
            rules=Rules(
                reserve=Reserve(
                    spinning=Requirement(mw=1, profile="reserves"),
                    spinning_minutes=60,
                    spinning_limit="ramp",
                ),
                penalties=Penalties(
                    shortage=penalty, surplus=penalty, reserve=penalty, floor=penalty
                ),
            ),
            buses=(Bus(name=BUS),),
            generators=tuple(generators),
            renewables=tuple(farms),
            users=(User(name="demand", bus=BUS, load_mw=1, profile="demand"),),
            forecasts=profiles,  # type: ignore[arg-type]
        )
    except InputError as error:
        first = error.problems[0]
        raise InputError(
            Problem(f"{first.column or ''} {first.message}".strip(), str(path), None, key)
        ) from None


def _parse(path: Path) -> _Instance:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        """Of two units with one name, JSON would keep only the last."""
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise InputError(Problem("appears twice. Rename one.", str(path), None, key))
        return dict(pairs)

    try:
        content = json.loads(read_text(path), object_pairs_hook=without_repeats)
        instance = _Instance.model_validate(content)
    except json.JSONDecodeError as error:
        raise InputError(
            Problem(f"is not valid JSON: {error.msg}.", str(path), error.lineno)
        ) from None
    except RecursionError:
        raise InputError(
            Problem("is nested too deeply to be a pglib-uc file.", str(path))
        ) from None
    except ValidationError as error:
        raise InputError(*problems_in(error, _Instance, str(path))) from None
    series = {"demand": instance.demand, "reserves": instance.reserves}
    for name, farm in instance.renewable_generators.items():
        series[f"renewable_generators.{name}.power_output_minimum"] = farm.power_output_minimum
        series[f"renewable_generators.{name}.power_output_maximum"] = farm.power_output_maximum
    for key, values in series.items():
        if len(values) != instance.time_periods:
            message = (
                f"has {len(values)} values. Give one for each of {instance.time_periods} periods."
            )
            raise InputError(Problem(message, str(path), None, key))
    return instance


def _generator(name: str, unit: _Thermal, periods: int) -> Generator:
    low, high = unit.power_output_minimum, unit.power_output_maximum
    mw, money = np.array([(point.mw, point.cost) for point in unit.piecewise_production]).T
    if (np.diff(mw) <= 0).any():
        raise InputError("the mw of piecewise_production must rise.")
    prices = np.diff(money) / np.diff(mw) if len(mw) > 1 else money / max(mw[0], 1e-9)
    if (np.diff(prices) < -1e-3 * (1 + np.abs(prices[1:]))).any():
        raise InputError("marginal cost falls as output rises. Give a convex cost.")
    prices = np.maximum.accumulate(prices)  # what is left of a fall is rounding in the file
    starts = sorted(unit.startup, key=lambda start: start.lag)
    hot, warm, cold = starts[0], starts[min(1, len(starts) - 1)], starts[-1]
    initial_h = max(unit.time_up_t0 if unit.unit_on_t0 else unit.time_down_t0, 1e-6)
    # RampUp holds output plus reserve in a start's period too. RampDown holds output alone, so
    # before a stop the reserve may reach further, up to the shutdown limit (MaxOutput2).
    start_mw = min(unit.ramp_startup_limit, low + unit.ramp_up_limit)
    stop_mw = min(unit.ramp_shutdown_limit, low + unit.ramp_down_limit)
    stop_with_reserve_mw = min(unit.ramp_shutdown_limit, high)
    # A limit below the minimum output cannot be met, and so forbids the start or the stop.
    can_start = start_mw >= low - _ROUNDING_MW
    can_stop = stop_mw >= low - _ROUNDING_MW
    stop_mw = max(stop_mw, low)
    return Generator(
        name=name,
        bus=BUS,
        min_mw=low,
        max_mw=high,
        cost_steps=tuple(map(Step, [*mw[1:-1], high], prices)),
        no_load_cost=money[0] - prices[0] * mw[0],
        start_cost=hot.cost,
        warm_start_cost=warm.cost,
        cold_start_cost=cold.cost,
        warm_after_h=warm.lag,
        cold_after_h=cold.lag,
        min_up_h=unit.time_up_minimum if can_stop else initial_h + periods,
        min_down_h=unit.time_down_minimum,
        ramp_up_mw_per_h=max(unit.ramp_up_limit, 1e-9),
        ramp_down_mw_per_h=max(unit.ramp_down_limit, 1e-9),
        start_mw=max(start_mw, low),
        stop_mw=stop_mw,
        stop_with_reserve_mw=stop_with_reserve_mw if stop_with_reserve_mw > stop_mw else None,
        max_starts=None if can_start else 0,
        must_run=unit.must_run,
        initial_on=unit.unit_on_t0,
        initial_h=initial_h,
        initial_mw=unit.power_output_t0 * unit.unit_on_t0,
    )


def _farms(name: str, farm: _Renewable, profiles: dict[str, Any]) -> list[Renewable]:
    """What must be taken and what may be curtailed are two farms."""
    least, most = np.array(farm.power_output_minimum), np.array(farm.power_output_maximum)
    if (least > most + 1e-6).any():
        raise InputError("power_output_minimum is above power_output_maximum. Lower it.")
    parts = [
        (mw, fixed)
        for mw, fixed in (((most - least).clip(min=0), False), (least, True))
        if mw.any()
    ]
    farms = []
    for mw, fixed in parts:
        part = f"{name} minimum" if fixed and len(parts) > 1 else name
        profiles[f"{part} output"] = mw / mw.max()
        farms.append(
            Renewable(
                name=part,
                bus=BUS,
                technology="renewable",
                capacity_mw=mw.max(),
                profile=f"{part} output",
                must_take=fixed,
            )
        )
    return farms


def _penalty(units: list[Generator]) -> float:
    """The library allows no slack. This is far above what any unit's energy can cost."""
    return 100 * max(
        abs(g.cost_curve[-1].price) + abs(g.no_load_cost) / max(g.max_mw, 1.0) + 1e-3 for g in units
    )


def _left_out(instance: _Instance) -> Iterator[str]:
    units = instance.thermal_generators.values()
    entries: list[_Entry] = [instance, *units, *instance.renewable_generators.values()]
    for unit in units:
        entries += [*unit.startup, *unit.piecewise_production]
    if keys := sorted({key for entry in entries for key in entry.model_extra or ()} - {"name"}):
        yield f"These keys are not modelled: {', '.join(keys)}."
    for remark, count in Counter(r for unit in units for r in _departures(unit)).items():
        yield f"{count} units {remark}"


def _departures(unit: _Thermal) -> Iterator[str]:
    """Where a unit is not treated as MODEL.tex treats it."""
    if len(unit.startup) > 3:
        yield "have over three kinds of start. The first two and the last are kept."
    first_lag_h = min(start.lag for start in unit.startup)
    if len(unit.startup) > 1 and first_lag_h > max(unit.time_down_minimum, 1):
        yield "can start before their first startup lag. Such a start counts as the hottest."
    first, last = unit.piecewise_production[0], unit.piecewise_production[-1]
    apart_mw = max(
        abs(first.mw - unit.power_output_minimum), abs(last.mw - unit.power_output_maximum)
    )
    if apart_mw > _ROUNDING_MW:
        yield (
            "have a piecewise_production that does not run from their minimum to their maximum. "
            "It is cut or extended to do so."
        )
    is_held_off = not unit.unit_on_t0 and unit.time_down_t0 < unit.time_down_minimum
    if unit.must_run and is_held_off:
        yield "must run before their time_down_minimum has passed. They run from the first period."
