"""The commands that turn on a u-blox's raw output. They change its RAM only, so a restart undoes them."""

import struct

from ice_ros.formats.receivers import ubx

RAWX_START = ubx.frame(*ubx.RAWX, b"")[:4]

_CFG_MSG, _CFG_RATE, _CFG_VALSET = (0x06, 0x01), (0x06, 0x08), (0x06, 0x8A)
_RATE_KEY = 0x30210001
_UART1_KEYS = (0x209102A5, 0x20910232)  # of RAWX and SFRBX; USB's are two further on
_IN_RAM = b"\0\1\0\0"


def raw_output_commands(period_ms: int, *, usb: bool) -> bytes:
    """In the words of generation 8, and of 9 and later. A receiver refuses those that it does not know."""
    older = [ubx.frame(*_CFG_MSG, bytes([*message, 1])) for message in (ubx.RAWX, ubx.SFRBX)]
    older.append(ubx.frame(*_CFG_RATE, struct.pack("<3H", period_ms, 1, 1)))
    settings = [struct.pack("<IB", key + 2 * usb, 1) for key in _UART1_KEYS] + [
        struct.pack("<IH", _RATE_KEY, period_ms)
    ]
    return b"".join(older + [ubx.frame(*_CFG_VALSET, _IN_RAM + setting) for setting in settings])
