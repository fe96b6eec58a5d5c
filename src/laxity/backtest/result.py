"""What a backtest returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from laxity.program import Program


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Money is in the program's currency, and times are in its zone."""

    program: Program
    summary: dict[str, Any]  # what `laxity backtest --json` prints
    comparison: pd.DataFrame  # a row a scheme
    sensitivity: pd.DataFrame  # a row for each multiple of what customers ask
    trace: pd.DataFrame  # a row a session
    load: pd.DataFrame  # a row an epoch: the price, and the power with and without the program
    learning: pd.DataFrame | None  # with a learner, a row a day
    _menus: Callable[[], pd.DataFrame]
    _choices: Callable[[], pd.DataFrame]
    _assumptions: dict[str, list[str]] = field(default_factory=dict)

    @cached_property
    def menus(self) -> pd.DataFrame:
        """Every menu posted, in the form of `design_day`."""
        return self._menus()

    @cached_property
    def choices(self) -> pd.DataFrame:
        """The quotes and their answers, in the form that `fit_prior` reads."""
        return self._choices()

    def __repr__(self) -> str:
        sessions, profit = self.summary["sessions"], self.summary["aggregator_profit"]
        return f"<Backtest of {sessions:,} sessions: profit {profit:.2f} {self.program.currency}>"
