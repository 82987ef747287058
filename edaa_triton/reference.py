"""The paper's Algorithm 1, literally, in NumPy float64. The kernels are tested against it.

X is (bands, pixels), E is (bands, p), A is (p, pixels) and B is (pixels, p).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax

__all__ = ["Run", "edaa", "replay"]

_Array = NDArray[Any]
_B_STEP_PIXELS = 100_000  # above any scene in the paper; see docs/method.md


class Run(NamedTuple):
    E: _Array
    A: _Array
    B: _Array
    path: _Array  # (n_iter, bands, p): the E that each round of A steps saw
    eta_a: float


def _a_steps(X: _Array, E: _Array, log_A: _Array, eta: float, steps: int) -> _Array:
    for _ in range(steps):
        log_A = log_softmax(log_A + eta * E.T @ (X - E @ np.exp(log_A)), axis=0)
    return log_A


def edaa(
    X: _Array, U: _Array, gamma: float, *, n_iter: int = 100, a_steps: int = 5, b_steps: int = 5
) -> Run:
    """One run on normalised X, from the draws U (pixels, p) and the step factor gamma."""
    X = np.asarray(X, np.float64)
    N, p = U.shape
    log_A = np.full((p, N), -np.log(p))
    log_B = log_softmax(0.1 * U.astype(np.float64), axis=0)
    eta_a = gamma / np.linalg.norm(X @ np.exp(log_B), 2) ** 2
    eta_b = np.sqrt(p / N) * eta_a * np.sqrt(min(1, _B_STEP_PIXELS / N))
    path = []
    for _ in range(n_iter):
        path.append(X @ np.exp(log_B))
        log_A = _a_steps(X, path[-1], log_A, eta_a, a_steps)
        A = np.exp(log_A)
        for _ in range(b_steps):
            log_B = log_softmax(log_B + eta_b * X.T @ ((X - X @ np.exp(log_B) @ A) @ A.T), axis=0)
    B = np.exp(log_B)
    return Run(X @ B, np.exp(log_A), B, np.array(path), float(eta_a))


def replay(X: _Array, path: _Array, eta_a: float, *, a_steps: int = 5) -> _Array:
    """The A that a run with this path gives to the pixels X, whether it saw them or not."""
    p = path.shape[2]
    log_A = np.full((p, X.shape[1]), -np.log(p))
    for E in path:
        log_A = _a_steps(X, E, log_A, eta_a, a_steps)
    A: _Array = np.exp(log_A)
    return A
