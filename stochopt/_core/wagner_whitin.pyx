"""Deterministic lot sizing without capacities."""

import numpy as np

from .shapes cimport require


def wagner_whitin(
    const double[::1] need, const double[::1] setup, const double[::1] unit,
    const double[::1] holding,
):
    cdef Py_ssize_t i, j, n = need.shape[0]
    require(setup.shape[0] == unit.shape[0] == holding.shape[0] == n, "one cost a period")
    supplies = np.zeros(n)
    cdef double[::1] supply = supplies, best = np.zeros(n + 1), reach = np.zeros(n + 1)
    cdef Py_ssize_t[::1] start = np.empty(n + 1, dtype=np.intp)
    cdef double cost, carried, least
    with nogil:
        for j in range(1, n + 1):
            reach[j] = max(reach[j - 1], need[j - 1])
            best[j], start[j] = best[j - 1], j - 1
            if reach[j] == reach[j - 1]:
                continue
            carried, least = 0, -1
            for i in range(j - 1, -1, -1):
                carried += holding[i] * (reach[j] - reach[i + 1])
                cost = best[i] + setup[i] + unit[i] * (reach[j] - reach[i]) + carried
                if least < 0 or cost < least:
                    least, start[j] = cost, i
                if carried > least:
                    break
            best[j] = least
        j = n
        while j > 0:
            for i in range(start[j], j):
                supply[i] = reach[j]
            j = start[j]
    return supplies
