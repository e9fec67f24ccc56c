"""The layouts of RXM-RAWX and RXM-SFRBX, and RAWX to and from an Epoch."""

import struct

import numpy as np

from ice_ros.formats.receivers.calendar import VALID_WEEKS
from ice_ros.formats.receivers.checks import ubx_checksum
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.signals import GLONASS_CHANNELS, HIGHEST_NUMBER, System, carrier_frequency_hz, satellite_id, system_of
from ice_ros.gnss.time import WEEK_S, GpsTime

# Class and id.
RAWX = (0x02, 0x15)
SFRBX = (0x02, 0x13)

RAWX_HEADER = np.dtype([
    ("rcv_tow", "<f8"), ("week", "<u2"), ("leap_s", "i1"), ("num_meas", "u1"), ("rec_stat", "u1"), ("version", "u1"),
    ("reserved", "u1", 2),
])  # fmt: skip
RAWX_MEASUREMENT = np.dtype([
    ("pr_mes", "<f8"), ("cp_mes", "<f8"), ("do_mes", "<f4"), ("gnss_id", "u1"), ("sv_id", "u1"), ("sig_id", "u1"),
    ("freq_id", "u1"), ("locktime", "<u2"), ("c_no", "u1"), ("pr_stdev", "u1"), ("cp_stdev", "u1"), ("do_stdev", "u1"),
    ("trk_stat", "u1"), ("reserved", "u1"),
])  # fmt: skip

GNSS_IDS = {System.GPS: 0, System.GALILEO: 2, System.BEIDOU: 3, System.QZSS: 5, System.GLONASS: 6}
GLONASS_CHANNEL_OFFSET = 7

# RINEX codes by signal id. In each band the first is the one that receivers usually report.
_SIGNALS = {
    System.GPS: {0: "1C", 3: "2L", 4: "2S", 7: "5Q", 6: "5I"},
    System.GALILEO: {0: "1C", 1: "1B", 4: "5Q", 3: "5I", 6: "7Q", 5: "7I", 8: "6B", 9: "6C", 10: "6A"},
    System.BEIDOU: {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 5: "1P", 6: "1D", 7: "5P", 8: "5D"},
    System.QZSS: {0: "1C", 1: "1Z", 12: "1E", 5: "2L", 4: "2S", 9: "5Q", 8: "5I"},
    System.GLONASS: {0: "1C", 2: "2C"},
}
_CODE_VALID, _PHASE_VALID, _HALF_CYCLE_KNOWN, _HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
_LEAP_KNOWN, _CLOCK_RESET = 1, 2
_LONGEST_LOCK_MS = 64_500
_UNKNOWN_CHANNEL = 255
# The phase deviation, in steps of 0.004 cycles, past which a receiver's phase is noise. RTKLIB draws the same lines.
_WORST_PHASE_STDEV_M8, _WORST_PHASE_STDEV_LATER = 5, 14
_HEADER = struct.Struct("<dHbBBB2x")

# Look-up tables, by gnss id and then satellite or signal id. Larger ids are clipped onto a last row that is empty.
_LAST_GNSS_ID, _LAST_ID = 7, 15
_SATELLITE = np.zeros((_LAST_GNSS_ID + 1, 256), np.int64)
_CODE = np.zeros((_LAST_GNSS_ID + 1, _LAST_ID + 1), "U2")
_FREQUENCY_HZ = np.full((_LAST_GNSS_ID + 1, _LAST_ID + 1, _LAST_ID + 1), np.nan)
for _system, _gnss_id in GNSS_IDS.items():
    for _number in range(1, HIGHEST_NUMBER[_system] + 1):
        _SATELLITE[_gnss_id, _number] = satellite_id(_system, _number)
    for _signal_id, _code in _SIGNALS[_system].items():
        _CODE[_gnss_id, _signal_id] = _code
        _FREQUENCY_HZ[_gnss_id, _signal_id] = [
            carrier_frequency_hz(_system, _code, channel if channel in GLONASS_CHANNELS else None)
            for channel in range(-GLONASS_CHANNEL_OFFSET, _LAST_ID + 1 - GLONASS_CHANNEL_OFFSET)
        ]


def frame(message_class: int, message_id: int, payload: bytes) -> bytes:
    body = struct.pack("<BBH", message_class, message_id, len(payload)) + payload
    return b"\xb5\x62" + body + ubx_checksum(body)


def is_whole_rawx(payload: bytes) -> bool:
    return len(payload) >= _HEADER.size and len(payload) == _HEADER.size + payload[11] * RAWX_MEASUREMENT.itemsize


def rawx_leap_s(payload: bytes) -> int | None:
    """GPS - UTC, once the receiver has heard it and no longer gives its firmware's default."""
    _, _, leap_s, _, status, _ = _HEADER.unpack_from(payload)
    return int(leap_s) if status & _LEAP_KNOWN else None


