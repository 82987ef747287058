"""The whole warm call, against its baselines and its targets."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy.optimize import nnls

import edaa_triton as edaa

from . import plain_loop, rivals, scenes
from .timing import MEGABYTES, in_new_process, once, real_gpu, seconds

SCENES = scenes.REAL | {"Urban-size": scenes.urban_size}


def warm(scene, **options):
    options |= {"method": "edaa"}
    edaa.unmix(scene.X[:, :500], scene.p, n_runs=2, n_iter=2, **options)
    return lambda **more: seconds(edaa.unmix, scene.X, scene.p, **options, **more)


@pytest.mark.parametrize("backend", ["cpu", "triton"])
@pytest.mark.parametrize("name", SCENES)
def test_against_the_plain_loop(benchmark, record, name, backend):
    device = real_gpu().torch_name if backend == "triton" else "cpu"
    scene = SCENES[name]()
    X, ours = plain_loop.normalised(scene.X, device), warm(scene, backend=backend)
    plain_loop.iteration(X, *plain_loop.start(X, scene.p, 1))
    repeats = 1 if name == "Urban-size" else 3

    def side_by_side():
        calls, runs = [ours() for _ in range(repeats)], []
        for gamma in (0.5, 4):
            runs.append(plain_loop.seconds_for_one_run(X, scene.p, gamma))
            calls += [ours() for _ in range(repeats)]
        return np.median(calls), 50 * np.mean(runs)

    call, plain = once(benchmark, side_by_side)
    row = {"Scene": name, "Back end": backend, "unmix, s": call, "Plain loop, s": plain}
    record(
        "plain-loop", row | {"Ratio": plain / call, "Target": "300" if backend == "cpu" else "-"}
    )
    assert backend != "cpu" or plain / call >= 300


def test_spams_scored_by_our_metrics_gives_the_papers_figures_on_samson():
    pytest.importorskip("spams")
    scene = scenes.samson()
    score = scene.score(*rivals.spams(scene.X / np.linalg.norm(scene.X, axis=0), scene.p))
    assert (score.rmse, score.sad) == pytest.approx((4.44, 1.32), abs=0.01)


@pytest.mark.parametrize("name", scenes.REAL)
def test_against_one_fit_of_spams(benchmark, record, name):
    pytest.importorskip("spams")
    scene = scenes.REAL[name]()
    X, ours = scene.X / np.linalg.norm(scene.X, axis=0), warm(scene, backend="cpu")

    def pair():
        return ours(), seconds(rivals.spams, X, scene.p, steps=50)

    call, theirs = np.median(once(benchmark, lambda: [pair() for _ in range(3)]), axis=0)
    row = {"Scene": name, "unmix, 50 runs, s": call, "SPAMS, one fit, s": theirs}
    record("spams", row | {"Ratio": theirs / call, "Target": "4"})
    assert theirs / call >= 4


def target(record, what, measured, limit, at_least=False):
    sign = "≥" if at_least else "≤"
    record("targets", {"Measure": what, "Measured": measured, "Target": f"{sign} {limit:g}"})
    assert measured >= limit if at_least else measured <= limit


def test_time_per_pixel_at_a_million(benchmark, record):
    large = scenes.generated(1000, 1000, 4, bands=100)
    small, call = (
        warm(large._replace(X=large.X[:, ::10]), backend="cpu"),
        warm(large, backend="cpu"),
    )
    before, million, after = once(benchmark, lambda: (small(), call(sample=None), small()))
    target(
        record, "Time per pixel, 1,000,000 against 100,000", million / (5 * (before + after)), 1.3
    )


def test_consensus_against_the_default(benchmark, record):
    call = warm(scenes.jasper(), backend="cpu")
    pairs = once(
        benchmark, lambda: [(call(seed=s, ensemble="consensus"), call(seed=s)) for s in range(5)]
    )
    target(
        record,
        "Time of a consensus against the default, Jasper Ridge",
        np.divide(*np.median(pairs, axis=0)),
        3.5,
    )


@pytest.mark.parametrize("name", SCENES)
def test_the_cone_method_and_the_check_against_the_papers(benchmark, record, name):
    scene, repeats = SCENES[name](), 1 if name == "Urban-size" else 7
    edaa.unmix(scene.X[:, :500], scene.p, backend="cpu")

    def trio():
        return [
            seconds(edaa.unmix, scene.X, scene.p, method=m, backend="cpu")
            for m in ("cone", "edaa", "auto")
        ]

    edaa.unmix(scene.X, scene.p, method="cone")
    cone, paper, auto = np.median(once(benchmark, lambda: [trio() for _ in range(repeats)]), axis=0)
    least = {"Jasper Ridge": 5, "Urban-size": 20}.get(name, 0)
    row = {"Scene": name, "edaa, s": paper, "cone, s": cone, "Ratio": paper / cone}
    record("methods", row | {"Target": str(least or "-"), "auto against edaa": auto / paper})
    assert paper / cone >= least
    assert auto / paper <= 1.2


def test_fcls_against_a_loop_over_nnls(benchmark, record):
    scene = scenes.urban_size()
    X = np.ascontiguousarray(scene.X.T, np.float64)
    heavy, padded = np.vstack([scene.E, np.full(scene.p, 1e4)]), np.c_[X, np.full(len(X), 1e4)]
    edaa.fcls(X[:500].T, scene.E)

    def pair():
        return seconds(lambda: [nnls(heavy, x) for x in padded]), seconds(edaa.fcls, X.T, scene.E)

    ratio = np.divide(*np.median(once(benchmark, lambda: [pair() for _ in range(5)]), axis=0))
    target(
        record, "Speed of `fcls` against a loop over `nnls`, Urban-size", ratio, 10, at_least=True
    )


def test_peak_memory(benchmark, record, tmp_path):
    np.save(tmp_path / "X.npy", scenes.urban_size().X)
    script = f"""{MEGABYTES}
