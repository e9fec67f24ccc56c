# What the compiled modules share: new arrays of zeros, and the two inner loops.

cimport numpy as cnp
from libc.string cimport memset
from numpy cimport ndarray, npy_intp


cdef inline ndarray zeros(int axes, npy_intp* shape, int kind):
    """NumPy's own lets go of the GIL to do this, which takes longer."""
    cdef ndarray values = cnp.PyArray_SimpleNew(axes, shape, kind)
    memset(values.data, 0, cnp.PyArray_NBYTES(values))
    return values


cdef inline ndarray floats(npy_intp size):
    return zeros(1, &size, cnp.NPY_DOUBLE)


cdef inline ndarray integers(npy_intp size):
    return zeros(1, &size, cnp.NPY_INTP)


cdef inline ndarray flags(npy_intp size):
    return zeros(1, &size, cnp.NPY_BOOL)


cdef inline ndarray matrix(npy_intp rows, npy_intp columns):
    cdef npy_intp[2] shape = [rows, columns]
    return zeros(2, shape, cnp.NPY_DOUBLE)


cdef inline ndarray packed(values):
    """As doubles in C's order. It copies only if it must."""
    if cnp.PyArray_CheckExact(values) and cnp.PyArray_TYPE(values) == cnp.NPY_DOUBLE:
        if cnp.PyArray_ISCARRAY_RO(values):
            return values
    return cnp.PyArray_FROM_OTF(values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_ENSUREARRAY)


cdef inline double* cells(ndarray values, npy_intp size) except? NULL:
    """Of a packed array, for loops that check no bounds."""
    cdef npy_intp count = 1
    cdef int axis
    for axis in range(values.ndim):
        count *= values.shape[axis]
    if count != size:
        refuse(count, size)
    return <double*>values.data


cdef inline int refuse(npy_intp count, npy_intp size) except -1:
    raise ValueError(f"an array has {count} values where {size} belong")


cdef inline void add_scaled(double* sums, const double* values, double scale, npy_intp size) noexcept nogil:
    """Most of an epoch's matrices are mostly zeros, which this skips."""
    cdef npy_intp at
    if scale != 0:
        for at in range(size):
            sums[at] += scale * values[at]


cdef inline double dot(const double* left, const double* right, npy_intp size) noexcept nogil:
    cdef double even = 0, odd = 0  # two sums, so that one addition need not wait for the last
    cdef npy_intp at
    for at in range(0, size - 1, 2):
        even += left[at] * right[at]
        odd += left[at + 1] * right[at + 1]
    return even + odd + (left[size - 1] * right[size - 1] if size % 2 else 0)
