"""The A pass: every step of log A += eta_a E^T (Z - E A) and softmax, for every run at once.

With E fixed each pixel is independent, so a tile takes all its steps in registers: log A is read
and written once, and the residual, which is as large as the image, never exists. The same pass sums
P = Z A^T and S = A A^T, which is all that the B steps need of A.
"""

import triton
import triton.language as tl

from .tiles import NOTHING, cells, inner_products, run_block


@triton.jit
def _softmax(logits: tl.tensor, P: tl.constexpr) -> tuple[tl.tensor, tl.tensor]:
    """(log A, A), normalised over each run's P slots."""
    by_run = tl.reshape(logits, (logits.shape[0], logits.shape[1] // P, P))  # [PIXELS, runs, P]
    by_run -= tl.max(by_run, axis=2, keep_dims=True)
    weights = tl.exp(by_run)
    total = tl.sum(weights, axis=2, keep_dims=True)
    log_a = tl.reshape(by_run - tl.log(total), logits.shape)
    return log_a, tl.reshape(weights / total, logits.shape)


@triton.jit
def _descend(
    log_a: tl.tensor,
    linear: tl.tensor,
    gram: tl.tensor,
    steps: tl.tensor,
    P: tl.constexpr,
    PRECISION: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor]:
    """Gradient, log-add and softmax. `gram` is block-diagonal, so one product serves all runs."""
    a = tl.exp(log_a)  # [PIXELS, COLUMNS]
    for _ in range(steps):
        log_a, a = _softmax(log_a + (linear - tl.dot(a, gram, input_precision=PRECISION)), P)
    return log_a, a


@triton.jit(do_not_specialize=["n_pixels", "n_columns", "p", "steps"])
def a_pass_kernel(
    z_ptr: tl.tensor,  # [padded, rank]
    e_ptr: tl.tensor,  # [n_columns, rank]
    eta_ptr: tl.tensor,  # [n_columns]
    log_a_ptr: tl.tensor,  # [n_columns, padded], updated
    moment_ptr: tl.tensor,  # [splits, n_columns, rank]: out, unless WIDE
    s_ptr: tl.tensor,  # [splits, n_columns, P]: out
    n_pixels: tl.tensor,
    padded: tl.tensor,
    span: tl.tensor,
    n_columns: tl.tensor,
    p: tl.tensor,
    rank: tl.tensor,
    steps: tl.tensor,
    PIXELS: tl.constexpr,
    COLUMNS: tl.constexpr,
    P: tl.constexpr,
    CHUNK: tl.constexpr,
    WIDE: tl.constexpr,
    PRECISION: tl.constexpr,
) -> None:
    """One block of runs on one span of pixels. WIDE: the rank is too large to sum P here."""
    columns, used, same_run = run_block(tl.program_id(0), p, n_columns, COLUMNS, P)
    split, axes = tl.program_id(1), tl.arange(0, CHUNK)
    eta = tl.load(eta_ptr + columns, used, 0.0)[None, :]
    gram = inner_products(e_ptr, columns, used, e_ptr, columns, used, rank, CHUNK, PRECISION)
    gram = tl.where(same_run, eta * gram, 0.0)  # [COLUMNS, COLUMNS]
    if not WIDE:
        e = tl.load(cells(e_ptr, columns, rank, axes), used[:, None], 0.0)  # [COLUMNS, CHUNK]
    moment = tl.zeros((CHUNK, COLUMNS), tl.float32)
    s = tl.zeros((COLUMNS, COLUMNS), tl.float32)
    for first in range(split * span, tl.minimum(split * span + span, n_pixels), PIXELS):
        pixels = first + tl.arange(0, PIXELS)
        live = pixels < n_pixels
        if WIDE:
            c = inner_products(z_ptr, pixels, live, e_ptr, columns, used, rank, CHUNK, PRECISION)
        else:
            z = tl.load(cells(z_ptr, pixels, rank, axes))  # [PIXELS, CHUNK]
            c = tl.dot(z, tl.trans(e), input_precision=PRECISION)  # [PIXELS, COLUMNS]
        tile_ptr = log_a_ptr + columns.to(tl.int64)[None, :] * padded + pixels[:, None]
        log_a = tl.load(tile_ptr, used[None, :], NOTHING)
        log_a, a = _descend(log_a, eta * c, gram, steps, P, PRECISION)
        tl.debug_barrier()  # every warp has read the tile before any overwrites it
        tl.store(tile_ptr, log_a, used[None, :])
        a = tl.where(live[:, None], a, 0.0)
        s += tl.dot(tl.trans(a), a, input_precision=PRECISION)
        if not WIDE:
            moment += tl.dot(tl.trans(z), a, input_precision=PRECISION)
    rows = split * n_columns + columns
    tl.store(cells(s_ptr, rows, P, tl.arange(0, COLUMNS) % P), s, same_run)
    if not WIDE:
        tl.store(cells(moment_ptr, rows, rank, axes), tl.trans(moment), used[:, None])


@triton.jit(do_not_specialize=["n_pixels", "n_columns", "p", "steps", "n_iter"])
def replay_kernel(
    z_ptr: tl.tensor,  # [padded, rank]
    path_ptr: tl.tensor,  # [n_iter, n_columns, rank]
    eta_ptr: tl.tensor,  # [n_columns]
    a_ptr: tl.tensor,  # [n_columns, padded]: out
    n_pixels: tl.tensor,
    padded: tl.tensor,
    n_columns: tl.tensor,
    p: tl.tensor,
    rank: tl.tensor,
    steps: tl.tensor,
    n_iter: tl.tensor,
    PIXELS: tl.constexpr,
    COLUMNS: tl.constexpr,
    P: tl.constexpr,
    CHUNK: tl.constexpr,
    PRECISION: tl.constexpr,
) -> None:
    """All the A passes of a fit on one tile, with log A in registers from first to last."""
    pixels = tl.program_id(0) * PIXELS + tl.arange(0, PIXELS)
    live = pixels < n_pixels
    columns, used, same_run = run_block(tl.program_id(1), p, n_columns, COLUMNS, P)
    eta = tl.load(eta_ptr + columns, used, 0.0)[None, :]
    even = tl.where(used[None, :], tl.zeros((PIXELS, COLUMNS), tl.float32), NOTHING)
    log_a, a = _softmax(even, P)
    for t in range(n_iter):
        rows = t * n_columns + columns
        gram = inner_products(path_ptr, rows, used, path_ptr, rows, used, rank, CHUNK, PRECISION)
        c = inner_products(z_ptr, pixels, live, path_ptr, rows, used, rank, CHUNK, PRECISION)
        gram = tl.where(same_run, eta * gram, 0.0)
        log_a, a = _descend(log_a, eta * c, gram, steps, P, PRECISION)
    tl.store(cells(a_ptr, columns, padded, pixels), tl.trans(a), used[:, None])
