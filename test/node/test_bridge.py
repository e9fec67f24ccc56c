"""The bridge, on a pseudo-terminal and on loopback."""

import contextlib
import io
import os
import select
import signal
import socket
import time
import tty

import pytest
from live_ros import COMMAND, LiveRos
from node_support import PATIENT, WatchedNode, horizontal_error_m, open_drive
from pyubx2 import SET, UBXReader

from ice_ros.cli.bridge import insisting
from ice_ros.errors import SettingsError
from ice_ros.formats.sources.ports import Port
from ice_ros.formats.ublox_setup import raw_output_commands

PATIENCE_S = 60


@contextlib.contextmanager
def plugged_in(link):
    """The receiver's end of a pseudo-terminal."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    link.symlink_to(os.ttyname(theirs))
    try:
        yield ours
    finally:
        link.unlink()
        os.close(theirs)
        os.close(ours)


def until(chunks, condition):
    received, deadline_s = b"", time.monotonic() + PATIENCE_S
    while not condition(received):
        assert time.monotonic() < deadline_s
        received += next(chunks)
    return received


def test_a_serial_receiver_is_set_up_localized_and_found_again(tmp_path):
    drive, device = open_drive()[:20], tmp_path / "gnss"
    with LiveRos() as ros:
        node = WatchedNode(ros, **PATIENT)
        bridge = ros.start(*COMMAND, "bridge", device, "--ublox", "--period-ms", 100)
        ros.wait(lambda: "No such file" in bridge.output, "the missing device to be named")
        for part in (drive[:10], drive[10:]):
            with plugged_in(device) as receiver:
                assert select.select([receiver], [], [], PATIENCE_S)[0]
                assert os.read(receiver, 1000) == raw_output_commands(100, usb=False)
                while not node.fixes and node.report("inputs").values["/gnss/raw"].startswith("0 "):
                    os.write(receiver, b"\r\n")  # until the node has found the bridge
                with open(receiver, "wb", closefd=False) as line:
                    line.writelines(data for data, _ in part)
                node.wait_for_epoch(part[-1][1].time)
        assert len(node.fixes) == len(drive)
        assert horizontal_error_m(node.fixes[-1], drive[-1][1].position_ecef_m) < 5
        assert (bridge.stop(signal.SIGTERM), bridge.output.count("receiving from")) == (0, 2)


def test_tcp_comes_back_after_a_refusal_a_close_and_a_silence():
    said = []
    with socket.socket() as server, contextlib.ExitStack() as stack:
        server.bind(("127.0.0.1", 0))
        port = Port(f"tcp://127.0.0.1:{server.getsockname()[1]}", 9600, 1.5, said.append)
        chunks = stack.enter_context(contextlib.closing(port.chunks(lambda: b"hello")))
        until(chunks, lambda _: said)
        server.listen()
        for closes in (True, False, False):
            until(chunks, lambda _: select.select([server], [], [], 0)[0])
            connection = stack.enter_context(server.accept()[0])
            assert connection.recv(9) == b"hello"
            connection.sendall(bytes(range(256)))
            assert until(chunks, lambda received: len(received) >= 256) == bytes(range(256))
            if closes:
                connection.close()
    assert all(cause in line for cause, line in zip(("refused", "closed", "silent"), said[::2], strict=True))


@pytest.mark.parametrize("source", ["udp://localhost:1", "tcp://localhost", "tcp://localhost:99999", __file__])
def test_what_is_no_port_is_refused(source):
    with pytest.raises(SettingsError):
        Port(source, 9600, 1, print)


@pytest.mark.parametrize(("usb", "port"), [(True, "USB"), (False, "UART1")])
def test_the_commands_mean_what_pyubx2_says(usb, port):
    rawx, sfrbx, rate, *settings = (
        parsed for _, parsed in UBXReader(io.BytesIO(raw_output_commands(250, usb=usb)), msgmode=SET)
    )
    assert [(one.msgClass, one.msgID, one.rateDDC) for one in (rawx, sfrbx)] == [(2, 0x15, 1), (2, 0x13, 1)]
    assert (rate.measRate, rate.navRate) == (250, 1)
    names = (f"CFG_MSGOUT_UBX_RXM_RAWX_{port}", f"CFG_MSGOUT_UBX_RXM_SFRBX_{port}", "CFG_RATE_MEAS")
    assert [getattr(one, name) for one, name in zip(settings, names, strict=True)] == [1, 1, 250]
    assert all((one.ram, one.bbr, one.flash) == (1, 0, 0) for one in settings)


@pytest.mark.parametrize(("chunks", "times"), [([b"$G", b"", b"$G", b"$G"], 2), ([b"$G ra", b"w", b"raw"], 0)])
def test_a_receiver_that_forgot_is_asked_again(chunks, times):
    asked = []
    assert list(insisting(chunks, b"raw", lambda: asked.append(1), patience_s=-1)) == chunks
    assert len(asked) == times
