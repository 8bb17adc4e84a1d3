"""Expected stock and its supporting lines."""

from libc.math cimport fabs

import numpy as np

from .shapes cimport require, require_offsets


def expected_surplus(
    const Py_ssize_t[::1] start, const double[::1] level, const double[::1] surplus,
    const double[::1] below, Py_ssize_t first, Py_ssize_t stop, const double[::1] points,
):
    require_offsets(start, level.shape[0], "start and level")
    require(surplus.shape[0] == below.shape[0] == level.shape[0], "level, surplus and below")
    require(0 <= first <= stop < start.shape[0], "first and stop")
    cdef Py_ssize_t t, k, piece, count = points.shape[0]
    for t in range(first, stop):
        require(start[t] < start[t + 1], "a level in each column")
    for k in range(1, count):
        require(points[k] <= points[k - 1], "points in falling order")
    values, slopes = np.empty((stop - first, count)), np.empty((stop - first, count))
    cdef double[:, ::1] value = values, slope = slopes
    with nogil:
        for t in range(first, stop):
            piece = start[t]
            for k in range(count):
                while level[piece] > points[k] and piece + 1 < start[t + 1]:
                    piece += 1
                value[t - first, k] = surplus[piece] + below[piece] * (points[k] - level[piece])
                slope[t - first, k] = below[piece]
    return values, slopes


def scenario_holding(
    const double[:, ::1] demand, double offset, const double[::1] supply,
    const double[::1] slack, const double[::1] holding,
):
    cdef Py_ssize_t s, t, first, m = demand.shape[0], n = demand.shape[1]
    require(supply.shape[0] == slack.shape[0] == holding.shape[0] == n, "one entry a period")
    costs, shorts = np.empty(m), np.empty(m, dtype=np.intp)
    cdef double[::1] cost = costs
    cdef Py_ssize_t[::1] short = shorts
    cdef double need, stock, paid
    with nogil:
        for s in range(m):
            need, paid, first = offset, 0, n
            for t in range(n):
                need += demand[s, t]
                stock = supply[t] - need
                # The positive part, without a branch that no processor could predict.
                paid += holding[t] * (0.5 * (stock + fabs(stock)))
                if stock < -slack[t] and first == n:
                    first = t
            cost[s], short[s] = paid, first
    return costs, shorts


def holding_cuts(
    const double[:, ::1] demand, double offset, const double[::1] probability,
    const double[::1] supply, const double[::1] holding, Py_ssize_t groups,
):
    cdef Py_ssize_t s, t, g, m = demand.shape[0], n = demand.shape[1]
    require(supply.shape[0] == holding.shape[0] == n, "one entry a period")
    require(probability.shape[0] == m and groups > 0, "one probability a scenario")
    constants, slopes = np.zeros(groups), np.zeros((groups, n))
    cdef double[::1] constant = constants
    cdef double[:, ::1] slope = slopes
    cdef double need, rate, paid
    with nogil:
        for s in range(m):
            need, paid, g = offset, 0, s * groups // m
            for t in range(n):
                need += demand[s, t]
                if supply[t] >= need:
                    rate = probability[s] * holding[t]
                    slope[g, t] += rate
                    paid += rate * need
            constant[g] -= paid
    return constants, slopes


def short_weight(
    const double[:, ::1] demand, double offset, const double[::1] reach, const double[::1] weight
):
    cdef Py_ssize_t s, t, m = demand.shape[0], n = demand.shape[1]
    require(reach.shape[0] == n and weight.shape[0] == m, "one reach a period, one weight a row")
    totals = np.zeros(n)
    cdef double[::1] total = totals
    cdef double need
    with nogil:
        for s in range(m):
            need = offset
            for t in range(n):
                need += demand[s, t]
                if need > reach[t]:
                    total[t] += weight[s]
    return totals
