"""Blocks: whole rows of a scene, not yet read, that can be sent to another process."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from edaa_kernels.contract import Array

_PIECE_VALUES = 250_000  # in float64, small enough to stay in cache across several operations
_ARRAY_VALUES = 500_000
_FILE_VALUES = 4_000_000
_MOST_VALUES = 32_000_000


@functools.lru_cache
def _stored_as(nodata: tuple[float, ...], dtype: np.dtype[Any]) -> Array:
    values: Array = np.array(nodata, np.float64)
    values = np.extract(values != 0, values)  # one band may truly be 0: see `classify`
    if dtype.kind != "f":
        return values
    with np.errstate(over="ignore"):
        values = values.astype(dtype)
    return np.extract(np.isfinite(values), values)


@dataclass(frozen=True)
class Coding:
    """How stored values stand for measurements."""

    nodata: tuple[float, ...] = ()
    gain: Array | float = 1.0
    offset: Array | float = 0.0
    valid: tuple[float, float] = (-np.inf, np.inf)  # stored values outside these mean no data

    @functools.cached_property
    def shifted(self) -> bool:
        return bool(np.any(self.offset))

    @functools.cached_property
    def scaled(self) -> bool:
        return bool(np.any(self.gain != 1))

    def fills(self, dtype: np.dtype[Any]) -> Array:
        """The no-data values as this type stores them: -9999.9 is another number in float32."""
        return _stored_as(tuple(self.nodata), dtype)

    def all_sound(self, low: Array, high: Array) -> bool:
        """Whether pixels within these bounds, one for each band, are sure to be measurements."""
        least, most, fills = float(low.min()), float(high.max()), self.fills(low.dtype)
        within = max(self.valid[0], -1e308) <= least and most <= min(self.valid[1], 1e308)
        return bool(within and low.max() >= 0 and ((fills < least) | (fills > most)).all())

    def filled(self, raw: Array) -> Array | None:
        """Where `raw` (..., bands) holds a no-data value, or None if nowhere."""
        if not raw.size:
            return None
        fills, bounded, tests = self.fills(raw.dtype), self.valid != (-np.inf, np.inf), []
        if fills.size or bounded:
            low = float(raw.min())
            high = float(raw.max()) if bounded or not (fills < low).all() else np.inf
            # Each test below also holds if the bounds are NaN.
            tests = [raw == fill for fill in fills[~((fills < low) | (fills > high))]]
            if bounded and not self.valid[0] <= low <= high <= self.valid[1]:
                tests.append(((raw < self.valid[0]) | (raw > self.valid[1])) & np.isfinite(raw))
        if raw.shape[-1] >= 3 and not self.shifted:
            first = raw[..., 0]
            border = np.asarray((first < 0) & (first == raw[..., -1]) & np.isfinite(first))
            if border.any():  # one negative value in every band, as around a flight line
                border[border] = (raw[border] == raw[border][:, :1]).all(axis=1)
                tests.append(np.broadcast_to(border[..., None], raw.shape))
        found = functools.reduce(np.logical_or, tests) if tests else None
        return found if found is not None and found.any() else None

    def measurements(self, raw: Array) -> Array:
        """Of all bands, with NaN for no data."""
        values = self.decode(raw, slice(None))
        if (filled := self.filled(raw)) is not None:
            values[filled] = np.nan
        return values

    def decode(self, raw: Array, bands: Array | slice, dtype: Any = np.float64) -> Array:
        """A new array of measurements, from the stored values of these bands."""
        gain, offset = (
            x[bands] if isinstance(x, np.ndarray) else x for x in (self.gain, self.offset)
        )
        values: Array = np.multiply(raw, gain, dtype=dtype) if self.scaled else raw.astype(dtype)
        if self.shifted:
            values += offset
        return values


@dataclass(frozen=True)
class Block:
    values: Any  # (rows, columns, bands) or (pixels, bands); np.asarray reads it
    masks: tuple[Any, ...]  # each without the band axis, true for pixels to use
    coding: Coding
    first: int  # the number of its first pixel, counted row by row through the scene

    @property
    def n_pixels(self) -> int:
        return int(np.prod(self.values.shape[:-1]))

    @property
    def n_bytes(self) -> int:
        return int(self.n_pixels * self.values.shape[-1] * self.values.dtype.itemsize)

    def apart(self) -> tuple[Self, list[Any]]:
        arrays = (self.values, *self.masks)
        values, *masks = (None if is_dask(x) else x for x in arrays)
        return replace(self, values=values, masks=tuple(masks)), [*filter(is_dask, arrays)]

    def together(self, computed: Sequence[Any]) -> Self:
        rest = iter(computed)
        values, *masks = (next(rest) if x is None else x for x in (self.values, *self.masks))
        return replace(self, values=values, masks=tuple(masks))

    def read(self) -> Self:
        """In memory, as (pixels, bands) with one mask."""
        wanted = np.ones(self.n_pixels, bool)
        for mask in self.masks:
            wanted &= np.asarray(mask, bool).ravel()
        raw = np.asanyarray(self.values.compute() if is_dask(self.values) else self.values)
        if np.ma.is_masked(raw):
            raw = np.where(np.ma.getmaskarray(raw), np.nan, np.ma.getdata(raw))
        return replace(self, values=np.asarray(raw).reshape(self.n_pixels, -1), masks=(wanted,))

    def pieces(self) -> Iterator[tuple[int, Array, Array]]:
        """(offset in the block, stored values as (pixels, bands), pixels wanted) for each piece."""
        block = self.read()
        raw, (wanted,) = block.values, block.masks
        step = max(1, _PIECE_VALUES // raw.shape[1])
        for offset in range(0, len(raw), step):
            yield offset, raw[offset : offset + step], wanted[offset : offset + step]


def is_dask(values: Any) -> bool:
    return type(values).__module__.startswith("dask.")


def rows_per_block(values: Any) -> int:
    """Whole chunks of the source where that is affordable, since a chunk is decoded whole."""
    per_row = max(1, int(np.prod(values.shape[1:])))
    if isinstance(values, np.ndarray):
        return max(1, _ARRAY_VALUES // per_row)
    chunk = int(values.chunksize[0] if is_dask(values) else getattr(values, "chunk_rows", 1))
    pieces = -(-chunk * per_row // _MOST_VALUES)
    if pieces > 1:
        return -(-chunk // pieces)
    return chunk * max(1, _FILE_VALUES // (chunk * per_row))
