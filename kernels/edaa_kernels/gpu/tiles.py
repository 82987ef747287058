"""Index arithmetic and products that several kernels share. Offsets are 64-bit throughout."""

import triton
import triton.language as tl

NOTHING = tl.constexpr(-1e30)
"""The logarithm of zero, kept finite so that differences of it are not NaN."""


@triton.jit
def cells(ptr: tl.tensor, rows: tl.tensor, stride: tl.tensor, across: tl.tensor) -> tl.tensor:
    """Pointers to [rows, across] of a row-major matrix."""
    return ptr + rows.to(tl.int64)[:, None] * stride + across[None, :]


@triton.jit
def run_block(
    block: tl.tensor, p: tl.tensor, n_columns: tl.tensor, COLUMNS: tl.constexpr, P: tl.constexpr
) -> tuple[tl.tensor, tl.tensor, tl.tensor]:
    """Whole runs side by side, each padded from p to P slots.

    Returns each slot's column, whether it holds one, and which pairs of slots belong to one run.
    """
    slots = tl.arange(0, COLUMNS)
    run = block * (COLUMNS // P) + slots // P
    columns = run * p + slots % P
    used = (slots % P < p) & (columns < n_columns)
    return columns, used, (run[:, None] == run[None, :]) & used[:, None] & used[None, :]


@triton.jit
def inner_products(
    left_ptr: tl.tensor,
    left_rows: tl.tensor,
    left_used: tl.tensor,
    right_ptr: tl.tensor,
    right_rows: tl.tensor,
    right_used: tl.tensor,
    rank: tl.tensor,
    CHUNK: tl.constexpr,
    PRECISION: tl.constexpr,
) -> tl.tensor:
    """[left rows, right rows], a chunk of axes at a time, since a wide tile would spill."""
    total = tl.zeros((left_rows.shape[0], right_rows.shape[0]), tl.float32)
    for first in range(0, rank, CHUNK):
        axes = first + tl.arange(0, CHUNK)
        left = tl.load(cells(left_ptr, left_rows, rank, axes), left_used[:, None], 0.0)
        right = tl.load(cells(right_ptr, right_rows, rank, axes), right_used[:, None], 0.0)
        total += tl.dot(left, tl.trans(right), input_precision=PRECISION)
    return total
