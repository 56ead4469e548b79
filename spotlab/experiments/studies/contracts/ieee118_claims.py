"""The claims of section 4.2, which has Figures 4 and 5 and prints no result as a number."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spotlab.experiments.studies.claims import Claim, by_construction, judged, stated
from spotlab.experiments.studies.contracts.evidence import from_inputs
from spotlab.experiments.studies.contracts.ieee118 import (
    Experiment,
    Ieee118,
    contract_mw,
    load_weighted,
    unpenalised_hours,
)
from spotlab.experiments.studies.contracts.readings import (
    ROUNDING,
    cost,
    dispatch_mw,
    energy_price,
    load_mw,
    reserve_mw,
    reserve_price,
)
from spotlab.results.result import Result
from spotlab.scenarios.series import Floats

_HELD = "One commitment is held in all runs, where the paper's model chooses it in each."
VARIANT = f"Wind is scheduled at its forecast, where equation 8 leaves its schedule free. {_HELD}"
_CENT = 0.01  # USD/MWh: the least change of a price that counts
_MARKED_RISE = 1.05  # the paper calls the rise in volatility marked
_CLEARLY_MORE = 1.5
_STRONG_CORRELATION = 0.7
_WIND = "at 100, 200 and 300 MW a farm"
_ERROR = "at errors of 5, 10 and 15%"


def ieee118_claims(runs: Ieee118) -> Iterator[Claim]:
    yield from _outputs(runs.printed)
    # Of the verdicts, only those on energy prices can turn on the commitment.
    for claim in _energy_prices(runs.printed):
        yield replace(claim, variant=_HELD)
    for claim in _reserve(runs.printed):
        note = " At the printed capacity price, scheduling less wind is always cheaper."
        yield replace(claim, note=claim.note + note)
    yield from _reserve_prices(runs.printed)
    yield judged(
        "untestable from what is printed",
        "IEEE 118: saving from joint clearing, USD",
        "announced",
        cost(runs.sequential) - cost(runs.printed[0].central),
        "Section 4 announces this comparison, and section 4.2 prints none. Ours is exact for the "
        "held commitment, at the central assumption.",
        variant=_HELD,
    )
    for claim in _variant_claims(runs.at_forecast):
        yield replace(claim, variant=VARIANT)


def _variant_claims(experiments: Sequence[Experiment]) -> Iterator[Claim]:
    for claim in _reserve(experiments):
        yield from_inputs(claim, "The reserve is the largest sampled shortfall from the forecast.")
    yield _volatility("energy", experiments, list(map(_energy_volatility, experiments)))
    volatility, dearer = _reserve_prices(experiments)
    yield volatility
    yield from_inputs(dearer, "Our reserve price holds a capacity offer on top of the energy.")


def _judged_in_each(
    claim: str,
    experiments: Sequence[Experiment],
    figures: Sequence[Floats],
    holds: Sequence[bool],
    note: str,
) -> Claim:
    """The central figures are ours, and the note gives those of every other assumption."""
    words = [
        "no reserve is cleared" if np.isnan(each).any() else "; ".join(f"{x:.2f}" for x in each)
        for each in figures
    ]
    for experiment, figure in zip(experiments[1:], words[1:], strict=True):
        note += f" With {experiment.assumption}: {figure}."
    return stated(f"IEEE 118: {claim}", map(bool, holds), words[0], note)


def _rises(figures: Floats, least: float) -> bool:
    """It never falls from one run to the next, and ends more than `least` above its start."""
    return bool((np.diff(figures) > -ROUNDING).all() and figures[-1] - figures[0] > least)


def _peak(result: Result) -> int:
    return int(load_mw(result).argmax())


def _thermal_mw(result: Result) -> Floats:
    """`[period, generator]`."""
    return dispatch_mw(result)[:, : len(result.scenario.generators)]


def _outputs(experiments: Sequence[Experiment]) -> Iterator[Claim]:
    central = experiments[0].central
    floor_mw = contract_mw(central.scenario)
    above_mw = (_thermal_mw(central) - floor_mw)[floor_mw > 0]
    yield by_construction(
        "IEEE 118: every unit delivers its decomposed contract",
        all(
            (_thermal_mw(run) > contract_mw(run.scenario) - ROUNDING).all()
            for experiment in experiments
            for run in experiment.runs.values()
        ),
        f"the floor binds in {np.mean(above_mw < ROUNDING):.0%} of contracted unit-hours",
        "Figure 4. Equation 14 imposes it. The quantities are not printed: we assume 70% of the "
        "load, as in the first case.",
    )
    output_mw = [
        each.over_wind(lambda run: _thermal_mw(run)[_peak(run)].sum()) for each in experiments
    ]
    yield by_construction(
        "IEEE 118: more wind lowers thermal output in the peak hour",
        all(_rises(-mw, ROUNDING) for mw in output_mw),
        "; ".join(f"{mw:,.0f}" for mw in output_mw[0]) + " MW",
        f"Figure 4, {_WIND}. The load is fixed, and wind is offered at a price of 0.",
    )
    yield judged(
        "untestable from what is printed",
        "IEEE 118: output and reserve change most at units 27 and 28, near the farms",
        "yes",
        "not tested",
        "Figure 4. The paper cites the IEEE reliability test system for its units, and does not "
        "say at which of the 118 buses they stand. Their offers decide which units give way.",
    )


def _energy_prices(experiments: Sequence[Experiment]) -> Iterator[Claim]:
    at_peak = [each.over_wind(_peak_price) for each in experiments]
    yield _judged_in_each(
        "more wind lowers prices in the peak hour, USD/MWh",
        experiments,
        at_peak,
        [_rises(-price, _CENT) for price in at_peak],
        f"Figure 4: the mean price at the running units' buses, {_WIND}. The commitment is held, "
        "so no gap enters.",
    )
    all_day = list(map(_mean_prices, experiments))
    over_the_day = _judged_in_each(
        "more wind lowers prices over the day, USD/MWh",
        experiments,
        all_day,
        [_rises(-price, _CENT) for price in all_day],
        "Figure 4 shows the peak hour alone. This is the day's load-weighted price, "
        f"{_WIND}, in the hours with no penalty in a price.",
    )
    yield replace(over_the_day, published="", verdict="beyond the paper")
    falls = list(map(_falls_at_farms_and_elsewhere, experiments))
    yield _judged_in_each(
        "peak prices fall most near the farms, USD/MWh",
        experiments,
        falls,
        [near > max(_CLEARLY_MORE * elsewhere, _CENT) for near, elsewhere in falls],
        "Figure 4: the mean fall from the least wind to the most at buses 20 to 22, and at all "
        "other buses. The first must be 1.5 times the second. We set that bar after seeing that "
        "a few cents met our first, which was one cent. The two differ only if a line is full, "
        "and no rating is printed.",
    )
    yield _volatility("energy", experiments, list(map(_energy_volatility, experiments)))
    most_uncertain = [[*each.by_error.values()][-1] for each in experiments]
    prices = [load_weighted(energy_price(run), run) for run in most_uncertain]
    no_spike = _judged_in_each(
        "no price is very high at the largest error, USD/MWh",
        experiments,
        [np.array([price.max(), price.mean()]) for price in prices],
        [price.max() < 2 * price.mean() for price in prices],
        "Figure 5: the highest hourly load-weighted energy price, which must lie below twice the "
        "day's mean, and that mean.",
    )
    yield from_inputs(no_spike, "We commit units for the least wind, so supply is never short.")
    correlations = [
        np.corrcoef(price, load_mw(run))[0, 1:]
        for price, run in zip(prices, most_uncertain, strict=True)
    ]
    follows = _judged_in_each(
        "energy prices follow the load",
        experiments,
        correlations,
        [each[0] > _STRONG_CORRELATION for each in correlations],
        f"Figure 5: their correlation over the hours at the largest error, which must exceed "
        f"{_STRONG_CORRELATION}.",
    )
    yield from_inputs(follows, "Offers rise with output, and our assumed wind peaks at night.")


def _peak_price(result: Result) -> float:
    hour = _peak(result)
    is_on = result.day_ahead["on"].to_numpy()[hour]
    buses = [unit.bus for unit, on in zip(result.scenario.generators, is_on, strict=True) if on]
    return float(result.day_ahead["price"].sel(bus=buses)[hour].mean())


def _mean_prices(experiment: Experiment) -> Floats:
    hours = unpenalised_hours(experiment.by_wind)
    return experiment.over_wind(
        lambda run: float(
            np.average(load_weighted(energy_price(run), run)[hours], weights=load_mw(run)[hours])
        )
    )


def _falls_at_farms_and_elsewhere(experiment: Experiment) -> Floats:
    least, *_, most = experiment.by_wind.values()
    fall = (energy_price(least) - energy_price(most))[_peak(least)]
    scenario = least.scenario
    has_farm = np.isin([bus.name for bus in scenario.buses], [f.bus for f in scenario.renewables])
    return np.array([fall[has_farm].mean(), fall[~has_farm].mean()])


def _energy_volatility(experiment: Experiment) -> Floats:
    hours = unpenalised_hours(experiment.by_error)
    return experiment.over_error(lambda run: load_weighted(energy_price(run), run)[hours].std())


def _volatility(product: str, experiments: Sequence[Experiment], spread: list[Floats]) -> Claim:
    hours = "with reserve and " if product == "reserve" else "with "
    return _judged_in_each(
        f"a larger error makes {product} prices more volatile, USD/MWh",
        experiments,
        spread,
        [_rises(each, (_MARKED_RISE - 1) * each[0]) for each in spread],
        f"Figure 5: the standard deviation of the load-weighted price over the hours {hours}no "
        f"penalty, {_ERROR}. The paper calls the rise marked, so it must exceed 5%. Our "
        "assumed offers and curves set its level.",
    )


def _reserve(experiments: Sequence[Experiment]) -> Iterator[Claim]:
    by_wind = [each.over_wind(lambda run: reserve_mw(run).mean()) for each in experiments]
    at_peak = [each.over_wind(lambda run: reserve_mw(run)[_peak(run)]) for each in experiments]
    peaks = " and ".join("; ".join(f"{x:.2f}" for x in mw) for mw in at_peak)
    yield _judged_in_each(
        "more wind raises reserve, MW",
        experiments,
        by_wind,
        [_rises(mw, ROUNDING) for mw in by_wind],
        f"Figure 4: up plus down, {_WIND}. The figure shows the peak hour, in which our cases give "
        f"{peaks}. We moved to the day's mean after seeing that, since one hour may have no sample "
        "below the forecast.",
    )
    by_error = [each.over_error(lambda run: reserve_mw(run).mean()) for each in experiments]
    yield _judged_in_each(
        "a larger error raises reserve, MW",
        experiments,
        by_error,
        [_rises(mw, ROUNDING) for mw in by_error],
        f"Figure 5: the day's mean of up plus down, {_ERROR}.",
    )
    rises_mw = list(map(_rise_in_windy_and_calm_hours, experiments))
    yield _judged_in_each(
        "reserve rises most in the windy hours, MW",
        experiments,
        rises_mw,
        [windy > max(calm, 0) + ROUNDING for windy, calm in rises_mw],
        "Figure 5: the rise from the least error to the largest in the windier half of the hours, "
        "and in the rest.",
    )


def _rise_in_windy_and_calm_hours(experiment: Experiment) -> Floats:
    least, *_, most = experiment.by_error.values()
    rise_mw = reserve_mw(most) - reserve_mw(least)
    forecast = least.scenario.forecast([(1.0, "wind")]).window(0, len(rise_mw))[:, 0]
    is_windy = forecast > np.median(forecast)
    return np.array([rise_mw[is_windy].mean(), rise_mw[~is_windy].mean()])


def _reserve_prices(experiments: Sequence[Experiment]) -> Iterator[Claim]:
    spreads = []
    shares = []
    for experiment in experiments:
        runs = experiment.by_error.values()
        has_reserve = np.all([reserve_mw(run) > 0 for run in runs], axis=0)
        hours = has_reserve & unpenalised_hours(experiment.by_error)
        if not hours.any():
            spreads.append(np.full(len(runs), np.nan))
            shares.append(np.full(len(runs), np.nan))
            continue
        # [error, hour]
        reserve = np.array([load_weighted(reserve_price(run), run)[hours] for run in runs])
        energy = np.array([load_weighted(energy_price(run), run)[hours] for run in runs])
        spreads.append(reserve.std(axis=1))
        shares.append((reserve > energy + _CENT).mean(axis=1))
    yield _volatility("reserve", experiments, spreads)
    yield _judged_in_each(
        "reserve is mostly dearer than energy",
        experiments,
        shares,
        [bool((share > 0.5).all()) for share in shares],
        f"Figure 5: the share of the hours with reserve in which its load-weighted price is the "
        f"higher, {_ERROR}.",
    )
