"""The cells of RTS-GMLC's tables, however their words are spelt."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from spotlab.scenarios.cases.rows import Row
from spotlab.scenarios.errors import InputError

# The column from which each field of an asset comes.
_FIELD_COLUMNS = {
    "bus": "Bus ID",
    "from_bus": "From Bus",
    "to_bus": "To Bus",
    "reactance": "X",
    "rating_mw": "Cont Rating",
    "emergency_mw": "STE Rating",
    "load_mw": "MW Load",
    "technology": "Fuel",
    "min_mw": "PMin MW",
    **dict.fromkeys(("max_mw", "power_mw", "capacity_mw"), "PMax MW"),
    "cost_steps": "Output_pct",
    "emission_steps": "Output_pct or HR_incr",
    "emission_t_per_mwh": "Emissions CO2 Lbs/MMBTU",
    "warm_after_h": "Start Time Warm Hr",
    "cold_after_h": "Start Time Cold Hr",
    "min_up_h": "Min Up Time Hr",
    "min_down_h": "Min Down Time Hr",
    "ramp_up_mw_per_h": "Ramp Rate MW/Min",
    "repair_h": "MTTR Hr",
    "charge_mw": "Pump Load MW",
    "charge_efficiency": "Storage Roundtrip Efficiency",
}


def keyword(text: str) -> str:
    """A title or a word of the format, without regard to case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text)).upper()


def is_used(row: Row, column: str) -> bool:
    """Whether the row has this column, with anything in it but 0."""
    try:
        return row.get(column, 0.0) != 0
    except InputError:  # text, such as "Unit-specific"
        return True


@contextmanager
def blamed(row: Row, **columns: str) -> Iterator[None]:
    """Point at this row, and at the file's own column, when an asset made from it is refused.

    Args:
        row: The asset's row.
        **columns: The column of any field that does not come from its usual one.
    """
    try:
        with row.blamed():
            yield
    except InputError as error:
        first = error.problems[0]
        field = (first.column or "").partition(".")[0]
        column = (_FIELD_COLUMNS | columns).get(field, first.column)
        raise InputError(replace(first, column=column)) from None
