"""A receiver's bytes in, records out: the one decoder behind files, bags and topics."""

import datetime
import re
import struct
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.calendar import Calendar
from ice_ros.formats.receivers.framing import BadFrameError, Counts, Frame, Framer, Protocol
from ice_ros.formats.receivers.navigation import Navigation
from ice_ros.formats.receivers.stations import Sighting, Stations
from ice_ros.formats.receivers.subframes.decoder import SubframeDecoder
from ice_ros.gnss.ephemeris import LeapSeconds
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import GpsTime

if TYPE_CHECKING:
    from ice_ros.formats.receivers.nmea.decoder import NmeaDecoder
    from ice_ros.formats.receivers.rtcm.decoder import RtcmDecoder

_LEGACY_RAW = (0x02, 0x10)
_NAV_PVT = (0x01, 0x07)
# Year to second, validity, fix type, flags, longitude and latitude in 1e-7 degrees, ground speed in mm/s.
_PVT = struct.Struct("<4xH5BB8xBB2xii28xi")
_FIX_SENTENCE = re.compile(rb"\$[A-OQ-Z][A-Z](?:GGA|GNS|RMC|VTG|GST|ZDA),")  # P begins a maker's own sentence


class StreamDecoder:
    """Decodes UBX, RTCM 3 and NMEA in any mix, cut anywhere, and never raises on bad data.

    `date` is the day on which the stream begins, and `clock` gives a rough time or None. They supply the week or the
    day where the data leave it open.
    """

    def __init__(
        self,
        date: datetime.date | None = None,
        clock: Callable[[], GpsTime | None] | None = None,
        stations: Stations | None = None,
    ) -> None:
        self.counts = Counts()
        self._framers: defaultdict[str, Framer] = defaultdict(lambda: Framer(self.counts))
        self._calendar = Calendar(date, clock)
        self._navigation = Navigation(self._calendar)
        self._stations = stations or Stations()
        self._rawx = ubx.RawxDecoder()
        self._subframes = SubframeDecoder()
        self._rtcm: RtcmDecoder | None = None  # these two load their libraries when first needed
        self._nmea: NmeaDecoder | None = None
        self._has_epochs = self._has_legacy_raw = False

    def feed(self, data: bytes, source: str = "") -> list[Record]:
        """The records that these bytes complete. Each `source`, such as a topic, is framed on its own."""
        return [record for frame in self._framers[source].feed(data) for record in self.decode(frame)]

    def finish(self) -> list[Record]:
        """At the end of the stream: whatever was still waiting for more."""
        frames = [frame for framer in self._framers.values() for frame in framer.finish()]
        records = [record for frame in frames for record in self.decode(frame)]
        fixes = self._nmea.finish() if self._nmea else []
        epochs = self._rtcm.finish() if self._rtcm else []
        self._has_epochs |= bool(epochs)
        return [*records, *self._navigation.take(final=True), *epochs, *fixes]

    def problems(self) -> list[str]:
        """What keeps data from being used, or casts doubt on it, each with its cure."""
        found = [] if self._has_epochs else self._why_no_epochs()
        for part in (self._calendar, self._stations, self._rtcm, self._nmea):
            found += part.problems() if part else []
        return found

    def _why_no_epochs(self) -> list[str]:
        found = []
        frames = self.counts.frames
        if self._has_legacy_raw:
            found.append(
                "the raw measurements are legacy UBX RXM-RAW (u-blox 6 and older), which is not read: "
                "convert the log to RINEX with RTKLIB's convbin"
            )
        if frames[Protocol.SBF]:
            found.append(
                "Septentrio SBF is not read: convert the log to RINEX with sbf2rin, or have the receiver send "
                "RTCM 3 MSM7 and ephemerides"
            )
        if self._rtcm and self._rtcm.has_old_observations:
            found.append(
                "RTCM 1001 to 1012 and MSM1 to MSM3 are not read: have the receiver send MSM7, or MSM4 to MSM6"
            )
        if self._stations.vehicle_sends_rawx:
            found.append("the receiver does not know the time yet: give its antenna a view of the sky for a minute")
        if found or (self._nmea and self._nmea.has_had_fix):
            return found
        if self._nmea and not frames[Protocol.RTCM3]:
            found.append("no NMEA sentence has a position: give the antenna a view of the sky, and turn on GGA and RMC")
        elif frames[Protocol.NMEA] and not self._nmea and not frames[Protocol.RTCM3]:
            found.append("the NMEA sentences are not of a kind that holds a fix: turn on GGA and RMC")
        if frames[Protocol.UBX] and not frames[Protocol.RTCM3]:
            found.append("the UBX messages hold no raw measurements: turn on RXM-RAWX and RXM-SFRBX")
        return found

    def decode(self, frame: Frame) -> list[Record]:
        measurements: Sequence[Record] = ()
        try:
            if frame.protocol is Protocol.UBX:
                measurements = self._decode_ubx((frame.data[2], frame.data[3]), frame.data[6:-2])
            elif frame.protocol is Protocol.RTCM3:
                measurements = self._decode_rtcm(frame.data[3:-3])
            elif _FIX_SENTENCE.match(frame.data):
                measurements = self._decode_nmea(frame.data)
            else:
                return []
        except BadFrameError:
            self.counts.bad_frames += 1
        return [*self._navigation.take(), *measurements]

    def _decode_rtcm(self, payload: bytes) -> list[Epoch]:
        if self._rtcm is None:
            from ice_ros.formats.receivers.rtcm.decoder import RtcmDecoder

            self._rtcm = RtcmDecoder(self._calendar, self._navigation, self._stations, self.counts)
        epochs = self._rtcm.decode(payload)
        self._has_epochs |= bool(epochs)
        return epochs

    def _decode_nmea(self, sentence: bytes) -> Sequence[Record]:
        if self._nmea is None:
            from ice_ros.formats.receivers.nmea.decoder import NmeaDecoder

            self._nmea = NmeaDecoder(self._calendar, self._stations)
        return self._nmea.decode(sentence)

    def _decode_ubx(self, kind: tuple[int, int], payload: bytes) -> list[Epoch]:
        if kind == ubx.RAWX:
            return self._decode_rawx(payload)
        if kind == ubx.SFRBX:
            for heard in self._subframes.decode(payload, self._calendar.now):
                self._navigation.add(heard)
        elif kind == _NAV_PVT and not self._stations.vehicle_sends_rawx:
            self._decode_pvt(payload)
        elif kind == _LEGACY_RAW:
            self._has_legacy_raw = True
        return []

    def _decode_rawx(self, payload: bytes) -> list[Epoch]:
        if not ubx.is_whole_rawx(payload):
            raise BadFrameError
        self._stations.vehicle_sends_rawx = True
        epoch = self._rawx.decode(payload)
        if epoch is None:
            return []
        self._has_epochs = True
        self._calendar.set(epoch.time)
        if (leap_s := ubx.rawx_leap_s(payload)) is not None:
            self._navigation.add(LeapSeconds(leap_s))
        return [epoch]

    def _decode_pvt(self, payload: bytes) -> None:
        """Only for the date, and to tell the vehicle from a base station."""
        try:
            year, month, day, hour, minute, second, valid, fix_type, flags, lon, lat, speed = _PVT.unpack_from(payload)
            if valid & 7 == 7:  # date, time, and fully resolved
                self._calendar.set_utc(datetime.date(year, month, day), hour * 3600 + minute * 60 + second)
        except (struct.error, ValueError) as error:
            raise BadFrameError from error
        self._stations.vehicle_reports_fixes = True
        if fix_type and flags & 1:
            quality = {1: 5, 2: 4}.get(flags >> 6, 2 if flags & 2 else 1)
            self._stations.sight(Sighting(lat * 1e-7, lon * 1e-7, abs(speed) / 1000, quality))
