"""From energy by slot to runs in time, so that the caps hold at every moment and not just on average."""

from dataclasses import replace

import numpy as np

from laxity.capacity.allotment import Allotment
from laxity.capacity.jobs import CRUMB, Jobs, Runs, snapped
from laxity.capacity.placing import alone, filled, numbered, topped_up, usable_kw
from laxity.capacity.room import Room
from laxity.timeline import Floats, Ints


def staggered(jobs: Jobs, allotment: Allotment, price_per_kwh: Floats, room: Room) -> Runs:
    """The runs of the jobs that can pause. What does not fit its slot goes to the cheapest room left."""
    edges, by_slot = allotment.edges, np.argsort(allotment.slot, kind="stable")
    parts = []
    for cells in np.split(by_slot, np.flatnonzero(np.diff(allotment.slot[by_slot])) + 1):
        if len(cells):
            slot, job = allotment.slot[cells[0]], allotment.job[cells]
            inside = _room_in_slot(room, np.unique(np.append(0, 1 + jobs.site[job])), allotment, slot)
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


def _room_in_slot(room: Room, caps: Ints, allotment: Allotment, slot: int) -> Room:
    """One slot of the room, with each cap raised by the excess that could not be avoided."""
    inside, ends = Room(room.caps), allotment.edges[slot : slot + 2]
    for cap in caps.tolist():
        cuts = np.concatenate([ends[:1], room.load(cap).edges_between(*ends), ends[1:]])
        inside.add_to(
            cap, cuts[:-1], cuts[1:], room.load(cap).at(cuts[:-1]) - allotment.overload_kw[cap, slot]
        )
    return inside


def _in_slot(jobs: Jobs, energy: Floats, start: float, end: float, room: Room) -> Runs:
    """At full power in turns if all fit that way; if not, as steadily as the chargers allow."""
    opens, closes = snapped(np.maximum(jobs.earliest, start)), snapped(np.minimum(jobs.deadline, end))
    finish = np.minimum(snapped(opens + energy / jobs.kw), closes)
    finish = np.where(closes - finish < CRUMB, closes, finish)
    at_once = Runs(np.arange(len(jobs)), jobs.site, opens, finish, jobs.kw)
    if room.after(at_once).first_overload(at_once) == np.inf:
        return at_once
    wanted = replace(at_once, end=closes)
    in_turns, missing = _in_turns(jobs, wanted, energy, room)
    if missing:
        steady_kw = np.clip(energy / (closes - opens), jobs.least_kw, jobs.kw)
        steady, still_missing = _in_turns(jobs, replace(wanted, kw=steady_kw), energy, room)
        if still_missing < missing - CRUMB:
            return steady
    return in_turns


def _in_turns(jobs: Jobs, wanted: Runs, energy: Floats, room: Room) -> tuple[Runs, float]:
    """Each job starts where the last one ended, and wraps round. Also, the energy that found no room.

    The most urgent go first, so that what is left over belongs to jobs that have other slots to go to.
    """
    throughout = energy >= wanted.kw * (wanted.end - wanted.start - CRUMB)
    parts, taken = [wanted[throughout]], room.after(wanted[throughout])
    if taken.first_overload(parts[0]) < np.inf:
        throughout[:], parts, taken = False, [], room.after(Runs.none())
    order = np.lexsort((-energy / wanted.kw, jobs.deadline))
    cursors, all_missing = dict.fromkeys(jobs.site.tolist(), 0.0), 0.0
    cursor = float(wanted.start.min())
    for index in order[~throughout[order]].tolist():
        site, opens, closes = int(jobs.site[index]), wanted.start[index], wanted.end[index]
        turn = cursors[site] or cursor
        edges = taken.pieces(site, opens, closes, np.array([min(max(turn, opens), closes)]))
        kw = usable_kw(taken.free(site, edges[:-1]), wanted.kw[index], jobs.least_kw[index])
        by_turn = np.argsort(2 * (kw < wanted.kw[index]) + (edges[:-1] < turn), kind="stable")
        start, end, kw, missing = filled(edges, kw, by_turn, energy[index], jobs.kw[index])
        all_missing += missing
        if len(kw):
            cursor = cursors[site] = float(end[-1])
            parts.append(Runs(np.full(len(kw), index), np.full(len(kw), site), start, end, kw))
            taken.take(parts[-1])
    return Runs.joined(parts), all_missing
