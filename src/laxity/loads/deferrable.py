"""A load that can start late, but not pause: a washer, or the paper's car."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from laxity.loads.base import ROUNDING, Outlook, Requests, ShiftableLoad, whole_epochs, without_noise
from laxity.timeline import Floats


@dataclass(frozen=True)
class Deferrable(ShiftableLoad):
    """`shape` is the relative power in equal steps of the run; one step is constant power."""

    energy_kwh: float
    duration_hours: float
    shape: tuple[float, ...] = (1.0,)
    can_pause: ClassVar[bool] = False

    @property
    def peak_kw(self) -> float:
        return self.mean_kw * max(self.shape) * len(self.shape) / sum(self.shape)

    def values(self, outlook: Outlook, rows: int, modes: int) -> Floats:
        """U[t, m] = cost(t) − min cost(t..t+m), where cost(α) is the pulse times the prices from α."""
        edges = np.arange(self.run_epochs(outlook.epoch_hours) + 1) * outlook.epoch_hours
        pulse = self.energy_kwh * np.diff(self._share_done(edges / self.duration_hours))
        costs = sliding_window_view(np.correlate(outlook.price_per_kwh, pulse), modes + 1)[:rows]
        return without_noise(costs[:, :1] - np.minimum.accumulate(costs, axis=1), costs)

    def plan(self, requests: Requests, price_per_kwh: Floats) -> Floats:
        epochs = requests.epochs()
        edges = np.column_stack([epochs, epochs[:, -1] + 1])
        progress = (edges - self._best_starts(requests, price_per_kwh)[:, None]) / requests.duration[:, None]
        return np.asarray(requests.energy_kwh[:, None] * np.diff(self._share_done(progress)))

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

    def _share_done(self, progress: Floats) -> Floats:
        done = np.append(0.0, np.cumsum(self.shape))
        progress = np.where(
            progress > 1 - 1e-12, 1.0, progress
        )  # or rounding leaves a crumb past the deadline
        return np.asarray(np.interp(progress, np.linspace(0.0, 1.0, len(done)), done / done[-1]))
