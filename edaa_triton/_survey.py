"""Two passes over the blocks find the usable bands, then the usable pixels and their mean."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edaa_kernels.contract import Array

from ._blocks import Block, Coding
from ._executor import Local
from ._words import band_ranges, count

VALID, MASKED, FILLED, NOT_FINITE, ZERO, DARK = range(6)
_REASONS = {
    FILLED: "hold a no-data value",
    NOT_FINITE: "hold NaN, infinity or a masked value",
    ZERO: "are zero in every band",
    MASKED: "are outside the mask",
    DARK: "are below min_brightness",
}
_NORMS_KEPT = 200_000
NO_DATA = "no data"


@dataclass(frozen=True)
class BandSurvey:
    dropped: dict[int, str]

    def lines(self) -> list[str]:
        by_reason: dict[str, list[int]] = {}
        for band, reason in sorted(self.dropped.items()):
            by_reason.setdefault(reason, []).append(band)
        return [
            f"{count(len(bands), 'band')} left out, {why}: {band_ranges(bands)} (counted from 1)."
            for why, bands in by_reason.items()
        ]


def _band_counts(block: Block, candidates: Array) -> tuple[int, Array, Array, Array]:
    """Over the pixels that hold anything: their number, and each band's gaps, least and most."""
    bands = block.values.shape[-1]
    pixels, gaps = 0, np.zeros(bands, np.int64)
    low, high = np.full(bands, np.inf), np.full(bands, -np.inf)
    for _, raw, wanted in block.pieces():
        raw = raw if wanted.all() else raw[wanted]
        missing = block.coding.filled(raw)
        if raw.dtype.kind == "f" and not (finite := np.isfinite(raw)).all():
            missing = ~finite if missing is None else missing | ~finite
        content = raw != 0 if missing is None else (raw != 0) & ~missing
        present = (content if candidates.all() else content & candidates).any(axis=1)
        pixels += int(present.sum())
        if missing is not None:
            gaps += missing[present].sum(axis=0)
            raw = np.where(missing, np.nan, raw)
        if present.any():
            raw = raw if present.all() else raw[present]
            low, high = np.fmin(low, np.fmin.reduce(raw)), np.fmax(high, np.fmax.reduce(raw))
    return pixels, gaps, low, high


def survey_bands(
    blocks: Sequence[Block], flagged: dict[int, str], from_file: bool, executor: Local
) -> BandSurvey:
    """An array loses only its empty bands. A file also loses those that mark a sensor's fault."""
    bands = blocks[0].values.shape[-1]
    candidates = ~np.isin(np.arange(bands), list(flagged))
    pixels, gaps = 0, np.zeros(bands, np.int64)
    low, high = np.full(bands, np.inf), np.full(bands, -np.inf)
    for part in executor.map(_band_counts, blocks, candidates):
        pixels, gaps = pixels + part[0], gaps + part[1]
        low, high = np.minimum(low, part[2]), np.maximum(high, part[3])
        if pixels and not from_file and (gaps < pixels).all():
            break  # every band has been seen with a value
    tests = {NO_DATA: (gaps == pixels) & (pixels > 0)}
    if from_file:
        tests["no data in most pixels"] = 2 * gaps > pixels
        # A few pixels may agree by chance, and if all bands are constant the fault is the image's.
        if pixels >= 16 and (low < high)[candidates].any():
            tests["the same value in every pixel"] = low == high
    dropped = dict(flagged)
    for reason, failed in tests.items():
        for band in np.flatnonzero(failed):
            dropped.setdefault(int(band), reason)
    return BandSurvey(dropped)


@dataclass(frozen=True)
class Recipe:
    """How stored pixels become the pixels that the method sees."""

    bands: Array
    normalize: bool = True
    floor: float = 0.0  # on the norm, in the input's units
    scale: float = 1.0  # without normalisation, every pixel is divided by this


class Pixels(NamedTuple):
    status: Array  # of every pixel of the piece
    values: Array  # (valid pixels, bands), in the input's units
    norms: Array

    def prepared(self, recipe: Recipe) -> Array:
        """Scales `values` in place."""
        divisor = self.norms[:, None] if recipe.normalize else recipe.scale
        scaled: Array = np.multiply(self.values, 1 / divisor, out=self.values)
        return scaled


