"""Notes on the columns of an RTS-GMLC folder that are used and not modelled."""

from collections.abc import Iterable, Iterator, Sequence

from spotlab.scenarios.cases.rows import Row
from spotlab.scenarios.cases.rts_cells import is_used, keyword

_OTHER_EMISSIONS = tuple(
    f"Emissions {gas} Lbs/MMBTU" for gas in ("SO2", "NOX", "Part", "CH4", "N2O", "CO", "VOCs")
)
# By file: the columns that each note stands for.
_NOT_MODELLED: dict[str, dict[tuple[str, ...], str]] = {
    "branch": {("Perm OutRate", "Tran OutRate", "Duration"): "Line outages are not modelled"},
    "gen": {
        ("FOR", "MTTF Hr"): (
            "Forced outages are drawn only for generators given a forced_outage_rate"
        ),
        ("Scheduled Maint Weeks",): "Maintenance is not scheduled",
        (*_OTHER_EMISSIONS, "Fuel Sulfur Content %"): (
            "Emissions count only CO2, and not that of the heat for starts"
        ),
    },
}
# The other columns of the format: those that are read, and those that bear on no DC market.
_OTHER_COLUMNS = {
    "bus": (
        *("Bus ID", "Bus Type", "MW Load", "MW Shunt G", "Area", "Bus Name", "BaseKV", "MVAR Load"),
        *("V Mag", "V Angle", "MVAR Shunt B", "Sub Area", "Zone", "lat", "lng"),
    ),
    "branch": (
        *("UID", "From Bus", "To Bus", "X", "Tr Ratio", "Cont Rating", "STE Rating"),
        *("R", "B", "LTE Rating", "Length"),
    ),
    "gen": (
        *("GEN UID", "Bus ID", "Unit Type", "Fuel", "MW Inj", "PMax MW", "PMin MW", "MTTR Hr"),
        *("Min Down Time Hr", "Min Up Time Hr", "Ramp Rate MW/Min", "Fuel Price $/MMBTU", "VOM"),
        *(f"Start Time {kind} Hr" for kind in ("Hot", "Warm", "Cold")),
        *(f"Start Heat {kind} MBTU" for kind in ("Hot", "Warm", "Cold")),
        *("Non Fuel Start Cost $", "Non Fuel Shutdown Cost $", "Emissions CO2 Lbs/MMBTU"),
        *(f"{curve}_{k}" for curve in ("Output_pct", "HR_incr") for k in range(10)),
        *("HR_avg_0", "Pump Load MW", "Storage Roundtrip Efficiency"),
        *("Gen ID", "Unit Group", "Category", "MVAR Inj", "V Setpoint p.u.", "QMax MVAR"),
        *("QMin MVAR", "Damping Ratio", "Inertia MJ/MW", "Base MVA", "Transformer X p.u."),
        "Unit X p.u.",
    ),
}
_MOST_NAMED = 3


def columns_left_out(file: str, rows: Sequence[Row]) -> Iterator[str]:
    """Notes on the columns that some row uses and that are not modelled, or not known.

    Args:
        file: `bus`, `branch` or `gen`.
        rows: That file's rows.
    """

    def used(columns: Iterable[str]) -> str:
        return ", ".join(c for c in columns if any(is_used(row, c) for row in rows))

    groups = _NOT_MODELLED.get(file, {})
    for columns, remark in groups.items():
        if found := used(columns):
            yield f"{remark} ({file}.csv: {found})."
    known = {keyword(column) for columns in (_OTHER_COLUMNS[file], *groups) for column in columns}
    titles = rows[0].table.header if rows else ()
    if found := used(title for title in titles if title and keyword(title) not in known):
        yield f"These columns of {file}.csv are not read: {found}."


def some_of(names: Iterable[str]) -> str:
    """The first few of these names, each once, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - _MOST_NAMED
    return ", ".join(distinct[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
