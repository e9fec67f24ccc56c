"""A small GnssLogger file of our own making, and what must hold of any. The fuzzer and the tests share it."""

import contextlib
import warnings

from stream_fuzzing import assert_sound

from ice_ros.errors import InputError
from ice_ros.formats.android import AndroidReader

BIAS_NS = -(2300 * 604_800 + 216_000) * 10**9 + 7 * 10**9  # the phone's clock reads 7 s at START
RAW = {
    "TimeNanos": 7 * 10**9, "LeapSecond": "", "FullBiasNanos": BIAS_NS, "BiasNanos": 0.0,
    "HardwareClockDiscontinuityCount": 3, "Svid": 5, "TimeOffsetNanos": 0.0, "State": 16399,
    "ReceivedSvTimeNanos": 216_000 * 10**9 - 70_000_000, "ReceivedSvTimeUncertaintyNanos": 10, "Cn0DbHz": 40.5,
    "PseudorangeRateMetersPerSecond": 300.0, "AccumulatedDeltaRangeState": 25, "AccumulatedDeltaRangeMeters": 1000.0,
    "CarrierFrequencyHz": 1575420030, "ConstellationType": 1, "CodeType": "C",
}  # fmt: skip
HEADER = (
    f"# \n# Version: v3\n# Raw,{','.join(RAW)}\n# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,"
    "SpeedMps,AccuracyMeters,BearingDegrees,UnixTimeMillis\n#\n"
)
FIX = "Fix,GPS,48.125,11.5,547.0,10.0,3.02,90.0,1707220782500\n"


def raw(second=0, **changes):
    later = {name: RAW[name] + second * 10**9 for name in ("TimeNanos", "ReceivedSvTimeNanos")}
    return f"Raw,{','.join(map(str, (RAW | later | changes).values()))}\n"


SAMPLE = (
    HEADER
    + raw()
    + raw(Svid=6, ConstellationType=6)
    + FIX
    + raw(1)
    + raw(1, ConstellationType=5, CarrierFrequencyHz="")
)


def check(data):
    lines = data.decode("latin-1").splitlines(keepends=True)
    with warnings.catch_warnings(action="error", category=RuntimeWarning), contextlib.suppress(InputError):
        first, second = (AndroidReader(lines, "log", lambda _: None) for _ in range(2))
        for record in (*first.epochs(), *second.fixes("gps")):
            assert_sound(record)
