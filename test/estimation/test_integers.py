"""LAMBDA against cssrlib's, its validation against chance, and integers that stop fitting."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cssrlib.mlambda import mlambda

from ice_ros.estimation.sensors.base.integers import decorrelate, resolvable, two_best, validated
from ice_ros.estimation.sensors.base.resolution import Ambiguities, Resolver

WAVELENGTH_M = 0.19


def geometry(rng, count, position_m, phase_m=0.004):
    """The covariance of a position and of ambiguities in metres, which it leaves unsure along three directions."""
    towards = rng.normal(size=(count, 3))
    along = np.vstack([np.eye(3), towards / np.linalg.norm(towards, axis=1, keepdims=True)])
    return position_m**2 * along @ along.T + phase_m**2 * np.eye(count + 3)


@pytest.mark.parametrize("count", [5, 9, 16, 22])
def test_the_search_finds_what_cssrlib_finds(count, monkeypatch):
    monkeypatch.setattr("ice_ros.estimation.sensors.base.integers._MAX_STEPS", 10**6)  # as cssrlib, to the end
    rng = np.random.default_rng(count)
    for _ in range(4):
        covariance = geometry(rng, count, 0.5, 0.01)[3:, 3:] / WAVELENGTH_M**2
        floats = rng.multivariate_normal(rng.integers(-1000, 1000, count), covariance)
        problem = decorrelate(covariance)
        best, *distances = two_best((problem.transform @ floats).tolist(), problem)
        theirs, their_distances, *_ = mlambda(floats, covariance)
        assert abs(np.linalg.det(problem.transform)) == pytest.approx(1)
        assert np.linalg.solve(problem.transform, best) == pytest.approx(theirs[:, 0], abs=1e-4)
        assert distances == pytest.approx(their_distances, rel=1e-4)


def test_rounding_in_turn_fails_as_often_as_is_said():
    sigma = 0.2
    fails = np.mean(abs(np.random.default_rng(0).normal(0, sigma, (20_000, 6))).max(axis=1) > 0.5)
    assert resolvable([sigma**2] * 20, fails * 1.08) == 6


@pytest.mark.parametrize(("count", "phase_m"), [(6, 0.001), (8, 0.005), (9, 0.008), (12, 0.012), (20, 0.014)])
def test_validation_lets_through_about_one_wrong_set_in_a_thousand_at_most(count, phase_m):
    rng, passed, wrong = np.random.default_rng(count), 0, 0
    for _ in range(10):
        covariance = geometry(rng, count, 0.5, phase_m)[3:, 3:] / WAVELENGTH_M**2
        problem = decorrelate(covariance)
        for floats in rng.multivariate_normal(np.zeros(count), covariance, 300) @ problem.transform.T:
            integers, _ = validated(floats.tolist(), problem)
            passed, wrong = passed + bool(integers), wrong + any(integers)
    assert passed > 300
    assert wrong <= 6  # three are allowed for, and chance adds some


@pytest.fixture
def ambiguities():
    """The float position is 0.3 m east of the truth."""
    rng = np.random.default_rng(1)
    covariance = geometry(rng, 14, 0.4)
    metres = rng.integers(-99, 99, 14) * WAVELENGTH_M + 0.07 + covariance[3:, 0] / 0.4**2 * 0.3
    return Ambiguities(metres, covariance, list(range(14)), np.zeros(14, int), np.full(14, WAVELENGTH_M))


def test_integers_outlive_the_arc_that_they_were_differenced_against(ambiguities):
    resolver = Resolver()
    assert resolver.fix(ambiguities, 0.0).offset_m == pytest.approx([-0.3, 0, 0], abs=0.002)
    slipped = replace(ambiguities, arcs=[99, *range(1, 14)], metres=ambiguities.metres + np.eye(14)[0] * 7.3)
    assert resolver.fix(slipped, 0.2).offset_m == pytest.approx([-0.3, 0, 0], abs=0.002)  # too soon for a search


def test_integers_that_stop_fitting_are_dropped_at_once_and_found_anew(ambiguities):
    resolver = Resolver()
    assert resolver.fix(ambiguities, 0.0)
    slipped = replace(ambiguities, metres=ambiguities.metres + np.eye(14)[3] * WAVELENGTH_M)
    assert resolver.fix(slipped, 0.2) is None
    assert resolver.fix(slipped, 1.0).offset_m == pytest.approx([-0.3, 0, 0], abs=0.002)


def test_too_few_are_never_fixed(ambiguities):
    resolver = Resolver()
    assert resolver.fix(replace(ambiguities, family=np.arange(14) % 10), 0.0) is None
    assert math.isnan(resolver.ratio)
