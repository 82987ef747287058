"""What a call may use to do its work."""

from dataclasses import dataclass, replace
from typing import Any

from .._base.checks import whole_number
from .._base.progress import check_progress
from .executor import Local


@dataclass(frozen=True)
class Resources:
    """How work is done, which never changes its answer beyond rounding."""

    backend: str = "auto"
    threads: int | None = None
    client: Any = None
    progress: Any = None
    gpu: int | None = None  # a worker's own. Otherwise it is the caller's current one.

    def __post_init__(self) -> None:
        whole_number("threads", self.threads, 1, None, None)
        check_progress(self.progress)

    def __reduce__(self) -> tuple[Any, ...]:
        return Resources, (self.backend, self.threads)  # a connection cannot be pickled

    def executor(self) -> Local:
        if self.client is None:
            return Local(self.threads, self.progress is not False, self.gpu)
        from .cluster import Cluster

        return Cluster(self.client, self.threads)

    def later(self) -> "Resources":
        """For work that a result does on request: its cluster may have closed by then."""
        closed = self.client is not None and self.client.status in ("closed", "closing")
        progress = None if callable(self.progress) else self.progress
        return replace(self, client=None if closed else self.client, progress=progress)
