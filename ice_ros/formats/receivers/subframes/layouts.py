"""Where each value lies in the satellites' navigation messages, once the check bits are taken out.

Sources: IS-GPS-200 20.3.3 and 30.3.3, Galileo OS SIS ICD 4.2 and 4.3, BeiDou B1I ICD 5.2 and 5.3, BeiDou B1C and B2a
ICDs 6.2, GLONASS ICD 4.4.
A message's parts are joined end to end first, so that no field is split.
"""

from ice_ros.formats.receivers.bit_layout import Layout, sign_magnitude, signed, spare, unsigned

SEMICIRCLE_RAD = 3.1415926535898  # the ICDs' own value of pi

_ANGLES = [signed(name, 32, 2**-31 * SEMICIRCLE_RAD) for name in ("m0", "i0", "omega0", "omega")]
_M0, _I0, _OMEGA0, _OMEGA = _ANGLES
_DELTA_N = signed("delta_n", 16, 2**-43 * SEMICIRCLE_RAD)
_OMEGA_DOT = signed("omega_dot", 24, 2**-43 * SEMICIRCLE_RAD)
_I_DOT = signed("i_dot", 14, 2**-43 * SEMICIRCLE_RAD)
_E = unsigned("e", 32, 2**-33)
_SQRT_A = unsigned("sqrt_a", 32, 2**-19)
_CUC, _CUS, _CIC, _CIS = (signed(name, 16, 2**-29) for name in ("cuc", "cus", "cic", "cis"))
_CRC, _CRS = (signed(name, 16, 2**-5) for name in ("crc", "crs"))

# fmt: off
# GPS and QZSS: ten words of 24 bits. The header is words 1 and 2, a body words 3 to 10.
LNAV_PREAMBLE = 0x8B
LNAV_BODY_BITS = 192
LNAV_IONOSPHERE_PAGE = 56
LNAV_HEADER = Layout(
    unsigned("preamble", 8), spare(16), unsigned("next_tow_s", 17, 6), spare(2), unsigned("subframe", 3), spare(2),
)
LNAV_EPHEMERIS = Layout(
    unsigned("week", 10), spare(2), unsigned("accuracy", 4), unsigned("health", 6), spare(90),
    signed("tgd_s", 8, 2**-31), unsigned("issue", 8), unsigned("toc", 16, 16),
    signed("af2", 8, 2**-55), signed("af1", 16, 2**-43), signed("af0", 22, 2**-31), spare(2),
    unsigned("issue_2", 8), _CRS, _DELTA_N, _M0, _CUC, _E, _CUS, _SQRT_A, unsigned("toe", 16, 16), spare(8),
    _CIC, _OMEGA0, _CIS, _I0, _CRC, _OMEGA, _OMEGA_DOT, unsigned("issue_3", 8), _I_DOT, spare(2),
)
LNAV_IONOSPHERE = Layout(
    unsigned("data_id", 2), unsigned("page", 6),
    *(signed(f"alpha{order}", 8, 2.0**power) for order, power in enumerate((-30, -27, -24, -24))),
    *(signed(f"beta{order}", 8, 2.0**power) for order, power in enumerate((11, 14, 16, 16))),
    spare(72), signed("leap_s", 8), spare(16), signed("next_leap_s", 8), spare(16),
)

# Galileo: each I/NAV word and F/NAV page is a 6-bit type and a body.
INAV_BODY_BITS = 122
FNAV_BODY_BITS = 208
_GALILEO_CLOCK = (unsigned("toc", 14, 60), signed("af0", 31, 2**-34), signed("af1", 21, 2**-46),
                  signed("af2", 6, 2**-59))
