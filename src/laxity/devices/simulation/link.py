"""A simulated charger's connection, with the faults of a poor one."""

import asyncio
import base64
import random
import ssl
from collections import Counter, deque

from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.typing import Subprotocol

from laxity.devices.peer import SUBPROTOCOL, CallFailed, Handler, Payload, Peer
from laxity.devices.simulation.charger import Charger
from laxity.devices.tasks import until_one_ends
from laxity.errors import InputError
from laxity.service.clock import MINUTE

# The chance of each fault, for each transaction message.
_DROP, _DUPLICATE, _REPLAY = 0.03, 0.05, 0.03
_AT_START_AND_STOP = 4  # times as likely, since that is where a payment could be doubled or lost


class Link:
    def __init__(self, device_id: str, charger: Charger, rng: random.Random, *, faulty: bool) -> None:
        self.device_id, self.charger, self._rng, self._faulty = device_id, charger, rng, faulty
        self.faults: Counter[str] = Counter()
        self._sent: list[tuple[str, Payload]] = []
        self._again: deque[tuple[str, Payload]] = deque()
        self._offline_until, self._booted = 0, False
        self._reported: str | None = None  # the status, on this connection
        self._ticked = asyncio.Event()

    @property
    def is_cut_off(self) -> bool:
        return self.charger.clock.now() < self._offline_until

    @property
    def has_told_all(self) -> bool:
        return not self.charger.outbox and not self._again and self._reported == self.charger.status

    @property
    def is_done(self) -> bool:
        return self.charger.has_left and self.has_told_all

    def tick(self) -> None:
        self.charger.advance()
        if not self.has_told_all:
            self._ticked.set()

    async def run(self, service_url: str, token: str, tls: ssl.SSLContext) -> None:
        url = f"ws{service_url.removeprefix('http')}/ocpp/{self.device_id}"
        secret = base64.b64encode(f"{self.device_id}:".encode() + bytes.fromhex(token)).decode()
        while True:
            try:
                async with connect(
                    url,
                    subprotocols=[Subprotocol(SUBPROTOCOL)],
                    additional_headers={"authorization": f"Basic {secret}"},
                    ssl=tls if url.startswith("wss:") else None,
                    proxy=None,
                    compression=None,
                    open_timeout=60,
                ) as socket:
                    peer = Peer(socket, self._handlers(), lambda: None, strict=True)
                    await until_one_ends(peer.serve(), self._talk(peer))
                    socket.transport.abort()
            except InvalidStatus as refusal:
                if (status := refusal.response.status_code) < 500 and status != 429:
                    raise InputError(
                        f"{url} refused the charger with status {status}. Check that its token stands, "
                        "and that any proxy passes WebSockets on."
                    ) from None
            except (OSError, WebSocketException, CallFailed):
                pass
            self._reported = None
            if not self.is_cut_off:
                await asyncio.sleep(random.uniform(0.2, 1))
            while self.is_cut_off:
                await self._next_tick()

    async def _talk(self, peer: Peer) -> None:
        """Returns to have the connection cut."""
        charger = self.charger
        if not self._booted:
            model = {"charge_point_vendor": "Laxity", "charge_point_model": "Simulated"}
            await peer.call("BootNotification", model)
            self._booted = True
        while True:
            if (status := charger.status) != self._reported:
                told = {"connector_id": 1, "error_code": "NoError", "timestamp": charger.stamp()}
                await peer.call("StatusNotification", told | {"status": status})
                self._reported = status
            elif self._again:
                await peer.call(*self._again[0])
                self._again.popleft()
            elif not charger.outbox:
                await self._next_tick()
            elif not await self._deliver(peer, *charger.outbox[0]):
                return

    async def _deliver(self, peer: Peer, action: str, payload: Payload) -> bool:
        charger, weight = self.charger, 1 if action == "MeterValues" else _AT_START_AND_STOP
        if action != "StartTransaction":
            forgotten = action == "StopTransaction" and charger.quirks.forgets_transaction_id
            payload = payload | {"transaction_id": -1 if forgotten else charger.transaction_id}
        if self._strikes("dropped connections", _DROP * weight):
            if self._rng.random() < 0.5:  # the message got through, and its answer did not
                await peer.call(action, payload)
            self._offline_until = charger.clock.now() + self._rng.randint(1, 45) * MINUTE
            return False
        answer = await peer.call(action, payload)
        charger.transaction_id = answer.get("transaction_id", charger.transaction_id)
        self._sent.append((action, payload))
        if self._strikes("duplicates", _DUPLICATE * weight):
            self._again.append((action, payload))
        if self._strikes("replays", _REPLAY * weight):
            self._again.append(self._rng.choice([self._sent[0], self._rng.choice(self._sent)]))
        charger.outbox.popleft()
        return True

    def _strikes(self, fault: str, chance: float) -> bool:
        strikes = self._faulty and self._rng.random() < chance
        self.faults[fault] += strikes
        return strikes

    async def _next_tick(self) -> None:
        self._ticked.clear()
        await self._ticked.wait()

    def _handlers(self) -> dict[str, Handler]:
        return {
            "GetConfiguration": self.charger.get_configuration,
            "GetCompositeSchedule": self.charger.get_composite_schedule,
            "SetChargingProfile": self.charger.set_charging_profile,
            "ClearChargingProfile": self.charger.clear_charging_profile,
        }
