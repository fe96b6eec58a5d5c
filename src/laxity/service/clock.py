"""The service's time: whole milliseconds since 1970 in UTC, from a clock that is passed in."""

import datetime as dt
import time
from dataclasses import dataclass
from typing import Protocol

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
_ZERO = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MILLISECOND = dt.timedelta(milliseconds=1)


class Clock(Protocol):
    @property
    def speed(self) -> float:
        """Seconds on this clock for each real one."""

    def now(self) -> int: ...


@dataclass(frozen=True)
class WallClock:
    """It showed `start` at the real time `anchor`, so every process that holds it reads the same time."""

    speed: float = 1.0
    start: int = 0
    anchor: int = 0

    def now(self) -> int:
        return self.start + round((time.time() * SECOND - self.anchor) * self.speed)


def to_ms(moment: dt.datetime) -> int:
    return (moment - _ZERO) // _MILLISECOND


def from_ms(moment: int, zone: dt.tzinfo = dt.UTC) -> dt.datetime:
    """With a fixed offset, so that comparing and subtracting count elapsed time across a clock change."""
    local = (_ZERO + moment * _MILLISECOND).astimezone(zone)
    return local.replace(tzinfo=dt.timezone(local.utcoffset() or dt.timedelta()), fold=0)
