"""Intimate mixtures, made here by Hapke's equation."""

import json

import numpy as np
import pytest

import edaa_triton as edaa
from edaa_triton import metrics
from edaa_triton.synthetic import make_scene

from .. import sample_files as files
from ..helpers import close

NM = np.linspace(400, 2400, 50)
SHAPES = make_scene(1, 1, 7, bands=50).endmembers[:, [0, 4, 5]]
ALBEDOS = SHAPES / SHAPES.max(axis=0) * [0.55, 0.85, 0.98]
FRACTIONS = np.hstack([np.eye(3), np.random.default_rng(0).dirichlet(np.full(3, 0.4), 300).T])


def reflectance(albedo, incidence=30, emergence=0):
    def chandrasekhar(angle):
        cosine = np.cos(np.radians(angle))
        return (1 + 2 * cosine) / (1 + 2 * cosine * np.sqrt(1 - albedo))

    white = (1 + 2 * np.cos(np.radians(incidence))) * (1 + 2 * np.cos(np.radians(emergence)))
    return albedo * chandrasekhar(incidence) * chandrasekhar(emergence) / white


PURE = reflectance(ALBEDOS)
X = reflectance(ALBEDOS @ FRACTIONS)
NAMED = dict(zip("abc", PURE.T, strict=True))


def powder(X=X, p=None, **options):
    return edaa.unmix(X, p, mixing="intimate", **options)


@pytest.mark.parametrize(
    ("given", "most"),
    [
        ({"p": 3, "method": "cone"}, 0.1),
        ({"p": 3}, 3),
        ({"p": 3, "method": "edaa"}, 3),
        ({"known": NAMED}, 0.01),
        ({"known": {"a": 0, "b": 1, "c": 2}}, 0.01),
        ({"classes": NAMED}, 2),
    ],
)
def test_every_method_recovers_a_powder_that_linear_mixing_gets_wrong(given, most):
    assert metrics.score(None, powder(**given).fractions(), None, FRACTIONS).rmse < most
    assert metrics.score(None, edaa.unmix(X, **given).fractions(), None, FRACTIONS).rmse > 8


@pytest.mark.parametrize(
    "given", [{"p": 3, "method": "cone"}, {"known": NAMED}, {"classes": NAMED}]
)
def test_spectra_are_reported_as_reflectance(given, tmp_path):
    result = powder(**given)
    order = metrics.match(result.endmembers, None, PURE)
    close(result.spectra[:, order], PURE, 2e-3)
    close(result.endmembers[:, order], PURE / np.linalg.norm(PURE, axis=0), 2e-3)
    written = edaa.read(result.save(tmp_path / "out") / "endmembers.csv").data[:, 0]
    close(written.T, result.spectra, 1e-6)


def test_the_angles_are_used_and_saved(tmp_path, edaa_cli):
    oblique = reflectance(ALBEDOS @ FRACTIONS, 70, 50)
    flags = ("-p", 3, "--method", "cone", "--mixing", "intimate", "--fractions", "--json")
    angles = ("--incidence", 70, "--emergence", 50)
    cube = files.npy(tmp_path, oblique.T.reshape(3, 101, 50))
    out = edaa_cli("unmix", cube, *flags, *angles, "-o", tmp_path / "out")[1]
    assert json.loads(out)["settings"]["incidence"] == 70
    applied = edaa.load(tmp_path / "out").apply(oblique)
    assert metrics.score(None, applied.fractions(), None, FRACTIONS).rmse < 0.1
    at_the_default = powder(oblique, 3, method="cone").fractions()
    assert metrics.score(None, at_the_default, None, FRACTIONS).rmse > 1
    assert "cross-section" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize("given", ["known", "classes"])
@pytest.mark.parametrize(("scale", "library_scale"), [(100, 1), (1, 10_000), (255, 255)])
def test_the_input_and_a_library_may_each_have_their_own_scale(given, scale, library_scale):
    library = {name: library_scale * spectrum for name, spectrum in NAMED.items()}
    result = powder(scale * X, reflectance_scale=scale, **{given: library})
    close(result.fractions(), powder(**{given: NAMED}).fractions(), 1e-4)
    close(result.spectra, scale * PURE, 1e-6 * scale)


@pytest.mark.parametrize(
    ("spectra", "words"),
    [
        (100 * X, "reflectance in percent"),
        (4000 * X, "raw counts"),
        (-np.log10(X) + 0.5, "absorbance"),
        (X - X.mean(axis=1, keepdims=True), "are negative"),
        (X / 1000, "blacker than any powder"),
    ],
)
def test_what_is_not_reflectance_is_refused_in_a_fit_and_in_apply(spectra, words):
    with pytest.raises(ValueError, match=words):
        powder(spectra, 3)
    with pytest.raises(ValueError, match=words):
        powder(known=NAMED).apply(spectra)


def test_a_few_values_outside_0_to_1_are_noise():
    noisy = X.copy()
    noisy[7, 10:14] = 1.3, -0.01, 1.01, 0
    assert np.isfinite(powder(noisy, known=NAMED).fractions()).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mixing": "hapke"}, "mixing must be one of"),
        ({"incidence": 30}, "needs mixing='intimate'"),
        ({"mixing": "intimate", "emergence": 90}, "below 90 degrees"),
        ({"mixing": "intimate", "reflectance_scale": 0}, "above 0"),
        ({"mixing": "intimate", "baseline": True}, "without their baseline"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        edaa.unmix(X, 3, **options)


def test_a_library_of_reflectance_names_a_powders_materials(tmp_path):
    table = np.column_stack([NM, PURE])
    np.savetxt(tmp_path / "library.csv", table, delimiter=",", header="nm,a,b,c", comments="")
    result = powder(p=3, method="cone", wavelengths=NM, units="nm")
    matches = result.identify(tmp_path / "library.csv").matches
    assert sorted(match.name for match in matches) == ["a", "b", "c"]
    assert max(match.angle for match in matches) < 0.2


def test_merged_materials_mix_as_albedo():
    result = powder(known=NAMED)
    share_a, share_b = result.abundances[:2].mean(axis=1)
    expected = reflectance(np.average(ALBEDOS[:, :2], axis=1, weights=[share_a, share_b]))
    close(result.merge("a", "b").spectra[:, 0], expected, 1e-3)


def test_the_count_and_the_estimator_take_the_mixing():
    noisy = X + 1e-4 * np.random.default_rng(0).standard_normal(X.shape)
    assert edaa.estimate_p(noisy, max_p=6, mixing="intimate").p == 3
    pytest.importorskip("sklearn")
    fitted = edaa.EDAA(3, method="cone", mixing="intimate").fit(X.T)
    close(fitted.inverse_transform(fitted.transform(X.T), input_units=True), X.T, 2e-3)
