"""An estimate of the prior from menus shown and modes taken.

The prior is a histogram on a logarithmic grid. Its log-weights have a Gaussian-process prior centred on the
assumed distribution, so thin data gives a smooth estimate. Refitting with that centre and the data both
perturbed gives a plausible alternative: many of them measure the uncertainty, and designing for one of them
explores.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy import special
from threadpoolctl import ThreadpoolController

from laxity.customers.priors import Histogram, Prior
from laxity.learning.evidence import interval_counts
from laxity.learning.learner import Choices, Design, Learner
from laxity.menus.problem import Problem
from laxity.timeline import Floats

HALF_LIFE_DAYS = 14.0

_BINS_PER_DOUBLING = 5
_DOUBLINGS = 9  # each way from the assumed median
_MARKS_PER_BIN = 3
_EXPLORATION = 0.5  # of the estimate's own uncertainty
_BOLD_DAYS = 0.3
_SURPRISE = 25.0  # in log-likelihood; chance alone gives about 10
_TESTED = 5.0  # customers whose answers must turn on a slope, or a steeper one, for it to count as tried
_NEGLIGIBLE = 1e-4  # customers; a forgotten count below it is dropped


def _relative_edges() -> Floats:
    """The first bin is for those who ask nothing, and the last for those who never join."""
    steps = (
        np.arange(-_DOUBLINGS * _BINS_PER_DOUBLING, _DOUBLINGS * _BINS_PER_DOUBLING + 1) / _BINS_PER_DOUBLING
    )
    return np.concatenate([[0.0, 2.0 ** -(2 * _DOUBLINGS)], 2.0**steps, [2.0 ** (2 * _DOUBLINGS)]])


@dataclass(frozen=True, eq=False)
class Estimator(Learner):
    edges: Floats
    centre: Floats  # log-weights before any data
    marks: Floats  # a finer grid, on which intervals are counted
    counts: Floats  # [lower mark, upper mark], faded with age
    half_life_days: float = HALF_LIFE_DAYS
    trial: Prior | None = None  # what the next menus are designed for

    @classmethod
    def assuming(cls, prior: Prior, half_life_days: float = HALF_LIFE_DAYS) -> Self:
        median = float(prior.quantile(0.5))
        edges = median * _relative_edges()
        # Half of the belief is spread evenly over the bins, so that no γ is ruled out by a wrong assumption.
        weights = (np.diff(prior.cdf(edges)) + 1 / (len(edges) - 1)) / 2
        weights[-1] += 0.02
        fine = np.linspace(edges[1:-1], edges[2:], _MARKS_PER_BIN, endpoint=False).T.ravel()
        marks = np.concatenate([[0.0], fine, edges[-1:]])
        return cls(edges, np.log(weights), marks, np.zeros((len(marks), len(marks))), half_life_days)

    @cached_property
    def estimate(self) -> Histogram:
        return Histogram(self.edges, special.softmax(self._log_weights))

    def plausible(self, rng: np.random.Generator, spread: float = 1.0) -> Histogram:
        """A prior that the data could also have come from."""
        _, counts = self._data
        centre = self.centre + spread * _process(len(self.centre))[0] @ rng.standard_normal(len(self.centre))
        redrawn = rng.gamma(counts / spread**2) * spread**2
        return Histogram(self.edges, special.softmax(self._fit(centre, redrawn, self._log_weights)))

    def menu(self, problem: Problem, clock: Floats, design: Design, *, explore: bool = True) -> Floats:
        if self.counts.any():
            problem = replace(problem, prior=self.trial if explore and self.trial else self.estimate)
        return design(problem)

    def after(self, choices: Choices, days: float, rng: np.random.Generator) -> Self:
        earlier = self.aged(days)
        updated = earlier.including(choices)
        news = replace(self, counts=updated.counts - earlier.counts)
        # If no one prior explains old and new choices together, customers have changed: the old ones fade
        # now.
        apart, together = (
            sum(e._log_likelihood(e._log_weights) for e in es) for es in ([earlier, news], [updated])
        )
        if apart - together > _SURPRISE:
            updated = replace(
                self, counts=earlier.counts * (_SURPRISE / (apart - together)) ** 2 + news.counts
            )
        return replace(updated, trial=updated._hopeful(updated.plausible(rng, _EXPLORATION), rng))

    def aged(self, days: float) -> Self:
        counts = self.counts * 0.5 ** (days / self.half_life_days)
        return replace(self, counts=np.where(counts < _NEGLIGIBLE, 0.0, counts))

    def including(self, choices: Choices, weights: Floats | None = None) -> Self:
        """With these choices added, each counting for its weight."""
        unknown_deadlines = bool((choices.deadlines.max(axis=1, initial=0.0) < 1).any())
        updated = self
        for _ in range(8 if unknown_deadlines else 1):  # EM over the deadlines
            below = updated.estimate.cdf(self.marks) if unknown_deadlines else np.zeros(len(self.marks))
            updated = replace(self, counts=self.counts + interval_counts(choices, self.marks, below, weights))
        return updated

    def _hopeful(self, prior: Histogram, rng: np.random.Generator) -> Histogram:
        """Offers show nothing of those who ask more, so a trial supposes that many ask only a little more.

        On some days it supposes that all do. That can cost, but milder trials can stall for good.
        """
        turning = (self.counts.sum(axis=0) + self.counts.sum(axis=1))[:-1]
        tried = self.marks[:-1][np.cumsum(turning[::-1])[::-1] >= _TESTED]
        first = int(np.searchsorted(self.edges, tried.max(initial=0.0)))
        hope, bins = (1.0, 3) if rng.random() < _BOLD_DAYS else (0.5, 2 * _BINS_PER_DOUBLING)
        weights, reach = np.array(prior.weights), slice(first, first + bins)
        if reach.stop < len(weights):
            moved = hope * weights[reach.stop :].sum()
            weights[reach.stop :] *= 1 - hope
            weights[reach] += moved / bins
        return Histogram(self.edges, weights)

    @cached_property
    def _data(self) -> tuple[Floats, Floats]:
        """For each interval seen, the share of every bin that lies in it, and its count."""
        below = np.clip((self.marks[:, None] - self.edges[:-1]) / np.diff(self.edges), 0.0, 1.0)
        low, high = np.nonzero(self.counts)
        return below[high] - below[low], self.counts[low, high]

    @cached_property
    def _log_weights(self) -> Floats:
        return self._fit(self.centre, self._data[1], self.centre)

    def _log_likelihood(self, log_weights: Floats, counts: Floats | None = None) -> float:
        inside, seen = self._data
        return float(
            (seen if counts is None else counts) @ np.log(inside @ special.softmax(log_weights) + 1e-300)
        )

    def _fit(self, centre: Floats, counts: Floats, start: Floats) -> Floats:
        # The matrices are small, and BLAS threads that wait for each other make a busy machine crawl.
        with _thread_pools().limit(limits=1):
            return self._climb(centre, counts, start)

    def _climb(self, centre: Floats, counts: Floats, start: Floats) -> Floats:
        """The most probable log-weights, by Fisher scoring with step halving."""
        inside, precision = self._data[0], _process(len(centre))[1]

        def log_posterior(log_weights: Floats) -> float:
            away = log_weights - centre
            return self._log_likelihood(log_weights, counts) - float(away @ precision @ away) / 2

        current, height = start, log_posterior(start)
        for _ in range(200):
            weights = special.softmax(current)
            scores = inside * weights / (inside @ weights + 1e-300)[:, None] - weights
            gradient = counts @ scores - precision @ (current - centre)
            step = np.linalg.solve(scores.T @ (counts[:, None] * scores) + precision, gradient)
            if gradient @ step < 1e-4:
                break
            step /= max(1.0, np.abs(step).max() / 2)
            while (new_height := log_posterior(current + step)) < height and np.abs(step).max() > 1e-9:
                step /= 2
            current, height = current + step, new_height
        return current


_thread_pools = cache(ThreadpoolController)


@cache
def _process(bins: int) -> tuple[Floats, Floats]:
    """The Cholesky factor of the log-weights' covariance, and its inverse covariance."""
    doublings = np.abs(np.subtract.outer(np.arange(bins), np.arange(bins))) / _BINS_PER_DOUBLING
    covariance: Floats = 2.0**2 * (1 + 1.5 * doublings) * np.exp(-1.5 * doublings) + 0.1**2 * np.eye(bins)
    covariance[[0, -1], [0, -1]] += 2.0**2  # the two end bins are kinds of their own
    return np.asarray(np.linalg.cholesky(covariance), float), np.asarray(np.linalg.inv(covariance), float)
