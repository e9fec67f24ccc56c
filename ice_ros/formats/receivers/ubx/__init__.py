"""u-blox's binary protocol."""

from ice_ros.formats.receivers.ubx.messages import (
    GLONASS_CHANNEL_OFFSET,
    GNSS_IDS,
    RAWX,
    RAWX_HEADER,
    RAWX_MEASUREMENT,
    SFRBX,
    RawxDecoder,
    encode_rawx,
    frame,
    is_whole_rawx,
)

__all__ = [
    "GLONASS_CHANNEL_OFFSET",
    "GNSS_IDS",
    "RAWX",
    "RAWX_HEADER",
    "RAWX_MEASUREMENT",
    "SFRBX",
    "RawxDecoder",
    "encode_rawx",
    "frame",
    "is_whole_rawx",
]
