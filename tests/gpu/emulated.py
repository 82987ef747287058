"""The real launcher, on compiled PTX in the emulator. It prints how far the results are off.

Run as `python -m tests.gpu.emulated TARGET CHECK NUMBERS [CHANGE]`, in a process of its own,
because Triton decides on import whether its kernels are interpreted.
"""

import json
import re
import sys
from dataclasses import replace

import numpy as np
import torch
import triton
from triton.runtime.jit import JITFunction

from edaa_kernels.contract import Schedule
from edaa_kernels.gpu import batch, plan, solver
from edaa_triton import reference

from ..helpers import assert_cone_matches_nnls, problem_of, random_case
from .compile_launches import StandInDriver, device_for
from .ptx.machine import launch


def emulate(change):
    """From now on launches are compiled and emulated. Returns the names of those so far."""
    run, launched = JITFunction.run, set()

    def emulated(self, *, grid, warmup, **arguments):
        kernel = run(self, grid=grid, warmup=True, **arguments)
        given = [arguments[n] for n, kind in kernel.src.signature.items() if kind != "constexpr"]
        tensors = [x for x in given if isinstance(x, torch.Tensor)]
        parameters = [x.data_ptr() if isinstance(x, torch.Tensor) else x for x in given]
        ptx = kernel.asm["ptx"]
        ptx = re.sub(r"bar\.sync\s+0;", "", ptx) if change == "no-barriers" else ptx
        launch(ptx, grid, kernel.metadata.shared, [*parameters, 0, 0], tensors)
        launched.add(kernel.name)

    JITFunction.run = emulated
    batch.allocate = solver.allocate = lambda *shape, like, dtype=torch.float32: torch.full(
        shape, np.nan, dtype=dtype
    )
    if change in ("tf32", "tf32x3", "ieee"):
        plan._precision = lambda device: change
    return launched


def fit(device, n, rank, p, runs, n_iter):
    """The largest difference of any output from the paper's equations in float64."""
    X, starts = random_case(n, rank, p, runs)
    starts.gamma[0] = 8
    problem = problem_of(X)
    try:
        found = solver.solve(problem, starts, range(runs), Schedule(p, n_iter, 5, 5), device, float)
    except FloatingPointError:
        return np.inf
    a = solver.replay(problem.coordinates, found.path, found.eta_a, 5, device)
    errors = []
    for run, (U, gamma) in enumerate(zip(starts.draws, starts.gamma, strict=True)):
        true = reference.edaa(X, U, gamma, n_iter=n_iter)
        errors += [
            np.abs(a[run] - true.A).max(),
            np.abs(found.endmembers[run] + problem.centre_coordinates - true.E.T).max(),
            np.abs(found.weights(run, problem, starts) - true.B.T).max(),
            abs(found.fit[run] / np.abs(X - true.E @ true.A).sum() - 1),
        ]
    return np.max(errors)


def cone(device, n, p):
    assert_cone_matches_nnls(lambda *a: solver.cone_amounts(*a, device), n, p, 3, False)


def overlaps(device, n):
    """The relative error of S after a pass in which one program has all these pixels."""
    made = plan.make_plan(device, n, 32, 3, 1)
    made = replace(made, a=replace(made.a, span=made.padded, splits=1))
    one = batch.Batch(made, Schedule(3, 1, 1, 1), torch.zeros(made.padded, 32), n, 1)
    one.e.zero_()
    one.a_pass()  # with E = 0 every share stays a third
    return np.abs(one.overlap[:, :3].double().numpy() / (n / 9) - 1).max()


if __name__ == "__main__":
    target, check, numbers, change = (*sys.argv[1:], None)[:4]
    triton.runtime.driver.set_active(StandInDriver(target))
    names = emulate(change)
    # So few multiprocessors that a program takes several tiles, and a pass several splits.
    small = replace(device_for(target), processors=2)
    error = globals()[check](small, *map(int, numbers.split(",")))
    print(json.dumps({"error": error and float(error), "kernels": sorted(names)}))
