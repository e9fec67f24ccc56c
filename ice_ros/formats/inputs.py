"""The front door: any files and bags, in any order, as one stream of records."""

import contextlib
import datetime
import os
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from ice_ros.errors import InputError
from ice_ros.formats.base_logs import BaseLogs, stated_position_m
from ice_ros.formats.logs import (
    FORMATS_READ,
    AndroidFixLog,
    AndroidLog,
    Dating,
    Log,
    RinexLog,
    RinexNavigationLog,
    Traffic,
)
from ice_ros.formats.merging import Companion, merged
from ice_ros.formats.navigation_files import navigation_records
from ice_ros.formats.opening import open_logs
from ice_ros.formats.receivers.framing import Frame
from ice_ros.formats.same_receiver import SAME_INSTANT_S, refuse_base_station, same_measurement
from ice_ros.formats.text import Warn
from ice_ros.gnss.ephemeris import Ephemeris, NavigationRecord
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import GpsTime

_FIXES_BEFORE_RAW = 600  # how long a log may give only fixes and still turn out to be raw
_OVERLAPPING_EPOCHS = 3  # one wild time is no overlap
_MAX_HELD_FRAMES = 1000

Measurement: TypeAlias = Epoch | ReceiverFix
Paths: TypeAlias = Iterable[str | os.PathLike[str]]


@dataclass(frozen=True)
class _Survey:
    """What the start of a log shows."""

    log: Log
    first: Measurement | None
    has_orbits: bool
    problems: list[str]


@dataclass(frozen=True)
class Leg:
    """A log of measurements, and the first of them."""

    log: Log
    first: Measurement


class Inputs:
    def __init__(self, navigation: list[Log], legs: list[Leg], dating: Dating, warn: Warn) -> None:
        self.navigation = navigation
        self.legs = legs  # in time order
        self.motion: list[Log] = []
        self.base: BaseLogs | None = None
        self.dating = dating
        self.warn = warn
        self._sizes = [max(leg.log.file.path.stat().st_size, 1) for leg in legs]
        self._current = -1

    @property
    def progress(self) -> float:
        """From 0 to 1, through the logs of measurements."""
        if self._current < 0:
            return 0.0
        reading = self._sizes[self._current : self._current + 1]
        part = reading[0] * min(self.legs[self._current].log.progress, 1.0) if reading else 0.0
        return (sum(self._sizes[: self._current]) + part) / sum(self._sizes)

    @property
    def has_motion(self) -> bool:
        return bool(self.motion) or any(leg.log.has_motion for leg in self.legs)

    def records(self) -> Iterator[Record]:
        """Navigation files first, then each log in time order. Every call starts again."""
        self._current = -1
        yield from self.navigation_records()
        yield from (item for item in self.traffic(with_frames=False) if not isinstance(item, Frame))

    def navigation_records(self) -> Iterator[NavigationRecord]:
        """From the inputs that hold no measurement."""
        return navigation_records(self.navigation, self.dating, self.legs[0].first.time, self.warn)

    def traffic(self, with_frames: bool) -> Traffic:
        """The measurements of the receiver, the wheels, the IMU and the base, in time order."""
        dating = Dating(nearby=self.legs[0].first.time)
        companions = [Companion(log.name, log.read(dating, self.warn)) for log in self.motion]
        if self.base:
            companions.append(Companion(self.base.name, self.base.read(self.warn, with_frames), is_base=True))
        return merged(self._joined_legs(with_frames), companions, self.warn)

    def _joined_legs(self, with_frames: bool) -> Traffic:
        """The logs of measurements, joined so that no epoch comes twice."""
        reached: GpsTime | None = None
        for index, leg in enumerate(self.legs):
            self._current, following = index, self.legs[index + 1 : index + 2]
            repeats_until, checked, overlapping = reached, not following, 0
            held: deque[Frame] = deque(maxlen=_MAX_HELD_FRAMES)  # until we know that their epoch is no repeat
            for item in leg.log.read(self.dating, self.warn, with_frames):
                if isinstance(item, type(leg.first)):
                    if not checked and item.time - following[0].first.time > -SAME_INSTANT_S:
                        checked = same_measurement(item, following[0].first)
                        overlapping += 1
                        self._judge_overlap(leg, following[0], checked, overlapping)
                    if repeats_until and item.time - repeats_until < SAME_INSTANT_S:
                        held.clear()
                        continue
                    repeats_until, reached = None, item.time
                    while held:
                        yield held.popleft()
                elif repeats_until and not isinstance(item, NavigationRecord):
                    held.extend([item] if isinstance(item, Frame) else [])
                    continue
                yield item
        self._current = len(self.legs)

    def _judge_overlap(self, leg: Leg, following: Leg, same_receiver: bool, epochs: int) -> None:
        names = f"{leg.log.name} and {following.log.name}"
        if same_receiver:
            self.warn(f"{names} overlap; the epochs that both hold are used once")
        elif epochs >= _OVERLAPPING_EPOCHS:
            raise InputError(
                f"{names} overlap in time but differ, like two receivers: give one receiver's logs, and a base "
                "station's with --base"
            )


