import os
import sys
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401 (loads both BLAS libraries, so that they can be limited)
from threadpoolctl import threadpool_limits

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if "COLCON" in os.environ:  # its tests are of the installed package, which the uncompiled sources here would hide
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != Path(__file__).resolve().parents[1]]
threadpool_limits(1)  # on small matrices, more threads only fight the other test processes


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings. Tests that need it skip without it, except in CI."""
    folder = Path(os.environ.get("ICE_ROS_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
    if not folder.is_dir():
        reason = f"no real recordings at {folder}: set ICE_ROS_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode("latin-1") if isinstance(content, str) else content)
        return tmp_path / name

    return write
