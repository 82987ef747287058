"""The B pass: E = Z softmax(log B0 + Z^T W), for every run at once.

Every B gradient is Z^T times a matrix as small as E, and W is their running sum. So one product
gives gradient and log-add together, and an online softmax normalises the columns in the same pass,
as in attention. Only where the rank needs several tiles do B's logits go through memory.
"""

import triton
import triton.language as tl

from .tiles import NOTHING, cells, inner_products


@triton.jit(do_not_specialize=["n_pixels", "n_columns"])
def b_pass_kernel(
    z_ptr: tl.tensor,  # [padded, rank]
    w_ptr: tl.tensor,  # [n_columns, rank]
    log_b0_ptr: tl.tensor,  # [n_columns, padded], NOTHING in the padding
    out_ptr: tl.tensor,  # [splits, n_columns, rank] weighted sums, or if WIDE the logits
    shift_ptr: tl.tensor,  # [splits, n_columns]: out, the largest logit
    total_ptr: tl.tensor,  # [splits, n_columns]: out, the sum of exp(logit - shift)
    n_pixels: tl.tensor,
    padded: tl.tensor,
    span: tl.tensor,
    n_columns: tl.tensor,
    rank: tl.tensor,
    PIXELS: tl.constexpr,
    COLUMNS: tl.constexpr,
    CHUNK: tl.constexpr,
    WIDE: tl.constexpr,
    PRECISION: tl.constexpr,
) -> None:
    """One block of columns on one span of pixels. WIDE leaves the sums to the kernel below."""
    columns = tl.program_id(0) * COLUMNS + tl.arange(0, COLUMNS)
    used = columns < n_columns
    split, axes = tl.program_id(1), tl.arange(0, CHUNK)
    if not WIDE:
        w = tl.load(cells(w_ptr, columns, rank, axes), used[:, None], 0.0)  # [COLUMNS, CHUNK]
    shift = tl.full((COLUMNS,), NOTHING, tl.float32)
    total = tl.zeros((COLUMNS,), tl.float32)
    moment = tl.zeros((COLUMNS, CHUNK), tl.float32)
    for first in range(split * span, tl.minimum(split * span + span, n_pixels), PIXELS):
        pixels = first + tl.arange(0, PIXELS)
        if WIDE:
            live = pixels < n_pixels
            steps = inner_products(
                w_ptr, columns, used, z_ptr, pixels, live, rank, CHUNK, PRECISION
            )
        else:
            z = tl.load(cells(z_ptr, pixels, rank, axes))  # [PIXELS, CHUNK]
            steps = tl.dot(w, tl.trans(z), input_precision=PRECISION)  # [COLUMNS, PIXELS]
        logits = steps + tl.load(cells(log_b0_ptr, columns, padded, pixels), used[:, None], 0.0)
        raised = tl.maximum(shift, tl.max(logits, axis=1))
        decay, weights = tl.exp(shift - raised), tl.exp(logits - raised[:, None])
        shift, total = raised, decay * total + tl.sum(weights, axis=1)
        if WIDE:
            tl.store(cells(out_ptr, columns, padded, pixels), logits, used[:, None])
        else:
            moment = decay[:, None] * moment + tl.dot(weights, z, input_precision=PRECISION)
    rows = split * n_columns + columns
    tl.store(shift_ptr + rows, shift, used)
    tl.store(total_ptr + rows, total, used)
    if not WIDE:
        tl.store(cells(out_ptr, rows, rank, axes), moment, used[:, None])


@triton.jit(do_not_specialize=["n_pixels", "n_columns"])
def weighted_sum_kernel(
    x_ptr: tl.tensor,  # [padded, width]
    logits_ptr: tl.tensor,  # [n_columns, padded]
    shift_ptr: tl.tensor,  # [splits, n_columns], read if SHIFTED
    out_ptr: tl.tensor,  # [splits, n_columns, width]
    n_pixels: tl.tensor,
    padded: tl.tensor,
    span: tl.tensor,
    n_columns: tl.tensor,
    width: tl.tensor,
    PIXELS: tl.constexpr,
    COLUMNS: tl.constexpr,
    CHUNK: tl.constexpr,
    SHIFTED: tl.constexpr,
    PRECISION: tl.constexpr,
) -> None:
    """Sums of pixels weighted by exp(logit - shift), for rows too wide for one program.

    It gives the final E = XB over all bands, and at a high rank also each pass's P and E.
    """
    columns = tl.program_id(0) * COLUMNS + tl.arange(0, COLUMNS)
    used = columns < n_columns
    split, axes = tl.program_id(1), tl.program_id(2) * CHUNK + tl.arange(0, CHUNK)
    rows = split * n_columns + columns
    shift = tl.load(shift_ptr + rows, used, 0.0) if SHIFTED else tl.zeros((COLUMNS,), tl.float32)
    moment = tl.zeros((COLUMNS, CHUNK), tl.float32)
    for first in range(split * span, tl.minimum(split * span + span, n_pixels), PIXELS):
        pixels = first + tl.arange(0, PIXELS)
        inside = used[:, None] & (pixels < n_pixels)[None, :]
        logits = tl.load(cells(logits_ptr, columns, padded, pixels), inside, NOTHING)
        x = tl.load(cells(x_ptr, pixels, width, axes))  # [PIXELS, CHUNK]
        moment += tl.dot(tl.exp(logits - shift[:, None]), x, input_precision=PRECISION)
    tl.store(cells(out_ptr, rows, width, axes), moment, used[:, None])
