"""The page of a sweep. Its chart is drawn in HTML, since every label in it is the user's own text."""

import math
from collections.abc import Sequence
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from laxity.report.wording import money

_MOST_RUNS_SHOWN = 200
_MOST_TICKS = 6


def render_sweep(
    table: pd.DataFrame,
    settings: Sequence[str],
    profit: "pd.Series[float]",
    effects: pd.DataFrame,
    currency: str,
    per: str,
    warnings: Sequence[str],
) -> str:
    """`settings` are the columns that say which run a row is. `profit` is in `currency`, `per` what."""
    ticks = _ticks(min(0.0, profit.min()), max(0.0, profit.max()))
    varied = [name for name in settings if table[name].nunique() > 1]
    best_first = table.assign(profit=profit).sort_values("profit", ascending=False, kind="stable")
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("laxity.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.filters |= {
        "money": money,
        "count": "{:,.0f}".format,
        "percent": "{:.0%}".format,
        "place": lambda amount: round(100 * (amount - ticks[0]) / (ticks[-1] - ticks[0]), 2),
    }
    context: dict[str, Any] = {
        "groups": [group.to_dict("records") for _, group in effects.groupby("setting", sort=False)],
        "ticks": ticks,
        "varied": varied,
        "fixed": {name: table[name].iloc[0] for name in settings if name not in varied},
        "runs": best_first.head(_MOST_RUNS_SHOWN).to_dict("records"),
        "run_count": len(table),
        "lowest": profit.min(),
        "highest": profit.max(),
        "size": profit.abs().max(),
        "priors": table["assumed_prior"].unique().tolist(),
        "periods": (table["from"] + " to " + table["to"]).unique().tolist(),
        "days": (pd.to_datetime(table["to"]) - pd.to_datetime(table["from"])).min().days + 1,
        "over_cap": int((table["excess_over_cap_kwh"] > 0).sum()),
        "missed": int((table["missed_deadlines"] > 0).sum()),
    }
    page = pages.get_template("sweep.html")
    return page.render(
        context, currency=currency, per=per, warnings=warnings, notice=None, plotly="", charts={}
    )


def _ticks(low: float, high: float) -> list[float]:
    """Round amounts that cover the range."""
    least = (high - low or 1.0) / _MOST_TICKS
    step = next(s for s in 10.0 ** math.floor(math.log10(least)) * np.array([1, 2, 5, 10]) if s >= least)
    first = math.floor(low / step)
    return [float(step * number) for number in range(first, max(math.ceil(high / step), first + 1) + 1)]
