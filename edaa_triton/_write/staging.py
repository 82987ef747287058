"""Results appear whole or not at all: they are written out of sight, then moved into place."""

import itertools
import json
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LAYERS = ("abundances", "fractions", "residual", "uncertainty", "brightness", "unexplained")
RESULT_NAMES = (
    *(
        layer + ending
        for layer in LAYERS
        for ending in (".tif", "_swath.tif", ".csv", ".img", ".hdr")
    ),
    *("endmembers.csv", "endmembers.sli", "endmembers.hdr", "model.npz", "report.html"),
    *("main_material.tif", "main_material.tif.aux.xml", "areas.csv", "validation.csv"),
    "campaign.json",
    "run.json",  # last in and first out, so that it is there only when everything is
)
"""All that a result may consist of. Other files in its folder are never touched."""

PREFIX = ".edaa-partial-"


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and kill until the moves are done."""
    caught: list[int] = []
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    before = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    for held in caught:
        signal.raise_signal(held)


def _make_hidden(folder: Path) -> tuple[Path, Path]:
    """A hidden folder in the nearest existing one, so that one rename can finish the job."""
    home = next(
        place for place in (folder, *folder.parents) if place.exists() or place.is_symlink()
    )
    if not home.is_dir():
        raise NotADirectoryError(f"Results cannot be written to {folder}: {home} is not a folder.")
    try:
        return home, Path(tempfile.mkdtemp(prefix=PREFIX, dir=home))
    except OSError as error:
        raise type(error)(f"Results cannot be written to {folder}: {error.strerror}.") from None


def check_folder(folder: Path, overwrite: bool, inputs: Iterable[Path]) -> None:
    """Fail now if results could not or may not be written there later."""
    _make_hidden(folder.absolute())[1].rmdir()
    present = [folder / name for name in RESULT_NAMES if (folder / name).exists()]
    for source in inputs:
        if source.exists() and any(source.samefile(path) for path in present):
            raise FileExistsError(
                f"Results in {folder} would replace the input {source.name}. Choose another folder."
            )
    if present and not overwrite:
        raise FileExistsError(
            f"{folder} already holds results ({present[0].name}). Choose another folder, or "
            "replace them with --overwrite (overwrite=True)."
        )
    if odd := next((path for path in present if not path.is_file()), None):
        raise FileExistsError(f"{odd} is in the way, and is not a file.")


def recorded_files(folder: Path) -> dict[str, int] | None:
    """The size of each file that the result in `folder` says it wrote, if it says."""
    try:
        files = json.loads((folder / "run.json").read_text())["files"]
        return {name: int(files[name]) for name in RESULT_NAMES if name in files}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _own_files(folder: Path) -> set[str]:
    """What an earlier run wrote and nobody has changed. Nothing else may be removed."""
    sizes = recorded_files(folder)
    own = {
        n
        for n, size in (sizes or {}).items()
        if (folder / n).is_file() and (folder / n).stat().st_size == size
    }
    for name, key in (("run.json", "fitted_pixels"), ("campaign.json", "fitted")):
        with suppress(OSError, ValueError, TypeError):
            own |= {name} if key in dict(json.loads((folder / name).read_text())) else set()
    return own


def _unused(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.old{number or ''}") for number in itertools.count())
    return next(name for name in names if not name.exists())


def _swap(new: Path, folder: Path, old: Path) -> None:
    old.mkdir()
    going = _own_files(folder) | {path.name for path in new.iterdir()}
    moves = [
        (folder / n, old / n)
        for n in reversed(RESULT_NAMES)
        if n in going and (folder / n).exists()
    ]
    # A viewer's overviews and statistics would show the old map. They are set aside, not removed.
    beside = (folder / f"{name}{end}" for name in going for end in (".ovr", ".aux.xml"))
    moves += [(path, _unused(path)) for path in beside if path.is_file() and path.name not in going]
    moves += [(new / name, folder / name) for name in RESULT_NAMES if (new / name).exists()]
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except OSError:
        for source, target in reversed(done):
            target.replace(source)
        raise


@contextmanager
def staged(folder: Path, overwrite: bool, inputs: Iterable[Path]) -> Iterator[tuple[Path, Path]]:
    """Yields the folder to write results in, and one for scratch files."""
    inputs = tuple(inputs)
    check_folder(folder, overwrite, inputs)
    folder = folder.absolute()
    hidden = _make_hidden(folder)[1]
    try:
        new = hidden / "new"
        new.mkdir()
        yield new, hidden
        with _uninterrupted():
            if folder.exists():
                check_folder(folder, overwrite, inputs)  # another run may have finished meanwhile
                _swap(new, folder, hidden / "old")
            else:
                folder.parent.mkdir(parents=True, exist_ok=True)
                new.rename(folder)
    finally:
        with _uninterrupted():
            shutil.rmtree(hidden, ignore_errors=True)


def remove_leftovers(folder: Path) -> None:
    """What a process that was killed outright had no time to remove."""
    for hidden in folder.glob(f"{PREFIX}*"):
        shutil.rmtree(hidden, ignore_errors=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """For a single file: yields where to write it."""
    partial = path.with_name(f"{PREFIX}{path.name}")
    try:
        yield partial
        partial.replace(path)
    finally:
        with suppress(FileNotFoundError):
            partial.unlink()
