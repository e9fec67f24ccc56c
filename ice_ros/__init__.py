"""GNSS localization by incremental covariance estimation. The names here and in `ice_ros.ice` are the Python API."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from ice_ros.errors import IceRosError

if TYPE_CHECKING:
    from ice_ros.estimation.localizer import Localizer
    from ice_ros.estimation.settings import Settings
    from ice_ros.estimation.solution import Solution, Status
    from ice_ros.formats.inputs import open_inputs
    from ice_ros.gnss.motion import ImuSample, WheelSample
    from ice_ros.gnss.time import GpsTime

if not importlib.util.find_spec(f"{__name__}.summaries"):
    raise ImportError(
        f"ice_ros in {__path__[0]} is not compiled: build it there with `pip install --editable .`, "
        "or use an installed copy from another folder"
    )

__all__ = [
    "GpsTime",
    "IceRosError",
    "ImuSample",
    "Localizer",
    "Settings",
    "Solution",
    "Status",
    "WheelSample",
    "open_inputs",
]

# Loaded on first use, so that `ice-ros --help` does not wait for the solver.
_MODULES = {
    "GpsTime": "gnss.time",
    "ImuSample": "gnss.motion",
    "WheelSample": "gnss.motion",
    "Localizer": "estimation.localizer",
    "Settings": "estimation.settings",
    "Solution": "estimation.solution",
    "Status": "estimation.solution",
    "open_inputs": "formats.inputs",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
