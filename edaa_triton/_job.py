"""From opened scenes to results, with the steps that the command line adds around `unmix`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ._estimate import estimate
from ._fit import fit
from ._io.folder import Extras
from ._library import MAX_ANGLE, identify, library_on_bands
from ._progress import progress_bar
from ._result import Unmixing
from ._scene import Scene
from ._settings import Settings
from ._source import Resources, live_sources
from ._starts import GivenStarts


@dataclass(frozen=True)
class Job:
    settings: Settings
    resources: Resources
    extras: Extras
    overwrite: bool = False
    max_p: int | None = None  # estimate p up to this, in place of settings.p
    library: Scene | None = None
    max_angle: float = MAX_ANGLE
    starts: GivenStarts | None = None

    def unmix(self, scenes: Sequence[Scene]) -> list[Unmixing]:
        """One set of endmembers, and a result for each scene. No map is computed yet."""
        settings, guess, surveyed = self.settings, None, None
        if self.library is not None:  # a library that cannot be used should fail before the work
            library_on_bands(self.library, scenes[0].shape[-1], scenes[0].wavelengths, None)
        if self.max_p is not None:
            guess, surveyed, _ = estimate(scenes, settings, self.max_p, self.resources)
            settings = replace(settings, p=guess.p)
        executor = self.resources.executor()
        with progress_bar(self.resources.progress, "unmixing") as told:
            found, prepared, _ = fit(scenes, settings, executor, told, self.starts, surveyed)
        sources = list(live_sources(scenes, found, prepared, self.resources))
        matches = (
            None if self.library is None else identify(found.model, self.library, self.max_angle)
        )
        return [Unmixing(found, source, matches=matches, estimate=guess) for source in sources]
