"""Accuracy studies behind the docs' tables: `python -m bench.studies [NAME ...]`.

Those that have a target return their numbers, and the slow tests assert on them.
"""

import sys
import warnings
from collections import Counter
from functools import partial
from itertools import product
from unittest import mock

import numpy as np

import edaa_triton as edaa
from edaa_kernels import contract
from edaa_triton import metrics
from edaa_triton._base.angles import angles_between
from edaa_triton.synthetic import make_scene

from . import kinds, scenes
from .publish import publish, table

SEEDS = range(20)
METHODS = {
    "edaa": {"method": "edaa"},
    "consensus": {"ensemble": "consensus"},
    "cone": {"method": "cone"},
}


def _both(scene, **options):
    score = scene.score(*edaa.unmix(scene.X, scene.p, **options))
    return score.rmse, score.sad


NAMED = {
    **scenes.REAL,
    **{
        f"HySU, {part.replace('_', ' ')}": partial(scenes.hysu, part)
        for part in ("large_targets", "all_targets", "full")
    },
    **{name: partial(scenes.no_pure_pixels, name) for name in ("sim1", "sim2")},
}


def _three(scene, E, A):
    """RMSE, mean SAD and worst SAD."""
    score = scene.score(E, A)
    return score.rmse or np.nan, score.sad, score.sad_per_material.max()


def _cell(figures):
    return " / ".join("-" if np.isnan(x) else f"{x:.1f}" for x in figures)


def named(seeds=SEEDS, compare=True):
    """The cone method's worst figures over the seeds."""
    rows, worst = [], {}
    for name, load in NAMED.items():
        scene = load()
        found = [_three(scene, *edaa.unmix(scene.X, scene.p, method="cone", seed=s)) for s in seeds]
        worst[name] = np.max(found, axis=0)
        if compare:
            paper = _three(scene, *edaa.unmix(scene.X, scene.p, method="edaa"))
            rows.append(
                [
                    name,
                    *map(_cell, (paper, np.median(found, axis=0), worst[name])),
                    edaa.unmix(scene.X, scene.p).method,
                ]
            )
    if compare:
        publish(
            "named",
            table(["Scene", "edaa, seed 0", "cone, median", "cone, worst", "auto returns"], rows),
        )
    return worst


def generated(numbers=range(200, 208), compare=True, which=kinds.KINDS):
    """For each kind, the mean RMSE of the cone method and of the true spectra.

    The constants were chosen on other scenes: numbers 0 to 111.
    """
    rows, outcome = [], {}
    for kind in which:
        cases = [kinds.generated(kind, number) for number in numbers]
        cone = np.mean([_three(c, *edaa.unmix(c.X, c.p, method="cone")) for c in cases], axis=0)
        floor = np.mean([c.score(c.E, scenes.exact_abundances(c.X, c.E)).rmse for c in cases])
        outcome[kind] = cone[0], floor
        if compare:
            paper = np.mean(
                [_three(c, *edaa.unmix(c.X, c.p, method="edaa")) for c in cases], axis=0
            )
            rows.append([kind, _cell(paper), _cell(cone), f"{floor:.1f}"])
    if compare:
        publish("generated", table(["Kind", "edaa", "cone", "RMSE with the true spectra"], rows))
    return outcome


def _verdict(scene, p):
    """Right is within 2 degrees and 2 points of the true spectra's RMSE, and wrong is beyond 5."""
    result = edaa.unmix(scene.X, p, method="cone")
    if p < scene.p:
        return "wrong", bool(result.warnings)
    rmse, _, worst_angle = _three(scene, *result)
    floor = scene.score(scene.E, scenes.exact_abundances(scene.X, scene.E)).rmse
    error = max(worst_angle, rmse - floor)
    return "wrong" if error > 5 else "right" if error < 2 else "between", bool(result.warnings)


def honesty(numbers=range(300, 316)):
    """How many wrong answers came without a warning, and how many right ones with one."""
    sound = [kind for kind, options in kinds.KINDS.items() if not options.get("faults")]
    cases = [kinds.generated(kind, number) for kind in sound for number in numbers]
    one_too_few = [kinds.generated("patches", number) for number in numbers]
    tallies = {
        "The true p": Counter(_verdict(scene, scene.p) for scene in cases),
        "p one too small": Counter(_verdict(scene, scene.p - 1) for scene in one_too_few),
    }
    columns = list(product(("right", "between", "wrong"), (False, True)))
    header = [
        f"{verdict.title()}, {'warned' if warned else 'silent'}" for verdict, warned in columns
    ]
    rows = [[name, *(tally[key] for key in columns)] for name, tally in tallies.items()]
    publish("honesty", table(["Asked for", *header], rows))
    return sum(tallies.values(), Counter())


