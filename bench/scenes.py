"""The scenes that benchmarks and tests share. Real ones come from the folder $EDAA_DATA."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat
from scipy.optimize import nnls

import edaa_triton as edaa
from edaa_triton import metrics
from edaa_triton.synthetic import make_scene


class Labelled(NamedTuple):
    X: np.ndarray  # (bands, pixels)
    E: np.ndarray
    A: np.ndarray | None
    asked: int | None = None

    @property
    def p(self):
        return self.asked or len(self.A)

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


def hysu(part):
    """DLR HySU and its library. The larger parts hold more materials than the library has."""
    folder = data_folder() / "scenes" / "dlr_hysu"
    X = edaa.read(folder / f"DLR_HySU_HS_{part}.tif").data
    E = edaa.read(folder / "DLR_HySU_HS_library.lib").data[:, 0].T
    p = {"large_targets": 6, "all_targets": 7, "full": 9}[part]
    return Labelled(X.reshape(-1, X.shape[2]).T, E, None, p)


def no_pure_pixels(name):
    """A simulated scene of Rasti et al., 2022, at 30 dB."""
    stored = np.load(data_folder() / "scenes" / "no_pure_pixels" / f"{name}.npz")
    E, fractions = stored["E"], stored["A"]
    return labelled(_at_30_db(E @ fractions, np.random.default_rng(0)), E, fractions)


def exact_abundances(X, E):
    q, r = np.linalg.qr(E / np.linalg.norm(E, axis=0))
    amounts = np.array([nnls(r, x)[0] for x in X.T @ q]).T + 1e-30
    return amounts / amounts.sum(axis=0)


def labelled(X, E, fractions):
    signal = fractions * np.linalg.norm(E, axis=0)[:, None]
    return Labelled(X, E, signal / signal.sum(axis=0))


REAL = {"Samson": samson, "Jasper Ridge": jasper}


@cache
def _usgs():
    return _mat("usgs/USGS_1995_Library.mat")["datalib"][:, 3:]


def usgs_spectra(p, seed, bands=None):
    """p random spectra of the USGS library, at least 5 degrees apart, perhaps on broad bands."""
    rng, library = np.random.default_rng(seed), _usgs()
    if bands:
        library = np.array([part.mean(axis=0) for part in np.array_split(library, bands)])
    unit = library / np.linalg.norm(library, axis=0)
    while True:
        chosen = rng.choice(library.shape[1], p, replace=False)
        if p > 8:  # so many are seldom all apart, so each is drawn among those that are
            for j in range(1, p):
                near = (unit[:, chosen[:j]].T @ unit).max(axis=0) > np.cos(np.radians(5))
                chosen[j] = rng.choice(np.flatnonzero(~near))
        if (unit[:, chosen].T @ unit[:, chosen] - np.eye(p)).max() <= np.cos(np.radians(5)):
            return library[:, chosen]


def generated(*arguments, **options):
    scene = make_scene(*arguments, **options)
    X, A = (x.reshape(-1, x.shape[2]).T for x in (scene.data, scene.abundances))
    return Labelled(X, scene.endmembers, A)


def mixture_kind(number):
    """(p, dB, largest share), in a cycle of 24."""
    return (3, 4, 6, 8)[number % 4], (20, 30, 40)[number // 4 % 3], (1, 0.8)[number // 12 % 2]


def usgs_mixture(number):
    p, snr, most = mixture_kind(number)
    return generated(
        50, 60, p, spectra=usgs_spectra(p, number), snr=snr, max_share=most, seed=number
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
    p, most = 3 + number % 6, (1, 0.8)[number // 6 % 2]
    spectra = usgs_spectra(p, 1000 + number)
    return make_scene(50, 60, p, spectra=spectra, snr=30, max_share=most, seed=number).data, p
