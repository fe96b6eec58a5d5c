import numpy as np

from laxity.customers.choice import choose_modes

RISK = np.arange(4.0)


def choose(offer, gamma, deadline, count=1, seed=0):
    offers = np.tile(np.array(offer, dtype=float), (count, 1))
    return choose_modes(
        offers, RISK, np.full(count, gamma), np.full(count, deadline), np.random.default_rng(seed)
    )


def test_a_customer_takes_the_best_mode_that_their_deadline_allows():
    assert [choose([0, 2, 2.5, 9], 1.0, deadline)[0] for deadline in range(4)] == [0, 1, 1, 3]


def test_nobody_joins_for_no_gain():
    assert not choose([0, 1, 2, 3], 1.0, 3, count=50).any()
    assert not choose([0, 0, 0, 0], 0.0, 3, count=50).any()


def test_ties_break_evenly_and_repeatably():
    modes = choose([0, 2, 3, 3], 1.0, 3, count=2000)
    assert set(modes) == {1, 2}
    assert 0.45 < np.mean(modes == 1) < 0.55
    assert (modes == choose([0, 2, 3, 3], 1.0, 3, count=2000)).all()
