"""An iteration as a CUDA graph. Without a GPU a stand-in records and replays the launches."""

import contextlib

import numpy as np
import pytest
import torch
from triton.runtime.jit import KernelInterface

from edaa_kernels.contract import Schedule
from edaa_kernels.gpu import graph, solver

from ..helpers import problem_of, random_case

REFUSAL = "operation not permitted when stream is capturing"


@pytest.fixture
def graphs(monkeypatch):
    """Like CUDA's, they run nothing during a capture, and replay with the arguments of then."""
    made, launcher = [], KernelInterface.__getitem__

    class Graph:
        room = 99

        def __init__(self):
            self.launches, self.capturing, self.replays = [], False, 0
            made.append(self)

        def capture_begin(self, capture_error_mode):
            self.capturing = True

        def capture_end(self):
            self.capturing = False

        def replay(self):
            self.replays += 1
            for launch, arguments in self.launches:
                launch(**arguments)

    def recording(kernel, grid):
        if not (made and made[-1].capturing):
            return launcher(kernel, grid)
        if len(made[-1].launches) == Graph.room:
            raise RuntimeError(REFUSAL)
        return lambda **arguments: made[-1].launches.append((launcher(kernel, grid), arguments))

    monkeypatch.setattr(KernelInterface, "__getitem__", recording)
    monkeypatch.setattr(torch.cuda, "CUDAGraph", Graph)
    monkeypatch.setattr(torch.cuda, "Stream", object)
    monkeypatch.setattr(torch.cuda, "stream", contextlib.nullcontext)
    return Graph, made


def solved(device, monkeypatch, with_graphs):
    monkeypatch.setattr(graph, "_has_graphs", lambda device: with_graphs)
    X, starts = random_case(90, 12, 3, 2)
    found = solver.solve(problem_of(X), starts, range(2), Schedule(3, 4, 2, 2), device, float)
    return np.concatenate([x.ravel() for x in (found.path, found.w, found.endmembers, found.fit)])


def test_later_iterations_replay_one_graph_and_give_the_same_bits(device, graphs, monkeypatch):
    assert np.array_equal(solved(device, monkeypatch, True), solved(device, monkeypatch, False))
    assert [(len(one.launches), one.replays) for one in graphs[1]] == [(7, 3)]


def test_a_capture_that_fails_half_way_warns_and_changes_nothing(device, graphs, monkeypatch):
    graphs[0].room = 4
    with pytest.warns(RuntimeWarning, match=f"{REFUSAL}.*one by one"):
        found = solved(device, monkeypatch, True)
    assert np.array_equal(found, solved(device, monkeypatch, False))
    assert [(one.capturing, one.replays) for one in graphs[1]] == [(False, 0)]
