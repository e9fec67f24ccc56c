"""Tables of bit fields, most significant bit first, that serve both to decode and to encode."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

Fields: TypeAlias = dict[str, float]


class Field(NamedTuple):
    name: str
    bits: int
    coding: Literal["unsigned", "twos complement", "sign and magnitude"]
    scale: float


def unsigned(name: str, bits: int, scale: float = 1) -> Field:
    return Field(name, bits, "unsigned", scale)


def signed(name: str, bits: int, scale: float = 1) -> Field:
    return Field(name, bits, "twos complement", scale)


def sign_magnitude(name: str, bits: int, scale: float = 1) -> Field:
    return Field(name, bits, "sign and magnitude", scale)


def spare(bits: int) -> Field:
    return unsigned("", bits)


def bit_slice(value: int, total_bits: int, start: int, bits: int) -> int:
    """`bits` bits of a `total_bits`-bit number, beginning `start` bits below its top."""
    return value >> (total_bits - start - bits) & ((1 << bits) - 1)


class Layout:
    def __init__(self, *fields: Field) -> None:
        self._fields = fields
        self.bits = sum(field.bits for field in fields)

    def decode(self, value: int, total_bits: int | None = None) -> Fields:
        """Read from the top of a number of `total_bits` bits, by default this layout's own length."""
        decoded = {}
        below = total_bits or self.bits
        for name, bits, coding, scale in self._fields:
            below -= bits
            if name:
                count = value >> below & ((1 << bits) - 1)
                if coding != "unsigned" and count >> (bits - 1):
                    count = count - (1 << bits) if coding == "twos complement" else (1 << (bits - 1)) - count
                decoded[name] = count * scale
        return decoded

    def encode(self, values: Mapping[str, float]) -> int:
        """Missing fields are zero. Values wrap, as angles and week numbers must."""
        encoded = 0
        for name, bits, coding, scale in self._fields:
            count = round(values.get(name, 0) / scale)
            if coding == "sign and magnitude" and count < 0:
                count = (1 << (bits - 1)) - count
            encoded = encoded << bits | count & ((1 << bits) - 1)
        return encoded
