"""PyPSA's links between electric buses, as DC lines."""

from itertools import groupby

import numpy as np

from spotlab.scenarios.assets import Outage
from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.capacity import Capacities
from spotlab.scenarios.cases.pypsa_network.component import Component
from spotlab.scenarios.cases.pypsa_network.network import Network
from spotlab.scenarios.cases.pypsa_network.notes import Notes
from spotlab.scenarios.cases.pypsa_network.omissions import is_electric
from spotlab.scenarios.cases.pypsa_network.timeline import Timeline
from spotlab.scenarios.grid import DcLine
from spotlab.scenarios.series import Floats

_LEAST_EFFICIENCY = 0.5  # that a DC line may have
_ROUNDING_MW = 1e-6


def read_links(
    network: Network,
    capacities: Capacities,
    timeline: Timeline | None,
    assets: Assets,
    notes: Notes,
) -> list[DcLine]:
    """A DC line for each link that can be one.

    Args:
        network: The components.
        capacities: Their sizes.
        timeline: The run's steps. Without it, a limit that varies is constant at its mean.
        assets: Receives the outages that stand for varying limits, and the links left out.
        notes: Told what is approximated or left out.
    """
    electric_buses = {bus.name for bus in network["buses"] if is_electric(bus)}
    lines = []
    for link in network["links"]:
        if reason := _why_no_dc_line(link, electric_buses):
            text = f"one that {reason} is not modelled, and is left out with all that it carries."
            notes.about(link, text, capacities.noted_mw(link))
            assets.missing.append((link, f"{reason}, which is not modelled"))
            continue
        nominal_mw = capacities.finite(link)
        if capacities.is_undecided(link):
            assets.missing.append((link, "is extendable, and the network has not been optimised"))
        if nominal_mw:
            with link.blamed():
                lines.append(_dc_line(link, nominal_mw, timeline, assets, notes))
        elif not link.flag("p_nom_extendable"):
            notes.about(link, "one whose p_nom is 0 carries nothing, and is left out.")
            assets.missing.append((link, "has a p_nom of 0"))
    return lines


def _why_no_dc_line(link: Component, electric_buses: set[str]) -> str | None:
    if len(link.ports) > 2:
        return "has more than two buses"
    if link.text("bus0") == link.text("bus1"):
        return "ends where it starts"
    if not electric_buses.issuperset(link.ports.values()):
        return "joins a bus whose carrier is not electric"
    if not _LEAST_EFFICIENCY <= link.values("efficiency").mean() <= 1:
        return f"has an efficiency outside {_LEAST_EFFICIENCY} to 1"
    return None


def _dc_line(
    link: Component, nominal_mw: float, timeline: Timeline | None, assets: Assets, notes: Notes
) -> DcLine:
    low_mw, high_mw = _range_mw(link, nominal_mw, notes)
    line = DcLine(
        name=assets.claim_branch(link.name, "link"),
        from_bus=link.text("bus0"),
        to_bus=link.text("bus1"),
        min_mw=float(low_mw.min() if timeline else low_mw.mean()),
        max_mw=float(high_mw.max() if timeline else high_mw.mean()),
        loss=1 - notes.constant(link, "efficiency", nominal_mw),
    )
    if line.loss and line.lowest_mw < 0:
        text = (
            "with an efficiency below 1, a reversed flow gains energy in PyPSA. Here it loses "
            "the same share as a forward one, up to {size} MW."
        )
        notes.about(link, text, nominal_mw, -line.lowest_mw * line.loss)

    # An outage is the only way to vary a DC line's limits, and it caps both directions alike.
    available_mw = np.maximum(-low_mw, high_mw) if timeline else np.full(1, np.inf)
    if timeline:
        assets.outages += _deratings(line.name, available_mw, timeline)
    error_mw = max(
        np.abs(np.clip(line.lowest_mw, -available_mw, available_mw) - low_mw).max(),
        np.abs(np.clip(line.max_mw, -available_mw, available_mw) - high_mw).max(),
    )
    if error_mw > _ROUNDING_MW:
        treatment = "Only the larger limit follows it" if timeline else "Its mean is used"
        text = (
            f"the range of flow (p_min_pu, p_max_pu or p_set) varies in time. {treatment}, "
            "which leaves a limit off by up to {size} MW."
        )
        notes.about(link, text, nominal_mw, float(error_mw))
    return line


def _range_mw(link: Component, nominal_mw: float, notes: Notes) -> tuple[Floats, Floats]:
    """The lowest and the highest flow from bus0, in each step or as one value for all."""
    low, high, fixed_mw = np.broadcast_arrays(
        link.values("p_min_pu"), link.values("p_max_pu"), link.values("p_set")
    )
    if link.flag("committable"):  # it may be switched off, which is noted as not modelled
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    if (low > high).any():
        step = int((low > high).argmax())
        message = f"p_max_pu, {high[step]:g}, is below p_min_pu, {low[step]:g}. Correct one."
        raise link.error("p_min_pu" if "p_min_pu" in link.series else "p_max_pu", message, step)
    is_fixed = ~np.isnan(fixed_mw)
    if is_fixed.any():
        text = "p_set fixes the flow, as in optimize(). Clear it if it is for power flows."
        notes.about(link, text, nominal_mw)
    low_mw = np.where(is_fixed, fixed_mw, low * nominal_mw)
    high_mw = np.where(is_fixed, fixed_mw, high * nominal_mw)
    return low_mw, high_mw


def _deratings(line: str, available_mw: Floats, timeline: Timeline) -> list[Outage]:
    """Each stretch of time in which the limit is below its highest is a planned outage."""
    outages = []
    highest_mw = available_mw.max()
    first = 0
    for mw, stretch in groupby(available_mw.tolist()):
        end = first + len(list(stretch))
        if mw < highest_mw:
            start_time, end_time = timeline.time_of(first), timeline.time_of(end)
            outages.append(Outage(line=line, start=start_time, end=end_time, available_mw=mw))
        first = end
    return outages
