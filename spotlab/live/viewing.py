"""Opening the live view. This module imports without the `view` extra."""

from collections.abc import Callable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from spotlab.agents.observation import Strategy
from spotlab.live.run import Setup
from spotlab.loading import as_scenario
from spotlab.scenarios.scenario import Scenario

_NEEDED = ("solara", "anywidget", "altair", "matplotlib")  # mesa's page imports the last two


def view(
    scenario: Scenario | str | Path, *, strategies: Mapping[str, Strategy] | None = None
) -> Any:
    """Make the live view for a notebook: step and play, sliders, the grid, prices and profits.

    Outside a notebook, the command `spotlab view` serves the same page.

    Args:
        scenario: A scenario, or a name or a path as `load` takes it.
        strategies: Strategy objects by an agent's name, or for a whole kind of agent. Each run
            gets copies, so that Reset starts their learning again.

    Returns:
        A Solara element, which shows when it is the last line of a cell.

    Raises:
        ImportError: If the `view` extra is not installed.

    Example:
        >>> greedy = spotlab.strategies.Markup(markup=0.5)
        >>> page = spotlab.view("five_bus", strategies={"generator": greedy})
    """
    setup = _checked_setup(scenario, strategies or {})
    from spotlab.live.page import Page  # needs the extra

    return Page(setup)


def serve(scenario: Scenario, port: int, on_listening: Callable[[str], object]) -> None:
    """Serve the view on loopback until Ctrl-C, as `server.serve` describes."""
    setup = _checked_setup(scenario, {})
    from spotlab.live import server  # needs the extra

    server.serve(setup, port, on_listening)


def _checked_setup(scenario: Scenario | str | Path, strategies: Mapping[str, Strategy]) -> Setup:
    """Raise what is wrong from the start, rather than show a page that can never run."""
    if missing := [name for name in _NEEDED if find_spec(name) is None]:
        raise ImportError(
            f"The live view needs {', '.join(missing)}. Install the view extra: in a checkout, "
            'pip install ".[view]".'
        )
    setup = Setup(as_scenario(scenario, {}), strategies)
    setup.simulation({})
    return setup
