"""The frames of NovAtel's logs, and their fields: one table serves the binary form and the ASCII."""

import re
import struct
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from ice_ros.formats.receivers.calendar import VALID_WEEKS
from ice_ros.formats.receivers.checks import BadFrameError
from ice_ros.formats.receivers.protocol import BAD, INCOMPLETE
from ice_ros.gnss.time import WEEK_S, GpsTime

MAX_BINARY_BYTES, MAX_ASCII_BYTES = 20_000, 50_000  # RANGE with 450 signals
_ASCII = re.compile(rb"#([^\x00-\x1f#*\x7f-\xff]{0,%d})(\*[0-9A-Fa-f]{0,8})?" % MAX_ASCII_BYTES)
_HEADER = struct.Struct("<3xBHBxH3xBHI")  # header length, id, type, body length, time status, week, milliseconds
_SHORTEST_HEADER_BYTES = 28
_COARSE_TIME = 80  # the statuses below this are guesses
_GUESSED_TIMES = ("UNKNOWN", "APPROXIMATE", "APPROXIMATEADJUSTING")
_RESPONSE, _SOURCE, _SECOND_ANTENNA = 0x80, 0x1F, 1

# struct's codes, but X is an integer that ASCII writes in hexadecimal.
_FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "d": float,
    "f": float,
    "s": bytes.fromhex,
    "X": lambda text: int(text, 16),
}


def _integer(text: str) -> int:
    return int(text == "TRUE") if text in ("TRUE", "FALSE") else int(text)


def _unused(_text: str) -> int:
    return 0


class Form:
    """A log's fields, as "name:code" or "name,name:code". A dash names one that is not used."""

    def __init__(self, name: str, fields: str, *, repeats: bool = False) -> None:
        self.name, self._repeats = name, repeats
        pairs = [
            (one, code) for names, code in (group.split(":") for group in fields.split()) for one in names.split(",")
        ]
        self.names = [name for name, _ in pairs]
        self._struct = struct.Struct("<" + "".join(code for _, code in pairs).replace("X", "I"))
        self._readers = [_unused if name == "-" else _FROM_TEXT.get(code[-1], _integer) for name, code in pairs]

    def binary(self, body: bytes) -> list[tuple[Any, ...]]:
        if not self._repeats:
            return [self._struct.unpack_from(body)]
        size = int.from_bytes(body[:4], "little") * self._struct.size
        if len(body) < 4 + size:
            raise BadFrameError
        return list(self._struct.iter_unpack(body[4 : 4 + size]))

    def ascii(self, body: str) -> list[tuple[Any, ...]]:
        texts, width = body.split(","), len(self.names)
        count = int(texts.pop(0)) if self._repeats else 1
        if len(texts) < count * width:
            raise BadFrameError
        columns = [map(read, texts[at : count * width : width]) for at, read in enumerate(self._readers)]
        # Packing holds the text to the binary form's ranges and lengths.
        return [self._struct.unpack(self._struct.pack(*row)) for row in zip(*columns, strict=True)]


