"""The exact expected outcome of any menu.

A customer with deadline d chooses among the vertices of the upper hull of (r[m], I[m]) over m ≤ d. The vertex
before d on that hull is d's parent, and the parents of a row form a tree rooted at mode 0. A customer passes
along an edge exactly when their deadline lies below it in the tree and γ is at most its slope.
"""

import numpy as np

from laxity.customers.priors import Prior
from laxity.menus.problem import Problem
from laxity.timeline import Floats, Ints


def hull_parents(incentives: Floats, risk: Floats) -> Ints:
    """A parent is sought only on the hull so far, so that rounding cannot make edges cross."""
    parents = np.zeros(incentives.shape, dtype=np.int64)
    on_hull, modes = np.ones(incentives.shape, dtype=bool), np.arange(incentives.shape[1])
    for mode in modes[2:]:
        slopes = (incentives[:, mode, None] - incentives[:, :mode]) / (risk[:, mode, None] - risk[:, :mode])
        parents[:, mode] = np.where(on_hull[:, :mode], slopes, np.inf).argmin(axis=1)
        on_hull[:, :mode] &= modes[:mode] <= parents[:, mode, None]
    return parents


def chain_parents(shape: tuple[int, ...]) -> Ints:
    """The tree of a concave menu."""
    return np.tile(np.maximum(np.arange(shape[1]) - 1, 0), (shape[0], 1))


def along_edges(table: Floats, parents: Ints) -> Floats:
    """The change in `table` from each mode's parent to the mode, for modes 1 to M."""
    return (table - np.take_along_axis(table, parents, axis=1))[:, 1:]


def weight_below(weights: Floats, parents: Ints) -> Floats:
    """The weight of the deadlines whose path uses each edge, for modes 1 to M."""
    below, rows = weights.copy(), np.arange(len(weights))
    for mode in range(weights.shape[1] - 1, 0, -1):
        below[rows, parents[:, mode]] += below[:, mode]
    return below[:, 1:]


def expected_totals(
    amounts: Floats, incentives: Floats, prior: Prior, risk: Floats, weights: Floats
) -> Floats:
    """For each row, the weighted expectation of amounts[chosen mode]; amounts[:, 0] is 0."""
    parents = hull_parents(incentives, risk)
    passing = prior.cdf(along_edges(incentives, parents) / along_edges(risk, parents))
    return np.asarray((weight_below(weights, parents) * passing * along_edges(amounts, parents)).sum(axis=1))


def profit_of(problem: Problem, incentives: Floats) -> float:
    margins = problem.values - incentives
    return float(expected_totals(margins, incentives, problem.prior, problem.risk, problem.weights).sum())
