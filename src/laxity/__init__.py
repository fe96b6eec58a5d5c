"""What flexible electricity demand is worth, and the menu of payments that earns most from it.

The public API is what `__all__` lists. Each name is imported on first use, so that the command starts
quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from laxity.backtest.result import Backtest
    from laxity.backtest.run import run_backtest
    from laxity.customers.priors import Histogram, LogNormal, Uniform
    from laxity.errors import InputError, LaxityError, LaxityWarning, SolverError
    from laxity.learning.calibration import calibrate
    from laxity.menus.design import Menu, design_menu, expected_profit
    from laxity.planning.codebook import Codebook, assign_clusters, fit_codebook
    from laxity.planning.daily import design_day
    from laxity.planning.fitted import FittedPriors
    from laxity.planning.fitting import fit_prior
    from laxity.planning.request import plan_request
    from laxity.program import Program, load_program
    from laxity.readers import read_prices, read_pulse, read_sessions, read_temperature
    from laxity.report.pages import render_report
    from laxity.study.run import Study, run_study
    from laxity.sweep.run import Sweep, run_sweep

__all__ = [
    "Backtest",
    "Codebook",
    "FittedPriors",
    "Histogram",
    "InputError",
    "LaxityError",
    "LaxityWarning",
    "LogNormal",
    "Menu",
    "Program",
    "SolverError",
    "Study",
    "Sweep",
    "Uniform",
    "assign_clusters",
    "calibrate",
    "design_day",
    "design_menu",
    "expected_profit",
    "fit_codebook",
    "fit_prior",
    "load_program",
    "plan_request",
    "read_prices",
    "read_pulse",
    "read_sessions",
    "read_temperature",
    "render_report",
    "run_backtest",
    "run_study",
    "run_sweep",
]

_HOMES = {
    "backtest.result": ("Backtest",),
    "backtest.run": ("run_backtest",),
    "customers.priors": ("Histogram", "LogNormal", "Uniform"),
    "errors": ("InputError", "LaxityError", "LaxityWarning", "SolverError"),
    "learning.calibration": ("calibrate",),
    "menus.design": ("Menu", "design_menu", "expected_profit"),
    "planning.codebook": ("Codebook", "assign_clusters", "fit_codebook"),
    "planning.daily": ("design_day",),
    "planning.fitted": ("FittedPriors",),
    "planning.fitting": ("fit_prior",),
    "planning.request": ("plan_request",),
    "program": ("Program", "load_program"),
    "readers": ("read_prices", "read_pulse", "read_sessions", "read_temperature"),
    "report.pages": ("render_report",),
    "study.run": ("Study", "run_study"),
    "sweep.run": ("Sweep", "run_sweep"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"laxity.{module}"), name)
    raise AttributeError(f"module 'laxity' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
