"""The Lagrangian relaxation of diminishing payoffs: rows come apart, and their optima bound every menu.

multipliers[t, m] ≥ 0 is the price on I[t, m] ≤ I[t − 1, m + 1].
"""

from dataclasses import dataclass

import numpy as np

from laxity.customers.priors import Prior
from laxity.menus.problem import Problem
from laxity.timeline import Floats, Ints

_TAIL = 1e-12  # the share of customers beyond a prior's last bend
_ROUNDING = 1e-12  # of a row's largest sum; thousands of times the error in one addition


@dataclass(frozen=True, eq=False)
class Relaxed:
    value: float
    incentives: Floats
    parents: Ints
    optima: Floats  # of each row
    reward_to: Floats


def slope_grid(problem: Problem, typical: float, count: int) -> Floats:
    """Slopes from 0 to the steepest that can pay: evenly spaced near 0, and in ratio beyond `typical`."""
    bends = problem.prior._bends()
    top = min(float(bends[-1]), float((problem.values[:, 1:] / problem.risk[:, 1:]).max()))
    knee = min(typical, top) / 4
    slopes = knee * np.expm1(np.linspace(0.0, np.log1p(top / knee), count))
    # A best slope often sits on a histogram's edge, so the nearest grid point moves there.
    inside = bends[(bends > 0) & (bends < top)]
    slopes[np.abs(slopes[1:, None] - inside).argmin(axis=0) + 1] = inside
    return np.unique(slopes)


def relax(problem: Problem, multipliers: Floats, slopes: Floats, last: Relaxed | None = None) -> Relaxed:
    """The best rows with slopes on the grid, which starts at 0.

    `last` is an answer for the same problem and grid. Its rows are kept where their rewards have not changed.
    """
    from laxity.menus.screening import LEVELS_AT_ONCE, best_rows

    shape, reward_to, weight_to = (
        problem.values.shape,
        _reward_to(multipliers),
        np.cumsum(problem.weights, axis=1),
    )
    if last is None:
        rows, optima = np.arange(problem.rows), np.zeros(problem.rows)
        incentives, parents = np.zeros(shape), np.zeros(shape, dtype=np.int64)
    else:
        rows, optima = np.flatnonzero((reward_to != last.reward_to).any(axis=1)), last.optima.copy()
        incentives, parents = last.incentives.copy(), last.parents.copy()
    slopes = slopes.take(np.arange(len(slopes) + -len(slopes) % LEVELS_AT_ONCE), mode="clip")
    share = problem.prior.cdf(slopes)
    grid = np.array([slopes, share, slopes * share])
    steps = np.diff(grid, prepend=0.0)
    most_pay = slopes[-1] * problem.risk[:, -1]
    largest_sum = weight_to[:, -1] * share[-1] * (np.abs(np.diff(problem.values)).sum(axis=1) + most_pay)
    largest_sum += np.abs(np.diff(reward_to)).sum(axis=1) * most_pay
    table = np.empty((shape[1], shape[1] + 1, len(slopes)))
    given = problem.values, problem.risk, weight_to, reward_to, grid, steps, _ROUNDING * largest_sum
    best_rows(rows, *given, table, optima, incentives, parents)
    value = float(np.cumsum(optima)[-1]) + _first_caps_worth(problem, multipliers)
    return Relaxed(value, incentives, parents, optima, reward_to)


def upper_bound(problem: Problem, multipliers: Floats, slopes: Floats) -> float:
    """A bound on the profit of every menu that keeps the caps, whatever its slopes."""
    from laxity.menus.recurrence import solve_rows

    bends = problem.prior._bends()
    beyond = np.geomspace(slopes[-1], max(bends[-1], slopes[-1]), len(slopes) // 8 + 2)[1:-1]
    slopes = np.unique(np.concatenate([slopes, beyond, bends]))
    share = problem.prior.cdf(slopes)
    off_chord = _chord_error(problem.prior, slopes)
    # With F replaced by its chord, an edge's profit is a parabola, at most this far above its better end.
    per_risk = np.diff(share) * np.diff(slopes) / 4 + off_chord * slopes[1:]
    grid = np.array([slopes[:-1], share[:-1], slopes[1:], share[1:], per_risk, off_chord])
    multipliers, shape = admissible(problem, multipliers), problem.values.shape
    sums, table = (
        (np.cumsum(problem.weights, axis=1), _reward_to(multipliers)),
        np.zeros((shape[1], shape[1], len(off_chord))),
    )
    unused = np.zeros(shape), np.zeros(shape, dtype=np.int64)
    value = solve_rows(problem.values, problem.risk, *sums, grid, True, table, *unused)
    value += _first_caps_worth(problem, multipliers)
    reach = np.abs(np.diff(problem.values)).sum(axis=1) + slopes[-1] * problem.risk[:, -1]
    return value + 2 * _TAIL * float(problem.weights.sum(axis=1) @ reach)


def admissible(problem: Problem, multipliers: Floats) -> Floats:
    """The multipliers, lowered until no row gains by paying more than every customer asks.

    That holds when the rewards on modes m..M sum to no more than their weights, for every m. Slopes past the
    prior's last bend then add nothing, so a finite grid covers all menus.
    """
    tails = _tail_sums(np.maximum(multipliers, 0.0) * problem.capped)
    room = _tail_sums(problem.weights)
    for mode in range(problem.modes - 1, 0, -1):
        np.minimum(tails[1:, mode], room[:-1, mode + 1] + tails[:-1, mode + 1], out=tails[1:, mode])
    lowered = np.zeros_like(multipliers)
    lowered[:, 1:-1] = tails[:, 1:-1] - tails[:, 2:]
    return np.maximum(lowered, 0.0)


def _tail_sums(table: Floats) -> Floats:
    return np.cumsum(table[:, ::-1], axis=1)[:, ::-1].copy()


def _chord_error(prior: Prior, slopes: Floats) -> Floats:
    """F is convex or concave in a cell, so it strays from its chord by twice the middle's gap at most."""
    share, middle = prior.cdf(slopes), prior.cdf((slopes[:-1] + slopes[1:]) / 2)
    return np.asarray(np.abs(2 * middle - share[:-1] - share[1:]))


def _reward_to(multipliers: Floats) -> Floats:
    """Running sums of what the multipliers pay on each incentive, less what they charge."""
    rewards = -multipliers
    rewards[:-1, 2:] += multipliers[1:, 1:-1]
    return np.cumsum(rewards, axis=1)


def _first_caps_worth(problem: Problem, multipliers: Floats) -> float:
    capped = np.isfinite(problem.first_cap)
    return float(multipliers[0, capped] @ problem.first_cap[capped])
