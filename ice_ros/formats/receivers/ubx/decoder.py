"""A UBX stream: RXM-RAWX and RXM-SFRBX, the older RXM-RAW and RXM-SFRB, and NAV-PVT."""

import datetime
import struct

import numpy as np

from ice_ros.formats.receivers.calendar import VALID_WEEKS
from ice_ros.formats.receivers.checks import MAX_UBX_BYTES, BadFrameError, ubx_checksum
from ice_ros.formats.receivers.navigation import Heard
from ice_ros.formats.receivers.protocol import BAD, INCOMPLETE, NO_TIME, Decoder, Receiver
from ice_ros.formats.receivers.stations import Sighting
from ice_ros.formats.receivers.subframes import layouts, parity
from ice_ros.formats.receivers.ubx import messages
from ice_ros.gnss.ephemeris import LeapSeconds
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.signals import HIGHEST_NUMBER, L1_HZ, System, satellite_id
from ice_ros.gnss.time import WEEK_S, GpsTime

_RAW, _SFRB, _NAV_PVT = (0x02, 0x10), (0x02, 0x11), (0x01, 0x07)
_RAW_HEADER = struct.Struct("<ihBx")  # time of week in ms, week, satellites
_RAW_MEASUREMENT = np.dtype([
    ("phase", "<f8"), ("code", "<f8"), ("doppler", "<f4"), ("prn", "u1"), ("quality", "i1"), ("cn0", "i1"),
    ("lli", "u1"),
])  # fmt: skip
_CODE_GOOD, _PHASE_GOOD = 4, 5  # RXM-RAW's qualities
_SFRB_WORDS = struct.Struct("<xB10I")
# Year to second, validity, fix type, flags, longitude and latitude in 1e-7 degrees, ground speed in mm/s.
_PVT = struct.Struct("<4xH5BB8xBB2xii28xi")
_SYSTEMS = {gnss_id: system for system, gnss_id in messages.GNSS_IDS.items()}


