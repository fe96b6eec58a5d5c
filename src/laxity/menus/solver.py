"""Sparse quadratic programs, through PIQP."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from laxity.errors import SolverError
from laxity.timeline import Floats

_CAREFUL = {"iterative_refinement_always_enabled": True}
# The fastest first: the condensed system, on our own scaling. The last still holds the constraints as
# tightly.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"kkt_solver": piqp.KKTSolver.sparse_ldlt_ineq_cond, "preconditioner_iter": 0},
    _CAREFUL,
    _CAREFUL | {"preconditioner_scale_cost": True, "eps_duality_gap_abs": 1e-6, "eps_duality_gap_rel": 1e-6},
)


def minimise(
    hessian: sparse.csc_matrix, cost: Floats, constraints: sparse.csc_matrix, limits: Floats, sizes: Floats
) -> tuple[Floats, Floats]:
    """The x that minimises x·H·x/2 + cost·x subject to G·x ≤ h, and the constraints' multipliers.

    `sizes` are the unknowns' orders of magnitude; an unknown of size 0 is 0. Caps near zero leave the program
    almost no interior, and it converges only once that is scaled away.
    """
    free = np.flatnonzero(sizes > 1e-12)
    unknowns, multipliers = np.zeros(len(cost)), np.zeros(len(limits))
    if not len(free):
        return unknowns, multipliers
    columns = sparse.csc_matrix((sizes[free], (free, np.arange(len(free)))), (len(cost), len(free)))
    rows = sparse.csr_matrix(constraints @ columns)
    norms = np.maximum(abs(rows).max(axis=1).toarray().ravel(), np.abs(limits))
    live = np.flatnonzero(np.diff(rows.indptr))
    # PIQP reads out of bounds if a column's row indices are not sorted.
    scaled_hessian = sparse.csc_matrix(columns.T @ hessian @ columns).sorted_indices()
    scaled_rows = sparse.csc_matrix(sparse.diags(1 / norms[live]) @ rows[live]).sorted_indices()

    for settings in _ATTEMPTS:
        solver = piqp.SparseSolver()
        for name, value in settings.items():
            setattr(solver.settings, name, value)
        solver.setup(
            scaled_hessian, columns.T @ cost, None, None, scaled_rows, None, limits[live] / norms[live]
        )
        status = solver.solve()
        if status == piqp.PIQP_SOLVED:
            unknowns[free] = solver.result.x * sizes[free]
            multipliers[live] = np.maximum(solver.result.z_u, 0.0) / norms[live]
            return unknowns, multipliers
    raise SolverError(
        f"The solver stopped without an answer ({status}). No menu is returned. "
        "A risk shape whose steps differ by many orders of magnitude can cause this."
    )
