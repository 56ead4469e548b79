"""Opening the live view. This module imports without the `view` extra."""

import os
import socket
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from spotlab.agents.observation import Strategy
from spotlab.live.run import Setup
from spotlab.loading import as_scenario
from spotlab.scenarios.errors import InputError
from spotlab.scenarios.scenario import Scenario

LOOPBACK = "127.0.0.1"
_NEEDED = ("solara", "altair", "matplotlib")  # mesa's page imports the last two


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


def serve(scenario: Scenario, port: int, on_ready: Callable[[str], object]) -> None:
    """Serve the view to this machine alone, until Ctrl-C.

    Args:
        scenario: What to show.
        port: Where to listen. With 0, the system picks a free one.
        on_ready: It is called with the page's address, once a browser can connect.
    """
    setup = _checked_setup(scenario, {})
    with _listening_on(port) as listener:
        from spotlab.live import server  # needs the extra

        _, port = listener.getsockname()
        server.serve(setup, listener, lambda: on_ready(f"http://{LOOPBACK}:{port}"))


def _listening_on(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. "
            "Choose another with --port, or --port 0 for any free one."
        ) from None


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
