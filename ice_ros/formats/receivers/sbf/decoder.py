"""An SBF stream."""

import binascii
import struct

from ice_ros.formats.receivers.calendar import VALID_WEEKS
from ice_ros.formats.receivers.cells import EpochMaker
from ice_ros.formats.receivers.checks import BadFrameError
from ice_ros.formats.receivers.protocol import BAD, INCOMPLETE, NO_TIME, Decoder, Receiver
from ice_ros.formats.receivers.sbf import measurements
from ice_ros.formats.receivers.sbf.orbits import read_navigation
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.time import WEEK_S, GpsTime

MAX_BLOCK_BYTES = 16_384  # MeasEpoch with 1,024 signals takes less
_START = struct.Struct("<4xH2xIH")  # number and revision, time of week in ms, week
_NUMBER_MASK = 0x1FFF
_MEAS3_RANGES = 4109
_SCRAMBLED = 0x80


class SbfDecoder(Decoder):
    NAME = "SBF"
    START = rb"\$@"

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self._maker = EpochMaker()
        self._clock_jumps: int | None = None
        self._obstacle = ""

    @staticmethod
    def frame_length(buffer: bytes, start: int) -> int:
        if len(buffer) < start + 8:
            return INCOMPLETE
        length = buffer[start + 6] + 256 * buffer[start + 7]
        if length % 4 or not 8 <= length <= MAX_BLOCK_BYTES:
            return BAD
        if len(buffer) < start + length:
            return INCOMPLETE
        crc = buffer[start + 2] + 256 * buffer[start + 3]
        return length if binascii.crc_hqx(buffer[start + 4 : start + length], 0) == crc else BAD

    def decode(self, frame: bytes) -> list[Epoch]:
        try:
            number, tow_ms, week = _START.unpack_from(frame)
            number &= _NUMBER_MASK
            time = GpsTime(week, tow_ms / 1000) if week in VALID_WEEKS and tow_ms < 1000 * WEEK_S else None
            if number == measurements.MEAS_EPOCH:
                return self._measurements(frame, time)
            if number == _MEAS3_RANGES and not self._obstacle:
                self._obstacle = "SBF's Meas3 blocks are not read: turn on MeasEpoch, or convert the log with sbf2rin"
            elif time:
                self._receiver.hear(read_navigation(number, frame, time, self._receiver.subframes))
        except struct.error as error:
            raise BadFrameError from error
        return []

    def obstacles(self) -> list[str]:
        return [self._obstacle] if self._obstacle else []

    def advice(self) -> list[str]:
        return ["the SBF blocks hold no raw measurements: turn on MeasEpoch, and RawNavBits for the orbits"]

    def _measurements(self, block: bytes, time: GpsTime | None) -> list[Epoch]:
        *_, flags, clock_jumps = measurements.HEADER.unpack_from(block)
        if flags & _SCRAMBLED:
            self._obstacle = "the SBF measurements are scrambled: the receiver lacks the permission for raw output"
            return []
        self._obstacle = NO_TIME
        if time is None:
            return self._receiver.measured(None)
        cells = measurements.read_cells(block)
        has_jumped, self._clock_jumps = self._clock_jumps not in (None, clock_jumps), clock_jumps
        return self._receiver.measured(self._maker.epoch(time, cells, clock_reset=has_jumped))
