"""Blind hyperspectral unmixing by Entropic Descent Archetypal Analysis: `E, A = unmix(X, p)`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import BackendError, FormatError, UnmixingWarning
from ._version import __version__

if TYPE_CHECKING:
    from . import metrics, reference, synthetic
    from ._api import unmix
    from ._estimate import Estimate, estimate_p
    from ._georeference import Georeference
    from ._io.read import read
    from ._io.stored import load
    from ._least_squares import fcls
    from ._library import Match
    from ._model import Runs
    from ._result import Uncertainty, Unmixing
    from ._scene import Scene
    from ._sklearn import EDAA as EDAA
    from ._vca import vca

# EDAA needs an extra, so `import *` leaves it out.
__all__ = [
    "BackendError",
    "Estimate",
    "FormatError",
    "Georeference",
    "Match",
    "Runs",
    "Scene",
    "Uncertainty",
    "Unmixing",
    "UnmixingWarning",
    "__version__",
    "estimate_p",
    "fcls",
    "load",
    "metrics",
    "read",
    "reference",
    "synthetic",
    "unmix",
    "vca",
]

# Each name is imported on first use, so that `import edaa_triton` and `edaa --help` are instant.
_HOMES = {
    "EDAA": "_sklearn",
    "Estimate": "_estimate",
    "Georeference": "_georeference",
    "Match": "_library",
    "Runs": "_model",
    "Scene": "_scene",
    "Uncertainty": "_result",
    "Unmixing": "_result",
    "estimate_p": "_estimate",
    "fcls": "_least_squares",
    "load": "_io.stored",
    "read": "_io.read",
    "unmix": "_api",
    "vca": "_vca",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
