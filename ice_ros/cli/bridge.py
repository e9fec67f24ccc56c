"""Publish a receiver's bytes on gnss/raw, from a serial port or over TCP, and reconnect whenever the link drops."""

import argparse
import contextlib
import time
from collections.abc import Callable, Iterable, Iterator

from ice_ros.cli import options
from ice_ros.cli.progress import say

_SILENCE_S = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="SOURCE", help="a device such as /dev/ttyACM0, or tcp://HOST:PORT")
    add("--baud", type=_whole(300, 12_000_000), default=115_200, help="of a UART; USB ignores it (default: 115200)")
    add("--ublox", action=argparse.BooleanOptionalAction, help="turn on a u-blox's raw output, until it restarts")
    add("--period-ms", type=_whole(25, 5_000), default=200, metavar="MS", help="with --ublox (default: 200)")
    add("--namespace", default="", metavar="NAME", help="the node's namespace")
    add("--topic", default="gnss/raw", metavar="NAME", help="(default: gnss/raw)")


def run(arguments: argparse.Namespace) -> int:
    from ice_ros.formats.sources.ports import Port
    from ice_ros.formats.ublox_setup import RAWX_START, raw_output_commands
    from ice_ros.node.runtime import ros_context

    port = Port(arguments.source, arguments.baud, _SILENCE_S, say)

    def greeting() -> bytes:
        return raw_output_commands(arguments.period_ms, usb=port.is_usb) if arguments.ublox else b""

    with ros_context([]), contextlib.closing(port.chunks(greeting)) as chunks, contextlib.suppress(KeyboardInterrupt):
        from ice_ros.node.bridge import Bridge

        bridge = Bridge(arguments.namespace, arguments.topic)
        for data in insisting(chunks, RAWX_START, lambda: port.send(greeting())) if arguments.ublox else chunks:
            if data:
                bridge.publish(data)
    return 0


def insisting(
    chunks: Iterable[bytes], wanted: bytes, ask: Callable[[], None], patience_s: float = _SILENCE_S
) -> Iterator[bytes]:
    """Asks again while bytes come without the wanted ones: a receiver behind a UART restarts with no sign."""
    since_s, tail, warned = None, b"", False
    for data in chunks:
        yield data
        now_s = time.monotonic()
        if wanted in tail + data:
            since_s, warned = None, False
        elif data and since_s is None:
            since_s = now_s
        elif data and since_s is not None and now_s - since_s > patience_s:
            if not warned:
                options.warn("no RXM-RAWX comes: check --baud, and that the receiver has raw output (an M10 has none)")
            ask()
            since_s, warned = now_s, True
        tail = (tail + data)[1 - len(wanted) :]


def _whole(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most}")
        return int(text)

    return parse
