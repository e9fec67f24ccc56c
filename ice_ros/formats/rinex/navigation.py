"""RINEX 2, 3 and 4 navigation records. Systems and message types that we do not use are passed over."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ice_ros.formats.receivers.navigation import URA_M
from ice_ros.formats.rinex.header import Header, calendar_time, klobuchar, number, starts_next_file
from ice_ros.formats.text import Lines, Warn
from ice_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, NavigationRecord
from ice_ros.gnss.signals import SYSTEM_LETTERS, System, satellite_id
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, WEEK_S, GpsTime

_FIELD_WIDTH = 19
_MAX_RECORD_LINES = 12
_QUARTER_HOUR_S = 900.0
_RINEX2_SYSTEMS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J"}  # by the file's type
_RINEX4_EPHEMERIDES = {b"LNAV", b"FDMA", b"INAV", b"FNAV", b"D1", b"D2"}
_RINEX4_CNAV = {(b"G", b"CNAV"), (b"J", b"CNAV"), (b"C", b"CNV1"), (b"C", b"CNV2")}
_NO_DELAY_S = 1e-6  # writers put a large number for one that is not broadcast
_GALILEO_FNAV_SOURCE, _GALILEO_E5A_CLOCK, _GALILEO_E5B_CLOCK = 1 << 1, 1 << 8, 1 << 9
_TWO_GROUP_DELAYS = (System.GALILEO, System.BEIDOU)


@dataclass(slots=True)
class _Block:
    line_number: int
    title: list[bytes]  # RINEX 4's record type, satellite and message type
    lines: list[bytes] = field(default_factory=list)


def read_navigation_records(header: Header, lines: Lines, warn: Warn) -> Iterator[NavigationRecord]:
    for block, last in _blocks(header, lines):
        if last and lines.unterminated and block.lines:
            # Numbers are right-aligned, so a line that stops inside one was cut.
            indent = 3 if header.version < 3 else 4
            if (len(block.lines[-1].rstrip()) - indent) % _FIELD_WIDTH:
                block.lines.pop()
        try:
            record = _record(header, block)
        except (ValueError, IndexError) as error:
            if last and isinstance(error, IndexError):
                warn(f"{lines.name} is cut short at line {lines.number}: its last, partial record is left out")
            else:
                lines.note_damage("cannot read the navigation record", block.line_number)
            continue
        lines.record_ended()
        if record:
            yield record


def _blocks(header: Header, lines: Lines) -> Iterator[tuple[_Block, bool]]:
    """Records are told apart by how they start: their lengths differ between systems and versions."""
    block = None
    for line in lines:
        if not line.strip():
            continue
        if starts_next_file(line, lines):
            break
        titled = line.startswith(b">")
        if titled or (header.version < 4 and line[:2].strip()):
            if block:
                yield block, False
            block = _Block(lines.number, line[1:].split() if titled else [])
        if block and not titled and len(block.lines) < _MAX_RECORD_LINES:
            block.lines.append(line)
    if block:
        yield block, True


def _numbers(lines: list[bytes], indent: int, count: int) -> list[float]:
    """The first `count` numbers after the record's time. IndexError if the record ends before the last of them."""
    width = 4 * _FIELD_WIDTH
    last_line, last_field = divmod(count, 4)
    if len(lines) == last_line + 1 and len(lines[last_line]) < indent + (last_field + 1) * _FIELD_WIDTH:
        raise IndexError("the last line is short")
    text = b"".join([lines[at][indent : indent + width].ljust(width) for at in range(last_line + 1)])
    return [number(text[at * _FIELD_WIDTH : (at + 1) * _FIELD_WIDTH]) for at in range(1, count + 1)]


def _record(header: Header, block: _Block) -> NavigationRecord | None:
    if header.version >= 4:
        kind, sender, message = block.title[0], block.title[1], block.title[2]
        if kind == b"ION" and sender.startswith(b"G") and message in (b"LNAV", b"CNVX"):
            return klobuchar(_numbers(block.lines, 4, 8))
        if kind == b"EPH" and (sender[:1], message) in _RINEX4_CNAV:
            return _cnav(block.lines)
        if kind != b"EPH" or message not in _RINEX4_EPHEMERIDES:
            return None
    first = block.lines[0]
    if header.version < 3:
        indent, letter, satellite_number = 3, _RINEX2_SYSTEMS[header.file_type], int(first[:2])
    else:
        indent, letter, satellite_number = 4, chr(first[0]), int(first[1:3])
    if letter in "SI":
        return None
    if satellite_number < 1:
        raise ValueError("not a satellite")
    system = System(SYSTEM_LETTERS.index(letter))
    satellite = satellite_id(system, satellite_number)
    values = _numbers(block.lines, indent, 14 if system == System.GLONASS else 26 + (system in _TWO_GROUP_DELAYS))
    time = calendar_time(first[indent - 1 : indent + _FIELD_WIDTH])
    if system == System.GLONASS:
        # The reference time is always a quarter hour of UTC; some stations write it with the leap seconds added.
        quarter_hour = GpsTime.normalised(time.week, round(time.tow_s / _QUARTER_HOUR_S) * _QUARTER_HOUR_S)
        return _glonass(satellite, header.from_utc(quarter_hour), values)
    return _kepler(system, satellite, time, values)