def consensus():
    rows, outcome = [], {}
    for name, load in scenes.REAL.items():
        scene = load()
        for ensemble in ("paper", "consensus"):
            found = np.array([_both(scene, seed=seed, ensemble=ensemble) for seed in SEEDS])
            outcome[name, ensemble] = *np.median(found, axis=0), found[:, 0].max()
            rows.append([name, ensemble, *(f"{x:.2f}" for x in outcome[name, ensemble])])
    header = ["Scene", "Ensemble", "Median RMSE", "Median SAD", "Worst RMSE"]
    publish("consensus", table(header, rows))
    return outcome


def consensus_generated():
    """Mean (RMSE, SAD) by the paper's rule and by consensus, for each group of scenes.

    The rule was developed on other scenes: numbers 0 to 47.
    """
    numbers = range(48, 144)
    found = np.array(
        [
            [_both(scene, ensemble=ensemble) for ensemble in ("paper", "consensus")]
            for scene in map(scenes.usgs_mixture, numbers)
        ]
    )
    p, snr, most = np.array([scenes.mixture_kind(number) for number in numbers]).T
    groups = {
        "All": p > 0,
        "With pure pixels": most == 1,
        "Without": most < 1,
        **{f"p = {value:g}": p == value for value in np.unique(p)},
        **{f"{value:g} dB": snr == value for value in np.unique(snr)},
        "p = 3 without pure pixels": (p == 3) & (most < 1),
    }
    means = {name: found[chosen].mean(axis=0) for name, chosen in groups.items()}
    gain = found[:, 0, 0] - found[:, 1, 0]
    rows = [
        [
            name,
            *(f"{x:.2f}" for x in means[name].T.ravel()),
            f"{(gain[chosen] > 0.5).sum()}, {(gain[chosen] < -0.5).sum()} of {chosen.sum()}",
        ]
        for name, chosen in groups.items()
    ]
    header = ["Scenes", "RMSE, paper", "RMSE, consensus", "SAD, paper", "SAD, consensus"]
    publish("consensus-generated", table([*header, "Won, lost"], rows))
    return means


def _jasper_resampled(n_pixels):
    scene, rng = scenes.jasper(), np.random.default_rng(0)
    chosen = rng.integers(0, scene.X.shape[1], n_pixels)
    X = scene.X.T.astype(np.float32)[chosen]
    X += 5 * rng.standard_normal(X.shape, np.float32)
    return scenes.Labelled(X.T, scene.E, scene.A[:, chosen])


def _fits_by_gamma(scene, gammas, repeats):
    """The best l1 fit that each gamma reaches."""
    draws = np.random.default_rng(0).random((len(gammas) * repeats, scene.X.shape[1], scene.p))
    result = edaa.unmix(scene.X, scene.p, starts=(draws, np.repeat(gammas, repeats)), sample=None)
    return result.runs.fit.reshape(-1, repeats).min(axis=1)


def gamma():
    gammas, rows = 2.0 ** np.arange(-3, 4), []
    for name, load in {
        "Urban-size, 94,249": scenes.urban_size,
        "Jasper Ridge resampled, 100,000": lambda: _jasper_resampled(100_000),
        "Jasper Ridge resampled, 400,000": lambda: _jasper_resampled(400_000),
        "Generated, p = 5, 100,000": lambda: scenes.generated(250, 400, 5),
        "Generated, p = 5, 400,000": lambda: scenes.generated(500, 800, 5),
    }.items():
        fits = _fits_by_gamma(load(), gammas, 3)
        rows.append([name, *(f"{fit:.3f}" for fit in fits / fits.min())])
    publish("gamma", table(["Scene, pixels", *(f"{value:g}" for value in gammas)], rows))


def b_step():
    gammas, rows = np.array([2.0, 4.0, 8.0]), []
    for name, load in {
        "Jasper Ridge resampled": lambda: _jasper_resampled(1_000_000),
        "Generated, p = 5": lambda: scenes.generated(1000, 1000, 5, bands=100),
    }.items():
        scene = load()
        capped = _fits_by_gamma(scene, gammas, 2)
        with mock.patch.object(contract, "B_STEP_PIXELS", np.inf):
            free = _fits_by_gamma(scene, gammas, 2)
        for step, fits in (("the paper's", free), ("capped", capped)):
            best = min(free.min(), capped.min())
            rows.append([name, step, *(f"{fit:.3f}" for fit in fits / best)])
    publish("b-step", table(["Scene", "B step", *(f"gamma {g:g}" for g in gammas)], rows))


