"""Generated scenes with known truth, for demos, tests and benchmarks."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import expit, softmax

from edaa_kernels.contract import Array

from ._base.angles import angles_between
from ._base.checks import MOST_MATERIALS, whole_number

__all__ = ["SyntheticScene", "make_scene"]

_LEAST_ANGLE = 7.0  # degrees between generated spectra


@dataclass(frozen=True, eq=False)
class SyntheticScene:
    data: Array
    """(rows, columns, bands), float32 reflectance."""
    wavelengths: Array
    """Nanometres."""
    endmembers: Array
    """(bands, p), in the units of `data`."""
    abundances: Array
    """(rows, columns, p): each material's share of the normalised pixel, as `unmix` finds it."""
    fractions: Array
    """(rows, columns, p): each material's share of the area, which `fractions()` estimates."""
    names: tuple[str, ...]


def _materials(nm: Array, rng: np.random.Generator) -> Iterator[tuple[str, Array]]:
    """Common land covers, then minerals without end: a continuum times absorption features."""

    def dips(*features: tuple[float, float, float]) -> Array:
        shapes = [
            1 - depth * np.exp(-0.5 * ((nm - at) / wide) ** 2) for at, wide, depth in features
        ]
        return np.asarray(np.prod(shapes, axis=0))

    red_edge = expit((nm - 715) / 14) * (0.47 - 0.22 * expit((nm - 1450) / 200))
    leaf_water = dips((970, 35, 0.07), (1200, 50, 0.12), (1450, 60, 0.6), (1940, 80, 0.8))
    green = 0.04 + 0.06 * np.exp(-0.5 * ((nm - 550) / 30) ** 2)
    yield "vegetation", (green + red_edge) * leaf_water * dips((2550, 180, 0.7))
    soil = 0.06 + 0.36 * (1 - np.exp(-np.maximum(nm - 400, 0) / 550))
    yield "soil", soil * dips((900, 110, 0.06), (1410, 30, 0.1), (1910, 45, 0.2), (2205, 25, 0.13))
    yield "water", 0.015 + 0.11 * np.exp(-0.5 * ((nm - 530) / 130) ** 2)
    yield "concrete", (0.27 + 0.06 * expit((nm - 520) / 70) - nm / 40_000) * dips((2340, 35, 0.15))
    for number in count(1):
        continuum = np.interp(nm, np.linspace(400, 2500, 5), rng.uniform(0.15, 0.7, 5))
        features = rng.uniform((450, 20, 0.15), (2400, 140, 0.6), (4, 3))
        yield f"mineral {number}", gaussian_filter(continuum, len(nm) / 25) * dips(*features)


def _distinct_materials(nm: Array, p: int, rng: np.random.Generator) -> dict[str, Array]:
    chosen: dict[str, Array] = {}
    for tries, (name, spectrum) in enumerate(_materials(nm, rng)):
        if not chosen or angles_between(np.array([*chosen.values()]), spectrum[None]).min() >= (
            _LEAST_ANGLE
        ):
            chosen[name] = spectrum
        if len(chosen) == p or tries > 100 * p:
            break
    if len(chosen) < p:
        raise ValueError(f"{len(nm)} bands are too few for {p} distinct spectra.")
    return chosen


def _smooth_field(shape: tuple[int, int], width: float, rng: np.random.Generator) -> Array:
    field = gaussian_filter(rng.standard_normal(shape), width)
    standard: Array = (field - field.mean()) / (field.std() or 1)
    return standard


def make_scene(
    rows: int = 80,
    columns: int = 100,
    p: int = 4,
    *,
    bands: int = 180,
    spectra: Any = None,
    snr: float = 35.0,
    illumination: float = 0.15,
    purity: float = 1.0,
    max_share: float = 1.0,
    rare: float | None = None,
    seed: int = 0,
) -> SyntheticScene:
    """Patches of p materials that blend at their edges, under uneven light, with white noise.

    spectra: (bands, p) to mix in place of the generated ones, taken to span 400 to 2500 nm.
    snr: signal to noise in dB.
    illumination: the standard deviation of the logarithm of the light.
    max_share: the largest fraction that a material reaches, from 0.5 to 1. It cuts the corners off
        the simplex and leaves its faces populated, so the true spectra can still be found.
    purity: shrinks the whole simplex towards its centre. That has corners of its own, so no method
        can find the true ones. For a scene without pure pixels use `max_share`.
    rare: the share of the scene that the last material covers, if it is to be a rare one.
    """
    shape = whole_number("rows", rows, 1), whole_number("columns", columns, 1)
    p = whole_number("p", p, 1, MOST_MATERIALS)
    if not 1 / p <= purity <= 1:
        raise ValueError(f"purity must be from 1/p to 1, not {purity}.")
    if not (0.5 <= max_share <= 1 and (p > 1 or max_share == 1)):
        raise ValueError(f"max_share must be from 0.5 to 1, with p of 2 or more, not {max_share}.")
    if rare is not None and not (0 < rare < 1 and p > 1):
        raise ValueError(f"rare must be between 0 and 1, with p of 2 or more, not {rare}.")
    rng = np.random.default_rng(seed)
    nm = np.linspace(
        400, 2500, whole_number("bands", bands, 2) if spectra is None else len(spectra)
    )
    if spectra is None:
        materials = _distinct_materials(nm, p, rng)
        names, endmembers = tuple(materials), np.array([*materials.values()]).T
    else:
        names, endmembers = tuple(f"material {j + 1}" for j in range(p)), np.array(spectra, float)
        if endmembers.shape[1:] != (p,):
            raise ValueError(f"spectra must be (bands, {p}), not {endmembers.shape}.")

    width = min(max(min(shape) / 18, 1), 12)
    fields = np.stack([_smooth_field(shape, width, rng) for _ in range(p)], axis=2)
    fractions = softmax(3 * fields, axis=2)
    if rare is not None:
        cover = expit(12 * (fields[..., -1:] - np.quantile(fields[..., -1], 1 - rare)))
        fractions = np.dstack([(1 - cover) * softmax(3 * fields[..., :-1], axis=2), cover])
    if max_share < 1:  # the other materials fill the place, in their own proportions
        over = fractions > max_share
        rest = np.where(over, 0, fractions + 1e-300)
        cut = np.where(over, max_share, (1 - max_share) * rest / rest.sum(axis=2, keepdims=True))
        fractions = np.where(over.any(axis=2, keepdims=True), cut, fractions)
    if purity < 1:
        blend = (1 - purity) / (1 - 1 / p)
        fractions = (1 - blend) * fractions + blend / p

    light = np.exp(illumination * _smooth_field(shape, 3 * width, rng))[..., None]
    data = (light * fractions).astype(np.float32) @ endmembers.T.astype(np.float32)
    noise = np.sqrt(np.mean([np.mean(row.astype(float) ** 2) for row in data]) / 10 ** (snr / 10))
    for row in data:
        row += np.float32(noise) * rng.standard_normal(row.shape, np.float32)
    signal = fractions * np.linalg.norm(endmembers, axis=0)
    abundances = signal / signal.sum(axis=2, keepdims=True)
    return SyntheticScene(data, nm, endmembers, abundances, fractions, names)
