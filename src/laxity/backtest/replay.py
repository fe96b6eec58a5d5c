"""Scheduling and metering the sessions, given the modes that they took."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from laxity.backtest.scene import Scene
from laxity.planning.arrivals import shiftable_loads
from laxity.planning.dispatch import dispatch, drawn_until, wholesale_cost
from laxity.planning.market import Stretch
from laxity.timeline import Bools, Floats, Ints

_BATCH_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Metered:
    """One entry for each session replayed, but for `load_kwh`, which has one for each epoch."""

    cost: Floats
    cost_at_once: Floats  # of the same energy, charged from plug-in
    delivered_kwh: Floats
    shifted_kwh: Floats
    late: Bools  # the schedule did not finish by the time promised
    load_kwh: Floats

    @property
    def savings(self) -> Floats:
        return self.cost_at_once - self.cost


def replay(
    scene: Scene, sessions: Ints, modes: Ints, leaves_at: Floats, stretches: Sequence[Stretch]
) -> Metered:
    """`sessions` index the scene's arrivals, and may repeat; `leaves_at` has one entry an arrival."""
    arrivals, count = scene.arrivals[sessions], len(sessions)
    everyone = arrivals.requests(modes)
    cost, cost_at_once, delivered, shifted = np.zeros((4, count))
    metered = Metered(
        cost, cost_at_once, delivered, shifted, np.zeros(count, bool), np.zeros(len(scene.prices.actual))
    )
    for index, load in shiftable_loads(scene.clusters).items():
        for batch in _batches(
            np.flatnonzero(arrivals.cluster == index), everyone.deadline - everyone.earliest
        ):
            requests, epochs = everyone[batch], everyone[batch].epochs()
            planned = dispatch(load, requests, scene.prices, stretches)
            in_time = drawn_until(
                planned, requests, load, np.minimum(requests.deadline, arrivals.plug_out[batch])
            )
            metered.late[batch] = in_time.sum(axis=1) < requests.energy_kwh * (1 - 1e-6)

            leaves = leaves_at[sessions[batch]]
            stays = (leaves >= arrivals.plug_out[batch])[:, None]
            drawn = np.where(stays, planned, drawn_until(planned, requests, load, leaves))
            delivered[batch] = np.where(stays[:, 0], requests.energy_kwh, drawn.sum(axis=1))
            uncontrolled = np.cumsum(load.at_once(requests), axis=1)
            at_once = np.diff(np.minimum(uncontrolled, delivered[batch, None]), prepend=0.0)
            moved = np.abs(drawn - at_once).sum(axis=1) / 2
            shifted[batch] = np.where(moved > 1e-8 * requests.energy_kwh, moved, 0.0)
            cost_at_once[batch] = wholesale_cost(at_once, epochs, scene.prices)
            cost[batch] = np.where(
                shifted[batch] > 0, wholesale_cost(drawn, epochs, scene.prices), cost_at_once[batch]
            )
            np.add.at(metered.load_kwh, epochs[drawn > 0], drawn[drawn > 0])
    return metered


@dataclass(frozen=True, eq=False)
class Prospects:
    """What would come of each [session, mode]. Scoring any menu for any customers is then a look-up."""

    savings: Floats
    delivered_share: Floats

    def profit(self, offers: Floats, modes: Ints) -> Floats:
        taken = np.arange(len(modes)), modes
        return np.asarray(self.savings[taken] - offers[taken] * self.delivered_share[taken])


def prospects_of(scene: Scene, leaves_at: Floats) -> Prospects:
    shape = len(scene.arrivals), scene.modes + 1
    prospects = Prospects(np.zeros(shape), np.ones(shape))
    mode_numbers, step = np.arange(shape[1]), _BATCH_CELLS // shape[1]
    for first in range(0, shape[0], step):
        sessions, modes = np.nonzero(
            (mode_numbers > 0) & (mode_numbers <= scene.deadlines[first : first + step, None])
        )
        sessions += first
        metered = replay(scene, sessions, modes, leaves_at, scene.stretches)
        prospects.savings[sessions, modes] = metered.savings
        prospects.delivered_share[sessions, modes] = (
            metered.delivered_kwh / scene.arrivals.energy_kwh[sessions]
        )
    return prospects


def _batches(members: Ints, windows: Floats) -> Iterator[Ints]:
    """Sessions with windows of like length, so that one very long charge does not widen everyone's arrays."""
    width_class = np.ceil(np.log2(np.maximum(windows[members] + 2, 64))).astype(np.int64)
    for size in np.unique(width_class):
        alike, step = members[width_class == size], max(1, _BATCH_CELLS >> int(size))
        yield from (alike[first : first + step] for first in range(0, len(alike), step))
