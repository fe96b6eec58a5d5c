"""A load that can pause and resume: a car on a controllable charger."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from laxity.loads.base import ROUNDING, Outlook, Requests, ShiftableLoad, without_noise
from laxity.timeline import Floats


@dataclass(frozen=True)
class Interruptible(ShiftableLoad):
    can_pause: ClassVar[bool] = True

    def values(self, outlook: Outlook, rows: int, modes: int) -> Floats:
        """Mode m ends m epochs later than charging at once would, and uses the cheapest epochs until then."""
        arrival = np.arange(rows, dtype=float)
        duration = np.full(rows, self.duration_hours / outlook.epoch_hours)
        costs = np.empty((rows, modes + 1))
        for mode in range(modes + 1):
            requests = Requests(arrival, arrival + duration + mode, duration, np.full(rows, self.energy_kwh))
            plans = self.plan(requests, outlook.price_per_kwh)
            costs[:, mode] = (plans * outlook.price_per_kwh[requests.epochs()]).sum(axis=1)
        return without_noise(costs[:, :1] - np.minimum.accumulate(costs, axis=1), costs)

    def plan(self, requests: Requests, price_per_kwh: Floats) -> Floats:
        epochs = requests.epochs()
        open_from, open_to = requests.earliest[:, None], requests.deadline[:, None]
        room = np.maximum(np.minimum(epochs + 1, open_to) - np.maximum(epochs, open_from), 0.0)
        by_price = np.argsort(price_per_kwh.take(epochs, mode="clip"), axis=1, kind="stable")
        room = np.take_along_axis(room, by_price, axis=1)
        still_needed = requests.duration[:, None] - (np.cumsum(room, axis=1) - room)
        still_needed[still_needed < ROUNDING * np.minimum(requests.duration[:, None], 1.0)] = 0.0
        running = np.empty_like(room)
        np.put_along_axis(running, by_price, np.minimum(still_needed, room), axis=1)
        return np.asarray(running * (requests.energy_kwh / requests.duration)[:, None])
