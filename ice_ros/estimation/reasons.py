"""Why there is no position, in words."""

from ice_ros.estimation.sensors.satellites.snapshot import MIN_SATELLITES
from ice_ros.gnss.navigation import NavigationStore
from ice_ros.gnss.time import GpsTime


def missing_orbits(store: NavigationStore, time: GpsTime | None) -> str:
    span = store.span()
    if span is None:
        return "no orbits: give a navigation file, or record the receiver's subframes or ephemerides (up to 40 s)"
    first, last = (f"{toe.to_utc():%Y-%m-%d %H:%M}" for toe in span)
    if time is None:
        return f"the orbits are for {first} to {last} UTC, and no measurements have come"
    return (
        f"the orbits are for {first} to {last} UTC, and too few of them fit the satellites tracked at "
        f"{time.to_utc():%Y-%m-%d %H:%M}: give a navigation file for that time and those systems"
    )


def no_first_fix(store: NavigationStore, time: GpsTime, tracked: int, with_orbits: int) -> str:
    if tracked < MIN_SATELLITES:
        return f"only {tracked} satellites are tracked, and a first fix needs {MIN_SATELLITES}"
    if with_orbits == 0:
        return missing_orbits(store, time)
    if with_orbits < MIN_SATELLITES:
        return f"only {with_orbits} of {tracked} satellites have orbits, and a first fix needs {MIN_SATELLITES}"
    return f"the ranges of {with_orbits} satellites do not yet agree on a place"
