"""Collects the satellites' subframes, from any receiver, into consistent sets of navigation data."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from ice_ros.formats.receivers.bit_layout import Fields, Layout, bit_slice
from ice_ros.formats.receivers.checks import BadFrameError
from ice_ros.formats.receivers.navigation import Broadcast, Heard
from ice_ros.formats.receivers.subframes import layouts
from ice_ros.gnss.ephemeris import Klobuchar, LeapSeconds
from ice_ros.gnss.orbits import is_beidou_geo
from ice_ros.gnss.signals import System, system_of
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, WEEK_S, GpsTime

_PART_LIFE_S = 600  # far less than the time after which an issue number may be used again
_GLONASS_PART_LIFE_S = 20  # less than a frame
_FRAME_S = 30
_BCNAV2_MESSAGE_S = 3
_BEIDOU_MEO = 3
_NO_DELAY_S, _NO_ACCURACY = -(2.0**-23), -16  # in CNAV


@dataclass(slots=True)
class _Part:
    bits: int
    heard: GpsTime | None  # by the receiver's clock
    sent: float  # a time of week, or for GLONASS the receiver's count of frames


@dataclass(slots=True)
class _Parts:
    """The newest copy of each part of one satellite's message."""

    by_number: dict[int, _Part] = field(default_factory=dict)

    def put(self, number: int, part: _Part, life_s: float = _PART_LIFE_S) -> None:
        if now := part.heard:
            for other_number, other in list(self.by_number.items()):
                other.heard = other.heard or now
                if abs(now - other.heard) > life_s:
                    del self.by_number[other_number]
        self.by_number[number] = part

    def decode(self, layout: Layout, widths: Iterable[tuple[int, int]]) -> Fields | None:
        """None until there is a part for each (number, width), and all carry one issue number."""
        joined = 0
        for number, width in widths:
            if number not in self.by_number:
                return None
            joined = joined << width | self.by_number[number].bits & ((1 << width) - 1)
        fields = layout.decode(joined)
        return fields if len({value for name, value in fields.items() if name.startswith("issue")}) <= 1 else None


def _checked(data: int | None) -> int:
    if data is None:
        raise BadFrameError
    return data


def _leap_seconds(fields: Fields, offset_s: int = 0) -> list[Heard]:
    # Around an announced leap the two differ, and the first stays stale for hours after it.
    return [LeapSeconds(int(fields["leap_s"]) + offset_s)] if fields["leap_s"] == fields["next_leap_s"] else []


def _bcnav(satellite: int, fields: Fields) -> list[Heard]:
    axis_m = layouts.CNAV_AXES_M["MEO" if fields["orbit_type"] == _BEIDOU_MEO else "IGSO"] + fields["delta_a"]
    # The accuracy indices have no published meaning.
    return [Broadcast(satellite, fields | {"sqrt_a": math.sqrt(axis_m), "accuracy": 0}, cnav=True)]


