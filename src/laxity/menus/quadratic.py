"""The best menu whose hulls have a given shape, by quadratic programming.

With the trees fixed, profit is Σ W·F(y)·(ΔU − Δr·y) over the edges, where y is an edge's slope, and the order
of the slopes is linear in the incentives. A uniform F makes that a concave QP; on a chain it is the paper's.
Any other F is climbed through a series of quadratic models.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from laxity.customers.priors import Uniform
from laxity.menus.constraints import check_menu, repaired
from laxity.menus.edges import Edges, Rows
from laxity.menus.evaluation import along_edges, profit_of, weight_below
from laxity.menus.problem import Problem
from laxity.timeline import Floats, Ints

_STEP_LENGTHS = (0.5, 0.2)
_SETTLED = 1e-6  # relative gain at which climbing stops


@dataclass(frozen=True, eq=False)
class Solution:
    incentives: Floats
    profit: float
    multipliers: Floats  # what one more unit of each entry's cap would earn


def best_on_trees(problem: Problem, parents: Ints, start: Floats, blurs: Sequence[float]) -> Solution:
    """`start` has these trees but may break the caps. Unless F is uniform, one QP is solved for each blur."""
    program = _TreeProgram(problem, parents, start)
    if isinstance(problem.prior, Uniform):
        return program.solve(*program.uniform_model(problem.prior))
    best = program.solve(*program.local_model(start, blurs[0]))
    for blur in blurs[1:]:
        before = best.profit
        best = best_between(problem, best, program.solve(*program.local_model(best.incentives, blur)))
        if best.profit - before <= _SETTLED * abs(before) and blur < 0.01:
            break
    return best


def best_between(problem: Problem, here: Solution, there: Solution) -> Solution:
    """A line search. Whatever constraints both ends keep, so does every menu between them."""
    best = max(here, there, key=lambda solution: solution.profit)
    for step in _STEP_LENGTHS:
        trial = repaired(problem, here.incentives + step * (there.incentives - here.incentives))
        if (profit := profit_of(problem, trial)) > best.profit:
            best = Solution(trial, profit, there.multipliers)
    return Solution(best.incentives, best.profit, there.multipliers)


def tidied(problem: Problem, incentives: Floats, money_unit: float) -> Floats:
    """A solver's menu, checked, and then rid of what it is off by within its tolerance."""
    check_menu(problem, incentives, concave=False)
    return repaired(problem, np.where(incentives > 1e-7 * money_unit, incentives, 0.0))


def most_payable(problem: Problem, parents: Ints, enough: float) -> Floats:
    """How high the previous menu lets each entry be, given that no slope exceeds its parent's.

    From the first row in which all may reach `enough`, it is infinite.
    """
    most, cap = np.full(problem.values.shape, np.inf), problem.first_cap.tolist()
    for row in range(problem.rows):
        if min(cap) >= enough:
            break
        risk = problem.risk[row].tolist()
        for mode, parent in enumerate(parents[row].tolist()):
            if parent:
                cap[mode] = min(cap[mode], cap[parent] * risk[mode] / risk[parent])
        most[row] = np.minimum.accumulate(cap[::-1])[::-1]
        cap = [np.inf, *most[row, 2:].tolist(), np.inf]
    return most


class _TreeProgram:
    """The unknowns are the incentives of modes 1 to M."""

    def __init__(self, problem: Problem, parents: Ints, start: Floats) -> None:
        self.problem, self.parents = problem, parents
        self.risk_rise = along_edges(problem.risk, parents)
        self.worth = along_edges(problem.values, parents) / self.risk_rise
        self.mass = weight_below(problem.weights, parents) * self.risk_rise

        unknown = np.arange(problem.rows * problem.modes).reshape(problem.rows, problem.modes)
        family = (unknown[:, :1] + parents[:, 1:]).ravel()
        parent = np.where(parents[:, 1:].ravel() > 0, family - 1, -1)
        # A slope is at most that of the next child of the same parent, or for a last child, the parent's own.
        above, by_family = parent.copy(), np.argsort(family, kind="stable")
        siblings = np.diff(family[by_family]) == 0
        above[by_family[:-1][siblings]] = by_family[1:][siblings]
        self.edges = Edges(problem, start, parent, above, self.risk_rise.ravel(), self.worth.ravel())

        capped, money_unit = problem.capped[:, 1:], self.edges.money_unit
        later = unknown[1:][capped[1:]]
        self.caps = [
            Rows([unknown[0][capped[0]]], [1.0], problem.first_cap[1:][capped[0]] / money_unit),
            Rows([later, later - problem.modes + 1], [1.0, -1.0]),
        ]
        self.most = most_payable(problem, parents, money_unit)[:, 1:].ravel()

    def uniform_model(self, prior: Uniform) -> tuple[Floats, Floats]:
        """Each edge's profit as linear·y − curvature·y²/2."""
        return self.mass * self.worth / prior.maximum, 2 * self.mass / prior.maximum

    def local_model(self, incentives: Floats, blur: float) -> tuple[Floats, Floats]:
        """The same near a menu, from differences over `blur` times each slope, to bridge kinks in F."""
        slope = np.maximum(along_edges(incentives, self.parents) / self.risk_rise, 0.0)
        typical = float(np.average(slope, weights=self.mass + np.finfo(float).tiny)) or self.edges.slope_unit
        reach = blur * (slope + 0.1 * typical)
        centre = np.maximum(slope, reach)
        cdf = self.problem.prior.cdf
        below, at, above = (cdf(y) * (self.worth - y) for y in (centre - reach, centre, centre + reach))
        gradient = (above - below) / (2 * reach)
        # Where profit is flat or convex, this floor keeps a step to about the size of the slope itself.
        span = slope + typical
        floor = np.maximum(np.abs(gradient), 0.5 * cdf(span)) / span
        curvature = np.maximum((2 * at - above - below) / reach**2, floor)
        return self.mass * (gradient + curvature * centre), self.mass * curvature

    def solve(self, linear: Floats, curvature: Floats) -> Solution:
        problem = self.problem
        unknowns, prices = self.edges.maximise(linear.ravel(), curvature.ravel(), self.caps, self.most)
        incentives, multipliers = np.zeros(problem.values.shape), np.zeros(problem.values.shape)
        incentives[:, 1:] = unknowns.reshape(problem.rows, problem.modes)
        incentives = tidied(problem, incentives, self.edges.money_unit)
        multipliers[problem.capped] = prices
        return Solution(incentives, profit_of(problem, incentives), multipliers)
