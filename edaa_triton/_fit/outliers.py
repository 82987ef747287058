"""Drawing outlying pixels more often, so that a sample does not lose a rare material.

A material with a share f lies about 1 / sqrt(f) standard deviations out along a leading axis.
Pixels that lie further out than any common material can are drawn up to MOST_BOOST times as often.
The others are all equally likely, so an ordinary scene gets an almost uniform sample.
"""

from dataclasses import dataclass

import numpy as np

from edaa_kernels.contract import Array

from .._scene.blocks import Block
from .._scene.pixels import Recipe, block_pixels
from .draws import pixel_draws

MOST_BOOST = 8.0
_ORDINARY = 4.0  # mean squared standard deviations per axis, up to which a pixel gets no boost


@dataclass(frozen=True)
class OutlierRule:
    recipe: Recipe
    centre: Array
    whitening: Array  # (bands, count): the leading axes, each over its standard deviation
    rate: float  # the chance of an ordinary pixel
    seed: int


def extra_pixels(block: Block, rule: OutlierRule, before: int) -> Array:
    """Numbers, among all valid pixels, of those drawn for being outlying. `before` is the first."""
    scores = []
    for _, pixels in block_pixels(block, rule.recipe):
        prepared = pixels.prepared(rule.recipe)
        scores.append(
            ((prepared @ rule.whitening - rule.centre @ rule.whitening) ** 2).mean(axis=1)
        )
    boost = np.minimum(np.concatenate(scores) / _ORDINARY, MOST_BOOST)
    drawn = pixel_draws(rule.seed, before, len(boost)) < (boost - 1) * rule.rate
    return before + np.flatnonzero(drawn)
