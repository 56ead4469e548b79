"""A MATPOWER case's generators and their costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spotlab.scenarios.assets import MOST_STEPS, Generator, Step
from spotlab.scenarios.cases.matpower_case import Case, Row
from spotlab.scenarios.series import Floats

PRICE_STEP = 0.01  # money per MWh between the steps that stand for a polynomial cost

_PIECEWISE, _POLYNOMIAL = 1, 2
# What turns each ramp column into MW per hour. The longest span that a unit gives is used.
_RAMPS_PER_HOUR = {"RAMP_30": 2, "RAMP_10": 6, "RAMP_AGC": 60}
_TECHNOLOGIES = {"ng": "gas", "unknown": "thermal", "": "thermal"}  # other fuels keep their names
_NOT_CONVEX = "marginal cost falls as output rises. Give a convex cost."


@dataclass(frozen=True)
class _Cost:
    """A cost curve, and the most by which it lies above the file's."""

    steps: tuple[Step, ...]
    no_load_per_h: float
    overstated_per_h: float


def read_generators(
    case: Case, buses: Mapping[int, str], load_mw: float
) -> tuple[list[Generator], list[str]]:
    """The generators in service, and notes on what was approximated.

    Args:
        case: The case.
        buses: The bus of each generator in service, by its position in `mpc.gen`.
        load_mw: The sum of the sizes of all loads.
    """
    rows = case.rows("gen")
    costs = case.rows("gencost")  # any further rows price reactive power
    if len(costs) < len(rows):
        message = (
            "this generator has no row in mpc.gencost. Add one, or name the case as the `grid` "
            "of a scenario that has generators of its own."
        )
        raise rows[len(costs)].error(None, message)
    fuels = case.texts("genfuel")
    limits_mw = [rows[i][column] for i in buses for column in ("PMIN", "PMAX")]
    unlimited_mw = load_mw + sum(abs(mw) for mw in limits_mw if math.isfinite(mw))

    generators = []
    overstated_per_h = 0.0
    for i, bus in buses.items():
        row = rows[i]
        min_mw = -unlimited_mw if row["PMIN"] == -math.inf else row["PMIN"]
        max_mw = unlimited_mw if row["PMAX"] == math.inf else row["PMAX"]
        if min_mw > max_mw:
            raise row.error("PMIN", f"{min_mw:g} is above PMAX, {max_mw:g}. Lower it.")
        cost = _cost(costs[i], min_mw, max_mw)
        overstated_per_h += cost.overstated_per_h
        fuel = fuels[i].strip().lower() if len(fuels) == len(rows) else ""
        ramp_mw_per_h = _ramp_mw_per_h(row)
        with row.blamed():
            generator = Generator(
                name=f"gen_{i + 1}",
                bus=bus,
                technology=_TECHNOLOGIES.get(fuel, fuel),
                min_mw=min_mw,
                max_mw=max_mw,
                cost_steps=cost.steps,
                no_load_cost=cost.no_load_per_h,
                start_cost=_not_negative(costs[i], "STARTUP"),
                stop_cost=_not_negative(costs[i], "SHUTDOWN"),
                ramp_up_mw_per_h=ramp_mw_per_h,
                ramp_down_mw_per_h=ramp_mw_per_h,
            )
        generators.append(generator)

    notes = []
    if infinite := sum(map(math.isinf, limits_mw)):
        notes.append(
            f"{infinite} infinite limits (PMAX, PMIN) are set to {unlimited_mw:,.0f} MW, "
            "the sum of all loads and finite limits."
        )
    if overstated_per_h:
        notes.append(
            "Polynomial costs are cut into steps, which overstates the cost "
            f"by at most {overstated_per_h:.2g} per hour."
        )
    return generators, notes


def _not_negative(row: Row, column: str) -> float:
    if row[column] < 0:
        raise row.error(column, f"{row[column]:g} is negative. Give 0 or more.")
    return row[column]


def _ramp_mw_per_h(row: Row) -> float | None:
    for column, per_hour in _RAMPS_PER_HOUR.items():
        if (ramp := row.optional(column)) > 0:
            return ramp * per_hour if math.isfinite(ramp) else None
    return None


def largest_cost_per_h(row: Row, min_mw: float, max_mw: float) -> float:
    """The largest size of a cost over a range of power. The cost need not be convex."""
    terms = _cost_terms(row)
    mw = np.linspace(min_mw, max_mw, MOST_STEPS + 1)
    if row["MODEL"] == _POLYNOMIAL:
        return float(np.abs(np.polyval(terms, mw)).max())
    return float(np.abs(np.interp(mw, terms[0::2], terms[1::2])).max())


def _cost_terms(row: Row) -> Floats:
    """A polynomial's coefficients, or the MW and the money of each point in turn."""
    if row["MODEL"] not in (_PIECEWISE, _POLYNOMIAL):
        raise row.error("MODEL", "must be 1 (piecewise linear) or 2 (polynomial).")
    count = row.whole("NCOST") * (2 if row["MODEL"] == _PIECEWISE else 1)
    terms = np.array(row.values[4 : 4 + count])
    if len(terms) != count or not np.isfinite(terms).all():
        raise row.error("NCOST", f"calls for {count} finite numbers after it. Complete the row.")
    mw = terms[0::2]
    if row["MODEL"] == _PIECEWISE and (len(mw) < 2 or any(b <= a for a, b in pairwise(mw))):
        raise row.error("COST", "needs two or more points, with rising MW.")
    return terms


def _cost(row: Row, min_mw: float, max_mw: float) -> _Cost:
    terms = _cost_terms(row)
    if row["MODEL"] == _PIECEWISE:
        mw, money = terms[0::2], terms[1::2]
        overstated_per_h = 0.0
    else:
        mw, money, overstated_per_h = _points_on_polynomial(row, terms, min_mw, max_mw)

    prices = np.diff(money) / np.diff(mw)
    if (np.diff(prices) < -1e-4 * (1 + np.abs(prices[1:]))).any():
        raise row.error("COST", _NOT_CONVEX)
    prices = np.maximum.accumulate(prices)  # what is left of a fall is rounding in the file
    edges_mw = [*mw[1:-1].tolist(), max(float(mw[-1]), max_mw)]
    # The curve is measured from 0 MW, so its value there is the no-load cost.
    no_load_per_h = float((money[:-1] - prices * mw[:-1]).max())
    return _Cost(tuple(map(Step, edges_mw, prices.tolist())), no_load_per_h, overstated_per_h)


def _points_on_polynomial(
    row: Row, coefficients: Floats, min_mw: float, max_mw: float
) -> tuple[Floats, Floats, float]:
    """Their MW and money per hour, and how far the chords between them can lie above the curve."""
    curve = np.poly1d(coefficients if len(coefficients) else [0.0])
    slope = curve.deriv()
    if max_mw == min_mw:  # any slope will do for a unit with one output: take the true one
        return np.array([max_mw - 1, max_mw]), curve(max_mw) - np.array([slope(max_mw), 0]), 0.0
    price_rise = abs(slope(max_mw) - slope(min_mw))
    steps = max(math.ceil(min(price_rise / PRICE_STEP, MOST_STEPS)), 1)
    mw = np.linspace(min_mw, max_mw, steps + 1)
    bend = curve.deriv(2)(mw)
    if bend.min() < -1e-12:
        raise row.error("COST", _NOT_CONVEX)
    return mw, curve(mw), float(bend.max() * (mw[1] - mw[0]) ** 2 / 8)
