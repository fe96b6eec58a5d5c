"""What a load would be paid for each ready-by time, from the menu that is posted."""

import base64
import datetime as dt
import math
from typing import NamedTuple

import sqlalchemy as sa
from pydantic import TypeAdapter, ValidationError

from laxity.program.section import Name
from laxity.service.clock import DAY, HOUR, MINUTE, SECOND, to_ms
from laxity.service.core import PostedMenu, Service
from laxity.service.forms import Amount, Milliseconds
from laxity.service.records import SHIFTABLE, Need, Shown
from laxity.service.refusals import invalid
from laxity.timeline import local_instant

MICRO = 1_000_000
_QUOTE_LASTS = 5 * MINUTE
_QUOTE_LASTS_REAL = 30 * SECOND  # so that a person can answer on a fast clock


class Option(NamedTuple):
    mode: int
    finish_by: int
    ready_by: int
    pay_micro: int


class Offer(NamedTuple):
    need: Need
    at: int
    wanted_by: int | None
    menu: PostedMenu | None
    options: list[Option]
    reason: str | None = None  # why there are none
    least_mode: int | None = 0  # that a power cap leaves open

    def shown(self, only_mode: int | None = None) -> Shown | None:
        if self.menu is None or self.least_mode is None:
            return None
        return Shown(
            self.menu.start, self.menu.cluster, _size(self.need, self.menu), self.least_mode, only_mode
        )


def offer_for(
    service: Service, connection: sa.Connection, need: Need, at: int, wanted_by: int | None
) -> Offer:
    start, epoch = service.epochs.start_of(at), service.epochs.length
    menu = service.menus(connection, start).get(need.cluster)
    margin = service.margin(need.duration) if need.kind in SHIFTABLE else 0.0
    unhurried = (at if need.kind in SHIFTABLE else first_boundary(service, at)) + need.duration
    if wanted_by is not None and at + need.duration > wanted_by:
        reason = (
            f"It cannot be ready in time: {need.energy_kwh:g} kWh at {need.mean_kw:.3g} kW takes "
            f"{need.duration / HOUR:.1f} hours, and there are {max(wanted_by - at, 0) / HOUR:.1f}. "
            "It runs at once."
        )
        return Offer(need, at, wanted_by, menu, [], reason)
    if menu is None:
        return Offer(need, at, wanted_by, None, [], "No menu is posted at the moment, so it runs at once.")

    options, size = [], _size(need, menu)
    for mode, incentive in enumerate(menu.incentives):
        finish = unhurried + (0 if need.kind == "sheddable" else mode * epoch)
        option = Option(
            mode, math.floor(finish), math.floor(finish + margin), round(incentive * size * MICRO)
        )
        if wanted_by is not None and option.ready_by > wanted_by:
            break
        # A building's mode is not a range to choose within, so a later one can be worth less than it pays.
        if option.pay_micro > 0 and (need.kind != "thermal" or menu.worth[mode] >= incentive):
            options.append(option)
    nothing = "Waiting would save too little in that time to pay for, so it runs at once."
    return Offer(need, at, wanted_by, menu, options, None if options else nothing)


def latest_option(service: Service, offer: Offer) -> Option | None:
    """The best paid, since menus never fall. A building is not heated for hours before its time."""
    if not offer.options:
        return None
    option = offer.options[-1]
    if offer.need.kind == "thermal" and (offer.wanted_by or 0) - option.ready_by >= service.epochs.length:
        return None
    return option


def first_boundary(service: Service, at: int) -> int:
    """Thermal and sheddable loads are planned in whole epochs."""
    return service.epochs.start_of(at - 1) + service.epochs.length


def deadline_of(service: Service, ready_by: dt.datetime | str | None, now: int) -> int | None:
    """A time of day means the next time that the local clock shows it."""
    if not isinstance(ready_by, str):
        return None if ready_by is None else to_ms(ready_by)
    clock, today = dt.time.fromisoformat(ready_by), service.local(now).date()
    moments = (to_ms(local_instant(today + dt.timedelta(days=n), clock, service.zone)) for n in range(3))
    return next((moment for moment in moments if moment > now), now + DAY)


def quote_expiry(service: Service, at: int) -> int:
    return at + max(_QUOTE_LASTS, round(_QUOTE_LASTS_REAL * service.clock.speed))


class QuoteKey(NamedTuple):
    """A quote's id is its question. The answer comes again from the kept menu, so nothing is stored."""

    at: Milliseconds
    cluster: Name
    energy_kwh: Amount | None
    power_kw: Amount
    wanted_by: Milliseconds | None


_KEYS = TypeAdapter(QuoteKey)


def quote_id(offer: Offer) -> str:
    need = offer.need
    key = QuoteKey(offer.at, need.cluster, need.energy_kwh or None, need.power_kw, offer.wanted_by)
    return base64.urlsafe_b64encode(_KEYS.dump_json(key)).decode().rstrip("=")


def quote_key(text: str) -> QuoteKey:
    try:
        return _KEYS.validate_json(base64.urlsafe_b64decode(text + "==="))
    except (ValidationError, ValueError):
        raise invalid("quote_id is not the id of a quote. Ask for a new quote.") from None


def _size(need: Need, menu: PostedMenu) -> float:
    return need.energy_kwh / menu.cluster_kwh if menu.cluster_kwh else 1.0