class RawxDecoder:
    """Decodes one receiver's RAWX in order, since some slips show only against the message before."""

    def __init__(self) -> None:
        self._worst_phase_stdev = _WORST_PHASE_STDEV_M8
        self._subtracted = np.full((100 * len(System), _LAST_ID + 1), -1, np.int8)

    def decode(self, payload: bytes) -> Epoch | None:
        """None for a malformed payload, and while the receiver does not know the time."""
        if not is_whole_rawx(payload):
            return None
        tow_s, week, _, _, receiver_status, version = _HEADER.unpack_from(payload)
        if week not in VALID_WEEKS or not -1 < tow_s < WEEK_S + 1:
            return None
        rows = np.frombuffer(payload, RAWX_MEASUREMENT, offset=_HEADER.size)
        gnss_id = np.minimum(rows["gnss_id"], _LAST_GNSS_ID)
        signal_id = np.minimum(rows["sig_id"], _LAST_ID if version else 0)  # version 0 has one signal, and no id
        satellite, signal = _SATELLITE[gnss_id, rows["sv_id"]], _CODE[gnss_id, signal_id]
        known = (satellite > 0) & (signal != "")
        if not known.all():
            rows, gnss_id, signal_id = rows[known], gnss_id[known], signal_id[known]
            satellite, signal = satellite[known], signal[known]
        if self._worst_phase_stdev == _WORST_PHASE_STDEV_M8 and (signal_id > 1).any():
            self._worst_phase_stdev = _WORST_PHASE_STDEV_LATER  # only F9 and later have a second band

        status = rows["trk_stat"]
        values = np.empty((4, len(rows)))
        with np.errstate(invalid="ignore"):  # a signalling NaN
            values[0], values[1], values[2], values[3] = rows["pr_mes"], rows["cp_mes"], rows["do_mes"], rows["c_no"]
        missing = ~np.isfinite(values) | (values == 0)
        missing[0] |= status & _CODE_VALID == 0
        missing[1] |= (status & _PHASE_VALID == 0) | (rows["cp_stdev"] & 15 > self._worst_phase_stdev)
        missing[1] |= values[1] == -0.5  # no phase, less the half cycle
        values[missing] = np.nan

        subtracted = status & _HALF_CYCLE_SUBTRACTED > 0
        jumped_half_a_cycle = self._subtracted[satellite, signal_id] == ~subtracted
        self._subtracted[satellite, signal_id] = subtracted
        return Epoch(
            time=GpsTime.normalised(week, tow_s),
            satellite=satellite,
            signal=signal,
            frequency_hz=_FREQUENCY_HZ[gnss_id, signal_id, np.minimum(rows["freq_id"], _LAST_ID)],
            pseudorange_m=values[0],
            phase_cycles=values[1],
            doppler_hz=values[2],
            cn0_dbhz=values[3],
            lock_time_s=rows["locktime"] / 1000,
            lost_lock=(rows["locktime"] == 0) | jumped_half_a_cycle,
            half_cycle_unknown=status & _HALF_CYCLE_KNOWN == 0,
            clock_reset=bool(receiver_status & _CLOCK_RESET),
        )


def _nearest_signal(system: System, code: str) -> tuple[bool, int] | None:
    """Whether u-blox has exactly this signal, and its id or else that of another in the same band."""
    choices = [(known == code, number) for number, known in _SIGNALS[system].items() if known[0] == code[:1]]
    return max(choices, key=lambda choice: choice[0], default=None)


def _freq_id(code: str, frequency_hz: float) -> int:
    for channel in GLONASS_CHANNELS:
        if abs(carrier_frequency_hz(System.GLONASS, code, channel) - frequency_hz) < 1e3:
            return channel + GLONASS_CHANNEL_OFFSET
    return _UNKNOWN_CHANNEL


def encode_rawx(epoch: Epoch) -> bytes:
    """The payload of a RAWX. Bands that u-blox has no id for, and signals past the 255th, are left out."""
    chosen: dict[tuple[int, int], tuple[bool, int]] = {}  # satellite and signal id: exact, and row
    for row, (satellite, code) in enumerate(zip(epoch.satellite.tolist(), epoch.signal.tolist(), strict=True)):
        if found := _nearest_signal(system_of(satellite), code):
            exact, signal_id = found
            if (satellite, signal_id) not in chosen or exact > chosen[satellite, signal_id][0]:
                chosen[satellite, signal_id] = (exact, row)
    kept = sorted((row, signal_id) for (_, signal_id), (_, row) in chosen.items())[:255]
    index = np.array([row for row, _ in kept], np.int64)
    satellites = epoch.satellite[index]

    rows = np.zeros(len(kept), RAWX_MEASUREMENT)
    rows["gnss_id"] = [GNSS_IDS[system_of(satellite)] for satellite in satellites.tolist()]
    rows["sv_id"] = satellites % 100
    rows["sig_id"] = [signal_id for _, signal_id in kept]
    for position in np.flatnonzero(satellites // 100 == System.GLONASS):
        rows["freq_id"][position] = _freq_id(epoch.signal[index[position]], epoch.frequency_hz[index[position]])
    rows["pr_mes"] = np.nan_to_num(epoch.pseudorange_m[index])
    rows["cp_mes"] = np.nan_to_num(epoch.phase_cycles[index])
    rows["do_mes"] = np.nan_to_num(epoch.doppler_hz[index])
    rows["c_no"] = np.nan_to_num(epoch.cn0_dbhz[index]).round().clip(0, 255)
    lock_ms = np.nan_to_num(epoch.lock_time_s[index] * 1000, nan=_LONGEST_LOCK_MS).round().clip(1, _LONGEST_LOCK_MS)
    rows["locktime"] = np.where(epoch.lost_lock[index], 0, lock_ms)
    rows["cp_stdev"] = 1
    rows["trk_stat"] = (
        _CODE_VALID * np.isfinite(epoch.pseudorange_m[index])
        + _PHASE_VALID * np.isfinite(epoch.phase_cycles[index])
        + _HALF_CYCLE_KNOWN * ~epoch.half_cycle_unknown[index]
    )
    time = epoch.time
    return _HEADER.pack(time.tow_s, time.week, time.leap_s, len(rows), _CLOCK_RESET * epoch.clock_reset, 1) + (
        rows.tobytes()
    )
