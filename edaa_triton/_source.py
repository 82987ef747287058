"""Where a result's maps come from: the scene, read again on request."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from edaa_kernels.contract import Array

from ._executor import Local
from ._maps import BlockMaps, Mapper, SceneMaps
from ._memory import require_memory
from ._model import Fit
from ._prepare import Prepared
from ._progress import check_progress, progress_bar
from ._reading import Reading, reading_for
from ._scene import Scene
from ._settings import SAMPLE_ABOVE, whole_number
from ._survey import any_faulty, left_out


@dataclass(frozen=True)
class Resources:
    """How work is done, which never changes its answer beyond rounding."""

    backend: str = "auto"
    threads: int | None = None
    client: Any = None
    progress: Any = None

    def __post_init__(self) -> None:
        whole_number("threads", self.threads, 1, None, None)
        check_progress(self.progress)

    def __reduce__(self) -> tuple[Any, ...]:
        return Resources, (self.backend, self.threads)  # a connection cannot be pickled

    def executor(self) -> Local:
        if self.client is None:
            return Local(self.threads, announce=self.progress is not False)
        from ._cluster import Cluster

        return Cluster(self.client, self.threads)

    def later(self) -> "Resources":
        """For work that a result does on request: its cluster may have closed by then."""
        closed = self.client is not None and self.client.status != "running"
        progress = None if callable(self.progress) else self.progress
        return replace(self, client=None if closed else self.client, progress=progress)


class Source(Protocol):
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


@dataclass(frozen=True)
class LiveSource:
    maps: SceneMaps
    resources: Resources
    first_pixel: int | None

    @property
    def scene(self) -> Scene:
        return self.maps.scene

    @property
    def grid(self) -> tuple[int, ...]:
        return self.scene.shape[:-1]

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.first_pixel is not None:
            return ()
        faults = [left_out(self.maps.statuses)] if any_faulty(self.maps.statuses) else []
        return (*self.maps.mapper.reading.warnings, *faults)

    @property
    def cheap(self) -> bool:
        """Whether to map it at once. An array in memory could be changed if we waited."""
        values = self.scene._values
        in_memory = isinstance(values, np.ndarray) and not isinstance(values, np.memmap)
        return in_memory or self.scene._n_pixels <= SAMPLE_ABOVE

    def stream(self, layers: Sequence[str]) -> Iterator[BlockMaps]:
        resources, total = self.resources.later(), self.scene._n_pixels
        with progress_bar(total > SAMPLE_ABOVE and resources.progress, "mapping") as told:
            for maps in self.maps.stream(layers, resources.executor()):
                told(maps.first / total)
                yield maps

    def layer(self, name: str) -> Array:
        shape = self.scene._n_pixels, self.maps.mapper.depth(name)
        dtype = self.maps.mapper.model.paths.dtype
        require_memory(
            dtype.itemsize * shape[0] * shape[1],
            f"The whole map of {name}",
            "result.save(folder) and result.to_xarray() work by blocks.",
        )
        whole = np.empty(shape, dtype)
        for maps in self.stream([name]):
            whole[maps.first :][: len(maps.layers[name])] = maps.layers[name]
        return whole


def mapper_for(fit: Fit, reading: Reading, resources: Resources) -> Mapper:
    return Mapper(fit.model, reading, resources.backend, _colour_bands(fit))


def _colour_bands(fit: Fit) -> tuple[int, ...]:
    """Red, green and blue where the sensor sees them, else three bands across its range."""
    model = fit.model
    if model.wavelengths is not None and model.wavelength_units == "nm":
        offsets = np.abs(model.wavelengths[model.recipe.bands] - np.array([[640], [550], [465]]))
        if offsets.min(axis=1).max() < 50:
            return tuple(offsets.argmin(axis=1).tolist())
    return tuple(int(share * len(model.recipe.bands)) for share in (0.7, 0.35, 0.1))


def live_sources(
    scenes: Sequence[Scene], fit: Fit, prepared: Prepared, resources: Resources
) -> Iterator[LiveSource]:
    """For the scenes that were fitted."""
    mapper = mapper_for(fit, Reading(fit.model.recipe), resources)
    first_pixel = first_block = 0
    for scene in scenes:
        sums = prepared.survey.norm_per_block[first_block:][: len(scene._blocks())]
        yield LiveSource(SceneMaps(scene, mapper, sums), resources, first_pixel)
        first_pixel, first_block = first_pixel + scene._n_pixels, first_block + len(sums)


def applied_source(scene: Scene, fit: Fit, resources: Resources) -> LiveSource:
    """For a scene that may be new to the model."""
    reading = reading_for(scene, fit.model, resources.executor())
    return LiveSource(SceneMaps(scene, mapper_for(fit, reading, resources)), resources, None)
