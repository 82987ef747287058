"""The device memory of one batch of runs, and a small launcher for each kernel."""

import math

import torch
from torch import Tensor

from ..contract import Schedule
from .a_pass import a_pass_kernel
from .b_pass import b_pass_kernel, weighted_sum_kernel
from .fit import fit_kernel
from .plan import Plan, Tiling, blocks
from .tiles import NOTHING
from .updates import after_a_kernel, after_b_kernel


def allocate(*shape: int, like: Tensor, dtype: torch.dtype = torch.float32) -> Tensor:
    """Memory that a kernel must write before anything reads it."""
    return torch.empty(shape, dtype=dtype, device=like.device)


def bytes_per_run(plan: Plan, schedule: Schedule, width: int) -> int:
    splits = max(plan.a.splits, plan.b.splits)
    small = (splits + schedule.n_iter + 3) * plan.rank + splits * (width + plan.slots + 4) + width
    return 4 * schedule.p * (3 * plan.padded + small)


class Batch:
    def __init__(self, plan: Plan, schedule: Schedule, z: Tensor, n_pixels: int, runs: int) -> None:
        self.plan, self.schedule, self.z = plan, schedule, z
        self.n_pixels, self.runs, self.n_columns = n_pixels, runs, runs * schedule.p
        columns, splits = self.n_columns, max(plan.a.splits, plan.b.splits)
        self.log_b0 = z.new_full((columns, plan.padded), NOTHING.value)
        self.log_a = z.new_full((columns, plan.padded), -math.log(schedule.p))
        self.logits = allocate(columns, plan.padded, like=z)
        self.w = z.new_zeros(columns, plan.rank)
        self.eta_a, self.eta_b = z.new_zeros(columns), z.new_zeros(columns)
        self.path = allocate(schedule.n_iter + 1, columns, plan.rank, like=z)
        self.p = allocate(columns, plan.rank, like=z)
        self.s = allocate(columns, plan.slots, like=z)
        self.moment = allocate(splits, columns, plan.rank, like=z)
        self.part_s = allocate(splits, columns, plan.slots, like=z)
        self.shift = allocate(splits, columns, like=z)
        self.total = allocate(splits, columns, like=z)
        self.run_blocks = blocks(runs * plan.slots, plan.a.columns)

    def iterate(self, iteration: int) -> None:
        """One outer iteration. It only queues work: nothing here waits for the device."""
        self.a_pass(self.path[iteration])
        self.after_a(self.path[iteration])
        for _ in range(self.schedule.b_steps - 1):
            self.b_pass()
            self.after_b(self.moment, self.w, step=True)
        self.b_pass()
        self.after_b(self.moment, self.path[iteration + 1], step=False)

    def finish(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """E = XB of shape (columns, width), and the l1 fit of each split and run."""
        plan, width = self.plan, x.shape[1]
        moment = allocate(plan.b.splits, self.n_columns, width, like=x)
        endmembers = allocate(self.n_columns, width, like=x)
        fit = allocate(plan.b.splits, self.runs, like=x, dtype=torch.float64)
        self._b_kernel(wide=True)
        self._weighted_sum(x, self.logits, moment, plan.b, shifted=True)
        self.after_b(moment, endmembers, step=False)
        fit_kernel[self.runs, plan.b.splits](
            *(x, endmembers, self.log_a, fit),
            *(self.n_pixels, plan.padded, plan.b.span, self.schedule.p, width),
            PIXELS=plan.b.pixels,
            SLOTS=max(16, plan.slots),
            CHUNK=plan.chunk,
            PRECISION=plan.precision,
            **plan.options(plan.a),
        )
        return endmembers, fit

    def a_pass(self, e: Tensor) -> None:
        plan = self.plan
        a_pass_kernel[self.run_blocks, plan.a.splits](
            *(self.z, e, self.eta_a, self.log_a, self.moment, self.part_s),
            *(self.n_pixels, plan.padded, plan.a.span, self.n_columns),
            *(self.schedule.p, plan.rank, self.schedule.a_steps),
            PIXELS=plan.a.pixels,
            COLUMNS=plan.a.columns,
            P=plan.slots,
            CHUNK=plan.chunk,
            WIDE=plan.wide,
            PRECISION=plan.precision,
            **plan.options(plan.a),
        )
        if plan.wide:
            self._weighted_sum(self.z, self.log_a, self.moment, plan.a, shifted=False)

    def b_pass(self) -> None:
        self._b_kernel(self.plan.wide)
        if self.plan.wide:
            self._weighted_sum(self.z, self.logits, self.moment, self.plan.b, shifted=True)

    def after_a(self, e: Tensor) -> None:
        plan = self.plan
        after_a_kernel[self.run_blocks, plan.rank // plan.chunk](
            *(self.moment, self.part_s, e, self.p, self.s, self.w, self.eta_b),
            *(plan.a.splits, self.n_columns, self.schedule.p, plan.rank),
            COLUMNS=plan.a.columns,
            P=plan.slots,
            CHUNK=plan.chunk,
            **plan.options(plan.a),
        )

    def after_b(self, moment: Tensor, out: Tensor, step: bool) -> None:
        plan, width = self.plan, out.shape[1]
        after_b_kernel[self.run_blocks, width // plan.chunk](
            *(moment, self.shift, self.total, out, self.p, self.s, self.eta_b),
            *(plan.b.splits, self.n_columns, self.schedule.p, width),
            COLUMNS=plan.a.columns,
            P=plan.slots,
            CHUNK=plan.chunk,
            STEP=step,
            **plan.options(plan.a),
        )

    def _b_kernel(self, wide: bool) -> None:
        plan, out = self.plan, self.logits if wide else self.moment
        b_pass_kernel[blocks(self.n_columns, plan.b.columns), plan.b.splits](
            *(self.z, self.w, self.log_b0, out, self.shift, self.total),
            *(self.n_pixels, plan.padded, plan.b.span, self.n_columns, plan.rank),
            PIXELS=plan.b.pixels,
            COLUMNS=plan.b.columns,
            CHUNK=plan.chunk,
            WIDE=wide,
            PRECISION=plan.precision,
            **plan.options(plan.b),
        )

    def _weighted_sum(
        self, x: Tensor, logits: Tensor, out: Tensor, over: Tiling, shifted: bool
    ) -> None:
        plan, width = self.plan, x.shape[1]
        grid = blocks(self.n_columns, plan.b.columns), over.splits, width // plan.chunk
        weighted_sum_kernel[grid](
            *(x, logits, self.shift, out),
            *(self.n_pixels, plan.padded, over.span, self.n_columns, width),
            PIXELS=min(over.pixels, plan.b.pixels),
            COLUMNS=plan.b.columns,
            CHUNK=plan.chunk,
            SHIFTED=shifted,
            PRECISION=plan.precision,
            **plan.options(plan.b),
        )
