"""edaa unmix and edaa apply"""

import json
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from .._api.campaign import Campaign
from .._api.driver import Job, run_job
from .._api.result import Unmixing, load
from .._base.checks import MOST_MATERIALS, whole_number
from .._fit.settings import Settings
from .._model.maps import maps_of
from .._read.containers import npz_container
from .._read.cubes import blaming
from .._read.read import read
from .._run.resources import Resources
from .._scene.scene import Scene
from .._write.folder import Output, write_folder
from .._write.model_file import model_path
from .outcome import Outcome
from .reading import read_input

_CONNECT_SECONDS = 15


@contextmanager
def _resources(args: Namespace) -> Iterator[Resources]:
    resources = Resources(args.backend, args.threads, None, False if args.quiet else None)
    if args.scheduler is None:
        yield resources
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError("--scheduler needs Dask: install edaa-triton's 'dask' extra.") from None
    with Client(args.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
        try:
            yield replace(resources, client=client)
        except KilledWorker:
            raise OSError(
                "One task killed several workers in turn, probably for want of memory. See their "
                "logs, and try a smaller --sample."
            ) from None


def _library_and_output(args: Namespace, *inputs: Path) -> tuple[Scene | None, Output]:
    if not 0 <= args.max_angle <= 180:
        raise ValueError(f"--max-angle must be from 0 to 180, not {args.max_angle:g}.")
    library = read(args.library) if args.library else None
    return library, Output(
        args.output,
        args.overwrite,
        args.fractions,
        args.envi,
        (*inputs, *(library._files if library else ())),
    )


def _starts(args: Namespace) -> Any:
    if args.starts is None:
        return None
    if args.p == "auto" or len(args.files) > 1:
        raise ValueError("--starts needs one input and a number for -p.")
    with blaming(path := Path(args.starts)):
        archive = npz_container(path)
        if not {"U", "gamma"} <= set(archive.variables):
            raise ValueError("it must hold the arrays U and gamma")
        return archive.load("U"), archive.load("gamma")


def _materials(result: Unmixing) -> list[str]:
    lines = [line for line in repr(result).split("\n") if not line.startswith("  warning:")]
    for name, match in zip(result.names, result.matches or (), strict=False):
        nearest = ", ".join(f"{other} ({angle:.1f} deg)" for other, angle in match.candidates)
        lines.append(f"  {name} is nearest to {nearest}")
    if estimate := result._fit.estimate:
        lines.append(f"  p was estimated as {estimate['p']}: {estimate['reason']}.")
    return lines


def _saved(result: Unmixing, scene: Scene, output: Output) -> Outcome:
    folder = write_folder(result._fit, result._live("Saving"), output)
    lines = [*_materials(result), *(f"  note: {note}" for note in scene.notes)]
    record = json.loads((folder / "run.json").read_text()) | {"output": folder}
    return Outcome(
        [*lines, f"Written to {folder}. Open {folder / 'report.html'}."], record, result.warnings
    )


def _campaign(args: Namespace, output: Output, job: Job) -> Outcome:
    def opener(index: int) -> Scene:
        return read_input(args, args.files[index], index, len(args.files))

    summary = Campaign(args.files, output, job).run(opener, args.resume)
    lines = _materials(summary.result)[1:] if summary.result else []
    lines.append(
        f"Of {len(args.files)} scenes in {args.output}: {len(summary.written)} written, "
        f"{len(summary.kept)} finished earlier, {len(summary.failed)} failed."
    )
    lines += [f"  failed: {path}" for path in summary.failed]
    record = {name: getattr(summary, name) for name in ("written", "kept", "failed", "warnings")}
    errors = [f"{path} failed: {cause}" for path, cause in summary.failed.items()]
    return Outcome(lines, record | {"output": args.output}, summary.warnings, errors)


def unmix(args: Namespace) -> Outcome:
    given: dict[str, Any] = {
        f.name: getattr(args, f.name) for f in fields(Settings) if f.name in args
    }
    max_p = whole_number("--max-p", args.max_p, 2, MOST_MATERIALS) if args.p == "auto" else None
    given["p"] = 1 if max_p else args.p
    settings = Settings(**given | {"starts": _starts(args)})
    library, output = _library_and_output(args)
    with _resources(args) as resources:
        job = Job(settings, resources, max_p, library, args.max_angle)
        if len(args.files) > 1:
            return _campaign(args, output, job)
        if args.resume:
            raise ValueError(
                "--resume is for several inputs. One scene is written whole or not at all."
            )
        scene = read_input(args, args.files[0])
        output.check(scene)
        (result,) = run_job(job, [scene])
        return _saved(result, scene, output)


def apply(args: Namespace) -> Outcome:
    saved, scene = load(args.model), read_input(args, args.file)
    library, output = _library_and_output(args, model_path(args.model))
    output.check(scene)
    if library is not None:
        saved = saved.identify(library, max_angle=args.max_angle)
    with _resources(args) as resources:
        maps = maps_of(scene, saved._fit.model, resources)
        return _saved(Unmixing(replace(saved._fit, estimate=None), maps), scene, output)