_LNAV = (
    "prn:I sent_tow_s:d health,issue,issue_2,week,toe_week:I toe,a,delta_n,m0,e,omega,cuc,cus,crc,crs,cic,cis,i0,i_dot,"
    "omega0,omega_dot:d -:I toc,tgd_s,af0,af1,af2:d -:I -,variance:d"
)
_RAW_LNAV = "prn,week,toe:I first,second,third:30s"
_GALILEO = "toe,toc:I m0,delta_n,e,sqrt_a,i0,i_dot,omega0,omega,omega_dot,cuc,cus,crc,crs,cic,cis,af0,af1,af2,tgd_s:d"
FORMS = {
    43: Form("RANGE", "prn,channel:H code:d -:f phase:d -,doppler,cn0,lock:f status:X", repeats=True),
    140: Form("RANGECMP", "record:24s", repeats=True),
    7: Form("GPSEPHEM", _LNAV),
    1336: Form("QZSSEPHEMERIS", _LNAV),
    41: Form("RAWEPHEM", _RAW_LNAV),
    1331: Form("QZSSRAWEPHEM", _RAW_LNAV),
    25: Form("RAWGPSSUBFRAME", "-:i prn,-:I first:30s"),
    1330: Form("QZSSRAWSUBFRAME", "prn,-:I first:30s"),
    8: Form("IONUTC", "a0,a1,a2,a3,b0,b1,b2,b3:d -,-:I -,-:d -,-:I leap_s,next_leap_s:i"),
    723: Form("GLOEPHEMERIS", "prn,channel:H -,-:B week:H toe_ms,-:I -:H -,-:B -,health:I "
              "x,y,z,vx,vy,vz,ax,ay,az,tau_s,-,gamma:d"),
    1122: Form("GALEPHEMERIS", "prn,has_fnav,has_inav:I e1_health,e5a_health,e5b_health,e1_invalid,e5a_invalid,"
               "e5b_invalid,accuracy,-:B issue,toe:I sqrt_a,delta_n,m0,e,omega,cuc,cus,crc,crs,cic,cis,i0,i_dot,omega0,"
               "omega_dot:d fnav_toc:I fnav_af0,fnav_af1,fnav_af2:d toc:I af0,af1,af2,tgd_s,tgd2_s:d"),
    1309: Form("GALINAVEPHEMERIS", "prn:I e5b_health,e5b_invalid,-,-,e1_health,e1_invalid,-,-:B issue:H accuracy,-:B "
               f"{_GALILEO} tgd2_s:d"),
    1310: Form("GALFNAVEPHEMERIS", f"prn:I e5a_health,e5a_invalid,-,-:B issue:H accuracy,-:B {_GALILEO}"),
    1696: Form("BDSEPHEMERIS", "prn,week:I accuracy_m:d health:I tgd_s,tgd2_s:d -,toc:I af0,af1,af2:d issue,toe:I "
               "sqrt_a,e,omega,delta_n,m0,omega0,omega_dot,i0,i_dot,cuc,cus,crc,crs,cic,cis:d"),
}  # fmt: skip
UNREAD = {1273: "RANGECMP2", 1734: "RANGECMP3", 2050: "RANGECMP4", 2537: "RANGECMP5"}
_IDS = {form.name: number for number, form in FORMS.items()} | {name: number for number, name in UNREAD.items()}


class Log(NamedTuple):
    number: int
    time: GpsTime | None  # None while the receiver does not know it
    rows: list[tuple[Any, ...]]  # empty for a log that is not read


def crc32(data: bytes) -> int:
    """The usual polynomial, without the usual inversions."""
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF


def frame_length(buffer: bytes, start: int) -> int:
    if match := _ASCII.match(buffer, start):
        body, checksum = match.groups(b"")
        if len(checksum) < 9:
            return INCOMPLETE if match.end() == len(buffer) else BAD
        return match.end() - start if crc32(body) == int(checksum[1:], 16) else BAD
    if len(buffer) < start + 10:
        return INCOMPLETE
    length = buffer[start + 3] + buffer[start + 8] + 256 * buffer[start + 9] + 4
    if buffer[start + 3] < _SHORTEST_HEADER_BYTES or length > MAX_BINARY_BYTES:
        return BAD
    if len(buffer) < start + length:
        return INCOMPLETE
    return BAD if crc32(buffer[start : start + length]) else length


def read_log(frame: bytes) -> Log | None:
    """None for a log of no interest, or of a second antenna. Raises BadFrameError."""
    try:
        return _read_ascii(frame[1:-9].decode("ascii")) if frame.startswith(b"#") else _read_binary(frame)
    except (struct.error, ValueError, OverflowError) as error:
        raise BadFrameError from error


def _time(week: int, tow_s: float, *, is_known: bool) -> GpsTime | None:
    return GpsTime(week, tow_s) if is_known and week in VALID_WEEKS and 0 <= tow_s < WEEK_S else None


def _read_binary(frame: bytes) -> Log | None:
    header_bytes, number, kind, _, status, week, tow_ms = _HEADER.unpack_from(frame)
    if (number not in FORMS and number not in UNREAD) or kind & _RESPONSE or kind & _SOURCE == _SECOND_ANTENNA:
        return None
    rows = FORMS[number].binary(frame[header_bytes:-4]) if number in FORMS else []
    return Log(number, _time(week, tow_ms / 1000, is_known=status >= _COARSE_TIME), rows)


def _read_ascii(text: str) -> Log | None:
    header, _, body = text.partition(";")
    name, *fields = header.split(",")
    if (number := _IDS.get(name.removesuffix("A"))) is None:
        return None
    _port, _sequence, _idle, status, week, tow_s, *_ = fields
    rows = FORMS[number].ascii(body) if number in FORMS else []
    return Log(number, _time(int(week), float(tow_s), is_known=status not in _GUESSED_TIMES), rows)
