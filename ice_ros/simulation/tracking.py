"""A receiver's clock and tracking channels: what it measures of the signals that reach it."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ice_ros.arrays import Bools, Floats, Ints
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS
from ice_ros.simulation.buildings import Paths
from ice_ros.simulation.scenario import Tracking

_CHIP_M = SPEED_OF_LIGHT_MPS / 1.023e6
_INTEGRATION_S = 0.02
_CODE_LOST_BELOW_DBHZ = 22.0
_PHASE_LOST_ABOVE_RAD = math.radians(15)
_ROUGH_WALL_JITTER_RAD = math.radians(9)  # a facade is no mirror, so a reflection's phase is seldom held for long
_REACQUISITION_S = 0.6
_HALF_CYCLE_S = 1.5  # until the data's polarity is known
_DROPOUTS_PER_S = 1 / 400  # trees, poles and passing lorries, for each satellite
_UNFLAGGED_SLIPS = 0.1
_MULTIPATH_TIME_S = 15.0
_FAR_ECHO_TIME_S = 30.0
_STRONGEST_ECHO = 0.5  # of the direct ray's amplitude, as off a wall
_FADING_TIME_S = 1.0
_MILLISECOND_M = SPEED_OF_LIGHT_MPS * 1e-3


class Clock:
    """A temperature-compensated crystal. The receiver steps it by 1 ms to stay within half that of GPS time."""

    def __init__(self, interval_s: float, rng: np.random.Generator) -> None:
        self._interval_s, self._rng = interval_s, rng
        self._bias_m, self._drift_mps = rng.uniform(-0.1, 0.1) * _MILLISECOND_M, rng.uniform(25, 45)
        self._steps_before = 0.0

    def advance(self, epochs: int) -> tuple[Floats, Floats, Bools]:
        """The bias, the drift and the steps, at these epochs and at the one after them."""
        wander = self._rng.normal(size=(2, epochs)) * math.sqrt(self._interval_s)
        drift_mps = self._drift_mps + np.append(0, np.cumsum(0.05 * wander[0]))
        gains_m = (drift_mps[1:] + drift_mps[:-1]) / 2 * self._interval_s + 0.02 * wander[1]
        free_m = self._bias_m + np.append(0, np.cumsum(gains_m))
        steps = np.round(free_m / _MILLISECOND_M)
        stepped = np.diff(steps, prepend=self._steps_before) != 0
        self._bias_m, self._drift_mps, self._steps_before = free_m[-1], drift_mps[-1], steps[-2]
        return free_m - steps * _MILLISECOND_M, drift_mps, stepped


@dataclass(frozen=True)
class Errors:
    """What the receiver adds to the direct signal, by (epoch, satellite)."""

    received: Bools
    reflected: Bools  # only a reflection is received
    cn0_dbhz: Floats
    code_m: Floats
    phase_m: Floats  # with the ambiguity; NaN without a phase lock
    rate_mps: Floats
    lock_time_s: Floats
    relocked: Bools
    half_cycle_unknown: Bools


class FarEchoes:
    """Echoes that are too late for a narrow correlator, and beat too fast for any loop to follow.

    What is left in an early-minus-late power loop is a delay: the echo's share of the power, times half the spacing.
    """

    def __init__(
        self, count: int, share: float, tracking: Tracking, interval_s: float, rng: np.random.Generator
    ) -> None:
        self._rng, self._kept = rng, math.exp(-interval_s / _FAR_ECHO_TIME_S)
        self._threshold = NormalDist().inv_cdf(1 - share)
        self._half_spacing_m = tracking.correlator_spacing_chips * _CHIP_M / 2
        self._level = rng.normal(size=count)

    def delays_m(self, columns: Ints, epochs: int) -> Floats:
        levels = self._rng.normal(size=(epochs, len(self._level))) * math.sqrt(1 - self._kept**2)
        for row in levels:
            row += self._kept * self._level
            self._level = row
        return self._half_spacing_m * np.clip(levels[:, columns] - self._threshold, 0, _STRONGEST_ECHO) ** 2


class Channels:
    """Keeps each satellite's slow errors and its lock from one block of epochs to the next."""

    def __init__(self, count: int, tracking: Tracking, interval_s: float, rng: np.random.Generator) -> None:
        self._tracking, self._interval_s, self._rng = tracking, interval_s, rng
        self._gain_db = rng.normal(0, 1.2, count)
        self._slow = rng.normal(size=(3, count))  # fading, diffuse multipath, and the code loop's noise
        self._silent_until_s = np.full(count, -np.inf)
        self._locked_at_s = np.full(count, -30.0)
        self._ambiguity_cycles = rng.integers(-50, 50, count).astype(float)
        self._path = np.zeros(count, int)  # -1: no phase lock; 0: the direct ray; else the wall

    def assign(self, satellite: int) -> None:
        self._path[satellite] = -1

    def measure(
        self, columns: Ints, times_s: Floats, elevation_rad: Floats, wavelength_m: Floats, paths: Paths, clutter: float
    ) -> Errors:
        """`clutter` is 0 on an open road and 1 among buildings."""
        fading, diffuse, code_noise = self._slow_noise(columns, len(times_s), clutter)
        reflected = paths.blocked & (paths.wall > 0)
        cn0_dbhz = 35 + 14 * np.sin(elevation_rad) + self._gain_db[columns] + fading
        cn0_dbhz = np.round(cn0_dbhz - np.where(reflected, paths.loss_db, 0))
        received = self._received(columns, times_s, (reflected | ~paths.blocked) & (cn0_dbhz >= _CODE_LOST_BELOW_DBHZ))
        code_sigma_m, phase_sigma_rad = self._thermal_noise(10 ** (cn0_dbhz / 10))
        phase_sigma_rad += _ROUGH_WALL_JITTER_RAD * reflected
        path = np.where(received & (phase_sigma_rad < _PHASE_LOST_ABOVE_RAD), np.where(reflected, paths.wall, 0), -1)
        ambiguity_cycles, lock_time_s, relocked = self._follow_phase(columns, times_s, path, phase_sigma_rad)

        beat_code_m, beat_cycles = self._beat(paths, wavelength_m)
        diffuse_m = diffuse * 0.25 * (1 + 2 * np.exp(-elevation_rad / math.radians(20)))
        late_m = np.where(reflected, paths.extra_m, 0)
        phase_noise, rate_noise = self._rng.normal(size=(2, *path.shape)) * phase_sigma_rad / math.tau
        cycles = ambiguity_cycles + beat_cycles + phase_noise
        return Errors(
            received=received,
            reflected=reflected & received,
            cn0_dbhz=cn0_dbhz,
            code_m=late_m + beat_code_m + diffuse_m + code_sigma_m * code_noise,
            phase_m=np.where(path >= 0, late_m + cycles * wavelength_m + diffuse_m / 100, np.nan),
            # Doppler is the phase's change over two integrations.
            rate_mps=np.where(reflected, paths.extra_rate_mps, 0) + rate_noise * wavelength_m / 2**0.5 / _INTEGRATION_S,
            lock_time_s=lock_time_s,
            relocked=relocked,
            half_cycle_unknown=lock_time_s < _HALF_CYCLE_S,
        )

    def _slow_noise(self, columns: Ints, epochs: int, clutter: float) -> Floats:
        """Gauss-Markov processes, of unit variance in the open. Clutter drives the first two harder."""
        times_s = np.array([_FADING_TIME_S, _MULTIPATH_TIME_S, 1 / (4 * self._tracking.code_bandwidth_hz)])
        kept = np.exp(-self._interval_s / times_s)[:, None]
        strength = np.array([1 + 1.5 * clutter, 1 + 2 * clutter, 1])[:, None]
        noise: Floats = self._rng.normal(size=(epochs, 3, len(columns))) * np.sqrt(1 - kept**2) * strength
        state = self._slow[:, columns]
        for row in noise:
            row += kept * state
            state = row
        self._slow[:, columns] = state
        return noise.swapaxes(0, 1)

    def _received(self, columns: Ints, times_s: Floats, arrives: Bools) -> Bools:
        dropout = self._rng.random(arrives.shape) < _DROPOUTS_PER_S * self._interval_s
        silence_s = np.where(dropout, self._rng.uniform(0.5, 3, arrives.shape), _REACQUISITION_S)
        until_s = np.where(dropout | ~arrives, times_s[:, None] + silence_s, self._silent_until_s[columns])
        until_s = np.maximum.accumulate(np.maximum(until_s, self._silent_until_s[columns]))
        self._silent_until_s[columns] = until_s[-1]
        return np.asarray(times_s[:, None] > until_s)

    def _thermal_noise(self, cn0_hz: Floats) -> tuple[Floats, Floats]:
        """The usual jitter of an early-minus-late power code loop, and of a Costas loop."""
        spacing, squaring = self._tracking.correlator_spacing_chips, 1 / (_INTEGRATION_S * cn0_hz)
        code = self._tracking.code_bandwidth_hz * spacing / (2 * cn0_hz) * (1 + 2 * squaring / (2 - spacing))
        return _CHIP_M * np.sqrt(code), np.sqrt(self._tracking.carrier_bandwidth_hz / cn0_hz * (1 + squaring / 2))

    def _follow_phase(
        self, columns: Ints, times_s: Floats, path: Ints, jitter_rad: Floats
    ) -> tuple[Floats, Floats, Bools]:
        """The lock breaks when the path changes, and slips the more often the nearer its jitter is to the limit."""
        slips_per_s = np.exp(np.minimum(jitter_rad - _PHASE_LOST_ABOVE_RAD, 0) / math.radians(1.7))
        chance, flagged = self._rng.random((2, *path.shape))
        slipped = chance < slips_per_s * self._interval_s
        relocked = (path != np.vstack([self._path[columns], path[:-1]])) | (slipped & (flagged > _UNFLAGGED_SLIPS))
        jumps = self._rng.choice([-3, -2, -1, 1, 2, 3], path.shape) * np.where(relocked, 7, slipped)
        ambiguity_cycles = self._ambiguity_cycles[columns] + np.cumsum(jumps, axis=0)
        restarts_s = np.where(relocked | (path < 0), times_s[:, None], self._locked_at_s[columns])
        locked_at_s = np.maximum.accumulate(restarts_s)
        self._path[columns], self._locked_at_s[columns] = path[-1], locked_at_s[-1]
        self._ambiguity_cycles[columns] = ambiguity_cycles[-1]
        return ambiguity_cycles, times_s[:, None] - locked_at_s, relocked | (path < 0)

    def _beat(self, paths: Paths, wavelength_m: Floats) -> tuple[Floats, Floats]:
        """A reflection on top of the direct ray pulls code and phase either way, unless a loop averages it out."""
        ratio = np.where(paths.blocked, 0, 10 ** (-paths.loss_db / 20))
        angle_rad = math.tau * paths.extra_m / wavelength_m
        beat_hz = paths.extra_rate_mps / wavelength_m
        in_phase = ratio * np.cos(angle_rad)
        limit_m = ratio * self._tracking.correlator_spacing_chips * _CHIP_M / 2
        code_m = np.clip(paths.extra_m * in_phase / (1 + in_phase), -limit_m, limit_m)
        cycles = np.arctan2(ratio * np.sin(angle_rad), 1 + in_phase) / math.tau
        return (
            code_m / np.hypot(1, beat_hz / self._tracking.code_bandwidth_hz),
            cycles / np.hypot(1, beat_hz / self._tracking.carrier_bandwidth_hz),
        )
