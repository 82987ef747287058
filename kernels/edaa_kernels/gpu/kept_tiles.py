"""The tiles that `tuning` chose, kept in the user's cache folder for later processes."""

import hashlib
import json
import os
import warnings
from functools import cache
from pathlib import Path

import triton

from .plan import Device, Tile, Tiles, blocks


@cache
def _fingerprint() -> str:
    digest = hashlib.sha256(triton.__version__.encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


def tiles_file(device: Device, p: int, rank: int) -> Path:
    """A choice holds for one card, one shape, and these kernels under this Triton."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    card = "".join(letter if letter.isalnum() else "-" for letter in device.name)
    return folder / "edaa" / f"{card}-p{p}-rank{32 * blocks(rank, 32)}-{_fingerprint()}.json"


def keep_tiles(tiles: Tiles, device: Device, p: int, rank: int) -> Path:
    path = tiles_file(device, p, rank)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_text(json.dumps([tile._asdict() for tile in tiles]))
    return partial.replace(path)


def _tile(fields: dict[str, int | str]) -> Tile:
    tile = Tile(**fields)  # type: ignore[arg-type]
    sound = all(type(size) is int and size.bit_count() == 1 and size > 0 for size in tile[:3])
    if not (sound and tile.precision in ("ieee", "tf32x3") and tile.resident in range(1, 33)):
        raise ValueError(f"{fields} is no tile")
    return tile


def kept_tiles(device: Device, p: int, rank: int) -> Tiles | None:
    path = tiles_file(device, p, rank)
    if not os.path.exists(path):  # noqa: PTH110  # Path.exists raises in a folder that is closed
        return None
    try:
        return Tiles(*map(_tile, json.loads(path.read_text())))
    except (OSError, ValueError, TypeError) as error:
        warnings.warn(
            f"The tuned tiles in {path} cannot be read ({error}), so the default ones are used. "
            "Delete the file, or tune again with `edaa check --tune`.",
            RuntimeWarning,
            stacklevel=1,
        )
        return None
