"""Runs the CPU kernels: runs are dealt into groups, and groups to threads.

Every sum has an order that depends only on the data, so the result has the same bits however the
work is shared out.
"""

from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..contract import (
    LOG2_E,
    START_SPREAD,
    Array,
    Problem,
    Progress,
    Schedule,
    Solution,
    Starts,
    by_cost,
    deal,
    step_sizes,
)
from .a_pass import replay_tiles
from .finish import add_endmembers, add_fit
from .iterate import Rules, advance
from .state import NOTHING, make_group, make_scratch
from .target import STRIP, TILE, UNROLL, read_only, round_up
from .tiles import Tiles, aligned_zeros, largest_norm, make_tiles, pad_to_tiles, transpose_tiles
from .updates import mark_calm

GROUP_COLUMNS = 110
"""Enough columns to pay for bringing a tile from memory. More gain 3%, and take more memory."""

_STATE_BYTES = 2 << 30  # over all threads; past it groups shrink, down to one run


class GroupSolver:
    """Takes some runs from their starts to their solution, on one thread or a team of them."""

    def __init__(
        self, problem: Problem, tiles: Tiles, schedule: Schedule, rules: Rules, runs: Sequence[int]
    ) -> None:
        self.problem, self.tiles, self.schedule = problem, tiles, schedule
        self.rules, self.runs = rules, runs
        self.group = make_group(tiles, schedule, len(runs))
        self.scratch = make_scratch(len(runs), schedule.p)
        self.n_slices = len(tiles.slices) - 1

    def by_run(self, columns: Array) -> Array:
        """(..., runs, p, r), without the axes that are only padding."""
        shape = *columns.shape[:-2], len(self.runs), self.schedule.p, -1
        return columns.reshape(shape)[..., : self.problem.coordinates.shape[1]]

    def start(self, starts: Starts) -> None:
        group, order, p = self.group, self.tiles.order, self.schedule.p
        log_b0 = np.full((p, self.tiles.live.size), NOTHING, np.float32)
        for i, run in enumerate(self.runs):
            u = starts.u(run, len(order), p)
            np.multiply(u.take(order, axis=1), START_SPREAD * LOG2_E, out=log_b0[:, : len(order)])
            group.log_b0[:, i * p : (i + 1) * p] = log_b0.reshape(p, -1, TILE).swapaxes(0, 1)
        self.advance(0, 1)
        if self.rules.stop[0]:
            return
        first_e = self.by_run(group.e)
        gamma = starts.gamma[list(self.runs)]
        group.eta_a[:], group.eta_b[:] = step_sizes(self.problem, first_e, gamma)
        # The operands of the first A pass need the step size, so update again without a pass.
        advance(self.tiles, group, self.scratch, self.rules, (0, 1), (0, 0), True)

    def advance(self, first: int, last: int, team: int = 1) -> None:
        tiles, group, rules = self.tiles, self.group, self.rules
        team = min(team, self.n_slices)
        if team == 1:
            advance(tiles, group, self.scratch, rules, (first, last), (0, self.n_slices), True)
            return
        mine, *shares = pairwise(member * self.n_slices // team for member in range(team + 1))
        scratches = [make_scratch(len(self.runs), self.schedule.p) for _ in shares]
        with ThreadPoolExecutor(team - 1) as pool:
            for step in pairwise(range(first, last + 1)):
                others = [
                    pool.submit(advance, tiles, group, scratch, rules, step, share, False)
                    for scratch, share in zip(scratches, shares, strict=True)
                ]
                advance(tiles, group, self.scratch, rules, step, mine, False)
                for other in others:
                    other.result()
                if rules.stop[0]:
                    return
                advance(tiles, group, self.scratch, rules, step, (0, 0), True)

    def finish(self) -> Solution | None:
        group, pixels, p = self.group, read_only(self.problem.pixels), self.schedule.p
        runs, columns, bands = len(self.runs), len(group.w), pixels.shape[1]
        shared = (self.tiles, group, self.scratch, pixels)
        block = aligned_zeros(TILE, round_up(bands, STRIP))
        group.start_shift[:columns] = group.part_shift.max(axis=0)
        sums, totals = np.zeros((columns, block.shape[1])), np.zeros(columns)
        for part in range(self.n_slices):
            if self.rules.stop[0]:
                return None
            part_sums = aligned_zeros(*sums.shape)
            add_endmembers(*shared, part, block, part_sums, totals)
            sums += part_sums
        endmembers = sums[:, :bands] / totals[:, None]
        minus_e, fit = (-sums / totals[:, None]).astype(np.float32), np.zeros(runs)
        block[:] = 0
        for part in range(self.n_slices):
            if self.rules.stop[0]:
                return None
            add_fit(*shared, part, block.reshape(-1, TILE), minus_e, fit)
        return Solution(
            path=self.by_run(group.path).swapaxes(0, 1),
            eta_a=group.eta_a,
            w=self.by_run(group.w).astype(np.float64) / LOG2_E,
            endmembers=endmembers.reshape(runs, p, bands),
            fit=fit,
        )


def _runs_per_group(n_pixels: int, p: int, threads: int) -> int:
    return max(1, min(GROUP_COLUMNS // p, _STATE_BYTES // (8 * n_pixels * p * threads)))


def solve(
    problem: Problem,
    starts: Starts,
    runs: Sequence[int],
    schedule: Schedule,
    threads: int,
    progress: Progress,
    skip: bool = True,
) -> Solution:
    tiles = make_tiles(problem.coordinates)
    rules = Rules(schedule.a_steps, schedule.b_steps, skip, np.zeros(1, np.int64))
    most = _runs_per_group(len(tiles.order), schedule.p, threads)
    count = min(len(runs), round_up(-(-len(runs) // most), threads))
    groups = deal(by_cost(runs, starts), count)
    steps = 1 + schedule.n_iter * (1 + schedule.b_steps)
    counters: list[tuple[Array, int]] = []

    def work(number: int) -> Solution | None:
        solver = GroupSolver(problem, tiles, schedule, rules, groups[number])
        counters.append((solver.group.steps_done, len(groups[number])))
        solver.start(starts)
        solver.advance(1, steps, team=max(1, len(range(number, threads, len(groups)))))
        return solver.finish()

    # The calling thread only waits, so it is free to draw progress and to take a Ctrl-C.
    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(work, number) for number in range(len(groups))]
        while True:
            done, pending = wait(futures, timeout=0.1, return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()
            progress(sum(int(count[0]) * size for count, size in counters) / (steps * len(runs)))
            if not pending:
                return Solution.join([part for f in futures if (part := f.result())], groups)
    finally:
        rules.stop[0] = 1
        pool.shutdown(cancel_futures=True)


def replay(coordinates: Array, paths: Array, eta_a: Array, a_steps: int) -> Array:
    """Abundances (K, p, N) of pixels (N, r) along K paths (K, n_iter, p, r)."""
    (count, n_iter, p, _), rank = paths.shape, round_up(paths.shape[3], UNROLL)
    e = np.zeros((n_iter, count, p, rank))
    e[..., : paths.shape[3]] = paths.swapaxes(0, 1)
    scaled = (e - e[:, :, -1:]) * (eta_a * LOG2_E)[:, None, None]
    linear = np.ascontiguousarray(scaled.reshape(n_iter, -1, rank), np.float32)
    gram = np.ascontiguousarray((-scaled @ e.mT).reshape(n_iter, -1, p), np.float32)
    calm = np.empty((n_iter, count), bool)
    mark_calm(
        linear.reshape(-1, rank),
        gram.reshape(-1, p),
        largest_norm(coordinates),
        a_steps,
        calm.ravel(),
    )
    by_axis = transpose_tiles(pad_to_tiles(coordinates, rank), rank)
    log_a, out = aligned_zeros(2, len(by_axis), count * p, TILE)
    scratch, live = make_scratch(count, p), np.ones(TILE, np.float32)
    replay_tiles(by_axis, linear, gram, calm, a_steps, log_a, out, scratch, live)
    by_column: Array = out.swapaxes(0, 1).reshape(count, p, len(by_axis) * TILE)
    return by_column[:, :, : len(coordinates)]


def load_kernels() -> None:
    """Load or compile every kernel on the calling thread, where Ctrl-C can interrupt that."""
    if add_fit.overloads and replay_tiles.overloads:
        return
    pixels = np.ones((1, 1), np.float32)
    problem, rules = (
        Problem(pixels, pixels, np.ones(1), 1.0),
        Rules(1, 1, True, np.zeros(1, np.int64)),
    )
    starts: Any = SimpleNamespace(gamma=np.ones(1), u=lambda run, n_pixels, p: pixels)
    solver = GroupSolver(problem, make_tiles(pixels), Schedule(1, 1, 1, 1), rules, [0])
    solver.start(starts)
    solver.finish()
    replay(pixels, pixels[None, None], np.ones(1), 1)
