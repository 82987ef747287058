"""What the cone method leaves unexplained or in doubt, put in plain words with what to try."""

from collections.abc import Sequence

import numpy as np

from edaa_kernels.contract import Array

from ..._base.angles import squares, unit_rows
from ..._base.words import count
from ..._model.cone import exact_shares
from ..._model.fit import Group
from ..._scene.survey import Survey
from ..doubts import DISAGREEMENT_DEGREES, materials_named, nearly_the_same
from .cells import FEW_SPECTRA, Cells
from .materials import Materials
from .plane import weighted_quantile

_AS_FAR = 0.5  # of the least distance from a material to the mixtures of the others
_FAR = (3.0, 8.0)  # times a usual pixel's misfit: never under the first, always over the second
_ONE_BAND, _WHOLE_SPECTRUM = 6.0, 1.5  # times the noise: along one direction, and of a cell's mean
_LEAST_DEGREES = 1.0
_SAME_WAY = 0.7  # the cosine between the misfits of two cells of one group
_MOST_GROUPS, _PIXELS_MARKED = 3, 50
_MIXTURE = 5.0  # standard deviations of the noise


def _residuals(rows: Array, spectra: Array, normalize: bool) -> Array:
    """What no mixture explains of prepared rows."""
    mixed = exact_shares(spectra[None], (spectra @ rows.T)[None], normalize)[0].T @ spectra
    if normalize:
        mixed *= (np.maximum((mixed * rows).sum(axis=1), 0) / (squares(mixed) + 1e-300))[:, None]
    left: Array = rows - mixed
    return left


def heights(spectra: Array, normalize: bool) -> Array:
    """How far each material is from every mixture of the others."""
    if len(spectra) == 1:
        return np.full(1, np.inf)
    left = [
        _residuals(spectra[[j]], np.delete(spectra, j, axis=0), normalize)
        for j in range(len(spectra))
    ]
    return np.sqrt(squares(np.concatenate(left)))


def _members(materials: Materials, held: Array, left: Array, misfit: Array) -> tuple[Array, int]:
    """The `held` pixels that share their cell's misfit, the worst first, and how many do not."""
    cells = materials.cells
    labels, rows = cells.pixels.labels[held], cells.plane.prepared(cells.pixels.rows[held])
    own = _residuals(rows.astype(np.float64), materials.spectra, cells.plane.normal is not None)
    share = (own * left[labels]).sum(axis=1) / squares(left[labels])
    inside = share >= min(0.5, share.max())
    order = np.argsort(-(share * misfit[labels])[inside], kind="stable")
    return held[inside][order], int((~inside).sum())


def unexplained(materials: Materials) -> list[Group]:
    """Groups of cells that lie farther from every mixture than noise and variation explain."""
    cells, normalize = materials.cells, materials.cells.plane.normal is not None
    left = _residuals(cells.plane.prepared(cells.means), materials.spectra, normalize)
    noise = cells.noise / cells.mass
    # In a dark cell, an offset or a trace of its neighbours makes a wide angle.
    misfit = np.sqrt(
        np.maximum(squares(left) - noise, 0) * np.minimum(1, cells.mass / cells.counts)
    )
    limit = _AS_FAR * heights(materials.spectra, normalize).min()
    usual = np.sqrt(weighted_quantile(misfit, cells.votes, 0.5) ** 2 + cells.noise)
    limit = np.clip(limit, *(usual * np.array(_FAR)))
    if materials.beyond is not None:  # nothing varies, so whatever clears the noise is real
        limit = min(limit, _ONE_BAND * materials.noise)
    floor = _WHOLE_SPECTRUM * np.sqrt(cells.noise / cells.counts)
    open_ = misfit > np.maximum(max(limit, np.radians(_LEAST_DEGREES)), floor)
    groups: list[Group] = []
    while open_.any() and len(groups) < _MOST_GROUPS:
        worst = np.where(open_, misfit, 0).argmax()
        alike = open_ & (unit_rows(left) @ unit_rows(left[worst]) > _SAME_WAY)
        open_ &= ~alike
        members = np.flatnonzero(alike[cells.pixels.labels])
        members, strays = _members(materials, members, left, misfit)
        size = int(cells.counts[alike].sum()) - strays
        if size >= 3 or cells.counts.sum() <= FEW_SPECTRA:
            angle = np.degrees(np.arcsin(min(1.0, float(np.linalg.norm(left[worst])))))
            groups.append(
                Group(
                    size,
                    float(angle),
                    tuple(cells.pixels.numbers[members[:_PIXELS_MARKED]].tolist()),
                )
            )
    return groups


def scene_doubts(survey: Survey, cells: Cells, groups: Sequence[Group], p: int) -> list[str]:
    unit, found = "spectrum" if survey.scenes[0].row_names else "pixel", []
    if len(cells.lone):
        places = "; ".join(map(survey.place, cells.lone[:3].tolist()))
        found.append(
            f"{count(len(cells.lone), f'lone {unit}')}, unlike any other, took no part in the "
            f"search for materials: {places}{' and others' if len(cells.lone) > 3 else ''}. "
            "Spikes and glints look so, and the abundances there mean little. For spikes, try "
            "despike=True (--despike)."
        )
    found += [
        f"No material explains a group of {count(group.size, unit)}, at "
        f"{survey.place(group.pixels[0])}{' and elsewhere' if group.size > 1 else ''}, up to "
        f"{group.degrees:.1f} degrees from any mixture. Raise p above {p} to give it one, or mask "
        "it."
        for group in groups
    ]
    return found


def material_doubts(materials: Materials, order: Array, spread: Array) -> list[str]:
    """`order` is that of the result, and `spread` follows it."""
    spectra, cells, found = materials.spectra[order], materials.cells, []
    normalize = cells.plane.normal is not None
    if len(spectra) == 1:
        return []
    if normalize and (alike := nearly_the_same(spectra)):
        found.append(alike)
    elif (
        inside := heights(spectra, normalize) ** 2 < _MIXTURE**2 * cells.noise / spectra.shape[1]
    ).any():
        found.append(
            f"A mixture of the others matches {materials_named(inside)} to within the noise, so "
            "its abundances mean little. Try a smaller p (see estimate_p, or -p auto)."
        )
    if (unsure := spread > DISAGREEMENT_DEGREES).any():
        found.append(
            f"Solutions that fit equally well disagree on {materials_named(unsure)}, by up to "
            f"{spread.max():.0f} degrees. Try another p, and look at the uncertainty map."
        )
    return found
