"""Our own frames, in which `play` and `convert` send what no receiver framed, such as RINEX, with nothing lost.

A frame is 4 bytes of start, the length of its body, the body, and a CRC-32 of all that. The body is a line of JSON,
followed for an epoch by its signals as rows of `_SIGNAL`. A reader passes over a kind that it does not know.
"""

import dataclasses
import json
import struct
import zlib
from typing import Any

import numpy as np

from ice_ros.formats.plain_records import DAMAGE, NAVIGATION_KINDS, typed
from ice_ros.formats.receivers.checks import BadFrameError
from ice_ros.formats.receivers.protocol import BAD, INCOMPLETE, Decoder
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.epoch import MAX_SIGNALS_PER_EPOCH, Epoch, ReceiverFix
from ice_ros.gnss.records import Record
from ice_ros.gnss.signals import System
from ice_ros.gnss.time import WEEK_S, GpsTime

_START = b"\xa7ICE"
_HEAD = struct.Struct("<4sH")  # 1,024 signals fit
_CRC_BYTES = 4
_SIGNAL = np.dtype(
    [("satellite", "<u2"), ("signal", "S2")]
    + [(name, "<f8") for name in ("frequency_hz", "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz")]
    + [("lock_time_s", "<f8"), ("lost_lock", "u1"), ("half_cycle_unknown", "u1")]
)
_IN_EPOCH = {"satellite": "i8", "signal": "U2", "lost_lock": "?", "half_cycle_unknown": "?"}  # else floats
_KINDS = {**NAVIGATION_KINDS, ReceiverFix: "fix"}
_TYPES = {name: kind for kind, name in _KINDS.items()}
_LAST_WEEK = 10_000


def record_frame(record: Record) -> bytes:
    """Of any record but a motion sample."""
    epoch = record.measurements if isinstance(record, BaseEpoch) else record
    rows = np.zeros(len(epoch) if isinstance(epoch, Epoch) else 0, _SIGNAL)
    fields: dict[str, Any]
    if isinstance(epoch, Epoch):
        fields = {"kind": "epoch", "time": dataclasses.asdict(epoch.time), "clock_reset": epoch.clock_reset}
        for name in _SIGNAL.names or ():
            rows[name] = getattr(epoch, name)
    else:
        fields = {"kind": _KINDS[type(epoch)], **dataclasses.asdict(epoch)}
    if isinstance(record, BaseEpoch):
        fields |= {"kind": "base", "antenna_ecef_m": record.antenna_ecef_m, "station": record.station}
    body = json.dumps(fields, separators=(",", ":"), default=lambda value: value.tolist()).encode()
    body += b"\n" + rows.tobytes()
    frame = _HEAD.pack(_START, len(body)) + body
    return frame + zlib.crc32(frame).to_bytes(_CRC_BYTES, "little")


class RecordDecoder(Decoder):
    NAME = "ice_ros"
    START = _START

    @staticmethod
    def frame_length(buffer: bytes, start: int) -> int:
        end = start + _HEAD.size + int.from_bytes(buffer[start + len(_START) : start + _HEAD.size], "little")
        if len(buffer) < end + _CRC_BYTES:
            return INCOMPLETE
        is_whole = zlib.crc32(buffer[start:end]) == int.from_bytes(buffer[end : end + _CRC_BYTES], "little")
        return end + _CRC_BYTES - start if is_whole else BAD

    def decode(self, frame: bytes) -> list[Record]:
        line, _, rows = frame[_HEAD.size : -_CRC_BYTES].partition(b"\n")
        try:
            record = _record(json.loads(line), rows)
        except DAMAGE as error:
            raise BadFrameError from error
        if isinstance(record, Epoch):
            self._receiver.measured(record)
        self._receiver.has_prospect |= isinstance(record, ReceiverFix)
        return [] if record is None else [record]


def _record(fields: Any, rows: bytes) -> Record | None:
    time = typed(GpsTime, fields["time"]) if "time" in fields else GpsTime(0, 0.0)
    if not (0 <= time.week < _LAST_WEEK and 0 <= time.tow_s <= WEEK_S):
        raise ValueError("not a time")
    if fields["kind"] not in ("epoch", "base"):
        return typed(_TYPES[fields["kind"]], fields) if fields["kind"] in _TYPES else None
    signals = np.frombuffer(rows, _SIGNAL)
    if len(signals) > MAX_SIGNALS_PER_EPOCH or (signals["satellite"] >= 100 * len(System)).any():
        raise ValueError("not signals")
    columns = {name: signals[name].astype(_IN_EPOCH.get(name, "f8")) for name in _SIGNAL.names or ()}
    epoch = Epoch(time, **columns, clock_reset=bool(fields["clock_reset"]))
    if fields["kind"] == "epoch":
        return epoch
    antenna_m = fields["antenna_ecef_m"] and typed(tuple[float, float, float], fields["antenna_ecef_m"])
    return BaseEpoch(epoch, np.array(antenna_m) if antenna_m else None, int(fields["station"]))