def row_norms(values: Array) -> Array:
    with np.errstate(all="ignore"):
        norms: Array = np.sqrt(np.einsum("ij,ij->i", values, values))
        extreme = np.flatnonzero((norms < 1e-140) | (norms > 1e140))  # squares leave float64
        if extreme.size:
            top = np.abs(values[extreme]).max(axis=1, keepdims=True, initial=1e-300)
            norms[extreme] = top[:, 0] * np.linalg.norm(values[extreme] / top, axis=1)
    return norms


def classify(raw: Array, wanted: Array, coding: Coding, recipe: Recipe) -> Pixels:
    raw = raw if len(recipe.bands) == raw.shape[1] else raw.take(recipe.bands, axis=1)
    with np.errstate(invalid="ignore", over="ignore"):
        values = coding.decode(raw, recipe.bands)
    norms = row_norms(values)
    status = np.where(norms < recipe.floor, DARK, VALID)
    status[~raw.any(axis=1) if np.any(coding.offset) else norms < 1e-300] = ZERO
    status[~np.isfinite(norms)] = NOT_FINITE
    if 0 in coding.nodata:  # a few zeros are measurements, and many are a detector that saw nothing
        status[4 * np.count_nonzero(raw, axis=1) < 3 * raw.shape[1]] = FILLED
    if (filled := coding.filled(raw)) is not None:
        status[filled.any(axis=1)] = FILLED
    status[~wanted] = MASKED
    if status.any():
        values, norms = values[status == VALID], norms[status == VALID]
    return Pixels(status, values, norms)


def valid_pixels(block: Block, recipe: Recipe) -> Array:
    pieces = (classify(raw, wanted, block.coding, recipe) for _, raw, wanted in block.pieces())
    return np.concatenate([piece.status == VALID for piece in pieces])


@dataclass(frozen=True)
class PixelSurvey:
    valid_per_block: Array
    norm_per_block: Array  # the sum over its valid pixels, to tell later if the input has changed
    statuses: Counter[int]
    total: Array  # of the valid pixels, normalised if the recipe says so
    absolute_total: Array
    norms: Array  # of evenly spaced valid pixels

    @property
    def valid(self) -> int:
        return self.statuses[VALID]


def reasons(statuses: Counter[int]) -> str:
    return ", ".join(f"{statuses[s]:,} {words}" for s, words in _REASONS.items() if statuses[s])


def left_out(statuses: Counter[int]) -> str:
    total = sum(statuses.values())
    return (
        f"{total - statuses[VALID]:,} of {total:,} pixels are left out, and are NaN in the maps: "
        f"{reasons(statuses)}."
    )


def any_faulty(statuses: Counter[int]) -> bool:
    """Whether pixels are left out that the user did not ask to leave out."""
    return any(statuses[status] for status in (FILLED, NOT_FINITE, ZERO))


def tally(status: Array) -> Counter[int]:
    return Counter(dict(enumerate(np.bincount(status).tolist())))


def _pixel_sums(
    block: Block, recipe: Recipe, stride: int
) -> tuple[Counter[int], float, Array, Array, Array]:
    statuses: Counter[int] = Counter()
    total, absolute = np.zeros((2, len(recipe.bands)))
    norms, norm_sum = [], 0.0
    for offset, raw, wanted in block.pieces():
        pixels = classify(raw, wanted, block.coding, recipe)
        statuses += tally(pixels.status)
        numbers = block.first + offset + np.flatnonzero(pixels.status == VALID)
        norms.append(pixels.norms[(numbers % stride == 0) | (np.arange(len(numbers)) == 0)])
        norm_sum += pixels.norms.sum()
        weights = 1 / pixels.norms if recipe.normalize else np.ones(len(numbers))
        total += weights @ pixels.values
        absolute += weights @ np.abs(pixels.values, out=pixels.values)
    return statuses, norm_sum, total, absolute, np.concatenate(norms)


def survey_pixels(blocks: Sequence[Block], recipe: Recipe, executor: Local) -> PixelSurvey:
    stride = max(1, sum(block.n_pixels for block in blocks) // _NORMS_KEPT)
    statuses, norm_sums, totals, absolutes, norms = zip(
        *executor.map(_pixel_sums, blocks, recipe, stride), strict=True
    )
    return PixelSurvey(
        valid_per_block=np.array([part[VALID] for part in statuses]),
        norm_per_block=np.array(norm_sums),
        statuses=sum(statuses, Counter()),
        total=np.sum(totals, axis=0),
        absolute_total=np.sum(absolutes, axis=0),
        norms=np.concatenate(norms),
    )
