"""Planning all open jobs together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from laxity.capacity.allotment import Allotment, allot, shadow_by_epoch
from laxity.capacity.jobs import CRUMB, Jobs, Runs, snapped
from laxity.capacity.placing import alone, cheapest, cost_of, numbered, plan_within, usual_starts
from laxity.capacity.room import Room
from laxity.capacity.slots import Slots
from laxity.capacity.staggering import staggered
from laxity.errors import InputError
from laxity.loads.base import Outlook, Requests
from laxity.loads.interruptible import Interruptible
from laxity.timeline import Floats, Ints

_MOST_JOBS_RETRIED = 500


@dataclass(frozen=True, eq=False)
class Plan:
    runs: Runs  # in order of job and time
    shadow_per_kwh: Floats  # [cap, epoch]: what one more kWh of room would save
    excess_kwh: Floats  # for each cap: what the jobs add to the energy drawn above it
    constrained: bool  # False if each job has the plan that it would have had alone


def plan_jointly(jobs: Jobs, outlook: Outlook, room: Room) -> Plan:
    """The cheapest runs that finish every job by its deadline, in the room that fixed load leaves.

    Deadlines outrank the caps, the caps outrank the reserve, and the reserve outranks cost.
    """
    price = checked_prices(outlook)
    room.check_sites(jobs.site)
    if jobs.earliest.min(initial=0.0) < 0:
        raise InputError("A job may start before the first price. Move its earliest start up to now.")
    runs = each_alone(jobs, price)
    if room.after(runs).first_overload(runs, reserving=True) == np.inf:
        caps = len(room.caps.kw)
        return Plan(runs, np.zeros((caps, len(price))), np.zeros(caps), constrained=False)

    def excess_of(runs: Runs) -> Floats:
        added = room.after(runs).excess_kwh(outlook.epoch_hours) - room.excess_kwh(outlook.epoch_hours)
        return np.where(added > CRUMB, added, 0.0)

    slots = Slots.of(jobs, room)
    allotment = allot(jobs, price, slots)
    attempts = _attempts(jobs, allotment, slots, price, room)
    runs = next(attempts)
    while excess_of(runs).any() and (other := next(attempts, None)) is not None:
        if excess_of(other).sum() < excess_of(runs).sum() - 10 * CRUMB * jobs.kw.sum():
            runs = other
    return Plan(
        runs.merged(), shadow_by_epoch(allotment, slots, len(price)), excess_of(runs), constrained=True
    )


def checked_prices(outlook: Outlook) -> Floats:
    if not len(outlook.price_per_kwh) or not np.isfinite(outlook.price_per_kwh).all():
        raise InputError("A plan needs a price for every epoch. Fill the gaps with a forecast.")
    return outlook.price_per_kwh


def each_alone(jobs: Jobs, price_per_kwh: Floats) -> Runs:
    """The plans that the jobs would have without a cap."""
    parts = []
    if len(pausing := np.flatnonzero(jobs.can_pause)):
        own = jobs[pausing]
        requests = Requests(own.earliest, own.deadline, own.duration, own.duration)
        running = Interruptible(1.0, 1.0).plan(requests, price_per_kwh)
        job, column = np.nonzero(running)
        start = np.maximum(np.floor(own.earliest[job]) + column, own.earliest[job])
        parts.append(
            Runs(pausing[job], own.site[job], start, snapped(start + running[job, column]), own.kw[job])
        )
    if len(rigid := np.flatnonzero(~jobs.can_pause)):
        own = jobs[rigid]
        job, starts = usual_starts(own)
        cost = cost_of(own.running(job, starts), price_per_kwh, len(job))
        runs = jobs.running(rigid, starts[cheapest(own, job, cost, price_per_kwh)])
        parts.append(replace(runs, job=rigid[runs.job]))
    return Runs.joined(parts).merged()


def _attempts(
    jobs: Jobs, allotment: Allotment, slots: Slots, price_per_kwh: Floats, room: Room
) -> Iterator[Runs]:
    """Ways to carry out the program, which knows neither a charger's least power nor every start."""
    by_urgency = np.argsort(jobs.latest_start, kind="stable")
    rigid = by_urgency[~jobs.can_pause[by_urgency]]
    pulses = Runs.none()
    if len(rigid):
        chosen = jobs.running(rigid, allotment.starts[rigid])
        chosen = replace(chosen, job=rigid[chosen.job]).merged()
        if slots.fine:
            yield _around(chosen, jobs, price_per_kwh, room)
        pulses = _one_by_one(jobs, rigid, price_per_kwh, room, chosen)
        yield _around(pulses, jobs, price_per_kwh, room)
    else:
        yield staggered(jobs, allotment, slots, price_per_kwh, room)
    if len(jobs) <= _MOST_JOBS_RETRIED:
        if len(rigid) < len(jobs) and (allotment.used <= slots.free + CRUMB).all():
            for slivers in (1, 2):  # room too narrow for any charger is lost, so plan without it
                yield _around(
                    pulses, jobs, price_per_kwh, room, slivers * jobs.least_kw[jobs.can_pause].max()
                )
        yield _one_by_one(jobs, by_urgency, np.zeros(1), room)


def _around(pulses: Runs, jobs: Jobs, price_per_kwh: Floats, room: Room, spare_kw: float = 0.0) -> Runs:
    """The runs of the jobs that cannot pause, and the others planned anew in the room that they leave."""
    pausing = np.flatnonzero(jobs.can_pause)
    if not len(pausing):
        return pulses
    rest, room = jobs[pausing], room.after(pulses)
    slots = Slots.of(rest, room)
    allotment = allot(rest, price_per_kwh, slots.after(spare_kw * np.diff(slots.edges)))
    runs = staggered(rest, allotment, slots, price_per_kwh, room)
    return Runs.joined([pulses, replace(runs, job=pausing[runs.job])])


def _one_by_one(
    jobs: Jobs, order: Ints, price_per_kwh: Floats, room: Room, wished: Runs | None = None
) -> Runs:
    """Each job gets its `wished` runs if they still fit, and the best of the room left if not."""
    parts, room = [], room.after(Runs.none())
    for index in order.tolist():
        runs = None if wished is None else wished[slice(*wished.job.searchsorted([index, index + 1]))]
        if runs is None or not room.holds(runs):
            runs = numbered(plan_within(room, alone(jobs, index), price_per_kwh), index)
        parts.append(runs)
        room.take(runs)
    return Runs.joined(parts)
