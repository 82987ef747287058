"""Launches as one CUDA graph. On a small scene Python takes longer to queue them than they run."""

import warnings
from collections.abc import Callable

import torch

from .plan import Device

Launches = Callable[[], None]


def _has_graphs(device: Device) -> bool:
    return device.torch_name != "cpu"


def as_graph(launches: Launches, device: Device) -> Launches:
    """A function that does the same. The kernels must have run once, so that they are loaded.

    Nothing runs during a capture, so one that fails leaves the device's memory as it was.
    """
    if not _has_graphs(device):
        return launches
    try:
        graph = torch.cuda.CUDAGraph()
        # Not `torch.cuda.graph`: that empties the allocator's cache, and keeps one stream for
        # all devices. Other threads of the caller may go on using the GPU meanwhile.
        with torch.cuda.stream(torch.cuda.Stream()):  # type: ignore[no-untyped-call]
            graph.capture_begin(capture_error_mode="thread_local")
            try:
                launches()
            finally:
                graph.capture_end()
    except RuntimeError as error:
        warnings.warn(
            f"{device.name} could not capture a CUDA graph ({error}), so the kernels are launched "
            "one by one. That is slower, and the results are the same.",
            RuntimeWarning,
            stacklevel=1,
        )
        return launches
    return graph.replay
