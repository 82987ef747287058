"""Maps as pictures: reduced to a size that a page can hold, and coloured."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb
from matplotlib.image import imsave

from edaa_kernels.contract import Array


def reduction(shape: tuple[int, ...], depth: int) -> int:
    """How many pixels along each side become one. Many materials get smaller pictures."""
    budget = min(400_000, 2_400_000 // depth)
    return int(np.ceil(max(np.sqrt(shape[0] * shape[1] / budget), max(shape[:2]) / 2000)))


def reduce(values: Any, step: int) -> Array:
    """The mean of each step x step cell of (rows, columns, depth), read a strip at a time."""
    strips = []
    across = np.arange(0, values.shape[1], step)
    for top in range(0, values.shape[0], 64 * step):
        strip = np.asarray(values[top : top + 64 * step])
        down, known = np.arange(0, len(strip), step), np.isfinite(strip)
        sums, counts = (
            np.add.reduceat(np.add.reduceat(x, down, axis=0, dtype=np.float32), across, axis=1)
            for x in (np.where(known, strip, 0), known)
        )
        strips.append(sums / np.where(counts > 0, counts, np.nan))
    return np.concatenate(strips)


def _with_alpha(rgb: Array) -> Array:
    known = np.isfinite(rgb).all(axis=2, keepdims=True)
    return np.concatenate([np.nan_to_num(rgb).clip(0, 1), known], axis=2)


def stretched(bands: Array) -> Array:
    low, high = np.nanpercentile(bands, (1, 99), axis=(0, 1))
    return _with_alpha(((bands - low) / np.where(high > low, high - low, 1)).clip(0, 1) ** 0.75)


def tinted(share: Array, colour: str) -> Array:
    return _with_alpha(1 - share[..., None] * (1 - np.array(to_rgb(colour))))


def blended(shares: Array, colours: list[str]) -> Array:
    return _with_alpha(shares @ np.array([to_rgb(colour) for colour in colours]))


def heat(values: Array, top: float) -> Array:
    coloured: Array = colormaps["magma"](values / (top or 1))
    return coloured


def heat_stops() -> str:
    return ", ".join(to_hex(colormaps["magma"](x)) for x in np.linspace(0, 1, 9))


def data_uri(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def png(rgba: Array) -> str:
    buffer = io.BytesIO()
    imsave(
        buffer,
        np.round(255 * rgba).astype(np.uint8),
        format="png",
        pil_kwargs={"compress_level": 3},
    )
    return data_uri(buffer.getvalue(), "image/png")
