"""A charger and its car, with no network. It reads profiles as sent, sharing no code with their writer."""

import math
from collections import deque
from dataclasses import dataclass

from laxity.devices.chargers.messages import ENERGY, POWER, stamp_of, timestamp
from laxity.devices.peer import Payload
from laxity.service.clock import HOUR, SECOND, Clock

_VOLTS, _LEAST_AMPS = 230, 6
_SAMPLE_SECONDS = 900


@dataclass(frozen=True)
class Visit:
    plug_in: int
    plug_out: int
    needs_kwh: float
    power_kw: float


@dataclass(frozen=True)
class Quirks:
    clock_ahead: int = 0  # and it does not take the time from the service
    tells_its_time: bool = True
    unit: str = "Current"
    most_periods: int = 8
    forgets_transaction_id: bool = False
    repeats_a_zero_sample: bool = False


class Charger:
    def __init__(self, clock: Clock, visit: Visit, quirks: Quirks, register_wh: int) -> None:
        self.clock, self.visit, self.quirks = clock, visit, quirks
        self.outbox: deque[tuple[str, Payload]] = deque()  # transaction messages, kept until answered
        self.transaction_id: int | None = None
        self.charged_kwh, self.profiles_taken = 0.0, 0
        self.full_at: int | None = None
        self.plugged_in, self.has_left = False, False
        self._start_wh, self._now = register_wh, min(clock.now(), visit.plug_in)
        self._next_sample = visit.plug_in + _SAMPLE_SECONDS * SECOND
        self._limits: list[tuple[int, float]] = []  # kW, from a time on the true clock

    @property
    def status(self) -> str:
        if not self.plugged_in:
            return "Available"
        if self.full_at is not None:
            return "SuspendedEV"
        return "Charging" if self._power_kw() else "SuspendedEVSE"

    def stamp(self) -> str:
        return timestamp(self._now + self.quirks.clock_ahead)

    def advance(self) -> None:
        """From event to event, so that the result does not depend on how often this is called."""
        now, visit = self.clock.now(), self.visit
        if not self.plugged_in and not self.has_left and now >= visit.plug_in:
            self._now, self.plugged_in = visit.plug_in, True
            start = {"connector_id": 1, "id_tag": "made-up", "meter_start": self._start_wh}
            self._queue("StartTransaction", start | {"timestamp": self.stamp()})
        while self.plugged_in and self._now < now:
            changes = (start for start, _ in self._limits if start > self._now)
            self._charge_until(min(now, visit.plug_out, self._next_sample, *changes))
            if self._now == visit.plug_out:
                self.plugged_in, self.has_left = False, True
                stop = {"meter_stop": self._register_wh(), "reason": "EVDisconnected"}
                self._queue("StopTransaction", stop | {"timestamp": self.stamp()})
            elif self._now == self._next_sample:
                self._next_sample += _SAMPLE_SECONDS * SECOND
                self._queue("MeterValues", {"connector_id": 1, "meter_value": [self._sample()]})
        self._now = max(self._now, now)

    async def get_configuration(self, _: Payload) -> Payload:
        values = {
            "ChargingScheduleAllowedChargingRateUnit": self.quirks.unit,
            "ChargingScheduleMaxPeriods": self.quirks.most_periods,
            "MeterValuesSampledData": f"{ENERGY},{POWER}",
            "MeterValueSampleInterval": _SAMPLE_SECONDS,
        }
        return {
            "configuration_key": [{"key": k, "readonly": True, "value": str(v)} for k, v in values.items()]
        }

    async def get_composite_schedule(self, _: Payload) -> Payload:
        self.advance()
        if not self.quirks.tells_its_time:
            return {"status": "Rejected"}
        return {"status": "Accepted", "connector_id": 1, "schedule_start": self.stamp()}

    async def set_charging_profile(self, request: Payload) -> Payload:
        self.advance()
        profile = request["cs_charging_profiles"]
        schedule = profile["charging_schedule"]
        periods, in_amps = schedule["charging_schedule_period"], schedule["charging_rate_unit"] == "A"
        if (
            not self.plugged_in
            or profile.get("transaction_id") != self.transaction_id
            or len(periods) > self.quirks.most_periods
            or in_amps != (self.quirks.unit == "Current")
        ):
            return {"status": "Rejected"}
        stamp = stamp_of(schedule.get("start_schedule"))
        origin = self.visit.plug_in if stamp is None else stamp - self.quirks.clock_ahead
        self._limits = [(origin + p["start_period"] * SECOND, self._limit_kw(p, in_amps)) for p in periods]
        if "duration" in schedule:
            self._limits.append((origin + schedule["duration"] * SECOND, math.inf))
        self.profiles_taken += 1
        return {"status": "Accepted"}

    async def clear_charging_profile(self, _: Payload) -> Payload:
        self.advance()
        had, self._limits = self._limits, []
        return {"status": "Accepted" if had else "Unknown"}

    def _limit_kw(self, period: Payload, in_amps: bool) -> float:
        stated = period.get("number_phases", 3)
        amps = float(period["limit"]) / (1 if in_amps else _VOLTS * stated)
        phases: int = min(stated, 3 if self.visit.power_kw > 7.4 else 1)
        return amps * _VOLTS * phases / 1000 if amps >= _LEAST_AMPS else 0.0

    def _power_kw(self) -> float:
        limit = next((kw for start, kw in reversed(self._limits) if start <= self._now), math.inf)
        return min(limit, self.visit.power_kw) if self.full_at is None else 0.0

    def _charge_until(self, moment: int) -> None:
        power_kw, missing = self._power_kw(), self.visit.needs_kwh - self.charged_kwh
        offered = power_kw * (moment - self._now) / HOUR
        if power_kw and offered >= missing:
            self.full_at = self._now + round(missing / power_kw * HOUR)
        self.charged_kwh += min(offered, missing)
        self._now = moment

    def _register_wh(self) -> int:
        return self._start_wh + round(self.charged_kwh * 1000)

    def _sample(self) -> Payload:
        values = [
            {"measurand": ENERGY, "unit": "Wh", "value": str(self._register_wh())},
            {"measurand": POWER, "unit": "W", "value": f"{self._power_kw() * 1000:.0f}"},
        ]
        if self.quirks.repeats_a_zero_sample:
            values.append({"measurand": ENERGY, "context": "Transaction.Begin", "value": "0"})
        return {"timestamp": self.stamp(), "sampled_value": values}

    def _queue(self, action: str, payload: Payload) -> None:
        self.outbox.append((action, payload))
