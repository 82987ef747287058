"""The scenes that benchmarks and tests share. Real ones come from the folder $EDAA_DATA."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

from edaa_triton import metrics
from edaa_triton.synthetic import make_scene


class Labelled(NamedTuple):
    X: np.ndarray  # (bands, pixels)
    E: np.ndarray
    A: np.ndarray

    @property
    def p(self):
        return len(self.A)

    def score(self, E, A):
        return metrics.score(E, A, self.E, self.A)


def data_folder():
    if not os.environ.get("EDAA_DATA"):
        import pytest

        pytest.skip("needs real data: EDAA_DATA is not set")
    return Path(os.environ["EDAA_DATA"]).resolve()


def _mat(name):
    return loadmat(data_folder() / "scenes" / name)


def samson():
    truth = _mat("samson/Samson_GT.mat")
    return Labelled(_mat("samson/samson_1.mat")["V"], truth["M"], truth["A"])


def jasper():
    truth = _mat("jasper/Jasper_GT.mat")
    return Labelled(_mat("jasper/jasperRidge2_R198.mat")["Y"], truth["M"], truth["A"])


def _at_30_db(data, rng):
    return data + rng.standard_normal(data.shape, data.dtype) * np.sqrt((data**2).mean() / 1000)


def urban_size():
    """Urban's six labelled spectra mixed by its labelled maps, with noise at 30 dB."""
    truth = _mat("urban/end6_groundTruth.mat")
    X = (truth["M"] @ truth["A"]).astype(np.float32)
    return Labelled(_at_30_db(X, np.random.default_rng(0)), truth["M"], truth["A"])


REAL = {"Samson": samson, "Jasper Ridge": jasper}


@cache
def _usgs():
    return _mat("usgs/USGS_1995_Library.mat")["datalib"][:, 3:]


def usgs_spectra(p, seed):
    """p random spectra of the USGS library, at least 5 degrees apart."""
    rng = np.random.default_rng(seed)
    while True:
        spectra = _usgs()[:, rng.choice(_usgs().shape[1], p, replace=False)]
        unit = spectra / np.linalg.norm(spectra, axis=0)
        if (unit.T @ unit - np.eye(p)).max() <= np.cos(np.radians(5)):
            return spectra


def generated(*arguments, **options):
    scene = make_scene(*arguments, **options)
    X, A = (x.reshape(-1, x.shape[2]).T for x in (scene.data, scene.abundances))
    return Labelled(X, scene.endmembers, A)


def mixture_kind(number):
    """(p, dB, purity), in a cycle of 24."""
    return (3, 4, 6, 8)[number % 4], (20, 30, 40)[number // 4 % 3], (1, 0.8)[number // 12 % 2]


def usgs_mixture(number):
    p, snr, purity = mixture_kind(number)
    return generated(
        50, 60, p, spectra=usgs_spectra(p, number), snr=snr, purity=purity, seed=number
    )


def _fivefold(p, seed):
    """USGS spectra scaled so that the brightest is five times the darkest."""
    spectra = usgs_spectra(p, seed)
    return spectra / np.linalg.norm(spectra, axis=0) * np.geomspace(1, 5, p)


def uneven_brightness(number, illumination):
    """An image of patches, and its true fractions."""
    p = 3 + number % 3
    spectra = _fivefold(p, number)
    scene = make_scene(50, 60, p, spectra=spectra, snr=30, illumination=illumination, seed=number)
    return scene.data, scene.fractions


def well_mixed(number):
    """The same with fractions drawn evenly from the simplex, and five pure pixels of each."""
    p, rng = 3 + number % 3, np.random.default_rng(number)
    fractions = rng.dirichlet(np.ones(p), (50, 60))
    fractions[0, : 5 * p] = np.tile(np.eye(p), (5, 1))
    return _at_30_db(fractions @ _fivefold(p, number).T, rng), fractions


def varying(number):
    """Patches in which each material's spectrum differs smoothly, by 3%, from pixel to pixel."""
    _, fractions = uneven_brightness(number, 0)
    spectra, rng = _fivefold(fractions.shape[2], number), np.random.default_rng(number)
    waves = np.cos(np.outer(np.arange(1, 5), np.linspace(0, np.pi, len(spectra)))) / np.sqrt(2)
    changes = 1 + 0.03 * rng.standard_normal((*fractions.shape, 4)) @ waves
    return _at_30_db((fractions[..., None] * spectra.T * changes).sum(axis=2), rng), fractions


def countable(number):
    """A scene for estimate_p, and its p, which cycles from 3 to 8."""
    p, purity = 3 + number % 6, (1, 0.8)[number // 6 % 2]
    spectra = usgs_spectra(p, 1000 + number)
    return make_scene(50, 60, p, spectra=spectra, snr=30, purity=purity, seed=number).data, p
