"""Motion tables: a row of text for each sample of the wheels or of an IMU, on the vehicle's axes."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

from ice_ros.errors import InputError
from ice_ros.formats.files.table import PREAMBLE_LINES, TIME_NAMES, Table, is_filler, splitters
from ice_ros.formats.text import MAX_STRAY_LINES, Warn
from ice_ros.gnss.motion import ImuSample, MotionSample, WheelSample
from ice_ros.gnss.time import GpsTime

WHEEL_HEADER = "gps_week,gps_tow_s,speed_mps,yaw_rate_radps\n"
IMU_HEADER = "gps_week,gps_tow_s,ax_mps2,ay_mps2,az_mps2,wx_radps,wy_radps,wz_radps\n"

_WHEEL_NAMES = {"speed": "speed wheelspeed", "yaw_rate": "yawrate"}
_IMU_NAMES = {
    **{f"a{axis}": f"a{axis} acc{axis} accel{axis} linearacceleration{axis}" for axis in "xyz"},
    **{f"w{axis}": f"w{axis} gyro{axis} gyr{axis} angularvelocity{axis}" for axis in "xyz"},
}
_NAMES = {**TIME_NAMES, **_WHEEL_NAMES, **_IMU_NAMES}


def motion_row(sample: MotionSample) -> str:
    """A line to go below WHEEL_HEADER or IMU_HEADER."""
    if isinstance(sample, WheelSample):
        values = [sample.speed_mps, sample.yaw_rate_radps]
    else:
        values = [*sample.acceleration_mps2, *sample.angular_rate_radps]
    cells = ("" if math.isnan(value) else f"{value:.6f}" for value in values)
    return f"{sample.time.week},{sample.time.tow_s:.6f},{','.join(cells)}\n"


def motion_columns(lines: Iterable[str]) -> Table | None:
    """Reads as far as a motion table's header, if the first lines hold one."""
    return next(filter(None, map(_header, islice(lines, PREAMBLE_LINES))), None)


def read_motion(lines: Iterable[str], name: str, near: GpsTime | None, warn: Warn) -> Iterator[MotionSample]:
    """`near` supplies the week where the table has none. A bad row is skipped, and counted in one warning."""
    numbered = enumerate(lines, 1)
    table = motion_columns(line for _, line in numbered)
    if table is None or not table.has_time:
        raise InputError(f"{name} has no time column: add gps_week and gps_tow_s, or utc")
    if 0 < len(missing := _IMU_NAMES.keys() - table.columns.keys()) < len(_IMU_NAMES) and not _has_wheels(table):
        raise InputError(f"{name} lacks {', '.join(sorted(missing))}: an IMU's table needs {IMU_HEADER.strip()}")
    bad_rows, first_cause, last_good = 0, "", 0
    for number, line in numbered:
        if number - last_good > MAX_STRAY_LINES:
            raise InputError(f"{name}, line {number}: no sample in {MAX_STRAY_LINES:,} lines: the file is damaged")
        if is_filler(line):
            continue
        try:
            samples = _samples(table, table.cells(line), near)
        except ValueError as error:
            if joined := _header(line):  # files joined end to end
                table = joined
            elif last_good or sum(map(str.isdigit, line)) > len(_IMU_NAMES):  # else a row of units
                bad_rows, first_cause = bad_rows + 1, first_cause or f"line {number}: {error}"
            continue
        last_good = number
        yield from samples
    if not last_good:
        raise InputError(f"{name}, {first_cause}" if bad_rows else f"{name} has a header but no rows")
    if bad_rows:
        warn(f"{name}: skipped {bad_rows:,} bad row(s); the first is at {first_cause}")


def _header(line: str) -> Table | None:
    for splitter in splitters():
        table = splitter.named(splitter.cells(line.strip("\n").lstrip("#% ")), _NAMES)
        # One known word may be a title's.
        if len(table.columns) > 1 and table.columns.keys() - TIME_NAMES.keys():
            return table
    return None


def _has_wheels(table: Table) -> bool:
    return bool(table.columns.keys() & _WHEEL_NAMES.keys())


def _samples(table: Table, cells: list[str], near: GpsTime | None) -> list[MotionSample]:
    table.check_width(cells)
    time = table.time(cells, near)
    if not time.week and near:
        time = near.nearest_with_tow(time.tow_s)
    samples: list[MotionSample] = []
    if _has_wheels(table):
        speed, yaw_rate = (table.value(cells, role) for role in _WHEEL_NAMES)
        if not (math.isinf(speed) or math.isinf(yaw_rate) or (math.isnan(speed) and math.isnan(yaw_rate))):
            samples.append(WheelSample(time, speed, yaw_rate))
    if table.columns.keys() >= _IMU_NAMES.keys():
        ax, ay, az, wx, wy, wz = (table.value(cells, role) for role in _IMU_NAMES)
        if math.isfinite(ax + ay + az + wx + wy + wz):
            samples.append(ImuSample(time, (ax, ay, az), (wx, wy, wz)))
    if not samples:
        raise ValueError("a value is missing or not finite")
    return samples
