"""The service's HTTP API, as the operator of a rehearsal uses it."""

import asyncio
import datetime as dt
import ssl
import time
from typing import Any

import httpx

from laxity.errors import InputError
from laxity.service.clock import SECOND, WallClock, to_ms

_STARTING_SECONDS, _RESTARTING_SECONDS = 5, 300
_CLOCK_READINGS = 5


class Api:
    def __init__(self, url: str, token: str) -> None:
        if not (token.isascii() and token.isalnum()):
            raise InputError("--token is not a token. Give the one that `laxity serve` printed.")
        try:
            address = httpx.URL(url)
        except (httpx.InvalidURL, UnicodeError):
            address = httpx.URL()
        is_bare = address.host and not (address.userinfo or address.query or address.fragment)
        if address.scheme not in ("http", "https") or not is_bare or (address.port or 0) > 65535:
            raise InputError("URL is not a service's address. Write it like http://127.0.0.1:8000.")
        self.url, self.tls = str(address).rstrip("/"), ssl.create_default_context()
        self._patience = _STARTING_SECONDS
        self.client = httpx.AsyncClient(
            base_url=self.url,
            headers={"authorization": f"Bearer {token}"},
            verify=self.tls,
            trust_env=False,
            timeout=60,
        )

    async def ask(self, method: str, path: str, body: object = None, *, file: str | None = None) -> Any:
        """Waits out the rate limit, and a restart of the service."""
        give_up = time.monotonic() + self._patience
        while True:
            try:
                response = await self.client.request(method, path, json=body, content=file)
                if response.status_code != 429 and response.status_code < 502:
                    self._patience = _RESTARTING_SECONDS
                    return self._answer(response)
                cause = f"status {response.status_code}"
            except httpx.TransportError as error:
                cause = str(error) or type(error).__name__
            if "CERTIFICATE" in cause:
                raise InputError(f"{self.url} is not trusted ({cause}). Set SSL_CERT_FILE to its authority.")
            if time.monotonic() > give_up:
                raise InputError(
                    f"{self.url} does not answer ({cause}). Start `laxity serve`, or give its URL."
                )
            await asyncio.sleep(1)

    async def clock(self) -> WallClock:
        """From the quickest of a few answers, since a fast clock multiplies any delay."""
        readings = []
        for _ in range(_CLOCK_READINGS):
            asked, health = time.time(), await self.ask("GET", "/healthz")
            took, shown = time.time() - asked, to_ms(dt.datetime.fromisoformat(health["time"]))
            readings.append(
                (took, WallClock(health["clock_speed"], shown, round((asked + took / 2) * SECOND)))
            )
        return min(readings, key=lambda reading: reading[0])[1]

    def _answer(self, response: httpx.Response) -> Any:
        if response.status_code in (401, 403):
            raise InputError(
                "--token is not an operator token of this service. "
                "`laxity serve PROGRAM --new-operator-token` prints one."
            )
        try:
            if response.is_success:
                return None if response.status_code == 204 else response.json()
            message = response.json()["error"]["message"]
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{self.url} does not answer as Laxity does. Check the URL.") from None
        raise InputError(f"The service refused {response.request.url.path}: {message}")
