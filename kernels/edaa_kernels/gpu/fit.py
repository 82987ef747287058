"""The l1 fit of every run over all bands, without the residual ever reaching memory."""

import triton
import triton.language as tl

from .tiles import NOTHING, cells


@triton.jit(do_not_specialize=["n_pixels", "p"])
def fit_kernel(
    x_ptr: tl.tensor,  # [padded, width]
    e_ptr: tl.tensor,  # [n_columns, width]
    log_a_ptr: tl.tensor,  # [n_columns, padded]
    fit_ptr: tl.tensor,  # [splits, runs], float64: out
    n_pixels: tl.tensor,
    padded: tl.tensor,
    span: tl.tensor,
    p: tl.tensor,
    width: tl.tensor,
    PIXELS: tl.constexpr,
    SLOTS: tl.constexpr,
    CHUNK: tl.constexpr,
    PRECISION: tl.constexpr,
) -> None:
    """One run on one span of pixels."""
    run, split, slots = tl.program_id(0), tl.program_id(1), tl.arange(0, SLOTS)
    columns, used = run * p + slots, slots < p
    total = tl.zeros((PIXELS,), tl.float64)
    for first in range(split * span, tl.minimum(split * span + span, n_pixels), PIXELS):
        pixels = first + tl.arange(0, PIXELS)
        inside = used[:, None] & (pixels < n_pixels)[None, :]
        log_a = tl.load(cells(log_a_ptr, columns, padded, pixels), inside, NOTHING)
        a = tl.trans(tl.exp(log_a))  # [PIXELS, SLOTS]
        for band in range(0, width, CHUNK):
            bands = band + tl.arange(0, CHUNK)
            e = tl.load(cells(e_ptr, columns, width, bands), used[:, None], 0.0)  # [SLOTS, CHUNK]
            x = tl.load(cells(x_ptr, pixels, width, bands))  # [PIXELS, CHUNK]
            residual = x - tl.dot(a, e, input_precision=PRECISION)
            total += tl.sum(tl.abs(residual), axis=1).to(tl.float64)
    tl.store(fit_ptr + split * tl.num_programs(0) + run, tl.sum(total))