INAV_EPHEMERIS = Layout(
    unsigned("issue", 10), unsigned("toe", 14, 60), _M0, _E, _SQRT_A, spare(2),
    unsigned("issue_2", 10), _OMEGA0, _I0, _OMEGA, _I_DOT, spare(2),
    unsigned("issue_3", 10), _OMEGA_DOT, _DELTA_N, _CUC, _CUS, _CRC, _CRS, unsigned("accuracy", 8),
    unsigned("issue_4", 10), unsigned("number", 6), _CIC, _CIS, *_GALILEO_CLOCK, spare(2),
    spare(41), signed("tgd_s", 10, 2**-32), signed("tgd2_s", 10, 2**-32), unsigned("e5b_health", 2),
    unsigned("e1_health", 2), unsigned("e5b_invalid", 1), unsigned("e1_invalid", 1), unsigned("week", 12),
    unsigned("sent_tow_s", 20), spare(23),
)
INAV_UTC = Layout(spare(56), signed("leap_s", 8), spare(27), signed("next_leap_s", 8), spare(23))
FNAV_EPHEMERIS = Layout(
    unsigned("number", 6), unsigned("issue", 10), *_GALILEO_CLOCK, unsigned("accuracy", 8), spare(41),
    signed("tgd_s", 10, 2**-32), unsigned("e5a_health", 2), unsigned("week", 12), unsigned("sent_tow_s", 20),
    unsigned("e5a_invalid", 1), spare(26),
    unsigned("issue_2", 10), _M0, _OMEGA_DOT, _E, _SQRT_A, _OMEGA0, _I_DOT, spare(32),
    unsigned("issue_3", 10), _I0, _OMEGA, _DELTA_N, _CUC, _CUS, _CRC, _CRS, unsigned("toe", 14, 60), spare(40),
    unsigned("issue_4", 10), _CIC, _CIS, spare(166),
)
# The lowest bit of each of Galileo's flags in RINEX's health word.
GALILEO_HEALTH_SHIFTS = {
    "e1_invalid": 0, "e1_health": 1, "e5a_invalid": 3, "e5a_health": 4, "e5b_invalid": 6, "e5b_health": 7,
}

# BeiDou: a word of 26 bits and nine of 22.
BEIDOU_PREAMBLE = 0x712
BEIDOU_BITS = 224
BEIDOU_HEADER = Layout(unsigned("preamble", 11), spare(4), unsigned("subframe", 3), unsigned("sent_tow_s", 20))
_BEIDOU_FIRST = (
    unsigned("health", 1), spare(5), unsigned("accuracy", 4), unsigned("week", 13), unsigned("toc", 17, 8),
    signed("tgd_s", 10, 1e-10), signed("tgd2_s", 10, 1e-10),
)
_B_CUC, _B_CUS, _B_CIC, _B_CIS = (signed(name, 18, 2**-31) for name in ("cuc", "cus", "cic", "cis"))
_B_CRC, _B_CRS = (signed(name, 18, 2**-6) for name in ("crc", "crs"))
_B_AF0, _B_AF1, _B_AF2 = signed("af0", 24, 2**-33), signed("af1", 22, 2**-50), signed("af2", 11, 2**-66)
# The first bit and the length of the ephemeris in each subframe (D1), or in each page of subframe 1 (D2).
D1_PIECES = {1: (38, 186), 2: (38, 186), 3: (38, 186)}
D2_PIECES = {
    1: (42, 60), 3: (80, 28), 4: (42, 64), 5: (42, 64), 6: (42, 64), 7: (42, 64), 8: (42, 66), 9: (42, 64),
    10: (42, 19),
}
D1_EPHEMERIS = Layout(
    *_BEIDOU_FIRST, spare(64), _B_AF2, _B_AF0, _B_AF1, unsigned("issue", 5),
    _DELTA_N, _B_CUC, _M0, _E, _B_CUS, _B_CRC, _B_CRS, _SQRT_A, unsigned("toe", 17, 8),
    _I0, _B_CIC, _OMEGA_DOT, _B_CIS, _I_DOT, _OMEGA0, _OMEGA, spare(1),
)
D2_EPHEMERIS = Layout(
    *_BEIDOU_FIRST, _B_AF0, _B_AF1, _B_AF2, unsigned("issue", 5), _DELTA_N, _B_CUC, _M0, _B_CUS, _E, _SQRT_A,
    _B_CIC, _B_CIS, unsigned("toe", 17, 8), _I0, _B_CRC, _B_CRS, _OMEGA_DOT, _OMEGA0, _OMEGA, _I_DOT,
)
BEIDOU_UTC = Layout(spare(39), unsigned("page", 7), signed("leap_s", 8), signed("next_leap_s", 8))

