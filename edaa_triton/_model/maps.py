"""The maps of a whole scene under a model."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from edaa_kernels.contract import Array

from .._base.memory import require_memory
from .._base.progress import progress_bar
from .._run.backends import announcing_compilation, backend_for
from .._run.resources import Resources
from .._scene.pixels import Pixels, Recipe, any_faulty, left_out, row_norms
from .._scene.scene import Scene
from .._scene.survey import Survey
from .layers import BlockMaps, depth, map_block
from .model import Model
from .transfer import recipe_for

LARGE_SCENE = 200_000
"""Pixels above which a file is mapped only on request, with a progress bar."""


class Maps(Protocol):
    """Where a result's maps come from: its scene, or files that were saved."""

    @property
    def resources(self) -> Resources: ...

    @property
    def grid(self) -> tuple[int, ...]:
        """The scene's shape without its bands."""

    @property
    def first_pixel(self) -> int | None:
        """The number of its first pixel among those of the fit, or None if it took no part."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """About this scene, if the fit's warnings do not cover it."""

    def layer(self, name: str) -> Array:
        """One whole map, as (pixels, depth)."""


@dataclass
class SceneMaps:
    """Reads the scene anew for each request, and so never holds it."""

    scene: Scene
    model: Model
    recipe: Recipe  # its bands are the scene's, in the model's order
    resources: Resources
    first_pixel: int | None = None
    norm_sums: Array | None = None  # of each block when it was fitted
    cautions: tuple[str, ...] = ()  # about the recipe
    statuses: Counter[int] = field(default_factory=Counter)  # known after a whole pass

    @property
    def grid(self) -> tuple[int, ...]:
        return self.scene.shape[:-1]

    @property
    def warnings(self) -> tuple[str, ...]:
        new_faults = self.first_pixel is None and any_faulty(self.statuses)
        return (*self.cautions, *([left_out(self.statuses)] if new_faults else []))

    @property
    def cheap(self) -> bool:
        """Whether to map it at once. An array in memory could be changed if we waited."""
        values = self.scene._values
        in_memory = isinstance(values, np.ndarray) and not isinstance(values, np.memmap)
        return in_memory or self.scene._n_pixels <= LARGE_SCENE

    def stream(self, layers: Sequence[str]) -> Iterator[BlockMaps]:
        resources, total = self.resources.later(), self.scene._n_pixels
        executor, statuses = resources.executor(), Counter[int]()
        if executor.place.announce:  # compile on this thread, where Ctrl-C can interrupt it
            with announcing_compilation(executor.place):
                rule, backend = self.model.rule, backend_for(resources.backend, executor.place)
                e = self.model.endmembers * self.recipe.scale
                some = Pixels(np.zeros(len(e)), e, row_norms(e))
                rule.shares(rule.features(some, self.recipe, False), backend, False)
        shared = self.model, self.recipe, layers, resources.backend, executor.place
        with progress_bar(total > LARGE_SCENE and resources.progress, "mapping") as told:
            for i, maps in enumerate(executor.map(map_block, self.scene._blocks(), *shared)):
                if self.norm_sums is not None and not np.isclose(
                    maps.norm_sum, self.norm_sums[i], rtol=1e-10, atol=0
                ):
                    raise ValueError(
                        f"The values in {self.scene._name} have changed since the fit, and this "
                        "map needs them. For the new values use result.apply(X)."
                    )
                statuses += maps.statuses
                told(maps.first / total)
                yield maps
        self.statuses = statuses

    def layer(self, name: str) -> Array:
        shape, dtype = (self.scene._n_pixels, depth(name, self.model)), self.model.rule.dtype
        require_memory(
            dtype.itemsize * shape[0] * shape[1],
            f"The whole map of {name}",
            "result.save(folder) and result.to_xarray() work by blocks.",
        )
        whole = np.empty(shape, dtype)
        for maps in self.stream([name]):
            whole[maps.first :][: len(maps.layers[name])] = maps.layers[name]
        return whole


def maps_of(
    scene: Scene, model: Model, resources: Resources, first_pixel: int | None = None
) -> SceneMaps:
    """`first_pixel` is for a scene that was fitted. Any other is lined up with the model first."""
    if first_pixel is not None:
        return SceneMaps(scene, model, model.recipe, resources, first_pixel)
    recipe, cautions = recipe_for(scene, model, resources.executor())
    return SceneMaps(scene, model, recipe, resources, cautions=cautions)


def surveyed_maps(survey: Survey, model: Model, resources: Resources) -> Iterator[SceneMaps]:
    """Of each scene that was just fitted. They notice if its values change."""
    for scene, first in zip(survey.scenes, np.unique(survey.scene_starts).tolist(), strict=True):
        sums = survey.norm_per_block[survey.scene_starts == first]
        yield replace(maps_of(scene, model, resources, first), norm_sums=sums)
