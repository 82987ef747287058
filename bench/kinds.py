"""Kinds of generated scenes, each hard in one way. USGS spectra, 64 x 64 pixels, uneven light."""

import numpy as np

from edaa_triton.synthetic import make_scene

from .scenes import labelled, usgs_spectra

KINDS = {
    "patches": {},
    "20 dB": {"snr": 20},
    "no share above 0.8": {"max_share": 0.8},
    "a material in 12 pixels": {"rare": True},
    "spectra varying by 3%": {"variation": 0.03},
    "both of the last two": {"rare": True, "variation": 0.03},
    "spikes and dead pixels": {"faults": True},
    "noise that differs by band": {"noise": "by band"},
    "photon counts": {"noise": "photons"},
    "deep shade": {"shade": True},
    "4 to 12 bands": {"broad": True},
    "4 to 12 bands, with spikes": {"broad": True, "faults": True},
    "12 to 20 materials": {"many": True},
}


def _make(
    number,
    snr=30,
    max_share=1,
    rare=False,
    variation=0,
    faults=False,
    noise="white",
    shade=False,
    broad=False,
    many=False,
):
    rng = np.random.default_rng(number)
    p = (
        (12, 16, 20, 14)[number % 4]
        if many
        else (3, 4, 5, 6)[number % 4]
        if broad
        else (3, 4, 6, 8)[number % 4]
    )
    E = usgs_spectra(p, 5000 + number, (4, 6, 9, 12)[number % 4] if broad else None)
    E = E / E.mean(axis=0) * rng.uniform(0.2, 0.6, p)
    bands, n = len(E), 64 * 64
    common = make_scene(
        64, 64, p - rare, spectra=E[:, : p - rare], max_share=max_share, seed=number
    )
    fractions = common.fractions.reshape(n, -1).T
    if rare:
        cover = np.zeros(n)
        cover[rng.choice(n, 12, replace=False)] = np.minimum(1, np.linspace(0.25, 1.45, 12))
        fractions = np.vstack([fractions * (1 - cover), cover])
    X = E @ fractions
    if variation:
        modes = np.cos(np.pi * np.outer(np.linspace(0, 1, bands), np.arange(1, 6))) * np.sqrt(2 / 5)
        X += variation * sum(
            np.outer(E[:, j], fractions[j]) * (modes @ rng.standard_normal((5, n)))
            for j in range(p)
        )
    X *= rng.lognormal(0, 0.15, n) * (np.where(rng.random(n) < 0.25, 0.12, 1) if shade else 1)
    sigma = np.sqrt((X**2).mean()) * 10 ** (-snr / 20)
    if noise == "by band":  # tenfold across the range, and a window that is worse again
        profile = np.geomspace(1, 10, bands) * np.where(np.abs(np.arange(bands) - 105) < 4, 8, 1)
        sigma = sigma * profile[:, None] / np.sqrt((profile**2).mean())
    if noise == "photons":
        X = rng.poisson(500 * X / X.mean()).astype(float)
    else:
        X += sigma * rng.standard_normal(X.shape)
    if faults:
        hit = rng.choice(n, 16, replace=False)
        X[rng.integers(0, bands, 10), hit[:10]] += rng.uniform(3, 10, 10) * X.mean()
        X[:, hit[10:]] = 0.02 * rng.random((bands, 6))
    return labelled(X, E, fractions)


def generated(kind, number):
    return _make(number, **KINDS[kind])
