# Kernels run without bounds checks, so each checks its arguments with these first.

cdef inline int require(bint holds, str what) except -1:
    if not holds:
        raise ValueError(f"arrays do not fit together: {what}")
    return 0


cdef inline int require_indices(const Py_ssize_t[::1] index, Py_ssize_t size, str what) except -1:
    cdef Py_ssize_t k
    for k in range(index.shape[0]):
        if not 0 <= index[k] < size:
            raise ValueError(f"index out of range: {what}")
    return 0


cdef inline int require_offsets(const Py_ssize_t[::1] start, Py_ssize_t size, str what) except -1:
    cdef Py_ssize_t k
    require(start.shape[0] > 0 and start[0] == 0 and start[start.shape[0] - 1] == size, what)
    for k in range(1, start.shape[0]):
        require(start[k - 1] <= start[k], what)
    return 0