class UbxDecoder(Decoder):
    NAME = "UBX"
    START = rb"\xb5\x62"

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self._rawx = messages.RawxDecoder()
        self._has_raw = self._has_rawx = False

    @staticmethod
    def frame_length(buffer: bytes, start: int) -> int:
        if len(buffer) < start + 6:
            return INCOMPLETE
        length = 8 + buffer[start + 4] + 256 * buffer[start + 5]
        if length > MAX_UBX_BYTES:
            return BAD
        end = start + length
        if len(buffer) < end:
            return INCOMPLETE
        return length if ubx_checksum(buffer[start + 2 : end - 2]) == buffer[end - 2 : end] else BAD

    def decode(self, frame: bytes) -> list[Epoch]:
        kind, payload = (frame[2], frame[3]), frame[6:-2]
        if kind == messages.RAWX:
            return self._decode_rawx(payload)
        if kind == _RAW and not self._has_rawx:
            return self._measured(_read_raw(payload))
        if kind == messages.SFRBX:
            self._receiver.hear(self._decode_sfrbx(payload))
        elif kind == _SFRB:
            self._receiver.hear(self._decode_sfrb(payload))
        elif kind == _NAV_PVT and not self._receiver.stations.vehicle_sends_rawx:
            self._decode_pvt(payload)
        return []

    def obstacles(self) -> list[str]:
        return [NO_TIME] * self._has_raw

    def advice(self) -> list[str]:
        return ["the UBX messages hold no raw measurements: turn on RXM-RAWX and RXM-SFRBX"]

    def _measured(self, epoch: Epoch | None) -> list[Epoch]:
        self._has_raw = True
        return self._receiver.measured(epoch)

    def _decode_rawx(self, payload: bytes) -> list[Epoch]:
        if not messages.is_whole_rawx(payload):
            raise BadFrameError
        self._has_rawx = True
        epochs = self._measured(self._rawx.decode(payload))
        if epochs and (leap_s := messages.rawx_leap_s(payload)) is not None:
            self._receiver.navigation.add(LeapSeconds(leap_s))
        return epochs

    def _decode_sfrbx(self, payload: bytes) -> list[Heard]:
        if len(payload) < 8 or len(payload) != 8 + 4 * payload[4]:
            raise BadFrameError
        gnss_id, number, signal_id, freq_id, count = payload[:5]
        system = _SYSTEMS.get(gnss_id)
        if system is None or not 1 <= number <= HIGHEST_NUMBER[system]:
            return []
        satellite, words = satellite_id(system, number), struct.unpack_from(f"<{count}I", payload, 8)
        subframes, now = self._receiver.subframes, self._receiver.calendar.now
        # The M8, and some drivers, leave the signal id at zero; the preambles then tell the messages apart.
        if system in (System.GPS, System.QZSS) and count == 10:
            if words[0] >> 24 == layouts.LNAV_PREAMBLE:
                return subframes.cnav(satellite, parity.unpack_crc(words, layouts.CNAV_BITS), now)
            if signal_id in (0, 12) and words[0] >> 22 & 0xFF == layouts.LNAV_PREAMBLE:
                return subframes.lnav(satellite, parity.unpack_lnav(words), now)
        elif system == System.GALILEO:
            if signal_id in (0, 1, 5) and count in (8, 9) and not words[0] >> 30 & 1:  # that bit marks an alert page
                return subframes.inav(satellite, parity.unpack_inav(words), now)
            if signal_id == 3 and count >= 8:
                return subframes.fnav(satellite, parity.unpack_fnav(words), now)
        elif system == System.BEIDOU:
            return self._decode_beidou(satellite, signal_id, words)
        elif system == System.GLONASS and count == 4:
            channel = freq_id - messages.GLONASS_CHANNEL_OFFSET
            return subframes.glonass(satellite, parity.unpack_glonass(words), now, channel, words[3])
        return []

    def _decode_beidou(self, satellite: int, signal_id: int, words: tuple[int, ...]) -> list[Heard]:
        subframes, now = self._receiver.subframes, self._receiver.calendar.now
        match signal_id, len(words):
            case 0 | 1 | 2 | 3 | 4 | 10, 10 if words[0] >> 19 & 0x7FF == layouts.BEIDOU_PREAMBLE:
                return subframes.beidou(satellite, parity.unpack_beidou(words), now)
            case 6, 19:
                return subframes.bcnav1(satellite, 2, parity.unpack_crc(words, layouts.BCNAV1_ORBIT_BITS), now)
            case 6, 9:
                return subframes.bcnav1(satellite, 3, parity.unpack_crc(words, layouts.BCNAV1_PAGE_BITS), now)
            case 8, 9:
                return subframes.bcnav2(satellite, parity.unpack_crc(words, layouts.BCNAV2_BITS), now)
        return []

    def _decode_sfrb(self, payload: bytes) -> list[Heard]:
        """GPS's words, which the receiver has checked and stripped of their parity."""
        if len(payload) != _SFRB_WORDS.size:
            raise BadFrameError
        prn, *words = _SFRB_WORDS.unpack(payload)
        if not 1 <= prn <= HIGHEST_NUMBER[System.GPS]:
            return []
        data = parity.unpack_lnav([word << 6 for word in words])
        return self._receiver.subframes.lnav(satellite_id(System.GPS, prn), data, self._receiver.calendar.now)

    def _decode_pvt(self, payload: bytes) -> None:
        """Only for the date, and to tell the vehicle from a base station."""
        try:
            year, month, day, hour, minute, second, valid, fix_type, flags, lon, lat, speed = _PVT.unpack_from(payload)
            if valid & 7 == 7:  # date, time, and fully resolved
                self._receiver.calendar.set_utc(datetime.date(year, month, day), hour * 3600 + minute * 60 + second)
        except (struct.error, ValueError) as error:
            raise BadFrameError from error
        stations = self._receiver.stations
        stations.vehicle_reports_fixes = True
        if fix_type and flags & 1:
            quality = {1: 5, 2: 4}.get(flags >> 6, 2 if flags & 2 else 1)
            stations.sight(Sighting(lat * 1e-7, lon * 1e-7, abs(speed) / 1000, quality))


def _read_raw(payload: bytes) -> Epoch | None:
    """RXM-RAW, of the u-blox 6 and older: GPS L1 only. None while the receiver does not know the time."""
    if len(payload) < _RAW_HEADER.size or len(payload) != _RAW_HEADER.size + payload[6] * _RAW_MEASUREMENT.itemsize:
        raise BadFrameError
    tow_ms, week, _ = _RAW_HEADER.unpack_from(payload)
    if week not in VALID_WEEKS or not -1 < tow_ms / 1000 < WEEK_S + 1:
        return None
    rows = np.frombuffer(payload, _RAW_MEASUREMENT, offset=_RAW_HEADER.size)
    rows = rows[np.sort(np.unique(rows["prn"], return_index=True)[1])]
    rows = rows[(rows["prn"] > 0) & (rows["prn"] <= HIGHEST_NUMBER[System.GPS]) & (rows["quality"] >= _CODE_GOOD)]
    with np.errstate(invalid="ignore"):  # a signalling NaN
        values = np.array([rows[name] for name in ("code", "phase", "doppler", "cn0")], float)
    values[~np.isfinite(values) | (values == 0)] = np.nan
    values[1, rows["quality"] < _PHASE_GOOD] = np.nan
    return Epoch(
        time=GpsTime.normalised(week, tow_ms / 1000),
        satellite=rows["prn"].astype(np.int64),
        signal=np.full(len(rows), "1C"),
        frequency_hz=np.full(len(rows), L1_HZ),
        pseudorange_m=values[0],
        phase_cycles=values[1],
        doppler_hz=values[2],
        cn0_dbhz=values[3],
        lock_time_s=np.full(len(rows), np.nan),
        lost_lock=rows["lli"] & 1 > 0,
        half_cycle_unknown=rows["lli"] & 2 > 0,
    )
