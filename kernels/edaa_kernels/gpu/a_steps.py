"""The A steps on one tile: log A += eta_a (E^T Z - E^T E A), then the softmax.

A tile is [pixels, columns], and holds whole runs side by side. With few materials it is cut into
one tile for each. A thread then owns all of a pixel's shares, and the steps need no other thread.
With many, that would take too many registers, and the steps use a block-diagonal product.
"""

import triton
import triton.language as tl

from .plan import FEW_SLOTS
from .tiles import product

_FEW_SLOTS = tl.constexpr(FEW_SLOTS)


@triton.jit
def block_of_runs(
    block: tl.tensor,
    n_runs: tl.tensor,
    MATERIALS: tl.constexpr,
    SLOTS: tl.constexpr,
    BLOCK_RUNS: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor, tl.tensor]:
    """The run and the material at each place across a tile, and whether that place is in use."""
    places = tl.arange(0, BLOCK_RUNS * SLOTS)
    if SLOTS > 1 and SLOTS <= _FEW_SLOTS:
        # Runs take turns in pairs, since a tensor core leaves a thread two of every eight places.
        run, material = places // 2 % BLOCK_RUNS, places // (2 * BLOCK_RUNS) * 2 + places % 2
    else:
        run, material = places // SLOTS, places % SLOTS
    run += block * BLOCK_RUNS
    return run, material, (material < MATERIALS) & (run < n_runs)


@triton.jit
def _cut(tile: tl.tensor, SLOTS: tl.constexpr) -> tl.tuple:
    """[pixels, places] as SLOTS tiles of [pixels, runs]."""
    PIXELS: tl.constexpr = tile.shape[0]
    HALF: tl.constexpr = tile.shape[1] // 2
    if SLOTS == 1:
        return (tile,)
    elif SLOTS == 2:
        even, odd = tl.split(tl.reshape(tile, (PIXELS, HALF, 2)))
        return even, odd
    else:
        low, high = tl.split(tl.permute(tl.reshape(tile, (PIXELS, 2, HALF)), (0, 2, 1)))
        return _cut(low, SLOTS // 2) + _cut(high, SLOTS // 2)


@triton.jit
def _glue(tiles: tl.tuple, FIRST: tl.constexpr, SLOTS: tl.constexpr) -> tl.tensor:
    """Undoes `_cut`."""
    if SLOTS == 1:
        return tiles[FIRST]
    else:
        both = tl.join(
            _glue(tiles, FIRST, SLOTS // 2), _glue(tiles, FIRST + SLOTS // 2, SLOTS // 2)
        )
        if SLOTS > 2:
            both = tl.permute(both, (0, 2, 1))
        return tl.reshape(both, (tiles[0].shape[0], tiles[0].shape[1] * SLOTS))


@triton.jit
def _softmax_of_few(logits: tl.tuple) -> tuple[tl.tuple, tl.tuple, tl.tensor]:
    """The logits less their largest, the shares, and the sum that those were divided by."""
    top = logits[0]
    for k in tl.static_range(1, len(logits)):
        top = tl.maximum(top, logits[k])
    lowered = [logit - top for logit in logits]
    weights = [tl.exp2(logit) for logit in lowered]
    total = weights[0]
    for k in tl.static_range(1, len(logits)):
        total += weights[k]
    scale = 1.0 / total
    return lowered, [weight * scale for weight in weights], total


@triton.jit
def _descend_few(
    log_a: tl.tensor,
    linear: tl.tensor,
    gram: tl.tuple,
    a_steps: tl.tensor,
    MATERIALS: tl.constexpr,
    SLOTS: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor]:
    linears, padding = _cut(linear, SLOTS), _cut(log_a, SLOTS)
    logits: tl.tuple = ()
    for j in tl.static_range(MATERIALS):
        logits += (padding[j],)
    logits, a, total = _softmax_of_few(logits)
    for _ in tl.range(a_steps, loop_unroll_factor=1):
        moved: tl.tuple = ()
        for j in tl.static_range(MATERIALS):
            gradient = linears[j]
            for k in tl.static_range(MATERIALS):
                gradient -= gram[j * MATERIALS + k] * a[k]
            moved += (logits[j] + gradient,)
        logits, a, total = _softmax_of_few(moved)
    logits = [logit - tl.log2(total) for logit in logits]
    for j in tl.static_range(MATERIALS, SLOTS):
        logits += (padding[j],)
        a += (tl.zeros_like(total),)
    return _glue(logits, 0, SLOTS), _glue(a, 0, SLOTS)


@triton.jit
def _descend_many(
    log_a: tl.tensor,
    linear: tl.tensor,
    gram: tl.tensor,
    a_steps: tl.tensor,
    SLOTS: tl.constexpr,
    PRECISION: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor]:
    a = tl.exp2(log_a)
    for _ in range(a_steps):
        logits = log_a + (linear - product(a, gram, PRECISION))
        by_run = tl.reshape(logits, (a.shape[0], a.shape[1] // SLOTS, SLOTS))
        by_run -= tl.max(by_run, axis=2, keep_dims=True)
        weights = tl.exp2(by_run)
        total = tl.sum(weights, axis=2, keep_dims=True)
        log_a = tl.reshape(by_run - tl.log2(total), a.shape)
        a = tl.reshape(weights * (1.0 / total), a.shape)
    return log_a, a


@triton.jit
def load_gram(
    gram_ptr: tl.tensor,  # [n_runs, MATERIALS, MATERIALS]
    block: tl.tensor,
    n_runs: tl.tensor,
    MATERIALS: tl.constexpr,
    SLOTS: tl.constexpr,
    BLOCK_RUNS: tl.constexpr,
) -> tl.tuple:
    """As `descend` takes it: one [1, runs] tile for each entry, or one block-diagonal tile."""
    if SLOTS <= _FEW_SLOTS:
        runs = block * BLOCK_RUNS + tl.arange(0, BLOCK_RUNS)[None, :]
        first_ptr = gram_ptr + runs * (MATERIALS * MATERIALS)
        gram: tl.tuple = ()
        for entry in tl.static_range(MATERIALS * MATERIALS):
            gram += (tl.load(first_ptr + entry, mask=runs < n_runs, other=0.0),)
    else:
        run, material, used = block_of_runs(block, n_runs, MATERIALS, SLOTS, BLOCK_RUNS)
        entries = ((run * MATERIALS + material) * MATERIALS)[:, None] + material[None, :]
        same_run = (run[:, None] == run[None, :]) & used[:, None] & used[None, :]
        gram = (tl.load(gram_ptr + entries, mask=same_run, other=0.0),)
    return gram


@triton.jit
def descend(
    log_a: tl.tensor,  # [pixels, places], normalised, and NOTHING at places not in use
    linear: tl.tensor,  # [pixels, places]: eta_a Z^T E
    gram: tl.tuple,  # eta_a E^T E
    a_steps: tl.tensor,
    MATERIALS: tl.constexpr,
    SLOTS: tl.constexpr,
    PRECISION: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor]:
    """(log A, A) after the steps."""
    if SLOTS <= _FEW_SLOTS:
        log_a, a = _descend_few(log_a, linear, gram, a_steps, MATERIALS, SLOTS)
    else:
        log_a, a = _descend_many(log_a, linear, gram[0], a_steps, SLOTS, PRECISION)
    return log_a, a
