import numpy as np
import pytest
from stream_samples import C21, E11, G05, START, kepler

from ice_ros.gnss.navigation import NavigationStore
from ice_ros.gnss.orbits import group_delay_s
from ice_ros.gnss.sky import Sky


def store_of(*records):
    store = NavigationStore()
    assert all(map(store.add, records))
    return store


def test_beidou_orbits_hold_from_an_hour_before_to_two_after():
    orbit = kepler(C21)
    used = [bool(store_of(orbit).select(C21, orbit.toe.shifted(age_s))) for age_s in (-3601, -3600, 7200, 7201)]
    assert used == [False, True, True, False]


@pytest.mark.parametrize(("satellite", "toe_ahead_s", "heard_s"), [(G05, 7200, 60), (G05, -16, -3000), (E11, 600, 900)])
def test_the_newest_word_on_health_holds_at_once_and_is_saved(satellite, toe_ahead_s, heard_s):
    store = store_of(kepler(satellite), kepler(satellite, START.shifted(toe_ahead_s), 8, health=1))
    now = START.shifted(heard_s)
    assert store.select(satellite, now) is None
    assert store_of(*store.records(now)).select(satellite, now) is None


def test_a_navigation_files_later_outage_does_not_reach_back_and_nothing_from_before_it_is_used_after():
    before, during, after = (kepler(G05, START.shifted(3600 * at), at, health=at == 1) for at in range(3))
    store = store_of(after, before, during)
    assert [store.select(G05, START.shifted(now_s)) for now_s in (-3700, -3500, 60)] == [before, None, after]


def test_l5_takes_tgd_itself_and_l2_scales_it():
    orbit = kepler(G05, tgd_s=1e-8)
    assert [group_delay_s(orbit, signal) / 1e-8 for signal in ("1C", "2L", "5Q")] == pytest.approx(
        [1, (77 / 60) ** 2, 1]
    )


def test_b1c_and_b2a_take_their_delays_from_b_cnav_and_the_older_signals_from_d1():
    bands, satellites, sky = np.array([1, 5, 2, 7, 6]), np.full(5, C21), Sky()

    def delays_ns_and_issue():
        assert sky.has_orbit(START, satellites).all()
        states = sky.states(START, satellites, bands, np.full(5, 2.2e7))
        return ((states.clock_m[-1] - states.clock_m) / 0.299792458).round(3).tolist(), states.issue[0]

    older, newer = kepler(C21, tgd_s=3e-9, tgd2_s=5e-9), kepler(C21, tgd_s=4e-9, tgd2_s=-9e-9, cnav=True)
    sky.add(older)
    alone, issue = delays_ns_and_issue()
    sky.add(newer)
    both, later_issue = delays_ns_and_issue()
    assert (alone, both, issue != later_issue) == ([3, 0, 3, 5, 0], [4, -9, 3, 5, 0], True)
    assert sky.store.records(START) == [older, newer]
    assert store_of(newer).select(C21, START) == newer
