"""Designing and scoring a menu, on arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from laxity.customers.priors import Prior
from laxity.errors import InputError
from laxity.menus import deadline_aware
from laxity.menus.constraints import check_menu
from laxity.menus.evaluation import profit_of
from laxity.menus.problem import Problem, checked_array, checked_problem, checked_table
from laxity.menus.single_crossing import (
    closed_form,
    concave_profit,
    designed_afresh,
    single_crossing,
    without_deadlines,
)
from laxity.timeline import Floats

MOST_MODES = 288
MOST_ENTRIES = 250_000
_RESTART_BELOW = 0.75


@dataclass(frozen=True, eq=False)
class Menu:
    """`incentives[t, m]` is the pay for m epochs of laxity on arrival in epoch t.

    `expected_profit` is its weighted sum over the rows. No menu that meets the same caps, of any shape,
    earns more than `upper_bound`.
    """

    incentives: Floats
    expected_profit: float
    upper_bound: float


def design_menu(
    values: ArrayLike,
    prior: Prior,
    risk: ArrayLike | None = None,
    deadlines: ArrayLike | None = None,
    diminishing: bool = True,
    *,
    previous: ArrayLike | None = None,
    effort: str = "normal",
) -> Menu:
    """The menu that earns most from customers who take argmax over m of incentives[t, m] − γ·risk[m].

    values:      (T, M+1), what the aggregator saves in each mode; values[:, 0] is 0.
    prior:       the distribution of γ, in money per unit of risk.
    risk:        (M+1,) or (T, M+1), rising from 0; by default risk[m] = m.
    deadlines:   (T, M+1), the weight of customers who arrive at t and can offer d epochs at most. Giving it
                 selects the deadline-aware design; without it, this is the paper's single-crossing program.
    diminishing: keep incentives[t, m] ≤ incentives[t − 1, m + 1], so that waiting never pays.
    previous:    (M+1,), the row posted just before the first, which caps it.
    effort:      "quick", "normal" or "thorough"; trades time for profit in the deadline-aware design.
    """
    problem = checked_problem(values, prior, risk, deadlines, diminishing, previous)
    if not isinstance(effort, str) or effort not in deadline_aware.EFFORTS:
        raise InputError(f"effort is {effort!r}. Choose one of {', '.join(deadline_aware.EFFORTS)}.")
    if problem.modes > MOST_MODES or problem.values.size > MOST_ENTRIES:
        raise InputError(
            f"values has {problem.rows:,} rows and {problem.modes:,} modes; the limits are {MOST_MODES} "
            f"modes and {MOST_ENTRIES:,} entries. Use longer epochs, or design in parts joined by `previous`."
        )
    if deadlines is None:
        free = closed_form(problem)
        incentives = single_crossing(problem, free).incentives
        profit = profit_of(problem, incentives)
        ceiling = max(concave_profit(problem, free), profit)  # they can be equal, but for rounding
    else:
        search = deadline_aware.deadline_aware(problem, deadline_aware.EFFORTS[effort])
        incentives, profit = search.incentives, profit_of(problem, search.incentives)
        ceiling = deadline_aware.bound(problem, search, deadline_aware.EFFORTS[effort])
    check_menu(problem, incentives, concave=deadlines is None)
    return Menu(incentives, profit, ceiling)


def expected_profit(
    incentives: ArrayLike,
    values: ArrayLike,
    prior: Prior,
    risk: ArrayLike | None = None,
    deadlines: ArrayLike | None = None,
) -> float:
    """The exact expected profit of any menu, summed over its rows. Arguments are as in `design_menu`."""
    problem = checked_problem(values, prior, risk, deadlines)
    menu = checked_table("incentives", checked_array("incentives", incentives, problem.values.shape))
    return profit_of(problem, menu)


def menu_to_post(problem: Problem, design: str, effort: str) -> Floats:
    """The checked incentives of a program's design, as the next in a chain of posted menus."""
    if design == "deadline-aware":
        incentives = deadline_aware.deadline_aware(problem, deadline_aware.EFFORTS[effort]).incentives
        check_menu(problem, incentives, concave=False)
        return incentives
    paper = without_deadlines(problem)
    free = closed_form(paper)
    capped = single_crossing(paper, free)
    check_menu(paper, capped.incentives, concave=True)
    if not np.isfinite(paper.first_cap).any() or capped.profit >= _RESTART_BELOW * concave_profit(
        paper, free
    ):
        return capped.incentives
    # Concave menus that cap each other can grow only slowly, and never from zero: one flat day would end the
    # program. So when the cap costs too much, design afresh and cut only the entries that it reaches.
    restarted = designed_afresh(paper, free)
    if capped.profit >= _RESTART_BELOW * profit_of(paper, restarted):
        return capped.incentives
    check_menu(paper, restarted, concave=False)
    return restarted


def posted_in_turn(
    design: Callable[[Problem], Floats],
    problems: Sequence[Problem],
    posts: Sequence[int],
    previous: Floats | None,
) -> Floats:
    """The first `posts` rows of each problem's menu, every menu capped by the last row posted before it."""
    posted = []
    for problem, count in zip(problems, posts, strict=True):
        posted.append(design(replace(problem, previous=previous))[:count])
        previous = posted[-1][-1]
    return np.concatenate(posted)
