"""The design for customers with real deadlines.

Subgradient steps on the Lagrangian relaxation propose the shapes of the rows; a QP then finds the best menu
of that shape that keeps the caps, and its multipliers propose the next shape.
"""

from dataclasses import dataclass, replace

import numpy as np

from laxity.customers.priors import Uniform
from laxity.menus.baselines import share_of_value
from laxity.menus.constraints import excess_over_caps, raised, repaired
from laxity.menus.evaluation import hull_parents, profit_of
from laxity.menus.problem import Problem
from laxity.menus.quadratic import Solution, best_between, best_on_trees
from laxity.menus.relaxation import Relaxed, admissible, relax, slope_grid, upper_bound
from laxity.menus.single_crossing import closed_form, designed_afresh, single_crossing, without_deadlines
from laxity.timeline import Floats


@dataclass(frozen=True)
class Effort:
    steps: int  # of the subgradient method
    last_step: float  # as a share of the first
    slopes: int
    starts: int  # relaxed menus handed to the QP
    reshapes: int  # further QPs from each
    bound_slopes: int


EFFORTS = {
    "quick": Effort(steps=6, last_step=0.5, slopes=32, starts=1, reshapes=1, bound_slopes=64),
    "normal": Effort(steps=20, last_step=0.15, slopes=32, starts=1, reshapes=2, bound_slopes=256),
    "thorough": Effort(steps=600, last_step=0.01, slopes=96, starts=6, reshapes=6, bound_slopes=2048),
}

_FULL_EFFORT_SIZE = 96 * 48**3  # rows × modes³; past it, steps and grids thin out to keep the time in bounds
_UNCOUPLED_SLOPES = 512
_NUDGE = 1e-3
_FIRST_BLUR = 0.2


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
    free = closed_form(paper)
    # The last bits of this menu steer the search: the quicker program would lead it to other menus.
    simple = [single_crossing(paper, free, every_mode=True).incentives, share_of_value(problem)]
    if np.isfinite(problem.first_cap).any():
        # One low entry in the menu before holds every concave menu down, and the search would follow it.
        simple.append(designed_afresh(paper, free))
    typical = _typical_slope(paper, free)
    coupled = problem.capped.any()
    slopes = slope_grid(problem, typical, effort.slopes if coupled else max(effort.slopes, _UNCOUPLED_SLOPES))

    best_simple = max((_scored(padded, menu) for menu in simple), key=_profit)
    starts, repaired_best, multipliers = _descend(padded, slopes, effort, best_simple)
    found = [best_on_trees(padded, start.parents, start.incentives, [_FIRST_BLUR]) for start in starts]
    found = sorted([*found, repaired_best], key=_profit)[-effort.starts :]
    menus = [zeros, *(_climb(padded, start, slopes, effort).incentives for start in found), *simple]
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
        reshapes=max(1, round(effort.reshapes / thinning**0.5)),
        bound_slopes=max(48, round(effort.bound_slopes / thinning)),
    )


def _typical_slope(paper: Problem, free: Floats) -> float:
    first_slopes = free[:, 1] / paper.risk[:, 1]
    if first_slopes.any():
        return float(first_slopes[first_slopes > 0].mean())
    return float((paper.values[:, 1:] / paper.risk[:, 1:]).max())


def _descend(
    problem: Problem, slopes: Floats, effort: Effort, best: Solution
) -> tuple[list[Relaxed], Solution, Floats]:
    """Lowers the relaxation's value, given the best menu so far.

    Returns the lowest point of each stretch, the best menu after repairing those on the way, and the best
    multipliers. Under a prior with several peaks, the lowest point can be far from any good menu.
    """
    row_weight = problem.weights.sum(axis=1)
    # A cap between busy rows is worth more than one between quiet rows, so its multiplier moves faster.
    pace = np.minimum(row_weight, np.append(row_weight[0], row_weight[:-1]))[:, None] ** 0.6
    multipliers = best_multipliers = direction = np.zeros_like(problem.values)
    lowest, target = np.inf, best.profit
    stretches: dict[int, Relaxed] = {}
    relaxed = None
    for step in range(effort.steps):
        relaxed = relax(problem, multipliers, slopes, relaxed)
        stretch = step * effort.starts // effort.steps
        if stretch not in stretches or relaxed.value < stretches[stretch].value:
            stretches[stretch] = relaxed
        if relaxed.value < lowest:
            lowest, best_multipliers = relaxed.value, multipliers
        if not isinstance(problem.prior, Uniform):
            repairs = (
                _scored(problem, fix(problem, relaxed.incentives), multipliers) for fix in (repaired, raised)
            )
            best = max(best, *repairs, key=_profit)
        excess = excess_over_caps(problem, relaxed.incentives)
        excess[(excess < 0) & (multipliers <= 0)] = 0.0
        size = float((pace * excess**2).sum())
        if size <= 0:
            break
        direction = (direction + excess) / 2
        gap = max(relaxed.value - target, 0.02 * abs(relaxed.value))
        length = 1.5 * effort.last_step ** ((step + 1) / effort.steps) * gap / size
        multipliers = admissible(problem, multipliers + length * pace * direction)
    return list(stretches.values()), best, best_multipliers


def _climb(problem: Problem, start: Solution, slopes: Floats, effort: Effort) -> Solution:
    is_exact = isinstance(problem.prior, Uniform)  # a QP is then the problem itself, not a model of it
    best = start
    for blur in np.geomspace(_FIRST_BLUR / 2, 0.02, effort.reshapes * (1 if is_exact else 2)):
        # A QP's optimum has many equal slopes, so it fits many trees. A nudge picks one that leads further.
        towards = relax(problem, admissible(problem, best.multipliers), slopes).incentives
        nudged = best.incentives + _NUDGE * (towards - best.incentives)
        found = best_on_trees(problem, hull_parents(nudged, problem.risk), nudged, [blur])
        best = best_between(problem, best, found)
    return best


def _scored(problem: Problem, menu: Floats, multipliers: Floats | None = None) -> Solution:
    return Solution(
        menu, profit_of(problem, menu), np.zeros_like(menu) if multipliers is None else multipliers
    )


def _profit(solution: Solution) -> float:
    return solution.profit
