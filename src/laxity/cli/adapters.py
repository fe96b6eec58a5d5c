"""The device adapters that `laxity serve` runs."""

from laxity.service.api.app import Extension


def device_adapters(mqtt_url: str | None) -> list[Extension]:
    return []
