"""Index arithmetic and products that several kernels share. Offsets are 64-bit throughout."""

import triton
import triton.language as tl

NOTHING = tl.constexpr(-1e30)
"""The logarithm of zero, kept finite so that differences of it are not NaN."""

_TF32_BITS = tl.constexpr(-(1 << 13))


@triton.jit
def cells(ptr: tl.tensor, rows: tl.tensor, stride: tl.tensor, across: tl.tensor) -> tl.tensor:
    """Pointers to [rows, across] of a row-major matrix."""
    return ptr + rows.to(tl.int64)[:, None] * stride + across[None, :]


@triton.jit
def _halves(x: tl.tensor) -> tuple[tl.tensor, tl.tensor]:
    """What TF32 holds of x, and the rest."""
    high = (x.to(tl.int32, bitcast=True) & _TF32_BITS).to(tl.float32, bitcast=True)
    return high, x - high


@triton.jit
def product(left: tl.tensor, right: tl.tensor, PRECISION: tl.constexpr) -> tl.tensor:
    """left @ right. Triton's own tf32x3 also guards against infinities, at twice the cost."""
    if PRECISION == "tf32x3":
        left_high, left_low = _halves(left)
        right_high, right_low = _halves(right)
        total = tl.dot(left_low, right_high, input_precision="tf32")
        total = tl.dot(left_high, right_low, total, input_precision="tf32")
        total = tl.dot(left_high, right_high, total, input_precision="tf32")
    else:
        total = tl.dot(left, right, input_precision=PRECISION)
    return total


@triton.jit
def add_product(
    total: tl.tensor, left: tl.tensor, right: tl.tensor, PRECISION: tl.constexpr
) -> tl.tensor:
    """total + left @ right, with the product summed first.

    Triton would fold a plain `+` into the product, and make one float32 sum of every term so far.
    """
    return tl.fma(product(left, right, PRECISION), 1.0, total)


@triton.jit
def inner_products(
    left_ptr: tl.tensor,
    left_rows: tl.tensor,
    left_used: tl.tensor,
    right_ptr: tl.tensor,
    right_rows: tl.tensor,
    right_used: tl.tensor,
    RANK: tl.constexpr,
    BLOCK_AXES: tl.constexpr,
    PRECISION: tl.constexpr,
) -> tl.tensor:
    """[left rows, right rows], a block of axes at a time, since a wide tile would spill."""
    total = tl.zeros((left_rows.shape[0], right_rows.shape[0]), tl.float32)
    for first in range(0, RANK, BLOCK_AXES):
        axes = first + tl.arange(0, BLOCK_AXES)
        left = tl.load(cells(left_ptr, left_rows, RANK, axes), mask=left_used[:, None], other=0.0)
        right = tl.load(
            cells(right_ptr, right_rows, RANK, axes), mask=right_used[:, None], other=0.0
        )
        total += product(left, tl.trans(right), PRECISION)
    return total
