"""The setting of the design and learning benchmarks.

German day-ahead prices of 2024, a deferrable 3.6 kW for 3 hours, half-hour epochs, 12 hours of laxity,
and the arrival times and stays of the Norwegian charges of 7 to 15 kWh.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import laxity
from laxity.loads.base import Outlook
from laxity.loads.deferrable import Deferrable

DATA = Path(os.environ.get("LAXITY_DATA", Path(__file__).parents[2] / "shared" / "data"))
ROWS, MODES, RUN = 48, 24, 6
RISK = np.arange(MODES + 1.0)
PAPER_PRIOR = laxity.Uniform(0.0721)


def half_hourly_prices() -> np.ndarray:
    """EUR per kWh."""
    path = DATA / "prices" / "smard_de_Grosshandelspreise_2024_Stunde.csv"
    table = laxity.read_prices(path, series="Deutschland", tz="Europe/Berlin")
    return table["price_per_mwh"].to_numpy().repeat(2) / 1000


def prices_from(prices: np.ndarray, day: int) -> np.ndarray:
    summer_time = 2 * (90 < day <= 300)  # local midnight comes an hour sooner
    return prices[ROWS * (day % 364) - summer_time :][: 2 * ROWS]


def values_of(prices: np.ndarray) -> np.ndarray:
    return Deferrable(10.8, 3.0).values(Outlook(prices, 0.5), ROWS, MODES)


def charges() -> pd.DataFrame:
    log = laxity.read_sessions(DATA / "sessions" / "norway_sorensen_charging_reports.csv", tz="Europe/Oslo")
    log = log[log["energy_kwh"].between(7, 15)]
    local = log["plug_in"].dt.tz_convert("Europe/Oslo").dt
    slack = (log["plug_out"] - log["plug_in"]) // pd.Timedelta(minutes=30) - RUN
    return pd.DataFrame(
        {
            "month": local.strftime("%Y-%m"),
            "weekend": local.day_of_week >= 5,
            "row": local.hour * 2 + local.minute // 30,
            "slack": slack.clip(lower=0),
        }
    )


def observed_weights(table: pd.DataFrame) -> np.ndarray:
    weights = np.zeros((ROWS, MODES + 1))
    np.add.at(weights, (table["row"], table["slack"].clip(upper=MODES)), 1 / len(table))
    return weights


def draw_arrivals(weights: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Rows and deadlines."""
    return np.divmod(rng.choice(weights.size, count, p=weights.ravel()), MODES + 1)
