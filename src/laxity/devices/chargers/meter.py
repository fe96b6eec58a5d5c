"""From a charger's register to the kWh of one transaction, whatever unit it really counts in."""

from laxity.devices.chargers.messages import Sample
from laxity.service.clock import HOUR, MINUTE

_MOST_TIMES_RATED = 8  # under the service's own limit, so that it refuses nothing that passes here
_DRAWING_W = 1000


class Meter:
    def __init__(self, start: float, started: int, power_kw: float, *, counts_kwh: bool) -> None:
        self._start, self._started, self._power_kw = start, started, power_kw
        self.counts_kwh = counts_kwh  # under the label Wh
        self._last: Sample | None = None

    def kwh(self, register_wh: float, at: int) -> float | None:
        """The first reading of the labels that is possible; None if none is."""
        most_wh = (
            _MOST_TIMES_RATED * self._power_kw * 1000 * (max(at - self._started, 0) + 10 * MINUTE) / HOUR
        )
        in_kwh = [(register_wh - self._start) * 1000] if self.counts_kwh else []
        mislabelled = [register_wh * 1000 - self._start, register_wh / 1000 - self._start]
        readings = [*in_kwh, register_wh - self._start, *(mislabelled if register_wh else [])]
        # `meterStart` is a whole number, and may have been rounded up.
        return next((round(max(wh, 0) / 1000, 6) for wh in readings if -1 <= wh <= most_wh), None)

    def check_unit(self, sample: Sample) -> bool:
        """True on finding that the register rises a thousandth as fast as the power says it should."""
        last, self._last = self._last, sample
        if self.counts_kwh or last is None or last.stamp is None or sample.stamp is None:
            return False
        power_w = min(last.power_w or 0, sample.power_w or 0)
        expected_wh = power_w * (sample.stamp - last.stamp) / HOUR
        if power_w >= _DRAWING_W and expected_wh > 0:
            self.counts_kwh = 0.5 < (sample.register_wh - last.register_wh) * 1000 / expected_wh < 2
        return self.counts_kwh
