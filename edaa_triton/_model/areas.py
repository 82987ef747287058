"""How much of each material there is, in each region."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._read.regions import Regions
from .._scene.georeference import Frame
from .._scene.ground import pixel_areas

AREA_COLUMNS = ("region", "material", "fraction", "area_m2")
_ROWS = 256


def areas(
    fractions: Any, frame: Frame, names: Sequence[str], regions: Regions | None
) -> list[dict[str, Any]]:
    """`fractions` (rows, columns, p) is read a strip at a time. Unused pixels count for nothing."""
    sizes, width = pixel_areas(frame.place, frame.shape), frame.shape[1]
    sums = {name: np.zeros(len(names)) for name in regions or ["all"]}
    for top in range(0, frame.shape[0], _ROWS):
        strip = np.nan_to_num(np.asarray(fractions[top : top + _ROWS], np.float64))
        strip = (strip if sizes is None else strip * sizes[top : top + _ROWS, :, None]).reshape(
            -1, len(names)
        )
        if regions is None:
            sums["all"] += strip.sum(axis=0)
        for name, pixels in (regions or {}).items():
            first, last = np.searchsorted(pixels, [top * width, (top + _ROWS) * width])
            sums[name] += strip[pixels[first:last] - top * width].sum(axis=0)
    return [
        dict(
            zip(
                AREA_COLUMNS,
                (
                    region,
                    name,
                    float(amount / total.sum()) if total.any() else None,
                    None if sizes is None else float(amount),
                ),
                strict=True,
            )
        )
        for region, total in sums.items()
        for name, amount in zip(names, total, strict=True)
    ]
