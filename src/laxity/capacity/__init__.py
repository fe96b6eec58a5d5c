"""Scheduling under caps on power. Time is counted in epochs from the start of an outlook.

Tables by cap have the fleet in row 0, and site s in row 1 + s.
"""

from laxity.capacity.expected import price_adder, reserve_for
from laxity.capacity.jobs import NO_SITE, Caps, Jobs, Runs
from laxity.capacity.joint import Plan, plan_jointly
from laxity.capacity.placing import least_mode, plan_within
from laxity.capacity.room import Room

__all__ = [
    "NO_SITE",
    "Caps",
    "Jobs",
    "Plan",
    "Room",
    "Runs",
    "least_mode",
    "plan_jointly",
    "plan_within",
    "price_adder",
    "reserve_for",
]
