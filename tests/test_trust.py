"""Consensus, uncertainty, warnings, fractions and the number of materials."""

import numpy as np
import pytest

import edaa_triton as edaa
from edaa_triton import UnmixingWarning, metrics
from edaa_triton._selection import select
from edaa_triton.synthetic import make_scene

from .helpers import QUICK, close


def test_consensus_takes_150_runs_of_large_gamma_unless_told(matrix):
    runs = edaa.unmix(matrix, 3, ensemble="consensus", n_iter=1).runs
    assert (len(runs), set(runs.gamma)) == (150, {2, 4, 8})
    assert len(edaa.unmix(matrix, 3, ensemble="consensus", n_runs=50, n_iter=1).runs) == 50


def test_consensus_passes_over_an_outlier_and_aligns_what_it_averages():
    def pair(first, second):
        return [[np.cos(angle), np.sin(angle)] for angle in np.radians([first, second])]

    runs = np.array([pair(-30, 90), pair(9, 70), pair(71, 10), pair(11, 72), pair(10, 71)])
    fit, coherences = np.array([1, 1, 1, 1, 1.06]), np.arange(5.0)
    assert select(fit, coherences, runs, np.ones(5), "paper").members.tolist() == [0]
    choice = select(fit, coherences, runs, np.ones(5), "consensus")
    assert choice.members.tolist() == [2, 1, 3]
    close(choice.aligned(runs, choice.members), [pair(71, 10), pair(70, 9), pair(72, 11)], 1e-12)


def test_a_consensus_is_the_mean_of_its_runs_and_still_made_of_pixels(matrix, backend):
    U = np.random.default_rng(0).random((1, 713, 3))
    U = np.concatenate([U, U[..., ::-1], U[..., [1, 2, 0]]])  # alike but for their order
    gamma = np.array([4, 3.98, 3.96])
    options = {"n_iter": 12, "a_steps": 3, "b_steps": 2}
    result = edaa.unmix(
        matrix, 3, starts=(U, gamma), ensemble="consensus", backend=backend, **options
    )
    singles = [
        edaa.unmix(matrix, 3, starts=(U[[i]], gamma[[i]]), **options) for i in result._fit.members
    ]
    assert len(singles) > 1
    close(result.abundances, np.mean([single.abundances for single in singles], axis=0), 1e-4)
    close(result.endmembers, matrix / np.linalg.norm(matrix, axis=0) @ result.weights(), 1e-5)
    close(result.weights().sum(axis=0), np.ones(3), 1e-5)
    close(result.transform(matrix[:, :9]), result.abundances[:, :9], 1e-5)


def test_uncertainty_is_the_spread_among_aligned_runs(matrix):
    U, gamma = np.random.default_rng(0).random((3, 713, 3)), np.array([2.0, 4, 8])
    result = edaa.unmix(matrix, 3, starts=(U, gamma))
    singles = [edaa.unmix(matrix, 3, starts=(U[[i]], gamma[[i]])) for i in range(3)]
    assert result.uncertainty.n_runs == 3
    close(result.uncertainty.abundances, np.std([s.abundances for s in singles], axis=0), 1e-5)
    unit = [s.endmembers / np.linalg.norm(s.endmembers, axis=0) for s in singles]
    angles = np.array([metrics.sad(E, np.mean(unit, axis=0), per_material=True) for E in unit])
    close(result.uncertainty.endmembers, np.sqrt((angles**2).mean(axis=0)), 1e-4)


def test_runs_that_disagree_are_reported():
    # Four materials placed evenly: any three of them fit equally well.
    X = np.random.default_rng(0).dirichlet(np.full(4, 0.05), 2000) @ (np.eye(4).repeat(5, 1) + 0.3)
    with pytest.warns(UnmixingWarning, match="disagree .*consensus"):
        edaa.unmix(X.T, 3, n_runs=20)


def test_a_run_that_was_cut_short_is_reported(matrix):
    with pytest.warns(UnmixingWarning, match="still improving fast.* n_iter=100"):
        edaa.unmix(matrix, 3, n_iter=8)


def test_fractions_are_shaped_like_abundances_and_nearer_the_area(truth):
    use = np.ones((23, 31), bool)
    use[0] = False
    result = edaa.unmix(truth.data, 3, mask=use)
    fractions = result.fractions()
    assert np.array_equal(np.isnan(fractions), np.isnan(result.abundances))
    close(fractions[1:].sum(axis=2), np.ones((22, 31)), 1e-5)
    before, after = (
        metrics.score(None, x, None, truth.fractions).rmse for x in (result.abundances, fractions)
    )
    assert after < before / 2


@pytest.mark.parametrize("p", [1, 3, 6])
def test_p_is_estimated_with_its_evidence(p):
    scene = make_scene(30, 40, p, bands=60, snr=30)
    estimate = edaa.estimate_p(scene.data, max_p=7)
    assert int(estimate) == estimate.hysime == p
    assert estimate.candidates.tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert estimate.fit[0] == 1 >= estimate.fit[p - 1]
    assert len(estimate.plot().axes) == 3
    assert edaa.unmix(scene.data, estimate, **QUICK).endmembers.shape == (60, p)


def test_p_is_estimated_from_fewer_spectra_than_bands():
    estimate = edaa.estimate_p(make_scene(5, 6, 3, bands=300).data, max_p=5)
    assert (estimate.p, estimate.hysime) == (3, None)
