from dataclasses import replace

import numpy as np
from drives import only, real_drive, simulated_drive

from ice_ros import Localizer, Status
from ice_ros.estimation import hindsight


def smoothed(drive):
    with Localizer() as localizer:
        return drive.scored(list(localizer.smooth(drive.navigation + drive.epochs)), localizer)


def test_later_data_mends_a_start_in_a_real_canyon(data):
    drive = real_drive(data / "tokyo_2023", "rover.*.gz")
    causal, smooth = drive.run(), smoothed(drive)
    assert causal.errors_m.max() > 10 > 4 > smooth.errors_m.max()
    assert smooth.inside > 0.9


def test_every_epoch_comes_once_and_in_order_across_blocks_gaps_and_restarts(monkeypatch):
    monkeypatch.setattr(hindsight, "_BLOCK_S", 40.0)
    monkeypatch.setattr(hindsight, "_MARGIN_S", 15.0)
    drive = simulated_drive(duration_s=330, rate_hz=1, satellites=12, city=False)
    drive = drive.changed(lambda epoch: only(epoch, slice(2)), 0, 3).changed(lambda _: None, 150, 280)
    drive = drive.changed(lambda epoch: only(epoch, slice(0)), 70, 80)
    causal, smooth = drive.run(), smoothed(drive)
    assert [(s.time, s.status) for s in smooth.solutions] == [(s.time, s.status) for s in causal.solutions]
    assert {s.status for s in smooth.solutions} == set(Status)
    assert smooth.between(70, 80).max() < causal.between(70, 80).max() / 2
    assert np.all(smooth.chi2 < 25)


def test_a_log_of_one_epoch_or_none():
    drive = simulated_drive(duration_s=330, rate_hz=1, satellites=12, city=False)
    assert len(smoothed(replace(drive, epochs=drive.epochs[:1])).solutions) == 1
    with Localizer() as localizer:
        assert list(localizer.smooth(drive.navigation)) == []
