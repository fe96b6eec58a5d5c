"""Which of the things varied moves profit most."""

from collections.abc import Sequence

import pandas as pd

_COLUMNS = ["setting", "value", "mean", "lowest", "highest", "swing"]


def comparable_profit(table: pd.DataFrame) -> "tuple[pd.Series[float], str]":
    """Each run's profit, and what it is per. Totals would not do: markets may cover different days."""
    if table["headline_per"].nunique() == 1:
        return table["headline_profit"], str(table["headline_per"].iloc[0])
    return table["aggregator_profit"] / table["sessions"], "session"


def main_effects(table: pd.DataFrame, settings: Sequence[str]) -> pd.DataFrame:
    """A row for each value of each setting that has several, the setting with the largest swing first."""
    profit, parts = comparable_profit(table)[0], []
    for setting in settings:
        levels = profit.groupby(table[setting], sort=False).agg(mean="mean", lowest="min", highest="max")
        if len(levels) > 1:
            levels = levels.assign(setting=setting, swing=levels["mean"].max() - levels["mean"].min())
            parts.append(levels.assign(value=[str(value) for value in levels.index])[_COLUMNS])
    parts.sort(key=lambda part: -part["swing"].iloc[0])
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_COLUMNS)
