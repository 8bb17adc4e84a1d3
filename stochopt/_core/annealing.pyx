"""Simulated annealing over the dropped scenarios, for fixed setups."""

from libc.math cimport INFINITY, exp, pow
from libc.stdint cimport uint64_t

import numpy as np

from .shapes cimport require, require_indices, require_offsets


cdef class Annealing:
    cdef const Py_ssize_t[::1] entry_start, member
    cdef const double[::1] level, floor, slope, smallest, largest, weight
    # Each scenario's position in each lot's tail, or the length of that tail.
    cdef int[:, ::1] rank
    # Each lot's highest served entry, and that before the move at hand.
    cdef int[::1] top, previous
    cdef unsigned char[::1] dropped
    cdef double[::1] supply
    cdef double budget
    cdef Py_ssize_t lots
    cdef uint64_t state

    def __init__(self, entries, lots, weight, double budget, uint64_t seed):
        self.entry_start, self.level, self.member = entries
        self.floor, self.slope, self.smallest, self.largest = lots
        self.weight, self.budget, self.lots = weight, budget, self.floor.shape[0]
        self.state = 2 * seed + 1
        require(all([len(part) == self.lots > 0 for part in lots]), "one entry a lot")
        require(self.entry_start.shape[0] == self.lots + 1, "one tail a lot")
        require(self.level.shape[0] == self.member.shape[0], "level and member")
        require_offsets(self.entry_start, self.member.shape[0], "entry_start and member")
        require_indices(self.member, len(weight), "member")
        cdef Py_ssize_t lot, entry
        self.rank = np.tile(np.diff(self.entry_start).astype(np.intc), (len(weight), 1))
        for lot in range(self.lots):
            for entry in range(self.entry_start[lot], self.entry_start[lot + 1]):
                self.rank[self.member[entry], lot] = entry - self.entry_start[lot]
        self.top, self.previous = np.zeros((2, self.lots), dtype=np.intc)
        self.supply = np.empty(self.lots)

    cdef inline double _random(self) noexcept nogil:
        self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
        return <long long>(self.state >> 11) * (1.0 / 9007199254740992.0)

    cdef inline Py_ssize_t _length(self, Py_ssize_t lot) noexcept nogil:
        return self.entry_start[lot + 1] - self.entry_start[lot]

    cdef inline void _descend(self, Py_ssize_t lot) noexcept nogil:
        cdef Py_ssize_t begin = self.entry_start[lot]
        while self.top[lot] < self._length(lot) and self.dropped[self.member[begin + self.top[lot]]]:
            self.top[lot] += 1

    cdef double _cost(self, double* excess) noexcept nogil:
        """The cost of the least supplies that the lot sizes allow. `excess` is what the first lot
        would have to make beyond its capacity."""
        cdef Py_ssize_t lot
        cdef double need, cost = 0, supply = -INFINITY
        for lot in range(self.lots - 1, -1, -1):
            need = self.floor[lot]
            if self.top[lot] < self._length(lot):
                need = max(need, self.level[self.entry_start[lot] + self.top[lot]])
            self.supply[lot] = supply = max(supply, need)
            supply -= self.largest[lot]
        excess[0], supply = max(supply, 0), 0
        for lot in range(self.lots):
            supply = max(self.supply[lot], supply + self.smallest[lot])
            cost += self.slope[lot] * supply
        return cost

    cdef void _flip(self, Py_ssize_t s) noexcept nogil:
        cdef Py_ssize_t lot
        self.dropped[s] = not self.dropped[s]
        for lot in range(self.lots):
            self.previous[lot] = self.top[lot]
        if self.dropped[s]:
            for lot in range(self.lots):
                if self.top[lot] == self.rank[s, lot]:
                    self._descend(lot)
        else:
            for lot in range(self.lots):
                self.top[lot] = min(self.top[lot], self.rank[s, lot])

    cdef Py_ssize_t _propose(self) noexcept nogil:
        """The highest served scenario of some lot, or a dropped one near it; -1 for none."""
        cdef Py_ssize_t lot = <Py_ssize_t>(self._random() * self.lots), position = self.top[lot]
        cdef double draw = self._random()
        if draw < 0.5:
            position -= 1 + <Py_ssize_t>(16 * draw * draw * draw * 8)
        if 0 <= position < self._length(lot):
            return self.member[self.entry_start[lot] + position]
        return -1

    def search(
        self, start, Py_ssize_t moves, double price, double hot, double cold, double penalty,
        double noise, double stiffness, double learning,
    ):
        require(len(start) == self.weight.shape[0], "a flag for each scenario")
        self.dropped = np.array(start, dtype=np.uint8)
        cdef unsigned char[::1] best = np.array(start, dtype=np.uint8)
        cdef Py_ssize_t move, lot, s
        cdef double cost, excess, new_cost, new_excess, new_over, change, least = INFINITY
        cdef double temperature = hot, cooling = pow(cold / hot, 1.0 / max(moves, 1))
        cdef double over = np.dot(start, self.weight) - self.budget, spring = stiffness * price
        with nogil:
            for lot in range(self.lots):
                self.top[lot] = 0
                self._descend(lot)
            cost = self._cost(&excess)
            for move in range(moves):
                if over <= 0 and excess <= noise and cost < least:
                    least = cost
                    best[:] = self.dropped
                temperature *= cooling
                price *= 1 + (learning if over > 0 else -learning)
                s = self._propose()
                if s < 0:
                    continue
                self._flip(s)
                new_cost = self._cost(&new_excess)
                new_over = over + (self.weight[s] if self.dropped[s] else -self.weight[s])
                change = new_cost - cost + penalty * (new_excess - excess)
                change += (new_over - over) * (price + 0.5 * spring * (new_over + over))
                if change <= 0 or (
                    change < 12 * temperature and self._random() < exp(-change / temperature)
                ):
                    cost, excess, over = new_cost, new_excess, new_over
                else:
                    self.dropped[s] = not self.dropped[s]
                    for lot in range(self.lots):
                        self.top[lot] = self.previous[lot]
        return np.asarray(best).view(bool), least
