"""What the diagnostics say of wheels, the IMU and a base station. A part appears once its topics are in use."""

import math
import time
from collections.abc import Iterator

from ice_ros.estimation.solution import Corrections, Solution
from ice_ros.node.diagnostics import Level, Part
from ice_ros.node.sensors import ODOMETRY_KEY, Sensors

_BASE_SILENT_S = 30.0  # casters pause for seconds at a time
_CORRECTIONS = {
    Corrections.CODE: "code corrections",
    Corrections.FLOAT: "RTK with float ambiguities",
    Corrections.FIXED: "RTK with fixed ambiguities",
}


def sensor_parts(
    sensors: Sensors, faults: tuple[str, ...], solution: Solution | None, stale_after_s: float
) -> Iterator[Part]:
    values: dict[str, object] = {}
    warnings, live = list(faults), []
    for key, topic in sensors.topics.items():
        name, types = topic.resolved_name, set(topic.follow_publishers())
        if not (types or topic.messages or key == ODOMETRY_KEY):
            continue
        values[name] = f"{topic.messages} messages"
        if key in sensors.mounts:
            values[f"{name} mounting"] = sensors.mounts[key].source
        if wrong := types - {sensors.types[key]}:
            warnings.append(f"{name} is published as {wrong.pop()}, and must be {sensors.types[key]}")
        elif time.monotonic() - topic.last_message_s > (_BASE_SILENT_S if key == "rtcm" else stale_after_s):
            warnings.append(f"{name} is silent")
        elif problem := sensors.problems.get(key):
            warnings.append(f"{name} is not used: it {problem}")
        else:
            live.append(name)
    if values:
        values["faults"] = "; ".join(faults)
        text = "; ".join([*warnings, *([f"receiving {', '.join(live)}"] if live else [])])
        yield Part("sensors", Level.WARN if warnings else Level.OK, text, values)
    if "rtcm" in sensors.topics and sensors.topics["rtcm"].messages:
        yield _corrections(solution, sensors.base.problems())


def _corrections(solution: Solution | None, problems: list[str]) -> Part:
    if solution is None or solution.corrections == Corrections.NONE:
        return Part(
            "corrections", Level.WARN, "; ".join(["none are in use (see sensors)", *problems]), {"state": "none"}
        )
    numbers = {"age s": solution.correction_age_s, "baseline m": solution.baseline_m, "ratio": solution.ambiguity_ratio}
    values = {name: f"{value:.1f}" if math.isfinite(value) else "" for name, value in numbers.items()}
    text = (
        f"{_CORRECTIONS[solution.corrections]}, {values['age s']} s old, from {solution.baseline_m / 1e3:.1f} km away"
    )
    return Part("corrections", Level.OK, text, {"state": solution.corrections, **values})
