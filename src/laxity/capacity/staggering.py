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
    parts = [wanted[throughout]]
    steady_kw = by_cap(parts[0].site, parts[0].kw, len(room.caps.kw))
    taken = room.during(*slot, {cap: steady_kw[cap] for cap in {0, *(1 + jobs.site).tolist()}})
    cursors, all_missing = dict.fromkeys(jobs.site.tolist(), 0.0), 0.0
    cursor = slot[0]
    for index in order[~throughout[order]].tolist():
        site, opens, closes = int(jobs.site[index]), wanted.start[index], wanted.end[index]
        turn = cursors[site] or cursor
        cut = np.array([min(max(turn, opens), closes)])
        edges = taken.pieces(site, opens, closes, jobs.least_kw[index], wanted.kw[index], cut)
        kw = usable_kw(taken.free(site, edges[:-1]), wanted.kw[index], jobs.least_kw[index])
        by_turn = np.argsort(2 * (kw < wanted.kw[index]) + (edges[:-1] < turn), kind="stable")
        start, end, kw, missing = filled(edges, kw, by_turn, energy[index], jobs.kw[index])
        all_missing += missing
        if len(kw):
            cursor = cursors[site] = float(end[-1])
            parts.append(Runs(np.full(len(kw), index), np.full(len(kw), site), start, end, kw))
            taken.take(parts[-1])
    return Runs.joined(parts), all_missing


def _fitting(runs: Runs, candidates: Bools, room: Room) -> Bools:
    """The first of the candidates that fit even if all of them meet where the load is highest."""
    fitting = candidates.copy()
    for cap in np.unique(np.append(0, 1 + runs.site))[::-1].tolist():
        own = np.flatnonzero(fitting & ((runs.site == cap - 1) | (cap == 0)))
        fitting[own] = np.cumsum(runs.kw[own]) <= room.caps.kw[cap] - room.load(cap).kw.max() + CRUMB / 2
    return fitting
