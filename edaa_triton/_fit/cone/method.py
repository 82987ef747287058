"""The cone method, from a survey to a fit: cells, search, spectra, doubts."""

from dataclasses import replace

import numpy as np

from edaa_kernels.contract import Array, Progress
from edaa_kernels.threads import single_threaded_blas

from ..._base.angles import align, angular_spread, coherence, squares, unit_rows
from ..._model.cone import Cone, exact_shares
from ..._model.fit import FIT_TOLERANCE, Fit, Runs
from ..._model.fractions import area_model
from ..._model.model import Model, Subspace
from ..._run.backends import announcing_compilation
from ..._run.executor import Local
from ..._scene.survey import Survey
from ..sample import require_variety
from ..settings import Settings
from .cells import Cells, make_cells
from .doubts import material_doubts, scene_doubts, unexplained
from .materials import Materials, refined
from .plane import leading_axes, products
from .search import Search

_PIXELS_INSPECTED = 1024
_FILL_AXES = 32


def _brightness(materials: Materials, rule: Cone, prepared: Array, norms: Array) -> Array:
    """Each material's norm, such that the light on its purest pixels is 1 on average.

    Where no pixel is pure, the others' part in those pixels is allowed for.
    """
    cells, spectra = materials.cells, rule.spectra[0]
    pure = materials.b / cells.weights
    plain: Array = pure @ norms / pure.sum(axis=1)
    if materials.beyond != 0:
        return plain
    amounts = (prepared @ np.linalg.pinv(spectra, rcond=1e-6).astype(np.float32)).astype(np.float64)
    near = (
        np.clip(amounts / np.abs(amounts).sum(axis=1, keepdims=True), 0, 1).T ** 4 * cells.multiples
    )
    inverse = np.linalg.lstsq(near @ (amounts * norms[:, None]), near.sum(axis=1))[0]
    return 1 / inverse if (inverse * plain > 0.1).all() else plain


def _subspace(survey: Survey, cells: Cells) -> Subspace:
    centred = cells.plane.prepared(cells.means) - survey.centre
    axes, power = leading_axes(centred * np.sqrt(cells.counts / survey.valid)[:, None], _FILL_AXES)
    return Subspace(survey.centre, axes, np.sqrt(power + cells.noise / len(axes)))


def _compared(materials: Materials) -> tuple[Array, Array]:
    """The other good runs, moved as the chosen one was, and last its archetypes as they were."""
    found, prepared = materials.found, materials.cells.plane.prepared
    best, *others = prepared(found.spectra[found.cost <= FIT_TOLERANCE * found.cost[0]])
    moved = [materials.spectra + other[align(other, best)[0]] - best for other in others]
    return np.array([materials.spectra, *moved]), best


def cone_fit(survey: Survey, settings: Settings, materials: Materials, n_known: int = 0) -> Fit:
    cells, found, recipe = materials.cells, materials.found, survey.recipe
    spectra = survey.not_below_zero(materials.spectra)
    spectra[:n_known] = materials.spectra[:n_known]
    materials = replace(materials, spectra=spectra)
    good, archetypes = _compared(materials)
    compared = np.concatenate([good, archetypes[None]])
    rule = Cone(unit_rows(compared) if recipe.normalize else compared, recipe.normalize)

    prepared = cells.plane.prepared(cells.pixels.rows)
    norms = cells.pixels.heights * (np.sqrt(squares(cells.pixels.rows)) if recipe.normalize else 1)
    held = exact_shares(rule.spectra[:1], products(rule.spectra[0], prepared), recipe.normalize)[0]
    shares = held @ cells.multiples / cells.multiples.sum()
    order = np.r_[:n_known, n_known + np.argsort(-shares[n_known:], kind="stable")]
    unit = float(norms.mean())
    brightness = (
        _brightness(materials, rule, prepared, norms / unit)
        if recipe.normalize
        else np.ones(settings.p)
    )
    some = slice(None, None, 1 + len(norms) // _PIXELS_INSPECTED)
    raw = prepared[some] * (norms[some, None] / unit)
    model = Model(
        axis=survey.scenes[0]._axis,
        recipe=recipe,
        subspace=_subspace(survey, cells),
        rule=replace(rule, spectra=rule.spectra[:, order]),
        endmembers=rule.spectra[0, order],
        brightness=unit * brightness[order],
        area=area_model((rule.spectra[0] * brightness[:, None])[order], raw, unit),
    )
    runs, spread = cells.plane.prepared(found.spectra), angular_spread(good[:, order])
    groups = unexplained(materials)
    beyond = (
        "No pixel is pure in some material, so the spectra lie beyond the pixels: they are the "
        "corners of the smallest simplex that holds them."
    )
    return Fit(
        model=model,
        settings=settings.record(),
        runs=Runs(
            np.full(len(runs), np.nan),
            found.cost,
            coherence(runs, "correlation"),
            model.on_all_bands(runs * recipe.scale),
        ),
        members=np.zeros(1, int),
        endmember_spread=spread,
        shares=shares[order],
        pixel_numbers=cells.pixels.numbers,
        weights=materials.b[order].astype(np.float32),
        warnings=(
            *scene_doubts(survey, cells, groups, settings.p),
            *material_doubts(materials, order, spread),
        ),
        notes=(beyond,) if materials.extended else (),
        unexplained=tuple(groups),
    )


def search_scene(survey: Survey, settings: Settings, executor: Local) -> Materials:
    with single_threaded_blas(), announcing_compilation(executor.place):
        cells = make_cells(survey, settings.p, settings.seed, executor)
        require_variety(np.ptp(cells.means, axis=0).max(), settings)
        return refined(
            cells, Search(cells, settings.p).run(settings.p, settings.seed), settings.seed
        )


def fit_cone(survey: Survey, settings: Settings, executor: Local, progress: Progress) -> Fit:
    materials = search_scene(survey, settings, executor)
    with single_threaded_blas():
        fit = cone_fit(survey, settings, materials)
    progress(1)
    return fit
