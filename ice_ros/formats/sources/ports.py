"""A live receiver's bytes, from a serial port or over TCP, for as long as it is asked for."""

import contextlib
import errno
import os
import socket
import time
from collections.abc import Callable, Generator
from typing import Protocol
from urllib.parse import urlsplit

import serial

from ice_ros.errors import SettingsError

_READ_S = 0.2
_GATHER_S = 0.003  # a UART wakes us for its first byte
_RETRY_S = 1.0
_CONNECT_S = 5.0


class Link(Protocol):
    """Its methods raise OSError once it has dropped."""

    def read(self) -> bytes:
        """What comes within a moment, which may be nothing."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Port:
    """`source` is a device, or tcp://HOST:PORT. `report` hears of each change, once."""

    def __init__(self, source: str, baud: int, silence_s: float, report: Callable[[str], None]) -> None:
        self.source = source
        self._baud, self._silence_s, self._report = baud, silence_s, report
        self._address = _tcp_address(source) if "://" in source else None
        self._link: Link | None = None
        self._said = ""
        if not self._address and (os.path.isfile(source) or os.path.isdir(source)):  # noqa: PTH112, PTH113 (never raise)
            raise SettingsError(f"{source} is not a serial port: to publish a recording, use `ice-ros play`")

    @property
    def is_usb(self) -> bool:
        """The receiver's own USB port, and not an adapter on its UART."""
        return not self._address and "ttyACM" in os.path.realpath(self.source)

    def chunks(self, greeting: Callable[[], bytes] = bytes) -> Generator[bytes, None, None]:
        """Never ends, and yields empty chunks while it waits. Each new connection is first sent the greeting."""
        while True:
            try:
                self._link = _Tcp(self._address) if self._address else _Serial(self.source, self._baud)
                with contextlib.closing(self._link):
                    self._link.write(greeting())
                    yield from self._until_silent(self._link)
            except OSError as error:
                self._say(f"{self.source}: {_cause(error)}; trying again every second")
            self._link = None
            yield b""
            time.sleep(_RETRY_S)

    def send(self, data: bytes) -> None:
        with contextlib.suppress(OSError):  # the next read will find that the link has dropped
            if self._link:
                self._link.write(data)

    def _until_silent(self, link: Link) -> Generator[bytes, None, None]:
        """A cable that is pulled, or a peer that loses power, says nothing."""
        heard_s = time.monotonic()
        while time.monotonic() - heard_s < self._silence_s:
            if data := link.read():
                heard_s = time.monotonic()
                self._say(f"receiving from {self.source}")
            yield data
        raise OSError(f"silent for {self._silence_s:g} s")

    def _say(self, text: str) -> None:
        if text != self._said:
            self._said = text
            self._report(text)


class _Serial:
    def __init__(self, device: str, baud: int) -> None:
        try:
            self._port = serial.Serial(device, baud, timeout=_READ_S, write_timeout=_CONNECT_S, exclusive=True)
        except ValueError as error:
            raise SettingsError(f"{device} cannot run at {baud} baud: {error}") from None

    def read(self) -> bytes:
        if first := self._port.read(1):
            time.sleep(_GATHER_S)
            return bytes(first + self._port.read(self._port.in_waiting))
        return b""

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()


class _Tcp:
    def __init__(self, address: tuple[str, int]) -> None:
        self._socket = socket.create_connection(address, _CONNECT_S)
        self._socket.settimeout(_READ_S)

    def read(self) -> bytes:
        with contextlib.suppress(TimeoutError):
            if not (data := self._socket.recv(1 << 16)):
                raise OSError("the other end closed the connection")
            return data
        return b""

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


def _tcp_address(source: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urlsplit(source)
        if parts.scheme == "tcp" and parts.hostname and parts.port and parts.hostname.encode("idna"):
            return parts.hostname, parts.port
    raise SettingsError(f"{source!r} is neither a device nor tcp://HOST:PORT")


def _cause(error: OSError) -> str:
    if error.errno == errno.EACCES:
        return "permission denied: add your user to the group dialout, and log in again"
    if error.errno == errno.EAGAIN:
        return "another program has the port"
    return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error.strerror or error)