def _ignore(_warning: str) -> None:
    pass


def open_inputs(
    paths: Paths,
    date: datetime.date | None = None,
    warn: Warn = _ignore,
    *,
    base: Paths = (),
    base_position: Sequence[float] | None = None,
    topics: Collection[str] = (),
) -> Inputs:
    """Raises InputError, before any record is read, for inputs that cannot give a track.

    `base` holds a base station's files, and `base_position` its antenna's latitude, longitude and ellipsoidal height.
    `topics` names those to use in a bag, or their namespaces.
    """
    position_m = None if base_position is None else stated_position_m(base_position)
    paths, base = list(paths), list(base)
    if both := {os.path.realpath(path) for path in paths} & {os.path.realpath(path) for path in base}:
        raise InputError(f"{min(both)} is given as the vehicle's and as the base's: name it only once")
    logs = _open_all(paths, warn, claimed=base)
    if missing := set(topics).difference(*(log.choose(topics) for log in logs if topics)):
        raise InputError(f"no bag has a topic of a type that is read at or below {min(missing)!a}")
    if not (receivers := [log for log in logs if not log.is_companion]):
        raise logs[0].no_receiver()
    own_bases = [found for log in logs if (found := log.own_base())]
    inputs = _vehicle_inputs(receivers, date, warn, has_base=bool(base or own_bases))
    dating = Dating(nearby=inputs.legs[0].first.time)
    in_use = [leg.log for leg in inputs.legs]
    for log in sorted(logs, key=lambda log: log.name):
        if log not in in_use and (motion := log.motion_alone()):
            with contextlib.closing(motion.read(dating, _ignore)) as samples:
                if next(samples, None):  # a table that cannot be used is refused now
                    inputs.motion.append(motion)
            if motion is not log:
                warn(f"{log.name}: its wheels and IMU go with another log only if their stamps are UTC")
    if base:
        inputs.base = BaseLogs(_open_all(base, warn, claimed=paths), position_m, dating, warn)
    elif own_bases and isinstance(inputs.legs[0].first, Epoch):
        try:
            inputs.base = BaseLogs(own_bases, position_m, dating, warn)
        except InputError as error:
            warn(f"left out the base station, since {error}")
    elif position_m is not None:
        raise InputError("a base position is given, but no base station's measurements: add --base FILE")
    inputs.navigation += inputs.base.navigation if inputs.base else []
    return inputs


