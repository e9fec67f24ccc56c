"""Names the formats that we do not read, so that a refusal can say what it met."""

import re

_TO_RINEX = "convert it to RINEX with RTKLIB's convbin or the maker's tool, or have the receiver send RTCM 3 MSM7"
_REPEATS = 5  # of a frame's first bytes; chance gives one in 64 kB for a pattern of two bytes, and these are longer

# How a file begins.
_FILES = {
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x0a\x0d\x0d\x0a": ("a packet capture", "save the receiver's stream from it"),
    rb"#[a-d][PV]\d{4} ": ("an SP3 file of precise orbits", "give a RINEX navigation file instead"),
    rb"ULog\x01\x12\x35": ("a PX4 ULog", "take the receiver's bytes out with pyulog's ulog_extract_gps_dump"),
    rb"\xa3\x95\x80\x80": ("an ArduPilot log", "give the receiver's own log"),
    rb"(?s)(?:\xef\xbb\xbf)?\s*<.{0,400}<(?:gpx|kml)": ("a GPX or KML track", "it can only be a truth"),
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": ("a 7z or RAR archive", "unpack it"),
    rb"\x00\x00\x00\x0d.{17}BZh": ("a Trimble T02 or T04 file", "convert it with Trimble's Convert to RINEX"),
}
# How each frame begins.
_STREAMS = {
    rb"\xaa\x44\xb5": "Unicore's binary protocol",
    rb"#OBSVM(?:CMP)?A,": "Unicore's OBSVM",
    rb"\xaa\x44\x11": "NovAtel OEM3",
    rb"(?m)^<RANGE": "NovAtel's abbreviated ASCII",
    rb"\x55\x4a\x00": "Swift Navigation's SBP",
    rb"\x03\x02.[\x57\x40]": "Trimble's RT17, RT27 or GSOF",
    rb"~~005": "Javad's or Topcon's GREIS",
    rb"\r\n\xa0\xa1": "SkyTraq's binary protocol",
    rb"\xb0\xb3\xa0\xa2": "SiRF's binary protocol",
    rb"\$BIN": "Hemisphere's binary protocol",
    rb"\x10\x03\x10": "Trimble's TSIP or NVS's BINR",
    rb"(?s)\xe2\x7f(?:[\x00-\x7f]|[\x80-\xff].)\x05": "BINEX",
    rb"[fY][\x40-\x7f]{200}": "RTCM 2",
}


def foreign_format(start: bytes) -> str | None:
    """Such as "BINEX, which is not read: convert it...", from the first tens of kilobytes."""
    for pattern, (name, cure) in _FILES.items():
        if re.match(pattern, start):
            return f"{name}, which is not read: {cure}"
    for pattern, name in _STREAMS.items():
        if len(re.findall(pattern, start)) >= _REPEATS:
            return f"{name}, which is not read: {_TO_RINEX}"
    return None
