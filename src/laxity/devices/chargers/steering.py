"""Keeping the profile on a charger in step with the plan of one transaction."""

import asyncio
import contextlib
import math
from collections.abc import Mapping

from laxity.devices.chargers.clock import TOLERANCE, ChargerClock
from laxity.devices.chargers.profiles import Dialect, Step, differ, profile_of, shortened, spliced, steps_of
from laxity.devices.chargers.transaction import Transaction
from laxity.devices.peer import CallFailed, Peer
from laxity.devices.status import Status, quoted
from laxity.service.clock import Clock

RETRY_SECONDS = 2.0  # a charger may need a moment to take in the transaction's id
_TRIES = 2


class Steering:
    def __init__(
        self,
        peer: Peer,
        clock: Clock,
        charger_clock: ChargerClock,
        status: Status,
        connectors: Mapping[int, str],
    ) -> None:
        self._connectors = connectors
        self._peer, self._clock, self._charger_clock, self._status = peer, clock, charger_clock, status

    async def steer(self, transaction: Transaction, dialect: Dialect, *, capped: bool) -> float:
        """Returns when to look again, if the plan stays as it is."""
        for tries_left in reversed(range(_TRIES)):
            session, now = transaction.session, self._clock.now()
            if session.plan is None:
                break
            if transaction.gave_up:
                if session.state in ("scheduled", "waiting") and session.plan.free_from > session.plan.time:
                    await transaction.give_up(_refused("earlier in this transaction"))
                break
            # Without a cap, a limit in a run could only slow a car that is faster than we think.
            unlimited_from_kw = math.inf if capped else session.power_kw * 0.999
            steps = steps_of(session.plan, now, unlimited_from_kw, transaction.paused_until)
            wanted = shortened(steps, dialect.periods, capped=capped)
            is_due = self._is_due(transaction, wanted, dialect, now)
            failure = await self._install(transaction, wanted, dialect) if is_due else None
            if failure is None:
                return steps[1].start if len(steps) > 1 else math.inf
            if tries_left:
                await asyncio.sleep(RETRY_SECONDS)
            else:
                await self._let_go(transaction, failure)
        return math.inf

    def _is_due(self, transaction: Transaction, wanted: list[Step], dialect: Dialect, now: int) -> bool:
        if transaction.in_doubt or differ(transaction.installed, wanted, now):
            return True
        moved = self._charger_clock.offset - transaction.installed_offset
        if dialect.options.relative_profiles or abs(moved) <= TOLERANCE or not transaction.installed:
            return False
        # A clock that was set back can bring a finished hold back into force.
        return transaction.installed[-1].start > now + min(moved, 0)

    async def _install(self, transaction: Transaction, steps: list[Step], dialect: Dialect) -> str | None:
        """Why it failed, if it did."""
        session, offset = transaction.session, self._charger_clock.offset
        profile = profile_of(steps, dialect, session.id, session.connector, session.power_kw, offset)
        await transaction.note(in_doubt=True)  # the answer may be lost with the connection
        transaction.in_doubt = True
        try:
            request = {"connector_id": session.connector, "cs_charging_profiles": profile}
            answer = await self._peer.call("SetChargingProfile", request)
        except CallFailed as failure:
            return str(failure)
        if answer["status"] != "Accepted":
            return quoted(answer["status"])
        transaction.installed = spliced(transaction.installed, steps, self._clock.now())
        transaction.installed_offset, transaction.in_doubt = offset, False
        await transaction.note(steps=transaction.installed, offset=offset, in_doubt=False)
        if len(steps) > 1:
            self._status.clear("profile")
        return None

    async def _let_go(self, transaction: Transaction, failure: str) -> None:
        session = transaction.session
        if session.ended is not None or self._connectors.get(session.connector) in ("Available", "Finishing"):
            return  # the car has left, and its stop is still on the way
        await transaction.give_up(_refused(failure))
        await self._status.save()
        with contextlib.suppress(CallFailed):  # then an earlier profile stays, with its own release
            await self._peer.call("ClearChargingProfile", {"id": session.connector})
        now = self._clock.now()
        transaction.installed = spliced(transaction.installed, [Step(now, None)], now)
        await transaction.note(steps=transaction.installed, gave_up=True)
        transaction.gave_up = True


def _refused(how: str) -> str:
    return (
        f"The charger did not take the schedule ({how}), so the car charges at once. "
        "The operator can try the device's options rate_unit, max_periods, stack_level and relative_profiles."
    )
