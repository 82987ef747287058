"""Small helpers for messages that people read."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence


def count(number: int, noun: str) -> str:
    plural = f"{noun}es" if noun.endswith("s") else f"{noun}s"
    if noun.endswith("spectrum"):
        plural = f"{noun[:-2]}a"
    return f"{number:,} {noun if number == 1 else plural}"


def band_ranges(indices: Iterable[int]) -> str:
    """Indices from 0 as band numbers from 1: [0, 1, 2, 8] gives '1-3, 9'."""
    spans: list[list[int]] = []
    for number in sorted(int(index) + 1 for index in indices):
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in spans)


def size(n_bytes: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:,.0f} PB"


def dimensions(shape: Iterable[int]) -> str:
    return " x ".join(map(str, shape))


def letters(name: str) -> str:
    """A name without its letter case, spaces and punctuation, to tell which are spelt alike."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_name(asked: str, names: Sequence[str], holder: str) -> int:
    """The index of that name in any letter case, or of the only one that starts with or has it."""
    folded = str(asked).strip().casefold()
    for test in (str.__eq__, str.startswith, str.__contains__):
        found = [i for i, name in enumerate(names) if test(name.casefold(), folded)]
        if len(found) == 1 or (found and test is str.__eq__):
            return next((i for i in found if names[i] == asked), found[0])
    near = (
        [names[i] for i in found] or difflib.get_close_matches(str(asked), names, 5, 0.4) or names
    )
    problem = "several names like" if found else "nothing named"
    raise ValueError(f"{holder} has {problem} {asked!r}. It has {listing(near)}.")


def listing(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
