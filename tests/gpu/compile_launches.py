"""Compiles the launcher's real launches for GPUs that are not here, and prints what each needs.

Run as `python -m tests.gpu.compile_launches TARGET P,RANK ...`. It needs a process of its own,
because Triton decides on import whether its kernels are interpreted.
"""

import json
import sys

import numpy as np
import triton
from triton.backends.compiler import GPUTarget
from triton.runtime.jit import JITFunction

from edaa_kernels.contract import Problem, Schedule
from edaa_kernels.gpu import solver
from edaa_kernels.gpu.plan import Device

from .machine_code import resources, softmax_loops

# Multiprocessors and shared memory per block of one card of each kind.
TARGETS = {
    "sm_75": (40, 65_536),
    "sm_80": (108, 166_912),
    "sm_86": (82, 101_376),
    "sm_89": (128, 101_376),
    "sm_90": (132, 232_448),
    "sm_100": (148, 232_448),
    "sm_120": (170, 101_376),
    "gfx90a": (104, 65_536),
    "gfx942": (304, 65_536),
}


def device_for(name):
    if name.startswith("sm_"):
        return Device("cpu", name, "nvidia", int(name[3:]), *TARGETS[name])
    return Device("cpu", name, "amd", 0, *TARGETS[name])


class StandInDriver:
    def __init__(self, name):
        nvidia = name.startswith("sm_")
        self.target = GPUTarget("cuda", int(name[3:]), 32) if nvidia else GPUTarget("hip", name, 64)

    def get_current_target(self):
        return self.target

    def get_current_device(self):
        return 0

    def get_current_stream(self, device):
        return 0


class EvenStarts:
    gamma = np.ones(50)

    def u(self, run, n_pixels, p):
        return np.zeros((p, n_pixels))


def compile_launches(name, p, rank):
    compiled = {}
    run = JITFunction.run

    def compile_only(self, *args, grid, warmup, **options):
        assert max(grid[1:], default=1) <= 65_535
        kernel = run(self, *args, grid=grid, warmup=True, **options)
        compiled[kernel.hash] = kernel
        for argument in (
            *args,
            *options.values(),
        ):  # nothing ran, so give the host something finite to read
            if hasattr(argument, "nan_to_num_"):
                argument.nan_to_num_(0, 0, 0)

    JITFunction.run = compile_only
    try:
        pixels = np.zeros((3001, max(rank, 156)), np.float32)
        problem = Problem(pixels, pixels[:, :rank], np.zeros(rank), 1.0)
        device, schedule = device_for(name), Schedule(p, 1, 5, 5)
        solver.solve(problem, EvenStarts(), range(50), schedule, device, lambda done: None)
        solver.replay(problem.coordinates, np.zeros((1, 100, p, rank)), np.ones(1), 5, device)
        solver.cone_amounts(np.eye(p)[None], np.zeros((1, p, 3001)), device)
    finally:
        JITFunction.run = run
    return [
        {"kernel": kernel.name, "p": p, "rank": rank, **resources(kernel)}
        | ({"loops": softmax_loops(kernel)} if name == "sm_80" else {})
        for kernel in compiled.values()
    ]


if __name__ == "__main__":
    triton.runtime.driver.set_active(StandInDriver(sys.argv[1]))
    shapes = [map(int, shape.split(",")) for shape in sys.argv[2:]]
    print(json.dumps([row for shape in shapes for row in compile_launches(sys.argv[1], *shape)]))
