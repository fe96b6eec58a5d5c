"""What every learner sees and does. A learner is a value: observing returns a new one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from laxity.menus.problem import Problem
from laxity.timeline import Floats, Ints

Design = Callable[[Problem], Floats]


@dataclass(frozen=True, eq=False)
class Choices:
    """Quotes and their answers, declines included; a row a customer and a column a mode."""

    offers: Floats  # what this customer would be paid; −inf for a mode that was not shown
    risk: Floats
    deadlines: Floats  # the chance that each mode is the largest open to them: a single 1 if known
    modes: Ints
    values: Floats  # what the aggregator expected to save

    @classmethod
    def with_known_deadlines(
        cls, offers: Floats, risk: Floats, deadlines: Ints, modes: Ints, values: Floats
    ) -> Self:
        known = (np.arange(offers.shape[1]) == deadlines[:, None]).astype(float)
        return cls(offers, np.broadcast_to(risk, offers.shape), known, modes, values)


class Learner(ABC):
    @abstractmethod
    def menu(self, problem: Problem, clock: Floats, design: Design, *, explore: bool = True) -> Floats:
        """The incentives to post, within the problem's caps; without `explore`, the best that it knows of.

        `clock` is each row's time of day, from 0 to 1. `design` finds the menu for a problem's prior.
        """

    @abstractmethod
    def after(self, choices: Choices, days: float, rng: np.random.Generator) -> Self:
        """The learner once it has seen the answers to its menus of the last `days`."""
