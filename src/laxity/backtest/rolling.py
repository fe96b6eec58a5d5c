"""Menus rolling forward. They are redesigned whenever prices are published, each capped by the one before."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import joblib
import numpy as np

from laxity.backtest.customers import LEARNING, Customers, random_stream, true_priors
from laxity.backtest.scene import Scene
from laxity.customers.deadlines import DeadlineCounts
from laxity.customers.priors import Prior
from laxity.learning.estimator import Estimator
from laxity.learning.learner import Choices, Design, Learner
from laxity.learning.search import GradientSearch, PlainSearch
from laxity.loads.base import Outlook
from laxity.menus.design import menu_to_post
from laxity.menus.evaluation import expected_totals
from laxity.menus.problem import Problem
from laxity.menus.single_crossing import without_deadlines
from laxity.planning.arrivals import Arrivals
from laxity.planning.receding import design_problem, design_rows, design_steps, price_window
from laxity.planning.sharing import prior_groups
from laxity.timeline import Floats, Ints

LEARNERS = ("estimator", "search", "plain-search")
_WORTH_PROCESSES = 100 * 48 * 24**2  # a hundred days of one cluster, at half-hour epochs


@dataclass(frozen=True, eq=False)
class Posted:
    """Values and menus are [cluster, row, mode]."""

    values: Floats
    incentives: Floats
    promised: Floats  # the profit that the design expected from each session
    modes: Ints  # taken by each session
    learned: Floats | None = None  # with a learner: its best menus, had it not explored
    all_knowing: Floats | None = None  # and the menus designed for the true prior


def roll_menus(
    scene: Scene,
    customers: Customers,
    learner_name: str | None,
    seed: int,
    progress: Callable[[int, int], None],
) -> Posted:
    design = partial(menu_to_post, design=design_of(scene), effort=scene.program.effort)
    values = np.zeros((len(scene.clusters), len(scene.rows), scene.modes + 1))
    chains = np.zeros(
        (3 if learner_name else 1, *values.shape)
    )  # posted; with a learner, learned and all-knowing
    promised, modes = np.zeros(len(scene.arrivals)), np.zeros(len(scene.arrivals), dtype=np.int64)
    groups = prior_groups(scene.program)
    rng, truths, arrival_epochs = random_stream(seed, LEARNING), true_priors(scene), scene.arrivals.epoch
    assumed = {group: cluster.prior for group, cluster in zip(groups, scene.clusters, strict=True)}
    learners = {
        group: _new_learner(learner_name, prior, rng) for group, prior in assumed.items() if learner_name
    }

    with _workers(scene, len(chains)) as run:
        for epochs, problems in _problems(scene):
            here = slice(epochs.start - scene.rows.start, epochs.stop - scene.rows.start)
            arrived = slice(*np.searchsorted(arrival_epochs, [epochs.start, epochs.stop]).tolist())
            clock = (
                scene.prices.slots[epochs.start : epochs.stop + scene.modes] / scene.timeline.epochs_per_day
            )
            jobs = {}
            for q, problem in problems.items():
                values[q, here] = problem.values[: len(epochs)]
                makers = _menu_makers(design, learners.get(groups[q]), clock, truths[q])
                for chain, make in enumerate(makers):
                    previous = chains[chain, q, here.start - 1] if here.start else None
                    jobs[chain, q] = joblib.delayed(make)(replace(problem, previous=previous))
            for (chain, q), menu in zip(jobs, run(jobs.values()), strict=True):
                chains[chain, q, here] = menu[: len(epochs)]

            offers, worth = scene.offers(chains[0], arrived), scene.offers(values, arrived)
            modes[arrived] = customers.choose(offers, arrived)
            arrivals = scene.arrivals[arrived]
            promised[arrived] = _forecast(scene, problems, epochs.start, arrivals, offers, worth)
            for group, learner in learners.items():
                own = np.array(groups)[arrivals.cluster] == group
                choices = _choices(scene, arrivals[own], offers[own], worth[own], modes[arrived][own])
                learners[group] = learner.after(choices, len(epochs) / scene.timeline.epochs_per_day, rng)
            progress(here.stop, len(scene.rows))
    return Posted(values, chains[0], promised, modes, *chains[1:])


def design_of(scene: Scene) -> str:
    return scene.program.design or "deadline-aware"


def _problems(scene: Scene) -> Iterator[tuple[range, dict[int, Problem]]]:
    """The epochs that each design posts, and what is known as they start."""
    timeline, in_use = scene.timeline, np.unique(scene.arrivals.cluster).tolist()
    counts = dict.fromkeys(in_use, DeadlineCounts.empty(timeline.epochs_per_day, scene.modes))
    histories = [arrivals[np.argsort(arrivals.plug_out)] for arrivals in (scene.earlier, scene.arrivals)]
    counted_until = -np.inf
    for stretch in design_steps(scene.stretches, every_epoch=scene.program.redesign == "every-epoch"):
        start, stop = stretch.epochs.start, min(stretch.epochs.stop, scene.rows.stop)
        if start >= stop:
            return
        rows = design_rows(range(start, stop), scene.modes)
        weekends, slots = timeline.weekends(rows), scene.prices.slots[rows.start : rows.stop]
        for history in histories:
            ended = history[slice(*np.searchsorted(history.plug_out, [counted_until, start], side="right"))]
            counts = {q: ended[ended.cluster == q].counted_into(counts[q], timeline) for q in in_use}
        counted_until = start

        problems = {}
        for q in in_use:
            cluster = scene.clusters[q]
            window = price_window(cluster, rows, timeline.epoch_hours)
            outlook = Outlook(scene.prices.seen(window, stretch.known_until) / 1000, timeline.epoch_hours)
            weights = counts[q].weights(weekends, slots)
            problems[q] = design_problem(
                cluster, outlook, rows, weights, diminishing=scene.program.diminishing_payoffs
            )
        yield range(start, stop), problems


def _workers(scene: Scene, chains: int) -> joblib.Parallel:
    """Clusters are designed side by side, if there is enough to do to pay for starting processes."""
    at_once = chains * len(np.unique(scene.arrivals.cluster))
    work = at_once * len(scene.rows) * scene.modes**2 * (1 if design_of(scene) == "deadline-aware" else 0.15)
    processes = min(at_once, joblib.cpu_count()) if work > _WORTH_PROCESSES else 1
    return joblib.Parallel(n_jobs=processes, batch_size=1, max_nbytes=None)


def _menu_makers(design: Design, learner: Learner | None, clock: Floats, truth: Prior) -> list[Design]:
    if learner is None:
        return [design]
    offer = partial(learner.menu, clock=clock, design=design)
    return [offer, partial(offer, explore=False), lambda problem: design(replace(problem, prior=truth))]


def _forecast(
    scene: Scene,
    problems: dict[int, Problem],
    first_epoch: int,
    arrivals: Arrivals,
    offers: Floats,
    worth: Floats,
) -> Floats:
    """What the design expects from each arrival, knowing its size but not its deadline or its type."""
    expected = np.zeros(len(arrivals))
    for q, problem in problems.items():
        own = arrivals.cluster == q
        believed = problem if design_of(scene) == "deadline-aware" else without_deadlines(problem)
        rows = arrivals.epoch[own] - first_epoch
        shares = believed.weights[rows] / believed.weights[rows].sum(axis=1, keepdims=True)
        expected[own] = expected_totals(
            worth[own] - offers[own], offers[own], problem.prior, problem.risk[rows], shares
        )
    return expected


def _new_learner(name: str | None, assumed: Prior, rng: np.random.Generator) -> Learner:
    if name == "estimator":
        return Estimator.assuming(assumed)
    return GradientSearch() if name == "search" else PlainSearch.starting(rng)


def _choices(scene: Scene, arrivals: Arrivals, offers: Floats, worth: Floats, modes: Ints) -> Choices:
    """A quote states its ready-by time, so the learner knows each customer's deadline."""
    deadlines = np.minimum(arrivals.slack, scene.modes)
    return Choices.with_known_deadlines(offers, scene.risks[arrivals.cluster], deadlines, modes, worth)
