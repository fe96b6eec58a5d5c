"""Epochs and zones. Time is UTC inside; local time exists at the edges only."""

import datetime as dt
import difflib
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from laxity.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

ONE_DAY = dt.timedelta(days=1)


def find_zone(name: str) -> ZoneInfo:
    """The IANA zone of that name, or an error that suggests one."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in sorted(available_timezones())}
        cities = {key.rpartition("/")[2]: zone for key, zone in zones.items()}
        known = cities | zones
        close = difflib.get_close_matches(name.lower().replace(" ", "_")[:60], known, n=1, cutoff=0.75)
        remedy = f"Did you mean {known[close[0]]!r}?" if close else "Use an IANA name such as 'Europe/Oslo'."
        raise InputError(f"{name!r} is not a time zone. {remedy}") from None


def local_instant(day: dt.date, clock: dt.time, zone: ZoneInfo) -> pd.Timestamp:
    """When the local clock first shows that time on that day, in UTC. A skipped time falls after the skip."""
    return pd.Timestamp(dt.datetime.combine(day, clock, zone).astimezone(dt.UTC))


def day_start(day: dt.date, zone: ZoneInfo) -> pd.Timestamp:
    return local_instant(day, dt.time(0), zone)


def as_date(value: dt.date | str, what: str) -> dt.date:
    if isinstance(value, dt.datetime):
        value = value.date()
    try:
        day = value if isinstance(value, dt.date) else dt.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise InputError(f"{what} {value!r} is not a date. Write it as YYYY-MM-DD.") from None
    if not 1900 <= day.year <= 2200:
        raise InputError(f"{what} {day} is out of range. Give a date between 1900 and 2200.")
    return day


@dataclass(frozen=True)
class Timeline:
    """Equal epochs of elapsed time, numbered from 0 at `origin`. A position is a fractional epoch number."""

    origin: pd.Timestamp
    epoch_minutes: int
    zone: ZoneInfo

    @property
    def epoch(self) -> pd.Timedelta:
        return pd.Timedelta(minutes=self.epoch_minutes)

    @property
    def epoch_hours(self) -> float:
        return self.epoch_minutes / 60

    @property
    def epochs_per_day(self) -> int:
        """On a day without a clock change."""
        return 24 * 60 // self.epoch_minutes

    def positions(self, times: "pd.Series[pd.Timestamp]") -> Floats:
        return np.asarray((times - self.origin) / self.epoch, dtype=float)

    def first_epoch_from(self, time: pd.Timestamp) -> int:
        return -((self.origin - time) // self.epoch)

    def day(self, day: dt.date) -> range:
        """The epochs that start in a local day."""
        start, end = day_start(day, self.zone), day_start(day + ONE_DAY, self.zone)
        return range(self.first_epoch_from(start), self.first_epoch_from(end))

    def times(self, positions: Floats | Ints | range) -> pd.DatetimeIndex:
        """Positions as local times, to the millisecond."""
        milliseconds = np.rint(np.asarray(positions) * (self.epoch_minutes * 60_000.0)).astype("m8[ms]")
        return pd.DatetimeIndex(self.origin + pd.TimedeltaIndex(milliseconds)).tz_convert(self.zone)

    def clock_slots(self, epochs: Ints | range) -> Ints:
        """Each epoch's place on the local clock, from 0 to `epochs_per_day` − 1."""
        local = self.times(epochs)
        return np.asarray((local.hour * 60 + local.minute) // self.epoch_minutes, dtype=np.int64)

    def weekends(self, epochs: Ints | range) -> Bools:
        return np.asarray(self.times(epochs).day_of_week >= 5)