def _vehicle_inputs(logs: list[Log], date: datetime.date | None, warn: Warn, *, has_base: bool) -> Inputs:
    if not has_base and all(isinstance(log, AndroidLog) for log in logs):
        warn(
            f"{logs[0].name} holds no orbits, so the phone's own fixes are used: to use its raw measurements, "
            "add that day's RINEX navigation file"
        )
        logs = [AndroidFixLog(log.file) for log in logs]
    alone = sum(not isinstance(log, RinexNavigationLog) for log in logs) == 1
    dating = Dating(date)
    surveys = [_survey(log, dating, alone) for log in logs]

    # RTCM gives only the time of week: a log that gave no measurement may do so once another has dated it.
    undated = [at for at, survey in enumerate(surveys) if not survey.first and not isinstance(survey.log, RinexLog)]
    if undated and not date and (nearby := _time_in(surveys)):
        dating = Dating(nearby=nearby)
        for at in undated:
            surveys[at] = _survey(logs[at], dating, alone)
            if first := surveys[at].first:
                warn(f"{logs[at].name} states no date; taking {first.time.to_utc():%Y-%m-%d} from the other inputs")

    navigation = [survey.log for survey in surveys if not survey.first and _is_navigation(survey)]
    legs = [Leg(survey.log, survey.first) for survey in surveys if survey.first]
    for survey in surveys:
        if not survey.first and survey.log not in navigation:
            raise _nothing_usable(survey)
    if not legs:
        for survey in surveys:
            if survey.problems and not isinstance(survey.log, RinexLog):
                raise _nothing_usable(survey)
        names = ", ".join(log.name for log in navigation)
        raise InputError(f"{names}: only navigation data; add the receiver's observation file or log")
    if raw := [leg for leg in legs if isinstance(leg.first, Epoch)]:
        for leg in legs:
            if isinstance(leg.first, ReceiverFix):
                refuse_base_station(raw[0].log, leg.log.name, leg.first, dating)
                warn(f"{leg.log.name} holds only a receiver's own fixes; using the raw measurements instead")
        legs = raw
    # Of two copies of a drive, the receiver's own log goes first: it brings the orbits.
    legs.sort(key=lambda leg: (round(leg.first.time.seconds, 3), isinstance(leg.log, RinexLog), leg.log.name))
    return Inputs(sorted(navigation, key=lambda log: log.name), legs, dating, warn)


def read_navigation(paths: Paths, warn: Warn = _ignore) -> list[NavigationRecord]:
    """The orbits, ionosphere and leap seconds in any inputs. Raises InputError for one that holds no orbit."""
    logs = _open_all(paths, warn)
    for log in logs:
        with contextlib.closing(log.read(Dating(), _ignore)) as records:
            if not any(isinstance(record, Ephemeris) for record in records):
                raise InputError(f"{log.name} holds no orbits: give a RINEX navigation file, or a log with ephemerides")
    return list(navigation_records(logs, Dating(), None, warn))


def _open_all(paths: Paths, warn: Warn, claimed: Paths = ()) -> list[Log]:
    distinct = {os.path.realpath(path): Path(path) for path in paths}
    if not distinct:
        raise InputError(f"no input: give {FORMATS_READ}")
    named = {*distinct, *map(os.path.realpath, claimed)}
    return [log for path in distinct.values() for log in open_logs(path, warn, named)]


def _survey(log: Log, dating: Dating, alone: bool) -> _Survey:
    first: Measurement | None = None
    has_orbits, fixes = False, 0
    problems: list[str] = []
    with contextlib.closing(log.read(dating, problems.append)) as records:
        for record in records:
            if isinstance(record, Epoch):
                first = record
                break
            if isinstance(record, ReceiverFix):
                first, fixes = first or record, fixes + 1
                if alone or fixes > _FIXES_BEFORE_RAW:
                    break
            elif isinstance(record, Ephemeris):
                has_orbits = True
                if isinstance(log, RinexNavigationLog):
                    break
    # A few skipped frames are not why a log gives nothing.
    return _Survey(log, first, has_orbits, [one for one in problems if not one.startswith(f"{log.name}: skipped")])


def _time_in(surveys: list[_Survey]) -> GpsTime | None:
    """A measurement's time, or else the middle of a navigation file."""
    for survey in surveys:
        if survey.first:
            return survey.first.time
    for survey in surveys:
        if survey.has_orbits and isinstance(survey.log, RinexLog):
            times = sorted(item.toe for item in survey.log.read(Dating(), _ignore) if isinstance(item, Ephemeris))
            return times[len(times) // 2]
    return None


def _is_navigation(survey: _Survey) -> bool:
    """A download for several systems often has a file with no record in it."""
    return survey.has_orbits or isinstance(survey.log, RinexNavigationLog)


def _nothing_usable(survey: _Survey) -> InputError:
    name = survey.log.name
    if survey.problems:
        causes = [problem.removeprefix(name).lstrip(":, ").partition("; using")[0] for problem in survey.problems]
        return InputError(f"{name} gives no measurement: {'; '.join(causes)}")
    if isinstance(survey.log, RinexLog):
        return InputError(f"{name} has a RINEX header but no observations: convert the receiver's log again")
    return InputError(f"{name} holds no measurement: set the receiver to send UBX RXM-RAWX, RTCM 3 MSM or NMEA GGA")
