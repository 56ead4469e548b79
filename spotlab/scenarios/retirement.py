"""A scenario after some of its agents have left. Their rows stay, so that no axis changes."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from spotlab.scenarios.assets import Outage, Unit, User
from spotlab.scenarios.scenario import Scenario

Retirements = Mapping[str, int]  # by agent's name: the first day without it, counted from 0


class RetiredUser(User):
    """A user without load. Contracts that were spread along the load keep their shape."""

    former_load_mw: float


def with_outages(scenario: Scenario, retired: Retirements) -> Scenario:
    """With a planned outage to the end of the run for each unit that has retired."""
    if not retired:
        return scenario

    def time_of(period: int) -> datetime:
        time: datetime = scenario.times(period, 1)[0].item()
        return time

    end = time_of(scenario.days * scenario.periods + scenario.horizon)
    outages = [
        Outage(unit=unit, start=time_of(day * scenario.periods), end=end)
        for unit, day in _retired_units(scenario, retired).items()
    ]
    return scenario.model_copy(update={"outages": (*scenario.outages, *outages)})


def after_retirements(scenario: Scenario, retired: Retirements) -> Scenario:
    """The scenario that holds from the last of these retirements on."""
    if not retired:
        return scenario

    def changed(table: str, names: Iterable[str], **cells: Any) -> tuple[Any, ...]:
        gone = set(names)
        rows = getattr(scenario, table)
        return tuple(row.model_copy(update=cells) if row.name in gone else row for row in rows)

    tables = {
        "users": tuple(_without_load(u) if u.name in retired else u for u in scenario.users),
        "senders": changed("senders", retired, capacity_mw=0.0, min_mw=0.0),
    }
    if (payment := scenario.rules.capacity_payment) and payment.paid_in_maintenance:
        # This rule would go on paying through the outage, but it pays by technology.
        units = _retired_units(scenario, retired)
        for table in ("generators", "renewables", "tie_lines", "storage"):
            tables[table] = changed(table, units, technology="(retired)")
    return with_outages(scenario, retired).model_copy(update=tables)


def _without_load(user: User) -> RetiredUser:
    cells: dict[str, Any] = dict(user) | {"load_mw": 0.0, "former_load_mw": user.load_mw}
    return RetiredUser.model_construct(**cells)


def _retired_units(scenario: Scenario, retired: Retirements) -> dict[str, int]:
    """A tie-line goes with its trader, or in an inter-provincial market with the last trader."""
    plants: tuple[Unit, ...] = (*scenario.generators, *scenario.renewables, *scenario.storage)
    first_day = {unit.name: retired[unit.name] for unit in plants if unit.name in retired}
    for tie in scenario.tie_lines:
        traders = scenario.traders if scenario.rules.inter_provincial else (tie.trader,)
        if all(trader in retired for trader in traders):
            first_day[tie.name] = max(retired[trader] for trader in traders)
    return first_day
