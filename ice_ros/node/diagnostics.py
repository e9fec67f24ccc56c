"""The answer to "why is there no fix?", in words (REP 107). Needs no ROS."""

import dataclasses
import math
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ice_ros.estimation.localizer import Localizer
from ice_ros.estimation.solution import Mode, Solution, Status
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.ros.messages import INPUT_TOPICS
from ice_ros.formats.ros.transforms import Mount
from ice_ros.node.frames import UNKNOWN_YAW_VARIANCE, MapFrame, VehiclePose
from ice_ros.node.settings import NodeSettings
from ice_ros.node.warm_start import WarmStart

RECENT_S = 10.0  # how long a fault that is over stays a warning
_FAR_FROM_DATUM_M = 50_000.0
_CLOCK_TOLERANCE_S = 1.0

_CURES = {
    "ubx_rxm_rawx": "set ublox_dgnss's CFG_MSGOUT_UBX_RXM_RAWX_USB to 1",
    "ubx_rxm_sfrbx": "set ublox_dgnss's CFG_MSGOUT_UBX_RXM_SFRBX_USB to 1 (it needs version 0.7.3)",
    "rxmraw": "set the ublox driver's publish.rxm.raw to true (timing receivers only: an F9P needs ublox_dgnss)",
    "rxmsfrb": "set the ublox driver's publish.rxm.sfrb to true",
    "gnss/raw": "send the receiver's bytes, with UBX-RXM-RAWX and UBX-RXM-SFRBX turned on",
    "gnss/rtcm": "send this receiver's own MSM and ephemerides, never a base station's",
    "novatel/oem7/oem7raw": "have the receiver log RANGEB and its ephemerides",
    "measepoch": "set the Septentrio driver's publish.measepoch to true, and give navigation_files",
    "nmea_sentence": "send GGA and RMC",
    "gnss/fix": "remap the driver's NavSatFix to it, if the receiver gives nothing else",
}
_SUBFRAME_TOPICS = {"ubx_rxm_rawx": "ubx_rxm_sfrbx", "rxmraw": "rxmsfrb"}


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


@dataclass(frozen=True)
class Part:
    name: str
    level: Level
    text: str
    values: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class TopicState:
    name: str  # as resolved, after remapping
    messages: int
    silent: bool
    publisher_types: list[str]


