import numpy as np
import pytest

from ice_ros.formats.ros.clock import SensorClock
from ice_ros.gnss.time import GpsTime

START = GpsTime(2318, 604_790.0)


def observe(clock, times_s, boot_s, wild_at=None):
    """The computer's clock reads `boot_s` at START. Epochs come 30 ms late or more."""
    delays_s = 0.03 + np.random.default_rng(1).exponential(0.02, len(times_s))
    for at, (time_s, delay_s) in enumerate(zip(times_s, delays_s, strict=True)):
        clock.observe(round((boot_s + time_s + delay_s) * 1e9), START.shifted(time_s + 3600 * (at == wild_at)))


def test_the_promptest_epoch_sets_the_offset_and_a_wild_one_does_not():
    clock = SensorClock(delay_s=0.03)
    assert clock.gnss_time(10**9) is None
    observe(clock, np.arange(0, 20, 0.1), 500, wild_at=190)
    assert clock.gnss_time(520 * 10**9) - START == pytest.approx(20, abs=0.002)
    assert clock.stamp_ns(clock.gnss_time(520 * 10**9)) == 520 * 10**9


@pytest.mark.parametrize("step_s", [-3, 3, -400, 1e9])
def test_a_step_of_the_computers_clock_is_taken_up(step_s):
    clock = SensorClock()
    observe(clock, np.arange(0, 20, 0.2), 500)
    observe(clock, np.arange(20, 27, 0.2), 500 + step_s)
    assert clock.gnss_time(round((527 + step_s) * 1e9)) - START == pytest.approx(27 - 0.03, abs=0.01)
