"""Collects the subframes in RXM-SFRBX into consistent sets of navigation data."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.bit_layout import Fields, Layout, bit_slice
from ice_ros.formats.receivers.framing import BadFrameError
from ice_ros.formats.receivers.navigation import Broadcast
from ice_ros.formats.receivers.subframes import layouts, parity
from ice_ros.gnss.ephemeris import Klobuchar, LeapSeconds
from ice_ros.gnss.signals import System, satellite_id, system_of
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, GpsTime

Heard: TypeAlias = Broadcast | Klobuchar | LeapSeconds

_SYSTEMS = {gnss_id: system for system, gnss_id in ubx.GNSS_IDS.items()}
_PART_LIFE_S = 600  # far less than the time after which an issue number may be used again
_GLONASS_PART_LIFE_S = 20  # less than a frame
_FRAME_S = 30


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


def is_beidou_geostationary(satellite: int) -> bool:
    """These send D2; the others send D1."""
    return not 6 <= satellite % 100 <= 58


def _checked(data: int | None) -> int:
    if data is None:
        raise BadFrameError
    return data


def _leap_seconds(fields: Fields, offset_s: int = 0) -> list[Heard]:
    # Around an announced leap the two differ, and the first stays stale for hours after it.
    return [LeapSeconds(int(fields["leap_s"]) + offset_s)] if fields["leap_s"] == fields["next_leap_s"] else []


class SubframeDecoder:
    """Parts may come in any order and on any of a satellite's signals, so a set is ready as early as it can be."""

    def __init__(self) -> None:
        self._parts: dict[tuple[int, bool], _Parts] = {}  # by satellite, and whether F/NAV
        self._has_gps_ionosphere = False

    def decode(self, payload: bytes, now: GpsTime | None) -> list[Heard]:
        """What this SFRBX payload completes. Messages that we do not read, such as CNAV, give nothing."""
        if len(payload) < 8 or len(payload) != 8 + 4 * payload[4]:
            raise BadFrameError
        gnss_id, number, signal_id, freq_id, count = payload[:5]
        system = _SYSTEMS.get(gnss_id)
        if system is None or not 1 <= number <= ubx.HIGHEST_NUMBER[system]:
            return []
        satellite = satellite_id(system, number)
        words = struct.unpack_from(f"<{count}I", payload, 8)
        # The M8, and some drivers, leave the signal id at zero; the preambles then tell the messages apart.
        if system in (System.GPS, System.QZSS) and signal_id in (0, 12) and count == 10:
            return self._lnav(satellite, words, now)
        if system == System.GALILEO and signal_id in (0, 1, 5) and count in (8, 9):
            return self._inav(satellite, words, now)
        if system == System.GALILEO and signal_id == 3 and count >= 8:
            return self._fnav(satellite, words, now)
        if system == System.BEIDOU and signal_id in (0, 1, 2, 3, 4, 10) and count == 10:
            return self._beidou(satellite, words, now)
        if system == System.GLONASS and count == 4:
            return self._glonass(satellite, words, freq_id - ubx.GLONASS_CHANNEL_OFFSET, now)
        return []

    def _parts_of(self, satellite: int, *, fnav: bool = False) -> _Parts:
        return self._parts.setdefault((satellite, fnav), _Parts())

    def _lnav(self, satellite: int, words: tuple[int, ...], now: GpsTime | None) -> list[Heard]:
        if words[0] >> 22 & 0xFF != layouts.LNAV_PREAMBLE:
            return []
        data = _checked(parity.unpack_lnav(words))
        header = layouts.LNAV_HEADER.decode(data, 240)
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

    def _inav(self, satellite: int, words: tuple[int, ...], now: GpsTime | None) -> list[Heard]:
        if words[0] >> 30 & 1:  # an alert page
            return []
        data = _checked(parity.unpack_inav(words))
        number = data >> layouts.INAV_BODY_BITS
        if number == 6:
            return _leap_seconds(layouts.INAV_UTC.decode(data))
        if not 1 <= number <= 5:
            return []
        parts = self._parts_of(satellite)
        parts.put(number, _Part(data, now, 0))
        fields = parts.decode(layouts.INAV_EPHEMERIS, ((word, layouts.INAV_BODY_BITS) for word in range(1, 6)))
        return [Broadcast(satellite, fields)] if fields and fields["number"] == satellite % 100 else []

    def _fnav(self, satellite: int, words: tuple[int, ...], now: GpsTime | None) -> list[Heard]:
        data = _checked(parity.unpack_fnav(words))
        number = data >> layouts.FNAV_BODY_BITS
        if not 1 <= number <= 4:
            return []
        parts = self._parts_of(satellite, fnav=True)
        parts.put(number, _Part(data, now, 0))
        fields = parts.decode(layouts.FNAV_EPHEMERIS, ((page, layouts.FNAV_BODY_BITS) for page in range(1, 5)))
        return [Broadcast(satellite, fields, fnav=True)] if fields and fields["number"] == satellite % 100 else []

    def _beidou(self, satellite: int, words: tuple[int, ...], now: GpsTime | None) -> list[Heard]:
        if words[0] >> 19 & 0x7FF != layouts.BEIDOU_PREAMBLE:
            return []
        data = _checked(parity.unpack_beidou(words))
        header = layouts.BEIDOU_HEADER.decode(data, layouts.BEIDOU_BITS)
        number = int(header["subframe"])
        d2 = is_beidou_geostationary(satellite)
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

    def _glonass(self, satellite: int, words: tuple[int, ...], channel: int, now: GpsTime | None) -> list[Heard]:
        data = _checked(parity.unpack_glonass(words))
        number = data >> layouts.GLONASS_BODY_BITS
        parts = self._parts_of(satellite)
        # Strings have no issue number: keep only those that lead up to this one, in the frame that the receiver names.
        parts.by_number = {
            earlier: part for earlier, part in parts.by_number.items() if earlier < number and part.sent == words[3]
        }
        if number > 4:
            return []
        parts.put(number, _Part(data, now, words[3]), _GLONASS_PART_LIFE_S)
        fields = parts.decode(
            layouts.GLONASS_EPHEMERIS, ((string, layouts.GLONASS_BODY_BITS) for string in (1, 2, 3, 4))
        )
        if not fields or fields["number"] != satellite % 100:
            return []
        return [Broadcast(satellite, fields | {"channel": channel})]
