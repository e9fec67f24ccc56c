"""A streaming reader for RINEX 2, 3 and 4, observations and navigation."""

from collections.abc import Iterable, Iterator

from ice_ros.formats.rinex.header import VERSION_LABEL, read_header
from ice_ros.formats.rinex.navigation import read_navigation_records
from ice_ros.formats.rinex.observations import ObservationReader
from ice_ros.formats.text import Lines, Warn
from ice_ros.gnss import doppler
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.records import Record


def rinex_file_type(start: bytes) -> str | None:
    """The type letter (O for observations), or None if these first bytes are not RINEX's."""
    first = next((line for line in start.splitlines() if line.strip()), b"")
    return first[20:21].decode("latin-1").upper() if VERSION_LABEL in first[:100].upper() else None


def read_rinex(chunks: Iterable[bytes], name: str, warn: Warn, *, as_base: bool = False) -> Iterator[Record]:
    lines = Lines(chunks, name)
    while not lines.number or lines.next_header:  # files joined end to end each have their own header
        header = read_header(lines)
        yield from header.navigation_records()
        if header.file_type == "O":
            epochs = ObservationReader(header, lines, warn).epochs()
            for epoch in doppler.mended(epochs, lambda problem: warn(f"{name}: {problem}")):
                yield BaseEpoch(epoch, header.antenna_ecef_m()) if as_base else epoch
        else:
            yield from read_navigation_records(header, lines, warn)
    lines.report_damage(warn)
