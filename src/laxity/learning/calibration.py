"""The paper's calibration: risk types from the slack that drivers had, with no program running."""

import numpy as np
from numpy.typing import ArrayLike

from laxity.customers.priors import Uniform
from laxity.errors import InputError
from laxity.menus.problem import checked_array, checked_problem
from laxity.timeline import Floats


def calibrate(
    offers: ArrayLike, deadlines: ArrayLike, risk: ArrayLike | None = None
) -> tuple[Floats, Uniform]:
    """Each customer's risk type, and the uniform prior of greatest likelihood for those types.

    offers:    (n, M+1), the row of a sample menu that each customer would have seen.
    deadlines: (n,), the largest mode d that each could offer.

    A type is the least γ that makes one more epoch not worth offering: γ = offers[d + 1] / risk[d + 1].
    Past the last mode, the offer stays level and the risk grows by one more step.
    """
    sample = checked_problem(offers, Uniform(1.0), risk, None)
    slack = checked_array("deadlines", deadlines, (sample.rows,))
    if (slack < 0).any() or (slack % 1).any():
        raise InputError("deadlines must be whole numbers of epochs, 0 or more.")
    pay = np.column_stack([sample.values, sample.values[:, -1]])
    risks = np.column_stack([sample.risk, 2 * sample.risk[:, -1] - sample.risk[:, -2]])
    beyond = np.arange(sample.rows), np.minimum(slack, sample.modes).astype(np.int64) + 1
    types = np.maximum(pay[beyond], 0.0) / risks[beyond]
    if not types.any():
        raise InputError(
            "The sample menu pays nothing past anyone's deadline, so it says nothing about their types."
        )
    return types, Uniform(float(types.max()))
