import numpy as np
import pytest

from laxity.customers.deadlines import DeadlineCounts

SLOTS, WEEKDAY, WEEKEND = np.arange(24), np.zeros(24, dtype=bool), np.ones(24, dtype=bool)


def counted(*groups):
    """Each group is (weekend, hour, slack, how many)."""
    weekends, slots, slack, counts = np.array(groups).T
    rows = (column.repeat(counts) for column in (weekends.astype(bool), slots, slack))
    return DeadlineCounts.empty(24, 12).including(*rows)


def test_with_no_sessions_everything_is_equally_likely():
    np.testing.assert_allclose(DeadlineCounts.empty(24, 12).weights(WEEKDAY, SLOTS), 1 / 24 / 13)


def test_weekdays_and_weekends_are_kept_apart():
    counts = counted((0, 18, 10, 5000), (1, 11, 1, 1000))
    weekday, weekend = counts.weights(WEEKDAY, SLOTS), counts.weights(WEEKEND, SLOTS)
    assert weekday[17:20, 9:12].sum() > 0.95 * weekday.sum()
    assert weekend[10:13, 1].sum() > 0.95 * weekend.sum()
    assert weekday.sum() / weekend.sum() == pytest.approx(2, rel=0.02)
    assert (5 * weekday.sum() + 2 * weekend.sum()) / 7 == pytest.approx(1)


def test_a_thin_hour_borrows_the_plug_out_time_of_its_neighbours_across_midnight():
    weights = counted((0, 23, 8, 40)).weights(WEEKDAY, SLOTS)
    assert (weights[22].argmax(), weights[0].argmax()) == (9, 7)
    assert (weights > 0).all()
