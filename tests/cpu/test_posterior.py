"""Expectation propagation, against sums over a fine grid."""

import numpy as np
import pytest

from edaa_kernels.cpu.posterior import Prior, flat_sites, refine_posterior

from ..helpers import close

SCALES = np.array([0.02, 0.5])


def settled(gram, products, prior):
    sites = flat_sites(*products.shape)
    for _ in range(20):
        posterior = refine_posterior(gram, products, np.ones(len(products)), prior, sites)
    return posterior


def prior_densities(a, weights):
    """(..., scales): the share of each exponential in the density at `a`."""
    return weights * np.exp(-a[..., None] / SCALES) / SCALES


@pytest.mark.parametrize("measured", [-0.6, -0.05, 0.0, 0.02, 0.7])
def test_one_abundance_gets_its_exact_mean_and_memberships(measured):
    precision = 1 / 0.05**2
    weights = np.array([0.6, 0.4])
    a = np.linspace(0, 1.5, 300_001)
    likelihood = np.exp(-precision * (a - measured) ** 2 / 2)
    density = likelihood[:, None] * prior_densities(a, weights)
    density /= density.sum()

    prior = Prior(SCALES, weights[None])
    found = settled(np.array([[precision]]), np.array([[precision * measured]]), prior)
    close(found.means[0, 0], a @ density.sum(axis=1), 1e-4)
    close(found.memberships[0, 0], density.sum(axis=0), 2e-3)


def test_two_similar_materials_get_nearly_their_exact_means_and_covariance():
    spectra = np.array([[20.0, 4.0], [16.0, 12.0]])
    pixel = np.array([0.5, 0.03]) @ spectra
    weights = np.array([0.0, 1.0])
    steps = np.arange(0.0005, 1.2, 0.001)
    a = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    density = np.exp(-((a @ spectra - pixel) ** 2).sum(axis=1) / 2)
    density *= prior_densities(a, weights).sum(axis=2).prod(axis=1)

    prior = Prior(SCALES, np.array([weights, weights]))
    found = settled(spectra @ spectra.T, (spectra @ pixel)[None], prior)
    close(found.means[0], np.average(a, axis=0, weights=density), 1e-3)
    close(found.covariances[0], np.cov(a.T, aweights=density), 1e-4)
