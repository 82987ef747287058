"""The three back ends behind one contract, and the choice among them."""

import sys
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol, cast

import numpy as np

from edaa_kernels import cpu
from edaa_kernels.contract import (
    CONE_RIDGE,
    Array,
    GivenStarts,
    Problem,
    Progress,
    Schedule,
    Solution,
    Starts,
)
from edaa_kernels.gpu import device as gpu
from edaa_kernels.gpu.plan import Device

from .._base.errors import BackendError
from .._base.words import count
from .executor import Local, Place

AGREEMENT = 1e-4
"""How far a back end may be from the reference after three iterations."""

_first_use = threading.Lock()


class Backend(Protocol):
    description: str
    """What it runs on."""

    def solve(
        self, problem: Problem, starts: Starts, runs: Sequence[int], plan: Schedule, told: Progress
    ) -> Solution: ...

    def replay(self, coordinates: Array, paths: Array, eta_a: Array, a_steps: int) -> Array:
        """Abundances (K, p, N) of pixels (N, r) along K paths (K, n_iter, p, r)."""

    def cone(self, grams: Array, products: Array) -> Array:
        """Non-negative least squares (K, p, N), from K Gram matrices and the inner products."""


@dataclass(frozen=True)
class _ReferenceSolution(Solution):
    b: Array  # (runs, p, N). The reference has no W.

    def weights(self, run: int, problem: Problem, starts: Starts) -> Array:
        b: Array = self.b[run]
        return b


class _Reference:
    description = "NumPy"

    def solve(
        self, problem: Problem, starts: Starts, runs: Sequence[int], plan: Schedule, told: Progress
    ) -> Solution:
        from .. import reference

        centre, (n, rank) = problem.centre_coordinates, problem.coordinates.shape
        bands = problem.pixels.shape[1]  # at full rank nothing lies off the axes
        X = problem.uncentred(problem.coordinates)[:, :bands].T
        steps = {"n_iter": plan.n_iter, "a_steps": plan.a_steps, "b_steps": plan.b_steps}
        rows = []
        for run in runs:
            found = reference.edaa(X, starts.u(run, n, plan.p).T, starts.gamma[run], **steps)
            endmembers = found.B.T @ problem.pixels
            fit = np.abs(problem.pixels - found.A.T @ endmembers).sum()
            path = found.path.mT[:, :, :rank] - centre
            rows.append((path, found.eta_a, np.empty(0), endmembers, fit, found.B.T))
            told(len(rows) / len(runs))
        return _ReferenceSolution(*map(np.array, zip(*rows, strict=True)))

    def replay(self, coordinates: Array, paths: Array, eta_a: Array, a_steps: int) -> Array:
        from .. import reference

        return np.array(
            [
                reference.replay(coordinates.T, path.mT, eta, a_steps=a_steps)
                for path, eta in zip(paths, eta_a, strict=True)
            ]
        )

    def cone(self, grams: Array, products: Array) -> Array:
        from scipy.optimize import nnls

        amounts = np.empty(products.shape)
        for gram, c, out in zip(grams, products, amounts, strict=True):
            lower = np.linalg.cholesky(gram + CONE_RIDGE * np.diag(np.diag(gram)))
            for pixel, x in enumerate(np.linalg.solve(lower, c).T):
                out[:, pixel] = nnls(lower.T, x, maxiter=100 * len(x))[0]
        return amounts


@cache  # once for a process
def _say_compiling() -> None:
    print("edaa: compiling the CPU kernels. Later runs load them from disk.", file=sys.stderr)


def announcing_compilation(place: Place) -> Any:
    from edaa_kernels.cpu.target import on_compilation

    return on_compilation(_say_compiling if place.announce else lambda: None)


class _Cpu:
    def __init__(self, place: Place) -> None:
        self.place, self.description = place, count(place.threads, "thread")

    def _solver(self) -> Any:
        from edaa_kernels.cpu import solver

        with announcing_compilation(self.place):
            solver.load_kernels()
        return solver

    def solve(
        self, problem: Problem, starts: Starts, runs: Sequence[int], plan: Schedule, told: Progress
    ) -> Solution:
        return cast(
            Solution, self._solver().solve(problem, starts, runs, plan, self.place.threads, told)
        )

    def replay(self, coordinates: Array, paths: Array, eta_a: Array, a_steps: int) -> Array:
        return cast(Array, self._solver().replay(coordinates, paths, eta_a, a_steps))

    def cone(self, grams: Array, products: Array) -> Array:

        return cpu.cone_amounts(grams, products)


