"""The paper's Figures 3 to 5, drawn from our results as their captions and the text describe."""

from collections.abc import Callable

import plotly.graph_objects as go

from spotlab.experiments.studies.contracts.ieee118 import Experiment, contract_mw, load_weighted
from spotlab.experiments.studies.contracts.readings import (
    dispatch_mw,
    energy_price,
    load_mw,
    reserve_mw,
    reserve_price,
)
from spotlab.results.plotting.style import figure
from spotlab.results.result import Result
from spotlab.scenarios.series import Floats


def wind_samples(result: Result) -> go.Figure:
    """Figure 3."""
    drawing = figure("The samples that are kept, and their probabilities", "MW a farm", "Hour")
    available_mw = result.samples["available"].to_numpy()[..., 0]  # [period, sample]
    for sample, probability in enumerate(result.samples["probability"].to_numpy()[0]):
        drawing.add_scatter(y=available_mw[:, sample], name=f"{probability:.1%}", mode="lines")
    return drawing


def peak_hour(experiment: Experiment) -> list[go.Figure]:
    """Figure 4: the running units' output, contracts and prices at each size of the farms."""
    central = experiment.central
    hour = int(load_mw(central).argmax())
    running = central.day_ahead["on"].to_numpy()[hour].nonzero()[0]
    units = [central.scenario.generators[position] for position in running]
    labels = [f"bus {unit.bus}" for unit in units]
    output = figure("Output of the running units in the peak hour", "MW")
    prices = figure("Energy prices at their buses", "USD/MWh")
    for mw, run in experiment.by_wind.items():
        name = f"3 × {mw} MW of wind"
        output.add_bar(x=labels, y=dispatch_mw(run)[hour, running], name=name)
        price = run.day_ahead["price"].sel(bus=[unit.bus for unit in units])[hour]
        prices.add_scatter(x=labels, y=price.to_numpy(), name=name)
    output.add_scatter(
        x=labels,
        y=contract_mw(central.scenario)[hour, running],
        name="Contract",
        mode="markers",
        marker={"symbol": "line-ew-open", "size": 36, "color": "black"},
    )
    return [output, prices]


def by_hour(experiment: Experiment) -> list[go.Figure]:
    """Figure 5: reserve and both prices over the day, at each forecast error."""

    def panel(title: str, unit: str, series: Callable[[Result], Floats]) -> go.Figure:
        drawing = figure(title, unit, "Hour")
        for error, run in experiment.by_error.items():
            drawing.add_scatter(y=series(run), name=f"Error of {error:.0%}", mode="lines")
        return drawing.update_layout(height=300)

    return [
        panel("Reserve, up plus down", "MW", reserve_mw),
        panel("Energy price", "USD/MWh", lambda run: load_weighted(energy_price(run), run)),
        panel("Reserve price", "USD/MWh", lambda run: load_weighted(reserve_price(run), run)),
    ]