# CNAV and B-CNAV share the form of their orbit. Each length in bits counts the CRC, which the layouts leave out.
CNAV_BITS, BCNAV1_ORBIT_BITS, BCNAV1_PAGE_BITS, BCNAV2_BITS = 300, 600, 264, 288
CNAV_AXES_M = {"GPS": 26_559_710.0, "QZSS": 42_164_200.0, "MEO": 27_906_100.0, "IGSO": 42_162_200.0}
CNAV_OMEGA_DOT_RADPS = -2.6e-9 * SEMICIRCLE_RAD  # GPS and QZSS send the difference from this
_C_M0, _C_I0, _C_OMEGA0, _C_OMEGA = (angle._replace(bits=33, scale=angle.scale / 2) for angle in _ANGLES)
_C_SHAPE = (
    signed("delta_a", 26, 2**-9), signed("a_dot", 25, 2**-21), signed("delta_n", 17, 2**-44 * SEMICIRCLE_RAD),
    signed("delta_n_dot", 23, 2**-57 * SEMICIRCLE_RAD), _C_M0, unsigned("e", 33, 2**-34), _C_OMEGA,
)
_C_WOBBLE = (
    signed("i_dot", 15, 2**-44 * SEMICIRCLE_RAD), signed("cis", 16, 2**-30), signed("cic", 16, 2**-30),
    signed("crs", 24, 2**-8), signed("crc", 24, 2**-8), signed("cus", 21, 2**-30), signed("cuc", 21, 2**-30),
)
CNAV_HEADER = Layout(
    unsigned("preamble", 8), unsigned("number", 6), unsigned("kind", 6), unsigned("next_tow_s", 17, 6), spare(1),
)
CNAV_KINDS, CNAV_BODY_BITS = (10, 11, 30), 238
CNAV_EPHEMERIS = Layout(
    unsigned("week", 13), unsigned("l1_unhealthy", 1), spare(13), signed("accuracy", 5), unsigned("toe", 11, 300),
    *_C_SHAPE, spare(5),
    unsigned("toe_2", 11, 300), _C_OMEGA0, _C_I0, signed("omega_dot", 17, 2**-44 * SEMICIRCLE_RAD), *_C_WOBBLE,
    spare(7),
    spare(22), unsigned("toc", 11, 300), signed("af0", 26, 2**-35), signed("af1", 20, 2**-48),
    signed("af2", 10, 2**-60), signed("tgd_s", 13, 2**-35), signed("l1_isc_s", 13, 2**-35), spare(26),
    signed("l5_isc_s", 13, 2**-35), spare(84),
)
_BC_FIRST = (unsigned("issue", 8), unsigned("toe", 11, 300), unsigned("orbit_type", 2), *_C_SHAPE)
_BC_SECOND = (_C_OMEGA0, _C_I0, signed("omega_dot", 19, 2**-44 * SEMICIRCLE_RAD), *_C_WOBBLE)
_BC_CLOCK = (unsigned("toc", 11, 300), signed("af0", 25, 2**-34), signed("af1", 22, 2**-50), signed("af2", 11, 2**-66))
_B1C_DELAY, _B2A_DELAY = signed("tgd_s", 12, 2**-34), signed("tgd2_s", 12, 2**-34)
BCNAV1_EPHEMERIS = Layout(  # subframe 2, then the start of subframe 3
    unsigned("week", 13), unsigned("sent_tow_s", 8, 3600), spare(2), unsigned("issue_2", 8), *_BC_FIRST, *_BC_SECOND,
    *_BC_CLOCK, _B2A_DELAY, spare(12), _B1C_DELAY, spare(7),
    spare(6), unsigned("health", 2),
)
BCNAV2_HEADER = Layout(unsigned("number", 6), unsigned("kind", 6), unsigned("sent_tow_s", 18, 3))
BCNAV2_BODY_BITS = 234
BCNAV2_EPHEMERIS = Layout(
    unsigned("week", 13), spare(10), *_BC_FIRST,
    unsigned("health", 2), spare(10), *_BC_SECOND,
    spare(12), *_BC_CLOCK, spare(2), unsigned("issue_2", 8), _B2A_DELAY, spare(86), _B1C_DELAY, spare(33),
)

# GLONASS: a string is an idle bit, a 4-bit number, a body and 8 check bits.
GLONASS_BODY_BITS = 72
_X, _Y, _Z = (
    (sign_magnitude(f"v{axis}", 24, 2**-20 * 1e3), sign_magnitude(f"a{axis}", 5, 2**-30 * 1e3),
     sign_magnitude(axis, 27, 2**-11 * 1e3))
    for axis in "xyz"
)
GLONASS_EPHEMERIS = Layout(
    spare(4), unsigned("sent_hour", 5), unsigned("sent_minute", 6), unsigned("sent_second", 1, 30), *_X,
    unsigned("unhealthy", 1), spare(3), unsigned("tb", 7, 900), spare(5), *_Y,
    spare(1), sign_magnitude("gamma", 11, 2**-40), spare(3), unsigned("malfunction", 1), *_Z,
    sign_magnitude("tau_s", 22, 2**-30), spare(32), unsigned("day", 11), unsigned("number", 5), spare(2),
)
# fmt: on
