"""Runs the Triton kernels, on as many runs at a time as the device's memory holds."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from ..contract import (
    START_SPREAD,
    Array,
    Problem,
    Progress,
    Schedule,
    Solution,
    Starts,
    cone_rounds,
    step_sizes,
)
from .a_pass import replay_kernel
from .batch import Batch, allocate, bytes_per_run
from .cone import cone_kernel
from .plan import Device, Plan, blocks, compiler_options, cone_tile, make_plan

_FLOPS_BETWEEN_WAITS = 3e11  # the queue stays short enough for Ctrl-C, and the progress bar true
_MOST_COLUMNS = 16_384  # keeps split * n_columns within 32 bits
_in_use = threading.RLock()  # the interpreter has global state, and GPU memory is planned per call


@contextmanager
def _on(device: Device) -> Iterator[None]:
    with _in_use, torch.cuda.device(-1 if device.torch_name == "cpu" else device.torch_name):
        yield


def _upload(rows: Array, height: int, chunk: int, device: Device) -> Tensor:
    width = chunk * blocks(rows.shape[1], chunk)
    padded = torch.zeros(height, width, dtype=torch.float32, device=device.torch_name)
    for first in range(0, len(rows), 65_536):
        block = torch.from_numpy(np.array(rows[first : first + 65_536], np.float32))
        padded[first : first + len(block), : rows.shape[1]] = block.to(padded.device)
    return padded


def _free_bytes(device: Device) -> int:
    if device.torch_name == "cpu":
        return 2 << 30
    cached = torch.cuda.memory_reserved() - torch.cuda.memory_allocated()
    return int(0.8 * (torch.cuda.mem_get_info()[0] + cached))


class _Solver:
    def __init__(
        self, problem: Problem, starts: Starts, schedule: Schedule, plan: Plan, device: Device
    ) -> None:
        self.problem, self.starts, self.schedule, self.plan = problem, starts, schedule, plan
        self.z = self.x = _upload(problem.coordinates, plan.padded, plan.chunk, device)
        if problem.pixels is not problem.coordinates:
            self.x = _upload(problem.pixels, plan.padded, plan.chunk, device)

    def start(self, runs: Sequence[int]) -> tuple[Batch, Array]:
        (n, rank), p = self.problem.coordinates.shape, self.schedule.p
        batch = Batch(self.plan, self.schedule, self.z, n, len(runs))
        for i, run in enumerate(runs):
            log_b0 = (START_SPREAD * self.starts.u(run, n, p)).astype(np.float32)
            batch.log_b0[i * p : (i + 1) * p, :n] = torch.from_numpy(log_b0).to(self.z.device)
        batch.b_pass()
        batch.after_b(batch.moment, batch.path[0], step=False)
        first_e = batch.path[0, :, :rank].cpu().numpy().reshape(len(runs), p, rank)
        eta_a, eta_b = step_sizes(self.problem, first_e, self.starts.gamma[list(runs)])
        batch.eta_a.copy_(torch.from_numpy(eta_a.repeat(p)))
        batch.eta_b.copy_(torch.from_numpy(eta_b.repeat(p)))
        return batch, eta_a

    def solve(self, runs: Sequence[int], progress: Progress, done: int, of: int) -> Solution:
        (n, rank), bands = self.problem.coordinates.shape, self.problem.pixels.shape[1]
        n_iter, p = self.schedule.n_iter, self.schedule.p
        batch, eta_a = self.start(runs)
        flops = 4 * (1 + self.schedule.b_steps) * n * rank * batch.n_columns
        wait_every = max(1, int(_FLOPS_BETWEEN_WAITS / flops))
        for iteration in range(n_iter):
            batch.iterate(iteration)
            if (iteration + 1) % wait_every == 0:
                batch.w[0, 0].item()
            progress((done + len(runs) * (iteration + 1) / n_iter) / of)
        endmembers, fit = batch.finish(self.x)
        path = batch.path[:n_iter, :, :rank].cpu().numpy()
        return Solution(
            path=path.reshape(n_iter, len(runs), p, rank).swapaxes(0, 1),
            eta_a=eta_a,
            w=batch.w[:, :rank].cpu().numpy().reshape(len(runs), p, rank),
            endmembers=endmembers[:, :bands].cpu().double().numpy().reshape(len(runs), p, bands),
            fit=fit.cpu().numpy().sum(axis=0),
        )


def solve(
    problem: Problem,
    starts: Starts,
    runs: Sequence[int],
    schedule: Schedule,
    device: Device,
    progress: Progress,
) -> Solution:
    n, rank = problem.coordinates.shape
    plan = make_plan(device, n, rank, schedule.p, len(starts.gamma))
    per_run = bytes_per_run(plan, schedule, problem.pixels.shape[1])
    needed = 4 * (problem.pixels.size + problem.coordinates.size) + per_run
    too_large = MemoryError(
        f"One run on {n:,} pixels needs {needed / 1e9:.2g} GB on {device.name}, which does not "
        "have that much free. Fit on fewer pixels with sample=, or use backend='cpu'."
    )
    parts: list[Solution] = []
    batches: list[Sequence[int]] = []
    with _on(device):
        try:
            solver = _Solver(problem, starts, schedule, plan, device)
        except torch.OutOfMemoryError:
            raise too_large from None
        size = max(1, min(_free_bytes(device) // per_run, _MOST_COLUMNS // schedule.p))
        while (done := sum(map(len, batches))) < len(runs):
            batch = runs[done : done + size]
            try:
                parts.append(solver.solve(batch, progress, done, len(runs)))
                batches.append(batch)
            except torch.OutOfMemoryError:
                if len(batch) == 1:
                    raise too_large from None
                size = len(batch) // 2
    return Solution.join(parts, batches)


def replay(coordinates: Array, paths: Array, eta_a: Array, a_steps: int, device: Device) -> Array:
    """Abundances (K, p, N) of pixels (N, r) along K paths (K, n_iter, p, r)."""
    n, (count, n_iter, p, rank) = len(coordinates), paths.shape
    plan = make_plan(device, n, rank, p, count)
    with _on(device):
        z = _upload(coordinates, plan.padded, plan.chunk, device)
        rows = paths.swapaxes(0, 1).reshape(-1, rank)
        path = _upload(rows, len(rows), plan.chunk, device)
        eta = torch.from_numpy(eta_a.repeat(p).astype(np.float32)).to(z.device)
        a = allocate(count * p, plan.padded, like=z)
        replay_kernel[blocks(n, plan.a.pixels), blocks(count * plan.slots, plan.a.columns)](
            *(z, path, eta, a),
            *(n, plan.padded, count * p, p, plan.rank, a_steps, n_iter),
            PIXELS=plan.a.pixels,
            COLUMNS=plan.a.columns,
            P=plan.slots,
            CHUNK=plan.chunk,
            **plan.replay_options(),
        )
        return a[:, :n].cpu().numpy().reshape(count, p, n)


def cone_amounts(grams: Array, products: Array, device: Device) -> Array:
    """Amounts (K, p, N) under K models, from G (K, p, p) and c (K, p, N), all in float64."""
    count, p, n = products.shape
    pixels, slots, warps = cone_tile(device, p)
    with _on(device):
        gram, c = (
            torch.from_numpy(np.array(x, order="C")).to(device.torch_name)
            for x in (grams, products)
        )
        amounts = allocate(count, p, n, like=c, dtype=torch.float64)
        cone_kernel[blocks(n, pixels), count](
            gram,
            c,
            amounts,
            n_pixels=n,
            p=p,
            rounds=cone_rounds(p),
            BLOCK_PIXELS=pixels,
            SLOTS=slots,
            num_warps=warps,
            **compiler_options(device),
        )
        return amounts.cpu().numpy()
