"""Separation of the lot-sizing inequalities of Liu and Küçükyavuz."""

import numpy as np

from .shapes cimport require, require_indices, require_offsets

# A scenario with an indicator above this counts as dropped.
cdef double ONE = 1 - 1e-6


cdef class _Rows:
    """Rows `coefficient @ point[column] >= side`, kept only where violated."""

    cdef Py_ssize_t[::1] start, column
    cdef double[::1] coefficient, side
    cdef const double[::1] point
    cdef Py_ssize_t count, size
    cdef double activity, tolerance

    def __init__(self, const double[::1] point, Py_ssize_t rows, Py_ssize_t room, double tolerance):
        self.start, self.side = np.zeros(rows + 1, dtype=np.intp), np.empty(rows)
        self.column, self.coefficient = np.empty(room, dtype=np.intp), np.empty(room)
        self.point, self.tolerance = point, tolerance

    cdef inline void put(self, Py_ssize_t column, double coefficient) noexcept nogil:
        if coefficient != 0:
            self.column[self.size], self.coefficient[self.size] = column, coefficient
            self.size += 1
            self.activity += coefficient * self.point[column]

    cdef inline void close(self, double side) noexcept nogil:
        if side - self.activity > self.tolerance * max(1.0, side):
            self.side[self.count] = side
            self.count += 1
            self.start[self.count] = self.size
        self.size, self.activity = self.start[self.count], 0

    cdef arrays(self):
        return (
            np.asarray(self.start)[:self.count + 1], np.asarray(self.column)[:self.size],
            np.asarray(self.coefficient)[:self.size], np.asarray(self.side)[:self.count],
        )


cdef class _Chains:
    """For each period, the tail entries whose indicator is below that of all higher ones.

    From any such entry down, they make the most violated mixing inequality. Each chain ends
    with the floor, which has no indicator.
    """

    cdef Py_ssize_t[::1] start, column
    cdef double[::1] value, dropped
    cdef Py_ssize_t periods, size

    def __init__(
        self, const Py_ssize_t[::1] start, const double[::1] value,
        const Py_ssize_t[::1] member, const double[::1] floor, const double[::1] point,
    ):
        cdef Py_ssize_t t, e, k = 0, n = floor.shape[0]
        require_offsets(start, value.shape[0], "start and value")
        require(start.shape[0] == n + 1 and member.shape[0] == value.shape[0], "tails")
        require(point.shape[0] >= 2 * n, "setups and production in the point")
        require_indices(member, point.shape[0] - 2 * n, "member")
        room = value.shape[0] + n
        self.start, self.column = np.empty(n + 1, dtype=np.intp), np.empty(room, dtype=np.intp)
        self.value, self.dropped = np.empty(room), np.empty(room)
        cdef double least
        with nogil:
            for t in range(n):
                self.start[t], least = k, 2
                for e in range(start[t], start[t + 1]):
                    if point[2 * n + member[e]] < least:
                        least = point[2 * n + member[e]]
                        self.column[k], self.value[k] = 2 * n + member[e], value[e]
                        self.dropped[k] = least
                        k += 1
                self.value[k], self.dropped[k] = floor[t], -1
                k += 1
            self.start[n] = k
        self.periods, self.size = n, k

    cdef inline Py_ssize_t first_below(self, Py_ssize_t t, double limit) noexcept nogil:
        cdef Py_ssize_t k = self.start[t]
        while k < self.start[t + 1] - 1 and self.dropped[k] >= limit:
            k += 1
        return k

    cdef inline void put(self, _Rows rows, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.start[t], self.start[t + 1] - 1):
            rows.put(self.column[k], self.value[k] - self.value[k + 1])


def mixing(start, value, member, floor, const double[::1] point, double tolerance):
    cdef _Chains chains = _Chains(start, value, member, floor, point)
    cdef Py_ssize_t t, i, n = chains.periods
    cdef _Rows rows = _Rows(point, n, n * n + chains.size, tolerance)
    with nogil:
        for t in range(n):
            for i in range(t + 1):
                rows.put(n + i, 1)
            chains.put(rows, t)
            rows.close(chains.value[chains.start[t]])
    return rows.arrays()


def stock(
    start, value, member, floor, const double[::1] peak, const double[::1] point, double tolerance
):
    cdef _Chains chains = _Chains(start, value, member, floor, point)
    cdef Py_ssize_t t, n = chains.periods, first_stock = point.shape[0] - n
    require(peak.shape[0] == n and first_stock >= 2 * n, "a peak and a stock for each period")
    cdef _Rows rows = _Rows(point, n, 2 * n + chains.size, tolerance)
    cdef double rise
    with nogil:
        for t in range(1, n):
            rise = chains.value[chains.start[t]] - peak[t - 1]
            rows.put(first_stock + t - 1, 1)
            rows.put(t, rise)
            chains.put(rows, t)
            rows.close(rise)
    return rows.arrays()