def _kepler(system: System, satellite: int, toc: GpsTime, values: list[float]) -> KeplerEphemeris:
    af0, af1, af2, issue, crs, delta_n, m0, cuc, e, cus, sqrt_a, toe_s, cic, omega0, cis, i0, crc, omega = values[:18]
    omega_dot, i_dot, sources, _week, _, accuracy_m, health, tgd_s = values[18:26]
    if not (0 <= e < 1 and sqrt_a > 0 and 0 <= toe_s <= WEEK_S and 0 <= health < 2**16 and 0 <= issue < 2**16):
        raise ValueError("not an orbit")
    # Writers disagree on how the week is counted, and on which day's; the clock's date leaves no doubt.
    toe = toc.nearest_with_tow(toe_s)
    if system == System.BEIDOU:
        toe, toc = toe.shifted(BEIDOU_BEHIND_GPS_S), toc.shifted(BEIDOU_BEHIND_GPS_S)
    source_bits = int(sources) if system == System.GALILEO else 0
    return KeplerEphemeris(
        satellite=satellite, toe=toe, toc=toc, issue=int(issue), health=int(health), accuracy_m=accuracy_m,
        sqrt_a=sqrt_a, e=e, i0=i0, omega0=omega0, omega=omega, m0=m0, delta_n=delta_n, omega_dot=omega_dot, i_dot=i_dot,
        cuc=cuc, cus=cus, crc=crc, crs=crs, cic=cic, cis=cis, af0=af0, af1=af1, af2=af2,
        tgd_s=tgd_s,
        tgd2_s=values[26] if system in _TWO_GROUP_DELAYS else 0.0,
        fnav=bool(source_bits & (_GALILEO_E5A_CLOCK | _GALILEO_FNAV_SOURCE)) and not source_bits & _GALILEO_E5B_CLOCK,
    )  # fmt: skip


def _cnav(lines: list[bytes]) -> KeplerEphemeris:
    """CNAV and B-CNAV: the same first lines, but with the axis's rate for the issue, and toe equal to toc."""
    system, number_ = System(SYSTEM_LETTERS.index(chr(lines[0][0]))), int(lines[0][1:3])
    is_beidou = system == System.BEIDOU
    values, toc = _numbers(lines, 4, 33 if is_beidou else 31), calendar_time(lines[0][3 : 4 + _FIELD_WIDTH])
    a_dot, delta_n_dot = values[3], values[20]
    delays_s = [value if abs(value) < _NO_DELAY_S else 0.0 for value in values]
    if is_beidou:
        accuracy, health, first_s, fifth_s = 0, values[32], delays_s[29], delays_s[30]
    else:
        accuracy, health = int(values[23]), 32 * (int(values[24]) >> 2)  # L1's bit, as LNAV's for the whole satellite
        first_s, fifth_s = delays_s[25] - delays_s[27], delays_s[25] - delays_s[30]
    values[3], values[11] = toc.tow_s // 300, toc.tow_s
    values[20:27] = [0, 0, 0, URA_M[max(accuracy, 0)] if -16 < accuracy < 15 else -1, health, first_s, 0]
    orbit = _kepler(system, satellite_id(system, number_), toc, values)
    return replace(orbit, cnav=True, a_dot=a_dot, delta_n_dot=delta_n_dot, tgd2_s=fifth_s)


def _glonass(satellite: int, toe: GpsTime, values: list[float]) -> GlonassEphemeris:
    minus_tau_s, gamma, _, x, vx, ax, health, y, vy, ay, channel, z, vz, az = values
    if channel > 128:  # some writers take the signed byte for unsigned
        channel -= 256
    if not (-7 <= channel <= 13 and 0 <= health < 2**16 and 0 < max(map(abs, (x, y, z, vx, vy, vz, ax, ay, az))) < 1e6):
        raise ValueError("not an orbit")
    return GlonassEphemeris(
        satellite=satellite,
        toe=toe,
        channel=int(channel),
        health=int(health),
        position_m=(x * 1e3, y * 1e3, z * 1e3),
        velocity_mps=(vx * 1e3, vy * 1e3, vz * 1e3),
        acceleration_mps2=(ax * 1e3, ay * 1e3, az * 1e3),
        tau_s=-minus_tau_s,
        gamma=gamma,
    )
