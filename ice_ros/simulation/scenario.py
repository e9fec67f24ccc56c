"""What to simulate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from ice_ros.arrays import Floats
from ice_ros.errors import SettingsError
from ice_ros.gnss.ephemeris import NavigationRecord
from ice_ros.gnss.motion import Vector
from ice_ros.gnss.time import GpsTime

SYSTEMS = "GEC"
_LIMITS = {"duration_s": (1, 7 * 86_400), "rate_hz": (0.1, 100), "satellites": (1, 100), "seed": (0, 2**32)}

Span: TypeAlias = tuple[float, float]  # from and until, in seconds since the start


@dataclass(frozen=True)
class Tracking:
    """The receiver's tracking loops, which set its noise. The defaults are like a mass-market receiver's."""

    code_bandwidth_hz: float = 0.25
    correlator_spacing_chips: float = 0.1
    carrier_bandwidth_hz: float = 15.0


@dataclass(frozen=True)
class Streets:
    """The buildings along the built-up part of the route. The defaults make a canyon."""

    built_share: float = 0.9  # of the lots
    median_height_m: float = 45.0
    setback_m: tuple[float, float] = (10.0, 28.0)  # from the vehicle's path
    far_echo_share: float = 0.0  # of the time for which a signal also has an echo from hills or distant buildings


@dataclass(frozen=True, kw_only=True)
class Wheels:
    """A car's speed and yaw rate."""

    rate_hz: float = 50.0
    scale_error: float = 0.015
    speed_noise_mps: float = 0.03
    yaw_bias_radps: float = 0.002
    yaw_noise_radps: float = 0.004  # NaN for wheels that give no yaw rate
    slips_s: tuple[Span, ...] = ()
    slip_ratio: float = 0.4  # how much too fast the wheels turn then
    latency_s: float = 0.0  # samples are handed out this long after their stamps
    stamp_error_s: float = 0.0  # stamps are this much later than the motion that they tell of


@dataclass(frozen=True, kw_only=True)
class Imu:
    """A consumer MEMS unit at the vehicle's origin, on a running vehicle. Biases are drawn with these deviations."""

    rate_hz: float = 100.0
    acceleration_bias_mps2: float = 0.05
    gyro_bias_radps: float = 0.002
    acceleration_noise: float = 0.005  # m/s² in 1 Hz
    gyro_noise: float = 2e-4  # rad/s in 1 Hz
    latency_s: float = 0.0
    stamp_error_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Base:
    """A base station, and the link from it."""

    offset_enu_m: Vector = (-900.0, 1200.0, 15.0)  # from where the drive starts
    rate_hz: float = 1.0
    station: int = 7
    latency_s: float = 0.0
    outages_s: tuple[Span, ...] = ()
    tracking: Tracking = Tracking()


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """One drive. The same scenario gives the same bytes, and a shorter one gives the first part of them."""

    duration_s: float = 240.0
    rate_hz: float = 5.0
    satellites: int = 24  # the receiver's channels; buildings hide some of them
    seed: int = 1
    start: GpsTime = GpsTime(2318, 295_200.0)  # noqa: RUF009 (frozen)
    systems: str = SYSTEMS  # RINEX letters
    city: bool = True  # False keeps the sky open all the way
    cold_start: bool = False  # False opens the log with the orbits of the 30 s before it
    tracking: Tracking = Tracking()
    streets: Streets = Streets()
    track: Floats | None = None  # a smooth track to follow: rows of seconds since `start` and ECEF metres
    navigation: Sequence[NavigationRecord] = ()  # real orbits and ionosphere, in place of the synthetic ones
    tunnels_s: tuple[Span, ...] = ()  # the receiver's epochs are empty there
    reversing: bool = False  # back up for 9 m after each wait
    antenna_m: Vector = (0.0, 0.0, 0.0)  # forward, left and up from the vehicle's origin
    wheels: Wheels | None = None
    imu: Imu | None = None
    base: Base | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if not low <= getattr(self, name) <= high:
                raise SettingsError(f"{name} is {getattr(self, name):g}: it must lie between {low} and {high}")
        if not self.systems or set(self.systems) - set(SYSTEMS):
            raise SettingsError(f"systems is {self.systems!r}: use the letters G (GPS), E (Galileo) and C (BeiDou)")
        if not 1356 < self.start.week < 4096:
            raise SettingsError(f"the start is in GPS week {self.start.week}: choose a time from February 2006 to 2057")
        if self.track is not None and not (self.track[0, 0] <= 0 and self.duration_s <= self.track[-1, 0]):
            raise SettingsError(f"the track does not cover the drive's {self.duration_s:g} s")
        for name in ("wheels", "imu", "base"):
            if (sensor := getattr(self, name)) and not 0.01 <= sensor.rate_hz <= 1000:
                raise SettingsError(f"the rate of {name} is {sensor.rate_hz:g} Hz: it must lie between 0.01 and 1000")
        if not 0 <= self.streets.far_echo_share < 1:
            raise SettingsError(f"far_echo_share is {self.streets.far_echo_share:g}: it must be from 0 to under 1")
        for start_s, end_s in self.tunnels_s:
            if not start_s < end_s:
                raise SettingsError(f"tunnels_s has a tunnel from {start_s:g} to {end_s:g} s: it must end later")

    def time_at(self, since_start_s: float) -> GpsTime:
        return GpsTime.normalised(self.start.week, round(self.start.tow_s + since_start_s, 9))

    @property
    def epochs(self) -> int:
        return max(1, round(self.duration_s * self.rate_hz))
