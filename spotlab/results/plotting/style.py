"""The look that all figures share."""

import html

import plotly.graph_objects as go

COLOURS = (
    "#2a6fb0",
    "#e07b28",
    "#3a9a5c",
    "#c23b3b",
    "#8662b5",
    "#8a6248",
    "#d377b0",
    "#6c757d",
    "#b5a531",
    "#2fb3c0",
)
PRICE_SCALE = "RdYlBu_r"
TECHNOLOGIES = {
    "nuclear": "#a85aa0",
    "coal": "#55585c",
    "thermal": "#6f6259",
    "gas": "#d9822b",
    "oil": "#8c3b2f",
    "hydro": "#2a6fb0",
    "wind": "#63b7c9",
    "solar": "#f2c744",
    "import": "#9c8ac9",
    "storage": "#3a9a5c",
}
_FONT = "system-ui, 'Noto Sans CJK SC', 'Microsoft YaHei', 'PingFang SC', sans-serif"


def plain(text: object) -> str:
    """plotly reads tags in labels, so users' names are escaped."""
    return html.escape(str(text), quote=False)


def figure(title: str, y: str, x: str | None = None) -> go.Figure:
    """An empty figure in the house style."""
    layout = {
        "template": "plotly_white",
        "colorway": COLOURS,
        "font": {"family": _FONT, "size": 13},
        "title": {"text": plain(title), "x": 0, "xref": "paper", "font": {"size": 16}},
        "xaxis": {"title": {"text": x and plain(x)}, "automargin": True},
        "yaxis": {"title": {"text": plain(y)}, "automargin": True},
        "margin": {"t": 50, "r": 20, "b": 40, "l": 60},
        "height": 400,
    }
    return go.Figure(layout=layout)
