"""Who gains what under one scheme."""

from dataclasses import dataclass

import numpy as np

from laxity.backtest.customers import Customers, Habits
from laxity.backtest.replay import Metered, replay
from laxity.backtest.scene import Scene
from laxity.planning.dispatch import incentive_due
from laxity.planning.market import Stretch
from laxity.timeline import Floats, Ints


@dataclass(frozen=True, eq=False)
class Accounts:
    """One entry a session."""

    modes: Ints
    metered: Metered
    paid: Floats
    risk: Floats

    @property
    def profit(self) -> Floats:
        return self.metered.savings - self.paid

    @property
    def consumer_savings(self) -> Floats:
        return self.paid - self.risk

    def totals(self, epoch_hours: float) -> dict[str, float]:
        return {
            "participation": float(np.mean(self.modes > 0)),
            "energy_shifted_kwh": float(self.metered.shifted_kwh.sum()),
            "aggregator_profit": float(self.profit.sum()),
            "consumer_savings": float(self.consumer_savings.sum()),
            "total_savings": float(self.profit.sum() + self.consumer_savings.sum()),
            "peak_kw": float(self.metered.load_kwh.max() / epoch_hours),
        }


def under_menus(
    scene: Scene, habits: Habits, customers: Customers, menus: Floats, modes: Ints | None = None
) -> Accounts:
    """`modes` are the customers' choices, if they have already made them."""
    arrivals = scene.arrivals
    if modes is None:
        modes = customers.choose_under(menus) if menus.any() else np.zeros(len(arrivals), dtype=np.int64)
    everyone = np.arange(len(arrivals))
    metered = replay(scene, everyone, modes, habits.leaves_at, scene.stretches)
    posted = menus[arrivals.cluster, arrivals.epoch - scene.rows.start, modes]
    paid = incentive_due(posted, metered.delivered_kwh, arrivals.energy_kwh / arrivals.size)
    return Accounts(modes, metered, paid, customers.gamma * scene.risks[arrivals.cluster, modes])


def under_dynamic_pricing(scene: Scene) -> Accounts:
    """The ideal: everyone knows every price, and gives all their laxity, up to the last mode, for free."""
    all_known = [Stretch(range(scene.rows.start, scene.stretches[-1].epochs.stop), None)]
    metered = replay(
        scene, np.arange(len(scene.arrivals)), scene.deadlines, scene.arrivals.plug_out, all_known
    )
    modes = np.where(metered.shifted_kwh > 0, scene.deadlines, 0)
    return Accounts(modes, metered, metered.savings, np.zeros(len(modes)))
