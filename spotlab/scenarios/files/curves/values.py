"""A curve's cells as numbers: in MW, money per MWh, or plain."""

import re
from contextlib import suppress

import numpy as np

from spotlab.scenarios.files.curves.layout import Curve
from spotlab.scenarios.files.curves.titles import SERIES_UNITS
from spotlab.scenarios.parsing.cells import BLANKS, as_yes_or_no, is_percentage, scaled
from spotlab.scenarios.record import LARGEST
from spotlab.scenarios.series import Floats

_PLAIN_NUMBERS = re.compile(r"[0-9eE.+\-\n]*")


def kind_of(unit: str | None) -> str:
    """`power`, `plain`, or a price: `price` per MWh, `per_tonne`, or `per_fuel` of another measure.

    Energy in a period is read as power.
    """
    kind = SERIES_UNITS[unit][0] if unit else "plain"
    return "power" if kind == "energy" else kind


def is_energy(unit: str | None) -> bool:
    return unit is not None and SERIES_UNITS[unit][0] == "energy"


def numbers_of(curve: Curve, unit: str | None, is_status: bool) -> Floats:
    """NaN where a cell cannot be read. Energy is in MWh."""
    values = _plain_numbers(curve) if unit is None or SERIES_UNITS[unit][1] == 1 else None
    if values is None:
        known = dict.fromkeys(curve.cells, np.nan)
        for cell in known:
            with suppress(ValueError):
                known[cell] = number_in(cell, curve, unit, is_status)
        values = np.array([known[cell] for cell in curve.cells], float)
    values[np.abs(values) > LARGEST] = np.nan
    return values


def _plain_numbers(curve: Curve) -> Floats | None:
    """Most columns hold nothing else, and numpy reads them far faster."""
    if curve.table.decimal_mark == "." and _PLAIN_NUMBERS.fullmatch("\n".join(curve.cells)):
        with suppress(ValueError):
            return np.array(curve.cells, float)
    return None


def number_in(cell: str, curve: Curve, unit: str | None, is_status: bool) -> float:
    """One cell's value. Raises ValueError with the cure."""
    if is_status and cell not in BLANKS:
        with suppress(ValueError):
            return float(as_yes_or_no(cell))
    number = curve.table.number(cell)
    if abs(number) > LARGEST and kind_of(unit) == "plain":
        raise ValueError(f"{cell[:60]!r} is above the limit of {LARGEST:g}. Check its unit.")
    if not is_percentage(cell):
        return scaled(number, SERIES_UNITS[unit][1] if unit else 1)
    if kind_of(unit) != "plain":
        raise ValueError(
            f"{cell!r} is a percentage, but the unit is {unit}. Give one or the other."
        )
    return number  # the sign has divided it by 100 already