def sampling():
    rows = []
    for seed, (p, rare) in enumerate([(3, 0.005), (4, 0.005)] * 2 + [(3, None), (4, None)]):
        # Minerals, then vegetation, which is the rare one.
        spectra = make_scene(1, 1, p + 3, bands=100, seed=seed).endmembers[:, [*range(4, p + 3), 0]]
        scene = scenes.generated(1000, 1000, p, spectra=spectra, rare=rare, seed=10 + seed)
        full, some = (scene.score(*edaa.unmix(scene.X, p, sample=s)) for s in (None, "auto"))
        values = full.rmse, some.rmse, full.sad_per_material[-1], some.sad_per_material[-1]
        rows.append([p, f"{rare:.1%}" if rare else "common", *(f"{x:.2f}" for x in values)])
        print(rows[-1], file=sys.stderr)
    header = ["p", "Vegetation", "RMSE, all", "RMSE, sample", "Its SAD, all", "Its SAD, sample"]
    publish("sampling", table(header, rows))


def fractions():
    """For each kind of scene and ensemble, each scene's RMSE of abundances and of fractions."""
    folder = scenes.data_folder() / "scenes" / "raman_carbs"
    truth = edaa.read(folder / "carbs_C.csv", band_axis=1).data
    numbers = range(100, 112)
    cases = {
        "Raman mixtures": [(edaa.read(folder / "carbs_D.csv"), truth)],
        "Patches, even light": [scenes.uneven_brightness(number, 0) for number in numbers],
        "Patches, light varying by 15%": [scenes.uneven_brightness(n, 0.15) for n in numbers],
        "Well mixed": [scenes.well_mixed(number) for number in numbers],
        "Patches, spectra varying by 3%": [scenes.varying(number) for number in numbers],
    }
    rows, outcome = [], {}
    for (name, pairs), ensemble in product(cases.items(), METHODS):
        errors = []
        for X, true in pairs:
            result = edaa.unmix(X, true.shape[2], **METHODS[ensemble])
            maps = result.abundances, result.fractions()
            errors.append([metrics.score(None, found, None, true).rmse for found in maps])
        outcome[name, ensemble] = np.array(errors)
        halved = sum(after <= before / 2 for before, after in errors)
        medians = (f"{x:.2f}" for x in np.median(errors, axis=0))
        rows.append([name, ensemble, *medians, f"{halved} of {len(pairs)}"])
    header = ["Scenes", "Method", "Abundances", "Fractions", "Error halved on"]
    publish("fractions", table(header, rows))
    return outcome


def hysu():
    """The areas of the five squares, with the library as it is shipped and blind."""
    folder = scenes.data_folder() / "scenes" / "dlr_hysu"
    scene = edaa.read(folder / "DLR_HySU_HS_large_targets.tif")
    library = edaa.read(folder / "DLR_HySU_HS_library.lib")
    results = edaa.unmix(scene, known=library), edaa.unmix(scene, 6).identify(library)
    found = [{row["material"]: row["area_m2"] for row in result.areas()} for result in results]
    areas = {name: [side.get(name, np.nan) for side in found] for name in library.row_names[:5]}
    rows = [[name, *(f"{area:.1f}" for area in both)] for name, both in areas.items()]
    publish("hysu", table(["Square of 9 m²", "Known, m²", "Blind, m²"], rows))
    return np.array([*areas.values()])


def names(numbers=range(100, 160)):
    """Mixed USGS minerals under a tilted continuum, named from the library's other samples."""
    library = edaa.read(scenes.data_folder() / "scenes" / "usgs" / "USGS_1995_Library.mat")
    spectra, labels = library.data[:, 0], np.array(library.row_names)
    minerals = np.array([label.split()[0] for label in labels])
    usable = np.flatnonzero(
        [(minerals == m).sum() > 1 for m in minerals] & (spectra.mean(axis=1) > 0.1)
    )
    counts = {"Nearest by angle, within 5°": Counter(), "With features and rivals": Counter()}
    for number in numbers:
        rng = np.random.default_rng(number)
        chosen = rng.permutation(usable)
        chosen = chosen[np.sort(np.unique(minerals[chosen], return_index=True)[1])][:4]
        E = (spectra[chosen] * (1 + rng.uniform(-0.2, 0.2, (4, 1)) * np.linspace(-1, 1, 224))).T
        data = make_scene(40, 50, 4, spectra=E, snr=35, seed=number).data
        result = edaa.unmix(data, 4, method="cone", wavelengths=library.wavelengths, units="nm")
        others = np.setdiff1d(np.arange(len(labels)), chosen)
        matches = result.identify(library.pick(*labels[others])).matches
        for true, j in zip(
            minerals[chosen], metrics.match(result.endmembers, None, E), strict=True
        ):
            angles = angles_between(result.endmembers.T[[j]], spectra[others])[0]
            nearest = labels[others][angles.argmin()] if angles.min() <= 5 else None
            for tally, name, rivals in zip(
                counts.values(), (nearest, matches[j].name), ((), matches[j].ambiguous), strict=True
            ):
                tally[
                    "right"
                    if name and name.split()[0] == true
                    else "wrong"
                    if name
                    else "ambiguous"
                    if rivals
                    else "unnamed"
                ] += 1
    outcomes = ("right", "ambiguous", "unnamed", "wrong")
    rows = [
        [rule, *(f"{tally[key] / tally.total():.0%}" for key in outcomes)]
        for rule, tally in counts.items()
    ]
    publish("names", table(["Rule", *map(str.title, outcomes)], rows))
    return [tally["wrong"] / tally.total() for tally in counts.values()]


