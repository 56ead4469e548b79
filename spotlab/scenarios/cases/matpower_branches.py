"""A MATPOWER case's branches as lines, and its angle and interface limits as limits on flow."""

import math
from collections import defaultdict
from collections.abc import Mapping

from spotlab.scenarios.cases.matpower_case import Case, Row
from spotlab.scenarios.grid import BASE_MVA, Line, Section
from spotlab.scenarios.record import LARGEST

COUPLER_REACTANCE = 1e-7  # stands for a reactance of zero
_FULL_TURN_DEG = 360


def read_branch(
    row: Row, name: str, ends: tuple[str, str], base_mva: float
) -> tuple[Line, Section | None]:
    """A branch's line, and a section for angle limits that a rating cannot express.

    Angle limits that allow the same flow both ways lower the rating instead.

    Args:
        row: The branch.
        name: The line's name.
        ends: The buses that it runs from and to.
        base_mva: The base of the case's per-unit values.
    """
    reactance = row["BR_X"] * (row["TAP"] or 1.0) * BASE_MVA / base_mva
    rating_mw = row.limit("RATE_A")
    emergency_mw = row.limit("RATE_C", "RATE_B")
    min_mw, max_mw = _flows_at_angle_limits(row, reactance)
    thermal_mw = rating_mw or LARGEST

    section = None
    with row.blamed():
        if min_mw == -max_mw and 0 < max_mw < thermal_mw:
            emergency_mw = emergency_mw or rating_mw
            rating_mw = max_mw
        elif min_mw > -thermal_mw or max_mw < thermal_mw:
            section = Section(
                name=f"{name} angle",
                lines={name: 1.0},
                min_mw=min_mw if min_mw > -thermal_mw else None,
                max_mw=max_mw if max_mw < thermal_mw else None,
            )
        line = Line(
            name=name,
            from_bus=ends[0],
            to_bus=ends[1],
            reactance=reactance or COUPLER_REACTANCE,
            rating_mw=rating_mw,
            emergency_mw=None if emergency_mw == rating_mw else emergency_mw,
            phase_shift_deg=row["SHIFT"],
        )
    return line, section


def _flows_at_angle_limits(row: Row, reactance: float) -> tuple[float, float]:
    """The least and most MW, from flow = (angle difference - phase shift) / reactance.

    As in MATPOWER's makeAang, two zeros mean no limit, while a single zero is a limit.
    """
    min_deg = row.optional("ANGMIN")
    max_deg = row.optional("ANGMAX")
    if min_deg > max_deg:
        raise row.error("ANGMIN", f"{min_deg:g} is above ANGMAX, {max_deg:g}. Lower it.")
    if min_deg == max_deg == 0 or reactance == 0:
        return -math.inf, math.inf
    angles_deg = (
        min_deg if min_deg > -_FULL_TURN_DEG else -math.inf,
        max_deg if max_deg < _FULL_TURN_DEG else math.inf,
    )
    flows_mw = [math.radians(angle - row["SHIFT"]) * BASE_MVA / reactance for angle in angles_deg]
    return min(flows_mw), max(flows_mw)  # a negative reactance swaps them


def read_interfaces(case: Case, line_names: Mapping[int, str]) -> list[Section]:
    """The limits of `mpc.if`, as sections named `interface_N`.

    Args:
        case: The case.
        line_names: The name of each line in service, by its row of `mpc.branch`, counted from 1.
    """
    members = case.rows("if.map")
    branch_count = len(case.rows("branch")) if members else 0
    weights: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for row in members:
        branch = row.whole("BRANCH")  # negative where the branch counts in reverse
        if not 1 <= abs(branch) <= branch_count:
            raise row.error("BRANCH", f"mpc.branch has no row {abs(branch)}. Correct it.")
        interface = weights[row.whole("IFNUM")]
        if abs(branch) in line_names:
            interface[line_names[abs(branch)]] += math.copysign(1, branch)

    sections = []
    for row in case.rows("if.lims"):
        number = row.whole("IFNUM")
        if number not in weights:
            raise row.error("IFNUM", f"interface {number} is not in mpc.if.map. List its branches.")
        if row["LOWER"] > row["UPPER"]:
            raise row.error("LOWER", "is above the upper limit. Lower it.")
        min_mw = row["LOWER"] if row["LOWER"] > -LARGEST else None
        max_mw = row["UPPER"] if row["UPPER"] < LARGEST else None
        if weights[number] and (min_mw, max_mw) != (None, None):
            name = f"interface_{number}"
            with row.blamed():
                section = Section(name=name, lines=weights[number], min_mw=min_mw, max_mw=max_mw)
            sections.append(section)
    return sections
