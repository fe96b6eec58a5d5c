"""The paper's design: concave menus, for customers who can offer any laxity."""

from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression

from laxity.menus.constraints import excess_over_caps
from laxity.menus.evaluation import chain_parents, profit_of
from laxity.menus.problem import Problem
from laxity.menus.quadratic import Solution, best_on_trees
from laxity.timeline import Floats

_BLURS = [0.25 / 2**halvings for halvings in range(12)]


def without_deadlines(problem: Problem) -> Problem:
    """The problem as the paper sees it: every row weighs 1, and anyone can offer the largest mode."""
    weights = np.zeros_like(problem.weights)
    weights[:, -1] = 1.0
    return replace(problem, weights=weights)


def closed_form(problem: Problem) -> Floats:
    """The best of all menus when there are no deadlines and rows are independent.

    Each slope x maximises F(x)·(s − x), where s is the slope of the values' least concave majorant.
    """
    risk_steps = np.diff(problem.risk)
    worth = np.diff(problem.values) / risk_steps
    majorant = np.array(
        [
            isotonic_regression(row, weights=steps, increasing=False).x
            for row, steps in zip(worth, risk_steps, strict=True)
        ]
    )
    incentives = np.zeros_like(problem.values)
    incentives[:, 1:] = np.cumsum(problem.prior._best_offer(majorant) * risk_steps, axis=1)
    return incentives


def single_crossing(problem: Problem) -> Solution:
    """`problem` has all its weight on the largest mode."""
    free = closed_form(problem)
    if excess_over_caps(problem, free).max() <= 0:
        return Solution(free, profit_of(problem, free), np.zeros_like(free))
    found = best_on_trees(problem, chain_parents(free.shape), free, _BLURS)
    return found if found.profit > 0 else replace(found, incentives=np.zeros_like(free), profit=0.0)
