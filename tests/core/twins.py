"""Plain versions of the lot-sizing kernels, for tests and benchmarks to compare with."""

import numpy as np


def tails_by_sorting(data, weight, budget, lowest=-np.inf):
    """Floor and set of tail scenarios of each column."""
    found = []
    for column in data.T:
        fits = [v for v in np.unique(column) if weight[column > v].sum() <= budget]
        floor = lowest if weight[column > lowest].sum() <= budget else fits[0]
        found.append((floor, set(np.flatnonzero(column > floor))))
    return found


def tails_by_partition(demand, allowed):
    """The fastest NumPy version found, for equal probabilities."""
    need = np.empty(demand.shape[::-1])
    for first in range(0, len(demand), 1024):
        need[:, first : first + 1024] = demand[first : first + 1024].T
    for t in range(1, len(need)):
        need[t] += need[t - 1]
    rank, found = len(demand) - 1 - allowed, []
    for column in need:
        floor = np.partition(column, rank)[rank]
        rows = np.flatnonzero(column > floor)
        rows = rows[np.argsort(-column[rows])]
        found.append((floor, column.mean(), column[rows], rows))
    floors, *rest = zip(*found, strict=True)
    return np.array(floors), *rest


def chain(tails, t, dropped, limit=2.0):
    """First value and {group: step} of the best mixing term among indicators below `limit`."""
    values, members = tails.value[tails.of(t)], tails.member[tails.of(t)]
    z = dropped[members]
    records = z < np.minimum.accumulate(np.append(limit, z))[:-1]
    heights = np.append(values[records], tails.floor[t])
    return heights[0], dict(zip(members[records], -np.diff(heights), strict=True))


def _violated(rows, point, tolerance):
    return [(row, side) for row, side in rows if side - row @ point > tolerance * max(1, side)]


def _row(point, periods, steps):
    row = np.zeros(len(point))
    for group, step in steps.items():
        row[2 * periods + group] = step
    return row


def mixing(tails, point, tolerance):
    n, rows = len(tails.floor), []
    for t in range(n):
        side, steps = chain(tails, t, point[2 * n :])
        rows.append((_row(point, n, steps), side))
        rows[-1][0][n : n + t + 1] = 1
    return _violated(rows, point, tolerance)


def stock(tails, peak, point, tolerance):
    n, rows = len(tails.floor), []
    for t in range(1, n):
        top, steps = chain(tails, t, point[2 * n :])
        row = _row(point, n, steps)
        row[t], row[len(point) - n + t - 1] = top - peak[t - 1], 1
        rows.append((row, top - peak[t - 1]))
    return _violated(rows, point, tolerance)


def combined(tails, point, tolerance):
    n, rows = len(tails.floor), []
    dropped = point[2 * n :]
    earlier = [(0.0, {})] + [chain(tails, i - 1, dropped, point[i]) for i in range(1, n)]
    for t in range(n):
        side, alpha = chain(tails, t, dropped, 1 - 1e-6)
        head = np.zeros(len(point))
        for i in range(t, -1, -1):
            first, steps = earlier[i]
            extra = sum(dropped[g] * max(s - alpha.get(g, 0), 0) for g, s in steps.items())
            if point[n + i] <= max(side - first, 0) * point[i] + extra:
                head[n + i] = 1
            else:
                head[i] = max(side - first, 0)
                alpha |= {g: max(s, alpha.get(g, 0)) for g, s in steps.items()}
        rows.append((head + _row(point, n, alpha), side))
    return _violated(rows, point, tolerance)


def lot(need, point, tolerance):
    n, rows = need.shape[1], []
    before = np.hstack([np.zeros((len(need), 1)), need[:, :-1]])
    for t in range(n):
        reach = need[:, t, None] - before[:, : t + 1]
        covered = np.minimum(point[n : n + t + 1], reach * point[: t + 1]).sum(axis=1)
        s = np.argmax(need[:, t] * (1 - point[2 * n : 2 * n + len(need)]) - covered)
        inside = point[n : n + t + 1] <= reach[s] * point[: t + 1]
        row = _row(point, n, {s: need[s, t]})
        row[: t + 1], row[n : n + t + 1] = reach[s] * ~inside, inside
        rows.append((row, need[s, t]))
    return _violated(rows, point, tolerance)


def dense(found, size):
    """A kernel's rows in the twins' form."""
    start, column, coefficient, sides = found
    return [
        (np.bincount(column[a:b], coefficient[a:b], size), side)
        for a, b, side in zip(start, start[1:], sides, strict=False)
    ]
