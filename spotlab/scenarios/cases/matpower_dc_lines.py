"""A MATPOWER case's DC lines, as its `toggle_dcline` extension reads them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spotlab.scenarios.assets import User
from spotlab.scenarios.cases.matpower_case import Case, Row
from spotlab.scenarios.cases.matpower_generators import largest_cost_per_h
from spotlab.scenarios.grid import DcLine

_UNLIMITED_MW = 100_000.0  # stands for an infinite limit, and is beyond any real line


@dataclass(frozen=True)
class DcLines:
    """The lines in service, their fixed losses as loads, and notes on what was approximated."""

    lines: list[DcLine]
    fixed_losses: list[User]
    notes: list[str]


def read_dc_lines(case: Case, ends: Mapping[int, tuple[str, str]]) -> DcLines:
    """MATPOWER takes a flow PF from one bus, and gives the other PF - LOSS0 - LOSS1 * PF.

    Args:
        case: The case.
        ends: The buses of each DC line in service, by its position in `mpc.dcline`.
    """
    if not ends:
        return DcLines([], [], [])
    rows = case.rows("dcline")
    lines: dict[int, DcLine] = {}
    fixed_losses = []
    for i, (from_bus, to_bus) in ends.items():
        row = rows[i]
        name = f"dcline_{i + 1}"
        if row["PMIN"] > row["PMAX"]:
            raise row.error("PMIN", f"{row['PMIN']:g} is above PMAX, {row['PMAX']:g}. Lower it.")
        with row.blamed():
            lines[i] = DcLine(
                name=name,
                from_bus=from_bus,
                to_bus=to_bus,
                min_mw=_limit_mw(row, "PMIN"),
                max_mw=_limit_mw(row, "PMAX"),
                loss=row["LOSS1"],
            )
        if row["LOSS0"]:
            with row.blamed(load_mw="LOSS0"):
                fixed_losses.append(User(name=f"loss_{name}", bus=to_bus, load_mw=row["LOSS0"]))
    notes = [
        f"{len(lines)} DC lines (mpc.dcline) apply, which MATPOWER does only after toggle_dcline.",
        *_approximations([rows[i] for i in lines], list(lines.values())),
        *_costs_left_out(case, lines),
    ]
    return DcLines(list(lines.values()), fixed_losses, notes)


def _limit_mw(row: Row, column: str) -> float:
    """MATPOWER holds a negative limit at the "to" bus, where the fixed loss is drawn too."""
    if np.isinf(row[column]):
        return float(np.copysign(_UNLIMITED_MW, row[column]))
    return row[column] + row["LOSS0"] if row[column] < 0 else row[column]


def _approximations(rows: Sequence[Row], lines: Sequence[DcLine]) -> Iterator[str]:
    if infinite := sum(np.isinf(row[column]) for row in rows for column in ("PMIN", "PMAX")):
        yield f"{infinite} infinite limits of DC lines are set to {_UNLIMITED_MW:,.0f} MW."
    if fixed_mw := sum(abs(row["LOSS0"]) for row in rows):
        yield (
            f"The fixed losses of DC lines (LOSS0), {fixed_mw:g} MW in all, are among the case's "
            "loads, at each line's T_BUS."
        )
    if reversible := [line for line in lines if line.loss and line.lowest_mw < 0]:
        loss_mw = sum(-line.lowest_mw * line.loss for line in reversible)
        yield (
            f"{len(reversible)} DC lines lose LOSS1 of a reversed flow too, up to {loss_mw:g} MW "
            "in all. In MATPOWER such a flow gains that share."
        )


def _costs_left_out(case: Case, lines: Mapping[int, DcLine]) -> Iterator[str]:
    costs = case.rows("dclinecost")
    if not costs:
        return
    if len(costs) != (count := len(case.rows("dcline"))):
        message = f"mpc.dclinecost has {len(costs)} rows for {count} DC lines. Give one for each."
        raise costs[-1].error(None, message)
    per_h = [largest_cost_per_h(costs[i], line.lowest_mw, line.max_mw) for i, line in lines.items()]
    if any(per_h):
        yield (
            f"The costs of {np.count_nonzero(per_h)} DC lines (mpc.dclinecost), of up to "
            f"{sum(per_h):,.6g} per hour in all, are not modelled."
        )
