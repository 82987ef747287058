"""A GPU's speed, measured where it stands: each pass against its roofline, and the whole call."""

import time
import warnings
from typing import Any

from edaa_kernels.gpu.measure import pass_seconds, pass_work, roof
from edaa_kernels.gpu.plan import Device
from edaa_kernels.gpu.solver import plan_for

from .._base.errors import UnmixingWarning
from .._run import plain_loop
from ..synthetic import make_scene
from .unmix import unmix

# The sizes of two of the paper's scenes. One p serves both, so that kernels are compiled once.
_SIZES = ((100, 100, 198), (307, 307, 162))
_P, _RANK, _RUNS, _ITERATIONS = 4, 32, 50, 100

Row = dict[str, Any]


def _figure(value: float) -> float:
    return float(f"{value:.3g}")


def passes(device: Device) -> list[Row]:
    rows, roofs = [], {}
    for n in (height * width for height, width, _ in _SIZES):
        plan = plan_for(device, n, _RANK, _P, _RUNS)
        for which, tile in (("A", plan.a.tile), ("B", plan.b.tile)):
            if tile.precision not in roofs:
                roofs[tile.precision] = roof(tile.precision, device)
            work, limit = pass_work(which, plan, n, _RUNS), roofs[tile.precision]
            seconds = pass_seconds(which, plan, n, _RUNS, device)
            figures = {
                "ms": 1e3 * seconds,
                "GFLOP/s": work.flops / seconds / 1e9,
                "roof GFLOP/s": limit.flops / 1e9,
                "GB/s": work.bytes / seconds / 1e9,
                "roof GB/s": limit.bytes / 1e9,
                "% of roofline": 100 * work.seconds_at(limit) / seconds,
            }
            row = {"pixels": n, "pass": which, "tile": " ".join(map(str, tile))}
            rows.append(row | {name: _figure(value) for name, value in figures.items()})
    return rows


def _call_seconds(cube: Any, n_iter: int) -> float:
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=UnmixingWarning):
        unmix(
            cube, _P, method="edaa", backend="triton", n_runs=_RUNS, n_iter=n_iter, progress=False
        )
    return time.perf_counter() - began


def whole_calls(device: Device) -> list[Row]:
    """Warm calls. One run of the plain loop is timed, and counted for all."""
    rows = []
    for height, width, bands in _SIZES:
        cube = make_scene(height, width, _P, bands=bands).data
        X = plain_loop.normalised(cube.reshape(-1, bands).T, device.torch_name)
        _call_seconds(cube, 2), plain_loop.seconds_for_one_run(X, _P, 1, 2)
        ours = _call_seconds(cube, _ITERATIONS)
        plain = _RUNS * plain_loop.seconds_for_one_run(X, _P, 1, _ITERATIONS)
        figures = {"unmix, s": ours, "plain loop, s": plain, "ratio": plain / ours}
        row: Row = {"pixels": height * width, "bands": bands, "p": _P, "runs": _RUNS}
        rows.append(row | {name: _figure(value) for name, value in figures.items()})
    return rows
