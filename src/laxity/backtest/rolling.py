"""Menus rolling forward. They are redesigned whenever prices are published, each capped by the one before."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from laxity.backtest.customers import LEARNING, Customers, random_stream, true_priors
from laxity.backtest.scene import Scene
from laxity.customers.deadlines import DeadlineCounts
from laxity.learning.estimator import Estimator
from laxity.learning.learner import Choices, Learner
from laxity.learning.search import GradientSearch, PlainSearch
from laxity.loads.base import Outlook
from laxity.menus.design import menu_to_post
from laxity.menus.evaluation import expected_totals
from laxity.menus.problem import Problem, checked_problem
from laxity.menus.single_crossing import without_deadlines
from laxity.planning.market import Stretch
from laxity.planning.sharing import prior_groups
from laxity.timeline import Floats, Ints

LEARNERS = ("estimator", "search", "plain-search")


@dataclass(frozen=True, eq=False)
class Posted:
    """Arrays are [cluster, row, mode]."""

    values: Floats
    incentives: Floats
    promised: Floats  # [cluster, row]: the profit that the design expected from one arrival
    modes: Ints  # taken by each session
    learned: Floats | None  # with a learner: its best menus, had it not explored
    all_knowing: Floats | None  # and the menus designed for the true prior


def roll_menus(
    scene: Scene,
    customers: Customers,
    learner_name: str | None,
    seed: int,
    progress: Callable[[int, int], None],
) -> Posted:
    design_name = design_of(scene)
    design = partial(menu_to_post, design=design_name, effort=scene.program.effort)
    values, incentives, learned, all_knowing = np.zeros(
        (4, len(scene.clusters), len(scene.rows), scene.modes + 1)
    )
    promised, modes = np.zeros(values.shape[:2]), np.zeros(len(scene.arrivals), dtype=np.int64)
    groups = prior_groups(scene.program)
    learners = {group: _new_learner(learner_name, scene, q) for q, group in enumerate(groups) if learner_name}
    rng, truths, arrival_epochs = random_stream(seed, LEARNING), true_priors(scene), scene.arrivals.epoch

    for stretch, problems in _problems(scene):
        epochs = stretch.epochs
        here = slice(epochs.start - scene.rows.start, epochs.stop - scene.rows.start)
        for q, problem in problems.items():
            if learner_name is None:
                menu = design(_after(problem, incentives[q], here))
            else:
                learner, slots = learners[groups[q]], scene.prices.slots[epochs.start :][: problem.rows]
                offer = partial(learner.menu, clock=slots / scene.timeline.epochs_per_day, design=design)
                menu = offer(_after(problem, incentives[q], here))
                learned[q, here] = offer(_after(problem, learned[q], here), explore=False)[: len(epochs)]
                informed = replace(_after(problem, all_knowing[q], here), prior=truths[q])
                all_knowing[q, here] = design(informed)[: len(epochs)]
            values[q, here], incentives[q, here] = problem.values[: len(epochs)], menu[: len(epochs)]
            believed = problem if design_name == "deadline-aware" else without_deadlines(problem)
            promised[q, here] = _profit_per_arrival(believed, menu)[: len(epochs)]

        arrived = slice(*np.searchsorted(arrival_epochs, [epochs.start, epochs.stop]).tolist())
        modes[arrived] = customers.choose(scene.offers(incentives, arrived), arrived)
        for group, learner in learners.items():
            members = [q for q, own_group in enumerate(groups) if own_group == group]
            choices = _choices(scene, incentives, values, modes, arrived, members)
            learners[group] = learner.after(choices, len(epochs) / scene.timeline.epochs_per_day, rng)
        progress(here.stop, len(scene.rows))
    return Posted(
        values, incentives, promised, modes, *((learned, all_knowing) if learner_name else (None, None))
    )


def design_of(scene: Scene) -> str:
    return scene.program.design or "deadline-aware"


def _problems(scene: Scene) -> Iterator[tuple[Stretch, dict[int, Problem]]]:
    """What is known as each stretch starts. Rows run M epochs further, since its last menus cap those."""
    timeline, in_use = scene.timeline, np.unique(scene.arrivals.cluster).tolist()
    counts = dict.fromkeys(in_use, DeadlineCounts.empty(timeline.epochs_per_day, scene.modes))
    histories = [arrivals[np.argsort(arrivals.plug_out)] for arrivals in (scene.earlier, scene.arrivals)]
    counted_until = -np.inf
    for stretch in scene.stretches:
        start, stop = stretch.epochs.start, min(stretch.epochs.stop, scene.rows.stop)
        if start >= stop:
            return
        rows = range(start, stop + scene.modes)
        weekends, slots = timeline.weekends(rows), scene.prices.slots[rows.start : rows.stop]
        for history in histories:
            ended = history[slice(*np.searchsorted(history.plug_out, [counted_until, start], side="right"))]
            counts = {q: ended[ended.cluster == q].counted_into(counts[q], timeline) for q in in_use}
        counted_until = start

        problems = {}
        for q in in_use:
            cluster = scene.clusters[q]
            window = range(start, rows.stop + scene.modes + cluster.load.run_epochs(timeline.epoch_hours))
            outlook = Outlook(scene.prices.seen(window, stretch.known_until) / 1000, timeline.epoch_hours)
            values = cluster.load.values(outlook, len(rows), scene.modes)
            weights = counts[q].weights(weekends, slots)
            problems[q] = checked_problem(
                values, cluster.prior, cluster.risk, weights, scene.program.diminishing_payoffs
            )
        yield replace(stretch, epochs=range(start, stop)), problems


def _after(problem: Problem, chain: Floats, here: slice) -> Problem:
    return replace(problem, previous=chain[here.start - 1] if here.start else None)


def _profit_per_arrival(problem: Problem, menu: Floats) -> Floats:
    shares = problem.weights / problem.weights.sum(axis=1, keepdims=True)
    return expected_totals(problem.values - menu, menu, problem.prior, problem.risk, shares)


def _new_learner(name: str | None, scene: Scene, cluster: int) -> Learner:
    if name == "estimator":
        return Estimator.assuming(scene.clusters[cluster].prior)
    return GradientSearch() if name == "search" else PlainSearch()


def _choices(
    scene: Scene, incentives: Floats, values: Floats, modes: Ints, arrived: slice, members: list[int]
) -> Choices:
    """A quote states its ready-by time, so the learner knows each customer's deadline."""
    arrivals = scene.arrivals[arrived]
    own = np.isin(arrivals.cluster, members)
    return Choices.with_known_deadlines(
        scene.offers(incentives, arrived)[own],
        scene.risks[arrivals.cluster[own]],
        np.minimum(arrivals.slack, scene.modes)[own],
        modes[arrived][own],
        scene.offers(values, arrived)[own],
    )
