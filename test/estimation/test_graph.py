import numpy as np
import pytest

from ice_ros.estimation.graph.chain import Chain, Link
from ice_ros.estimation.graph.rows import Judged, Rows
from ice_ros.estimation.models.priors import unit_gaussian
from ice_ros.ice.models import MaxMixture, NoiseModel


def judged(design, targets, model=None):
    model, targets = model or NoiseModel(unit_gaussian(1)), np.array(targets, float)[:, None]
    rows = Rows(model, targets, np.array(design, float)[:, None], np.ones(targets.shape))
    return [Judged(rows, targets, 0 * targets, model.assign(targets, 0 * targets + 1e4))]


@pytest.mark.parametrize("use_qr", [False, True])
@pytest.mark.parametrize("kept", [1, 3])
def test_it_agrees_with_a_kalman_filter_while_states_come_and_go(use_qr, kept):
    random, chain = np.random.default_rng(0), Chain(use_qr=use_qr)
    covariance, correction = np.zeros((4, 4)), np.zeros(4)
    for size, measured in zip([4, 6, 3, 3, 7, 5], [2, 9, 0, 1, 4, 8], strict=True):
        transition, noise = random.normal(size=(size, len(covariance))), np.diag(random.uniform(0.1, 2, size))
        rows, targets = random.normal(size=(measured, size)), random.normal(size=measured)
        covariance = np.linalg.inv(np.linalg.inv(transition @ covariance @ transition.T + noise) + rows.T @ rows)
        link = Link(transition, noise, correction, judged(rows, targets))
        chain.extend([link], noise)
        chain.keep(kept)
        correction, marginal = chain.marginal(link)
        assert marginal == pytest.approx(covariance)
        assert correction == pytest.approx(covariance @ rows.T @ targets)
        assert chain.size <= 3 * kept + 4


def test_a_measurement_within_the_lag_is_rejected_once_later_ones_show_it_wrong():
    chain, model = Chain(use_qr=False), MaxMixture(unit_gaussian(1), 3.0)
    links = [Link(np.eye(1), np.eye(1) * 1e-4, np.zeros(1), judged([[1]], [seen], model)) for seen in (12, *[0] * 11)]
    chain.extend(links, np.eye(1) * 1e4)
    assert chain.marginal(links[-1])[0] == pytest.approx(1, abs=0.01)
    chain.choose_again([chain.marginal(link) for link in links])
    assert [bool(link.judged[0].used.all()) for link in links] == [False] + [True] * 11
    assert chain.marginal(links[-1])[0] == pytest.approx(0, abs=1e-6)


def test_qr_solves_a_millimetre_on_a_difference_of_states_that_are_a_kilometre_unsure():
    chain, link = Chain(use_qr=True), Link(np.eye(2), np.eye(2), np.zeros(2), judged([[1e3, -1e3]], [0]))
    chain.extend([link], np.eye(2) * 1e6)
    assert chain.marginal(link)[1] == pytest.approx(np.full((2, 2), 5e5), rel=0.01)
