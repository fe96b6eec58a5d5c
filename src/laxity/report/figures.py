"""Plotly figures as plain data. Users' text never goes into one: Plotly would read it as markup."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Figure = dict[str, Any]

BLUE, ORANGE, GREEN, GREY, INK = "#1f63a8", "#d9730d", "#1d8a68", "#8a929c", "#1c2530"
_GRID = "#e6e9ed"


def figure(traces: list[Figure], x: Figure, y: Figure, **layout: Any) -> Figure:
    axis = {
        "gridcolor": _GRID,
        "zerolinecolor": "#c3c9d0",
        "automargin": True,
        "fixedrange": True,
        "ticklabelstandoff": 5,
    }
    return {
        "data": traces,
        "layout": {
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
            "margin": {"l": 55, "r": 15, "t": 10, "b": 45},
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
            "hovermode": "x unified",
            "xaxis": axis | x,
            "yaxis": axis | {"hoverformat": ".3~g"} | y,
        }
        | layout,
    }


def titled(text: str, **axis: Any) -> Figure:
    return {"title": {"text": text, "standoff": 8}} | axis


def clock_axis(text: str, step: int = 3, first: int = 0) -> Figure:
    hours = list(range(first, first + 25, step))
    return titled(
        text,
        tickvals=hours,
        ticktext=[f"{h % 24:02}:00" for h in hours],
        range=[first, first + 24],
        showgrid=False,
    )


def line(name: str, x: ArrayLike, y: ArrayLike, colour: str, **style: Any) -> Figure:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": plain(x),
        "y": plain(y),
        "line": {"color": colour} | style,
    }


def bars(name: str, x: ArrayLike, y: ArrayLike, colour: str) -> Figure:
    return {"type": "bar", "name": name, "x": plain(x), "y": plain(y), "marker": {"color": colour}}


def plain(values: ArrayLike) -> Any:
    """Lists for JSON, with null for NaN."""
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return array.tolist()
    return np.ma.masked_invalid(array.round(7)).tolist()
