"""The simple programs that ours is compared with. Both are tuned with hindsight, which flatters them."""

from dataclasses import replace

import numpy as np

from laxity.backtest.replay import Prospects
from laxity.backtest.scene import Scene
from laxity.menus.baselines import SHARES, profit_by_share
from laxity.menus.constraints import repaired
from laxity.menus.problem import Problem, checked_problem
from laxity.timeline import Floats, Ints

_MOST_SESSIONS_TUNED_ON = 10_000


def flat_rebate(scene: Scene, prospects: Prospects) -> Floats:
    """For each cluster, the one payment for one least laxity, the same at all times, that earns most."""
    menus = np.zeros((len(scene.clusters), 1, scene.modes + 1))
    for q, cluster in enumerate(scene.clusters):
        members, best = _members(scene, q), 0.0
        for mode in range(1, scene.modes + 1):
            able = members[scene.deadlines[members] >= mode]
            savings, size = prospects.savings[able, mode], scene.arrivals.size[able]
            if savings.sum() <= 0:
                continue
            rebates = savings.sum() / size.sum() * np.geomspace(0.005, 1.5, 120)
            pays = (
                few[:, None] * size for few in np.array_split(rebates, len(able) // 400 + 1)
            )  # to fit the cache
            profits = np.concatenate(
                [(cluster.prior.cdf(pay / cluster.risk[mode]) * (savings - pay)).sum(axis=1) for pay in pays]
            )
            if profits.max() > best:
                best = profits.max()
                menus[q, 0] = np.where(np.arange(scene.modes + 1) >= mode, rebates[profits.argmax()], 0.0)
    return np.broadcast_to(menus, (len(scene.clusters), len(scene.rows), scene.modes + 1))


def fixed_share(scene: Scene, prospects: Prospects, values: Floats) -> tuple[Floats, float]:
    """Menus that pay one share of the expected saving, cut so that waiting never pays; and that share."""
    whole, profits = np.zeros_like(values), np.zeros(len(SHARES))
    for q, cluster in enumerate(scene.clusters):
        chain = checked_problem(
            values[q], cluster.prior, cluster.risk, None, scene.program.diminishing_payoffs
        )
        whole[q] = repaired(chain, values[q])
    for q, cluster in enumerate(scene.clusters):
        members = _members(scene, q)
        if len(members):
            deadlines = np.arange(scene.modes + 1) == scene.deadlines[members, None]
            sessions: Problem = checked_problem(
                prospects.savings[members], cluster.prior, cluster.risk, deadlines
            )
            stands_for = np.count_nonzero(scene.arrivals.cluster == q) / len(members)
            profits += profit_by_share(
                replace(sessions, weights=sessions.weights * stands_for), scene.offers(whole, members), SHARES
            )
    share = float(SHARES[profits.argmax()])
    return share * whole, share


def _members(scene: Scene, cluster: int) -> Ints:
    members = np.flatnonzero(scene.arrivals.cluster == cluster)
    return members[:: len(members) // _MOST_SESSIONS_TUNED_ON + 1]
