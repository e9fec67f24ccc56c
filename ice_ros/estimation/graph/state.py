"""An epoch's state, as blocks by name. Each is declared by the sensor that owns it."""

from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats, Ints
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation

_LEAST_NOISE = 2e-7  # of a state's variance: too little to matter, and it keeps the graph well conditioned


@dataclass(frozen=True, eq=False, slots=True)
class Place:
    ecef_m: Floats
    lat_rad: float
    lon_rad: float
    height_m: float
    to_enu: Floats

    @classmethod
    def at(cls, ecef_m: Floats) -> "Place":
        lat_rad, lon_rad, height_m = ecef_to_geodetic(ecef_m)
        return cls(ecef_m, lat_rad, lon_rad, height_m, enu_rotation(lat_rad, lon_rad))

    def moved_by(self, offset_enu_m: Floats) -> "Place":
        return Place.at(self.ecef_m + offset_enu_m @ self.to_enu)


class State:
    """Positions are offsets from `place`, in that place's east, north and up."""

    def __init__(self, place: Place, blocks: dict[str, slice], mean: Floats, covariance: Floats) -> None:
        self.place, self.blocks, self.mean, self.covariance = place, blocks, mean, covariance
        self.jump: Floats | None = None  # how far the mean was moved from outside the graph

    @classmethod
    def before_start(cls, ecef_m: Floats) -> "State":
        return cls(Place.at(ecef_m), {}, np.empty(0), np.empty((0, 0)))

    def __getitem__(self, name: str) -> Floats:
        return self.mean[self.blocks[name]]

    def __contains__(self, name: str) -> bool:
        return name in self.blocks

    def column(self, name: str) -> int:
        """Of the block's first state."""
        return int(self.blocks[name].start)

    def covariance_of(self, name: str) -> Floats:
        return self.covariance[self.blocks[name], self.blocks[name]]

    def move(self, jump: Floats, columns: Ints, covariance: Floats) -> None:
        """Move the mean by `jump`, which is as unsure as `covariance` in `columns`."""
        self.mean, self.covariance, self.jump = self.mean + jump, self.covariance.copy(), jump
        self.covariance[np.ix_(columns, columns)] += covariance


class Prediction(State):
    """Built by the sensors, block by block. Its errors are `transition` times the last state's, plus `noise`."""

    def __init__(self, last: State) -> None:
        super().__init__(last.place, {}, np.empty(0), np.empty((0, 0)))
        self.last = last
        self.transition = self.noise = self.covariance
        self._parts: list[tuple[slice, slice, Floats, Floats]] = []

    def add(
        self, sizes: dict[str, int], mean: Floats, noise: Floats, transition: Floats | None = None, source: str = ""
    ) -> None:
        """Declare blocks. `transition` begins at the last state's block `source`, or else at its first column.

        `noise` is a covariance or its diagonal. Without `transition` it is the blocks' prior.
        """
        start = end = len(self.mean)
        for name, size in sizes.items():
            self.blocks[name], end = slice(end, end + size), end + size
        transition = np.empty((len(mean), 0)) if transition is None else transition
        first = self.last.column(source) if source else 0
        self._parts.append((slice(start, end), slice(first, first + transition.shape[1]), transition, noise))
        self.mean = np.concatenate([self.mean, mean])

    def carry(self, name: str, start: Floats, start_variances: Floats, walk: Floats) -> None:
        """Declare a block that only wanders, and that begins at `start` if the last state had none."""
        if name in self.last:
            self.add({name: len(start)}, self.last[name], walk, np.eye(len(start)), name)
        else:
            self.add({name: len(start)}, start, start_variances)

    def close(self) -> None:
        """Once every block is declared."""
        size = len(self.mean)
        self.transition, self.noise = np.zeros((size, len(self.last.mean))), np.zeros((size, size))
        variances = self.noise.reshape(-1)[:: size + 1]
        for rows, columns, transition, noise in self._parts:
            self.transition[rows, columns] = transition
            if noise.ndim == 1:
                variances[rows] = noise
            else:
                self.noise[rows, rows] = noise
        carried = self.transition @ self.last.covariance @ self.transition.T
        variances += _LEAST_NOISE * carried.diagonal()
        self.covariance = carried + self.noise
        self._parts.clear()

    def widen(self, columns: slice, added: Floats) -> None:
        self.covariance[columns, columns] += added
        self.noise[columns, columns] += added
