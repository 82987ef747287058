"""The B pass: E = Z softmax(log B0 + Z^T W), for every run at once.

Every B gradient is Z^T times a matrix as small as E, and W is their running sum. So one product
gives gradient and log-add together, and an online softmax normalises the columns in the same pass,
as in attention. B is not stored. Its logits go through memory only for rows wider than one block.
"""

import triton
import triton.language as tl

from .tiles import NOTHING, add_product, cells, inner_products, product


@triton.jit
def _absorb(
    shift: tl.tensor,  # [columns]: the largest logit so far
    total: tl.tensor,  # [columns]: the sum of the weights, which are exp2(logit - shift)
    moments: tl.tensor,  # [columns, axes]: the weighted sum of pixels
    logits: tl.tensor,  # [columns, pixels]
    z: tl.tensor,  # [pixels, axes]
    PRECISION: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor, tl.tensor]:
    """One tile's turn in the online softmax."""
    raised = tl.maximum(shift, tl.max(logits, axis=1))
    decay, weights = tl.exp2(shift - raised), tl.exp2(logits - raised[:, None])
    moments = tl.fma(moments, decay[:, None], product(weights, z, PRECISION))
    return raised, decay * total + tl.sum(weights, axis=1), moments


@triton.jit(do_not_specialize=["n_pixels", "n_columns"])
def b_pass_kernel(
    z_ptr: tl.tensor,  # [padded, RANK]
    w_ptr: tl.tensor,  # [n_columns, RANK]
    log_b0_ptr: tl.tensor,  # [n_columns, padded], NOTHING in the padding
    shifts_ptr: tl.tensor,  # [splits, n_columns]: out
    totals_ptr: tl.tensor,  # [splits, n_columns]: out
    moments_ptr: tl.tensor,  # [splits, n_columns, RANK]: out
    n_pixels: tl.tensor,
    padded: tl.tensor,
    span: tl.tensor,
    n_columns: tl.tensor,
    RANK: tl.constexpr,
    BLOCK_PIXELS: tl.constexpr,
    BLOCK_COLUMNS: tl.constexpr,
    PRECISION: tl.constexpr,
) -> None:
    """One block of columns on one span of pixels."""
    columns = tl.program_id(0) * BLOCK_COLUMNS + tl.arange(0, BLOCK_COLUMNS)
    used = columns < n_columns
    split, axes = tl.program_id(1), tl.arange(0, RANK)
    w = tl.load(cells(w_ptr, columns, RANK, axes), mask=used[:, None], other=0.0)
    shift = tl.full((BLOCK_COLUMNS,), NOTHING, tl.float32)
    total = tl.zeros((BLOCK_COLUMNS,), tl.float32)
    moments = tl.zeros((BLOCK_COLUMNS, RANK), tl.float32)
    for first in range(split * span, tl.minimum(split * span + span, n_pixels), BLOCK_PIXELS):
        pixels = first + tl.arange(0, BLOCK_PIXELS)
        z = tl.load(cells(z_ptr, pixels, RANK, axes))  # [pixels, axes]
        log_b0 = tl.load(cells(log_b0_ptr, columns, padded, pixels), mask=used[:, None], other=0.0)
        logits = add_product(log_b0, w, tl.trans(z), PRECISION)  # [columns, pixels]
        shift, total, moments = _absorb(shift, total, moments, logits, z, PRECISION)
    rows = split * n_columns + columns
    tl.store(shifts_ptr + rows, shift, mask=used)
    tl.store(totals_ptr + rows, total, mask=used)
    tl.store(cells(moments_ptr, rows, RANK, axes), moments, mask=used[:, None])


