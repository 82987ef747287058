"""Maps as pictures: reduced to a size that a page can hold, and coloured."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image

from edaa_kernels.contract import Array

from ..._base.colours import cover_colours, stretched

HEAT = ("#000004", "#3b0f70", "#8c2981", "#de4968", "#fe9f6d", "#fcfdbf")  # stops of "magma"
_LEVELS = 64


def reduction(shape: tuple[int, ...], depth: int) -> int:
    """How many pixels along each side become one. Many materials get smaller pictures."""
    budget = min(400_000, 2_400_000 // depth)
    return int(np.ceil(max(np.sqrt(shape[0] * shape[1] / budget), max(shape[:2]) / 2000)))


def _cell_sums(strip: Array, step: int) -> Array:
    for _ in range(2):
        sums = strip[::step].astype(np.float32)
        for offset in range(1, min(step, len(strip))):
            sums[: len(strip[offset::step])] += strip[offset::step]
        strip = sums.swapaxes(0, 1)
    return strip


def reduce(values: Any, step: int) -> Array:
    """The mean of each step x step cell of (rows, columns, depth), read a strip at a time."""
    strips = []
    for top in range(0, values.shape[0], 64 * step):
        strip = np.asarray(values[top : top + 64 * step])
        known = np.isfinite(strip)
        sums, counts = _cell_sums(np.where(known, strip, 0), step), _cell_sums(known, step)
        strips.append(sums / np.where(counts > 0, counts, np.nan))
    return np.concatenate(strips)


def _uri(image: Image.Image, **options: Any) -> str:
    buffer = io.BytesIO()
    image.save(buffer, "png", compress_level=3, **options)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _rgb(colours: Sequence[str]) -> Array:
    return np.array([[*bytes.fromhex(colour[1:])] for colour in colours])


def _indexed(indices: Array, known: Array, palette: Array) -> str:
    image = Image.fromarray(np.where(known, indices, len(palette)).astype(np.uint8))
    image.putpalette(np.r_[palette.ravel(), 0, 0, 0].astype(np.uint8).tobytes())
    return _uri(image, transparency=len(palette))


def in_colour(bands: Array) -> str:
    return _uri(Image.fromarray(stretched(bands)))


def shaded(values: Array, stops: Sequence[str], top: float = 1.0) -> str:
    """From the first colour at 0 to the last at `top`."""
    at = np.linspace(0, 1, _LEVELS), np.linspace(0, 1, len(stops))
    palette = np.transpose([np.interp(*at, channel) for channel in _rgb(stops).T])
    levels = np.round((_LEVELS - 1) * np.nan_to_num(values / (top or 1)).clip(0, 1))
    return _indexed(levels, np.isfinite(values), palette)


def main_materials(cover: Array) -> str:
    colours = _rgb(cover_colours(cover.shape[2] - 1))
    return _indexed(cover.argmax(axis=2), np.isfinite(cover[..., 0]), colours)
