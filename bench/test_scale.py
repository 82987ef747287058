"""Whole scenes and clusters. The larger file takes 9 GB in the temporary folder."""

import json
import os
from unittest import mock

import h5py
import numpy as np
import pytest

import edaa_triton as edaa
from edaa_triton._cli.main import main
from edaa_triton.synthetic import make_scene

from . import scenes
from .timing import MEGABYTES, in_new_process, once, seconds

ROWS, COLUMNS, BANDS, P = 1280, 1242, 285, 6
COMMAND = f"""{MEGABYTES}
import os, sys, time
began = time.perf_counter()
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
from edaa_triton._cli.main import main
assert main(["unmix", sys.argv[1], "-p", "6", "-o", sys.argv[2], *sys.argv[3:], "-q"]) == 0
print(time.perf_counter() - began, megabytes("VmHWM"))
"""


def write_emit(path, scene):
    rows, columns = np.mgrid[:1900, :1900] - 950.0  # a swath at 30 degrees to the grid
    down, across = (
        0.866 * rows + 0.5 * columns + ROWS / 2,
        0.866 * columns - 0.5 * rows + COLUMNS / 2,
    )
    inside = (down >= 0) & (down < ROWS) & (across >= 0) & (across < COLUMNS)
    with h5py.File(path, "w") as file:
        file["reflectance"] = scene.data
        file["sensor_band_parameters/wavelengths"] = scene.wavelengths
        file["location/glt_y"], file["location/glt_x"] = (
            inside * (x.astype("i4") + 1) for x in (down, across)
        )
        file.attrs["geotransform"] = [10, 0.0005, 0, 50, 0, -0.0005]


def write_ten_times(path, scene):
    counts = (10_000 * scene.data).astype("<i2").transpose(0, 2, 1).tobytes()
    with path.open("wb") as file:
        for _ in range(10):
            file.write(counts)
    fields = {
        "samples": COLUMNS,
        "lines": 10 * ROWS,
        "bands": BANDS,
        "data type": 2,
        "interleave": "bil",
    }
    path.with_suffix(".hdr").write_text(
        "ENVI\n" + "".join(f"{k} = {v}\n" for k, v in fields.items())
    )


def unmixed(path, method):
    """One row of a table, from the command in a process of its own."""
    out = path.with_name(f"{path.stem}-{method}")
    wall, peak = in_new_process(COMMAND, path, out, "--backend", "cpu", "--method", method)
    parts = json.loads((out / "run.json").read_text())["timings"]
    return {
        **{"Method": method, "Seconds": wall, "Peak MB": peak},
        **{f"{name}, s": value for name, value in parts.items()},
        "Report, MB": (out / "report.html").stat().st_size / 1e6,
    }


def test_an_emit_granule_from_file_to_folder(benchmark, record, tmp_path):
    urban, path = scenes.urban_size(), tmp_path / "emit.nc"
    write_emit(path, make_scene(ROWS, COLUMNS, P, bands=BANDS))
    edaa.unmix(urban.X[:, :500], P, backend="cpu").fractions()
    unit = seconds(edaa.unmix, urban.X, P, method="edaa", backend="cpu", threads=2)
    paper, cone = once(benchmark, lambda: [unmixed(path, m) for m in ("edaa", "cone")])
    for row in (paper, cone):
        record("whole-scenes", row)
    assert max(paper["Peak MB"], cone["Peak MB"]) <= 1000
    assert cone["Report, MB"] < 15
    assert paper["Seconds"] <= 5 * unit
    assert paper["Seconds"] >= 3 * cone["Seconds"]


def test_ten_times_the_pixels(benchmark, record, tmp_path):
    scene = make_scene(ROWS, COLUMNS, P, bands=BANDS)
    write_emit(tmp_path / "emit.nc", scene)
    write_ten_times(tmp_path / "ten.img", scene)
    del scene
    usual = unmixed(tmp_path / "emit.nc", "edaa")["Seconds"]
    rows = once(benchmark, lambda: [unmixed(tmp_path / "ten.img", m) for m in ("edaa", "cone")])
    for row in rows:
        record("ten-times", {key: row[key] for key in ("Method", "Seconds", "Peak MB")})
    assert max(row["Peak MB"] for row in rows) <= 1500
    assert rows[0]["Seconds"] <= 10 * usual


def on_workers(count, work):
    """What work(client) returns."""
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        mock.patch.dict(os.environ),  # Dask leaves thread limits in it, for later benchmarks
        distributed.LocalCluster(n_workers=count, **options) as cluster,
        cluster.get_client() as client,
    ):
        return work(client)


def two_against_one(benchmark, record, name, work):
    one, two = once(benchmark, lambda: (on_workers(1, work), on_workers(2, work)))
    row = {"Work": name, "One worker, s": one, "Two workers, s": two}
    record("workers", row | {"Ratio": one / two, "Target": "1.8"})
    assert one / two >= 1.8


def test_two_workers_on_one_scene(benchmark, record, tmp_path):
    np.save(tmp_path / "scene.npy", scenes.urban_size().X.T.reshape(307, 307, -1))
    scene = edaa.read(tmp_path / "scene.npy")

    def timed(client):
        edaa.unmix(scene, P, n_runs=4, n_iter=2, backend="cpu", client=client)
        return seconds(edaa.unmix, scene, P, method="edaa", backend="cpu", client=client)

    two_against_one(benchmark, record, "The Urban-size scene", timed)


def test_two_workers_on_a_campaign(benchmark, record, tmp_path):
    paths = [str(tmp_path / f"{number}.npy") for number in range(6)]
    for path, rows in zip(
        paths, np.split(make_scene(3000, 500, P, bands=200).data, 6), strict=True
    ):
        np.save(path, rows)

    def campaign(client, *more):
        flags = ["-p", str(P), "-o", str(tmp_path / "out"), "--overwrite", "--method", "edaa", "-q"]
        flags += ["--backend", "cpu", "--scheduler", client.scheduler.address]
        assert main(["unmix", *more, *flags]) == 0

    def timed(client):
        campaign(client, *paths[:2], "--n-runs", "4", "--n-iter", "2")
        return seconds(campaign, client, *paths)

    two_against_one(benchmark, record, "Six scenes of 500 x 500 x 200, to their folders", timed)
