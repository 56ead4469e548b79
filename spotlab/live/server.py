"""Serving the page from this process."""

import socket
import threading
import warnings
from collections.abc import Callable

import solara
import solara.server.app
import solara.server.settings
import uvicorn
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.types import ASGIApp

from spotlab.live import page
from spotlab.live.run import Setup

_served: Setup  # Solara finds a page by its module's name, so it cannot be given arguments


@solara.component
def Page() -> None:
    """What Solara serves."""
    solara.Title(f"spotlab: {_served.scenario.name}")
    page.Page(_served)


def serve(setup: Setup, listener: socket.socket, on_ready: Callable[[], object]) -> None:
    """Serve on a listening socket until Ctrl-C, after which the caller must end the process."""
    global _served
    _served = setup
    host, _ = listener.getsockname()
    # A page elsewhere could otherwise reach this one through a name that leads to loopback.
    app = TrustedHostMiddleware(_application(), [host, "localhost"])
    config = uvicorn.Config(app, log_level="warning")
    # In the main thread, uvicorn would catch Ctrl-C, and wait for every run that is playing.
    thread = threading.Thread(target=uvicorn.Server(config).run, args=[[listener]], daemon=True)
    thread.start()
    on_ready()
    while thread.is_alive():
        thread.join(0.2)  # Windows cannot interrupt an endless wait


def _application() -> ASGIApp:
    """Solara's server, kept off the internet: it reports nothing, and needs no CDN."""
    solara.server.settings.telemetry.mixpanel_enable = False
    solara.server.settings.theme.show_banner = False
    solara.settings.assets.proxy = True  # serves solara-assets, and is read by the import below
    from solara.server.starlette import app

    solara.server.app.apps["__default__"] = solara.server.app.AppScript(__name__)
    warnings.filterwarnings("ignore", "Cookies with samesite=none")  # concerns pages in iframes
    return app