class _Triton:
    def __init__(self, device: Device) -> None:
        from edaa_kernels.gpu import solver

        self.solver, self.device = solver, device
        self.description = device.name

    def solve(
        self, problem: Problem, starts: Starts, runs: Sequence[int], plan: Schedule, told: Progress
    ) -> Solution:
        return self.solver.solve(problem, starts, runs, plan, self.device, told)

    def replay(self, coordinates: Array, paths: Array, eta_a: Array, a_steps: int) -> Array:
        return self.solver.replay(coordinates, paths, eta_a, a_steps, self.device)

    def cone(self, grams: Array, products: Array) -> Array:
        return self.solver.cone_amounts(grams, products, self.device)


def load_backend(name: str, place: Place) -> Backend:
    if name == "reference":
        return _Reference()
    if name == "cpu":
        return _Cpu(place)
    try:
        return _Triton(gpu.find_device(place.gpu_slot))
    except gpu.NoDeviceError as error:
        raise BackendError(f"backend='triton' cannot run: {error}.") from None


def disagreement(backend: Backend) -> float:
    """The largest difference from the reference in A, E and relative fit, on a small problem."""
    rng = np.random.default_rng(0)
    X = rng.dirichlet(np.full(4, 0.3), 700) @ rng.random((4, 32)) + 0.01 * rng.random((700, 32))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    centre = X.mean(axis=0)
    pixels = (X - centre).astype(np.float32)
    problem = Problem(pixels, pixels, centre, centre @ centre)
    starts = GivenStarts(rng.random((5, 700, 4)), np.array([0.5, 2, 4, 8, 8]))
    outcomes = []
    for solver in (backend, _Reference()):
        found = solver.solve(problem, starts, range(5), Schedule(4, 3, 5, 5), lambda done: None)
        a = solver.replay(pixels, found.path, found.eta_a, 5)
        outcomes.append(np.concatenate([a.ravel(), found.endmembers.ravel(), np.log(found.fit)]))
    return float(np.abs(outcomes[0] - outcomes[1]).max())


@cache
def _try_gpu(slot: int | None) -> tuple[str, str | None]:
    if not gpu.driver_present():
        return "cpu", None
    try:
        device = gpu.find_device(slot)
        if device.vendor == "interpreter":
            return "cpu", None
        difference = disagreement(_Triton(device))
    except gpu.NoGpuError as error:  # other drivers are also there for mere built-in graphics
        return "cpu", str(error) if gpu.nvidia_driver_present() else None
    except Exception as error:  # drivers and compilers fail in any way, and each is reported
        return "cpu", f"{type(error).__name__}: {error}"
    if difference <= AGREEMENT:
        return "triton", None
    return "cpu", f"on {device.name} the kernels differ from the reference by {difference:.2g}"


def choose_backend(asked: str, place: Place) -> tuple[str, list[str]]:
    """The back end to use in this process, and any warnings about that choice."""
    name, trouble = asked, None
    if asked == "auto":
        with _first_use:
            name, trouble = _try_gpu(place.gpu_slot)
    if trouble is None:
        return name, []
    return name, [
        f"A GPU driver is present but the GPU cannot be used ({trouble}), so the work runs on the "
        "CPU. `edaa check` tells more, and backend='cpu' silences this."
    ]


def backend_for(asked: str, place: Place) -> Backend:
    return load_backend(choose_backend(asked, place)[0], place)


def _check_backend(asked: str, place: Place) -> tuple[str, list[str]]:
    """Like `choose_backend`, but it also fails now if that back end cannot run."""
    name, warnings = choose_backend(asked, place)
    if name == "triton":
        load_backend(name, place)
    return name, warnings


def choose_backends(asked: str, executor: Local) -> tuple[str, list[str]]:
    """The name of the back end, or of each where workers differ, and warnings about the choice."""
    choices = executor.everywhere(_check_backend, asked)
    name = "+".join(sorted({name for name, _ in choices}))
    return name, sorted({warning for _, warnings in choices for warning in warnings})
