"""Speed and memory of cover by class."""

import json

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import edaa_triton as edaa
from edaa_triton.synthetic import make_scene

from . import class_peers, measured
from .test_scale import BANDS, COLUMNS, ROWS, write_emit
from .timing import MEGABYTES, in_new_process, once, seconds

COMMAND = f"""{MEGABYTES}
import sys, time
began = time.perf_counter()
from edaa_triton._cli.main import main
scene, library, out = sys.argv[1:]
assert main(["unmix", scene, "--classes", library, "-o", out, "--threads", "2", "-q"]) == 0
print(time.perf_counter() - began, megabytes("VmHWM"))
"""


def whole_call(pixels, classes):
    """The least of three times on one core, from the array to its fractions."""
    options = {"classes": classes, "band_axis": 1, "threads": 1, "progress": False}
    return min(seconds(lambda: edaa.unmix(pixels, **options).fractions()) for _ in range(3))


def test_against_the_mesma_package(benchmark, record):
    pytest.importorskip("mesma")
    case = measured.berlin()
    many = np.tile(case.pixels, (64, 1))  # the size of a small scene

    def both():
        with threadpool_limits(1):
            theirs = min(seconds(class_peers.mesma, case) for _ in range(3))
            return len(many) / whole_call(many, case.classes), len(case.pixels) / theirs

    ours, theirs = once(benchmark, both)
    row = {"`classes`, pixels a second": ours, "`mesma`": theirs, "Ratio": ours / theirs}
    record("against-mesma", row)
    assert ours / theirs >= 200


def varied_library(spectra, size):
    """`size` spectra that differ from `spectra` (p, bands) smoothly, by far more than noise."""
    rng = np.random.default_rng(0)
    waves = np.cos(np.arange(12)[:, None] * np.linspace(0, np.pi, spectra.shape[1]))
    strengths = 0.15 / np.arange(1, 13)
    return {
        f"class {j + 1}": spectrum
        * np.exp(rng.normal(0, strengths, (size // len(spectra), 12)) @ waves)
        for j, spectrum in enumerate(spectra)
    }


def test_time_grows_no_faster_than_the_library(benchmark, record):
    scene = make_scene(150, 200, 5)
    pixels = scene.data.reshape(-1, scene.data.shape[2])
    sizes = (75, 300, 1250, 5000, 20_000)

    def timed(size):
        library = varied_library(scene.endmembers.T, size)
        return whole_call(pixels, {name: spectra.T for name, spectra in library.items()})

    times = once(benchmark, lambda: [timed(size) for size in sizes])
    for size, time in zip(sizes, times, strict=True):
        row = {"Spectra": f"{size:,}", "Seconds": time, "Against the first": time / times[0]}
        record("library-size", row)
    assert (np.diff(np.divide(times, sizes)) <= 0).all()


def test_an_emit_granule_goes_to_its_folder_in_under_a_gigabyte(benchmark, record, tmp_path):
    scene = make_scene(ROWS, COLUMNS, 6, bands=BANDS)
    write_emit(tmp_path / "emit.nc", scene)

    def mapped(size):
        lines = [",".join(["class", *map(str, scene.wavelengths)])]
        for name, spectra in varied_library(scene.endmembers.T, size).items():
            lines += [",".join([name, *(f"{x:.5f}" for x in spectrum)]) for spectrum in spectra]
        (tmp_path / "library.csv").write_text("\n".join(lines))
        out = tmp_path / str(size)
        wall, peak = in_new_process(COMMAND, tmp_path / "emit.nc", tmp_path / "library.csv", out)
        given = sum(json.loads((out / "run.json").read_text())["settings"]["classes"]["spectra"])
        return {"Spectra": f"{given:,}", "Seconds": wall, "Peak MB": peak}

    rows = once(benchmark, lambda: [mapped(78), mapped(19_998)])
    for row in rows:
        record("classes-whole-scene", row)
    assert max(row["Peak MB"] for row in rows) < 1000
