"""One end of an OCPP 1.6J connection. Only this module knows the `ocpp` package, which has no types."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from types import SimpleNamespace
from typing import Any, Protocol

from ocpp import exceptions, messages, routing, v16  # type: ignore[import-untyped]
from ocpp.v16 import call, call_result  # type: ignore[import-untyped]

from laxity.devices.status import quoted
from laxity.devices.tasks import until_one_ends

SUBPROTOCOL = "ocpp1.6"
# Longer in two tries than a dead connection takes to be noticed, so that silence means a live charger's.
ANSWER_SECONDS = 30.0
_MOST_CALLS_WAITING = 8

Payload = dict[str, Any]  # with the keys in snake case
Handler = Callable[[Payload], Awaitable[Payload]]

_log = logging.getLogger(__name__)
_unheard = logging.Logger("ocpp", logging.CRITICAL)  # the package logs whole messages, with drivers' tags


class Wire(Protocol):
    async def recv(self) -> str | bytes: ...
    async def send(self, message: str, /) -> None: ...


class Closed(Exception):
    """The connection has ended."""


class Malformed(Exception):
    """A handler cannot read the call."""


class CallFailed(Exception):
    """The other end answered with an error, with nonsense, or not at all."""


class Peer:
    """Calls are answered in order, apart from the reading, so that a handler can wait for our own call."""

    def __init__(
        self, wire: Wire, handlers: Mapping[str, Handler], answered: Callable[[], None], *, strict: bool
    ) -> None:
        """A `strict` peer holds the calls that it gets to the schemas. Many real chargers would fail that."""
        self._wire, self._answered, self._asking = wire, answered, 0
        self._calls: asyncio.Queue[str | bytes] = asyncio.Queue(_MOST_CALLS_WAITING)
        self._point = v16.ChargePoint("", wire, response_timeout=ANSWER_SECONDS, logger=_unheard)
        routes = {action: _route(action, handler, strict) for action, handler in handlers.items()}
        self._point.route_map = routing.create_route_map(SimpleNamespace(**routes))

    async def serve(self) -> None:
        await until_one_ends(self._read(), self._answer())

    async def call(self, action: str, payload: Payload, seconds: float | None = None) -> Payload:
        request = getattr(call, action)(**payload)
        self._asking += 1
        try:
            async with asyncio.timeout(seconds or ANSWER_SECONDS):
                answer = await self._point.call(request, suppress=False, skip_schema_validation=True)
            return dict(vars(answer))
        except TimeoutError:
            raise CallFailed("no answer") from None
        except exceptions.OCPPError as error:
            raise CallFailed(quoted(error.code)) from None
        except (exceptions.UnknownCallErrorCodeError, TypeError, RecursionError):
            raise CallFailed("an answer that is not OCPP 1.6") from None
        finally:
            self._asking -= 1

    async def _read(self) -> None:
        while True:
            text = await self._wire.recv()
            try:
                message = messages.unpack(text)
            except (exceptions.OCPPError, ValueError, RecursionError):
                continue  # without an id there is nothing to answer
            if not isinstance(message, messages.Call):
                if self._asking:
                    await self._point.route_message(text)
            elif isinstance(message.action, str) and isinstance(message.payload, dict):
                await self._calls.put(text)
            else:
                await self._refuse(message)

    async def _answer(self) -> None:
        while True:
            text = await self._calls.get()
            try:
                await self._point.route_message(text)
            except RecursionError:
                await self._refuse(messages.unpack(text))
            self._answered()

    async def _refuse(self, message: Any) -> None:
        error = exceptions.FormationViolationError("A call is [2, id, action, object].")
        await self._wire.send(message.create_call_error(error).to_json())


def _route(action: str, handler: Handler, strict: bool) -> object:
    async def route(**payload: Any) -> object:
        try:
            return getattr(call_result, action)(**await handler(payload))
        except Malformed as error:
            raise exceptions.FormationViolationError(str(error)) from None
        except Closed:
            raise
        except Exception:
            _log.exception("ocpp_call_failed", extra={"facts": {"action": action}})
            raise

    route.__name__ = action  # the package finds routes by name
    return routing.on(action, skip_schema_validation=not strict)(route)
