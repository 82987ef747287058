"""Finding a device that Triton can run on, or the reason why there is none."""

import importlib.util
import os
import shutil
import sys
import sysconfig
from pathlib import Path

from .plan import Device

INTERPRETER = Device("cpu", "Triton interpreter", "interpreter", 0, 1, 1 << 30)


class NoDeviceError(RuntimeError):
    """The Triton kernels cannot run here."""


class NoGpuError(NoDeviceError):
    """The reason is that no GPU can be seen at all."""


def _any_exists(*paths: str) -> bool:
    return sys.platform == "linux" and any(Path(path).exists() for path in paths)


def nvidia_driver_present() -> bool:
    return _any_exists("/dev/nvidiactl", "/proc/driver/nvidia")


def driver_present() -> bool:
    """A quick look that spares machines without a GPU the seconds that importing torch takes."""
    if (torch := sys.modules.get("torch")) and torch.cuda.is_available():
        return True
    return nvidia_driver_present() or _any_exists("/dev/kfd", "/dev/dxg", "/dev/nvgpu")


def current_gpu() -> int | None:
    """This thread's, if the program has started to use any."""
    torch = sys.modules.get("torch")
    return torch.cuda.current_device() if torch and torch.cuda.is_initialized() else None


def _require_compiler() -> None:
    if not (os.environ.get("CC") or shutil.which("gcc") or shutil.which("clang")):
        raise NoDeviceError("Triton needs a C compiler, and neither gcc nor clang is installed")
    folders = sysconfig.get_path("include"), sysconfig.get_config_var("INCLUDEPY")
    if not any(Path(folder or "", "Python.h").exists() for folder in folders):
        raise NoDeviceError("Triton needs Python.h, which a package such as python3-dev installs")


def find_device(slot: int | None = None) -> Device:
    """The current GPU, or with `slot` that one of the visible GPUs, counted round and round."""
    for package in ("torch", "triton"):
        if importlib.util.find_spec(package) is None:
            raise NoGpuError(f"{package} is not installed (Triton exists for Linux only)")
    import torch
    import triton

    if triton.knobs.runtime.interpret:
        return INTERPRETER
    if not torch.cuda.is_available():
        cpu_build = torch.version.cuda is None and torch.version.hip is None
        cause = f"torch {torch.__version__} is a CPU build" if cpu_build else "torch finds no GPU"
        raise NoGpuError(f"{cause} (TRITON_INTERPRET=1 runs the kernels slowly on the CPU)")
    _require_compiler()
    index = torch.cuda.current_device() if slot is None else slot % torch.cuda.device_count()
    gpu = torch.cuda.get_device_properties(index)
    amd = torch.version.hip is not None
    capability = 0 if amd else 10 * gpu.major + gpu.minor
    if not amd and capability < 75:
        raise NoDeviceError(f"{gpu.name} is sm_{capability}, and the kernels need sm_75 or later")
    return Device(
        torch_name=f"cuda:{index}",
        name=gpu.name,
        vendor="amd" if amd else "nvidia",
        capability=capability,
        processors=gpu.multi_processor_count,
        shared_bytes=getattr(gpu, "shared_memory_per_block_optin", 65_536),
    )
