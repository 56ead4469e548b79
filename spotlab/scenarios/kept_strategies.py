"""The notes that say which agents keep their own strategy when that of their kind is set."""

from collections.abc import Collection, Iterator, Sequence

from spotlab.scenarios.assets import Generator, Renewable, Storage
from spotlab.scenarios.contents import ScenarioContents
from spotlab.scenarios.errors import some_of

_OPENING = "Setting strategies.{kind} leaves out the agents that keep "
_KINDS = ("generator", "renewable", "storage", "user", "trader", "sender")


def notes_after_setting(scenario: ScenarioContents, keys: Collection[str]) -> tuple[str, ...]:
    """The scenario's notes once these keys were set. Earlier such notes are brought up to date."""
    notes = list(other_notes(scenario.notes))
    for kind in _KINDS:
        is_set = any(f"{key}.".startswith(f"strategies.{kind}.") for key in keys)
        was_set = any(note.startswith(_OPENING.format(kind=kind)) for note in scenario.notes)
        if is_set or was_set:
            notes += _notes(scenario, kind)
    return tuple(notes)


def other_notes(notes: Sequence[str]) -> tuple[str, ...]:
    """All notes but these, which say how a scenario came about and do not change its run."""
    openings = tuple(_OPENING.format(kind=kind) for kind in _KINDS)
    return tuple(note for note in notes if not note.startswith(openings))


def _notes(scenario: ScenarioContents, kind: str) -> Iterator[str]:
    strategies = scenario.strategies
    of_kind = getattr(strategies, kind)
    kept: dict[str, list[str]] = {"agents": [], "technologies": []}
    for name, technology in _agents(scenario, kind).items():
        if name in strategies.agents:
            table, choice = "agents", strategies.agents[name]
        else:
            table, choice = "technologies", strategies.technologies.get(technology, of_kind)
        if choice != of_kind:
            kept[table].append(name)
    if kind == "user" and (names := _bid_for_by_retailers(scenario)):
        yield f"{_OPENING.format(kind=kind)}their retailer's strategy: {some_of(names, '')}."
    for table, whose in (("agents", "their own"), ("technologies", "their technology's")):
        if names := kept[table]:
            yield (
                f"{_OPENING.format(kind=kind)}{whose} strategy: {some_of(names, '')}. "
                f"To include them, also set strategies.{table} = {{}}."
            )


def _bid_for_by_retailers(scenario: ScenarioContents) -> list[str]:
    strategies = scenario.strategies
    users = [user for user in scenario.users if user.firm and user.name not in strategies.agents]
    return [user.name for user in users if strategies.retailer or user.firm in strategies.agents]


def _agents(scenario: ScenarioContents, kind: str) -> dict[str, str]:
    """The agents of a kind, each with the technology by which a strategy may be chosen for it."""
    units: dict[str, Sequence[Generator | Renewable | Storage]] = {
        "generator": scenario.generators,
        "renewable": scenario.renewables,
        "storage": scenario.storage,
    }
    if kind in units:
        return {unit.name: unit.technology for unit in units[kind]}
    others = {
        "user": [user.name for user in scenario.users],
        "trader": list(scenario.traders),
        "sender": [sender.name for sender in scenario.senders],
    }
    return dict.fromkeys(others[kind], "")
