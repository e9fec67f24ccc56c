"""Started from one Gaussian, the paper's loop has to find the reflections itself."""

import numpy as np
from drives import real_drive


def test_clustering_alone_learns_late_reflections_and_improves_on_the_start(data):
    drive = real_drive(data / "tokyo_2023", "rover.*.gz")
    learnt, fixed = drive.run(prior="single", refine_after=0), drive.run(prior="single", estimator="mm")
    mixture = learnt.mixture
    assert len(fixed.mixture) == 1 < len(mixture)
    assert np.average(mixture.means[1:, 0], weights=mixture.weights[1:]) > 2
    assert not mixture.means[:, 1:3].any()
    assert learnt.p95_m < fixed.p95_m
