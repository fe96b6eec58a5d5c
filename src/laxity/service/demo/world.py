"""The demo's made-up program, prices and journeys. The sample's weeks repeat, so they never run out."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from laxity import sample
from laxity.customers.priors import LogNormal
from laxity.program import Program, load_program
from laxity.program.schema import zone_of
from laxity.service.clock import to_ms
from laxity.timeline import day_start, local_instant

FIRST_DAY = sample.FIRST_DAY.date()
TRUE_PRIOR = LogNormal(0.018, 0.7)  # well below what the program assumes, for the learner to find out
_CARS = 120
_PRICE_DAYS, _JOURNEY_DAYS = 14, 35  # whole weeks, so that weekends stay weekends
_CLUSTERS = (("top-up", 3.6, 7), ("commute", 7.2, 10), ("long trip", 7.2, 22))


class Journey(NamedTuple):
    plug_in: int
    plug_out: int
    car: str
    energy_kwh: float
    power_kw: float


def made_up_program() -> Program:
    return load_program(
        {
            "timezone": sample.ZONE,
            "currency": sample.CURRENCY,
            "epoch_minutes": 60,
            "max_laxity_hours": 12,
            "effort": "quick",
            "redesign": "on-publication",
            "risk": {"prior": "uniform", "max_per_hour": 0.1},
            "service": {"retail_price_per_mwh": 300, "learn_every_hours": 6},
            "cluster": [
                {"name": name, "kind": "interruptible", "power_kw": power_kw, "energy_kwh": energy_kwh}
                for name, power_kw, energy_kwh in _CLUSTERS
            ],
        }
    )


class World:
    def __init__(self, program: Program) -> None:
        self._zone = zone_of(program)
        self._prices = sample.made_up_prices()["price_per_mwh"].to_numpy().reshape(-1, 24)
        self.log = sample.made_up_sessions()
        self.cars: list[str] = sorted(set(self.log["vehicle_id"]))[:_CARS]
        shares = np.random.default_rng(2028).random(len(self.cars))
        self.asks_per_hour = {
            car: float(TRUE_PRIOR.quantile(share)) for car, share in zip(self.cars, shares, strict=True)
        }

    def prices(self, day: dt.date) -> pd.DataFrame:
        first, stop = (day_start(day + dt.timedelta(days=n), self._zone) for n in (0, 1))
        starts = pd.date_range(first, stop, freq="h", inclusive="left")
        prices = self._prices[(day - FIRST_DAY).days % _PRICE_DAYS, starts.tz_convert(self._zone).hour]
        return pd.DataFrame({"start": starts, "end": starts + pd.Timedelta(hours=1), "price_per_mwh": prices})

    def journeys(self, day: dt.date) -> list[Journey]:
        """Those that end at home on this day, the earliest first."""
        local = self.log["plug_in"].dt.tz_convert(self._zone)
        days_apart = (local.dt.tz_localize(None) - pd.Timestamp(day)).dt.days
        chosen = self.log[(days_apart % _JOURNEY_DAYS == 0) & self.log["vehicle_id"].isin(self.cars)]
        found = []
        for row in chosen.to_dict("records"):
            plug_in = local_instant(day, row["plug_in"].tz_convert(self._zone).time(), self._zone)
            times = to_ms(plug_in), to_ms(plug_in + (row["plug_out"] - row["plug_in"]))
            found.append(Journey(*times, row["vehicle_id"], row["energy_kwh"], row["power_kw"]))
        return sorted(found)
