"""Each learner's share of the all-knowing profit: the median over 20 seeds, from a wrong prior."""

from dataclasses import dataclass, replace
from functools import partial

import joblib
import numpy as np
import setting
from setting import PAPER_PRIOR, RISK, ROWS, RUN

import laxity
from laxity.customers.choice import choose_modes
from laxity.customers.priors import Prior
from laxity.learning.estimator import Estimator
from laxity.learning.learner import Choices
from laxity.learning.search import GradientSearch, PlainSearch
from laxity.menus.design import menu_to_post
from laxity.menus.problem import checked_problem

SEEDS, SCORED_ON = 20, 100_000
LOGNORMAL = laxity.LogNormal(0.012, 0.6)
TWO_PEAKS = laxity.Histogram([0.002, 0.005, 0.03, 0.05], [2, 0, 3])
CLOCK = np.arange(ROWS) / ROWS
design = partial(menu_to_post, design="deadline-aware", effort="normal")


@dataclass(frozen=True)
class Case:
    name: str
    truth: Prior = LOGNORMAL
    arrivals: int = 620
    assumed: Prior = PAPER_PRIOR
    days_before_drift: int = 0  # on which customers asked half as much
    noise: float = 0.0
    never_join: float = 0.0
    leave_early: float = 0.0


CASES = [
    Case("lognormal"),
    Case("two peaks", TWO_PEAKS),
    Case("lognormal, 20 a day", arrivals=20),
    Case("two peaks, 20 a day", TWO_PEAKS, arrivals=20),
    Case("two peaks, from a start 60 times too low", TWO_PEAKS, assumed=laxity.Uniform(0.001)),
    Case("drift", days_before_drift=14),
    Case("noise 0.2", noise=0.2),
    Case("30% never join", never_join=0.3),
    Case("20% leave early", leave_early=0.2),
]


def respond(case, truth, menu, weights, count, rng):
    rows, deadlines = setting.draw_arrivals(weights, count, rng)
    seen = menu[rows] * np.exp(case.noise * rng.standard_normal((count, len(RISK))))
    willing = np.where(rng.random(count) < case.never_join, 0, deadlines)
    return rows, deadlines, choose_modes(seen, RISK, truth.quantile(rng.random(count)), willing, rng)


def realised_profit(case, menu, values, prices, weights):
    """On the same customers for every menu. One who leaves early gets, and is paid for, part of the run."""
    rng = np.random.default_rng(0)
    rows, deadlines, modes = respond(case, case.truth, menu, weights, SCORED_ON, rng)
    leaves = np.where(rng.random(SCORED_ON) < case.leave_early, rng.integers(0, deadlines + 1), deadlines)
    delay = (values[rows] >= values[rows, modes, None]).argmax(axis=1)
    ran, bill = np.clip(RUN + leaves - delay, 0, RUN), np.append(0, 1.8 * prices.cumsum())
    savings = bill[rows + ran] - bill[rows] - (bill[rows + delay + ran] - bill[rows + delay])
    return (savings - menu[rows, modes] * ran / RUN).mean()


def shares(case, seed, all_prices, weights):
    """Each seed has its own stretch of the year, and all its runs end on the same day."""
    rng, last_day = np.random.default_rng(seed), 18 * seed + 7
    prices = setting.prices_from(all_prices, last_day)
    problem = checked_problem(setting.values_of(prices), case.assumed, None, weights)
    score = partial(realised_profit, case, values=problem.values, prices=prices, weights=weights)

    def menu_on(day, learner, *, explore):
        for ago in range(day - 1 + case.days_before_drift, 0, -1):
            values = setting.values_of(setting.prices_from(all_prices, (last_day - ago) % 364))
            menu = learner.menu(replace(problem, values=values), CLOCK, design)
            truth = case.truth.scaled(0.5) if ago >= day else case.truth
            rows, deadlines, modes = respond(case, truth, menu, weights, case.arrivals, rng)
            choices = Choices.with_known_deadlines(menu[rows], RISK, deadlines, modes, values[rows])
            learner = learner.after(choices, 1.0, rng)
        return learner.menu(problem, CLOCK, design, explore=explore)

    menus = [design(problem), menu_on(7, Estimator.assuming(case.assumed), explore=True)]
    menus += [
        menu_on(day, search, explore=False)
        for search in (GradientSearch(), PlainSearch.starting(rng))
        for day in (7, 100)
    ]
    return np.array([score(menu) for menu in menus]) / score(design(replace(problem, prior=case.truth)))


if __name__ == "__main__":
    inputs = setting.half_hourly_prices(), setting.observed_weights(setting.charges())
    print("case | no learning | estimator, day 7 | search, day 7 | day 100 | plain search, day 7 | day 100")
    for case in CASES:
        runs = joblib.Parallel(-1)(joblib.delayed(shares)(case, seed, *inputs) for seed in range(SEEDS))
        print(case.name, *(f"{share:.1%}" for share in np.median(runs, axis=0)), sep=" | ", flush=True)
