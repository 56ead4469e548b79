"""Components that show plotly figures. Their code for the browser is in the .vue files.

`solara.FigurePlotly` keeps parts of the last figure's layout, does not follow its cell's width, and
sends the 5 MB of plotly.js once for each figure. These draw each figure whole, with one copy.
"""

import solara


@solara.component_vue("plotly_library.vue")
def PlotlyLibrary(source: str) -> None:
    """Shows nothing, but runs the source of plotly.js, so that the page needs no CDN."""


@solara.component_vue("chart.vue")
def Chart(figure: str) -> None:
    """One figure, given as JSON. It is drawn once a `PlotlyLibrary` is on the page."""
