"""edaa check"""

import platform
from argparse import Namespace
from typing import Any

from edaa_kernels.cpu.target import LANES

from .._base.errors import BackendError, explain
from .._run.backends import load_backend
from .._run.choice import AGREEMENT, choose_backend, disagreement
from .._run.executor import Local, Place
from .._write.record import versions
from .outcome import Outcome


def _tried(name: str, place: Place) -> dict[str, Any]:
    try:
        backend = load_backend(name, place)
        difference = disagreement(backend)
    except BackendError as error:
        return {"status": "unavailable", "detail": explain(error)}
    except Exception as error:  # whatever a driver or a compiler raises is this command's finding
        return {"status": "failed", "detail": f"{type(error).__name__}: {explain(error)}"}
    detail = f"on {backend.description}, differs from the reference by {difference:.1e}"
    status = "ok" if difference <= AGREEMENT else "failed"
    return {"status": status, "detail": detail, "difference": difference}


def check(args: Namespace) -> Outcome:
    place, installed = Local(announce=not args.quiet).place, versions()
    machine = f"{platform.system()} {platform.machine()}, {LANES} float32 lanes"
    backends = {name: _tried(name, place) for name in ("cpu", "triton")}
    auto, warnings = choose_backend("auto", None, place)
    lines = [f"{name:<16}{version}" for name, version in (installed | {"machine": machine}).items()]
    lines += [f"{'backend ' + n:<16}{b['status']}: {b['detail']}" for n, b in backends.items()]
    errors = [f"backend {name} failed." for name, b in backends.items() if b["status"] == "failed"]
    record = {"versions": installed, "machine": machine, "backends": backends, "auto": auto}
    return Outcome([*lines, f"{'backend auto':<16}{auto}"], record, warnings, errors)