class Diagnostics:
    """Collects what happens between reports, and words one part of the report in each method."""

    def __init__(self) -> None:
        self.solution: Solution | None = None
        self.pose: VehiclePose | None = None
        self.internal_errors = 0
        self.last_internal_error = ""
        self._started_s = time.monotonic()
        self._heard = False
        self._stamp_offset_s = 0.0
        self._times_s: deque[tuple[float, float]] = deque(maxlen=1000)  # update time and latency
        self._changes: dict[str, tuple[object, float]] = {}

    def add(self, solution: Solution, pose: VehiclePose | None, latency_s: float, stamp_offset_s: float) -> None:
        self.solution, self.pose, self._stamp_offset_s = solution, pose, stamp_offset_s
        self._times_s.append((solution.update_time_s, latency_s))

    def _recent(self, name: str, value: object) -> bool:
        """Whether `value`, which starts as zero or empty, has changed lately."""
        now_s = time.monotonic()
        last, since_s = self._changes.get(name, (None, -math.inf))
        if value and value != last:
            self._changes[name] = (value, since_s := now_s)
        return now_s - since_s < RECENT_S

    def inputs(
        self, topics: dict[str, TopicState], decoder: StreamDecoder, epoch_age_s: float | None, stale_after_s: float
    ) -> Part:
        counts, problems = dataclasses.asdict(decoder.counts), decoder.problems()
        values: dict[str, object] = {
            state.name: f"{state.messages} messages" + (f"; silent: {_CURES[topic]}" if state.silent else "")
            for topic, state in topics.items()
        }
        values |= {key.replace("_", " "): value for key, value in counts.items()}
        values["problems"] = "; ".join(problems)
        mistyped = [
            f"{state.name} is published as {found}, and must be {INPUT_TOPICS[topic]}"
            for topic, state in topics.items()
            for found in set(state.publisher_types) - {INPUT_TOPICS[topic]}
        ]
        live = ", ".join(state.name for state in topics.values() if not state.silent)
        if live and not self._heard:  # the first messages are seldom measurements
            self._heard, self._started_s = True, time.monotonic()
        damaged = self._recent("damage", (counts["bad_frames"] or counts["skipped_bytes"]) and _damage(counts))
        news = self._recent("problems", values["problems"])

        if epoch_age_s is None or epoch_age_s > stale_after_s:
            if live:
                level, text = Level.ERROR, f"no measurements in the messages on {live}"
            elif epoch_age_s is None:
                level, text = Level.ERROR, "no input"
            else:
                level, text = Level.STALE, f"input stopped {epoch_age_s:.0f} s ago"
            if epoch_age_s is None and time.monotonic() - self._started_s < stale_after_s:
                level = Level.WARN
            return Part("inputs", level, "; ".join([text, *mistyped, *problems, *_advice(topics)]), values)

        warnings = [*mistyped, *(problems if news else []), *([_damage(counts)] if damaged else [])]
        if self.solution and self.solution.mode == Mode.RAW and self.solution.satellites_with_orbits < 4:
            warnings += [
                _silent(topics, subframes)
                for epochs, subframes in _SUBFRAME_TOPICS.items()
                if epochs in topics and not topics[epochs].silent and topics[subframes].silent
            ]
        return Part("inputs", Level.WARN if warnings else Level.OK, "; ".join([f"receiving {live}", *warnings]), values)

    def orbits(self, localizer: Localizer) -> Part:
        solution, rejected = self.solution, localizer.health.rejected_ephemerides
        tracked, known = (solution.satellites_tracked, solution.satellites_with_orbits) if solution else (0, 0)
        values = {"satellites tracked": tracked, "satellites with orbits": known, "rejected ephemerides": rejected}
        text = f"{known} of {tracked} tracked satellites have orbits"
        if solution is None:
            level, text = Level.WARN, "waiting for the first measurements"
        elif solution.mode == Mode.FIX:
            level, text = Level.OK, "none needed: the input is the receiver's own fix"
        elif tracked < 4:
            level, text = Level.WARN, f"{text}: too few are tracked, so check the antenna and its view of the sky"
        elif known < 4 or 2 * known < tracked:
            awaited = localizer.missing_orbits_reason() if not known else ""
            level, text = Level.WARN, f"{text}: {awaited or 'awaiting their subframes, which takes 15 to 40 s'}"
        elif self._recent("ephemerides", rejected):
            level, text = Level.WARN, f"{text}; an unhealthy or corrupt ephemeris was rejected"
        else:
            level = Level.OK
        return Part("orbits", level, text, values)

    def estimator(self, localizer: Localizer) -> Part:
        solution, health = self.solution, localizer.health
        faults = {
            "dropped epochs": health.dropped_epochs,
            "resets": health.resets,
            "recoveries": health.recoveries,
            "solver failures": health.solver_failures,
            "clock steps": health.clock_steps,
        }
        values = {
            "status": solution.status if solution else Status.NONE,
            "mode": localizer.mode,
            "estimator": localizer.settings.estimator,
            "satellites used": solution.satellites_used if solution else 0,
            "satellites rejected": solution.satellites_rejected if solution else 0,
            "epochs": health.epochs,
            **faults,
            "slips": health.slips,
            "last event": health.last_event,
            "internal errors": self.internal_errors,
        }
        if solution is None:
            level, text = Level.ERROR, "no fix: no measurements yet (see inputs)"
        elif solution.status == Status.NONE:
            level, text = Level.ERROR, f"no fix: {solution.reason}"
        else:
            sigma_m = math.sqrt(solution.covariance_enu_m2.diagonal()[:2].max())
            values["horizontal sigma m"] = f"{sigma_m:.2f}"
            values["protection m"] = f"{solution.protection_m:.2f}"
            source = (
                f"{solution.satellites_used} satellites" if solution.mode == Mode.RAW else "the receiver's NMEA fix"
            )
            level, text = Level.OK, f"fix from {source}, to {sigma_m:.1f} m (one sigma)"
            if solution.status == Status.COAST:
                level, text = Level.WARN, f"coasting, to {sigma_m:.1f} m (one sigma): {solution.reason}"
        if self._recent("faults", sum(faults.values())):
            level, text = max(level, Level.WARN), f"{text}; lately: {health.last_event}"
        if self._recent("internal errors", self.internal_errors):
            level, text = Level.ERROR, f"{text}; an input was lost to a bug: {self.last_internal_error}"
        return Part("estimator", level, text, values)

    def mixture(self, localizer: Localizer) -> Part:
        health, components = localizer.health, len(localizer.mixture)
        values = {
            "components": components,
            "outlier share": f"{health.outlier_share:.3f}",
            "waiting outliers": health.waiting_outliers,
            "adaptations": health.adaptations,
            "failed adaptations": health.failed_adaptations,
            "adapting": health.adapting,
        }
        text = f"{components} components, {health.adaptations} adaptations, {health.outlier_share:.0%} outliers"
        if self._recent("failed adaptations", health.failed_adaptations):
            return Part("mixture", Level.WARN, f"{text}; a clustering failed, so the old mixture stays", values)
        return Part("mixture", Level.OK, text, values)

    def timing(self, shed_epochs: int, backlog: int, settings: NodeSettings, *, carrying: bool) -> Part:
        values: dict[str, object] = {"shed epochs": shed_epochs, "backlog": backlog}
        if not self._times_s:
            return Part("timing", Level.OK, "no epoch yet", values)
        median_ms, p99_ms = 1e3 * np.percentile(self._times_s, (50, 99), axis=0)
        for column, name in enumerate(("update time", "latency")):
            values |= {f"{name} median ms": f"{median_ms[column]:.2f}", f"{name} p99 ms": f"{p99_ms[column]:.2f}"}
        values["ros time minus gnss time s"] = f"{self._stamp_offset_s:.3f}"
        level, text = Level.OK, f"an update takes {median_ms[0]:.1f} ms"
        if self._recent("shed", shed_epochs):
            level, text = Level.WARN, f"{text}; input is faster than that, so {shed_epochs} old epochs were shed"
        if abs(self._stamp_offset_s) > _CLOCK_TOLERANCE_S:
            side = "ahead of" if self._stamp_offset_s > 0 else "behind"
            text += f"; ROS time is {abs(self._stamp_offset_s):.1f} s {side} GNSS time (UTC)"
            if settings.stamp_source == "gnss":
                level = Level.WARN
                text += ", so stamps will not match other sensors': set the clock, use_sim_time or stamp_source"
        if self.pose and settings.output_rate_hz and not carrying:
            level = Level.WARN
            text += "; poses come only with epochs, since ROS time is far from the latest one's stamp"
        return Part("timing", level, text, values)

    def frames(self, map_frame: MapFrame, odometry_problem: str, antenna: Mount) -> Part:
        datum, variance = map_frame.datum, map_frame.heading.variance
        if datum is None:
            return Part("frames", Level.WARN, "no pose until the first good fix sets the datum")
        values: dict[str, object] = {
            "datum": f"{datum.lat_deg:.9f}, {datum.lon_deg:.9f}, {datum.h_ell_m:.3f}",
            "antenna m": ", ".join(f"{value:.3f}" for value in antenna.offset_m) + f": {antenna.source}",
            "heading sigma deg": f"{math.degrees(math.sqrt(variance)):.1f}",
        }
        warnings = [f"no map > odom transform: {odometry_problem}"] if odometry_problem else []
        if self.pose and (distance_m := math.hypot(*self.pose.position_m)) > _FAR_FROM_DATUM_M:
            warnings.append(f"the datum is {distance_m / 1e3:.0f} km away, so the map is not level here")
        text = "heading is known" if variance < UNKNOWN_YAW_VARIANCE else "heading is unknown until the vehicle moves"
        return Part("frames", Level.WARN if warnings else Level.OK, "; ".join([*warnings, text]), values)

    def state(self, warm_start: WarmStart) -> Part:
        values = {"file": warm_start.path, "saves": warm_start.saves, "at start-up": warm_start.load_problem}
        if warm_start.save_problem:
            return Part("state", Level.WARN, warm_start.save_problem, values)
        if self._recent("state", warm_start.load_problem):
            return Part("state", Level.WARN, warm_start.load_problem, values)
        if warm_start.replay:
            return Part("state", Level.OK, f"read only, as in a replay: {warm_start.replay}", values)
        return Part("state", Level.OK, f"kept in {warm_start.path}", values)


def gone_stale(part: Part, epoch_age_s: float) -> Part:
    return dataclasses.replace(part, level=Level.STALE, text=f"no input for {epoch_age_s:.0f} s; was: {part.text}")


def _damage(counts: dict[str, int]) -> str:
    return f"{counts['bad_frames']} bad frames and {counts['skipped_bytes']} stray bytes were skipped"


def _silent(topics: dict[str, TopicState], topic: str) -> str:
    return f"{topics[topic].name} is silent: {_CURES[topic]}"


def _advice(topics: dict[str, TopicState]) -> list[str]:
    """On the topics that something publishes, or else on all that could carry measurements."""
    in_use = {topic for topic, state in topics.items() if state.publisher_types or state.messages}
    in_use |= {epochs for epochs, subframes in _SUBFRAME_TOPICS.items() if subframes in in_use}
    suspects = in_use or set(topics) - set(_SUBFRAME_TOPICS.values())
    return [
        _silent(topics, topic) if topics[topic].silent else f"{topics[topic].name}: {_CURES[topic]}"
        for topic in topics
        if topic in suspects and (topics[topic].silent or topic not in _SUBFRAME_TOPICS.values())
    ]
