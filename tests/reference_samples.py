"""Solutions whose spectra are not quite linear in their composition, and references among them."""

import numpy as np

from .class_scenes import write_csv

NAMES = ("water", "ethanol", "glycol")
NM = np.linspace(1000, 1590, 60)
N_SAMPLES = 60
SAMPLES = [f"S{number:02}" for number in range(1, N_SAMPLES + 1)]


def band(centre, width=45):
    return np.exp(-(((NM - centre) / width) ** 2))


PURE = np.array(
    [band(1450, 70) + 0.1, 0.7 * band(1190) + 0.3 * band(1500), band(1220) + band(1380)]
)
FRACTIONS = np.random.default_rng(0).dirichlet(np.full(3, 1.5), N_SAMPLES)


def spectra_of(amounts, seed=1, noise=0.002):
    """(n, bands). Warmth, which differs between samples, shifts the water's band."""
    rng = np.random.default_rng(seed)
    shifted = band(1430, 70) - band(1450, 70)
    warmth = rng.uniform(0, 2, (len(amounts), 1))
    spectra = amounts @ PURE + amounts[:, :1] * warmth * shifted
    return spectra + noise * rng.standard_normal(spectra.shape)


SPECTRA = spectra_of(FRACTIONS)
X = SPECTRA.T


def as_dict(values=FRACTIONS, count=16, names=NAMES):
    """The first `count` are known."""
    known = np.where(np.arange(len(values))[:, None] < count, values, np.nan)
    return dict(zip(names, known.T, strict=True))


def write_spectra(folder, spectra=SPECTRA, names=SAMPLES, name="spectra.csv"):
    rows = [(title, *spectrum) for title, spectrum in zip(names, spectra, strict=True)]
    return write_csv(folder / name, [("sample", *NM), *rows])


def rows(values=FRACTIONS, count=16):
    return [(name, *row) for name, row in zip(SAMPLES[:count], values, strict=False)]


def write_references(folder, body=None, titles=("sample", *NAMES)):
    return write_csv(folder / "references.csv", [titles, *(body or rows())])
