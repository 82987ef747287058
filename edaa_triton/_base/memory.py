"""Refusing work that cannot fit in memory, before it starts."""

from pathlib import Path

from .words import size


def _container_room() -> list[int]:
    group = Path("/sys/fs/cgroup")
    try:
        used = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        return [int((group / "memory.max").read_text()) - int(used["anon"])]
    except (OSError, ValueError, KeyError):  # no cgroup, or its limit is "max"
        return []


def available_memory() -> int:
    import psutil

    limits = [psutil.virtual_memory().available, *_container_room()]
    if hasattr(psutil, "RLIMIT_AS"):  # ulimit -v, which batch systems set
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            limits.append(limit - process.memory_info().vms)
    return max(0, int(min(limits)))


def require_memory(needed: float, what: str, way_out: str, available: int | None = None) -> None:
    if available is None:
        available = available_memory()
    if needed > available:
        raise MemoryError(
            f"{what} needs about {size(needed)} of memory, and {size(available)} is available. "
            f"{way_out}"
        )
