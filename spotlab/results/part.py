"""A section of a report, as the code that fills a page hands it over."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import plotly.graph_objects as go


@dataclass(frozen=True, eq=False)
class Part:
    """A section of a report's page.

    Attributes:
        title: Its heading. Without one, it continues the section before.
        text: A paragraph below the heading.
        figures: Its plotly figures.
        table: Its table, whose index is not shown.
    """

    title: str
    text: str = ""
    figures: Sequence[go.Figure] = ()
    table: pd.DataFrame | None = None
