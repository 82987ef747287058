"""How many threads to use, and keeping BLAS out of their way.

All parallel work runs on plain Python threads around code that releases the GIL. Unlike Numba's own
threading layers, those are safe both in concurrent calls and after a fork.
"""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController


class _BlasHold:
    """Holds BLAS at one thread for as long as any call in this process needs that."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.limiter: Any = None
        self.threads_before: list[int] = []

    def lift(self) -> None:
        with _briefly_in_control():
            self.limiter.restore_original_limits()

    def after_fork(self) -> None:
        if self.holders:  # the holders were threads of the parent
            self.lift()
        self.reset()


_hold = _BlasHold()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_hold.after_fork)


@cache
def _blas() -> Any:
    import numpy  # noqa: F401  # only libraries that are loaded can be found

    return ThreadpoolController().select(user_api="blas")


def _blas_threads() -> list[int]:
    return [library["num_threads"] for library in _blas().info()]


def _briefly_in_control() -> Any:
    """threadpoolctl lets only one thread set OpenBLAS's limit, until that thread leaves a `with`.

    The thread that lifts our limit need not be the one that set it, so each change is made inside
    a `with` of its own, over no library.
    """
    return _blas().select(user_api=[]).limit(limits=None)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """BLAS rounds differently for each thread count, and its idle threads spin on our cores."""
    with _hold.lock:
        if not _hold.holders:
            _hold.threads_before = _blas_threads()
            with _briefly_in_control():
                _hold.limiter = _blas().limit(limits=1)
        _hold.holders += 1
    try:
        yield
    finally:
        with _hold.lock:
            _hold.holders -= 1
            if not _hold.holders:
                _hold.lift()


def _container_cores() -> list[int]:
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return [math.ceil(int(quota) / int(period))]
    except (OSError, ValueError):  # no cgroup, or its quota is "max"
        return []


def default_threads() -> int:
    """The cores this process may use, or the lowest limit that its user has set."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    limits = [cores, *_container_cores()]
    # Starting Dask workers sets OMP_NUM_THREADS=1 in the parent too. A user's own setting of it
    # still shows in BLAS's thread count below.
    dask = "distributed.nanny" in sys.modules
    for name in ("NUMBA_NUM_THREADS",) if dask else ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "").split(",")[0].strip()
        if value.isdigit() and int(value) > 0:
            limits.append(int(value))
    # Asking Numba starts its thread pool, so ask only if set_num_threads may have been called.
    numba_pool = sys.modules.get("numba.np.ufunc.parallel")
    if numba_pool is not None and getattr(numba_pool, "_is_initialized", False):
        limits.append(numba_pool.get_num_threads())
    with _hold.lock:
        blas = _hold.threads_before if _hold.holders else _blas_threads()
    # OpenBLAS wheels stop at 64 threads by themselves; only a lower count is a user's limit.
    return int(min(limits + [count for count in blas if count < 64]))
