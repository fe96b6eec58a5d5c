"""Independent answers: slow, plain and sharing no code with the package."""

import numpy as np


def printed_program(values, gamma_max, risk, diminishing=True, previous=None):
    """The menu and profit of the paper's quadratic program, term by term as printed, through CVXPY."""
    import cvxpy as cp

    rows, modes = values.shape[0], values.shape[1] - 1
    risk = np.broadcast_to(risk, values.shape)
    menu, objective, constraints = cp.Variable((rows, modes)), 0, []
    for t in range(rows):
        # ratios @ I gives (I(m) − I(m−1)) / (r(m) − r(m−1)) for m = 1..M+1; the dummy mode's is 0.
        ratios = np.zeros((modes + 1, modes))
        for m in range(modes):
            ratios[m, m] = 1 / (risk[t, m + 1] - risk[t, m])
            if m:
                ratios[m, m - 1] = -ratios[m, m]
        chance = ratios[:-1] - ratios[1:]
        objective += values[t, 1:] @ (chance @ menu[t]) - cp.quad_form(menu[t], (chance + chance.T) / 2)
        constraints += [menu[t] >= 0, chance @ menu[t] >= 0, ratios[:-1] @ menu[t] >= 0]
        constraints += [ratios[0] @ menu[t] <= gamma_max]
        if diminishing and t and modes > 1:
            constraints += [menu[t, :-1] <= menu[t - 1, 1:]]
    if previous is not None and modes > 1:
        constraints += [menu[0, :-1] <= previous[2:]]
    problem = cp.Problem(cp.Maximize(objective / gamma_max), constraints)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return np.column_stack([np.zeros(rows), menu.value]), problem.value


def row_profits(menus, values, prior, risk, weights):
    """The expected profit of many candidate rows, from the paper's interval of types for each mode."""
    total = np.zeros(len(menus))
    for deadline in np.flatnonzero(weights):
        for m in range(1, deadline + 1):
            high = np.min([(menus[:, m] - menus[:, k]) / (risk[m] - risk[k]) for k in range(m)], axis=0)
            rivals = [(menus[:, k] - menus[:, m]) / (risk[k] - risk[m]) for k in range(m + 1, deadline + 1)]
            low = np.max([np.zeros(len(menus)), *rivals], axis=0)
            chance = np.maximum(prior.cdf(high) - prior.cdf(low), 0)
            total += weights[deadline] * chance * (values[m] - menus[:, m])
    return total


def simulated_profits(rng, count, menu, values, prior, risk, weights):
    """One number a customer, scaled so that their mean estimates the weighted sum over rows."""
    row, deadline = np.divmod(
        rng.choice(weights.size, count, p=weights.ravel() / weights.sum()), weights.shape[1]
    )
    gains = menu[row] - prior.quantile(rng.random(count))[:, None] * risk
    mode = np.where(np.arange(weights.shape[1]) <= deadline[:, None], gains, -1).argmax(axis=1)
    return (values - menu)[row, mode] * weights.sum()


def assert_keeps_constraints(menu, *, concave_in=None, diminishing=True, previous=None):
    assert (menu[:, 0] == 0).all()
    assert (np.diff(menu) >= 0).all()
    if diminishing:
        chain = menu if previous is None else np.vstack([previous, menu])
        assert (chain[1:, 1:-1] <= chain[:-1, 2:]).all()
    if concave_in is not None:
        assert (np.diff(np.diff(menu) / np.diff(concave_in)) <= 1e-6 * menu.max()).all()


def drawn_until(drawn, requests, load, moment):
    """What is left of the schedules if the cable is pulled at `moment`."""
    epochs = requests.epochs()
    connected = np.minimum(epochs + 1, moment[:, None]) - np.maximum(epochs, requests.earliest[:, None])
    fastest = requests.energy_kwh / requests.duration * load.peak_kw / load.mean_kw
    return np.minimum(drawn, fastest[:, None] * np.maximum(connected, 0.0))


def wholesale_cost(drawn, epochs, prices):
    return (drawn * np.where(drawn > 0, prices.actual.take(epochs, mode="clip"), 0.0)).sum(axis=1) / 1000
