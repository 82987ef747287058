"""The package's own exceptions and its warning."""

import warnings
from collections.abc import Iterable


class UnmixingWarning(UserWarning):
    """Something about the input or the result that its user should know."""


class BackendError(RuntimeError):
    """A back end that was asked for cannot run here."""


class FormatError(ValueError):
    """A file is damaged, ambiguous, or of a kind that cannot be read."""


class TableLayoutError(FormatError):
    """A table does not show whether its rows or its columns are the spectra."""


def warn_all(messages: Iterable[str]) -> None:
    """Called by a public function, and points at the line that called that."""
    for message in messages:
        warnings.warn(message, UnmixingWarning, stacklevel=3)


def explain(error: BaseException) -> str:
    """One line for a person."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return " ".join(str(error).split()) or type(error).__name__
