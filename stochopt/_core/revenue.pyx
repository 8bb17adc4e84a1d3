"""Expected revenue of one product in closed form, its cuts, and its best volumes at given costs."""

from libc.math cimport INFINITY, fabs

import numpy as np

from .shapes cimport require, require_indices, require_offsets

cdef Py_ssize_t MOST_PIVOTS = 400


cdef class Revenue:
    cdef const Py_ssize_t[::1] start
    cdef const double[:, ::1] yields
    cdef const double[::1] probability, demand
    cdef double[::1] above, sold, mean_demand
    cdef double[:, ::1] mean
    cdef double salvage, margin
    cdef bint joint
    cdef Py_ssize_t facilities, count

    def __init__(self, start, yields, probability, demand, weights, double price, double salvage):
        self.start, self.yields, self.probability, self.demand = start, yields, probability, demand
        self.salvage, self.margin, self.joint = salvage, price - salvage, weights is None
        self.facilities, self.count = yields.shape[1], len(start) - 1
        require_offsets(self.start, len(yields), "start and yields")
        require(len(probability) == len(yields) and np.all(np.diff(start)), "scenarios")
        require(len(demand) == len(yields if self.joint else weights) > 0, "demand")
        self.mean = np.add.reduceat(yields * probability[:, None], start[:self.count])
        if self.joint:
            self.mean_demand = np.add.reduceat(demand * probability, start[:self.count])
        else:
            order = np.argsort(demand)
            self.demand = demand[order]
            self.above = np.append(np.flip(np.flip(weights[order]).cumsum()), 0)
            self.sold = np.append(0, (weights * demand)[order].cumsum())

    cdef inline Py_ssize_t _met(self, double good) noexcept nogil:
        """How many of the independent demands are at most `good`."""
        cdef Py_ssize_t middle, low = 0, high = self.demand.shape[0]
        while low < high:
            middle = (low + high) >> 1
            if self.demand[middle] <= good:
                low = middle + 1
            else:
                high = middle
        return low

    cdef double _cut(self, Py_ssize_t d, const double* volume, double* slope) noexcept nogil:
        """The constant of a plane that touches the revenue at `volume`; fills in its slope."""
        cdef Py_ssize_t s, f, k
        cdef double good, share, sold, constant = 0
        for f in range(self.facilities):
            slope[f] = 0
        for s in range(self.start[d], self.start[d + 1]):
            good = 0
            for f in range(self.facilities):
                good += self.yields[s, f] * volume[f]
            if self.joint:
                share = good < self.demand[s]
                sold = (1 - share) * self.demand[s]
            else:
                k = self._met(good)
                share, sold = self.above[k], self.sold[k]
            constant += self.probability[s] * self.margin * sold
            share = self.probability[s] * (self.salvage + self.margin * share)
            for f in range(self.facilities):
                slope[f] += share * self.yields[s, f]
        return constant

    def cuts(self, const Py_ssize_t[::1] distributions, const double[:, ::1] volumes):
        cdef Py_ssize_t k, count = distributions.shape[0]
        require(volumes.shape[0] == count and volumes.shape[1] == self.facilities, "volumes")
        require_indices(distributions, self.count, "distributions")
        constants, slopes = np.empty(count), np.empty((count, self.facilities))
        cdef double[::1] constant = constants
        cdef double[:, ::1] slope = slopes
        with nogil:
            for k in range(count):
                constant[k] = self._cut(distributions[k], &volumes[k, 0], &slope[k, 0])
        return constants, slopes

    cdef double _wanted(self, Py_ssize_t d, double cost) noexcept nogil:
        """The output beyond which a sure unit earns no more than `cost`."""
        cdef Py_ssize_t middle, low = 0, high = self.demand.shape[0]
        if self.salvage > cost:
            return INFINITY
        if self.salvage + self.margin <= cost:
            return 0
        if self.joint:
            return self.mean_demand[d]
        while low < high:
            middle = (low + high) >> 1
            if self.salvage + self.margin * self.above[middle + 1] <= cost:
                high = middle
            else:
                low = middle + 1
        return self.demand[low]

    cdef int _check(self, const double[:, ::1] low, const double[:, ::1] high,
                    const double[::1] cost) except -1:
        require(low.shape[0] == high.shape[0] == self.count, "a box for each distribution")
        return require(
            low.shape[1] == high.shape[1] == cost.shape[0] == self.facilities, "facilities")

    def screen(self, const double[:, ::1] low, const double[:, ::1] high, const double[::1] cost):
        self._check(low, high, cost)
        bounds = np.empty(self.count)
        cdef double[::1] bound = bounds, ratio = np.empty(self.facilities)
        cdef Py_ssize_t d, f, k, cheapest
        cdef double good, paid, more, sold
        with nogil:
            for d in range(self.count):
                good, paid = 0, 0
                for f in range(self.facilities):
                    good += self.mean[d, f] * low[d, f]
                    paid += cost[f] * low[d, f] if low[d, f] <= high[d, f] else INFINITY
                    ratio[f] = cost[f] / self.mean[d, f] if self.mean[d, f] > 0 else INFINITY
                while paid < INFINITY:
                    cheapest = 0
                    for f in range(self.facilities):
                        if ratio[f] < ratio[cheapest]:
                            cheapest = f
                    f = cheapest
                    more = self._wanted(d, ratio[f]) - good if ratio[f] < INFINITY else 0
                    if more <= 0:
                        break
                    more = min(more / self.mean[d, f], high[d, f] - low[d, f])
                    good, paid = good + more * self.mean[d, f], paid + more * cost[f]
                    ratio[f] = INFINITY
                if self.joint:
                    sold = min(good, self.mean_demand[d])
                else:
                    k = self._met(good)
                    sold = self.sold[k] + self.above[k] * good
                bound[d] = self.salvage * good + self.margin * sold - paid
        return bounds

    def price(
        self, const double[:, ::1] low, const double[:, ::1] high, const double[::1] cost,
        double margin,
    ):
        bounds = self.screen(low, high, cost)
        values, volumes = np.full(self.count, -np.inf), np.array(low)
        cdef double[::1] bound = bounds, value = values
        cdef double[:, ::1] volume = volumes
        cdef const Py_ssize_t[::1] order = np.argsort(-bounds)
        cdef _Simplex simplex = _Simplex(self, cost)
        cdef double best = -INFINITY
        cdef Py_ssize_t k, d
        with nogil:
            for k in range(self.count):
                d = order[k]
                if bound[d] < best - margin or bound[d] == -INFINITY:
                    break
                bound[d] = min(bound[d], simplex.maximize(
                    d, &low[d, 0], &high[d, 0], best - margin, &volume[d, 0], &value[d]))
                best = max(best, value[d])
        return bounds, values, volumes


