import os

import numpy as np
import pytest

from edaa_kernels.gpu.device import driver_present


def _has_gpu():
    if not driver_present():
        return False
    import torch

    return torch.cuda.is_available()


# The same tests run on a real GPU where there is one. Triton reads this when it is imported.
if not _has_gpu():
    os.environ.setdefault("TRITON_INTERPRET", "1")


@pytest.fixture(scope="session")
def device():
    pytest.importorskip("triton")
    from edaa_kernels.gpu.device import find_device

    return find_device()


@pytest.fixture(params=["reference", "cpu", "triton"])
def backend(request):
    if request.param == "triton":
        request.getfixturevalue("device")
    return request.param


@pytest.fixture(scope="session")
def data():
    from bench.scenes import data_folder

    return data_folder()


@pytest.fixture(scope="session")
def truth():
    """Three materials, with rows, columns and bands all different."""
    from edaa_triton.synthetic import make_scene

    scene = make_scene(23, 31, 3, bands=40, seed=1)
    scene.data.flags.writeable = False
    return scene


@pytest.fixture
def matrix(truth):
    return np.array(truth.data.reshape(-1, 40).T, np.float64)


@pytest.fixture
def edaa_cli(capfd):
    """Runs a command in this process, and returns its status, output and errors."""
    from edaa_triton._cli.main import main

    def run(*words):
        capfd.readouterr()
        status = main([str(word) for word in words])
        out, err = capfd.readouterr()
        lines = [line for line in err.splitlines() if "compiling the CPU kernels" not in line]
        return status, out, "\n".join(lines)

    return run