def laboratory():
    """RMSE of the carbohydrates' fractions, as they are and with cleaning."""
    folder = scenes.data_folder() / "scenes" / "raman_carbs"
    X, true = (
        edaa.read(folder / "carbs_D.csv").data,
        edaa.read(folder / "carbs_C.csv", band_axis=1).data,
    )
    rng, t = np.random.default_rng(0), np.linspace(0, 1, X.shape[2])
    spiked, draws = X.copy(), rng.random((3, len(X), 1, 1))
    spiked[9, 0, 700:702] += 20 * X.max()
    baselines = {
        "A curved baseline": draws[0] + draws[1] * t + draws[2] * t**2,
        "A broad hump": draws[0] * np.exp(-(((t - draws[1]) / 0.35) ** 2)),
        "A decay": 2 * draws[0] * np.exp(-t * (1 + 3 * draws[1])),
    }
    cases = {"One spike": (spiked, "despike")} | {
        k: (X + X.max() * b, "baseline") for k, b in baselines.items()
    }
    rows, cleaned = [], []
    for name, (data, option) in cases.items():
        errors = [
            metrics.score(
                None, edaa.unmix(data, 3, method=method, **{option: on}).fractions(), None, true
            ).rmse
            for on in (False, True)
            for method in ("auto" if on else "edaa", "cone")
        ]
        rows.append([name, *(f"{error:.1f}" for error in errors)])
        cleaned += errors[2:]
    publish("laboratory", table(["Fault", "edaa", "cone", "auto, cleaned", "cone, cleaned"], rows))
    return cleaned


def count():
    found = [(edaa.estimate_p(X), p) for X, p in map(scenes.countable, range(60))]
    ours, theirs = (sum(getattr(e, name) == p for e, p in found) for name in ("p", "hysime"))
    rows = [["60 generated", "3 to 8", f"{ours} right", f"{theirs} right"]]
    misses = []
    for name, load in (
        scenes.REAL | {"HySU, large targets": lambda: scenes.hysu("large_targets")}
    ).items():
        scene = load()
        estimates = [edaa.estimate_p(scene.X, seed=seed) for seed in range(5)]
        misses += [abs(e.p - scene.p) for e in estimates]
        rows.append(
            [name, scene.p, ", ".join(str(e.p) for e in estimates), estimates[0].hysime or "-"]
        )

    # Beside its five kinds of targets and the grass, this part has trees, paths and more.
    full = [edaa.estimate_p(scenes.hysu("full").X, seed=seed) for seed in range(5)]
    rows.append(["HySU, full", "over 6", ", ".join(str(e.p) for e in full), full[0].hysime])
    publish("count", table(["Scenes", "True p", "estimate_p", "HySime"], rows))
    return ours / len(found), misses


def rank():
    rows, outcome = [], []
    for name, load in scenes.REAL.items():
        changes = np.median(_rank_changes(load()), axis=0)
        outcome.append(changes)
        rows.append([name, *(f"{change:.4f}" for change in changes)])
    publish("rank", table(["Scene", "Median change in RMSE", "Median change in SAD"], rows))
    return np.array(outcome)


def _rank_changes(scene):
    """How far rank="auto" moves RMSE and SAD from rank="full", for each of 50 single runs."""
    pairs = [
        [_both(scene, n_runs=1, seed=seed, rank=r) for r in ("auto", "full")] for seed in range(50)
    ]
    return np.abs(np.diff(pairs, axis=1))[:, 0]


STUDIES = (
    named,
    generated,
    honesty,
    consensus,
    consensus_generated,
    gamma,
    b_step,
    sampling,
    fractions,
    hysu,
    names,
    laboratory,
    count,
    rank,
)

if __name__ == "__main__":
    warnings.simplefilter("ignore", edaa.UnmixingWarning)
    by_name = {study.__name__: study for study in STUDIES}
    for chosen in sys.argv[1:] or by_name:
        by_name[chosen]()
