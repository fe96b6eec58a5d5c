"""The rational customer."""

import numpy as np

from laxity.timeline import Floats, Ints


def choose_modes(
    offers: Floats, risk: Floats, gamma: Floats, deadlines: Ints, rng: np.random.Generator
) -> Ints:
    """Each customer's argmax over m ≤ deadline of offers[m] − γ·risk[m], one row of `offers` a customer.

    A customer joins only for a gain above zero; other ties break at random.
    """
    gains = offers - gamma[:, None] * risk
    gains[np.arange(offers.shape[1]) > deadlines[:, None]] = -np.inf
    best = gains.max(axis=1, initial=0.0)
    is_best = (gains == best[:, None]) & (best > 0)[:, None]
    modes = is_best.argmax(axis=1)
    tied = np.flatnonzero(is_best.sum(axis=1) > 1)
    modes[tied] = np.where(is_best[tied], rng.random(is_best[tied].shape), -1.0).argmax(axis=1)
    return np.asarray(modes, dtype=np.int64)
