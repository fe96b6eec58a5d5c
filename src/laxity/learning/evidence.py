"""What choices say about the risk type: each confines it to an interval."""

import numpy as np

from laxity.learning.learner import Choices
from laxity.timeline import Floats


def type_intervals(choices: Choices) -> tuple[Floats, Floats]:
    """The least γ under each possible deadline, (n, M+1), and the greatest, (n,).

    γ is at least the steepest slope from the chosen mode to a higher open one, and at most the shallowest
    slope to it from a lower one. A customer who declines has no greatest; one who takes their largest mode,
    no least.
    """
    rows, modes = np.arange(len(choices.modes)), choices.modes
    beyond = np.arange(choices.offers.shape[1]) - modes[:, None]
    rise = choices.offers - choices.offers[rows, modes, None]
    slopes = rise / np.where(beyond == 0, 1.0, choices.risk - choices.risk[rows, modes, None])
    shown = np.isfinite(choices.offers)
    least = np.maximum.accumulate(np.where((beyond > 0) & shown, slopes, -np.inf), axis=1)
    return least, np.where((beyond < 0) & shown, slopes, np.inf).min(axis=1)


def interval_counts(choices: Choices, marks: Floats, share_below: Floats, weights: Floats | None) -> Floats:
    """counts[i, j]: how many customers have a γ between marks[i] and marks[j].

    An unknown deadline is shared out over the possible ones, by how well each explains the choice under
    `share_below`, the current F at the marks. The first mark is 0, and the second stands for "asks nothing".
    """
    least, greatest = type_intervals(choices)
    last = len(marks) - 1
    row, deadline = np.nonzero(choices.deadlines * (np.arange(least.shape[1]) >= choices.modes[:, None]))
    low = np.where(np.isinf(least[row, deadline]), 0, _nearest_mark(least[row, deadline], marks))
    high = np.where(np.isinf(greatest[row]), last, _nearest_mark(greatest[row], marks))
    chance = choices.deadlines[row, deadline] * (np.maximum(share_below[high] - share_below[low], 0.0) + 1e-4)
    chance /= np.bincount(row, chance)[row]
    if weights is not None:
        chance *= weights[row]
    # No γ explains a choice whose bounds cross. Its customer was nearly indifferent, somewhere between them.
    low, high = np.minimum(low, high), np.maximum(low, high)
    low = np.where(low == high, low - 1, low)
    counts = np.bincount(low * len(marks) + high, chance, minlength=len(marks) ** 2).reshape(len(marks), -1)
    counts[0, last] = 0.0  # says nothing
    return counts.astype(float)


def _nearest_mark(slopes: Floats, marks: Floats) -> np.ndarray:
    return np.searchsorted(np.sqrt(marks[1:-1] * marks[2:]), slopes) + 1
