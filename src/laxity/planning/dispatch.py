"""Carrying out contracts as prices become known, and settling them."""

from collections.abc import Sequence

import numpy as np

from laxity.loads.base import Requests, ShiftableLoad
from laxity.planning.market import Series, Stretch
from laxity.timeline import Floats, Ints


def dispatch(load: ShiftableLoad, requests: Requests, prices: Series, stretches: Sequence[Stretch]) -> Floats:
    """The kWh that each request draws in each of `requests.epochs()`.

    A request is planned on what is known when it arrives, and what is left of it again whenever new prices
    appear. A run that cannot pause is never touched once it has started.
    """
    epochs = requests.epochs()
    drawn = np.zeros(epochs.shape)
    first, by_arrival = epochs[:, 0], np.argsort(requests.earliest, kind="stable")
    arrived_before = np.searchsorted(first[by_arrival], [stretch.epochs.stop for stretch in stretches])
    waiting, admitted = by_arrival[:0], 0
    for stretch, arrived in zip(stretches, arrived_before, strict=True):
        active, admitted = np.concatenate([waiting, by_arrival[admitted:arrived]]), arrived
        if not len(active):
            continue
        now, own = stretch.epochs.start, requests[active]
        left = 1 - drawn[active].sum(axis=1) / own.energy_kwh
        rest = Requests(
            np.maximum(own.earliest - now, 0.0),
            own.deadline - now,
            own.duration * left,
            own.energy_kwh * left,
        )
        planned_epochs = rest.epochs() + now
        seen = prices.seen(range(now, min(planned_epochs.max() + 1, len(prices.actual))), stretch.known_until)
        plan = load.plan(rest, seen)

        committed = planned_epochs < stretch.epochs.stop
        if not load.can_pause:
            committed |= (plan * committed).any(axis=1, keepdims=True)
        row, column = np.nonzero(committed & (plan > 0))
        place = np.minimum(planned_epochs[row, column] - first[active[row]], epochs.shape[1] - 1)
        np.add.at(drawn, (active[row], place), plan[row, column])
        waiting = active[(plan * ~committed).sum(axis=1) > 1e-12 * own.energy_kwh]
    return drawn


def drawn_until(drawn: Floats, requests: Requests, load: ShiftableLoad, moment: Floats) -> Floats:
    """What is left of the schedules if the cable is pulled at `moment`."""
    epochs = requests.epochs()
    connected = np.minimum(epochs + 1, moment[:, None]) - np.maximum(epochs, requests.earliest[:, None])
    fastest = requests.energy_kwh / requests.duration * load.peak_kw / load.mean_kw
    return np.asarray(np.minimum(drawn, fastest[:, None] * np.maximum(connected, 0.0)))


def wholesale_cost(drawn: Floats, epochs: Ints, prices: Series) -> Floats:
    price_per_mwh = np.where(drawn > 0, prices.actual.take(epochs, mode="clip"), 0.0)
    return np.asarray((drawn * price_per_mwh).sum(axis=1) / 1000)


def incentive_due(posted: Floats, metered_kwh: Floats, cluster_kwh: Floats | float) -> Floats:
    """A menu is for the cluster's energy. Pay follows the meter, so an overstated request is not overpaid."""
    return np.asarray(posted * (metered_kwh / cluster_kwh))
