"""Log-loss on the later half of the SlrpEV choices, after fitting on the earlier half.

"Scheduled" is the one mode on the menu, and its pay is the regular price less its own, in cents an hour.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit
from setting import DATA

import laxity

PROGRAM = {
    "timezone": "America/Los_Angeles",
    "currency": "USD",
    "epoch_minutes": 60,
    "max_laxity_hours": 1,
    "risk": {"prior": "uniform", "max_per_hour": 200},
    "cluster": [{"name": "car", "kind": "interruptible", "power_kw": 6.6, "duration_hours": 2}],
}


def log_loss(chance, scheduled):
    return -np.log(np.where(scheduled, chance, 1 - chance)).mean()


def logistic(columns):
    def features(table):
        return np.column_stack([np.ones(len(table)), table[columns] / 100])

    def loss(coefficients):
        return log_loss(expit(features(earlier) @ coefficients), earlier["scheduled"])

    return expit(features(later) @ minimize(loss, np.zeros(len(columns) + 1)).x)


def estimator(half_life_days):
    log = {"time": earlier["connectTime"], "deadline_minutes": 60, "pay_60": earlier["pay"]}
    log["chosen_minutes"] = 60 * earlier["scheduled"]
    prior = laxity.fit_prior(PROGRAM, pd.DataFrame(log), half_life_days=half_life_days).priors["car"]
    return prior.cdf(np.maximum(later["pay"], prior.edges[1]))  # the first bin joins for nothing


sessions = pd.read_json(DATA / "other" / "slrpev_sessions_choices.json", dtype=False)
both_prices = ["reg_centsPerHr", "sch_centsPerHr"]
sessions[both_prices] = sessions[both_prices].apply(pd.to_numeric, errors="coerce")
sessions = sessions.dropna(subset=both_prices).sort_values("connectTime")
sessions["pay"] = sessions["reg_centsPerHr"] - sessions["sch_centsPerHr"]
sessions["scheduled"] = sessions["choice"] == "SCHEDULED"
earlier, later = sessions[: len(sessions) // 2], sessions[len(sessions) // 2 :]

for name, half in (("earlier", earlier), ("later", later)):
    first, last = half["connectTime"].iloc[[0, -1]].str[:10]
    print(f"{name}: {len(half):,} choices from {first} to {last}, {half['scheduled'].mean():.1%} scheduled")
predictions = {
    "constant": earlier["scheduled"].mean(),
    "logistic on the difference in price": logistic(["pay"]),
    "logistic on both prices": logistic(both_prices),
    "estimator, never forgetting": estimator(np.inf),
    "estimator, half-life of 14 days": estimator(14),
}
for name, chance in predictions.items():
    print(f"{name:36} {log_loss(chance, later['scheduled']):.4f}")
