"""NovAtel OEM4 to OEM7, binary and ASCII."""
