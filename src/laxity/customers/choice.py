"""The rational customer."""

import numpy as np

from laxity.timeline import Floats, Ints


def choose_modes(
    offers: Floats, risk: Floats, gamma: Floats, deadlines: Ints, rng: np.random.Generator
) -> Ints:
    """Each customer's argmax over m ≤ deadline of offers[m] − γ·risk[m], one row of `offers` a customer.

    A customer joins only for a gain above zero; other ties break at random.
    """
    modes, asked = np.zeros(len(offers), dtype=np.int64), gamma[:, None] * risk
    tempted = np.flatnonzero((offers > asked).any(axis=1) & (deadlines > 0))  # usually a minority
    gains = offers[tempted] - asked[tempted]
    np.putmask(gains, np.arange(offers.shape[1]) > deadlines[tempted, None], -np.inf)
    best = gains.argmax(axis=1)
    most = gains[np.arange(len(best)), best]
    is_best = gains == np.where(most > 0, most, np.nan)[:, None]
    if np.count_nonzero(is_best) > np.count_nonzero(most > 0):
        tied = np.flatnonzero(is_best.sum(axis=1) > 1)
        best[tied] = np.where(is_best[tied], rng.random(is_best[tied].shape), -1.0).argmax(axis=1)
    modes[tempted] = np.where(most > 0, best, 0)
    return modes