@triton.jit(do_not_specialize=["n_pixels", "n_columns"])
def logits_kernel(
    z_ptr: tl.tensor,  # [padded, RANK]
    w_ptr: tl.tensor,  # [n_columns, RANK]
    log_b0_ptr: tl.tensor,  # [n_columns, padded]
    logits_ptr: tl.tensor,  # [n_columns, padded]: out. It may be log B0's own memory.
    n_pixels: tl.tensor,
    padded: tl.tensor,
    n_columns: tl.tensor,
    RANK: tl.constexpr,
    BLOCK_PIXELS: tl.constexpr,
    BLOCK_COLUMNS: tl.constexpr,
    BLOCK_AXES: tl.constexpr,
    PRECISION: tl.constexpr,
) -> None:
    """One tile of log B0 + Z^T W, for the kernel below."""
    pixels = tl.program_id(0) * BLOCK_PIXELS + tl.arange(0, BLOCK_PIXELS)
    columns = tl.program_id(1) * BLOCK_COLUMNS + tl.arange(0, BLOCK_COLUMNS)
    used, live = columns < n_columns, pixels < n_pixels
    logits = inner_products(w_ptr, columns, used, z_ptr, pixels, live, RANK, BLOCK_AXES, PRECISION)
    logits += tl.load(cells(log_b0_ptr, columns, padded, pixels), mask=used[:, None], other=0.0)
    tl.debug_barrier()  # every warp has read the tile before any overwrites it
    tl.store(cells(logits_ptr, columns, padded, pixels), logits, mask=used[:, None])


@triton.jit(do_not_specialize=["n_pixels", "n_columns"])
def weighted_sum_kernel(
    x_ptr: tl.tensor,  # [padded, width]
    logits_ptr: tl.tensor,  # [n_columns, padded]
    shifts_ptr: tl.tensor,  # [splits, n_columns]: out, if SOFTMAX
    totals_ptr: tl.tensor,  # [splits, n_columns]: out, if SOFTMAX
    moments_ptr: tl.tensor,  # [splits, n_columns, width]: out
    n_pixels: tl.tensor,
    padded: tl.tensor,
    span: tl.tensor,
    n_columns: tl.tensor,
    width: tl.tensor,
    BLOCK_PIXELS: tl.constexpr,
    BLOCK_COLUMNS: tl.constexpr,
    BLOCK_AXES: tl.constexpr,
    SOFTMAX: tl.constexpr,
    PRECISION: tl.constexpr,
) -> None:
    """Sums of pixels weighted by exp2(logit), for rows too wide for one program.

    It gives the final E = XB over all bands, and at a high rank also each pass's moments.
    """
    columns = tl.program_id(0) * BLOCK_COLUMNS + tl.arange(0, BLOCK_COLUMNS)
    used = columns < n_columns
    split, axes = tl.program_id(1), tl.program_id(2) * BLOCK_AXES + tl.arange(0, BLOCK_AXES)
    shift = tl.full((BLOCK_COLUMNS,), NOTHING, tl.float32)
    total = tl.zeros((BLOCK_COLUMNS,), tl.float32)
    moments = tl.zeros((BLOCK_COLUMNS, BLOCK_AXES), tl.float32)
    for first in range(split * span, tl.minimum(split * span + span, n_pixels), BLOCK_PIXELS):
        pixels = first + tl.arange(0, BLOCK_PIXELS)
        x = tl.load(cells(x_ptr, pixels, width, axes))  # [pixels, axes], zero in the padding
        logits = tl.load(cells(logits_ptr, columns, padded, pixels), mask=used[:, None], other=0.0)
        if SOFTMAX:
            shift, total, moments = _absorb(shift, total, moments, logits, x, PRECISION)
        else:
            moments = add_product(moments, tl.exp2(logits), x, PRECISION)
    rows = split * n_columns + columns
    tl.store(cells(moments_ptr, rows, width, axes), moments, mask=used[:, None])
    if SOFTMAX and tl.program_id(2) == 0:
        tl.store(shifts_ptr + rows, shift, mask=used)
        tl.store(totals_ptr + rows, total, mask=used)
