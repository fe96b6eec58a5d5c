"""The one call to HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from laxity.errors import SolverError
from laxity.timeline import Floats

# The dual simplex is quickest, but now and then stalls on the tiny costs that break ties.
_METHODS: list[dict[str, str | float | bool]] = [
    {"presolve": "off"},
    {"simplex_strategy": 4},  # primal
    {"solver": "ipm", "presolve": "on"},
]
_SEARCH: dict[str, str | float | bool] = {
    "solver": "choose",
    "presolve": "on",
    "mip_rel_gap": 0.0,
    "mip_max_nodes": 100,  # a limit on time would make the answer depend on the machine
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


def solve(
    cost: Floats, upper: Floats, matrix: sparse.csc_array, lowest: Floats, highest: Floats, whole: int
) -> tuple[Floats, Floats]:
    """The x from 0 to `upper` of least cost with lowest ≤ matrix·x ≤ highest, and the rows' duals.

    The first `whole` variables are whole numbers if the search finds any. The duals ignore that.
    """
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_, program.col_lower_, program.col_upper_ = cost, np.zeros(len(cost)), upper
    program.row_lower_, program.row_upper_ = lowest, highest
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.passModel(program)
    for method in _METHODS:
        for name, value in method.items():
            highs.setOptionValue(name, value)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            break
        highs.clearSolver()
    else:
        raise SolverError("HiGHS found no plan under the cap. Check the sizes and times of the requests.")
    relaxed = highs.getSolution()
    solution, duals = np.array(relaxed.col_value), np.array(relaxed.row_dual)
    if np.abs(solution[:whole] - solution[:whole].round()).max(initial=0.0) > 1e-6:
        highs.changeColsIntegrality(whole, np.arange(whole, dtype=np.int32), np.ones(whole, dtype=np.uint8))
        for name, value in _SEARCH.items():
            highs.setOptionValue(name, value)
        highs.clearSolver()
        highs.run()
        if highs.getSolution().value_valid:
            solution = np.array(highs.getSolution().col_value)
    return np.clip(solution, 0.0, upper), duals
