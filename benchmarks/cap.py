"""How long it takes to replan 10,000 open contracts under a cap, and to admit one more."""

import time

import numpy as np
from setting import half_hourly_prices, prices_from

from laxity.capacity import NO_SITE, Caps, Jobs, Room, Runs, least_mode, plan_jointly, plan_within
from laxity.capacity.placing import cost_of
from laxity.loads.base import Outlook, Requests
from laxity.loads.deferrable import Deferrable
from laxity.loads.interruptible import Interruptible

CONTRACTS, SITES, EPOCH_HOURS = 10_000, 200, 0.5
NOW = 38.4  # 19:12
CAR, WASHER = Interruptible(10.8, 3.0), Deferrable(1.1, 4 / 3, (2.0, 0.3, 0.2, 0.8))


def contracts(count: int, washers: float, sites: int, rng: np.random.Generator) -> Jobs:
    """Cars of 3.6 to 11 kW that need 4 to 25 kWh, and washers, with 1 to 12 hours of laxity left."""
    washer = rng.random(count) < washers
    energy = np.where(washer, WASHER.energy_kwh, rng.uniform(4, 25, count))
    duration = energy / np.where(washer, WASHER.mean_kw, rng.choice([3.6, 7.2, 11.0], count)) / EPOCH_HOURS
    requests = Requests(np.full(count, NOW), NOW + duration + rng.uniform(2, 24, count), duration, energy)
    site = rng.integers(0, sites, count) if sites else NO_SITE
    return Jobs.of(requests, [WASHER if own else CAR for own in washer], EPOCH_HOURS, site)


def measure(name: str, outlook: Outlook, hours: float, washers: float = 0.0, sites: int = 0) -> None:
    """The cap lets all the energy through in `hours`. A tenth as many again are running, and cannot move."""
    rng = np.random.default_rng(0)
    jobs, fixed = (
        contracts(CONTRACTS, washers, sites, rng),
        contracts(CONTRACTS // 10, washers, sites, rng).at_once(),
    )
    energy = jobs.kw @ jobs.duration + fixed.kw @ (fixed.end - fixed.start)
    cap_kw = energy * EPOCH_HOURS / hours
    caps = Caps(cap_kw, (1.4 * cap_kw / max(sites, 1),) * sites)
    free = plan_jointly(jobs, outlook, Room(Caps(site_kw=(np.inf,) * sites))).runs

    wall, cpu = time.perf_counter(), time.process_time()
    plan = plan_jointly(jobs, outlook, Room(caps, fixed))
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu

    runs, room = plan.runs, Room(caps, Runs.joined([fixed, plan.runs]))
    drawn = np.bincount(runs.job, runs.kw * (runs.end - runs.start))
    late = (drawn < jobs.kw * jobs.duration * (1 - 1e-6)).sum() + (
        runs.end > jobs.deadline[runs.job] + 1e-6
    ).sum()
    newcomers, admitting = contracts(200, washers, sites, rng), time.process_time()
    for index in range(len(newcomers)):
        least_mode(room, newcomers[index : index + 1])
        plan_within(room, newcomers[index : index + 1], outlook.price_per_kwh)
    admitting = (time.process_time() - admitting) / len(newcomers)
    dearer = np.divide(*(cost_of(own, outlook.price_per_kwh, CONTRACTS).sum() for own in (runs, free))) - 1
    print(
        f"| {name} | {cap_kw:,.0f} | {Room(caps, Runs.joined([fixed, free])).peak_kw()[0]:,.0f} "
        f"| {room.peak_kw()[0]:,.0f} | {plan.excess_kwh.sum():,.1f} | {late} | {dearer:.1%} "
        f"| {len(runs) / CONTRACTS:.1f} | {wall:.1f} | {cpu:.1f} | {1000 * admitting:.1f} |",
        flush=True,
    )


if __name__ == "__main__":
    prices = Outlook(prices_from(half_hourly_prices(), 15), EPOCH_HOURS)
    print(
        "| Contracts | Cap, kW | Peak without | Peak with | Excess, kWh | Late | Dearer by | Runs each "
        "| Wall, s | CPU, s | Admission, ms |"
    )
    measure("Cars", prices, hours=9)
    measure("Cars, tight cap", prices, hours=11.5)
    measure(f"Cars at {SITES} capped sites", prices, hours=9, sites=SITES)
    measure("Cars and 30% washers", prices, hours=9, washers=0.3)
    measure("Washers", prices, hours=7, washers=1.0)
    measure("Cars, impossible cap", prices, hours=16)
