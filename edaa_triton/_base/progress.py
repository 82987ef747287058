"""A progress bar on a terminal or in a notebook, and silence elsewhere."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from edaa_kernels.contract import Progress


def check_progress(choice: Any) -> None:
    if not (choice is None or isinstance(choice, bool) or callable(choice)):
        raise TypeError(f"progress must be None, True, False or a function, not {choice!r}.")


def _watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def progress_bar(choice: Any, label: str) -> Iterator[Progress]:
    if callable(choice):
        yield choice
    elif choice or (choice is None and _watched()):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a notebook without widgets gets a text bar
            from tqdm.auto import tqdm

        layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}<{remaining}"
        with tqdm(total=1000, desc=label, bar_format=layout, leave=False) as bar:
            yield lambda done: bar.update(int(1000 * done) - bar.n)
    else:
        yield lambda done: None