cdef class _Simplex:
    """Maximise revenue less cost over a box: a dual simplex that asks for cuts as it pivots.

    The basis holds n + 1 rows `row @ (volume, profit) <= side`, each a bound or a cut.
    """

    cdef Revenue revenue
    cdef const double[::1] cost
    cdef double[:, ::1] rows, inverse
    cdef double[::1] sides, row, point, weight, inside
    cdef Py_ssize_t n

    def __init__(self, Revenue revenue, const double[::1] cost):
        self.revenue, self.cost, self.n = revenue, cost, revenue.facilities
        self.rows, self.inverse = np.empty((2, self.n + 1, self.n + 1))
        self.sides, self.row, self.point, self.weight, self.inside = np.empty((5, self.n + 1))

    cdef double _evaluate(self, Py_ssize_t d, double* side, double* best,
                          double* volume) noexcept nogil:
        """Put the cut at `inside` into `row`, keep the best volumes, and return the profit."""
        cdef Py_ssize_t f
        side[0] = self.revenue._cut(d, &self.inside[0], &self.row[0])
        cdef double profit = side[0]
        for f in range(self.n):
            self.row[f] = self.cost[f] - self.row[f]
            profit -= self.row[f] * self.inside[f]
        self.row[self.n] = 1
        if profit > best[0]:
            best[0] = profit
            for f in range(self.n):
                volume[f] = self.inside[f]
        return profit

    cdef bint _pivot(self, double side) noexcept nogil:
        cdef Py_ssize_t i, j, out = -1, n = self.n
        cdef double largest = 0, step = INFINITY, ratio
        for j in range(n + 1):
            self.weight[j] = 0
            for i in range(n + 1):
                self.weight[j] += self.row[i] * self.inverse[i, j]
            largest = max(largest, fabs(self.weight[j]))
        for j in range(n + 1):
            if self.weight[j] > 1e-11 * largest:
                ratio = max(self.inverse[n, j], 0.0) / self.weight[j]
                if ratio < step or (ratio == step and self.weight[j] > self.weight[out]):
                    out, step = j, ratio
        if out < 0:
            return False
        for i in range(n + 1):
            ratio = self.inverse[i, out] / self.weight[out]
            for j in range(n + 1):
                self.inverse[i, j] -= ratio * self.weight[j]
            self.inverse[i, out], self.rows[out, i] = ratio, self.row[i]
        self.sides[out] = side
        return True

    cdef double _bound(self, const double* low, const double* high) noexcept nogil:
        """The basis' cuts, averaged and maximised over the box: valid whatever the rounding."""
        cdef Py_ssize_t f, j, n = self.n
        cdef double slope, total = 0, bound = 0
        for j in range(n + 1):
            self.weight[j] = max(self.inverse[n, j], 0.0) * self.rows[j, n]
            total += self.weight[j]
            bound += self.weight[j] * self.sides[j]
        for f in range(n):
            slope = 0
            for j in range(n + 1):
                slope -= self.weight[j] * self.rows[j, f]
            bound += max(slope * low[f], slope * high[f])
        return bound / total if total > 0 else INFINITY

    cdef double maximize(
        self, Py_ssize_t d, const double* low, const double* high, double enough, double* volume,
        double* best,
    ) noexcept nogil:
        """A bound on the maximum: tight, or else below `enough`."""
        cdef Py_ssize_t f, j, worst, n = self.n, pivots = 0
        cdef double side, sign, excess, most, profit
        for f in range(n):
            self.inside[f] = (low[f] + high[f]) / 2
        self._evaluate(d, &side, best, volume)
        self.rows[:, :], self.inverse[:, :] = 0, 0
        self.rows[n, n], self.inverse[n, n], self.sides[n] = 1, 1, side
        for f in range(n):
            sign = 1 if self.row[f] < 0 else -1
            self.rows[f, f], self.sides[f] = sign, high[f] if sign > 0 else -low[f]
            self.rows[n, f] = self.row[f]
            self.inverse[f, f], self.inverse[n, f] = sign, -sign * self.row[f]
        while pivots < MOST_PIVOTS * n:
            pivots += 1
            worst, most = -1, 0
            for f in range(n + 1):
                self.point[f] = 0
                for j in range(n + 1):
                    self.point[f] += self.inverse[f, j] * self.sides[j]
            if self.point[n] < enough:
                break
            for f in range(n):
                self.inside[f] = min(max(self.point[f], low[f]), high[f])
                excess = fabs(self.point[f] - self.inside[f])
                if excess > most and excess > 1e-11 * (high[f] + 1e-9):
                    worst, most = f, excess
            if worst >= 0:
                self.row[:] = 0
                self.row[worst] = 1 if self.point[worst] > high[worst] else -1
                side = self.row[worst] * self.inside[worst]
            else:
                profit = self._evaluate(d, &side, best, volume)
                if self.point[n] - best[0] <= 1e-10 * (fabs(side) + fabs(profit)):
                    break
            if not self._pivot(side):
                break
        return self._bound(low, high)
