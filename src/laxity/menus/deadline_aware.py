"""The design for customers with real deadlines.

Subgradient steps on the Lagrangian relaxation propose the shapes of the rows; a QP then finds the best menu
of that shape that keeps the caps, and its multipliers propose the next shape.
"""

from dataclasses import dataclass, replace

import numpy as np

from laxity.menus.baselines import share_of_value
from laxity.menus.constraints import excess_over_caps
from laxity.menus.evaluation import hull_parents, profit_of
from laxity.menus.problem import Problem
from laxity.menus.quadratic import Solution, best_on_trees
from laxity.menus.relaxation import Relaxed, admissible, relax, slope_grid, upper_bound
from laxity.menus.single_crossing import closed_form, single_crossing, without_deadlines
from laxity.timeline import Floats


@dataclass(frozen=True)
class Effort:
    steps: int  # of the subgradient method
    last_step: float  # as a share of the first
    slopes: int
    starts: int  # relaxed menus handed to the QP
    reshapes: int  # further QPs from each
    models: int  # QPs for one shape, unless the prior is uniform
    bound_slopes: int


EFFORTS = {
    "quick": Effort(steps=6, last_step=0.5, slopes=32, starts=1, reshapes=0, models=2, bound_slopes=64),
    "normal": Effort(steps=20, last_step=0.15, slopes=32, starts=1, reshapes=2, models=2, bound_slopes=256),
    "thorough": Effort(
        steps=600, last_step=0.01, slopes=96, starts=6, reshapes=6, models=4, bound_slopes=2048
    ),
}

_FULL_EFFORT_SIZE = 96 * 48**3  # rows × modes³; past it, steps and grids thin out to keep the time in bounds
_UNCOUPLED_SLOPES = 512
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Search:
    """The best menu found, and what `bound` needs."""

    incentives: Floats
    multipliers: Floats
    typical_slope: float


def deadline_aware(problem: Problem, effort: Effort) -> Search:
    zeros = np.zeros_like(problem.values)
    if problem.values.max() <= 0 or not problem.weights.any():
        return Search(zeros, zeros, 0.0)
    effort = _affordable(problem, effort)
    # A trace of weight on every deadline keeps the entries that nobody is expected to take from drifting.
    padded = replace(problem, weights=problem.weights + 1e-7 * problem.weights.mean())
    paper = without_deadlines(problem)
    simple = [single_crossing(paper).incentives, share_of_value(problem)]
    typical = _typical_slope(paper)
    coupled = problem.diminishing and (problem.rows > 1 or problem.previous is not None)
    slopes = slope_grid(problem, typical, effort.slopes if coupled else max(effort.slopes, _UNCOUPLED_SLOPES))

    simple_profits = [profit_of(padded, menu) for menu in simple]
    starts, multipliers = _descend(padded, slopes, effort, max(simple_profits))
    found = [_climb(padded, start.incentives, slopes, effort, start) for start in starts]
    close = 0.98 * max(solution.profit for solution in found)
    found += [
        _climb(padded, menu, slopes, effort)
        for menu, profit in zip(simple, simple_profits, strict=True)
        if coupled and profit > close
    ]
    menus = [zeros, *(solution.incentives for solution in found), *simple]
    return Search(max(menus, key=lambda menu: profit_of(problem, menu)), multipliers, typical)


def bound(problem: Problem, search: Search, effort: Effort) -> float:
    if search.typical_slope == 0:
        return 0.0
    slopes = slope_grid(problem, search.typical_slope, _affordable(problem, effort).bound_slopes)
    return upper_bound(problem, search.multipliers, slopes)


def _affordable(problem: Problem, effort: Effort) -> Effort:
    thinning = max(1.0, problem.rows * problem.modes**3 / _FULL_EFFORT_SIZE)
    return replace(
        effort,
        steps=max(3, round(effort.steps / thinning)),
        reshapes=round(effort.reshapes / thinning**0.5),
        bound_slopes=max(48, round(effort.bound_slopes / thinning)),
    )


def _typical_slope(paper: Problem) -> float:
    first_slopes = closed_form(paper)[:, 1] / paper.risk[:, 1]
    if first_slopes.any():
        return float(first_slopes[first_slopes > 0].mean())
    return float((paper.values[:, 1:] / paper.risk[:, 1:]).max())


def _descend(problem: Problem, slopes: Floats, effort: Effort, target: float) -> tuple[list[Relaxed], Floats]:
    """Lowers the relaxation's value. Returns its lowest point in each stretch, and the best multipliers."""
    row_weight = problem.weights.sum(axis=1)
    # A cap between busy rows is worth more than one between quiet rows, so its multiplier moves faster.
    pace = np.minimum(row_weight, np.append(row_weight[0], row_weight[:-1]))[:, None] ** 0.6
    multipliers = best_multipliers = direction = np.zeros_like(problem.values)
    lowest = np.inf
    stretches: dict[int, Relaxed] = {}
    for step in range(effort.steps):
        relaxed = relax(problem, multipliers, slopes)
        stretch = step * effort.starts // effort.steps
        if stretch not in stretches or relaxed.value < stretches[stretch].value:
            stretches[stretch] = relaxed
        if relaxed.value < lowest:
            lowest, best_multipliers = relaxed.value, multipliers
        excess = excess_over_caps(problem, relaxed.incentives)
        excess[(excess < 0) & (multipliers <= 0)] = 0.0
        size = float((pace * excess**2).sum())
        if size <= 0:
            break
        direction = (direction + excess) / 2
        gap = max(relaxed.value - target, 0.02 * abs(relaxed.value))
        length = 1.5 * effort.last_step ** ((step + 1) / effort.steps) * gap / size
        multipliers = admissible(problem, multipliers + length * pace * direction)
    return list(stretches.values()), best_multipliers


def _climb(
    problem: Problem, menu: Floats, slopes: Floats, effort: Effort, relaxed: Relaxed | None = None
) -> Solution:
    parents = hull_parents(menu, problem.risk) if relaxed is None else relaxed.parents
    best = latest = best_on_trees(problem, parents, menu, effort.models)
    for _ in range(effort.reshapes):
        if not latest.multipliers.any():
            break
        # A QP's optimum has many equal slopes, so it fits many trees. A nudge picks one that leads further.
        towards = relax(problem, admissible(problem, latest.multipliers), slopes).incentives
        nudged = latest.incentives + _NUDGE * (towards - latest.incentives)
        latest = best_on_trees(problem, hull_parents(nudged, problem.risk), nudged, effort.models)
        best = max(best, latest, key=lambda solution: solution.profit)
    return best
