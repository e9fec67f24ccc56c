"""A NovAtel stream: measurements, and the orbits in each of the logs that can carry them."""

import math
from typing import Any

from ice_ros.formats.receivers.cells import EpochMaker
from ice_ros.formats.receivers.navigation import Broadcast, Heard, accuracy_index
from ice_ros.formats.receivers.novatel import logs, ranges
from ice_ros.formats.receivers.protocol import NO_TIME, Decoder, Receiver
from ice_ros.gnss.ephemeris import Klobuchar, LeapSeconds
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.signals import System
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, BEIDOU_WEEK_OFFSET, GpsTime

_SYSTEMS = {"QZS": System.QZSS, "GLO": System.GLONASS, "GAL": System.GALILEO, "BDS": System.BEIDOU}  # else GPS
_GLONASS_UNHEALTHY = 4  # and above
_CLOCK = ("toc", "af0", "af1", "af2")


class NovatelDecoder(Decoder):
    NAME = "NovAtel"
    START = rb"\xaa\x44\x12|#[A-Z]{3}"

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self._maker = EpochMaker()
        self._last_time: GpsTime | None = None
        self._unread: set[str] = set()
        self._has_ranges = False

    frame_length = staticmethod(logs.frame_length)

    def decode(self, frame: bytes) -> list[Epoch]:
        log = logs.read_log(frame)
        if log is None:
            return []
        if log.number in logs.UNREAD:
            self._unread.add(logs.UNREAD[log.number])
            return []
        form = logs.FORMS[log.number]
        if form.name.startswith("RANGE"):
            return self._measurements(log, compressed=form.name == "RANGECMP")
        fields = dict(zip(form.names, log.rows[0], strict=True))
        system = _SYSTEMS.get(form.name[:3], System.GPS)
        if form.name == "IONUTC":
            self._receiver.hear(_ionosphere(fields))
        elif satellite := ranges.satellite_of(system, fields["prn"]):
            if "first" in fields:
                self._subframes(satellite, fields, log.time)
            elif math.isfinite(sum(fields.values())):
                self._receiver.hear(_ephemerides(system, satellite, fields, log.time))
        return []

    def obstacles(self) -> list[str]:
        if self._has_ranges:
            return [NO_TIME]
        cure = "log RANGEB or RANGECMPB, or convert the file with NovAtel's Convert"
        return [f"NovAtel's {name} is not read: {cure}" for name in sorted(self._unread)]

    def advice(self) -> list[str]:
        return ["the NovAtel logs hold no raw measurements: log RANGEB, RAWEPHEMB and the other systems' ephemerides"]

    def _measurements(self, log: logs.Log, *, compressed: bool) -> list[Epoch]:
        self._has_ranges = True
        if log.time is None:
            return self._receiver.measured(None)
        if log.time == self._last_time:  # the same epoch in another form
            return []
        self._last_time = log.time
        rows = ranges.expanded(log.rows) if compressed else log.rows
        cells = ranges.read_cells(rows, self._receiver.navigation.glonass_channels, compressed=compressed)
        return self._receiver.measured(self._maker.epoch(log.time, cells))

    def _subframes(self, satellite: int, fields: dict[str, Any], time: GpsTime | None) -> None:
        for name in ("first", "second", "third"):
            if name in fields:
                self._receiver.hear(self._receiver.subframes.lnav(satellite, int.from_bytes(fields[name]), time))


def _ionosphere(fields: dict[str, Any]) -> list[Heard]:
    a0, a1, a2, a3, b0, b1, b2, b3 = (fields[letter + order] for letter in "ab" for order in "0123")
    heard: list[Heard] = [Klobuchar((a0, a1, a2, a3), (b0, b1, b2, b3))]
    return [*heard, LeapSeconds(fields["leap_s"])] if fields["leap_s"] == fields["next_leap_s"] else heard


def _ephemerides(system: System, satellite: int, fields: dict[str, Any], time: GpsTime | None) -> list[Broadcast]:
    if system == System.GLONASS:
        fields["channel"] -= ranges.GLONASS_CHANNEL_OFFSET
        fields |= {"unhealthy": fields["health"] >= _GLONASS_UNHEALTHY, "malfunction": 0}
        return [
            Broadcast(satellite, fields, toe=GpsTime.normalised(fields["week"], float(round(fields["toe_ms"] / 1000))))
        ]
    toe_s = float(fields["toe"])
    if system == System.GALILEO:
        return _galileo(satellite, fields, time.nearest_with_tow(toe_s)) if time else []
    if system == System.BEIDOU:
        toe = GpsTime.normalised(fields["week"] + BEIDOU_WEEK_OFFSET, toe_s + BEIDOU_BEHIND_GPS_S)
        return [Broadcast(satellite, fields | {"accuracy": accuracy_index(fields["accuracy_m"])}, toe=toe)]
    if fields["issue"] != fields["issue_2"]:
        return []
    fields |= {"sqrt_a": math.sqrt(abs(fields["a"])), "accuracy": accuracy_index(math.sqrt(abs(fields["variance"])))}
    return [Broadcast(satellite, fields, toe=GpsTime(fields["toe_week"], toe_s))]


def _galileo(satellite: int, fields: dict[str, Any], toe: GpsTime) -> list[Broadcast]:
    if "has_fnav" not in fields:
        return [Broadcast(satellite, fields, fnav="e5a_health" in fields, toe=toe)]
    # GALEPHEMERIS has one orbit, and the clocks of both messages.
    found = [Broadcast(satellite, fields, toe=toe)] if fields["has_inav"] else []
    if fields["has_fnav"]:
        found.append(
            Broadcast(satellite, fields | {name: fields[f"fnav_{name}"] for name in _CLOCK}, fnav=True, toe=toe)
        )
    return found
