"""Throughput of each pass, beside the same step in eager PyTorch."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils.flop_counter import FlopCounterMode

from edaa_kernels.contract import Problem, Schedule
from edaa_kernels.cpu import solver as cpu
from edaa_kernels.gpu import batch as launchers
from edaa_kernels.gpu import solver as gpu
from edaa_kernels.gpu.measure import pass_seconds
from edaa_kernels.gpu.plan import Device, blocks, make_plan
from edaa_kernels.threads import default_threads
from edaa_triton._fit.edaa.starts import DrawnStarts

from . import plain_loop, scenes
from .timing import once, real_gpu, seconds

RANK, RUNS = 32, 50
STARTS = DrawnStarts(0, np.ones(RUNS))
SIZES = {"Samson-size": (95, 95, 3, 156), "Urban-size": (307, 307, 6, 162)}


@cache
def case(name):
    *size, p, bands = SIZES[name]
    X = plain_loop.normalised(scenes.generated(*size, p, bands=bands).X)
    centre = X.mean(dim=1).double().numpy()
    pixels = (X.numpy().T - centre).astype(np.float32, order="C")
    axes = np.linalg.eigh(pixels.T @ pixels)[1][:, -RANK:]
    return X, Problem(pixels, pixels @ axes, centre @ axes, centre @ centre), Schedule(p, 100, 5, 5)


def cost(which, n, p, reads_of_z):
    """Flops in matrix products, and bytes to and from memory, of one fused pass for all runs."""
    flops = RUNS * p * n * (4 * RANK + (12 * p if which == "A" else 0))
    return flops, 4 * n * (RANK * reads_of_z + RUNS * p * (2 if which == "A" else 1))


class Traffic(TorchDispatchMode):
    """Counts the operations that are not views, and the bytes that they read and write."""

    launches = moved = 0

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        out = func(*args, **(kwargs or {}))
        if not func.is_view:
            self.launches += 1
            self.moved += sum(x.nbytes for x in (*args, out) if isinstance(x, torch.Tensor))
        return out


def counted(function):
    with Traffic() as traffic:
        function()
    with FlopCounterMode(display=False) as flops:
        function()
    return RUNS * traffic.launches, RUNS * flops.get_total_flops(), RUNS * traffic.moved


def eager_pass(X, p, which):
    """The five A steps, or the one B step, of a single run."""
    A, B, eta_a, eta_b = plain_loop.start(X, p, 1)
    if which == "A":
        return lambda: [plain_loop.a_step(X, A, B, eta_a) for _ in range(5)]
    return lambda: plain_loop.b_step(X, A, B, eta_b)


def cpu_pass(problem, schedule, which, pool):
    """With nothing skipped. Each call repeats the pass, so that starting threads is not timed."""
    tiles, rules = (
        cpu.make_tiles(problem.coordinates),
        cpu.Rules(5, 5, False, np.zeros(1, np.int64)),
    )
    count = cpu.round_up(blocks(RUNS, cpu.GROUP_COLUMNS // schedule.p), default_threads())
    groups = [
        cpu.GroupSolver(problem, tiles, schedule, rules, runs)
        for runs in cpu.deal(range(RUNS), min(count, RUNS))
    ]
    for group in groups:
        group.start(STARTS)
        group.advance(1, 7)
    step, repeats = 7 if which == "A" else 8, max(2, 400_000 // len(tiles.order))

    def repeat(group):
        for _ in range(repeats):
            group.advance(step, step + 1)

    return lambda: seconds(lambda: list(pool.map(repeat, groups))) / repeats, 2 * len(groups)


def synchronised(function, repeats=20):
    torch.cuda.synchronize()
    return (
        seconds(lambda: ([function() for _ in range(repeats)], torch.cuda.synchronize())) / repeats
    )


def sgemm_rate():
    square = np.ones((2048, 2048), np.float32)
    return 2 * 2048**3 / min(seconds(np.matmul, square, square) for _ in range(5))


@pytest.mark.parametrize("backend", ["cpu", "triton"])
@pytest.mark.parametrize("which", ["A", "B"])
@pytest.mark.parametrize("name", SIZES)
def test_pass(benchmark, record, name, which, backend):
    X, problem, schedule = case(name)
    with ThreadPoolExecutor(default_threads()) as pool:
        if backend == "cpu":
            timer, reads_of_z = cpu_pass(problem, schedule, which, pool)
        else:
            device, n, reads_of_z = real_gpu(), X.shape[1], 1
            plan = gpu.plan_for(device, n, RANK, schedule.p, RUNS)
            timer = partial(pass_seconds, which, plan, n, RUNS, device)
            X = X.to(device.torch_name)
        ours = min(once(benchmark, lambda: [timer() for _ in range(9)]))
    eager = eager_pass(X, schedule.p, which)
    theirs = RUNS * min((synchronised if X.is_cuda else seconds)(eager) for _ in range(5))
    flops, moved = cost(which, X.shape[1], schedule.p, reads_of_z)
    _, eager_flops, eager_moved = counted(eager)
    share = flops / ours / sgemm_rate() if backend == "cpu" else None
    row = {"Size": name, "Pass": f"{which}, {backend}", "ms": 1e3 * ours}
    row |= {"GFLOP/s": flops / ours / 1e9, "GB/s": moved / ours / 1e9}
    row |= {"Of sgemm": f"{share:.0%}" if share else "-", "Eager ms": 1e3 * theirs}
    row |= {"Eager GFLOP/s": eager_flops / theirs / 1e9, "Eager GB/s": eager_moved / theirs / 1e9}
    record("passes", row)
    assert which == "A" or share is None or share >= 0.6


@pytest.mark.parametrize("name", SIZES)
def test_counts_per_iteration(benchmark, record, name, monkeypatch):
    """Counted, not timed: the launcher runs with kernels that only note each launch."""
    X, _, schedule = case(name)
    n, p, launches = X.shape[1], schedule.p, []

    class Noted:
        def __getitem__(self, grid):
            return lambda *arguments, **options: launches.append(grid)

    for kernel in [key for key in vars(launchers) if key.endswith("_kernel")]:
        monkeypatch.setattr(launchers, kernel, Noted())
    plan = make_plan(Device("meta", "A100", "nvidia", 80, 108, 166_912), n, RANK, p, RUNS)
    batch = launchers.Batch(plan, schedule, torch.empty(plan.padded, RANK, device="meta"), n, RUNS)
    batch.iterate()
    a, b = cost("A", n, p, launches[1][0]), cost("B", n, p, launches[3][0])
    partial_sums = 2 * 4 * RUNS * p * RANK * (plan.a.splits + 5 * plan.b.splits)
    ours = len(launches), a[0] + 5 * b[0], a[1] + 5 * b[1] + partial_sums
    state = plain_loop.start(X, p, 1)
    plain = once(benchmark, lambda: counted(lambda: plain_loop.iteration(X, *state)))
    for code, (count, flops, moved) in (("Triton kernels", ours), ("plain loop", plain)):
        record(
            "counts",
            {
                "Size": name,
                "Code": code,
                "Launches": count,
                "GFLOP": flops / 1e9,
                "MB": moved / 1e6,
            },
        )
    assert len(launches) == 13


# Counted in the same way at commit ac50d10.
RELEASED_A = {1: 59.6, 2: 94.5, 3: 200.5, 4: 200.5} | dict.fromkeys(range(5, 9), 418)


@pytest.mark.parametrize("p", RELEASED_A)
def test_instructions_in_the_inner_loops(benchmark, record, p):
    """Counted in the sm_80 machine code. An A step takes p exponentials for a pixel of a run."""
    command = [sys.executable, "-m", "tests.gpu.compile_launches", "sm_80", f"{p},{RANK}"]
    compiling = os.environ | {"TRITON_INTERPRET": "0"}
    said = once(benchmark, lambda: subprocess.check_output(command, env=compiling))
    kernels = {kernel["kernel"]: kernel for kernel in json.loads(said)}
    a, b = kernels["a_pass_kernel"], kernels["b_pass_kernel"]
    (length, exponentials), (tile, _) = a["loops"][0], b["loops"][0]
    step, spilled = length * p / exponentials, sum(kernel["stack"] for kernel in kernels.values())
    row = {"p": p, "A step": step, "Of the first release": step / RELEASED_A[p]}
    row |= {"A registers": a["registers"], "B tile": tile, "B registers": b["registers"]}
    record("instructions", row | {"Spilled bytes": spilled})
    assert step <= RELEASED_A[p] / 3
    assert tile <= 650
    assert spilled == 0
