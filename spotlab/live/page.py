"""mesa's Solara page, with spotlab's controls and figures."""

import warnings
from collections.abc import Callable
from typing import Any

import plotly.graph_objects as go
import solara
import solara.checks
from plotly.offline import get_plotlyjs

from spotlab.live import figures
from spotlab.live.chart import Chart, PlotlyLibrary
from spotlab.live.controls import Menu, Slider
from spotlab.live.run import LiveRun, Setup
from spotlab.results.result import Result
from spotlab.results.run_warnings import STOPPED_EARLY
from spotlab.scenarios.errors import counted, some_of
from spotlab.scenarios.scenario import Scenario

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", ".*despite early return")  # Solara's remark on mesa 3.3
    from mesa.visualization import SolaraViz
    from mesa.visualization.utils import update_counter

# Solara's first page in a notebook would report to solara.dev, and no setting turns that off.
solara.checks.should_perform_jupyter_check = lambda: False

_PLOTLY_JS = get_plotlyjs()
_FIGURE_HEIGHT = 380  # pixels, which fit a cell of mesa's layout
# Hide mesa's lone tab, and show each slider's label above it and its value at all times.
_STYLE = """
.spotlab-view .v-tabs { display: none; }
.spotlab-view { padding: 8px 12px; }
.v-input__slider .v-input__slot { flex-direction: column; align-items: stretch; }
.v-input__slider .v-label { font-size: 14px; margin-bottom: 2px; }
.v-input__slider .v-slider__thumb-label {
    display: flex !important; transform: translate(-50%, 50%) !important;
    width: auto !important; min-width: 26px; height: 20px !important; padding: 0 5px;
    border-radius: 10px; white-space: nowrap; opacity: 1 !important;
}
.v-input__slider .v-slider__thumb-label > * { transform: none !important; }
.v-input__slider .v-slider__thumb-label-container { display: block !important; }
"""


@solara.component
def Page(setup: Setup) -> None:
    """The whole view. Each browser tab, or notebook cell, has a run of its own."""
    run = solara.use_reactive(solara.use_memo(lambda: LiveRun(setup), [setup]))
    inputs = {name: _input(control) for name, control in setup.controls.by_name.items()}
    with solara.Column(classes=["spotlab-view"], gap="0"):
        solara.Style(_STYLE)
        PlotlyLibrary(source=_PLOTLY_JS)
        _Status(run.value)
        SolaraViz(
            run,
            components=_PANELS,
            model_params={"setup": setup, **inputs},
            name=setup.scenario.name,
        )
        _Warnings(run.value)


def _input(control: Slider | Menu) -> dict[str, Any]:
    """A control, as mesa describes one."""
    shared = {"label": control.label, "value": control.value}
    if isinstance(control, Menu):
        return {"type": "Select", "values": list(control.choices), **shared}
    limits = {"min": control.least, "max": control.most, "step": control.step}
    return {"type": "SliderFloat", **limits, **shared}


@solara.component
def _Status(run: LiveRun) -> None:
    """How far the run is, the settings in force, and any refusal."""
    update_counter.get()  # draw again after each step
    days = run.setup.scenario.days
    progress = f"Day {run.steps} of {days}."
    if run.steps == days:
        progress += " The run is over. Reset starts it again."
    solara.Text(progress, style="font-size: 18px; font-weight: 500")
    solara.Text(_settings_in_force(run), style="opacity: 0.7")
    if run.problem:
        solara.Error(run.problem)


def _settings_in_force(run: LiveRun) -> str:
    controls = run.setup.controls
    changes = [
        f"{controls.by_name[name].label}: {at if isinstance(at, str) else format(at, '.12g')}"
        for name, at in run.moved.items()
    ]
    text = f"{'; '.join(changes)}." if changes else "The scenario's own settings."
    if run.moved.keys() & {"strategy", "markup"} and controls.keep_their_own:
        text += f" These keep their own strategies: {some_of(controls.keep_their_own, '')}."
    return f"{text} A change of parameters takes effect at Reset."


@solara.component
def _Warnings(run: LiveRun) -> None:
    update_counter.get()
    result = run.result()
    if result is None:
        return
    if findings := result.findings:
        solara.Error(f"The audit failed, with {counted(len(findings), 'finding')}. {findings[0]}")
    for warning in result.summary.warnings:
        if not warning.startswith(STOPPED_EARLY):  # it has only paused
            solara.Text(f"Warning: {warning}", style="font-size: 14px; margin-bottom: 6px")


def _panel(draw: Callable[[Scenario, Result | None], go.Figure]) -> Any:
    """A component that shows one figure."""

    @solara.component
    def Panel(run: LiveRun) -> None:
        update_counter.get()
        result = run.result()
        figure = solara.use_memo(
            lambda: _fitted(draw(run.setup.scenario, result)).to_json(), [run, run.steps]
        )
        Chart(figure=figure)

    return Panel


def _fitted(fig: go.Figure) -> go.Figure:
    """Half a page is narrow, so the legend goes above the plot."""
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}
    legend |= {"font": {"size": 11}, "tracegroupgap": 0}
    title = {"y": 0.97, "yanchor": "top", "xref": "container", "x": 0.02}
    return fig.update_layout(height=_FIGURE_HEIGHT, legend=legend, title=title, margin_t=80)


_PANELS = [
    _panel(draw) for draw in (figures.grid, figures.prices, figures.profits, figures.daily_prices)
]
