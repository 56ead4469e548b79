"""The DC lines of RTS-GMLC's dc_branch.csv."""

from pathlib import Path

from spotlab.scenarios.cases.rows import Row, read_rows
from spotlab.scenarios.cases.rts_cells import blamed, is_used, keyword
from spotlab.scenarios.cases.rts_notes import columns_left_out
from spotlab.scenarios.errors import InputError, Problem
from spotlab.scenarios.grid import DcLine


def read_dc_lines(folder: Path) -> tuple[list[DcLine], list[str]]:
    """The lines, and notes on what of them is not modelled.

    As in the data set's own MATPOWER case, each carries up to its `MW Load` either way, and
    loses nothing.
    """
    path = folder / "dc_branch.csv"
    rows = read_rows(path, "UID", "From Bus", "To Bus") if path.is_file() else []
    lines = [_line(row) for row in rows]
    notes = list(columns_left_out("dc_branch", rows))
    for row, line in zip(rows, lines, strict=True):
        if is_used(row, "R Line") and is_used(row, "V Mag kV"):
            current_ka = line.max_mw / row["V Mag kV"]
            notes.append(
                f"The DC line {line.name} is lossless, like the AC lines. At its limit, its "
                f"R Line would lose {current_ka**2 * row['R Line']:.3g} MW."
            )
    return lines, notes


def _line(row: Row) -> DcLine:
    if is_used(row, "Control Mode") and keyword(row.text("Control Mode")) != "POWER":
        message = f"{row.text('Control Mode')!r} is not modelled. Use Power, with MW Load in MW."
        raise InputError(Problem(message, row.table.source, row.line, "Control Mode"))
    with blamed(row, max_mw="MW Load"):
        return DcLine(
            name=row.text("UID"),
            from_bus=row.text("From Bus"),
            to_bus=row.text("To Bus"),
            max_mw=abs(row["MW Load"]),
        )
