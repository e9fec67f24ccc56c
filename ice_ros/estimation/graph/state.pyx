"""An epoch's state, as blocks by name. Each is declared by the sensor that owns it."""

import numpy as np

from numpy cimport import_array, ndarray

from ice_ros.loops cimport add_scaled, cells, dot, floats, matrix, packed

from ice_ros.estimation.graph.linear import product
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation

import_array()

cdef double LEAST_NOISE = 2e-7  # of a state's variance: too little to matter, and it keeps the graph well conditioned


cdef class Place:
    cdef readonly ndarray ecef_m, to_enu
    cdef readonly double lat_rad, lon_rad, height_m

    def __init__(self, ecef_m):
        self.ecef_m = packed(ecef_m)
        self.lat_rad, self.lon_rad, self.height_m = ecef_to_geodetic(self.ecef_m)
        self.to_enu = enu_rotation(self.lat_rad, self.lon_rad)

    def moved_by(self, offset_enu_m):
        cdef ndarray offset = packed(offset_enu_m), moved = floats(3)
        cdef Py_ssize_t axis
        for axis in range(3):
            add_scaled(cells(moved, 3), cells(self.to_enu, 9) + 3 * axis, cells(offset, 3)[axis], 3)
        add_scaled(cells(moved, 3), cells(self.ecef_m, 3), 1, 3)
        return Place(moved)


cdef class State:
    """Positions are offsets from `place`, in that place's east, north and up."""

    cdef readonly Place place
    cdef readonly dict blocks
    cdef readonly ndarray mean, covariance
    cdef readonly object jump  # how far the mean was moved from outside the graph

    def __init__(self, Place place not None, dict blocks not None, mean, covariance):
        self.place, self.blocks, self.mean, self.covariance = place, blocks, packed(mean), packed(covariance)

    @staticmethod
    def before_start(ecef_m):
        return State(Place(ecef_m), {}, floats(0), matrix(0, 0))

    def __getitem__(self, name):
        return self.mean[self.blocks[name]]

    def __contains__(self, name):
        return name in self.blocks

    cpdef Py_ssize_t column(self, name):
        """Of the block's first state."""
        return self.blocks[name].start

    def value(self, name):
        """Of the block's first state."""
        return self.mean.item(self.column(name))

    def variance(self, name, Py_ssize_t count=1):
        """Summed over the block's first `count` states: two give the level part of a position or a velocity."""
        cdef Py_ssize_t size = len(self.mean), first = self.column(name), at
        cdef double total = 0
        for at in range(first, min(first + count, size)):
            total += cells(self.covariance, size * size)[at * size + at]
        return total

    def covariance_of(self, name):
        return self.covariance[self.blocks[name], self.blocks[name]]

    def move(self, jump, columns, covariance):
        """Move the mean by `jump`, which is as unsure as `covariance` in `columns`."""
        self.mean, self.covariance, self.jump = self.mean + jump, self.covariance.copy(), jump
        self.covariance[np.ix_(columns, columns)] += covariance


cdef class Prediction(State):
    """Built by the sensors, block by block. Its errors are `transition` times the last state's, plus `noise`."""

    cdef readonly State last
    cdef readonly ndarray transition, noise
    cdef list _parts

    def __init__(self, State last not None):
        self.last, self.place, self.blocks, self.mean, self._parts = last, last.place, {}, floats(0), []
        self.transition = self.noise = self.covariance = matrix(0, 0)

    def add(self, dict sizes, mean, noise, transition=None, source=""):
        """Declare blocks. `transition` begins at the last state's block `source`, or else at its first column.

        `noise` is a covariance or its diagonal. Without `transition` it is the blocks' prior. Without `mean`, that is
        what the transition makes of the last state.
        """
        cdef Py_ssize_t start = len(self.mean), end = start, first = self.last.column(source) if source else 0, row
        for name, size in sizes.items():
            self.blocks[name] = slice(end, end + size)
            end += size
        cdef ndarray slopes = matrix(end - start, 0) if transition is None else packed(transition)
        cdef ndarray longer = floats(end), given
        cdef Py_ssize_t columns = slopes.shape[slopes.ndim - 1]
        cdef double* line
        if first + columns > len(self.last.mean):
            raise ValueError("the transition reaches beyond the last state")
        add_scaled(cells(longer, end), cells(self.mean, start), 1, start)
        if mean is None:
            for row in range(end - start):
                line = cells(slopes, (end - start) * columns) + row * columns
                cells(longer, end)[start + row] = dot(line, <double*>self.last.mean.data + first, columns)
        else:
            given = packed(mean)
            add_scaled(cells(longer, end) + start, cells(given, end - start), 1, end - start)
        self.mean = longer
        self._parts.append((start, end - start, first, columns, slopes, packed(noise)))

    def carry(self, name, start, start_variances, walk):
        """Declare a block that only wanders, and that begins at `start` if the last state had none."""
        if name in self.last:
            self.add({name: len(start)}, None, walk, np.eye(len(start)), name)
        else:
            self.add({name: len(start)}, start, start_variances)

    def centre_on(self, name):
        """Move the place to that block's position, which becomes zero."""
        position = self[name]
        self.place = self.place.moved_by(position)
        position.fill(0)

    def close(self):
        """Once every block is declared."""
        cdef Py_ssize_t size = len(self.mean), width = len(self.last.mean), top, rows, left, columns, row
        cdef ndarray slopes, spread
        self.transition, self.noise = matrix(size, width), matrix(size, size)
        cdef double* transition = cells(self.transition, size * width)
        cdef double* noise = cells(self.noise, size * size)
        for top, rows, left, columns, slopes, spread in self._parts:
            for row in range(rows):
                add_scaled(
                    transition + (top + row) * width + left, cells(slopes, rows * columns) + row * columns, 1, columns
                )
                if spread.ndim == 1:
                    noise[(top + row) * (size + 1)] = cells(spread, rows)[row]
                else:
                    add_scaled(noise + (top + row) * size + top, cells(spread, rows * rows) + row * rows, 1, rows)
        self.covariance = product(self.transition, product(self.transition, self.last.covariance).T)
        cdef double* covariance = cells(self.covariance, size * size)
        for row in range(size):
            noise[row * (size + 1)] += LEAST_NOISE * covariance[row * (size + 1)]
        add_scaled(covariance, noise, 1, size * size)
        self._parts.clear()

    def widen(self, columns, added):
        self.covariance[columns, columns] += added
        self.noise[columns, columns] += added
