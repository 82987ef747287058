"""Small helpers for messages that people read."""

from collections.abc import Iterable


def count(number: int, noun: str) -> str:
    plural = f"{noun[:-2]}a" if noun.endswith("spectrum") else f"{noun}s"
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
