"""For a replay that imitates a u-blox driver: other receivers' records in the frames that such a driver knows."""

import contextlib
from collections.abc import Iterable, Iterator

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import Frame, Protocol
from ice_ros.formats.receivers.nmea.output import fix_sentences
from ice_ros.formats.receivers.subframes.encoding import sfrbx_payloads
from ice_ros.formats.text import Warn
from ice_ros.gnss.ephemeris import LeapSeconds, NavigationRecord
from ice_ros.gnss.epoch import Epoch, ReceiverFix


class DriverFrames:
    def __init__(self, warn: Warn) -> None:
        self._warn, self._warned = warn, False

    @staticmethod
    def carries(frame: Frame) -> bool:
        return frame.protocol in (Protocol.UBX, Protocol.RTCM3, Protocol.NMEA)

    def burst(self, orbits: Iterable[NavigationRecord], frames: list[Frame], last: Epoch | ReceiverFix) -> list[Frame]:
        """`frames` lead up to the measurement `last`."""
        burst = []
        for record in orbits:
            with contextlib.suppress(ValueError, OverflowError):  # a damaged record that no satellite could have sent
                payloads = [] if isinstance(record, LeapSeconds) else sfrbx_payloads(record, last.time)
                burst += [Frame(Protocol.UBX, ubx.frame(*ubx.SFRBX, payload)) for payload in payloads]
        burst += filter(self.carries, frames)
        if not self.carries(frames[-1]):
            burst += [self._rawx(last)] if isinstance(last, Epoch) else _sentences(last)
        return burst

    def _rawx(self, epoch: Epoch) -> Frame:
        payload = ubx.encode_rawx(epoch)
        if len(payload) < ubx.RAWX_HEADER.itemsize + len(epoch) * ubx.RAWX_MEASUREMENT.itemsize and not self._warned:
            self._warned = True
            self._warn("u-blox's messages cannot name some of these signals, which are left out: use --messages raw")
        return Frame(Protocol.UBX, ubx.frame(*ubx.RAWX, payload))


def _sentences(fix: ReceiverFix) -> Iterator[Frame]:
    lines = fix_sentences(
        fix.time.to_utc(), fix.lat_deg, fix.lon_deg, fix.h_ell_m, velocity_east_mps=fix.velocity_east_mps,
        velocity_north_mps=fix.velocity_north_mps, cov_ee=fix.sigma_east_m**2, cov_en=0, cov_nn=fix.sigma_north_m**2,
        cov_uu=fix.sigma_up_m**2, satellites=fix.satellites, hdop=fix.hdop, quality=fix.quality,
    )  # fmt: skip
    return (Frame(Protocol.NMEA, f"{line}\r\n".encode()) for line in lines)
