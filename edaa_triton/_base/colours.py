"""One colour for each material, the same in every map and figure."""

import colorsys

import numpy as np

from edaa_kernels.contract import Array

# The first six are Okabe and Ito's, which people with colour blindness can tell apart.
_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#6b6b6b")


def material_colours(p: int) -> list[str]:
    more = (
        colorsys.hsv_to_rgb(j * 0.381966 % 1, 0.75, 0.5 + 0.15 * (j % 3))
        for j in range(len(_PALETTE), p)
    )
    return [*_PALETTE[:p], *("#" + bytes(round(255 * x) for x in rgb).hex() for rgb in more)]


def cover_colours(p: int) -> list[str]:
    """Of p materials, and then black for the unexplained pixels."""
    return [*material_colours(p), "#000000"]


def stretched(bands: Array) -> Array:
    """Three bands as RGBA bytes, clear where there is no data."""
    low, high = np.nanpercentile(bands[:: 1 + len(bands) // 200], (1, 99), axis=(0, 1))
    rgb = ((bands - low) / np.where(high > low, high - low, 1)).clip(0, 1) ** 0.75
    rgba = np.dstack([np.nan_to_num(rgb), np.isfinite(rgb).all(axis=2)])
    return np.asarray(np.round(255 * rgba), np.uint8)
