"""The check bits of the systems' navigation messages, in the 32-bit words that u-blox delivers.

Each `unpack` gives the data bits, or None where the check fails; each `pack` is its inverse.
"""

from collections.abc import Sequence

from ice_ros.formats.receivers.bit_layout import bit_slice
from ice_ros.formats.receivers.checks import crc24q

# IS-GPS-200 table 20-XIV: the bits that each parity bit sums, of D29*, D30* and d1 to d24.
_LNAV_SUMS = tuple(
    sum(1 << (24 - bit) for bit in bits)
    for bits in (
        (-1, 1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23),
        (0, 2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24),
        (-1, 1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22),
        (0, 2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23),
        (0, 1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24),
        (-1, 3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24),
    )
)
# GLONASS's Hamming code: data bit k takes the k-th position that is no power of two, and check bit n sums the
# positions that have bit n set.
_HAMMING_POSITIONS = [position for position in range(3, 85) if position & (position - 1)]
_HAMMING_SUMS = tuple(
    sum(1 << bit for bit, position in enumerate(_HAMMING_POSITIONS) if position >> check & 1) for check in range(7)
)


def join_words(words: Sequence[int]) -> int:
    joined = 0
    for word in words:
        joined = joined << 32 | word
    return joined


def split_words(value: int, count: int) -> list[int]:
    return [bit_slice(value, 32 * count, 32 * index, 32) for index in range(count)]


def _lnav_parity(previous_parity: int, data: int) -> int:
    bits = (previous_parity & 3) << 24 | data
    parity = 0
    for mask in _LNAV_SUMS:
        parity = parity << 1 | (bits & mask).bit_count() & 1
    return parity


def unpack_lnav(words: Sequence[int]) -> int | None:
    """240 bits. The receiver has undone the inversion of each word's data, and may have inverted its parity too."""
    stripped = not any(word & 63 for word in words)
    data = parity = 0
    for word in words:
        parity = _lnav_parity(parity, word >> 6 & 0xFFFFFF)
        if not stripped and parity ^ word & 63 not in (0, 63):
            return None
        data = data << 24 | word >> 6 & 0xFFFFFF
    return data


def pack_lnav(data: int) -> list[int]:
    words = [0]
    for index in range(10):
        word = bit_slice(data, 240, 24 * index, 24)
        if index in (1, 9):  # two spare bits make these words' parity end in 00
            word = next(word | low for low in range(4) if not _lnav_parity(words[-1], word | low) & 3)
        words.append(word << 6 | _lnav_parity(words[-1], word))
    return words[1:]


def unpack_inav(words: Sequence[int]) -> int | None:
    """The 128-bit word in an even and an odd page part, of four 32-bit words each. None for an alert page too."""
    even, odd = join_words(words[:4]) >> 14, join_words(words[4:8]) >> 22
    if even >> 112 != 0b00 or odd >> 104 != 0b10 or crc24q((even << 106 | odd).to_bytes(28)):
        return None
    return even << 16 | bit_slice(odd, 106, 2, 16)


def pack_inav(data: int) -> list[int]:
    even, odd = data >> 16, (0b10 << 16 | data & 0xFFFF) << 64
    crc = crc24q((even << 82 | odd).to_bytes(25))
    return split_words(even << 14, 4) + split_words((odd << 24 | crc) << 22, 4)


def unpack_fnav(words: Sequence[int]) -> int | None:
    """214 bits."""
    return unpack_crc(words[:8], 238)


def pack_fnav(data: int) -> list[int]:
    return pack_crc(data, 238)


def _bch(data: int) -> int:
    """BCH(15, 11): the remainder after x^4 + x + 1."""
    remainder = data << 4
    for bit in range(14, 3, -1):
        if remainder >> bit & 1:
            remainder ^= 0b10011 << (bit - 4)
    return remainder


_BCH = [_bch(data) for data in range(2048)]


def unpack_beidou(words: Sequence[int]) -> int | None:
    """224 bits, from words that the receiver has de-interleaved."""
    data = words[0] >> 4 & 0x3FFFFFF
    for word in words[1:]:
        data = data << 22 | word >> 8 & 0x3FFFFF
    stripped = not words[0] & 15 and not any(word & 255 for word in words[1:])
    return data if stripped or pack_beidou(data) == [word & 0x3FFFFFFF for word in words] else None


def pack_beidou(data: int) -> list[int]:
    first = data >> 198
    others = [bit_slice(data, 198, 22 * index, 22) for index in range(9)]
    return [first << 4 | _BCH[first & 2047]] + [
        word << 8 | _BCH[word >> 11] << 4 | _BCH[word & 2047] for word in others
    ]


def _hamming(data: int) -> int:
    check = sum(((data & mask).bit_count() & 1) << bit for bit, mask in enumerate(_HAMMING_SUMS))
    return ((data.bit_count() + check.bit_count()) & 1) << 7 | check


def unpack_glonass(words: Sequence[int]) -> int | None:
    """77 bits."""
    string = join_words(words[:3]) >> 11
    return string >> 8 if _hamming(string >> 8) == string & 255 else None


def pack_glonass(data: int) -> list[int]:
    return split_words((data << 8 | _hamming(data)) << 11, 3)


def checked_by_crc(message: int, bits: int) -> int | None:
    """The data of a message of this many bits, the last 24 of which are its CRC."""
    return None if crc24q(message.to_bytes(-(-bits // 8))) else message >> 24


def unpack_crc(words: Sequence[int], bits: int) -> int | None:
    return checked_by_crc(join_words(words) >> (32 * len(words) - bits), bits)


def pack_crc(data: int, bits: int) -> list[int]:
    count = -(-bits // 32)
    return split_words((data << 24 | crc24q(data.to_bytes(-(-bits // 8) - 3))) << (32 * count - bits), count)
