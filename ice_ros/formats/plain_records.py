"""Records as JSON's plain values, and back."""

import dataclasses
import math
import typing
from typing import Any

from ice_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.signals import System

NAVIGATION_KINDS: dict[type, str] = {
    KeplerEphemeris: "kepler",
    GlonassEphemeris: "glonass",
    Klobuchar: "klobuchar",
    LeapSeconds: "leap_seconds",
}
DAMAGE = (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError)


def typed(kind: Any, value: Any, *, finite: bool = True) -> Any:
    """Build a record, or one of its fields. A field that a later release adds takes its default. Raises DAMAGE."""
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        if "satellite" in value:
            System(value["satellite"] // 100)
        fields = (field for field in dataclasses.fields(kind) if field.name in value)
        return kind(**{one.name: typed(one.type, value[one.name], finite=kind is not ReceiverFix) for one in fields})
    if typing.get_origin(kind) is tuple:
        return tuple(typed(part, item) for part, item in zip(typing.get_args(kind), value, strict=True))
    if not math.isfinite(value) and finite:
        raise ValueError("a number is not finite")
    return kind(value)
