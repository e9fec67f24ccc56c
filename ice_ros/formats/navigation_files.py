"""Several files of orbits as one. Ephemerides carry their time; the ionosphere and leap seconds do not."""

import math
from collections.abc import Iterable, Iterator

from ice_ros.formats.logs import Dating, Log
from ice_ros.formats.text import Warn
from ice_ros.gnss.ephemeris import Ephemeris, Klobuchar, LeapSeconds, NavigationRecord
from ice_ros.gnss.time import DAY_S, WEEK_S, GpsTime


def navigation_records(
    logs: Iterable[Log], dating: Dating, start: GpsTime | None, warn: Warn
) -> Iterator[NavigationRecord]:
    """What has no time comes from the file nearest to `start`, if within a week; with no start, from the newest."""
    best: dict[type, tuple[float, NavigationRecord]] = {}
    for log in logs:
        timeless: dict[type, NavigationRecord] = {}
        first_s, last_s = math.inf, -math.inf
        for record in log.read(dating, warn):
            if isinstance(record, Ephemeris):
                first_s, last_s = min(first_s, record.toe.seconds), max(last_s, record.toe.seconds)
                yield record
            elif isinstance(record, Klobuchar | LeapSeconds):
                timeless[type(record)] = record
        if first_s > last_s:  # only a header, which nothing dates
            distance_s = float(WEEK_S)
        else:
            distance_s = max(first_s - start.seconds, start.seconds - last_s, 0.0) if start else -last_s
        if distance_s > WEEK_S:
            warn(f"{log.name} is {distance_s / DAY_S:,.0f} days from the first measurement: is it the right file?")
            continue
        for kind, model in timeless.items():
            if kind not in best or distance_s <= best[kind][0]:
                best[kind] = (distance_s, model)
    yield from (model for _, model in best.values())
