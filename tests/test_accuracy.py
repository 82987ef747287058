"""Accuracy on labelled scenes. The sweeps over seeds are the slow tier."""

import numpy as np
import pytest

import edaa_triton as edaa
from bench import scenes, studies
from edaa_triton import metrics

slow, sampled = pytest.mark.slow, pytest.mark.sampled


def sweep(scene, **options):
    results = (edaa.unmix(scene.X, scene.p, seed=seed, **options) for seed in range(20))
    return np.array([(s.rmse, s.sad) for s in (scene.score(*result) for result in results)])


@pytest.mark.parametrize("ensemble", ["paper", "consensus"])
def test_samson_is_unmixed_without_a_warning(ensemble):
    scene = scenes.samson()
    result = edaa.unmix(scene.X, 3, ensemble=ensemble)
    assert scene.score(*result).rmse < 5
    assert result.warnings == ()


@slow
@sampled
@pytest.mark.parametrize(
    ("name", "rmse", "sad"), [("Samson", 4.5, 1.8), ("Jasper Ridge", 8.2, 4.1)]
)
def test_the_median_over_seeds_has_the_papers_accuracy(name, rmse, sad):
    assert (np.median(sweep(scenes.REAL[name]()), axis=0) <= (rmse, sad)).all()


@slow
def test_no_seed_raises_a_warning_on_samson():
    X = scenes.samson().X
    assert [edaa.unmix(X, 3, seed=seed).warnings for seed in range(20)] == [()] * 20


@slow
@pytest.mark.parametrize("name", scenes.REAL)
def test_auto_rank_hardly_moves_a_run(name):
    assert (np.median(studies.rank_changes(scenes.REAL[name]()), axis=0) <= (0.1, 0.05)).all()


@slow
@pytest.mark.parametrize(
    ("name", "medians", "worst"),
    [("Samson", (4.0, 1.3), 4.2), pytest.param("Jasper Ridge", (7.4, 3.2), 9.0, marks=sampled)],
)
def test_consensus_is_accurate_for_every_seed(name, medians, worst):
    found = sweep(scenes.REAL[name](), ensemble="consensus")
    assert (np.median(found, axis=0) <= medians).all()
    assert found[:, 0].max() <= worst


@slow
def test_consensus_is_no_worse_than_the_papers_rule_on_generated_scenes():
    changes = []
    for scene in map(scenes.usgs_mixture, range(48, 96)):
        paper, ours = (
            scene.score(*edaa.unmix(scene.X, scene.p, ensemble=e)) for e in ("paper", "consensus")
        )
        changes.append((ours.rmse - paper.rmse, ours.sad - paper.sad))
    assert (np.mean(changes, axis=0) <= 0).all()


def test_fractions_give_the_raman_concentrations(data):
    folder = data / "scenes" / "raman_carbs"
    true = np.loadtxt(folder / "carbs_C.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)).T
    result = edaa.unmix(edaa.read(folder / "carbs_D.csv"), 3)
    assert metrics.score(None, result.fractions(), None, true).rmse <= 3
    assert result.identify(folder / "carbs_S.csv").names == ("fructose", "lactose", "ribose")


@pytest.mark.parametrize("illumination", [0, 0.15])
@pytest.mark.parametrize("number", [100, *(pytest.param(n, marks=slow) for n in range(101, 112))])
def test_fractions_halve_the_error_where_brightness_differs_fivefold(number, illumination):
    scene = scenes.uneven_brightness(number, illumination)
    result = edaa.unmix(scene.data, len(scene.names))
    before, after = (
        metrics.score(None, maps, None, scene.fractions).rmse
        for maps in (result.abundances, result.fractions())
    )
    assert after <= before / 2


@slow
def test_estimate_p_is_right_on_nine_generated_scenes_in_ten():
    right = [int(edaa.estimate_p(X)) == p for X, p in map(scenes.countable, range(60))]
    assert np.mean(right) >= 0.9


@pytest.mark.parametrize("name", scenes.REAL)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in range(1, 5))])
def test_estimate_p_is_within_one_on_real_scenes(name, seed):
    scene = scenes.REAL[name]()
    assert abs(int(edaa.estimate_p(scene.X, seed=seed)) - scene.p) <= 1
