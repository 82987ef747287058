"""Where a material varies, its archetype is an extreme. Its spectrum is that of typical pixels."""

import numpy as np

from edaa_kernels.contract import Array

from ..._base.angles import squares, unit_rows
from ..._model.cone import exact_shares
from .cells import FEW_SPECTRA, Cells
from .plane import leading_axes, products

_NEAR, _MOST_NEAR = 0.75, 400
_REACH = 6.0  # standard deviations of the impurity that variation alone makes
_MOST_IMPURE = 0.25
_ROUNDS = 2


def _variation(pixels: Array, weights: Array, spectra: Array, to_amounts: Array) -> float:
    """The spread of these pixels along their widest direction that no material explains."""
    to_amounts, spectra = to_amounts.astype(np.float32), spectra.astype(np.float32)
    residuals, weights = pixels - pixels @ to_amounts @ spectra, weights / weights.sum()
    residuals = (residuals - weights.astype(np.float32) @ residuals) * np.sqrt(
        weights, dtype=np.float32
    )[:, None]
    widest = leading_axes(residuals, 1, spare=2)[1][0]
    # Among a few spectra, noise alone makes every direction wide.
    others = (squares(residuals).sum() - widest) / max(1, min(len(pixels) - 2, pixels.shape[1]))
    return float(np.sqrt(max(widest - others, 0)))


def typical_weights(cells: Cells, prepared: Array, b: Array, known: Array) -> Array:
    """Like `b` (p, held pixels), but over all pixels that variation cannot tell from pure.

    `known` are the first materials, as prepared spectra. They take part, and do not move.
    """
    weights, b, normalize = (
        cells.weights * cells.multiples,
        b.copy(),
        cells.plane.normal is not None,
    )
    fewest = 10 if len(prepared) <= FEW_SPECTRA else 3
    for _ in range(_ROUNDS):
        spectra = (b.astype(np.float32) @ prepared).astype(np.float64)
        spectra[: len(known)] = known
        spectra = unit_rows(spectra) if normalize else spectra
        shares = exact_shares(spectra[None], products(spectra, prepared), normalize)[0]
        to_amounts = np.linalg.pinv(spectra, rcond=1e-6)
        for j in range(len(known), len(b)):
            near = np.flatnonzero(shares[j] > _NEAR)
            near = near[:: 1 + len(near) // _MOST_NEAR]
            if len(near) >= fewest:
                reach = _REACH * _variation(prepared[near], weights[near], spectra, to_amounts)
                reach *= np.linalg.norm(np.delete(to_amounts, j, axis=1).sum(axis=1))
                purity = 1 - (1 - shares[j]) / np.clip(reach, 1e-6, _MOST_IMPURE)
                if (purity > 0).any():
                    b[j] = weights * np.sqrt(np.maximum(purity, 0))
                    b[j] /= b[j].sum()
    return b