def combined(start, value, member, floor, const double[::1] point, double tolerance):
    cdef _Chains chains = _Chains(start, value, member, floor, point)
    cdef Py_ssize_t t, i, k, top, stop, used, n = chains.periods
    cdef _Rows rows = _Rows(point, n, n * (n + min(chains.size, point.shape[0])), tolerance)
    cdef double[::1] alpha = np.zeros(point.shape[0])
    cdef Py_ssize_t[::1] touched = np.empty(point.shape[0], dtype=np.intp)
    cdef Py_ssize_t[::1] first = np.zeros(n, dtype=np.intp)
    cdef double side, reach, extra
    with nogil:
        for i in range(1, n):
            first[i] = chains.first_below(i - 1, point[i])
        for t in range(n):
            top = chains.first_below(t, ONE)
            side = chains.value[top]
            used = _raise(chains, top, chains.start[t + 1] - 1, alpha, touched, 0)
            for i in range(t, -1, -1):
                reach, extra, stop = side, 0, 0
                if i > 0:
                    reach, stop = max(side - chains.value[first[i]], 0.0), chains.start[i] - 1
                    # Periods share an indicator's coefficient, so count only its increase.
                    for k in range(first[i], stop):
                        extra += chains.dropped[k] * max(
                            chains.value[k] - chains.value[k + 1] - alpha[chains.column[k]], 0.0)
                if point[n + i] <= reach * point[i] + extra:
                    rows.put(n + i, 1)
                else:
                    rows.put(i, reach)
                    used = _raise(chains, first[i], stop, alpha, touched, used)
            for k in range(used):
                rows.put(touched[k], alpha[touched[k]])
                alpha[touched[k]] = 0
            rows.close(side)
    return rows.arrays()


cdef inline Py_ssize_t _raise(
    _Chains chains, Py_ssize_t first, Py_ssize_t stop, double[::1] alpha,
    Py_ssize_t[::1] touched, Py_ssize_t used,
) noexcept nogil:
    """Lift the shared coefficients to one chain's steps."""
    cdef Py_ssize_t k, column
    cdef double step
    for k in range(first, stop):
        column, step = chains.column[k], chains.value[k] - chains.value[k + 1]
        if step > alpha[column]:
            if alpha[column] == 0:
                touched[used] = column
                used += 1
            alpha[column] = step
    return used


def lot(
    const double[:, ::1] need, const Py_ssize_t[::1] member, const double[::1] point,
    double tolerance,
):
    cdef Py_ssize_t s, t, i, best, m = need.shape[0], n = need.shape[1]
    require(member.shape[0] == m and point.shape[0] >= 2 * n, "need, member and point")
    for s in range(m):
        require(-1 <= member[s] < point.shape[0] - 2 * n, "member")
    cdef _Rows rows = _Rows(point, n, n * (n + 1), tolerance)
    cdef double[::1] worst = np.zeros(n), surely = np.zeros(n), least = np.full(n, np.inf)
    cdef Py_ssize_t[::1] leader = np.full(n, -1, dtype=np.intp)
    cdef double reach, served, short
    with nogil:
        # What the point covers even of the least demands rules out most scenarios unseen.
        for s in range(m if n else 0):
            least[0] = min(least[0], need[s, 0])
            for t in range(1, n):
                least[t] = min(least[t], need[s, t] - need[s, t - 1])
        for i in range(n if m else 0):
            reach = 0
            for t in range(i, n):
                reach += least[t]
                surely[t] += min(point[n + i], reach * point[i])
        for s in range(m):
            served = 1 - (point[2 * n + member[s]] if member[s] >= 0 else 0)
            for t in range(n):
                short = need[s, t] * served
                if short - surely[t] > worst[t]:
                    short -= min(point[n], need[s, t] * point[0])
                    for i in range(1, t + 1):
                        short -= min(point[n + i], (need[s, t] - need[s, i - 1]) * point[i])
                    if short > worst[t]:
                        leader[t], worst[t] = s, short
        for t in range(n):
            best = leader[t]
            if best < 0:
                continue
            for i in range(t + 1):
                reach = need[best, t] - (need[best, i - 1] if i else 0)
                if point[n + i] <= reach * point[i]:
                    rows.put(n + i, 1)
                else:
                    rows.put(i, reach)
            if member[best] >= 0:
                rows.put(2 * n + member[best], need[best, t])
            rows.close(need[best, t])
    return rows.arrays()
