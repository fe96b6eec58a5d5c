"""Distributions of the risk type γ: the money that a customer asks per unit of risk."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
import scipy  # which imports scipy.special, a slow one, only on first use
from numpy.typing import ArrayLike

from laxity.errors import InputError
from laxity.timeline import Floats

LARGEST_SIGMA = 5.0
MOST_BINS = 1000


class Prior(ABC):
    """A continuous distribution on γ ≥ 0."""

    @abstractmethod
    def cdf(self, gamma: ArrayLike) -> Floats:
        """The share of customers who ask at most `gamma`."""

    @abstractmethod
    def quantile(self, share: ArrayLike) -> Floats:
        """What the customer at that rank asks; the inverse of `cdf`."""

    @abstractmethod
    def scaled(self, factor: float) -> "Prior":
        """The same customers, all asking `factor` times as much."""

    @abstractmethod
    def _best_offer(self, worth: Floats) -> Floats:
        """The x ≥ 0 that maximises F(x)·(worth − x)."""

    @abstractmethod
    def _bends(self) -> Floats:
        """Ascending points between which F is convex or concave. Past the last, F is 1 to within 1e-12."""


class _PiecewiseUniform(Prior):
    @property
    @abstractmethod
    def _knots(self) -> tuple[Floats, Floats]:
        """The edges, and F at each."""

    def cdf(self, gamma: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(gamma, dtype=float), *self._knots))

    def quantile(self, share: ArrayLike) -> Floats:
        edges, below = self._knots
        rank = np.clip(np.asarray(share, dtype=float), np.finfo(float).tiny, 1.0)
        upper = np.searchsorted(below, rank)  # never an empty bin
        inside = (rank - below[upper - 1]) / (below[upper] - below[upper - 1])
        return np.asarray(edges[upper - 1] + inside * (edges[upper] - edges[upper - 1]))

    def _best_offer(self, worth: Floats) -> Floats:
        edges, below = self._knots
        best, best_profit = np.zeros_like(worth), np.zeros_like(worth)
        for i in np.flatnonzero(np.diff(below) > 0):
            density = (below[i + 1] - below[i]) / (edges[i + 1] - edges[i])
            offer = np.clip((worth + edges[i] - below[i] / density) / 2, edges[i], edges[i + 1])
            profit = (below[i] + density * (offer - edges[i])) * (worth - offer)
            best = np.where(profit > best_profit, offer, best)
            best_profit = np.maximum(profit, best_profit)
        return best

    def _bends(self) -> Floats:
        edges, below = self._knots
        return edges[: np.searchsorted(below, 1.0) + 1]


@dataclass(frozen=True)
class Uniform(_PiecewiseUniform):
    """γ is uniform on [0, maximum]."""

    maximum: float

    def __post_init__(self) -> None:
        _require_positive("Uniform: maximum", self.maximum)

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        return np.array([0.0, self.maximum]), np.array([0.0, 1.0])

    def scaled(self, factor: float) -> "Uniform":
        return Uniform(self.maximum * factor)


@dataclass(frozen=True)
class Histogram(_PiecewiseUniform):
    """γ falls between `edges[i]` and `edges[i + 1]` in proportion to `weights[i]`, evenly within a bin."""

    edges: Sequence[float] | Floats
    weights: Sequence[float] | Floats

    def __post_init__(self) -> None:
        try:
            edges, weights = np.asarray(self.edges, dtype=float), np.asarray(self.weights, dtype=float)
        except (TypeError, ValueError):
            raise InputError("Histogram: edges and weights must be lists of numbers.") from None
        if weights.ndim != 1 or edges.shape != (weights.size + 1,) or not 0 < weights.size <= MOST_BINS:
            raise InputError(f"Histogram: give 1 to {MOST_BINS} weights, and one more edge than weights.")
        if not (np.isfinite(edges).all() and edges[0] >= 0 and (np.diff(edges) > 0).all()):
            raise InputError("Histogram: the edges must start at 0 or more, and each must exceed the last.")
        if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.sum() > 0):
            raise InputError("Histogram: the weights must be 0 or more, and not all 0.")
        object.__setattr__(self, "edges", tuple(edges.tolist()))
        object.__setattr__(self, "weights", tuple(weights.tolist()))

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        below = np.concatenate([[0.0], np.cumsum(self.weights)])
        return np.array(self.edges), below / below[-1]

    def scaled(self, factor: float) -> "Histogram":
        return Histogram(np.array(self.edges) * factor, self.weights)


@dataclass(frozen=True)
class LogNormal(Prior):
    """ln γ is normal, with mean ln `median` and standard deviation `sigma`."""

    median: float
    sigma: float

    def __post_init__(self) -> None:
        _require_positive("LogNormal: median", self.median)
        _require_positive("LogNormal: sigma", self.sigma)
        if self.sigma > LARGEST_SIGMA:
            raise InputError(f"LogNormal: sigma is {self.sigma}, but may be {LARGEST_SIGMA:g} at most.")

    def cdf(self, gamma: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            logarithm = np.log(np.maximum(np.asarray(gamma, dtype=float), 0.0) / self.median)
        return np.asarray(scipy.special.ndtr(logarithm / self.sigma))

    def quantile(self, share: ArrayLike) -> Floats:
        return np.asarray(
            self.median * np.exp(self.sigma * scipy.special.ndtri(np.asarray(share, dtype=float)))
        )

    def scaled(self, factor: float) -> "LogNormal":
        return LogNormal(self.median * factor, self.sigma)

    def _best_offer(self, worth: Floats) -> Floats:
        # F is log-concave, so x + F/f rises and meets `worth` once: bisect on the standard score.
        high = np.log(np.maximum(worth, np.finfo(float).tiny) / self.median) / self.sigma
        low = np.minimum(high, 0.0) - 10.0 - 10.0 / self.sigma
        for _ in range(64):
            score = (low + high) / 2
            mills_ratio = math.sqrt(math.pi / 2) * scipy.special.erfcx(
                -np.minimum(score, 25.0) / math.sqrt(2)
            )
            too_high = self.median * np.exp(self.sigma * score) * (1 + self.sigma * mills_ratio) > worth
            low, high = np.where(too_high, low, score), np.where(too_high, score, high)
        return np.where(worth > 0, self.median * np.exp(self.sigma * low), 0.0)

    def _bends(self) -> Floats:
        return self.median * np.exp([-(self.sigma**2), 7.1 * self.sigma])


def _require_positive(what: str, number: float) -> None:
    if not (isinstance(number, Real) and 0 < number < math.inf):
        raise InputError(f"{what} must be a finite number above 0, not {number!r}.")
