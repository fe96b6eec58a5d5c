"""Getting a service ready for a rehearsal: made-up prices and weather if it has none, and menus."""

import asyncio
import datetime as dt
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from laxity.devices.simulation.api import Api
from laxity.errors import InputError
from laxity.sample import made_up_prices
from laxity.service.clock import MINUTE, SECOND, Clock

_DESIGN_SECONDS = 300  # the first design compiles its solver


def is_real(clock: Clock) -> bool:
    return clock.speed == 1 and abs(clock.now() - time.time() * SECOND) < 60 * MINUTE


async def posted_menus(api: Api, clock: Clock, tell: Callable[[str], None]) -> Any:
    health = await api.ask("GET", "/healthz")
    if "prices_stale" in health["alerts"]:
        if is_real(clock):  # menus are binding, and real customers would be offered them
            raise InputError("The service has no prices for the present. Upload real ones to /v1/prices.")
        await _upload_made_up(api, dt.datetime.fromisoformat(health["time"]))
        tell("The service had no prices, so it was given made-up prices and temperatures.")
    give_up = time.monotonic() + _DESIGN_SECONDS
    while True:
        alerts = {a["code"]: a["message"] for a in (await api.ask("GET", "/v1/overview"))["alerts"]}
        menus = await api.ask("GET", "/v1/menus")
        if menus["menus"] and "still running" not in alerts.get("menu_missing", ""):
            if "menu_missing" in alerts:
                tell(f"warning: {alerts['menu_missing']}")
            return menus
        if time.monotonic() > give_up:
            raise InputError(f"The service posts no menu. {' '.join(alerts.values())}")
        await asyncio.sleep(0.25)


async def _upload_made_up(api: Api, now: dt.datetime) -> None:
    """The demo's prices, moved to start at the last local midnight."""
    prices = made_up_prices()
    shift = pd.Timestamp(now).normalize() - prices["start"].iloc[0]
    hours = pd.DataFrame({"start": prices["start"] + shift, "end": prices["end"] + shift})
    outdoor = 4 - 3 * np.cos(2 * np.pi * (np.arange(len(hours)) - 4) / 24)
    tables = {
        "/v1/temperatures": hours.assign(temperature_c=outdoor.round(1)),
        "/v1/prices?unit=MWh": hours.assign(price_per_mwh=prices["price_per_mwh"]),
    }
    for path, table in tables.items():
        await api.ask("POST", path, file=table.to_csv(index=False))
