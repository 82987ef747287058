"""The time of a pass on the device at hand, what it has to do, and what the device can do."""

import time
from typing import NamedTuple

import numpy as np
import torch

from ..contract import Schedule
from .batch import Batch
from .graph import Launches, as_graph
from .plan import Device, Plan, blocks
from .solver import on_device

_STEPS = 5
_LEAST_SECONDS = 0.005  # for one timing, so that the wait at its end does not count
_COPIED_VALUES = 1 << 26  # more than any card's cache holds
_SQUARE = 4096


class Work(NamedTuple):
    """Of one pass, or in one second."""

    flops: float  # in matrix products
    bytes: float  # to and from memory

    def seconds_at(self, roof: "Work") -> float:
        return max(self.flops / roof.flops, self.bytes / roof.bytes)


def pass_work(which: str, plan: Plan, n_pixels: int, runs: int) -> Work:
    """The least that pass "A" or "B" needs: Z is counted once, since a cache serves the rest."""
    columns, a_steps = runs * plan.p, 2 * (_STEPS + 1) * plan.p
    flops = columns * n_pixels * (4 * plan.rank + (a_steps if which == "A" else 0))
    return Work(flops, 4 * n_pixels * (plan.rank + columns * (2 if which == "A" else 1)))


def seconds(launches: Launches, device: Device) -> float:
    """For one call, at best. Several replay as one graph, so that Python is not what is timed."""
    probe = torch.zeros(1, device=device.torch_name)

    def timed(function: Launches) -> float:
        probe.item()  # waits for all that is queued
        began = time.perf_counter()
        function()
        probe.item()
        return time.perf_counter() - began

    def repeated() -> None:
        for _ in range(repeats):
            launches()

    launches()
    repeats = blocks(int(1e6 * _LEAST_SECONDS), 1 + int(1e6 * timed(launches)))
    graph = as_graph(repeated, device)
    return min(timed(graph) for _ in range(3)) / repeats


def pass_seconds(which: str, plan: Plan, n_pixels: int, runs: int, device: Device) -> float:
    """With its merge. No branch depends on the data, so any pixels will do."""
    pixels = np.random.default_rng(0).random((plan.padded, plan.rank), np.float32)
    with on_device(device):
        z = torch.from_numpy(0.1 * (pixels - 0.5)).to(device.torch_name)
        batch = Batch(plan, Schedule(plan.p, 1, _STEPS, _STEPS), z, n_pixels, runs)
        batch.log_b0[:, :n_pixels] = 0
        batch.b_pass(step=False)
        batch.a_pass()
        return seconds(batch.a_pass if which == "A" else lambda: batch.b_pass(step=True), device)


def roof(precision: str, device: Device) -> Work:
    """What torch's own product and copy reach in a second. "tf32x3" takes three for one."""
    before, thrice = torch.get_float32_matmul_precision(), precision == "tf32x3"
    with on_device(device):
        square, out = torch.rand(2, _SQUARE, _SQUARE, device=device.torch_name)
        source, target = torch.zeros(2, _COPIED_VALUES, device=device.torch_name)

        def multiply() -> None:
            torch.mm(square, square, out=out)

        def copy() -> None:
            target.copy_(source)

        torch.set_float32_matmul_precision("high" if thrice else "highest")
        try:
            flops = 2 * _SQUARE**3 / seconds(multiply, device) / (3 if thrice else 1)
        finally:
            torch.set_float32_matmul_precision(before)
        return Work(flops, 2 * source.nbytes / seconds(copy, device))
