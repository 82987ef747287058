"""Dark pixels, faulty bands, and answers that must not be wrong in silence."""

import json

import numpy as np
import pytest
import rasterio

import edaa_triton as edaa
from edaa_triton import metrics
from edaa_triton.synthetic import make_scene

from .. import sample_files as files
from ..helpers import QUICK, close

SCENE = make_scene(
    40, 50, 3, spectra=make_scene(1, 1, 6, bands=60).endmembers[:, [0, 1, 4]], seed=4
)
NOISE = np.sqrt((SCENE.data**2).mean() / 1000)


def cone(X, p=3, **options):
    return edaa.unmix(X, p, method="cone", **options)


def with_dark_rows(kind):
    """The cube, and how many of its first rows are dark."""
    rng = np.random.default_rng(0)
    cube = SCENE.data.astype(float)
    if kind == "empty field":
        cube[:28] = NOISE * np.abs(rng.standard_normal(cube[:28].shape))
        return cube, 28
    spiky = np.exp(-np.arange(60) / 8) * rng.lognormal(0, 1, 60)
    cube[:3] = 0.08 * cube.mean() * (spiky + 0.01 * rng.standard_normal(cube[:3].shape))
    return cube, 3


@pytest.mark.parametrize("kind", ["empty field", "black water"])
@pytest.mark.parametrize("given", [{"p": 3, "method": "cone"}, {"known": SCENE.endmembers}])
def test_dark_pixels_change_no_other_pixels_fractions(kind, given):
    cube, n_dark = with_dark_rows(kind)
    lit = np.zeros((40, 50), bool)
    lit[n_dark:] = True
    masked = edaa.unmix(cube, mask=lit, **given)
    whole = edaa.unmix(cube, **given)
    close(whole.fractions()[lit], masked.fractions()[lit], 1e-4)
    assert np.array_equal(whole.unexplained, ~lit)
    (warning,) = whole.warnings
    assert f"{50 * n_dark:,} of the 2,000 pixels" in warning
    assert ("hold only noise" if kind == "empty field" else "nearly black") in warning


def test_unexplained_pixels_have_their_own_area_and_colour(tmp_path):
    cube, n_dark = with_dark_rows("black water")
    result = cone(cube)
    folder = result.save(tmp_path / "out", fractions=True)
    for areas in (result.areas(), edaa.load(folder).areas()):
        assert [row["material"] for row in areas] == [*result.names, "unexplained"]
        assert areas[-1]["fraction"] == pytest.approx(n_dark / 40)
    with rasterio.open(folder / "main_material.tif") as main:
        assert np.array_equal(main.read(1) == 4, result.unexplained)
    assert np.array_equal(edaa.load(folder).unexplained, result.unexplained)
    assert "Black pixels are unexplained" in (folder / "report.html").read_text()


def test_a_scene_without_such_pixels_has_no_row_for_them():
    result = cone(SCENE.data)
    assert not result.unexplained.any()
    assert [row["material"] for row in result.areas()] == list(result.names)


def test_dark_pixels_of_another_scene_are_marked_and_do_not_set_its_brightness(tmp_path):
    cube, n_dark = with_dark_rows("empty field")
    applied = edaa.load(cone(cube).save(tmp_path / "out")).apply(cube)
    assert applied.unexplained.sum() == 50 * n_dark
    assert "explains 1,400 of the 2,000 pixels" in applied.warnings[0]
    assert not any("as bright" in said for said in applied.warnings)


def test_the_brightness_floor_is_a_share_of_the_lit_pixels():
    cube, n_dark = with_dark_rows("empty field")
    assert np.isnan(cone(cube, min_brightness=0.1).residual).sum() == 50 * n_dark


def test_a_dark_material_is_found_on_request(tmp_path, edaa_cli):
    cube, _ = with_dark_rows("black water")
    flags = ("-p", 4, "--method", "cone", "--keep-dark", "--json", "-o", tmp_path / "out")
    assert json.loads(edaa_cli("unmix", files.npy(tmp_path, cube), *flags)[1])["settings"][
        "keep_dark"
    ]
    result = edaa.load(tmp_path / "out")
    water = cube[:3].mean(axis=(0, 1))[:, None]
    assert min(metrics.sad(spectrum[:, None], water) for spectrum in result.endmembers.T) < 5
    assert not result.unexplained[:3].any()
    assert "areas are unreliable" in result.warnings[0]


def test_a_known_black_material_gets_its_pixels_but_none_that_hold_only_noise():
    lake, _ = with_dark_rows("black water")
    known = np.column_stack([SCENE.endmembers, lake[:3].mean(axis=(0, 1))])
    result = edaa.unmix(lake, known=known)
    assert result.warnings == ()
    assert result.fractions()[:3, :, 3].min() > 0.9
    empty, n_dark = with_dark_rows("empty field")
    assert edaa.unmix(empty, known=known).unexplained[:n_dark].all()


