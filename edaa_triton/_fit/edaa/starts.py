"""Where the runs start: drawn from the seed, or given."""

from dataclasses import dataclass

import numpy as np

from edaa_kernels.contract import Array, GivenStarts

from ..draws import GAMMA, U, stream
from ..settings import Settings

GAMMAS = {"paper": (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0), "consensus": (2.0, 4.0, 8.0)}


@dataclass(frozen=True)
class DrawnStarts:
    seed: int
    gamma: Array

    def u(self, run: int, n_pixels: int, p: int) -> Array:
        return stream(self.seed, U, run).random((p, n_pixels), np.float32)


def draw_starts(settings: Settings, gamma_scale: int = 1) -> DrawnStarts:
    gammas = np.array(GAMMAS[settings.ensemble]) * gamma_scale
    draws = stream(settings.seed, GAMMA).random(settings.n_runs)
    return DrawnStarts(settings.seed, gammas[(draws * len(gammas)).astype(int)])


def starts_for_pixels(given: GivenStarts, used: Array, total: int) -> GivenStarts:
    """U may have a row for each of the `total` pixels, or for each one that is `used`."""
    rows = given.draws.shape[1]
    if rows not in (len(used), total):
        expected = " or ".join(f"{number:,}" for number in sorted({len(used), total}))
        raise ValueError(f"starts: U must have {expected} rows, one per pixel, not {rows:,}.")
    return given if rows == len(used) else GivenStarts(given.draws[:, used], given.gamma)
