"""Bad and excessive input through the live node."""

import dataclasses
import random
import sys

import numpy as np
from live_ros import LiveRos
from node_support import PATIENT, WARN, WatchedNode, horizontal_error_m, nanoseconds, open_drive, raw, xyz

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import Framer
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.receivers.subframes.encoding import sfrbx_payloads
from ice_ros.formats.ros.messages import INPUT_TOPICS
from ice_ros.gnss.ephemeris import KeplerEphemeris
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS
from ice_ros.node.runtime import message_class
from ice_ros.simulation import Scenario, simulate_ubx

PER_FAULT = 75  # epochs: 15 s, of which the fault takes the first 10 epochs


def edited(data, edit):
    """An epoch's bytes, with `edit(header, measurements)` applied to its RXM-RAWX."""
    *subframes, rawx = (frame.data for frame in Framer().feed(data))
    payload = bytearray(rawx[6:-2])
    header = np.frombuffer(payload, ubx.RAWX_HEADER, 1)
    edit(header, np.frombuffer(payload, ubx.RAWX_MEASUREMENT, offset=ubx.RAWX_HEADER.itemsize))
    return b"".join(subframes) + ubx.frame(*ubx.RAWX, bytes(payload))


def setting(field, value, rows=slice(None)):
    def edit(_, measurements):
        measurements[field][rows] = value

    return edit


def adding(field, value, rows=slice(None)):
    def edit(header, measurements):
        (header if field in ubx.RAWX_HEADER.names else measurements)[field][rows] += value

    return edit


def each(*edits):
    def fault(window):
        for edit in edits:
            window = [edited(data, edit) for data in window]
        return window

    return fault


def slips(_, measurements):
    measurements["cp_mes"] += 1000 + 37 * measurements["sv_id"].astype(float)


def bad_orbit(**changes):
    def fault(window):
        records = StreamDecoder().feed(open_drive()[0][0])
        orbit = next(record for record in records if isinstance(record, KeplerEphemeris))
        orbit = dataclasses.replace(orbit, issue=orbit.issue + 1, **changes)
        frames = b"".join(ubx.frame(*ubx.SFRBX, payload) for payload in sfrbx_payloads(orbit, orbit.toe))
        return [frames, *window]

    return fault


CODE_STEP = adding("pr_mes", 1e-3 * SPEED_OF_LIGHT_MPS)
PHASE_STEP = adding("cp_mes", 1575420)
FAULTS = {
    "a clock step in code": each(CODE_STEP),
    "a clock step in phase": each(PHASE_STEP),
    "a clock step in both": each(CODE_STEP, PHASE_STEP),
    "slips on every satellite": each(slips),
    "three satellites": each(setting("trk_stat", 0, slice(3, None))),
    "one satellite 1 km wrong": each(adding("pr_mes", 1000, 0)),
    "NaN": each(setting("pr_mes", np.nan, slice(4)), setting("cp_mes", np.nan), setting("do_mes", np.nan)),
    "infinity": each(*(setting(field, np.inf) for field in ("pr_mes", "cp_mes", "do_mes"))),
    "zeros": each(*(setting(field, 0) for field in ("pr_mes", "cp_mes", "do_mes", "c_no"))),
    "unknown systems": each(setting("gnss_id", 99, slice(6))),
    "repeated epochs": lambda window: [data for data in window for _ in range(2)],
    "a late epoch": lambda window: [*window[:3], *window[4:6], window[3], *window[6:]],
    "wild times": lambda window: [
        edited(window[0], adding("week", 1500)),
        *window[1:4],
        edited(window[4], adding("rcv_tow", np.nan)),
        *window[5:],
    ],
    "random bytes": lambda window: [random.Random(0).randbytes(20_000), b"", *window[:5], window[5][:99], *window[6:]],
    "a receiver that restarts": lambda window: each(setting("locktime", 0), setting("trk_stat", 1))(window[7:]),
    "an unhealthy orbit": bad_orbit(health=63),
    "an impossible orbit": bad_orbit(sqrt_a=2000.0),
    "a possible but wrong orbit": bad_orbit(af0=2e-4),
}


def assert_sound(node, truth):
    """No NaN, no zero covariance, and no confident wrong position."""
    for fix, reference in zip(node.fixes, node.times, strict=True):
        covariance = fix.position_covariance.reshape(3, 3)
        assert np.isfinite([fix.latitude, fix.longitude, fix.altitude]).all()
        assert np.linalg.eigvalsh(covariance).min() > 0
        if fix.position_covariance_type:
            point = truth[round(nanoseconds(reference.time_ref) * 1e-8)]
            assert horizontal_error_m(fix, point.position_ecef_m) < 5 + 5 * np.sqrt(covariance.diagonal()[:2].max())
    for odometry in node.odometry:
        numbers = (xyz(odometry.pose.pose.position), xyz(odometry.twist.twist.linear))
        assert np.isfinite(np.concatenate([*numbers, odometry.pose.covariance, odometry.twist.covariance])).all()


