"""Which columns of a RINEX observation line belong to which signal."""

from typing import TypeAlias

from ice_ros.formats.rinex.header import EVERY_SYSTEM, Header
from ice_ros.gnss.signals import System, carrier_frequency_hz

_OBSERVABLES = "CLDS"

# RINEX 2 names only the band, and C or P for the code.
_RINEX2_SIGNALS = {
    System.GPS: {"C1": "1C", "P1": "1W", "C2": "2X", "P2": "2W"},
    System.GLONASS: {"C1": "1C", "P1": "1P", "C2": "2C", "P2": "2P"},
    System.GALILEO: {},
    System.BEIDOU: {"C1": "2I", "C2": "2X", "C6": "6I", "C7": "7I"},
    System.QZSS: {"C1": "1C"},
}

# The signal's name; its code, phase, Doppler and C/N0 columns (-1 where the file has none).
Columns: TypeAlias = tuple[str, int, int, int, int]


class Layout:
    """One system's observation types."""

    def __init__(self, header: Header, system: System, letter: str) -> None:
        key = letter if header.version >= 3 else EVERY_SYSTEM
        types = header.types.get(key, [])
        self.factors = [header.scale_factors.get((key, name), header.scale_factors.get((key, ""), 1)) for name in types]

        columns: dict[str, list[int]] = {}
        for column, name in enumerate(types):
            observable = name[0] if name[0] != "P" else "C"
            if observable in _OBSERVABLES and len(name) > 1:
                signal = _signal(header, system, name, types)
                if carrier_frequency_hz(system, signal, 0) > 0:
                    columns.setdefault(signal, [-1] * 4)[_OBSERVABLES.index(observable)] = column
        self.signals: list[Columns] = [(signal, c[0], c[1], c[2], c[3]) for signal, c in columns.items()]


def _signal(header: Header, system: System, name: str, types: list[str]) -> str:
    band = name[1]
    if header.version < 3:
        if name[0] not in "CP":
            # Phase, Doppler and C/N0 go with the code that receivers track on the band.
            preferred, other = ("P", "C") if band == "2" and system <= System.GLONASS else ("C", "P")
            name = (other if other + band in types and preferred + band not in types else preferred) + band
        return _RINEX2_SIGNALS[system].get(name, band + "X" if name[0] == "C" else "")
    attribute = name[2:3] or "X"
    if system == System.BEIDOU and band == "1":
        # RINEX 3.02 called B1I band 1, which since 3.04 means B1C. B1C has no I or Q.
        named_b1i = header.version < 3.04 and not any(other[1:2] == "2" for other in types)
        if attribute in "IQ" or (attribute == "X" and named_b1i):
            band = "2"
    return band + attribute
