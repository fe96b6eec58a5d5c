"""The device adapters that `laxity serve` runs."""

import functools

from laxity.devices.appliances.bridge import serve_appliances
from laxity.devices.appliances.broker import Broker
from laxity.devices.chargers.central import serve_chargers
from laxity.service.api.app import Extension


def device_adapters(mqtt_url: str | None) -> list[Extension]:
    adapters: list[Extension] = [serve_chargers]
    if mqtt_url:
        adapters.append(functools.partial(serve_appliances, Broker.at(mqtt_url)))
    return adapters
