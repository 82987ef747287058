"""The maps of a whole scene under a model."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np

from edaa_kernels.contract import Array

from .._base.memory import require_memory
from .._base.progress import progress_bar
from .._run.backends import announcing_compilation
from .._run.choice import for_maps
from .._run.resources import Resources
from .._scene.georeference import Frame
from .._scene.pixels import VALID, Pixels, Recipe, any_faulty, left_out, row_norms
from .._scene.scene import Scene
from .._scene.survey import Survey
from .layers import BlockMaps, depth, layers_of, map_block
from .model import Model
from .transfer import in_model_units, recipe_for

LARGE_SCENE = 200_000
"""Pixels above which a file is mapped only on request, with a progress bar."""


_WORSE_RESIDUAL, _OTHER_BRIGHTNESS = 2.0, 3.0  # factors, against the fitted scene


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

    @property
    def shares(self) -> Array | None:
        """The mean abundances, if they are known."""

    def layer(self, name: str) -> Array:
        """One whole map, as (pixels, depth)."""

    def on_frame(self, name: str) -> tuple[Array, Frame]:
        """One whole map as (rows, columns, depth), and the pixels that it is on."""

    def regrouped(self, model: Model, step: Array) -> "Maps":
        """After a merge, which `step` (new, old) describes."""


def _tally(maps: BlockMaps, shares: str) -> Array:
    """Sums over a block: of norms, of residuals (as if all were the median), of a layer."""
    residual = np.nanmedian(maps.layers["residual"]) * maps.statuses[VALID]
    return np.array([maps.norm_sum, residual, *np.nansum(maps.layers[shares], 0, float)])


def _unlike(model: Model, norm: float, residual: float) -> tuple[str, ...]:
    found, usual, ratio = [], model.usual_residual, norm / model.unit
    if usual is not None and residual > _WORSE_RESIDUAL * usual + 1:
        found.append(
            f"The model fits this scene poorly: the median residual is {residual:.1f} degrees, "
            f"against {usual:.1f} in the fitted scene. It may hold other materials, or be "
            "calibrated differently."
        )
    if model.classes is None and not 1 / _OTHER_BRIGHTNESS < ratio < _OTHER_BRIGHTNESS:
        affected = "fractions and areas" if model.recipe.normalize else "all the maps"
        found.append(
            f"This scene is {ratio:.3g} times as bright as the fitted one. If it is in other "
            f"units, convert it: {affected} depend on them."
        )
    return tuple(found)


def _unexplained_warning(how_many: str, scene: Scene) -> str:
    return (
        f"No mixture of the library explains {how_many} of {scene._name}. They may hold a class "
        "that it lacks, or cloud. Their fractions mean little: they are marked in the map "
        "'unexplained', and have their own row in the areas."
    )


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
    statuses: Counter[int] = field(default_factory=Counter)  # this and the rest: after a whole pass
    shares: Array | None = None
    unlike: tuple[str, ...] = ()  # how the scene differs from the fitted one, or from the library

    @property
    def grid(self) -> tuple[int, ...]:
        return self.scene.shape[:-1]

    @property
    def warnings(self) -> tuple[str, ...]:
        classes = self.model.classes
        only_sampled = self.first_pixel is not None and self.shares is None
        if classes is not None and only_sampled and classes.usual_unexplained:
            about = f"about {classes.usual_unexplained:.1%} of the pixels"
            return (*self.left_out, _unexplained_warning(about, self.scene))
        return (*self.left_out, *self.unlike)

    @property
    def left_out(self) -> tuple[str, ...]:
        """The warnings about bands and pixels alone."""
        new_faults = self.first_pixel is None and any_faulty(self.statuses)
        return (*self.cautions, *([left_out(self.statuses)] if new_faults else []))

    @property
    def cheap(self) -> bool:
        """Whether to map it at once. An array in memory could be changed if we waited."""
        values = self.scene._values
        in_memory = isinstance(values, np.ndarray) and not isinstance(values, np.memmap)
        return in_memory or self.scene._n_pixels <= LARGE_SCENE

    def stream(self, layers: Sequence[str], pixels: Any = ()) -> Iterator[BlockMaps]:
        """`pixels` are the rising numbers of those whose spectra are wanted too."""
        resources, total = self.resources.later(), self.scene._n_pixels
        executor, statuses = resources.executor(), Counter[int]()
        asked = for_maps(resources.backend, total * self.model.rule.flops_per_pixel)
        if executor.place.announce:  # compile on this thread, where Ctrl-C can interrupt it
            with announcing_compilation(executor.place):
                e = self.model.endmembers * self.recipe.scale
                some = Pixels(np.zeros(len(e)), e, row_norms(e))
                first_layer = ["abundances"]
                layers_of(iter([some]), self.model, self.recipe, first_layer, asked, executor.place)

        # A fit has said what there is to say of its own scenes, unless it saw only a sample.
        is_judged = self.first_pixel is None or self.model.classes is not None
        share_layer = "abundances" if self.model.classes is None else "cover"
        tallies = []
        if is_judged:
            layers = [*{*layers, share_layer, "residual"}]
        shared = self.model, self.recipe, layers, asked, executor.place
        blocks = self.scene._blocks()
        each = np.split(np.asarray(pixels), np.searchsorted(pixels, [b.first for b in blocks[1:]]))
        with progress_bar(total > LARGE_SCENE and resources.progress, "mapping") as told:
            for i, maps in enumerate(executor.map(map_block, blocks, *shared, each=each)):
                if self.norm_sums is not None and not np.isclose(
                    maps.norm_sum, self.norm_sums[i], rtol=1e-10, atol=0
                ):
                    raise ValueError(
                        f"The values in {self.scene._name} have changed since the fit, and this "
                        "map needs them. For the new values use result.apply(X)."
                    )
                statuses += maps.statuses
                if is_judged and maps.statuses[VALID]:
                    tallies.append(_tally(maps, share_layer))
                told(maps.first / total)
                yield maps
        self.statuses = statuses
        if tallies:
            self._judge(np.sum(tallies, axis=0), statuses[VALID])

    def _judge(self, totals: Array, valid: int) -> None:
        """Keep what a whole pass showed. `totals` are the sums of `_tally` over the blocks."""
        norm, residual, *shares = totals / valid
        self.shares = np.array(shares[: self.model.p])
        self.unlike = _unlike(self.model, norm, residual) if self.first_pixel is None else ()
        unexplained = 0 if self.model.classes is None else round(totals[-1])
        if unexplained:
            how_many = f"{unexplained:,} of the {valid:,} pixels"
            self.unlike = (_unexplained_warning(how_many, self.scene), *self.unlike)

    def on_frame(self, name: str) -> tuple[Array, Frame]:
        frame = self.scene._frame
        return self.layer(name).reshape(*frame.shape, -1), frame

    def regrouped(self, model: Model, step: Array) -> Self:
        return replace(
            self, model=model, shares=None if self.shares is None else step @ self.shares
        )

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
    if first_pixel is not None and model.classes is None:
        return SceneMaps(scene, model, model.recipe, resources, first_pixel)
    if first_pixel is not None:
        recipe, cautions = in_model_units(scene, model, model.recipe, resources.executor())
        return SceneMaps(scene, model, recipe, resources, first_pixel, cautions=cautions)
    recipe, cautions = recipe_for(scene, model, resources.executor())
    return SceneMaps(scene, model, recipe, resources, cautions=(*scene._warnings, *cautions))


def surveyed_maps(survey: Survey, model: Model, resources: Resources) -> Iterator[SceneMaps]:
    """Of each scene that was just fitted. They notice if its values change."""
    for scene, first in zip(survey.scenes, np.unique(survey.scene_starts).tolist(), strict=True):
        sums = survey.norm_per_block[survey.scene_starts == first]
        if len(survey.scenes) == 1:  # the model is in its units
            yield SceneMaps(scene, model, model.recipe, resources, first, sums)
            continue
        maps = maps_of(scene, model, resources, first)
        yield replace(maps, norm_sums=sums) if maps.recipe.factor == 1 else maps
