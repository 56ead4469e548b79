"""`spotlab view` as a process of its own, driven in headless Chromium."""

import re
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import spotlab
from tests.markets import market, unit

pytestmark = pytest.mark.slow
playwright = pytest.importorskip("playwright.sync_api")

CHROMIUM = shutil.which("chromium")
PATIENCE_MS = 90_000
NAME = "<i>Two</i> {{ 1 + 1 }}"
FIRM = "<b>A</b>"


@pytest.fixture
def server(tmp_path):
    """Each day's dearest period costs 20, 50 and 50."""
    units = [unit("base", 100, 20, firm=FIRM), unit("peak", 100, 50)]
    scenario = market([60, 80, 90, 150, 70, 120], units, days=3, name=NAME)
    spotlab.save_scenario(scenario, tmp_path / "two")
    options = ["--port", "0", "--no-browser", "--set", "rules.offer_floor=10"]
    arguments = [sys.executable, "-m", "spotlab", "view", tmp_path / "two", *options]
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        yield process
        process.kill()


@pytest.fixture
def page():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": 1400, "height": 1100})
        page.set_default_timeout(PATIENCE_MS)
        yield page
        browser.close()


def press(page, button):
    page.get_by_role("button", name=button).click()


def slide(page, label, key):
    slider = page.locator(".v-input__slider", has_text=label)
    slider.get_by_role("slider").press(key)


def wait_for_text(page, text):
    page.get_by_text(text).first.wait_for()


def wait_for_highest_prices(page, expected):
    """Reads what plotly has drawn in the figure of prices by day."""
    page.wait_for_function(
        """expected => {
            const plots = [...document.querySelectorAll(".js-plotly-plot")];
            const line = plots.flatMap(p => p._fullData).find(trace => trace.name == "highest");
            return String(Array.from(line?.y ?? [], Math.round)) == String(expected);
        }""",
        arg=expected,
    )


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_step_play_slide_reset_and_stop(server, page):
    address = re.search(r"http://[\d.]+:\d+", server.stdout.readline())[0]
    sockets = psutil.Process(server.pid).net_connections()
    assert [s.laddr.ip for s in sockets if s.status == "LISTEN"] == ["127.0.0.1"]

    failures = []

    def refuse(route):
        failures.append(route.request.url)
        route.abort()

    page.route(lambda url: not url.startswith((address, "blob:")), refuse)
    page.on("response", lambda got: got.status < 400 or failures.append(got.url))
    page.goto(address)
    wait_for_text(page, "No day has run yet")
    wait_for_text(page, NAME)

    press(page, "Step")
    wait_for_highest_prices(page, [20])
    wait_for_text(page, "a: 20.0")  # the bus on the grid
    wait_for_text(page, FIRM)
    press(page, "▶")
    wait_for_text(page, "Day 3 of 3. The run is over.")
    wait_for_highest_prices(page, [20, 50, 50])
    wait_for_text(page, "a: 50.0")
    page.get_by_role("button", name="Step", disabled=True).wait_for()

    slide(page, "Markup", "End")
    press(page, "Reset")
    wait_for_text(page, "Markup, %: 100")
    wait_for_highest_prices(page, [])
    press(page, "Step")
    wait_for_highest_prices(page, [40])

    slide(page, "Offer cap", "Home")  # below the floor
    press(page, "Reset")
    wait_for_text(page, "These settings are refused")
    assert failures == []

    server.send_signal(signal.SIGINT)
    printed, _ = server.communicate(timeout=60)
    assert (server.returncode, printed) == (0, "Stopped.\n")