class SubframeDecoder:
    """Parts may come in any order and on any of a satellite's signals, so a set is ready as early as it can be.

    Each method takes one part's data bits, as `parity` gives them, and gives what that part completes. None stands for
    a part that failed its check, and raises BadFrameError.
    """

    def __init__(self) -> None:
        self._parts: dict[tuple[int, str], _Parts] = {}  # by satellite and message
        self._has_gps_ionosphere = False

    def _parts_of(self, satellite: int, message: str = "") -> _Parts:
        return self._parts.setdefault((satellite, message), _Parts())

    def lnav(self, satellite: int, data: int | None, now: GpsTime | None) -> list[Heard]:
        data = _checked(data)
        header = layouts.LNAV_HEADER.decode(data, 240)
        if header["preamble"] != layouts.LNAV_PREAMBLE:
            return []
        if header["subframe"] in (4, 5):
            return self._ionosphere(layouts.LNAV_IONOSPHERE.decode(data), system_of(satellite))
        parts = self._parts_of(satellite)
        parts.put(int(header["subframe"]), _Part(data, now, header["next_tow_s"] - 6))
        fields = parts.decode(layouts.LNAV_EPHEMERIS, ((number, layouts.LNAV_BODY_BITS) for number in (1, 2, 3)))
        return [Broadcast(satellite, fields | {"sent_tow_s": parts.by_number[1].sent})] if fields else []

    def _ionosphere(self, page: Fields, system: System) -> list[Heard]:
        if page["page"] != layouts.LNAV_IONOSPHERE_PAGE:
            return []
        heard = _leap_seconds(page)
        self._has_gps_ionosphere |= system == System.GPS
        if system == System.GPS or not self._has_gps_ionosphere:  # QZSS fits the same model to its own region
            alpha = (page["alpha0"], page["alpha1"], page["alpha2"], page["alpha3"])
            heard.append(Klobuchar(alpha, (page["beta0"], page["beta1"], page["beta2"], page["beta3"])))
        return heard

    def cnav(self, satellite: int, data: int | None, now: GpsTime | None) -> list[Heard]:
        data = _checked(data)
        header = layouts.CNAV_HEADER.decode(data >> layouts.CNAV_BODY_BITS)
        if header["kind"] not in layouts.CNAV_KINDS or header["number"] != satellite % 100:
            return []
        parts = self._parts_of(satellite, "CNAV")
        parts.put(int(header["kind"]), _Part(data, now, (header["next_tow_s"] - 6) % WEEK_S))
        fields = parts.decode(layouts.CNAV_EPHEMERIS, ((kind, layouts.CNAV_BODY_BITS) for kind in layouts.CNAV_KINDS))
        if not fields or not fields["toe"] == fields["toe_2"] == fields["toc"]:
            return []
        tgd_s, l1_s, l5_s = (
            0.0 if fields[name] == _NO_DELAY_S else fields[name] for name in ("tgd_s", "l1_isc_s", "l5_isc_s")
        )
        fields |= {
            "sqrt_a": math.sqrt(layouts.CNAV_AXES_M[system_of(satellite).name] + fields["delta_a"]),
            "omega_dot": fields["omega_dot"] + layouts.CNAV_OMEGA_DOT_RADPS,
            "issue": fields["toe"] // 300,
            "health": 32 * fields["l1_unhealthy"],  # LNAV's bit for the whole satellite
            "accuracy": 15 if fields["accuracy"] == _NO_ACCURACY else max(fields["accuracy"], 0),
            "tgd_s": tgd_s - l1_s,
            "tgd2_s": tgd_s - l5_s,
            "sent_tow_s": parts.by_number[10].sent,
        }
        return [Broadcast(satellite, fields, cnav=True)]

    def inav(self, satellite: int, data: int | None, now: GpsTime | None) -> list[Heard]:
        data = _checked(data)
        number = data >> layouts.INAV_BODY_BITS
        if number == 6:
            return _leap_seconds(layouts.INAV_UTC.decode(data))
        if not 1 <= number <= 5:
            return []
        parts = self._parts_of(satellite)
        parts.put(number, _Part(data, now, 0))
        fields = parts.decode(layouts.INAV_EPHEMERIS, ((word, layouts.INAV_BODY_BITS) for word in range(1, 6)))
        return [Broadcast(satellite, fields)] if fields and fields["number"] == satellite % 100 else []

    def fnav(self, satellite: int, data: int | None, now: GpsTime | None) -> list[Heard]:
        data = _checked(data)
        number = data >> layouts.FNAV_BODY_BITS
        if not 1 <= number <= 4:
            return []
        parts = self._parts_of(satellite, "F/NAV")
        parts.put(number, _Part(data, now, 0))
        fields = parts.decode(layouts.FNAV_EPHEMERIS, ((page, layouts.FNAV_BODY_BITS) for page in range(1, 5)))
        return [Broadcast(satellite, fields, fnav=True)] if fields and fields["number"] == satellite % 100 else []

    def beidou(self, satellite: int, data: int | None, now: GpsTime | None) -> list[Heard]:
        """D2 from the geostationary satellites, and D1 from the others."""
        data = _checked(data)
        header = layouts.BEIDOU_HEADER.decode(data, layouts.BEIDOU_BITS)
        number = int(header["subframe"])
        d2 = is_beidou_geo(satellite)
        if number == 5:
            page = layouts.BEIDOU_UTC.decode(data, layouts.BEIDOU_BITS)
            return _leap_seconds(page, BEIDOU_BEHIND_GPS_S) if page["page"] == (102 if d2 else 10) else []
        if d2:
            number = bit_slice(data, layouts.BEIDOU_BITS, layouts.BEIDOU_HEADER.bits, 4) if number == 1 else 0
        layout, pieces = (layouts.D2_EPHEMERIS, layouts.D2_PIECES) if d2 else (layouts.D1_EPHEMERIS, layouts.D1_PIECES)
        if number not in pieces:
            return []
        parts = self._parts_of(satellite)
        parts.put(number, _Part(bit_slice(data, layouts.BEIDOU_BITS, *pieces[number]), now, header["sent_tow_s"]))
        fields = parts.decode(layout, ((piece, width) for piece, (_, width) in pieces.items()))
        if not fields or fields["toe"] != fields["toc"]:
            return []
        # No issue number links the parts. In D1, toc and the two halves of toe expose an update between any three
        # subframes in a row. D2's last pages have no such mark, so they must follow its first.
        sent = [parts.by_number[piece].sent for piece in pieces]
        if max(sent) - min(sent) >= _FRAME_S or (d2 and sent != sorted(sent)):
            return []
        return [Broadcast(satellite, fields | {"sent_tow_s": sent[0]})]

    def bcnav1(self, satellite: int, subframe: int, data: int | None, now: GpsTime | None) -> list[Heard]:
        """Subframe 2 has the orbit, and every page of subframe 3 begins with the health."""
        data = _checked(data)
        parts = self._parts_of(satellite, "B-CNAV1")
        parts.put(subframe, _Part(data if subframe == 2 else data >> (layouts.BCNAV1_PAGE_BITS - 32), now, 0))
        fields = parts.decode(layouts.BCNAV1_EPHEMERIS, ((2, layouts.BCNAV1_ORBIT_BITS - 24), (3, 8)))
        return _bcnav(satellite, fields) if fields else []

    def bcnav2(self, satellite: int, data: int | None, now: GpsTime | None) -> list[Heard]:
        data = _checked(data)
        header = layouts.BCNAV2_HEADER.decode(data >> layouts.BCNAV2_BODY_BITS)
        if header["kind"] not in layouts.CNAV_KINDS or header["number"] != satellite % 100:
            return []
        parts = self._parts_of(satellite, "B-CNAV2")
        parts.put(int(header["kind"]), _Part(data, now, header["sent_tow_s"]))
        fields = parts.decode(
            layouts.BCNAV2_EPHEMERIS, ((kind, layouts.BCNAV2_BODY_BITS) for kind in layouts.CNAV_KINDS)
        )
        # Message 11 has no issue number, so it must be the one that followed message 10.
        if not fields or parts.by_number[11].sent - parts.by_number[10].sent != _BCNAV2_MESSAGE_S:
            return []
        return _bcnav(satellite, fields | {"sent_tow_s": parts.by_number[10].sent})

    def glonass(
        self, satellite: int, data: int | None, now: GpsTime | None, channel: int, frame: int = 0
    ) -> list[Heard]:
        data = _checked(data)
        number = data >> layouts.GLONASS_BODY_BITS
        parts = self._parts_of(satellite)
        # Strings have no issue number: keep only those that lead up to this one, in the frame that the receiver names.
        parts.by_number = {
            earlier: part for earlier, part in parts.by_number.items() if earlier < number and part.sent == frame
        }
        if number > 4:
            return []
        parts.put(number, _Part(data, now, frame), _GLONASS_PART_LIFE_S)
        fields = parts.decode(
            layouts.GLONASS_EPHEMERIS, ((string, layouts.GLONASS_BODY_BITS) for string in (1, 2, 3, 4))
        )
        if not fields or fields["number"] != satellite % 100:
            return []
        return [Broadcast(satellite, fields | {"channel": channel})]