def test_the_node_survives_a_chain_of_faults_and_recovers_from_each():
    tunnel_epochs = 200
    epochs = PER_FAULT * (len(FAULTS) + 2) + tunnel_epochs
    drive = open_drive(epochs / 5)
    start = Scenario().start.shifted(epochs / 5 + 3600)
    hour_later = list(simulate_ubx(Scenario(duration_s=10, satellites=12, city=False, start=start)))
    truth = {round(point.time.to_unix_ns() * 1e-8): point for _, point in drive + hour_later}

    def recovers(name, messages, good):
        ros.send(node.input, map(raw, messages), rate_hz=500)
        node.feed(good, rate_hz=500)
        assert node.fixes[-1].status.status == 0, name
        assert horizontal_error_m(node.fixes[-1], good[-1][1].position_ecef_m) < 5, name

    with LiveRos() as ros:
        node = WatchedNode(ros, stale_after_s=60.0, **PATIENT)
        node.feed(drive[:PER_FAULT])
        for index, (name, fault) in enumerate(FAULTS.items(), 1):
            window = drive[index * PER_FAULT : (index + 1) * PER_FAULT]
            recovers(name, fault([data for data, _ in window[:10]]), window[10:])

        tunnel, after = drive[-PER_FAULT - tunnel_epochs : -PER_FAULT], drive[-PER_FAULT:]
        node.feed([(edited(data, setting("trk_stat", 0)), point) for data, point in tunnel], rate_hz=500)
        assert node.fixes[-1].status.status < 0
        assert node.fixes[-1].position_covariance[0] > 100
        assert node.report("estimator").level >= WARN
        recovers("a 40 s tunnel", [], after)

        for topic, type_name in INPUT_TOPICS.items():
            ros.publisher(message_class(type_name), topic).publish(message_class(type_name)())
        recovers("empty messages and an hour's gap", [], hour_later)

        estimator = node.report("estimator").values
        assert estimator["internal errors"] == "0"
        assert min(int(estimator[count]) for count in ("dropped epochs", "clock steps", "slips", "resets")) > 0
        assert estimator["last event"]
        assert int(node.report("inputs").values["skipped bytes"]) > 10_000
        assert node.process.stop() == 0
        assert len(node.process.output.splitlines()) < 40
    assert_sound(node, truth)


FAILING_NODE = """
import itertools, sys
from ice_ros.estimation.graph.chain import Chain, SolverError
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.ice import helper
from ice_ros.node.main import main

def fail(owner, name, error, when):
    real, calls = getattr(owner, name), itertools.count()
    def sometimes(*arguments, **options):
        if when(next(calls)):
            raise error
        return real(*arguments, **options)
    setattr(owner, name, sometimes)

fail(Chain, "extend", SolverError("indeterminate system"), lambda call: call in (30, 60, 61))
fail(helper, "call", ValueError("ill-defined covariance"), lambda call: True)
fail(StreamDecoder, "feed", KeyError("a bug"), lambda call: call in (90, 91, 92))
sys.exit(main())
"""


def test_failures_in_the_solver_the_clustering_and_our_own_code_are_reported_and_survived():
    drive = list(simulate_ubx(Scenario(duration_s=100, satellites=16)))
    with LiveRos() as ros:
        parameters = ("-p", "max_latency_s:=600", "-p", "stale_after_s:=60", "-p", "outlier_threshold:=20")
        node = WatchedNode(ros, process=ros.start(sys.executable, "-c", FAILING_NODE, "--ros-args", *parameters))
        node.feed(drive, rate_hz=500)
        estimator, mixture = node.report("estimator"), node.report("mixture")
        assert node.process.stop() == 0
        assert node.process.output.count("Traceback") == 1

    assert int(estimator.values["solver failures"]) >= 2
    assert estimator.values["internal errors"] == "3"
    assert any("a bug" in status.text for status in node.statuses("estimator"))
    assert int(mixture.values["failed adaptations"]) > 0
    assert any("old mixture stays" in status.text for status in node.statuses("mixture"))
    assert len(node.fixes) == len(drive) - 3
    assert node.fixes[-1].status.status == 0
    assert_sound(node, {round(point.time.to_unix_ns() * 1e-8): point for _, point in drive})


def test_overload_sheds_old_epochs_and_keeps_every_subframe():
    # The orbits are spread over the first 30 s of a cold start, among epochs that will be shed.
    drive = list(simulate_ubx(Scenario(duration_s=100, rate_hz=20, satellites=16, city=False, cold_start=True)))
    with LiveRos() as ros:
        node = WatchedNode(ros, max_latency_s=0.05, stale_after_s=60.0)
        publisher = node.input
        for start in range(0, len(drive), 250):
            publisher.publish(raw(b"".join(data for data, _ in drive[start : start + 250])))
        node.wait_for_epoch(drive[-1][1].time)
        timing, orbits = node.report("timing"), node.report("orbits")

    shed = int(timing.values["shed epochs"])
    assert shed > len(drive) / 2
    assert shed + len(node.fixes) == len(drive)
    assert (timing.level, timing.values["backlog"]) == (WARN, "0")
    assert "shed" in timing.text
    assert orbits.values["satellites with orbits"] == orbits.values["satellites tracked"] == "16"
    assert horizontal_error_m(node.fixes[-1], drive[-1][1].position_ecef_m) < 8
