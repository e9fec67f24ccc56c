"""Where each frame sits on the vehicle, by /tf_static."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.formats.ros.motion import rotation_matrix

_MAX_FRAMES = 10_000


@dataclass(frozen=True, eq=False, slots=True)
class Mount:
    """A frame, seen from base_frame."""

    rotation: Floats
    offset_m: Floats
    source: str  # in words


ALIGNED = Mount(np.eye(3), np.zeros(3), "taken to be at base_frame, since neither parameters nor /tf_static place it")


class StaticTransforms:
    def __init__(self, base_frame: str) -> None:
        self._base_frame = base_frame
        self._parents: dict[str, tuple[str, Floats]] = {}
        self._found: dict[str, Mount] = {}

    def add(self, message: Any) -> None:
        """A tf2_msgs/TFMessage."""
        for one in message.transforms:
            at, rotation = one.transform.translation, rotation_matrix(one.transform.rotation)
            if rotation is not None and math.isfinite(at.x + at.y + at.z) and len(self._parents) < _MAX_FRAMES:
                matrix = np.block([[rotation, np.array([[at.x], [at.y], [at.z]])], [np.eye(4)[3]]])
                self._parents[one.child_frame_id.lstrip("/")] = (one.header.frame_id.lstrip("/"), matrix)
        self._found.clear()

    def of(self, frame: str) -> Mount:
        if frame not in self._found:
            if len(self._found) > _MAX_FRAMES:
                self._found.clear()
            self._found[frame] = self._look_up(frame.lstrip("/"))
        return self._found[frame]

    def _look_up(self, frame: str) -> Mount:
        if frame in ("", self._base_frame):
            return Mount(ALIGNED.rotation, ALIGNED.offset_m, "at base_frame")
        (root, sensor), (base_root, base) = self._to_root(frame), self._to_root(self._base_frame)
        if root != base_root:
            return ALIGNED
        matrix = np.linalg.solve(base, sensor)
        return Mount(matrix[:3, :3], matrix[:3, 3], "from /tf_static")

    def _to_root(self, frame: str) -> tuple[str, Floats]:
        matrix, visited = np.eye(4), set()
        while frame in self._parents and frame not in visited:  # a faulty description may hold a loop
            visited.add(frame)
            frame, step = self._parents[frame]
            matrix = step @ matrix
        return frame, matrix
