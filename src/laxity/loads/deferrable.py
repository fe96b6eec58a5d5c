"""A load that can start late, but not pause: a washer, or the paper's car."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from laxity.loads.base import ROUNDING, Outlook, Requests, ShiftableLoad, whole_epochs, without_noise
from laxity.timeline import Floats


@dataclass(frozen=True)
class Deferrable(ShiftableLoad):
    can_pause: ClassVar[bool] = False

    def values(self, outlook: Outlook, rows: int, modes: int) -> Floats:
        """U[t, m] = cost(t) − min cost(t..t+m), where cost(a) is the pulse times the prices from a."""
        edges: Floats = np.arange(self.run_epochs(outlook.epoch_hours) + 1.0) * outlook.epoch_hours
        pulse = self.energy_kwh * np.diff(self._share_done(edges / self.duration_hours))
        costs = sliding_window_view(np.correlate(outlook.price_per_kwh, pulse), modes + 1)[:rows]
        return without_noise(costs[:, :1] - np.minimum.accumulate(costs, axis=1), costs)

    def plan(self, requests: Requests, price_per_kwh: Floats) -> Floats:
        return self._run_from(requests, self._best_starts(requests, price_per_kwh))

    def _best_starts(self, requests: Requests, price_per_kwh: Floats) -> Floats:
        """A run starts at once, on an epoch boundary, or a whole number of epochs before its latest start."""
        earliest = requests.earliest[:, None]
        latest = np.maximum((requests.deadline - requests.duration)[:, None], earliest)
        steps = np.arange(whole_epochs((latest - earliest).max(initial=0.0)) + 1)
        starts = np.clip(np.hstack([np.floor(earliest) + steps, latest - steps]), earliest, latest)

        # The cost of a run comes from the running sum of prices, taken at each change in its power.
        epoch_edges, running = np.arange(len(price_per_kwh) + 1), np.append(0.0, np.cumsum(price_per_kwh))
        drops = -np.diff(np.concatenate([[0.0], self.shape, [0.0]])) * len(self.shape) / sum(self.shape)
        mean_price = np.zeros(starts.shape)
        for step in np.flatnonzero(drops):
            moment = starts + requests.duration[:, None] * step / len(self.shape)
            mean_price += drops[step] * np.interp(moment, epoch_edges, running) / requests.duration[:, None]
        tie = ROUNDING * np.abs(price_per_kwh).max()
        cheapest = mean_price <= mean_price.min(axis=1, keepdims=True) + tie
        return np.asarray(np.where(cheapest, starts, np.inf).min(axis=1))
