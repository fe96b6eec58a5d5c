"""From energy by slot to runs in time, so that the caps hold at every moment and not just on average."""

from dataclasses import replace

import numpy as np

from laxity.capacity.allotment import Allotment
from laxity.capacity.jobs import CRUMB, Jobs, Runs, by_cap, snapped
from laxity.capacity.placing import alone, filled, numbered, topped_up, usable_kw
from laxity.capacity.room import Room
from laxity.capacity.slots import Slots
from laxity.timeline import Bools, Floats

_FEW_JOBS = 200  # more than this in a slot pack well enough in turns


def staggered(jobs: Jobs, allotment: Allotment, slots: Slots, price_per_kwh: Floats, room: Room) -> Runs:
    """The runs of the jobs that can pause. What does not fit its slot goes to the cheapest room left."""
    edges, by_slot = slots.edges, np.argsort(allotment.slot, kind="stable")
    # A cap is raised by the excess that could not be avoided.
    excess = allotment.used - slots.free
    rise_kw = np.where(excess > CRUMB, (excess + slots.overload) / np.diff(edges), 0.0)
    parts = []
    for cells in np.split(by_slot, np.flatnonzero(np.diff(allotment.slot[by_slot])) + 1):
        if len(cells):
            slot, job = allotment.slot[cells[0]], allotment.job[cells]
            caps = {0, *(1 + jobs.site[job]).tolist()}
            if len(job) > _FEW_JOBS:  # and by one charger, or many would be left with a sliver to place
                rise_kw[rise_kw[:, slot] > 0, slot] += jobs.kw[job].max()
            inside = room.during(edges[slot], edges[slot + 1], {cap: -rise_kw[cap, slot] for cap in caps})
            runs = _in_slot(jobs[job], allotment.energy[cells], edges[slot], edges[slot + 1], inside)
            parts.append(replace(runs, job=job[runs.job]))
    runs = Runs.joined(parts).merged()

    drawn = np.bincount(runs.job, runs.kw * (runs.end - runs.start), minlength=len(jobs))
    short = np.flatnonzero(jobs.can_pause & (jobs.duration - drawn / jobs.kw > CRUMB))
    room, parts = room.after(runs), [runs]
    for index in short[np.argsort(jobs.deadline[short], kind="stable")].tolist():
        placed = runs[slice(*runs.job.searchsorted([index, index + 1]))]
        parts.append(numbered(topped_up(room, alone(jobs, index), price_per_kwh, placed), index))
        room.take(parts[-1])
    return Runs.joined(parts)


def _in_slot(jobs: Jobs, energy: Floats, start: float, end: float, room: Room) -> Runs:
    """At full power in turns if all fit that way; if not, as steadily as the chargers allow."""
    opens, closes = snapped(np.maximum(jobs.earliest, start)), snapped(np.minimum(jobs.deadline, end))
    finish = np.minimum(snapped(opens + energy / jobs.kw), closes)
    finish = np.where(closes - finish < CRUMB, closes, finish)
    at_once = Runs(np.arange(len(jobs)), jobs.site, opens, finish, jobs.kw)
    if _fitting(at_once, np.ones(len(jobs), dtype=bool), room).all():
        return at_once
    wanted = replace(at_once, end=closes)
    in_turns, missing = _in_turns(jobs, wanted, energy, (start, end), room)
    if missing and len(jobs) <= _FEW_JOBS:
        steady_kw = np.clip(energy / (closes - opens), jobs.least_kw, jobs.kw)
        steady, still_missing = _in_turns(jobs, replace(wanted, kw=steady_kw), energy, (start, end), room)
        if still_missing < missing - CRUMB:
            return steady
    return in_turns


def _in_turns(
    jobs: Jobs, wanted: Runs, energy: Floats, slot: tuple[float, float], room: Room
) -> tuple[Runs, float]:
    """Each job starts where the last one ended, and wraps round. Also, the energy that found no room.

    The most urgent go first, so that what is left over belongs to jobs that have other slots to go to.
    """
    order = np.lexsort((-energy / wanted.kw, jobs.deadline))
    throughout = energy >= wanted.kw * (slot[1] - slot[0] - CRUMB)
    throughout[order] = _fitting(wanted[order], throughout[order], room)
    steady = wanted[throughout]
    steady_kw = by_cap(steady.site, steady.kw, len(room.caps.kw))
    taken = room.during(*slot, {cap: steady_kw[cap] for cap in {0, *(1 + jobs.site).tolist()}})
    turns: list[tuple[float, ...]] = []
    cursors, cursor, all_missing = dict[int, float](), slot[0], 0.0
    order, lengths = order[~throughout[order]], snapped(energy / wanted.kw)
    columns = (
        order,
        *(column[order] for column in (jobs.site, wanted.start, wanted.end, wanted.kw, lengths)),
    )
    for index, site, opens, closes, most_kw, length in zip(*(c.tolist() for c in columns), strict=True):
        turn = min(max(cursors.get(site, cursor), opens), closes)
        beyond = min(turn + length - closes, turn - opens)
        runs = [(turn, min(turn + length, closes), most_kw), (opens, opens + beyond, most_kw)]
        runs = [run for run in runs if run[1] - run[0] > CRUMB / 2]
        if not all(taken.fits(site, *run) for run in runs):
            edges = taken.pieces(site, opens, closes, jobs.least_kw[index], most_kw, np.array([turn]))
            kw = usable_kw(taken.free(site, edges[:-1]), most_kw, jobs.least_kw[index])
            by_turn = np.argsort(2 * (kw < most_kw) + (edges[:-1] < turn), kind="stable")
            start, end, kw, missing = filled(edges, kw, by_turn, energy[index], jobs.kw[index])
            runs = list(zip(start.tolist(), end.tolist(), kw.tolist(), strict=True))
            all_missing += missing
        for run in runs:
            taken.add(site, *run)
            turns.append((index, site, *run))
            cursor = cursors[site] = run[1]
    table = np.array(turns, dtype=float).reshape(-1, 5).T
    return Runs.joined([steady, Runs(*table[:2].astype(np.int64), *table[2:])]), all_missing


def _fitting(runs: Runs, candidates: Bools, room: Room) -> Bools:
    """The first of the candidates that fit even if all of them meet where the load is highest."""
    fitting = candidates.copy()
    for cap in np.unique(np.append(0, 1 + runs.site))[::-1].tolist():
        own = np.flatnonzero(fitting & ((runs.site == cap - 1) | (cap == 0)))
        fitting[own] = np.cumsum(runs.kw[own]) <= room.caps.kw[cap] - room.load(cap).kw.max() + CRUMB / 2
    return fitting
