"""An SBF block as septentrio_gnss_driver would publish it."""

import io
import struct

from septentrio_gnss_driver.msg import MeasEpoch, MeasEpochChannelType1, MeasEpochChannelType2


def _filled(kind, layout, data):
    values = struct.unpack_from(layout, data)
    return kind(**dict(zip(kind.get_fields_and_field_types(), values, strict=False)))


def meas_epoch_message(block):
    """None for another block."""
    if block[:2] != b"$@" or int.from_bytes(block[4:6], "little") & 0x1FFF != 4027:
        return None
    message, rest = MeasEpoch(), io.BytesIO(block[20:])
    message.block_header.tow, message.block_header.wnc = struct.unpack_from("<IH", block, 8)
    message.n, message.sb1_length, message.sb2_length, message.common_flags, message.cum_clk_jumps = block[14:19]
    for _ in range(message.n):
        first = _filled(MeasEpochChannelType1, "<4BIiHbBHBB", rest.read(message.sb1_length))
        first.type2 = [
            _filled(MeasEpochChannelType2, "<4BbB3H", rest.read(message.sb2_length)) for _ in range(first.n2)
        ]
        message.type1.append(first)
    return message