def test_the_papers_method_keeps_dark_pixels_and_says_so():
    cube, _ = with_dark_rows("empty field")
    result = edaa.unmix(cube, 3, **QUICK)
    assert (result.weights()[:28] > 0).any()
    assert any("took part in the fit all the same" in said for said in result.warnings)


def test_a_band_that_towers_over_the_others_is_left_out_by_name():
    cube = SCENE.data.astype(float)
    cube[..., 20] = 1e4 * np.random.default_rng(0).standard_normal((40, 50))
    result = cone(cube)
    (warning,) = result.warnings
    assert "any other: 21 (counted from 1)" in warning
    close(result.fractions(), cone(np.delete(cube, 20, axis=2)).fractions(), 1e-4)


def test_noisy_bands_do_not_spoil_the_spectra():
    rng = np.random.default_rng(0)
    scene = make_scene(50, 60, 4, bands=80, snr=45, seed=4)
    cube = scene.data.astype(float)
    cube[..., 30:36] += 0.3 * cube.mean() * rng.standard_normal((50, 60, 6))
    quiet = np.r_[:30, 36:80]
    found = cone(cube, 4).endmembers[quiet]
    assert metrics.score(found, None, scene.endmembers[quiet]).sad_per_material.max() < 2


def test_known_spectra_that_do_not_line_up_are_warned_of():
    x = np.arange(300)
    peaks = np.exp(-(((x[:, None] - [60, 140, 220]) / 3) ** 2)) + 0.01
    X = peaks @ np.random.default_rng(0).dirichlet(np.ones(3), 12).T
    assert edaa.unmix(X, known=peaks, band_axis=0).warnings == ()
    shifted = edaa.unmix(X, known=np.roll(peaks, 8, axis=0), band_axis=0)
    assert shifted.warnings[0].startswith("The known spectra do not fit")


def test_a_known_spectrum_that_is_in_no_pixel_is_named():
    known = dict(zip("abc", SCENE.endmembers.T, strict=True))
    known["stripes"] = 0.3 + 0.3 * (np.arange(60) % 2)
    (warning,) = edaa.unmix(SCENE.data, known=known).warnings
    assert "fit no pixel: 'stripes'" in warning


def test_all_unexplained_groups_share_one_warning():
    cube = SCENE.data.copy()
    cube[5:9, 5:8] *= 1 + 0.2 * np.sin(np.arange(60) / 2)
    cube[25:29, 5:8] *= 1 + 0.2 * np.cos(np.arange(60) / 1.3)
    (warning,) = edaa.unmix(cube, known=SCENE.endmembers).warnings
    assert warning.count("a group of 12 pixels") == 2


def test_the_default_switches_where_the_papers_abundances_have_not_converged():
    alike = SCENE.endmembers.mean(axis=1, keepdims=True) + 0.15 * SCENE.endmembers
    scene = make_scene(40, 50, 3, spectra=alike, snr=50, seed=4)
    result = edaa.unmix(scene.data, 3)
    assert result.method == "cone"
    assert "had not converged" in result.warnings[-1]
    assert metrics.score(*result, scene.endmembers, scene.abundances).rmse < 2


def test_the_summary_of_a_table_names_the_sample_that_each_material_rests_on(tmp_path):
    shares = {"all a": (1, 0, 0), "all b": (0, 1, 0), "mostly c": (0.2, 0.1, 0.7)}
    mixtures = np.random.default_rng(0).dirichlet(np.full(3, 4), 9) @ [*shares.values()]
    spectra = SCENE.endmembers @ np.vstack([[*shares.values()], mixtures]).T
    header = ",".join(["nm", *shares, *(f"mix {k}" for k in range(9))])
    table = np.column_stack([np.linspace(400, 990, 60), spectra])
    np.savetxt(tmp_path / "x.csv", table, delimiter=",", header=header, comments="")
    result = cone(edaa.read(tmp_path / "x.csv"))
    loaded = edaa.load(result.save(tmp_path / "out"))
    for name in shares:
        assert f"rests on '{name}'" in repr(result)
        assert f"rests on '{name}'" in repr(loaded)


def test_the_summary_claims_no_agreement_between_runs_for_known_spectra():
    summary = repr(edaa.unmix(SCENE.data, 3, known={"a": SCENE.endmembers[:, 0]}))
    assert "mean abundance in the fit, known\n" in summary
    assert summary.count("runs within") == 2
    assert " run" not in repr(edaa.unmix(SCENE.data, known=SCENE.endmembers))


@pytest.mark.parametrize("n_spectra", [20, 30, 60])
@pytest.mark.parametrize("given", [{"p": 3, "method": "cone"}, {"known": SCENE.endmembers}])
def test_a_small_table_of_mixtures_and_noise_gets_no_warning(n_spectra, given):
    rng = np.random.default_rng(0)
    for _ in range(5):
        X = SCENE.endmembers @ rng.dirichlet(np.ones(3), n_spectra).T
        assert edaa.unmix(X + rng.normal(0, 0.008, X.shape), band_axis=0, **given).warnings == ()
