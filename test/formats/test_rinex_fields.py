import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ice_ros.formats.rinex.fields import EpochTable, SatelliteFields

STANDARD = st.floats(-1e8, 1e9).map("{:14.3f}".format)
LOOSE = st.text(" -+.e0123456789", min_size=14, max_size=14)


def code_of(field):
    table = EpochTable(1)
    table.add(SatelliteFields(1, [1, 1], [("1C", 1e9, 0, 1, -1, -1)]), f"{field}  {1:14.3f}".encode())
    return table.columns()[1][2, 0]


@settings(derandomize=True, max_examples=500)
@given(STANDARD | LOOSE | st.tuples(STANDARD, LOOSE, st.integers(0, 13)).map(lambda x: x[0][: x[2]] + x[1][x[2] :]))
def test_a_field_reads_to_the_last_bit_as_python_reads_it(field):
    try:
        value = float(field.strip() or 0)
    except ValueError:
        with pytest.raises(ValueError, match="float"):
            code_of(field)
    else:
        np.testing.assert_equal(code_of(field), value if 0 < abs(value) < 1e10 else np.nan)
