"""The backcast itself: read the file, fit each day to the days before it, and clear them all."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich.progress import Progress

from spotlab.experiments.backcasting.days import Calendar, asked_days
from spotlab.experiments.backcasting.disclosure import (
    FIXED_ROLES,
    Disclosure,
    listed,
    read_disclosure,
)
from spotlab.experiments.backcasting.fitting import DayFit, Fitter, History
from spotlab.experiments.backcasting.market import by_period, calibrated_scenario
from spotlab.experiments.backcasting.outcome import Backcast
from spotlab.experiments.backcasting.province import Province, assumed_province
from spotlab.experiments.workers import progress_bar
from spotlab.results.result import Result
from spotlab.results.validation.baselines import baselines
from spotlab.results.validation.comparison import PriceComparison
from spotlab.running import as_scenario, simulate
from spotlab.scenarios.assets import Unit
from spotlab.scenarios.files.writing import claim_folder
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Bools, Floats


def backcast(
    file: str | Path,
    use: Mapping[str, str | Sequence[str]],
    *,
    first_day: str | date | None = None,
    last_day: str | date | None = None,
    scenario: Scenario | str | Path | None = None,
    reading: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Backcast:
    """Calibrate a market to a province's disclosure file, and simulate its days one by one.

    The thermal fleet's offers, and how much of it is online, are fitted anew for each day, from
    that day's published curves and the prices of earlier days. Agents bid those offers, and the
    ordinary audited clearing gives the prices.

    Args:
        file: The disclosure, as it was downloaded. A `*` in its name matches several files.
        use: For each role, the title of its column, or several titles to add up. The roles are
            `price` and `load`, which are needed; `wind` and `solar`, or `renewables` for both;
            `hydro`; `other` fixed output; net `import` or `export`; and `online` thermal capacity.
        first_day: The first day to simulate. By default the fifteenth with prices, or the middle
            one of a shorter file.
        last_day: The last day to simulate, which is included. By default the file's last.
        scenario: Your own grid, fleet and rules, or their path. By default the province has one
            bus and an assumed fleet.
        reading: How to read the file, with the keys of a scenario's series such as `sheet`,
            `unit` and `time_labels`, and with `encoding` and `currency`.
        out: A folder to write to, as `Backcast.save` does.
        overwrite: Whether to write into a folder that already holds files.
        progress: Whether to show a progress bar.

    Returns:
        The simulated prices beside the observed ones, and the calibrated scenario.

    Example:
        >>> use = {"price": "日前电价", "load": "统调负荷", "wind": "风电", "solar": "光伏"}
        >>> done = spotlab.backcast(
        ...     spotlab.example_disclosure(), use, first_day="2025-03-04", last_day="2025-03-04",
        ...     progress=False,
        ... )
        >>> len(done.prices), done.result.summary.audit_passed
        (96, True)
    """
    asked = asked_days(first_day, last_day)
    own = None if scenario is None else as_scenario(scenario, {})
    minutes = own.period_minutes if own else None
    disclosure = read_disclosure(Path(file), use, reading or {}, asked.last_day, minutes)
    province = Province(own or assumed_province(disclosure), disclosure)
    calendar = Calendar(disclosure, province, asked)
    if out is not None:
        claim_folder(Path(out), overwrite)

    with progress_bar(shown=progress) as bar:
        history = _history(disclosure, province, calendar.known, bar)
        fleet_mw = sum(unit.max_mw for unit in province.fleet) if own else np.inf
        fitter = Fitter(history, fleet_mw)
        fits = {
            day: fitter.fit(calendar.known.index(day))
            for day in bar.track(calendar.simulated, description="Fit day")
        }
        calibrated = calibrated_scenario(province, fits, disclosure.curves["price"], not own)
        calibrated = _described(calibrated, fits, is_assumed=not own)
        result = _simulated(calibrated, bar, "Clear day")

    prices = _prices(disclosure, province, history, calendar.known, fits, result)
    done = Backcast(
        prices=prices,
        comparison=PriceComparison(
            prices[["observed", "simulated", "yesterday", "curve"]], calibrated.currency
        ),
        fits=_fits_table(fits),
        result=result,
        skipped=tuple(calendar.skipped),
        readings=tuple(disclosure.readings),
        warnings=(
            *calendar.warnings,
            *disclosure.warnings,
            *province.warnings,
            *_fit_warnings(fits),
            *(w for w in result.summary.warnings if w not in calibrated.notes),
        ),
    )
    if out is not None:
        done.save(out, overwrite=True)
    return done


def _history(
    disclosure: Disclosure, province: Province, days: Sequence[date], bar: Progress
) -> History:
    curves = disclosure.curves
    is_kept = _is_on(days, curves.index)

    def by_day(values: pd.Series) -> Floats:
        return values.to_numpy(float)[is_kept].reshape(len(days), -1)

    fixed = [farm for farm in province.farms if farm.technology in FIXED_ROLES]
    weather = [farm for farm in province.farms if farm.technology not in FIXED_ROLES]
    solar = [farm for farm in weather if farm.profile and farm.profile == province.solar_profile]
    net_load_mw = province.total_mw(province.users) - province.total_mw(fixed)
    net_load_mw -= _other_output_mw(province, days, bar)
    return History(
        price=by_day(curves["price"]),
        load_mw=by_day(curves["load"]),
        net_load_mw=by_day(net_load_mw),
        space_mw=by_day(net_load_mw - province.total_mw(weather)),
        solar_mw=by_day(province.total_mw(solar)),
        online_mw=by_day(curves["online"]) if "online" in curves else None,
    )


def _is_on(days: Iterable[date], times: pd.DatetimeIndex) -> Bools:
    return times.normalize().isin(pd.to_datetime(list(days)))


def _other_output_mw(province: Province, days: Sequence[date], bar: Progress) -> pd.Series | float:
    """The net output of hydro, nuclear, stores and tie-lines, when the scenario bids as it did."""
    base = province.base
    units: list[Unit] = [*province.others, *base.storage, *base.tie_lines]
    names = [unit.name for unit in units]
    if not names:
        return 0.0
    result = _simulated(province.scenario(days[0], days[-1]), bar, "Survey day", audit=False)
    output_mw = result.day_ahead["dispatch"].sel(unit=names).sum("unit")
    return output_mw.to_series().reindex(province.profiles.index)


def _simulated(scenario: Scenario, bar: Progress, label: str, audit: bool = True) -> Result:
    task = bar.add_task(label, total=scenario.days)
    return simulate(scenario, audit=audit, on_day=lambda done: bar.update(task, completed=done))


def _described(scenario: Scenario, fits: Mapping[date, DayFit], is_assumed: bool) -> Scenario:
    """With notes on what is assumed, which every run of the scenario repeats."""
    notes = list(scenario.notes)
    if is_assumed:
        notes.append(
            "The thermal fleet is assumed, and its costs are only its mean fitted offers. "
            "Its revenue has a meaning, but its profit has none."
        )
    notes.append(
        "Thermal units replay fitted offers, whatever their costs. To make them dearer, set "
        "strategies.generator.price_scale."
    )
    if stand_ins := set(pd.date_range(min(fits), max(fits)).date) - set(fits):
        notes.append(f"These days lack data, and repeat the day before: {listed(stand_ins)}.")
    description = "Each day's offers are fitted to the observed prices of the days before it."
    return scenario.replace(description=description, notes=notes)


def _prices(
    disclosure: Disclosure,
    province: Province,
    history: History,
    known: Sequence[date],
    fits: Mapping[date, DayFit],
    result: Result,
) -> pd.DataFrame:
    observed = disclosure.curves["price"]
    times = observed.index
    space_mw = pd.Series(history.space_mw.ravel(), times[_is_on(known, times)])
    prices = pd.DataFrame(
        {
            "observed": observed,
            "simulated": result.against_observed().prices["simulated"].round(6),
            **baselines(observed, space_mw),
            "bidding_space_mw": space_mw,
            "online_mw": by_period(province, fits, lambda fit: fit.online_mw),
        },
        index=times,
    )
    return prices[_is_on(fits, times)]


def _fits_table(fits: Mapping[date, DayFit]) -> pd.DataFrame:
    rows = [
        {
            "mean_online_mw": fit.online_mw.mean(),
            **fit.behaviour._asdict(),
            "lowest_offer": fit.curve.price[0],
            "highest_offer": fit.curve.price[-1],
        }
        for fit in fits.values()
    ]
    return pd.DataFrame(rows, pd.DatetimeIndex(list(fits), name="day"))


def _fit_warnings(fits: Mapping[date, DayFit]) -> Iterator[str]:
    unlisted_mw = max(fit.unlisted_mw.max() for fit in fits.values())
    if unlisted_mw > 0:
        yield (
            "Prices rise while the bidding space is still below zero, so up to "
            f"{unlisted_mw:,.0f} MW of demand was added as the user 'unlisted'. Check whether "
            "exports are left out, or given as imports."
        )
    if short_days := [day for day, fit in fits.items() if fit.is_fleet_short]:
        yield f"The thermal fleet is too small for the bidding space on {listed(short_days)}."
