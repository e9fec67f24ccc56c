"""A receiver's bytes in, records out: the one decoder behind files, bags and topics."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Sequence

from ice_ros.formats.receivers.calendar import Calendar
from ice_ros.formats.receivers.checks import BadFrameError
from ice_ros.formats.receivers.foreign import foreign_format
from ice_ros.formats.receivers.framing import Counts, Frame, Framer, Protocol
from ice_ros.formats.receivers.navigation import Navigation
from ice_ros.formats.receivers.protocol import Receiver
from ice_ros.formats.receivers.stations import Stations
from ice_ros.gnss import doppler
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import GpsTime


class StreamDecoder:
    """Decodes the protocols in any mix, cut anywhere, and never raises on bad data.

    `date` is the day on which the stream begins, and `clock` gives a rough time or None. They supply the week or the
    day where the data leave it open. Without `measured_only`, a position that was dead-reckoned counts as a fix.
    """

    def __init__(
        self,
        date: datetime.date | None = None,
        clock: Callable[[], GpsTime | None] | None = None,
        stations: Stations | None = None,
        *,
        measured_only: bool = True,
    ) -> None:
        self.counts = Counts()
        self._framers: defaultdict[str, Framer] = defaultdict(lambda: Framer(self.counts))
        calendar = Calendar(date, clock)
        self._receiver = Receiver(calendar, Navigation(calendar), stations or Stations(), measured_only)
        self._decoders = {protocol: protocol.decoder(self._receiver) for protocol in Protocol}
        self._doppler = doppler.DopplerSign()
        self._has_epochs = False

    @property
    def has_measurements(self) -> bool:
        """Epochs or fixes, even if they still wait for a date."""
        return self._has_epochs or self._receiver.has_prospect

    def feed(self, data: bytes, source: str = "") -> list[Record]:
        """The records that these bytes complete. Each `source`, such as a topic, is framed on its own."""
        return [record for frame in self._framers[source].feed(data) for record in self.decode(frame)]

    def finish(self) -> list[Record]:
        """At the end of the stream: whatever was still waiting for more."""
        frames = [frame for framer in self._framers.values() for frame in framer.finish()]
        records = [record for frame in frames for record in self.decode(frame)]
        # The last fixes may be what dates the last epochs.
        last = [decoder.finish() for decoder in reversed(self._decoders.values())]
        return records + self._records([one for given in reversed(last) for one in given], final=True)

    def decode(self, frame: Frame) -> list[Record]:
        try:
            return self._records(self._decoders[frame.protocol].decode(frame.data))
        except BadFrameError:
            self.counts.bad_frames += 1
            return self._records(())

    def problems(self) -> list[str]:
        """What keeps data from being used, or casts doubt on it, each with its cure."""
        found = [] if self._has_epochs else self._why_no_epochs()
        found += self._receiver.calendar.problems() + self._receiver.stations.problems()
        found += [problem for decoder in self._decoders.values() for problem in decoder.problems()]
        return found + [doppler.REVERSED] * self._doppler.has_reversed

    def _records(self, measurements: Sequence[Record], *, final: bool = False) -> list[Record]:
        receiver = self._receiver
        self.counts.bad_frames += receiver.late_bad_frames
        receiver.late_bad_frames = 0
        if measurements:
            self._has_epochs = self._has_epochs or any(isinstance(one, Epoch) for one in measurements)
            measurements = self._doppler.mend(measurements)
        return [*receiver.navigation.take(final=final), *measurements]

    def _why_no_epochs(self) -> list[str]:
        heard = [decoder for protocol, decoder in self._decoders.items() if self.counts.frames[protocol]]
        found = [obstacle for decoder in heard for obstacle in decoder.obstacles()]
        if found or self._receiver.has_prospect:
            return found
        if names := [name for framer in self._framers.values() if (name := foreign_format(framer.stray))]:
            return [f"the stream is {names[0]}"]
        return [advice for decoder in heard for advice in decoder.advice()]
