"""The fit, from scenes to a model: prepare, solve, select, inspect."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from edaa_kernels.contract import Array, Progress, Schedule, Solution, Starts, by_cost

from ._axes import row_blocks
from ._backends import backend_for, check_backend
from ._contrast import gamma_scale
from ._diagnostics import Findings, diagnose, recent_gain, roughness
from ._executor import Local, Place, thread_map
from ._fractions import AreaModel, area_model
from ._geometry import degrees, unit_rows
from ._model import Fit, Model, Runs
from ._prepare import Prepared, Surveyed, prepare, survey_scenes
from ._purest import purest_weights
from ._sample import Sample
from ._scene import Scene
from ._selection import Choice, coherence, select
from ._settings import Settings
from ._starts import GivenStarts, draw_starts
from ._survey import Recipe

_PIXELS_INSPECTED = 1024


@dataclass(frozen=True)
class _Inspection:
    numbers: Array
    axes: Array
    spreads: Array
    weights: Array
    abundances: Array
    area: AreaModel
    findings: Findings


def _solve(
    backend: str,
    starts: Starts,
    schedule: Schedule,
    sample: Sample,
    runs: Sequence[int],
    progress: Progress,
    place: Place,
) -> Solution:
    return backend_for(backend, place).solve(sample.problem, starts, runs, schedule, progress)


def _numbers(sample: Sample, place: Place) -> Array:
    return sample.numbers


def _inspect(
    sample: Sample,
    recipe: Recipe,
    centre: Array,
    settings: Settings,
    starts: Starts,
    solution: Solution,
    choice: Choice,
    place: Place,
) -> _Inspection:
    """All that needs the fitted pixels once the runs are chosen."""
    problem, backend = sample.problem, backend_for(settings.backend, place)
    members = zip(choice.members, choice.orders[choice.members], strict=True)
    weights = sum(solution.weights(run, problem, starts)[order] for run, order in members)
    weights = np.asarray(weights) / len(choice.members)

    def replay(runs: Array, coordinates: Array, n_iter: int = settings.n_iter) -> Array:
        paths = choice.aligned(solution.path, runs)[:, :n_iter]
        return backend.replay(coordinates, paths, solution.eta_a[runs], settings.a_steps)

    def block_abundances(rows: slice) -> Array:
        return np.asarray(replay(choice.members, problem.coordinates[rows]).mean(axis=0))

    blocks = row_blocks(problem.pixels)
    abundances = np.hstack(list(thread_map(block_abundances, blocks, place.threads)))
    some = slice(None, None, -(-len(sample.norms) // _PIXELS_INSPECTED))
    selected = choice.members[:1]
    findings = Findings(
        norms=weights @ sample.norms,
        roughness=np.array([roughness(problem.pixels, centre, row) for row in weights]),
        usual_roughness=roughness(
            problem.pixels[some], centre, (sample.norms[some] / sample.norms.max()) ** 2
        ),
        recent_gain=recent_gain(
            problem.pixels[some],
            problem.coordinates[some],
            choice.aligned(solution.path, selected)[0],
            lambda n_iter: replay(selected, problem.coordinates[some], n_iter)[0],
        ),
    )
    scales = sample.norms if recipe.normalize else np.full(len(sample.norms), recipe.scale)
    purest = purest_weights(problem, sample.spreads, weights)
    area = area_model(problem, centre, scales, purest, some)
    return _Inspection(
        sample.numbers, sample.axes, sample.spreads, weights, abundances, area, findings
    )


def choose_backends(settings: Settings, executor: Local) -> tuple[str, list[str]]:
    """The name of the back end, or of each where workers differ, and warnings about the choice."""
    choices = executor.everywhere(check_backend, settings.backend)
    name = "+".join(sorted({name for name, _ in choices}))
    return name, sorted({warning for _, warnings in choices for warning in warnings})


def drawn_starts(prepared: Prepared, settings: Settings, executor: Local) -> Starts:
    if settings.ensemble == "paper":
        return draw_starts(settings)
    return draw_starts(settings, executor.call(gamma_scale, prepared.sample, settings.p))


def solve_runs(
    prepared: Prepared, settings: Settings, starts: Starts, executor: Local, progress: Progress
) -> tuple[Solution, Array]:
    """All runs, and their endmembers (runs, p, bands) with the centre put back."""
    task = partial(_solve, settings.backend, starts, settings.schedule)
    order = by_cost(range(len(starts.gamma)), starts)
    solution = executor.solve(task, prepared.sample, order, progress)
    endmembers = solution.endmembers + prepared.centre
    # Centring in float32 must not leave a trace below zero in a band that has no such value.
    never_negative = prepared.survey.total >= prepared.survey.absolute_total * (1 - 1e-12)
    return solution, np.where(never_negative, np.maximum(endmembers, 0), endmembers)


def fit(
    scenes: Sequence[Scene],
    settings: Settings,
    executor: Local,
    progress: Progress,
    given: GivenStarts | None = None,
    surveyed: Surveyed | None = None,
) -> tuple[Fit, Prepared, Array]:
    """Also returns how the pixels were prepared, and the abundances (p, N) of the fitted ones."""
    began = time.perf_counter()
    if given is not None:
        settings = replace(settings, n_runs=len(given.gamma))
    backend, warnings = choose_backends(settings, executor)
    prepared = prepare(surveyed or survey_scenes(scenes, settings, executor), settings, executor)
    if given is None:
        starts = drawn_starts(prepared, settings, executor)
    else:
        starts = given.for_pixels(executor.call(_numbers, prepared.sample), scenes[0]._n_pixels)
    ready = time.perf_counter()

    solution, endmembers = solve_runs(prepared, settings, starts, executor, progress)
    coherences = coherence(endmembers, settings.coherence)
    choice = select(solution.fit, coherences, endmembers, starts.gamma, settings.ensemble)
    seen = executor.call(
        _inspect,
        prepared.sample,
        prepared.recipe,
        prepared.centre,
        settings,
        starts,
        solution,
        choice,
    )

    shares = seen.abundances.mean(axis=1, dtype=np.float64)
    by_share = np.argsort(-shares, kind="stable")
    choice = replace(choice, orders=choice.orders[:, by_share])
    findings = seen.findings.reordered(by_share)
    average = choice.aligned(endmembers, choice.members).mean(axis=0)
    compared = unit_rows(choice.aligned(endmembers, choice.compared))
    angles = degrees((compared * unit_rows(compared.mean(axis=0))).sum(axis=2))
    spread = np.sqrt((angles**2).mean(axis=0))
    kept, compared_paths = choice.paths_to_keep()
    recipe, first = prepared.recipe, scenes[0]
    model = Model(
        n_bands=first.shape[-1],
        recipe=recipe,
        centre=prepared.centre,
        axes=seen.axes,
        spreads=seen.spreads,
        paths=choice.aligned(solution.path, kept),
        eta_a=solution.eta_a[kept],
        a_steps=settings.a_steps,
        n_members=len(choice.members),
        compared=compared_paths,
        endmembers=average,
        brightness=findings.norms if recipe.normalize else np.full(settings.p, recipe.scale),
        area=replace(seen.area, spectra=seen.area.spectra[by_share]),
        wavelengths=first.wavelengths,
        wavelength_units=first.wavelength_units,
        fwhm=first.fwhm,
    )
    runs = Runs(
        gamma=starts.gamma,
        fit=solution.fit * recipe.scale,
        coherence=coherences,
        endmembers=model.on_all_bands(endmembers * recipe.scale),
    )
    warnings += prepared.warnings
    warnings += diagnose(model, findings, spread, solution.fit, prepared.survey.norms, settings)
    found = Fit(
        model=model,
        settings=settings,
        backend=backend,
        runs=runs,
        selected=int(choice.members[0]),
        members=choice.members,
        n_compared=len(choice.compared),
        endmember_spread=spread,
        shares=shares[by_share],
        pixel_numbers=seen.numbers,
        weights=seen.weights[by_share].astype(model.paths.dtype),
        warnings=tuple(warnings),
        notes=tuple(prepared.notes),
        timings={"prepare": ready - began, "solve": time.perf_counter() - ready},
    )
    return found, prepared, seen.abundances[by_share]
