"""The recurrence's best rows, to the last bit, from a small part of its table. Compiled, so imported late.

Give each mode the level, on the grid, of the slope that leads to it. Profit is then a sum over levels, and
each term depends only on the set of modes at that level or above. Choosing every level's set on its own takes
O(M²), and bounds the row. A mode whose presence would lose more than the gap between that bound and a known
row cannot be that high in any best row, so the recurrence leaves it out there.

Below, n stands for the mode after an interval's last, and runs to M + 1.
"""

import numpy as np

from laxity.loads.compiling import compiled
from laxity.menus.lanes import larger, load, running_largest, store
from laxity.timeline import Floats, Ints

LEVELS_AT_ONCE = 16  # a grid starts at 0, and its length is a multiple of this
_BAND = 8  # levels that share one list of modes


@compiled
def _regrets(
    regret: Floats,
    back: Floats,
    values: Floats,
    risk: Floats,
    weight_to: Floats,
    reward_to: Floats,
    steps: Floats,
) -> float:
    """The bound. Also writes to regret[c, k] how far below it a row must be if mode c is at level k or above.

    The rows of `steps` are the rises in y, F(y) and y·F(y) from the level before.
    """
    size, count, width = len(values), steps.shape[1], LEVELS_AT_ONCE
    for k in range(0, count, width):
        slope, share = load(steps, k, width), load(steps, count + k, width)
        pay = load(steps, 2 * count + k, width)
        for c in range(size + 1):
            store(back, c * count + k, 0.0 * slope)
            store(regret, c * count + k, 0.0 * slope)  # until the end, the best that the modes before c earn
        for c in range(size - 1, 0, -1):
            margin, paid = share * values[c] - pay * risk[c], slope * risk[c]
            best = 0.0 * slope - 1e300
            for n in range(size, c, -1):
                weight, reward = weight_to[n - 1] - weight_to[c - 1], reward_to[n - 1] - reward_to[c - 1]
                best = larger(best, weight * margin + reward * paid + load(back, n * count + k, width))
            store(back, c * count + k, best)
        for c in range(1, size):
            margin, paid = share * values[c] - pay * risk[c], slope * risk[c]
            before = load(regret, c * count + k, width)
            for n in range(c + 1, size + 1):
                weight, reward = weight_to[n - 1] - weight_to[c - 1], reward_to[n - 1] - reward_to[c - 1]
                here = weight * margin + reward * paid + before
                store(regret, n * count + k, larger(here, load(regret, n * count + k, width)))
    for c in range(1, size):
        lost = 0.0
        for k in range(count):
            lost += max(regret[size, k] - regret[c, k] - back[c, k], 0.0)  # so a mode left out stays out
            regret[c, k] = lost
    bound = 0.0
    for k in range(count):
        bound += regret[size, k]
    return bound


@compiled
def _fill(
    table: Floats,
    regret: Floats,
    gap: float,
    values: Floats,
    risk: Floats,
    weight_to: Floats,
    reward_to: Floats,
    grid: Floats,
    live: Ints,
) -> int:
    """Writes G(a, n − 1, ·) to table[a, n], over the modes within `gap`. Returns the last level written."""
    size, count, width = len(values), grid.shape[1], _BAND
    for k in range(0, count, width):
        ends = 1
        for c in range(1, size):
            live[ends] = c
            ends += regret[c, max(k, 1)] <= gap
        if k and ends == 1:
            return k - 1
        live[0], live[ends] = 0, size
        slope, share = load(grid, k, width), load(grid, count + k, width)
        for j in range(1, ends + 1):
            n = live[j]
            for i in range(j - 1, -1, -1):
                a = live[i]
                most = table[a, n, k - 1] if k else 0.0
                best = 0.0 * slope + most
                for middle in range(j - 1, i, -1):
                    c = live[middle]
                    weight, rise = weight_to[n - 1] - weight_to[c - 1], risk[c] - risk[a]
                    gain, cost = weight * (values[c] - values[a]), weight * rise
                    reward = (reward_to[n - 1] - reward_to[c - 1]) * rise
                    before = load(table, (a * (size + 1) + c) * count + k, width)
                    below = load(table, (c * (size + 1) + n) * count + k, width)
                    best = larger(best, share * (gain - cost * slope) + reward * slope + (before + below))
                store(table, (a * (size + 1) + n) * count + k, running_largest(best))
    return int(count) - 1


@compiled
def best_rows(
    rows: Ints,
    all_values: Floats,
    all_risk: Floats,
    all_weight_to: Floats,
    all_reward_to: Floats,
    grid: Floats,
    steps: Floats,
    rounding: Floats,
    table: Floats,
    optima: Floats,
    incentives: Floats,
    parents: Ints,
) -> None:
    """Writes these rows' optima, incentives and trees. `rounding` exceeds any error in a row's sums."""
    size, count = all_values.shape[1], grid.shape[1]
    regret, back = np.empty((size + 1, count)), np.empty((size + 1, count))
    live, pending = np.empty(size + 1, dtype=np.int64), np.empty((2 * size, 3), dtype=np.int64)
    for t in rows:
        values, risk, weight_to, reward_to = all_values[t], all_risk[t], all_weight_to[t], all_reward_to[t]
        bound = _regrets(regret, back, values, risk, weight_to, reward_to, steps)
        gap = 2 * rounding[t]
        top = _fill(table, regret, gap, values, risk, weight_to, reward_to, grid, live)
        if bound - table[0, size, top] > rounding[t]:
            gap += bound - table[0, size, top]
            top = _fill(table, regret, gap, values, risk, weight_to, reward_to, grid, live)
        optima[t] = table[0, size, top]

        pending[0, 0], pending[0, 1], pending[0, 2], waiting = 0, size, top, 1
        while waiting:
            waiting -= 1
            a, n, k = pending[waiting, 0], pending[waiting, 1], pending[waiting, 2]
            while k > 0 and table[a, n, k - 1] >= table[a, n, k]:
                k -= 1
            if k == 0:
                for c in range(a + 1, n):
                    parents[t, c], incentives[t, c] = c - 1, incentives[t, a]
                continue
            slope, child, best = grid[0, k], n - 1, -1e300
            for c in range(a + 1, n):
                if regret[c, max(k - k % _BAND, 1)] <= gap:
                    rise = risk[c] - risk[a]
                    here = (
                        (weight_to[n - 1] - weight_to[c - 1])
                        * grid[1, k]
                        * (values[c] - values[a] - slope * rise)
                    )
                    here += (reward_to[n - 1] - reward_to[c - 1]) * rise * slope
                    here += table[a, c, k] + table[c, n, k]
                    if here > best:
                        child, best = c, here
            parents[t, child] = a
            incentives[t, child] = incentives[t, a] + slope * (risk[child] - risk[a])
            pending[waiting, 0], pending[waiting, 1], pending[waiting, 2] = a, child, k
            pending[waiting + 1, 0], pending[waiting + 1, 1], pending[waiting + 1, 2] = child, n, k
            waiting += 2
