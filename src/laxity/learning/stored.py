"""An estimator as plain data. It carries its own grids, so a later release can change the defaults."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from laxity.learning.estimator import Estimator


def to_record(estimator: Estimator) -> dict[str, Any]:
    low, high = np.nonzero(estimator.counts)
    return {
        "half_life_days": estimator.half_life_days if math.isfinite(estimator.half_life_days) else None,
        "edges": estimator.edges.tolist(),
        "assumed_log_weights": estimator.centre.tolist(),
        "marks": estimator.marks.tolist(),
        "lower_marks": low.tolist(),
        "upper_marks": high.tolist(),
        "counts": estimator.counts[low, high].tolist(),
    }


def from_record(record: Mapping[str, Any]) -> Estimator:
    """Raises KeyError, TypeError or ValueError on a damaged record."""
    edges, centre, marks, found = (
        np.array(record[key], dtype=float) for key in ("edges", "assumed_log_weights", "marks", "counts")
    )
    low, high = (np.array(record[key], dtype=np.int64) for key in ("lower_marks", "upper_marks"))
    half_life = math.inf if record["half_life_days"] is None else float(record["half_life_days"])
    sound = (
        all(array.ndim == 1 and np.isfinite(array).all() for array in (edges, centre, marks, found))
        and 3 <= len(edges) == len(centre) + 1 <= len(marks) <= 1000
        and all(grid[0] == 0 and (np.diff(grid) > 0).all() for grid in (edges, marks))
        and marks[-1] == edges[-1]
        and low.shape == high.shape == found.shape
        and ((low >= 0) & (low < high) & (high < len(marks)) & (found >= 0)).all()
        and half_life > 0
    )
    if not sound:
        raise ValueError("its grids and counts do not fit together")
    counts = np.zeros((len(marks), len(marks)))
    counts[low, high] = found
    return Estimator(edges, centre, marks, counts, half_life)
