"""The compiled arithmetic against NumPy's, and its refusal of arrays that do not fit."""

import numpy as np
import pytest

from ice_ros.estimation.graph import linear
from ice_ros.estimation.graph.fitting import Contest, informed
from ice_ros.estimation.graph.rows import Rows
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.models.priors import unit_gaussian
from ice_ros.ice.models import MaxMixture, NoiseModel
from ice_ros.summaries import distinct, lower_quartile, median

SIZES = [1, 2, 7, 40]


def sparse(random, *shape):
    return random.normal(size=shape) * (random.random(shape) < 0.4)


def covariance_of(random, size):
    root = sparse(random, size, size)
    return root @ root.T + np.eye(size)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("laid_out", [np.ascontiguousarray, np.asfortranarray, lambda a: np.repeat(a, 2, 1)[:, ::2]])
def test_factors_and_products_are_numpys_in_any_layout(size, laid_out):
    random = np.random.default_rng(size)
    covariance, design = laid_out(covariance_of(random, size)), laid_out(sparse(random, 5, size))
    lower = np.linalg.cholesky(covariance)
    assert linear.cholesky(covariance) == pytest.approx(lower)
    assert linear.whitener_of(covariance) == pytest.approx(np.linalg.inv(lower))
    assert linear.covariance_from(laid_out(lower.T)) == pytest.approx(np.linalg.inv(covariance))
    assert linear.product(design, covariance) == pytest.approx(design @ covariance)
    assert linear.variances_of(design, covariance) == pytest.approx(np.diag(design @ covariance @ design.T))


@pytest.mark.parametrize("corner", [-1.0, 0.25, np.nan])
def test_a_covariance_that_is_none_is_a_solver_error(corner):
    with pytest.raises(linear.SolverError):
        linear.cholesky(np.array([[1, 0.5], [0.5, corner]]))


@pytest.mark.parametrize("size", SIZES)
def test_a_belief_takes_in_rows_as_a_kalman_filter_does(size):
    random = np.random.default_rng(size)
    covariance, mean = covariance_of(random, size), random.normal(size=size)
    design, targets = sparse(random, 9, size), random.normal(size=9)
    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + np.eye(9))
    moved, root = informed(mean, np.linalg.cholesky(covariance), design, targets)
    assert moved == pytest.approx(mean + gain @ (targets - design @ mean))
    assert root @ root.T == pytest.approx(covariance - gain @ design @ covariance)


def test_each_residual_is_that_of_a_fit_without_it():
    random, model = np.random.default_rng(0), NoiseModel(unit_gaussian(1))
    covariance, design, targets = covariance_of(random, 4), random.normal(size=(7, 4)), random.normal(size=7)
    rows = Rows(model, targets[:, None], design[:, None], np.ones((7, 1)))
    contest = Contest(rows, np.zeros(4), np.linalg.cholesky(covariance))
    contest.refit(model.assign(contest.residuals), 0.0)
    for row in range(7):
        others, seen = np.delete(design, row, 0), np.delete(targets, row)
        fitted = np.linalg.inv(np.linalg.inv(covariance) + others.T @ others)
        assert contest.residuals[row, 0] == pytest.approx(targets[row] - design[row] @ fitted @ others.T @ seen)
        assert contest.variances[row, 0] == pytest.approx(design[row] @ fitted @ design[row])


@pytest.mark.parametrize("count", [1, 2, 9, 30])
def test_summaries_leave_out_what_is_missing(count):
    values = np.random.default_rng(count).integers(0, 8, count)
    with_gaps = np.insert(values.astype(float), [0, count], np.nan)
    assert median(with_gaps) == np.median(values)
    assert lower_quartile(with_gaps) == sorted(values)[count // 4]
    assert distinct(np.sort(values), np.sort(values) > 2) == len(set(values[values > 2]))
    assert np.isnan(median(with_gaps[:1]))


def test_arrays_that_do_not_fit_are_refused_and_never_read():
    prediction = Prediction(State.before_start(np.array([6.4e6, 0, 0])))
    with pytest.raises(ValueError, match="belong"):
        linear.product(np.ones((2, 3)), np.ones((4, 2)))
    with pytest.raises(ValueError, match="belong"):
        prediction.add({"one": 3}, np.zeros(2), np.ones(3))
    with pytest.raises(ValueError, match="beyond the last state"):
        prediction.add({"one": 2}, None, np.ones(2), np.eye(2))
    with pytest.raises(ValueError, match="do not fit a mixture of 3 dimensions"):
        MaxMixture(unit_gaussian(3)).assign(np.zeros((5, 2)))
