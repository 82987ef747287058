"""Finds the fastest tiles for the device at hand, by changing one thing at a time.

Triton's own autotuner would rerun a kernel that updates in place, and would time a pass without
its merge, whose cost depends on the tile too.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from triton.errors import TritonError

from ..contract import Array, GivenStarts, Problem, Schedule
from . import solver
from .measure import pass_seconds
from .plan import Device, Tile, Tiles, default_tiles, make_plan

_PIXELS, _RUNS = 50_000, 50
_WORTHWHILE = 0.97  # a smaller gain may be noise
_AGREEMENT = 1e-4


class Trial(NamedTuple):
    which: str  # the pass, "A" or "B"
    tile: Tile
    seconds: float | None
    verdict: str


def _changes(field: str, tile: Tile, fewest_columns: int, device: Device) -> list[Tile]:
    if field == "precision":
        allowed = ["ieee", "tf32x3"] if device.capability >= 80 else []
        return [tile._replace(precision=other) for other in allowed if other != tile.precision]
    now = getattr(tile, field)
    low, high = {"pixels": (16, 128), "columns": (fewest_columns, 128), "warps": (2, 8)}.get(
        field, (1, 4)
    )
    sizes = range(low, high + 1) if field == "resident" else (now // 2, now * 2)
    changes: list[dict[str, Any]] = [{field: x} for x in sizes if low <= x <= high and x != now]
    return [tile._replace(**change) for change in changes]


def _outcome(tiles: Tiles, p: int, rank: int, device: Device) -> Array:
    """What all the kernels make of a small problem."""
    rng = np.random.default_rng(0)
    z = (0.2 * rng.random((300, rank), np.float32) - 0.1) / np.float32(np.sqrt(rank / 32))
    problem = Problem(z, z, np.zeros(rank), 1.0)
    starts = GivenStarts(rng.random((5, 300, p)), np.full(5, 8.0))
    found = solver.solve(problem, starts, range(5), Schedule(p, 2, 5, 5), device, _unheard, tiles)
    a = solver.replay(z, found.path, found.eta_a, 5, device, tiles)
    return np.concatenate([x.ravel() for x in (a, found.w, found.endmembers, np.log(found.fit))])


def _unheard(done: float) -> None:
    """The problem is too small to need a progress bar."""


def tune(p: int, rank: int, device: Device) -> tuple[Tiles, list[Trial]]:
    """The best tiles, and all that were tried. A tile must give the default's results to win."""
    best = default_tiles(device, _PIXELS, p, _RUNS)
    expected = _outcome(best, p, rank, device)

    def timed(which: str, tiles: Tiles) -> float:
        plan = make_plan(device, _PIXELS, rank, p, _RUNS, tiles)
        return pass_seconds(which, plan, _PIXELS, _RUNS, device)

    def search(which: str, fewest_columns: int) -> Iterator[Trial]:
        nonlocal best
        name, record = which.lower(), timed(which, best)
        yield Trial(which, getattr(best, name), record, "the default")
        for field in ("precision", "pixels", "columns", "warps", "resident"):
            for tile in _changes(field, getattr(best, name), fewest_columns, device):
                tiles = best._replace(**{name: tile})
                try:
                    if (seconds := timed(which, tiles)) > _WORTHWHILE * record:
                        verdict = "no faster"
                    elif np.abs(_outcome(tiles, p, rank, device) - expected).max() <= _AGREEMENT:
                        best, record, verdict = tiles, seconds, "faster"
                    else:
                        verdict = "gives other results"
                    yield Trial(which, tile, seconds, verdict)
                except TritonError as error:  # too large for shared memory, most often
                    yield Trial(which, tile, None, type(error).__name__)

    trials = [*search("A", max(16, 1 << (p - 1).bit_length())), *search("B", 16)]
    return best, trials
