"""Recordings: playing, pausing, looping and seeking, and the state that a restart begins from."""

import itertools
import json
import signal

import numpy as np
import pytest
from live_ros import COMMAND, LiveRos
from nav_msgs.msg import Path
from node_support import PATIENT, STALE, WARN, WatchedNode, horizontal_error_m, nanoseconds, open_drive, raw
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from ice_ros.formats.files.state import load_state
from ice_ros.formats.receivers.framing import Framer
from ice_ros.simulation import Scenario, simulate_ubx


@pytest.fixture
def ros():
    with LiveRos() as live:
        yield live


def without_orbits(epochs):
    return [(Framer().feed(data)[-1].data, point) for data, point in epochs]


def weights(message):
    return [json.loads(status.values[0].value) for status in message.status]


def test_a_looping_player_may_start_first_and_be_paused(ros, tmp_path):
    drive = open_drive()[:150]
    truth = {round(point.time.to_unix_ns() * 1e-8): point for _, point in drive}
    log, state = tmp_path / "drive.ubx", tmp_path / "state.json"
    log.write_bytes(b"".join(data for data, _ in drive))
    state.write_text("damaged")
    clock = ros.record(Clock, "/clock")
    player = ros.start(*COMMAND, "play", log, "--loop", "--rate", 10, "--wait", 0)
    ros.wait(lambda: clock, "the player")
    node = WatchedNode(ros, use_sim_time=True, state_file=str(state), stale_after_s=1.0, **PATIENT)

    def laps():
        times = [nanoseconds(one.time_ref) for one in node.times]
        starts = [index for index in range(1, len(times)) if times[index] < times[index - 1]]
        return list(itertools.pairwise(starts))

    ros.wait(lambda: len(laps()) >= 2 and len(node.fixes) >= len(node.times), "two whole laps")
    start, end = laps()[1]
    assert end - start >= len(drive) - 3
    for fix, time in zip(node.fixes[start:end], node.times[start:end], strict=True):
        assert horizontal_error_m(fix, truth[round(nanoseconds(time.time_ref) * 1e-8)].position_ecef_m) < 6
        assert abs(nanoseconds(fix.header.stamp) - nanoseconds(time.time_ref)) < 31e9  # the recording's time

    assert ros.call(Trigger, "ice_play/toggle_paused").message == "paused"
    node.report("estimator", lambda status: status.level == STALE)
    paused_at = len(node.fixes)
    node.report("estimator")
    assert len(node.fixes) == paused_at
    assert clock[-1] == clock[-2]
    ros.call(Trigger, "ice_play/toggle_paused")
    ros.wait(lambda: len(node.fixes) > paused_at + 5, "fixes after the pause")
    assert node.fixes[paused_at + 5].status.status == 0

    assert player.stop() == node.process.stop() == 0
    assert [(file.name, file.read_text()) for file in tmp_path.glob("state*")] == [("state.json", "damaged")]


def test_a_player_that_starts_first_waits_for_the_node_and_seeking_back_restarts_the_path(ros, tmp_path):
    drive = open_drive()
    log = tmp_path / "drive.ubx"
    log.write_bytes(b"".join(data for data, _ in drive))
    player = ros.start(*COMMAND, "play", log, "--rate", 40, "--wait", 90)
    ros.wait(lambda: "waiting for a subscriber" in player.output, "the player")
    paths = ros.record(Path, "ice_node/path")
    node = WatchedNode(ros, **PATIENT)
    node.wait_for_epoch(drive[-1][1].time)
    assert node.report("estimator").values["epochs"] == str(len(drive))
    ros.wait(lambda: player.ended, "the player to end")
    assert player.popen.returncode == 0
    assert len(paths[-1].poses) > 50

    node.feed(drive[100:115])
    assert horizontal_error_m(node.fixes[-1], drive[114][1].position_ecef_m) < 6
    ros.wait(lambda: 0 < len(paths[-1].poses) <= 15, "a path that starts again")
    assert node.report("estimator").values["resets"] == "1"


def test_a_restart_fixes_on_its_first_epoch_and_an_old_recording_leaves_the_state_alone(ros, tmp_path):
    city = list(simulate_ubx(Scenario(satellites=16)))
    state = tmp_path / "new folder" / "state.json"
    first = WatchedNode(ros, state_file=str(state), **PATIENT)
    for start in range(0, len(city), 100):
        first.feed(city[start : start + 100])
        if len(first.mixtures) > 1:
            break
    assert len(first.mixtures) > 1, "it learnt nothing"
    assert first.process.stop(signal.SIGINT) == 0
    learnt = load_state(state).mixture.weights.tolist()
    assert learnt != weights(first.mixtures[0])

    second = WatchedNode(ros, namespace="/restarted", state_file=str(state), **PATIENT)
    assert weights(second.mixtures[0]) == learnt
    second.feed(without_orbits(city[50:51]))
    assert second.fixes[0].status.status == 0
    assert horizontal_error_m(second.fixes[0], city[50][1].position_ecef_m) < 15
    ros.call(Trigger, "restarted/ice_node/reset_mixture")
    ros.wait(lambda: weights(second.mixtures[-1]) == weights(first.mixtures[0]), "the prior")

    # Days later the stored orbits are stale, and must give no fix.
    later, earlier = (
        list(simulate_ubx(Scenario(duration_s=2, city=False, start=Scenario().start.shifted(days * 86_400))))
        for days in (3, -3)
    )
    count = len(second.fixes)
    second.feed(without_orbits(later))
    assert np.all([fix.status.status < 0 for fix in second.fixes[count:]])

    saved = state.read_bytes()
    second.feed(earlier)
    assert second.fixes[-1].status.status == 0
    assert "replay" in second.report("state").text
    assert second.process.stop() == 0
    assert state.read_bytes() == saved


def test_a_damaged_state_is_set_aside_and_an_unwritable_one_is_reported(ros, tmp_path):
    folder = tmp_path / "kept"
    folder.mkdir()
    (folder / "state.json").write_text('{"format": "ice_ros st')
    node = WatchedNode(ros, state_file=str(folder / "state.json"), state_period_s=1.0, **PATIENT)
    assert "damaged" in node.report("state").values["at start-up"]
    (aside,) = folder.iterdir()
    assert aside.name != "state.json"

    aside.unlink()
    folder.rmdir()
    folder.write_text("a file where the folder was, which stops even root")
    drive = open_drive()
    node.feed(drive[:10])
    assert node.report("state", lambda status: "cannot save" in status.text).level == WARN
    node.input.publish(raw(drive[10][0]))
    node.wait_for_epoch(drive[10][1].time)

    folder.unlink()
    node.report("state", lambda status: status.values["saves"] != "0")
    assert node.process.stop(signal.SIGKILL) == -signal.SIGKILL
    assert len(load_state(folder / "state.json").navigation_records) >= 12
