"""The methods by name. Each is a function from a survey to a fit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edaa_kernels.contract import Array, Progress
from edaa_kernels.threads import single_threaded_blas

from .._base.angles import align, angles_between
from .._model.fit import Fit
from .._run.executor import Local
from .._scene.survey import Survey
from .classes.method import fit_classes
from .cone.doubts import scene_doubts, unexplained
from .cone.method import cone_fit, fit_cone, search_scene
from .edaa.method import fit_edaa
from .settings import Settings

_LOST = 0.6  # of the angle from a material to its nearest neighbour
_LEAST_DEGREES = 1.0


def _lost(paper: Array, cone: Array) -> tuple[Array, Array]:
    """Which of the cone's materials the paper's result lacks, and the angle to each one's match."""
    angles = align(paper, cone)[1]
    nearest = (angles_between(cone, cone) + 180 * np.eye(len(cone))).min(axis=1)
    return angles > np.maximum(_LOST * nearest, _LEAST_DEGREES), angles


def fit_checked(survey: Survey, settings: Settings, executor: Local, progress: Progress) -> Fit:
    """The paper's result, unless the cone search shows that it has lost or merged a material."""
    paper = fit_edaa(survey, settings, executor, progress)
    materials = search_scene(survey, settings, executor)
    with single_threaded_blas():
        if not _lost(paper.model.endmembers, materials.spectra)[0].any():
            groups = unexplained(materials)
            doubts = scene_doubts(survey, materials.cells, groups, settings.p)
            return replace(paper, warnings=(*paper.warnings, *doubts), unexplained=tuple(groups))
        cone = cone_fit(survey, settings, materials)
    lost, angles = _lost(paper.model.endmembers, cone.model.endmembers)
    purest = cone.pixel_numbers[cone.weights.argmax(axis=1)]
    which = "; ".join(
        f"material {j + 1} ({cone.shares[j]:.1%} of the scene, as at "
        f"{survey.place(int(purest[j]))}), {angles[j]:.1f} degrees from its match"
        for j in np.flatnonzero(lost)
    )
    said = (
        f"The paper's method lost or merged {which}. So this is the cone method's result. "
        "method='cone' (--method cone) gets it sooner, and method='edaa' gives the paper's."
    )
    return replace(cone, warnings=(said, *cone.warnings))


METHODS: dict[str, Callable[[Survey, Settings, Local, Progress], Fit]] = {
    "auto": fit_checked,
    "classes": fit_classes,
    "cone": fit_cone,
    "edaa": fit_edaa,
}
