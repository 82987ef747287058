"""Abundances on the cone: exact non-negative least squares, by block principal pivoting.

A tile of pixels keeps its small systems in registers through every exchange, so the products are
read once and the amounts written once. It is in float64, since the normal equations of spectra a
few degrees apart lose most of float32's digits. cpu/cone.py is its twin.
"""

import triton
import triton.language as tl

from .. import contract

_RIDGE = tl.constexpr(contract.CONE_RIDGE)
_TOLERANCE = tl.constexpr(contract.CONE_TOLERANCE)
_PATIENCE = tl.constexpr(contract.CONE_PATIENCE)


@triton.jit
def _solve_on_support(gram: tl.tensor, c: tl.tensor, free: tl.tensor, p: tl.tensor) -> tl.tensor:
    """Gauss-Jordan elimination. Outside the support the system is 1 x = 0."""
    slots = tl.arange(0, gram.shape[0])
    diagonal = (slots[:, None] == slots[None, :])[None, :, :]
    system = tl.where(diagonal, gram[None, :, :] + _RIDGE * gram[None, :, :], gram[None, :, :])
    system = tl.where(free[:, :, None] & free[:, None, :], system, diagonal.to(tl.float64))
    x = tl.where(free, c, 0.0)  # [PIXELS, SLOTS]
    for k in range(p):
        here = (slots == k)[None, :]
        row = tl.sum(tl.where(here[:, :, None], system, 0.0), axis=1)
        column = tl.sum(tl.where(here[:, None, :], system, 0.0), axis=2)
        pivot = tl.sum(tl.where(here, column, 0.0), axis=1, keep_dims=True)
        factor = tl.where(here, 0.0, column) / pivot
        system -= factor[:, :, None] * row[:, None, :]
        x -= factor * tl.sum(tl.where(here, x, 0.0), axis=1, keep_dims=True)
    return x / tl.sum(tl.where(diagonal, system, 0.0), axis=2)


@triton.jit(do_not_specialize=["n_pixels", "p", "rounds"])
def cone_kernel(
    gram_ptr: tl.tensor,  # [models, p, p]
    products_ptr: tl.tensor,  # [models, p, n_pixels]
    amounts_ptr: tl.tensor,  # [models, p, n_pixels]: out
    n_pixels: tl.tensor,
    p: tl.tensor,
    rounds: tl.tensor,
    BLOCK_PIXELS: tl.constexpr,
    SLOTS: tl.constexpr,
) -> None:
    """One tile of pixels under one model. SLOTS is p, padded to a power of two."""
    pixels = tl.program_id(0) * BLOCK_PIXELS + tl.arange(0, BLOCK_PIXELS)
    slots = tl.arange(0, SLOTS)
    used, rows = slots < p, (tl.program_id(1) * p + slots).to(tl.int64)
    live = (pixels < n_pixels)[:, None] & used[None, :]
    offsets = rows[None, :] * n_pixels + pixels[:, None]
    gram = tl.load(
        gram_ptr + rows[:, None] * p + slots[None, :], mask=used[:, None] & used[None, :], other=0.0
    )
    c = tl.load(products_ptr + offsets, mask=live, other=0.0)  # [PIXELS, SLOTS]
    slack = _TOLERANCE * tl.max(tl.abs(c), axis=1, keep_dims=True)

    free, x = live, tl.zeros_like(c)
    fewest = tl.full((BLOCK_PIXELS, 1), SLOTS + 1, tl.int32)
    patience = tl.zeros_like(fewest)
    while rounds > 0:
        x = _solve_on_support(gram, c, free, p)
        gradient = tl.sum(gram[None, :, :] * x[:, None, :], axis=2) - c
        wrong = live & (tl.where(free, x, gradient + slack) < 0)
        count = tl.sum(wrong.to(tl.int32), axis=1, keep_dims=True)
        patience = tl.where(count < fewest, _PATIENCE, patience - 1)
        fewest = tl.minimum(fewest, count)
        # Out of patience, only the last one moves: that must end.
        last = tl.max(tl.where(wrong, slots[None, :], -1), axis=1, keep_dims=True)
        free = free != (wrong & ((patience >= 0) | (slots[None, :] == last)))
        rounds = tl.where(tl.max(count) > 0, rounds - 1, 0)
    tl.store(amounts_ptr + offsets, tl.maximum(x, 0.0), mask=live)