import sys, numpy, edaa_triton
X = numpy.load(sys.argv[1])
before = megabytes("VmRSS")
edaa_triton.unmix(X, 6, method="edaa", backend="cpu")
print(megabytes("VmHWM") - before)
"""
    (peak,) = once(benchmark, lambda: in_new_process(script, tmp_path / "X.npy"))
    target(record, "Peak memory above the input, Urban-size, with loading Numba, MB", peak, 400)


def test_import(benchmark, record):
    script = """
import time
began = time.perf_counter()
from edaa_triton import unmix
print(time.perf_counter() - began)
"""
    times = once(benchmark, lambda: [in_new_process(script)[0] for _ in range(5)])
    target(record, "`from edaa_triton import unmix`, s", np.median(times), 0.5)


def test_compilation(benchmark, record, tmp_path):
    script = """
import time, numpy
from edaa_triton import unmix
began = time.perf_counter()
unmix(numpy.eye(5) + 1, 2, n_runs=1, backend="cpu", progress=False)
print(time.perf_counter() - began)
"""
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, *later = once(benchmark, lambda: [in_new_process(script, **cache)[0] for _ in range(4)])
    target(record, "First call ever, with compilation, s", first, 20)
    target(record, "First call of a later process, s", np.median(later), 1.5)


def test_ctrl_c(benchmark, record):
    script = """
import signal, numpy, edaa_triton
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    X = numpy.random.default_rng(0).random((50, 1_000_000), numpy.float32)
    edaa_triton.unmix(X, 6, sample=None, progress=lambda done: done and print(flush=True))
except KeyboardInterrupt:
    print("stopped", flush=True)
"""

    def latency():
        with subprocess.Popen(
            [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
        ) as child:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            began = time.perf_counter()
            next(line for line in child.stdout if "stopped" in line)
            return time.perf_counter() - began

    target(record, "From Ctrl-C to the prompt, 1,000,000 pixels, s", once(benchmark, latency), 1)
