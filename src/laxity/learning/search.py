"""Learning with no model of the customer: try a menu for a day, and watch the profit.

A trial pays a share of the value. Five knobs set the logit of that share: its level, its trend with the
value, its trend with the laxity, and two for its swing over the day. Where waiting would then pay more, a
sixth knob sets how far the earlier offer is raised rather than the later one cut.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import special

from laxity.learning.learner import Choices, Design, Learner
from laxity.menus.constraints import check_menu, raised, repaired
from laxity.menus.problem import Problem
from laxity.timeline import Floats

_KNOBS = 6
_RANGE = np.array([1.5, 0.75, 0.75, 0.75, 0.75, 1.5])  # how widely each knob is worth turning
_MEMORY_DAYS = 40
_PROBE = 0.3  # of the range


def _half_of_the_value() -> Floats:
    return np.zeros(_KNOBS)


def _random_knobs(rng: np.random.Generator) -> Floats:
    return _RANGE * rng.standard_normal(_KNOBS)


@dataclass(frozen=True, eq=False)
class _Search(Learner):
    best: Floats = field(default_factory=_half_of_the_value)
    trial: Floats = field(default_factory=_half_of_the_value)

    def menu(self, problem: Problem, clock: Floats, design: Design, *, explore: bool = True) -> Floats:
        level, by_value, by_laxity, night, morning, lift = self.trial if explore else self.best
        values = np.maximum(problem.values[:, 1:], 0.0)
        relative = np.log(np.maximum(values / (values.mean() or 1.0), 0.05))
        turn = 2 * np.pi * clock[:, None]
        logit = level + by_value * relative + by_laxity * np.linspace(-1, 1, problem.modes)
        share = special.expit(logit + night * np.cos(turn) + morning * np.sin(turn))
        wanted = np.column_stack([np.zeros(problem.rows), share * values])
        cut = repaired(problem, wanted)
        incentives = repaired(problem, cut + special.expit(lift) * (raised(problem, wanted) - cut))
        check_menu(problem, incentives, concave=False)
        return incentives


@dataclass(frozen=True, eq=False)
class PlainSearch(_Search):
    """The paper's brute force: a fresh random menu every day, remembering the one that did best."""

    best_score: float = -np.inf

    @classmethod
    def starting(cls, rng: np.random.Generator) -> Self:
        """The first trial is as blind as the rest."""
        return cls(trial=_random_knobs(rng))

    def after(self, choices: Choices, days: float, rng: np.random.Generator) -> Self:
        score, on_offer = _outcome(choices)
        updated = replace(self, trial=_random_knobs(rng))
        if on_offer > 0 and score > self.best_score:
            return replace(updated, best=self.trial, best_score=score)
        return updated


@dataclass(frozen=True, eq=False)
class GradientSearch(_Search):
    """Tries small opposite changes on alternate days, regresses the profit on them, and walks uphill."""

    history: Floats = field(
        default_factory=lambda: np.empty((0, _KNOBS + 2))
    )  # knobs, log value on offer, score
    trials: int = 0

    def after(self, choices: Choices, days: float, rng: np.random.Generator) -> Self:
        score, on_offer = _outcome(choices)
        if on_offer <= 0:
            return self
        history = np.vstack([self.history, [*self.trial, np.log(on_offer), score]])[-_MEMORY_DAYS:]
        best = np.clip(self.best + self._step(history), -3 * _RANGE, 3 * _RANGE)
        change = self.best - self.trial
        if self.trials % 2 == 0:
            change = _PROBE * _RANGE * rng.choice([-1.0, 1.0], _KNOBS) / (1 + self.trials / 50) ** 0.25
        return replace(self, best=best, trial=best + change, history=history, trials=self.trials + 1)

    def _step(self, history: Floats) -> Floats:
        knobs, level, scores = history[:, :_KNOBS], history[:, -2], history[:, -1]
        if len(history) < 3 or not scores.any():
            # With nobody joining there is no slope to follow, and paying more is the only way to find one.
            return np.zeros(_KNOBS) if scores.any() else np.array([0.1] + [0.0] * (_KNOBS - 1))
        # Customers join more readily when the day's prices spread widely; `level` takes that out of the
        # comparison.
        features = np.column_stack([(knobs - self.best) / _RANGE, level])
        weights = 0.9 ** np.arange(len(history))[::-1]
        features -= np.average(features, axis=0, weights=weights)
        gains = (scores - np.average(scores, weights=weights)) / np.abs(scores).mean()
        weighted = features.T * weights
        slope = np.linalg.solve(weighted @ features + 0.05 * np.eye(_KNOBS + 1), weighted @ gains)[:_KNOBS]
        return np.asarray(_RANGE * np.clip(0.15 * slope / (1 + self.trials / 30), -0.05, 0.05))


def _outcome(choices: Choices) -> tuple[float, float]:
    """The profit as a share of the value that the arrivals could have given, and that value per arrival."""
    taken = np.arange(len(choices.modes)), choices.modes
    on_offer = float((choices.deadlines * np.maximum.accumulate(choices.values, axis=1)).sum())
    if on_offer <= 0:
        return 0.0, 0.0
    return float((choices.values[taken] - choices.offers[taken]).sum()) / on_offer, on_offer / len(
        choices.modes
    )
