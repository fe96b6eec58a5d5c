"""The day on which a cap has most to do."""

import datetime as dt

import numpy as np
import pandas as pd

from laxity.backtest.result import Backtest
from laxity.report.figures import BLUE, GREY, INK, ORANGE, Figure, clock_axis, figure, line, titled

_SERIES = (
    ("No program", "peak_no_program_kw", GREY, 1.0),
    ("Our menu, without the cap", "peak_without_cap_kw", ORANGE, 1.5),
    ("Our menu, with the cap", "peak_with_cap_kw", BLUE, 2.5),
)


def cap_chart(result: Backtest) -> tuple[Figure, dt.date]:
    """From noon to noon around the highest load without the cap; and the day on which that starts."""
    since_noon = result.load["start"].dt.tz_localize(None) - pd.Timedelta(hours=12)
    day = since_noon.iloc[int(result.load["peak_without_cap_kw"].argmax())].normalize()
    hours = (since_noon - day) / pd.Timedelta(hours=1) + 12
    shown = hours.between(12, 36, inclusive="left")
    peaks = result.load[[column for _, column, _, _ in _SERIES]][shown].groupby(hours[shown]).max()
    edges = np.append(peaks.index, peaks.index[-1] + result.program.epoch_minutes / 60)
    traces = [
        line(name, edges, np.append(peaks[column], peaks[column].iloc[-1]), colour, shape="hv", width=width)
        for name, column, colour, width in _SERIES
    ]
    traces[0] |= {"fill": "tozeroy", "fillcolor": "#e3e6ea"}
    if result.program.cap_kw is not None:
        traces.append(line("Cap", [12, 36], [result.program.cap_kw] * 2, INK, dash="dash", width=1))
    y = titled("Highest load in each epoch (kW)", rangemode="tozero")
    return figure(traces, clock_axis("Time of day", first=12), y), day.date()
