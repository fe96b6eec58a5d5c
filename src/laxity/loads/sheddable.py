"""A load of which some epochs can be dropped for good."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from laxity.loads.base import Load, Outlook, steady_draw, whole_epochs
from laxity.timeline import Floats


@dataclass(frozen=True)
class Sheddable(Load):
    """Mode m lets the aggregator drop up to m epochs of the run, and neither buy nor sell their energy."""

    power_kw: float
    duration_hours: float
    retail_price_per_kwh: float

    def run_epochs(self, epoch_hours: float) -> int:
        return whole_epochs(self.duration_hours / epoch_hours)

    def values(self, outlook: Outlook, rows: int, modes: int) -> Floats:
        """The sum of the m largest losses: energy × (wholesale price − retail price), where positive."""
        losses = self._losses(outlook)[:rows]
        saved = np.column_stack([np.zeros(rows), np.cumsum(-np.sort(-losses), axis=1)])
        return saved.take(np.arange(modes + 1), axis=1, mode="clip")

    def schedule(self, outlook: Outlook, mode: int) -> Floats:
        losses = self._losses(outlook)[0]
        worst = np.argsort(-losses, kind="stable")[:mode]
        draw = steady_draw(self.power_kw, self.duration_hours, outlook.epoch_hours)
        draw[worst[losses[worst] > 0]] = 0.0
        return draw

    def _losses(self, outlook: Outlook) -> Floats:
        draw = steady_draw(self.power_kw, self.duration_hours, outlook.epoch_hours)
        margin = sliding_window_view(outlook.price_per_kwh, len(draw)) - self.retail_price_per_kwh
        return np.asarray(draw * np.maximum(margin, 0.0))
