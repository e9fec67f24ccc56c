"""RINEX 2, 3 and 4 observations, one epoch at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ice_ros.formats.rinex.fields import FIELD_WIDTH, VALUE_WIDTH, EpochTable, SatelliteFields
from ice_ros.formats.rinex.header import EVERY_SYSTEM, VERSION_LABEL, Header, calendar_time, starts_next_file
from ice_ros.formats.rinex.signals import Layout
from ice_ros.formats.text import Lines, Warn
from ice_ros.gnss.epoch import MAX_SIGNALS_PER_EPOCH, Epoch
from ice_ros.gnss.signals import SYSTEM_LETTERS, System, carrier_frequency_hz, satellite_id

_POWER_FAILURE = 1
_HEADER_FOLLOWS = range(2, 6)
_SLIP_RECORDS = 6
_RINEX2_EPOCH = re.compile(rb"(?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}  [0-6][ \d]{2}\d| {28}[2-5][ \d]{0,3}$")
_LOOSE_EPOCH = re.compile(rb">\s*((?:\d+\s+){5}[\d.]+)\s+(\d)\s*(\d{1,3})(?!\S)")
_RINEX2_LINE_WIDTH = 80
_RINEX2_NAMES_PER_LINE = 12
_MAX_REMEMBERED_NAMES = 2000


@dataclass(slots=True)
class _Block:
    """An epoch line and the lines that it announces."""

    time_text: bytes
    flag: int
    count: int
    line_number: int
    length: int
    lines: list[bytes] = field(default_factory=list)
    first_names: bytes = b""  # RINEX 2 lists the satellites on the epoch line


class ObservationReader:
    def __init__(self, header: Header, lines: Lines, warn: Warn) -> None:
        self._header = header
        self._lines = lines
        self._warn = warn
        self._rinex2 = header.version < 3
        self._told_of_count = False
        self._take_up_header()

    def epochs(self) -> Iterator[Epoch]:
        for block in self._blocks():
            if block.flag in _HEADER_FOLLOWS:
                for line in block.lines:
                    self._header.take(line, self._lines)
                self._take_up_header()
            elif block.flag != _SLIP_RECORDS:
                try:
                    yield self._epoch(block)
                except ValueError:
                    self._lines.note_damage("the epoch's time is not a time", block.line_number)

    def _take_up_header(self) -> None:
        if not any(self._header.types.values()):
            raise self._lines.error("the header lists no observation types: convert the receiver's log again")
        self._layouts = {
            letter.encode(): Layout(self._header, System(index), letter) for index, letter in enumerate(SYSTEM_LETTERS)
        }
        self._most_signals = max(len(layout.signals) for layout in self._layouts.values())
        self._plans: dict[bytes, SatelliteFields | None] = {}
        self._lines_per_satellite = -(-len(self._header.types.get(EVERY_SYSTEM, ())) // 5) or 1

    def _blocks(self) -> Iterator[_Block]:
        """Only whole blocks. After damage, reading resumes at the next epoch line."""
        lines, block, lost, shortfall = self._lines, None, False, 0
        starts_epoch = _RINEX2_EPOCH.match if self._rinex2 else re.compile(rb">").match
        for line in lines:
            if starts_epoch(line) and not (block and block.flag in _HEADER_FOLLOWS and line[60:].strip().isalpha()):
                if block and self._only_miscounted(block):
                    shortfall = block.length - len(block.lines)
                    lines.record_ended()
                    yield block
                elif block:
                    lines.note_damage("the epoch has fewer lines than it announces", block.line_number)
                block = self._start_block(line)
                lost = block is None
            elif (
                VERSION_LABEL in line
                and not (block and block.flag in _HEADER_FOLLOWS)
                and starts_next_file(line, lines)
            ):
                break
            elif block is None:
                if line.strip() and not lost:
                    lost = True
                    if not lines.unterminated:
                        lines.note_damage("expected the line that starts an epoch")
                continue
            elif self._rinex2:
                block.lines.append(line[:_RINEX2_LINE_WIDTH])
            elif line.strip():
                block.lines.append(line)
            if block and len(block.lines) == block.length:
                if lines.unterminated and not self._surely_whole(block):
                    break
                lines.record_ended()
                yield block
                block = None
        if block and block.length - len(block.lines) == shortfall > 0 and not lines.unterminated:
            yield block
        elif block or (lost and lines.unterminated):
            self._warn(f"{lines.name} is cut short at line {lines.number}: its last, partial epoch is left out")

    def _only_miscounted(self, block: _Block) -> bool:
        """From RINEX 3, each line names its satellite. A name that repeats shows that two epochs have run together."""
        names = {line[:3] for line in block.lines}
        if self._rinex2 or block.flag > _POWER_FAILURE or not 0 < len(names) == len(block.lines):
            return False
        if not self._told_of_count:
            self._told_of_count = True
            where = f"{self._lines.name}, line {block.line_number}"
            self._warn(f"{where}: an epoch has fewer lines than it announces; using the satellites that it lists")
        return True

    def _start_block(self, line: bytes) -> _Block | None:
        flag_at = 28 if self._rinex2 else 31
        time_text, flag_text, count_text = line[1 : flag_at - 2], line[flag_at : flag_at + 1], line[flag_at + 1 :][:3]
        in_columns = line[1:2] + line[flag_at - 2 : flag_at] == b"   " and line[flag_at + 3 : flag_at + 4].isdigit()
        if not (self._rinex2 or in_columns) and (words := _LOOSE_EPOCH.match(line)):
            time_text, flag_text, count_text = words.groups()
        try:
            flag, count = int(flag_text), int(count_text.strip() or 0)
        except ValueError:
            flag = count = -1
        if not (0 <= flag <= _SLIP_RECORDS and count >= 0):
            if not self._lines.unterminated:
                self._lines.note_damage("cannot read the line that starts an epoch")
            return None
        length = count
        if self._rinex2 and flag not in _HEADER_FOLLOWS:
            length = max(count - 1, 0) // _RINEX2_NAMES_PER_LINE + count * self._lines_per_satellite
        return _Block(time_text, flag, count, self._lines.number, length, first_names=line[32:68])

    def _surely_whole(self, block: _Block) -> bool:
        """Blank fields may be trimmed, so a last line with no ending is whole only if it reaches its last field."""
        if block.flag > _POWER_FAILURE:
            return True
        if not block.lines:
            return False
        last = block.lines[-1]
        types = self._header.types.get(EVERY_SYSTEM if self._rinex2 else last[:1].decode("latin-1"))
        if not types:
            return len(last) >= 3
        start = (len(types) - 1) % 5 * FIELD_WIDTH if self._rinex2 else 3 + (len(types) - 1) * FIELD_WIDTH
        return len(last) >= start + VALUE_WIDTH + types[-1].startswith("L")

    def _satellites(self, block: _Block) -> list[tuple[bytes, bytes]]:
        """Each satellite's name and fields."""
        if not self._rinex2:
            return [(line[:3], line[3:]) for line in block.lines]
        step = self._lines_per_satellite
        rest = iter(block.lines)
        names = block.first_names.ljust(36)
        names += b"".join(line[32:68].ljust(36) for line in islice(rest, block.length - block.count * step))
        padded = b"".join([line.ljust(_RINEX2_LINE_WIDTH) for line in rest])
        width = step * _RINEX2_LINE_WIDTH
        return [(names[3 * at : 3 * at + 3], padded[width * at : width * (at + 1)]) for at in range(block.count)]

    def _plan(self, name: bytes) -> SatelliteFields | None:
        """None for a system that we do not use; ValueError for what is no satellite's name."""
        letter = name[:1] if name[:1] != b" " or not self._rinex2 else b"G"
        number = int(name[1:])
        if not (letter.isupper() and len(name) == 3 and number >= 0):
            raise ValueError("not a satellite")
        plan = None
        if number and (layout := self._layouts.get(letter)):
            system = System(SYSTEM_LETTERS.index(letter.decode()))
            channel = self._header.glonass_channels.get(number)
            signals = [(s[0], carrier_frequency_hz(system, s[0], channel), *s[1:]) for s in layout.signals]
            plan = SatelliteFields(satellite_id(system, number), layout.factors, signals)
        if len(self._plans) < _MAX_REMEMBERED_NAMES:
            self._plans[name] = plan
        return plan

    def _epoch(self, block: _Block) -> Epoch:
        time = self._header.to_gps(calendar_time(block.time_text))
        plans, seen = self._plans, set()
        table = EpochTable(min(len(block.lines) * self._most_signals, MAX_SIGNALS_PER_EPOCH))
        for name, fields in self._satellites(block):
            try:
                plan = plans[name] if name in plans else self._plan(name)
                if plan and plan.satellite not in seen:
                    table.add(plan, fields)
                    seen.add(plan.satellite)
            except ValueError:
                self._lines.note_damage("cannot read one satellite of the epoch", block.line_number)
        if table.count > MAX_SIGNALS_PER_EPOCH:
            raise self._lines.error(f"an epoch has more than {MAX_SIGNALS_PER_EPOCH:,} signals: the file is damaged")

        signals, columns = table.columns()
        flags = columns[6].astype(np.uint8)
        return Epoch(
            time=time,
            satellite=columns[0].astype(np.int64),
            signal=signals,
            frequency_hz=columns[1],
            pseudorange_m=columns[2],
            phase_cycles=columns[3],
            doppler_hz=columns[4],
            cn0_dbhz=columns[5],
            lock_time_s=np.full(len(signals), np.nan),
            lost_lock=(flags & 1 | (block.flag == _POWER_FAILURE)).astype(bool),
            half_cycle_unknown=(flags & 2).astype(bool),
        )
