"""Notes on the columns of an RTS-GMLC folder that are used and not modelled."""

from collections.abc import Iterable, Iterator, Sequence

from spotlab.scenarios.cases.rows import Row
from spotlab.scenarios.cases.rts_cells import is_used, keyword

_OTHER_EMISSIONS = tuple(
    f"Emissions {gas} Lbs/MMBTU" for gas in ("SO2", "NOX", "Part", "CH4", "N2O", "CO", "VOCs")
)
_DC_OUTAGES = (
    *("Line FOR Perm", "Line FOR Trans", "MTTR Line Hours"),
    *(f"{end} Station FOR {kind}" for end in ("From", "To") for kind in ("Active", "Passive")),
    *("From Station Scheduled Maint Rate", "From Station Scheduled Maint Hours"),
    *("To Station Scheduled Maint Rate", "To Station Scheduled Maint Dur Hours"),
    *("From Switching Time Hours", "To Switching Time Hours"),
    *(f"Line Outage {figure} {k}" for figure in ("Prob", "Rate", "Dur") for k in range(4)),
    *(f"Line Outage Loading {k}" for k in (1, 2, 3)),
)
_CONVERTER = (
    *("Series Bridges", "Max Firing Angle", "Min Firing Angle", "R Commutating", "X Commutating"),
    *("baseKV", "Tr Ratio", "Tap Setpoint", "Tap Max", "Tap Min", "Tap Step"),
)
# By file: the columns that each note stands for.
_NOT_MODELLED: dict[str, dict[tuple[str, ...], str]] = {
    "branch": {("Perm OutRate", "Tran OutRate", "Duration"): "Line outages are not drawn"},
    "dc_branch": {_DC_OUTAGES: "Outages of DC lines are not drawn"},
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
    "dc_branch": (
        *("UID", "From Bus", "To Bus", "Control Mode", "MW Load", "R Line", "V Mag kV"),
        *("R Compound", "Margin", "Metered end"),
        *(f"{end} {column}" for end in ("From", "To") for column in _CONVERTER),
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
_MOST_COLUMNS = 8


def columns_left_out(file: str, rows: Sequence[Row]) -> Iterator[str]:
    """Notes on the columns that some row uses and that are not modelled, or not known.

    Args:
        file: `bus`, `branch`, `dc_branch` or `gen`.
        rows: That file's rows.
    """

    def used(columns: Iterable[str]) -> str:
        in_use = (column for column in columns if any(is_used(row, column) for row in rows))
        return some_of(in_use, _MOST_COLUMNS)

    groups = _NOT_MODELLED.get(file, {})
    for columns, remark in groups.items():
        if found := used(columns):
            yield f"{remark} ({file}.csv: {found})."
    known = {keyword(column) for columns in (_OTHER_COLUMNS[file], *groups) for column in columns}
    titles = rows[0].table.header if rows else ()
    if found := used(title for title in titles if title and keyword(title) not in known):
        yield f"These columns of {file}.csv are not read: {found}."


def some_of(names: Iterable[str], most: int = _MOST_NAMED) -> str:
    """The first few of these names, each once, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - most
    return ", ".join(distinct[:most]) + (f" and {more} more" if more > 0 else "")
