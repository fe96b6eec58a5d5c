"""The backtest, from the user's tables to the result."""

import datetime as dt
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from laxity.backtest import tables as tabulate
from laxity.backtest.accounts import Accounts, under_dynamic_pricing, under_menus
from laxity.backtest.assumptions import assumed_prior_in_words, assumptions_of, true_prior_in_words
from laxity.backtest.customers import Customers, draw_habits
from laxity.backtest.period import Period, choose_period
from laxity.backtest.replay import prospects_of
from laxity.backtest.result import Backtest
from laxity.backtest.rivals import fixed_share, flat_rebate
from laxity.backtest.rolling import LEARNERS, design_of, roll_menus
from laxity.backtest.scene import Scene, set_scene
from laxity.errors import InputError, recorded_warnings
from laxity.planning.outlooks import Tables
from laxity.program import load_program
from laxity.program.reading import ProgramSource
from laxity.program.schema import zone_of
from laxity.readers import cautions, read_sessions
from laxity.readers.sources import Source
from laxity.timeline import Floats, as_date

ASKING = (0.25, 0.5, 1.0, 2.0, 4.0)
_DRAWS = 20
_MOST_SESSION_DRAWS = 2_000_000  # a large fleet varies little between draws, so it needs fewer


def run_backtest(
    program: ProgramSource,
    prices: Source,
    sessions: Source,
    *,
    start: dt.date | str | None = None,
    end: dt.date | str | None = None,
    align: bool = False,
    foresight: str = "day-ahead",
    forecast: Source | None = None,
    learner: str | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Backtest:
    """Replays the sessions that plug in from `start` to `end`, both local days and both included.

    align:     move the sessions onto the price calendar, keeping season, weekday and local time.
    foresight: "day-ahead", or "perfect" for an upper bound.
    forecast:  prices to plan on until the real ones are published, in place of the built-in forecast.
    learner:   "estimator", "search" or "plain-search", to learn from the choices as they come.
    progress:  called with the epochs done and their total.
    """
    program = load_program(program)
    _check_options(foresight, learner, seed)
    first, last = (
        None if day is None else as_date(day, flag) for day, flag in ((start, "--from"), (end, "--to"))
    )
    inputs, log = Tables.read(program, prices, forecast, None), read_sessions(sessions, tz=program.timezone)
    with recorded_warnings() as warned:
        period = choose_period(log, inputs.prices, zone_of(program), first, last, align=align)
        scene = set_scene(program, inputs, period, foresight=foresight == "perfect")

    habits = draw_habits(scene, seed)
    customers = Customers.draw(scene, habits, seed)
    posted = roll_menus(scene, customers, learner, seed, progress or (lambda done, total: None))
    prospects = prospects_of(scene, habits.leaves_at)
    share_menus, share = fixed_share(scene, prospects, posted.values)
    settle = partial(under_menus, scene, habits, customers)
    schemes = {
        "no_program": settle(np.zeros_like(share_menus)),
        "flat_rebate": settle(flat_rebate(scene, prospects)),
        "fixed_share": settle(share_menus),
        "menu": settle(posted.incentives, posted.modes),
        "dynamic_pricing": under_dynamic_pricing(scene),
    }
    totals = {name: accounts.totals(scene.timeline.epoch_hours) for name, accounts in schemes.items()}

    draw_count = int(np.clip(_MOST_SESSION_DRAWS // len(scene.arrivals), 3, _DRAWS))

    def draws() -> Iterator[Customers]:
        return (Customers.draw(scene, habits, seed, repeat) for repeat in range(draw_count))

    offers = scene.offers(posted.incentives)
    identified = scene.sessions["vehicle_id"].notna().to_numpy()
    outcomes = np.empty((3, len(ASKING), draw_count))
    for repeat, drawn in enumerate(draws()):
        for column, asking in enumerate(ASKING):
            modes = drawn.choose(offers, asking=asking)
            profit = prospects.profit(offers, modes)
            outcomes[:, column, repeat] = profit.sum(), profit[identified].sum(), np.mean(modes > 0)
    sensitivity, headline = _sensitivity(scene, period, *outcomes)

    summary = _summary(scene, period, schemes["menu"]) | {
        "sessions_in_log": len(log),
        "dynamic_pricing_savings": totals["dynamic_pricing"]["consumer_savings"],
        "forecast_profit": None if learner else float(posted.promised.sum()),
        "foresight": foresight,
        "learner": learner,
        "seed": int(seed),
        "headline": headline,
        "sensitivity": sensitivity.to_dict("records"),
        "comparison": totals,
        "best_fixed_share": share,
        "warnings": [*cautions(inputs.prices), *cautions(log), *warned],
    }
    return Backtest(
        program,
        summary,
        pd.DataFrame(totals).T.rename_axis("scheme"),
        sensitivity,
        tabulate.trace_table(scene, customers, schemes["menu"], schemes["dynamic_pricing"]),
        tabulate.load_table(scene, schemes["no_program"], schemes["menu"]),
        tabulate.learning_table(scene, posted, prospects, draws()),
        partial(tabulate.menus_table, scene, posted),
        partial(tabulate.choices_table, scene, posted),
        assumptions_of(scene, inputs, log, learner, foresight=foresight == "perfect", align=align),
    )


def check_seed(seed: int) -> None:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"--seed is {seed!r}. Give a whole number, 0 or more.")


def _check_options(foresight: str, learner: str | None, seed: int) -> None:
    if foresight not in ("day-ahead", "perfect"):
        raise InputError(f"--foresight is {foresight!r}. Choose day-ahead or perfect.")
    if learner is not None and learner not in LEARNERS:
        raise InputError(f"--learner is {learner!r}. Choose one of {', '.join(LEARNERS)}.")
    check_seed(seed)


def _sensitivity(
    scene: Scene, period: Period, profit: Floats, identified_profit: Floats, participation: Floats
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Arrays are [multiple asked, draw]. Profit is per vehicle and year if most sessions name a vehicle."""
    by_vehicle = scene.sessions["vehicle_id"].notna().mean() >= 0.5
    rate = identified_profit / period.vehicle_years if by_vehicle else profit / len(scene.arrivals)
    table = pd.DataFrame(
        {
            "asking": ASKING,
            "participation": participation.mean(axis=1),
            "aggregator_profit": profit.mean(axis=1),
            "headline_profit": rate.mean(axis=1),
        }
    )
    assumed = rate[ASKING.index(1.0)]
    return table, {
        "per": "vehicle and year" if by_vehicle else "session",
        "profit": float(assumed.mean()),
        "lowest": float(assumed.min()),
        "highest": float(assumed.max()),
        "draws": len(assumed),
    }


def _summary(scene: Scene, period: Period, ours: Accounts) -> dict[str, Any]:
    shortfall = scene.arrivals.energy_kwh - ours.metered.delivered_kwh
    short = shortfall > 1e-6 * scene.arrivals.energy_kwh
    return {
        "currency": scene.program.currency,
        "from": period.first_day.isoformat(),
        "to": period.last_day.isoformat(),
        "design": design_of(scene),
        "assumed_prior": assumed_prior_in_words(scene),
        "true_prior": true_prior_in_words(scene),
        "sessions": len(scene.arrivals),
        "vehicles": int(scene.sessions["vehicle_id"].nunique()),
        "vehicle_years": period.vehicle_years,
        "energy_kwh": float(scene.arrivals.energy_kwh.sum()),
        "enrolled": int(np.count_nonzero(ours.modes)),
        "missed_deadlines": int(ours.metered.late.sum()),
        "left_early_short": int(short.sum()),
        "left_early_short_kwh": float(shortfall[short].sum()),
        "wholesale_savings": float(ours.metered.savings.sum()),
        "incentives_paid": float(ours.paid.sum()),
        "aggregator_profit": float(ours.profit.sum()),
        "consumer_savings": float(ours.consumer_savings.sum()),
    }
