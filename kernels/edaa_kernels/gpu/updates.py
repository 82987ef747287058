"""Between passes: the splits merge in a fixed order, and W takes a step. One launch does both."""

import triton
import triton.language as tl

from .tiles import NOTHING, cells, run_block


@triton.jit
def _step_w(
    w_ptr: tl.tensor, eta: tl.tensor, p: tl.tensor, s: tl.tensor, e: tl.tensor, used: tl.tensor
) -> None:
    """W += eta_b (P - E S). The two terms nearly cancel, so the product is in full float32."""
    w = tl.load(w_ptr, used[:, None], 0.0)
    w += eta[:, None] * (p - tl.dot(s, e, input_precision="ieee"))
    tl.debug_barrier()  # every warp has read W before any overwrites it
    tl.store(w_ptr, w, used[:, None])


@triton.jit(do_not_specialize=["splits", "n_columns", "p"])
def after_a_kernel(
    moment_ptr: tl.tensor,  # [splits, n_columns, rank]
    part_s_ptr: tl.tensor,  # [splits, n_columns, P]
    e_ptr: tl.tensor,  # [n_columns, rank]
    p_ptr: tl.tensor,  # [n_columns, rank]: out
    s_ptr: tl.tensor,  # [n_columns, P]: out
    w_ptr: tl.tensor,  # [n_columns, rank], updated
    eta_ptr: tl.tensor,  # [n_columns]
    splits: tl.tensor,
    n_columns: tl.tensor,
    p: tl.tensor,
    rank: tl.tensor,
    COLUMNS: tl.constexpr,
    P: tl.constexpr,
    CHUNK: tl.constexpr,
) -> None:
    """Merge P and S, and take the first B step."""
    columns, used, same_run = run_block(tl.program_id(0), p, n_columns, COLUMNS, P)
    axes, partners = tl.program_id(1) * CHUNK + tl.arange(0, CHUNK), tl.arange(0, COLUMNS) % P
    moment = tl.zeros((COLUMNS, CHUNK), tl.float32)
    s = tl.zeros((COLUMNS, COLUMNS), tl.float32)
    for split in range(splits):
        rows = split * n_columns + columns
        moment += tl.load(cells(moment_ptr, rows, rank, axes), used[:, None], 0.0)
        s += tl.load(cells(part_s_ptr, rows, P, partners), same_run, 0.0)
    tl.store(cells(p_ptr, columns, rank, axes), moment, used[:, None])
    if tl.program_id(1) == 0:
        tl.store(cells(s_ptr, columns, P, partners), s, same_run)
    e = tl.load(cells(e_ptr, columns, rank, axes), used[:, None], 0.0)
    eta = tl.load(eta_ptr + columns, used, 0.0)
    _step_w(cells(w_ptr, columns, rank, axes), eta, moment, s, e, used)


@triton.jit(do_not_specialize=["splits", "n_columns", "p"])
def after_b_kernel(
    moment_ptr: tl.tensor,  # [splits, n_columns, rank]
    shift_ptr: tl.tensor,  # [splits, n_columns]
    total_ptr: tl.tensor,  # [splits, n_columns]
    out_ptr: tl.tensor,  # [n_columns, rank]: W to update if STEP, else where E goes
    p_ptr: tl.tensor,  # [n_columns, rank]
    s_ptr: tl.tensor,  # [n_columns, P]
    eta_ptr: tl.tensor,  # [n_columns]
    splits: tl.tensor,
    n_columns: tl.tensor,
    p: tl.tensor,
    rank: tl.tensor,
    COLUMNS: tl.constexpr,
    P: tl.constexpr,
    CHUNK: tl.constexpr,
    STEP: tl.constexpr,
) -> None:
    """Finish the softmax across splits to get E, then take the next B step or store E."""
    columns, used, same_run = run_block(tl.program_id(0), p, n_columns, COLUMNS, P)
    axes = tl.program_id(1) * CHUNK + tl.arange(0, CHUNK)
    shift = tl.full((COLUMNS,), NOTHING, tl.float32)
    total = tl.zeros((COLUMNS,), tl.float32)
    moment = tl.zeros((COLUMNS, CHUNK), tl.float32)
    for split in range(splits):
        rows = split * n_columns + columns
        part_shift = tl.load(shift_ptr + rows, used, 0.0)
        part = tl.load(cells(moment_ptr, rows, rank, axes), used[:, None], 0.0)
        raised = tl.maximum(shift, part_shift)
        old, new = tl.exp(shift - raised), tl.exp(part_shift - raised)
        shift, total = raised, old * total + new * tl.load(total_ptr + rows, used, 1.0)
        moment = old[:, None] * moment + new[:, None] * part
    e = moment / total[:, None]
    if STEP:
        target = tl.load(cells(p_ptr, columns, rank, axes), used[:, None], 0.0)
        s = tl.load(cells(s_ptr, columns, P, tl.arange(0, COLUMNS) % P), same_run, 0.0)
        eta = tl.load(eta_ptr + columns, used, 0.0)
        _step_w(cells(out_ptr, columns, rank, axes), eta, target, s, e, used)
    else:
        tl.store(cells(out_ptr, columns, rank, axes), e, used[:, None])
