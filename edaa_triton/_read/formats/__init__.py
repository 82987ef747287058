"""One reader for each format. `read(file)` gives a scene, or None if the format is another."""

from typing import cast

from ..._base.errors import FormatError
from ..._scene.scene import Scene
from ..cubes import blaming
from ..file import File
from . import emit, envi, neon, prisma, raster, table, variables

# The first that knows the file reads it, so the particular come before the general.
_FORMATS = (emit, prisma, neon, variables, raster, envi, table)


def open_scene(file: File) -> Scene:
    with blaming(file.path):
        for reader in _FORMATS:
            if (scene := reader.read(file)) is not None:
                return cast(Scene, scene)
    raise FormatError(
        f"{file.path.name} is in no known format. If it is an ENVI binary, its header "
        f"({file.path.stem}.hdr) is missing."
    )
