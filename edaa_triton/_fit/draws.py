"""Random draws. Each has a stream of its own, named by the seed and its purpose."""

import numpy as np

from edaa_kernels.contract import Array

GAMMA, U, _SAMPLE, _PIXELS, SEARCH, RESAMPLING = range(6)


def stream(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


def pixel_draws(seed: int, first: int, count: int) -> Array:
    """A uniform number for each of a range of pixels, the same however the range is split."""
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(_PIXELS,)))
    return np.random.Generator(bits.advance(first)).random(count)


def draw_sample(seed: int, valid: int, size: int, extra: Array | None = None) -> Array:
    """Which of the valid pixels to fit on, in order. `extra` ones may make up a quarter."""
    if size == valid:
        return np.arange(valid)
    rng = stream(seed, _SAMPLE)
    uniform = rng.choice(valid, size, replace=False)
    if extra is None:
        return np.sort(uniform)
    extra = rng.permutation(extra)[: size // 4]
    return np.sort(np.r_[extra, uniform[~np.isin(uniform, extra)]][:size])
