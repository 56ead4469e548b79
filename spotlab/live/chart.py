"""Widgets that show plotly figures.

`solara.FigurePlotly` keeps parts of the last figure's layout, does not follow its cell's width, and
sends the 5 MB of plotly.js once for each figure. These draw each figure whole, with one copy.
"""

import anywidget
import traitlets
from plotly.offline import get_plotlyjs


class PlotlyLibrary(anywidget.AnyWidget):
    """Shows nothing, but gives the page the plotly.js that comes with the Python package."""

    source = traitlets.Unicode(get_plotlyjs()).tag(sync=True)
    _esm = """
    export default {
      render({ model }) {
        if (window.spotlabPlotly) return;
        const module = { exports: {} };
        new Function("module", "define", model.get("source"))(module);
        window.spotlabPlotly = module.exports;
        window.dispatchEvent(new Event("spotlab-plotly"));
      },
    };
    """


class Chart(anywidget.AnyWidget):
    """One figure, given as JSON. It is drawn once a `PlotlyLibrary` is on the page."""

    figure = traitlets.Unicode().tag(sync=True)
    _esm = """
    export default {
      render({ model, el }) {
        const plot = el.appendChild(document.createElement("div"));
        const draw = () => {
          if (!window.spotlabPlotly || !plot.clientWidth) return;
          const { data, layout } = JSON.parse(model.get("figure"));
          const sized = { ...layout, width: plot.clientWidth };
          window.spotlabPlotly.react(plot, data, sized, { displayModeBar: false });
        };
        const observer = new ResizeObserver(() => requestAnimationFrame(draw));
        observer.observe(plot);
        model.on("change:figure", draw);
        window.addEventListener("spotlab-plotly", draw);
        return () => {
          observer.disconnect();
          window.removeEventListener("spotlab-plotly", draw);
          window.spotlabPlotly?.purge(plot);
        };
      },
    };
    """
