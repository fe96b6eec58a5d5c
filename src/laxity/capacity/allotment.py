"""The joint program: how much energy each job gets in each slot of time, and what room there is worth.

    minimise    Σ price · energy + penalties on using the reserve and on exceeding a cap
    subject to  each job gets its energy within its window, at no more than its power
                in each slot, the energy under each cap fits the room, the reserve and the excess

A job that can pause has a variable for each slot. One that cannot has a variable for each start.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from laxity.capacity.jobs import CRUMB, NO_SITE, Jobs, Runs, ranges, snapped
from laxity.capacity.placing import prices_at, usual_starts
from laxity.capacity.room import Room
from laxity.capacity.solver import solve
from laxity.timeline import Floats, Ints

_FINE_CELLS = 12_000  # jobs times slots, up to which time is cut at every change
_MOST_BINARIES = 400

# Costs are scaled so that the prices span `_SPAN`.
_SPAN, _DELAY, _RESERVE, _EXCESS = 100.0, 1e-5, 150.0, 1e6
# Each further band of excess costs a little more, so that it is spread out and makes no new peak.
_BANDS = np.array([0.0, 0.03, 0.1, 0.2, 0.35, 0.6, 1.0, 2.0, 4.0, np.inf])  # as shares of the cap
_BAND_COSTS = _EXCESS + 3 * _SPAN * np.arange(len(_BANDS) - 1)


@dataclass(frozen=True, eq=False)
class Allotment:
    """Energy is in kW·epochs."""

    edges: Floats  # of the slots
    job: Ints  # with `slot` and `energy`: what the jobs that can pause get
    slot: Ints
    energy: Floats
    starts: Floats  # for each job that cannot pause
    overload_kw: Floats  # [cap, slot]: the mean load above the cap, where the jobs add to it
    shadow_per_kwh: Floats  # [cap, epoch]
    fine: bool  # no window and no load changes within a slot


def allot(jobs: Jobs, price_per_kwh: Floats, room: Room, *, by_epoch: bool = False) -> Allotment:
    rigid = np.flatnonzero(~jobs.can_pause)
    option, option_start = usual_starts(jobs[rigid])
    option_job = rigid[option]
    pulses = jobs.running(option_job, option_start)
    edges, fine = _slot_edges(jobs, pulses, room, by_epoch=by_epoch)
    slot_count = len(edges) - 1

    # A column is an option's share of its job, or the energy that a job which can pause draws in one slot.
    pausing = np.flatnonzero(jobs.can_pause)
    owner, cell_slot, overlap = _overlaps(jobs.earliest[pausing], jobs.deadline[pausing], edges)
    cell_job = pausing[owner]
    run, pulse_slot, pulse_overlap = _overlaps(pulses.start, pulses.end, edges)
    column_job = np.append(option_job, cell_job)
    upper = np.append(np.ones(len(option)), jobs.kw[cell_job] * overlap)
    column = np.append(pulses.job[run], len(option) + np.arange(len(cell_job)))
    slot = np.append(pulse_slot, cell_slot)
    energy = np.append(pulses.kw[run] * pulse_overlap, np.ones(len(cell_job)))
    need = np.where(jobs.can_pause, jobs.kw * jobs.duration, 1.0)
    need = np.minimum(need, np.bincount(column_job, upper, minlength=len(jobs)))

    price = prices_at(price_per_kwh, edges[:-1])
    scale = _SPAN / (np.ptp(price) or 1.0)
    delay = _DELAY * (edges[slot] - edges[0])
    if fine:  # the more urgent go first; in a large program this costs the solver too much
        delay *= 1 + 1 / (1 + jobs.latest_start - edges[0])[column_job[column]]
    cost = np.bincount(column, energy * (scale * (price - price.min())[slot] + delay), minlength=len(upper))

    site = jobs.site[column_job[column]]
    sited = site != NO_SITE
    place = np.append(slot, (1 + site[sited]) * slot_count + slot[sited])
    column, energy = np.append(column, column[sited]), np.append(energy, energy[sited])
    unreserved, free, overload = _room_by_slot(room, np.unique(np.append(0, 1 + jobs.site)), edges)
    most = np.bincount(place, energy * upper[column], minlength=free.size)
    tight = np.flatnonzero(most > unreserved.ravel() + CRUMB)
    usage = sparse.csr_array((energy, (place, column)), shape=(free.size, len(upper)))[tight]

    whole_cap = np.outer(room.caps.kw, np.diff(edges)).ravel()[tight, None]
    bands = np.diff(np.maximum(_BANDS * whole_cap, overload.ravel()[tight, None]))
    relief = np.column_stack([free.ravel()[tight] - unreserved.ravel()[tight], bands])
    relieved, band = np.nonzero(relief > 0)
    whole = len(option) if fine and len(option) <= _MOST_BINARIES else 0
    solution, duals = solve(
        np.append(cost, np.append(_RESERVE, _BAND_COSTS)[band]),
        np.append(upper, relief[relieved, band]),
        sparse.block_array(
            [
                [_indicator(column_job, len(jobs)), None],
                [usage, -_indicator(relieved, len(tight))],
            ],
            format="csc",
        ),
        np.append(need, np.full(len(tight), -np.inf)),
        np.append(need, unreserved.ravel()[tight]),
        whole,
    )

    shares, drawn, relief_used = np.split(solution, [len(option), len(upper)])
    by_share = np.lexsort((-shares, option_job))
    chosen = by_share[np.diff(option_job[by_share], prepend=-1) > 0]
    starts = np.full(len(jobs), np.nan)
    starts[option_job[chosen]] = option_start[chosen]
    excess, shadow = np.zeros((2, *free.shape))
    excess.flat[tight] = np.bincount(relieved, relief_used * (band > 0), minlength=len(tight))
    worth = -duals[len(jobs) :]
    shadow.flat[tight] = np.where(worth > 2 * _DELAY * (edges[-1] - edges[0]), worth / scale, 0.0)
    used = drawn > CRUMB * jobs.kw[cell_job]
    return Allotment(
        edges,
        cell_job[used],
        cell_slot[used],
        drawn[used],
        starts,
        np.where(excess > CRUMB, (excess + overload) / np.diff(edges), 0.0),
        _shadow_by_epoch(shadow, price, edges, len(price_per_kwh)),
        fine,
    )


def _slot_edges(jobs: Jobs, pulses: Runs, room: Room, *, by_epoch: bool) -> tuple[Floats, bool]:
    start, end = snapped([jobs.earliest.min(), jobs.deadline.max()])
    epochs = np.concatenate([[start], np.arange(np.floor(start) + 1, end), [end]])
    if by_epoch or len(jobs) * len(epochs) > _FINE_CELLS:
        return epochs, False
    cuts = [epochs, snapped(jobs.earliest), snapped(jobs.deadline), pulses.start, pulses.end]
    most_kw = sum(
        kw * jobs.loads[k].peak_kw / jobs.loads[k].mean_kw for kw, k in zip(jobs.kw, jobs.kind, strict=True)
    )
    for cap in {0, *(1 + jobs.site).tolist()}:
        load = room.load(cap)
        changes = load.edges_between(start, end)
        higher = np.maximum(load.at(changes), load.at(changes - CRUMB)) + room.reserved(cap, changes)
        cuts.append(changes[higher + most_kw > room.caps.kw[cap]])
    edges = np.unique(np.clip(np.concatenate(cuts), start, end))
    return (edges, True) if len(jobs) * len(edges) <= _FINE_CELLS else (epochs, False)


def _overlaps(start: Floats, end: Floats, edges: Floats) -> tuple[Ints, Ints, Floats]:
    """Each interval with each slot that it reaches into, and for how long."""
    start, end = (np.clip(snapped(times), edges[0], edges[-1]) for times in (start, end))
    owner, slot = ranges(edges.searchsorted(start, "right") - 1, edges.searchsorted(end))
    return owner, slot, np.minimum(end[owner], edges[slot + 1]) - np.maximum(start[owner], edges[slot])


def _room_by_slot(room: Room, caps: Ints, edges: Floats) -> Floats:
    """Three tables of energy by [cap, slot]: free beyond the reserve, free, and above the cap already."""
    tables = np.zeros((3, len(room.caps.kw), len(edges) - 1))
    for cap in caps.tolist():
        cuts = np.union1d(edges, room.load(cap).edges_between(edges[0], edges[-1]))
        free = room.caps.kw[cap] - room.load(cap).at(cuts[:-1])
        levels = np.maximum([free - room.reserved(cap, cuts[:-1]), free, -free], 0.0)
        tables[:, cap] = np.add.reduceat(levels * np.diff(cuts), cuts.searchsorted(edges[:-1]), axis=1)
    return tables


def _indicator(rows: Ints, count: int) -> sparse.csc_array:
    return sparse.csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), shape=(count, len(rows)))


def _shadow_by_epoch(shadow: Floats, price: Floats, edges: Floats, epochs: int) -> Floats:
    """A penalty is not money, so no slot is made to look dearer than the dearest."""
    shadow[0] = np.minimum(shadow[0], price.max() - price)
    shadow[1:] = np.minimum(shadow[1:], price.max() - price - shadow[0])
    epoch, lengths = edges[:-1].astype(np.int64), np.diff(edges)
    firsts = np.flatnonzero(np.diff(epoch, prepend=-1))
    means = np.zeros((len(shadow), max(epochs, epoch[-1] + 1)))
    means[:, epoch[firsts]] = np.add.reduceat(shadow * lengths, firsts, axis=1) / np.add.reduceat(
        lengths, firsts
    )
    return means[:, :epochs]
