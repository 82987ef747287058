import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from edaa_kernels.contract import GivenStarts, Problem, Schedule
from edaa_triton import reference

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests" / "stored"
QUICK = {"n_runs": 4, "n_iter": 30}
QUICK_FLAGS = ("--n-runs", 4, "--n-iter", 30)


def close(actual, expected, tolerance):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def python(*arguments, **environment):
    """Runs Python in a new process. A variable set to None is removed."""
    env = {name: value for name, value in (os.environ | environment).items() if value is not None}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-3000:]
    return done


def problem_of(X):
    """For unit columns X, at full rank."""
    centre = X.mean(axis=1)
    pixels = np.ascontiguousarray(X.T - centre, np.float32)
    return Problem(pixels, pixels, centre, centre @ centre)


def random_case(n, bands, p, runs, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((bands, p + 1)) ** 2 @ rng.dirichlet(np.full(p + 1, 0.3), n).T
    X += 0.02 * rng.random((bands, n))
    X /= np.linalg.norm(X, axis=0)
    return X, GivenStarts(rng.random((runs, n, p)), 2.0 ** rng.integers(-3, 4, runs))


def assert_matches_reference(solve, replay, X, starts, n_iter=2, a_steps=3, b_steps=2):
    """Every output of a solver, against the paper's equations, for every run."""
    runs, _, p = starts.draws.shape
    problem = problem_of(X)
    found = solve(problem, starts, range(runs), Schedule(p, n_iter, a_steps, b_steps))
    abundances = replay(problem.coordinates, found.path, found.eta_a, a_steps)
    for run, (U, gamma) in enumerate(zip(starts.draws, starts.gamma, strict=True)):
        true = reference.edaa(X, U, gamma, n_iter=n_iter, a_steps=a_steps, b_steps=b_steps)
        close(abundances[run], true.A, 1e-4)
        close(found.endmembers[run] + problem.centre_coordinates, true.E.T, 1e-4)
        close(found.weights(run, problem, starts), true.B.T, 1e-4)
        np.testing.assert_allclose(found.eta_a[run], true.eta_a, rtol=1e-5)
        np.testing.assert_allclose(found.fit[run], np.abs(X - true.E @ true.A).sum(), 1e-3, 1e-4)


AWKWARD = [
    # pixels, bands, p, runs
    (65, 7, 1, 1),
    (33, 32, 2, 9),
    (129, 33, 5, 3),
    (100, 40, 17, 2),
    (9, 70, 3, 1),
    (1, 5, 1, 2),
    (70, 65, 64, 1),
]


CONE_CASES = [
    # pixels, p, what the spectra have in common, whether one is repeated
    (1, 1, 0, False),
    (67, 2, 0, False),
    (130, 5, 30, False),
    (70, 4, 0, True),
    (40, 17, 3, False),
    (5, 64, 0, False),
]


def assert_cone_matches_nnls(solve, n, p, common, repeated):
    from scipy.optimize import nnls

    rng = np.random.default_rng(p)
    e = rng.random((2, p, 80)) + common
    e[:, -1] = e[:, 0] if repeated else e[:, -1]
    x = e[0].T @ rng.normal(1 / p, 0.3, (p, n)) + 0.05 * rng.standard_normal((80, n))
    for spectra, found in zip(e, solve(e @ e.mT, e @ x), strict=True):
        expected = np.array([nnls(spectra.T, pixel, maxiter=9999)[0] for pixel in x.T]).T
        assert found.min() >= 0
        close(spectra.T @ found, spectra.T @ expected, 1e-6)
        if not repeated:
            close(found, expected, 1e-6)
