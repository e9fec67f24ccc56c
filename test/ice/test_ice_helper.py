import math
import os

import numpy as np
import pytest

from ice_ros.ice import helper
from ice_ros.ice.clustering import cluster

SAMPLES = np.random.default_rng(0).normal(0, 0.1, (200, 2)) + np.repeat([[-1, 0], [1, 0]], 100, axis=0)


def means():
    return sorted(one.component.mean.tolist() for one in helper.call(cluster, SAMPLES, 4, np.full(2, 1e-4)))


def test_the_helper_process_gives_the_same_clusters_and_ends_with_its_block():
    expected = means()
    np.testing.assert_allclose(expected, [[-1, 0], [1, 0]], atol=0.05)
    with helper.in_a_helper_process():
        (process,) = helper._helpers
        assert means() == expected
        assert helper.call(os.getpid) == process.pid
    assert process.poll() is not None


def test_a_helper_that_dies_is_done_without():
    with helper.in_a_helper_process():
        helper._helpers[0].kill()
        found = [means(), means()]
    assert found == [means()] * 2


def test_a_failure_reaches_the_caller_and_the_helper_goes_on():
    with helper.in_a_helper_process():
        with pytest.raises(ValueError, match="math domain"):
            helper.call(math.sqrt, -1)
        assert helper.call(os.getpid) != os.getpid()
