"""Serving the page from this process, to this machine alone."""

import os
import socket
import warnings
from collections.abc import Callable

import solara
import solara.server.app
import solara.server.settings
import uvicorn
from starlette.middleware.trustedhost import TrustedHostMiddleware

from spotlab.live import page
from spotlab.live.run import Setup
from spotlab.scenarios.errors import InputError

LOOPBACK = "127.0.0.1"
_served: Setup  # Solara finds a page by its module's name, so it cannot be given arguments


@solara.component
def Page() -> None:
    """What Solara serves."""
    solara.Title(f"spotlab: {_served.scenario.name}")
    page.Page(_served)


def serve(setup: Setup, port: int, on_listening: Callable[[str], object]) -> None:
    """Serve until Ctrl-C, which is raised again once the server has stopped.

    Args:
        setup: What to show.
        port: Where to listen. With 0, the system picks a free one.
        on_listening: It is called with the page's address, once a browser can connect.
    """
    global _served
    _served = setup
    with _listening_on(port) as listener:
        config = uvicorn.Config(_application(), log_level="warning", timeout_graceful_shutdown=2)
        on_listening(f"http://{LOOPBACK}:{listener.getsockname()[1]}")
        uvicorn.Server(config).run([listener])


def _listening_on(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. "
            "Choose another with --port, or --port 0 for any free one."
        ) from None


def _application() -> TrustedHostMiddleware:
    """Solara's server, kept off the internet: it reports nothing, and needs no CDN."""
    solara.server.settings.telemetry.mixpanel_enable = False
    solara.server.settings.theme.show_banner = False
    solara.settings.assets.proxy = True  # serves solara-assets, and is read by the import below
    from solara.server.starlette import app

    solara.server.app.apps["__default__"] = solara.server.app.AppScript(__name__)
    warnings.filterwarnings("ignore", "Cookies with samesite=none")  # concerns pages in iframes
    # A page elsewhere could otherwise reach this one through a name that leads to loopback.
    return TrustedHostMiddleware(app, [LOOPBACK, "localhost"])
