"""A plain exact search, one case and one node at a time, for plants too large to enumerate.

It bisects on the price, and knows nothing of symmetry, ranks or reduced costs. Numba makes it quick.
"""

import numba
import numpy as np

from benchmarks.audit.enumeration import Case

GAP = 1e-7


@numba.njit
def cubic(terms, i, x):
    return ((terms[0, i] * x + terms[1, i]) * x + terms[2, i]) * x + terms[3, i]


@numba.njit
def cheapest_set(cost, state, min_on, max_on):
    """`state` is 0 for off, 1 for undecided and 2 for on."""
    on = state == 2
    running = on.sum()
    for i in np.argsort(cost):
        if state[i] == 1 and running < (max_on if cost[i] < 0 else min_on):
            on[i], running = True, running + 1
    return on


@numba.njit
def respond(terms, capacity, low, high, state, min_on, max_on, price):
    plr, cost = low.copy(), np.full(len(low), np.inf)
    for i in range(len(low)):
        a, b, c = 3 * terms[0, i], terms[1, i], terms[2, i] - price * capacity[i]
        root = np.sqrt(max(b * b - a * c, 0))
        turn = -c / (b + root) if b > 0 else (root - b) / a if a != 0 else 0.0
        for x in (low[i], high[i], min(max(turn, low[i]), high[i])):
            if cubic(terms, i, x) - price * capacity[i] * x < cost[i]:
                plr[i], cost[i] = x, cubic(terms, i, x) - price * capacity[i] * x
    on = cheapest_set(cost, state, min_on, max_on)
    return on, plr, cost[on].sum()


@numba.njit
def power_on_the_way(terms, capacity, on, start, end, demand):
    """Of the point between two dispatches that meets the demand, and that point."""
    first, last = (capacity * start)[on].sum(), (capacity * end)[on].sum()
    share = 0.0 if first == last else min(max((demand - first) / (last - first), 0.0), 1.0)
    plr, power = start + share * (end - start), 0.0
    for i in np.flatnonzero(on):
        power += cubic(terms, i, plr[i])
    return (power if abs((capacity * plr)[on].sum() - demand) <= 1e-13 * demand else np.inf), plr


@numba.njit
def search(terms, capacity, low, high, state, min_on, max_on, demand, max_nodes):
    best, stack, nodes = np.inf, [(low, high, state)], 0
    typical = np.abs(terms).sum() / capacity.sum()
    while len(stack) and nodes < max_nodes:
        (low, high, state), nodes = stack.pop(), nodes + 1
        if max((state == 2).sum(), min_on) > min((state > 0).sum(), max_on):
            continue
        least = (capacity * low)[cheapest_set(capacity * low, state, min_on, max_on)].sum()
        most = (capacity * high)[cheapest_set(-capacity * high, state, min_on, max_on)].sum()
        if least > demand * (1 + 1e-13) or most < demand * (1 - 1e-13):
            continue
        prices, bound = np.array([-100 * typical, 100 * typical]), -np.inf
        for _ in range(45):
            price = prices.mean()
            on, plr, cost = respond(terms, capacity, low, high, state, min_on, max_on, price)
            bound = max(bound, cost + price * demand)
            prices[int((capacity * plr)[on].sum() >= demand)] = price
            if bound >= best * (1 - GAP):
                break
        if bound >= best * (1 - GAP):
            continue
        short, below, _ = respond(terms, capacity, low, high, state, min_on, max_on, prices[0])
        ample, above, _ = respond(terms, capacity, low, high, state, min_on, max_on, prices[1])
        for on, start, end in ((short, below, high), (ample, above, low), (ample, below, above)):
            power, plr = power_on_the_way(terms, capacity, on, start, end, demand)
            best = min(best, power)
        if bound >= best * (1 - GAP):
            continue
        swing = np.where(ample, np.abs(above - below), 0)
        left, right = (low, high.copy(), state.copy()), (low.copy(), high, state.copy())
        if (state == 1).any():
            i = np.argmax((state == 1) * (1 + 2 * (short != ample) + ample))
            left[2][i], right[2][i] = 0, 2
        elif swing.max() > 1e-9:
            i = np.argmax(swing)
            left[1][i] = right[0][i] = (below[i] + above[i]) / 2
        else:
            continue
        stack += [left, right]
    return best, len(stack) == 0


def least_power_found(case: Case, max_nodes: int) -> tuple[float, bool]:
    """The least power that meets the demand exactly, or infinity; and whether the search came to its end."""
    if (case.must_run & ~case.available).any():
        return np.inf, True
    state = case.available.astype(np.int8) + case.must_run
    return search(
        case.terms,
        case.capacity,
        case.low,
        case.high,
        state,
        case.min_on,
        case.max_on,
        case.demand,
        max_nodes,
    )
