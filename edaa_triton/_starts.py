"""The random draws of a fit. Each has a stream of its own, named by the seed and its purpose."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edaa_kernels.contract import Array

from ._settings import Settings

GAMMAS = {"paper": (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0), "consensus": (2.0, 4.0, 8.0)}
_GAMMA, _U, _SAMPLE, _PIXELS = range(4)


def _stream(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


@dataclass(frozen=True)
class DrawnStarts:
    seed: int
    gamma: Array

    def u(self, run: int, n_pixels: int, p: int) -> Array:
        return _stream(self.seed, _U, run).random((p, n_pixels), np.float32)


@dataclass(frozen=True)
class GivenStarts:
    draws: Array  # (runs, pixels, p)
    gamma: Array

    def u(self, run: int, n_pixels: int, p: int) -> Array:
        chosen: Array = self.draws[run].T
        return chosen

    def for_pixels(self, used: Array, total: int) -> "GivenStarts":
        """U may have a row for each of the `total` pixels, or for each one that is `used`."""
        rows = self.draws.shape[1]
        if rows not in (len(used), total):
            expected = " or ".join(f"{number:,}" for number in sorted({len(used), total}))
            raise ValueError(f"starts: U must have {expected} rows, one per pixel, not {rows:,}.")
        return self if rows == len(used) else GivenStarts(self.draws[:, used], self.gamma)


def draw_starts(settings: Settings, gamma_scale: int = 1) -> DrawnStarts:
    gammas = np.array(GAMMAS[settings.ensemble]) * gamma_scale
    draws = _stream(settings.seed, _GAMMA).random(settings.n_runs)
    return DrawnStarts(settings.seed, gammas[(draws * len(gammas)).astype(int)])


def pixel_draws(seed: int, first: int, count: int) -> Array:
    """A uniform number for each of a range of pixels, the same however the range is split."""
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(_PIXELS,)))
    return np.random.Generator(bits.advance(first)).random(count)


def draw_sample(seed: int, valid: int, size: int, extra: Array | None = None) -> Array:
    """Which of the valid pixels to fit on, in order. `extra` ones may make up a quarter."""
    if size == valid:
        return np.arange(valid)
    rng = _stream(seed, _SAMPLE)
    uniform = rng.choice(valid, size, replace=False)
    if extra is None:
        return np.sort(uniform)
    extra = rng.permutation(extra)[: size // 4]
    return np.sort(np.r_[extra, uniform[~np.isin(uniform, extra)]][:size])


def check_starts(starts: Any, p: int) -> GivenStarts:
    expected = f"starts must be (U, gamma), of shapes (runs, pixels, {p}) and (runs,)"
    try:
        draws, gamma = (np.asarray(part, np.float64) for part in starts)
    except (TypeError, ValueError):
        raise TypeError(f"{expected}.") from None
    if draws.ndim != 3 or draws.shape[2] != p or gamma.shape != draws.shape[:1] or not draws.size:
        raise ValueError(f"{expected}, not {draws.shape} and {gamma.shape}.")
    if not np.abs(draws).max() <= 1e6:
        raise ValueError("starts: U must be finite, with values of about 0 to 1.")
    if not (np.isfinite(gamma) & (gamma > 0)).all():
        raise ValueError("starts: every gamma must be positive and finite.")
    return GivenStarts(draws, gamma.copy())
