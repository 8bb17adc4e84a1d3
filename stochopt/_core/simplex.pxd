cdef class Concave:
    cdef double cut(self, const double* point, double* slope) noexcept nogil


cdef class Simplex:
    cdef Concave function
    cdef const double[::1] cost
    cdef double[:, ::1] rows, inverse
    cdef double[::1] sides, row, point, weight, inside
    cdef Py_ssize_t n, most_pivots

    cdef double _evaluate(self, double* side, double* best, double* where) noexcept nogil
    cdef bint _pivot(self, double side) noexcept nogil
    cdef double _bound(self, const double* low, const double* high) noexcept nogil
    cdef double maximize(
        self, const double* low, const double* high, double enough, double* where, double* best
    ) noexcept nogil
