"""A backtest's arrays as the tables that users get."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from laxity.backtest.accounts import Accounts
from laxity.backtest.capped_run import CappedRun
from laxity.backtest.customers import Customers
from laxity.backtest.replay import Prospects
from laxity.backtest.rolling import Posted
from laxity.backtest.scene import Scene
from laxity.planning.daily import menu_table


def trace_table(scene: Scene, customers: Customers, ours: Accounts, ideal: Accounts) -> pd.DataFrame:
    minutes, zone = scene.timeline.epoch_minutes, scene.timeline.zone
    return pd.DataFrame(
        {
            "plug_in": scene.sessions["plug_in"].dt.tz_convert(zone),
            "plug_out": scene.sessions["plug_out"].dt.tz_convert(zone),
            "vehicle_id": scene.sessions["vehicle_id"],
            **({"site": scene.sessions["site"]} if "site" in scene.sessions else {}),
            "cluster": _cluster_names(scene),
            "energy_kwh": scene.arrivals.energy_kwh,
            "deadline_minutes": scene.deadlines * minutes,
            "risk_per_hour": customers.gamma,
            "laxity_minutes": ours.modes * minutes,
            "ready_by": scene.timeline.times(scene.arrivals.requests(ours.modes).deadline),
            "delivered_kwh": ours.metered.delivered_kwh,
            "shifted_kwh": ours.metered.shifted_kwh,
            "cost_at_once": ours.metered.cost_at_once,
            "cost": ours.metered.cost,
            "wholesale_savings": ours.metered.savings,
            "incentive": ours.paid,
            "aggregator_profit": ours.profit,
            "consumer_savings": ours.consumer_savings,
            "dynamic_pricing_savings": ideal.consumer_savings,
        }
    )


def load_table(scene: Scene, before: Accounts, after: Accounts, capped: CappedRun | None) -> pd.DataFrame:
    epochs = range(scene.rows.start, scene.stretches[-1].epochs.stop)
    window, hours = slice(epochs.start, epochs.stop), scene.timeline.epoch_hours
    return pd.DataFrame(
        {
            "start": scene.timeline.times(epochs),
            "price_per_mwh": scene.prices.actual[window],
            "before_kw": before.metered.load_kwh[window] / hours,
            "after_kw": after.metered.load_kwh[window] / hours,
            **({} if capped is None else capped.peaks_by_epoch(epochs)),
        }
    )


def menus_table(scene: Scene, posted: Posted) -> pd.DataFrame:
    parts = [
        menu_table(scene.clusters[q].name, scene.timeline, scene.rows, posted.values[q], posted.incentives[q])
        for q in np.unique(scene.arrivals.cluster)
    ]
    return pd.concat(parts, ignore_index=True)


def choices_table(scene: Scene, posted: Posted, capped: CappedRun | None) -> pd.DataFrame:
    minutes = scene.timeline.epoch_minutes
    answers = {
        "time": scene.sessions["plug_in"].dt.tz_convert(scene.timeline.zone),
        "cluster": _cluster_names(scene),
        "deadline_minutes": scene.deadlines * minutes,
        "chosen_minutes": posted.modes * minutes,
    }
    offers = scene.offers(posted.incentives)
    if capped is not None:  # a mode without room was not offered
        offers[np.arange(scene.modes + 1) < capped.ours.least_modes[:, None]] = 0.0
    return pd.DataFrame(
        answers | {f"pay_{mode * minutes}": offers[:, mode] for mode in range(1, scene.modes + 1)}
    )


def learning_table(
    scene: Scene, posted: Posted, prospects: Prospects, draws: Iterable[Customers]
) -> pd.DataFrame | None:
    """Each day's profit, averaged over draws of the customers, under three chains of menus."""
    if posted.learned is None or posted.all_knowing is None:
        return None
    chains = {"posted": posted.incentives, "learned": posted.learned, "all_knowing": posted.all_knowing}
    offers = {name: scene.offers(menus) for name, menus in chains.items()}
    profits = [
        [prospects.profit(own, customers.choose(own)) for own in offers.values()] for customers in draws
    ]
    table = pd.DataFrame(np.mean(profits, axis=0).T, columns=list(chains)).assign(sessions=1)
    days = scene.sessions["plug_in"].dt.tz_convert(scene.timeline.zone).dt.date.rename("day")
    return table.groupby(days).sum().reset_index()


def _cluster_names(scene: Scene) -> np.ndarray:
    return np.array([cluster.name for cluster in scene.clusters], dtype=object)[scene.arrivals.cluster]
