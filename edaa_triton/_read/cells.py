"""Delimited text as a grid of cells: its delimiter, its titles and how it writes numbers."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from edaa_kernels.contract import Array

from .._base.errors import FormatError

_DELIMITERS = ("\t", ";", "|", ",", " ")
_MISSING = {"", "na", "nan", "n/a", "#n/a", "null", "none", "-", "--", "?", "\\n"}
_PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|[iI]nf(?:inity)?)", re.ASCII)
_NUMBER_LIKE = re.compile(r"[+\-\u2212]?[\d.,' \xa0\u202f]{0,40}\d[.,]?(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(?:[{other}' \xa0\u202f]\d{{3}})+(?:[{mark}]\d*)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_ROWS_SNIFFED = 60


@dataclass(frozen=True)
class Grid:
    name: str
    cells: list[list[str]]
    lines: list[int]  # where each row is in the file
    numbers: Array  # NaN where a cell is missing or holds words
    words: Array  # True where it holds words


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    else:
        line = line.strip() if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _records(text: str) -> list[tuple[int, str]]:
    """Numbered lines. A quoted cell may run over several."""
    records: list[tuple[int, str]] = []
    lines, number = text.split("\n"), 0
    while number < len(lines):
        first, line = number + 1, lines[number]
        if line.count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', line.replace('""', "")):
            ahead = range(first, min(first + 5, len(lines)))
            number = next((n for n in ahead if lines[n].count('"') % 2), number)
            line = " ".join(lines[first - 1 : number + 1])
        number += 1
        if line.strip(' \t,;|"\xa0'):
            records.append((first, line))
    return records


def _delimiter(lines: list[str]) -> str | None:
    """The first that cuts most lines into equally many cells, among them numbers."""
    for delimiter in _DELIMITERS:
        rows = [_split(line, delimiter) for line in lines]
        width, times = Counter(map(len, rows)).most_common(1)[0]
        cells = [cell for row in rows if len(row) == width for cell in row[:200] if cell]
        # Spaces after commas would otherwise pass for spaces between numbers with decimal commas.
        numbers = [c for c in cells if _NUMBER_LIKE.fullmatch(c) and not re.search(r"[.,].*\s", c)]
        if width > 1 and 4 * len(numbers) > len(cells) and 3 * times >= len(rows):
            return delimiter
    return None


def _decimal_mark(cells: list[str], delimiter: str, name: str) -> str:
    with_comma = [cell for cell in cells if "," in cell and _NUMBER_LIKE.fullmatch(cell)]
    if not with_comma:
        return "."
    if not all(_GROUPED["."].fullmatch(cell.replace("\u2212", "-")) for cell in with_comma):
        return ","
    if any("." in cell and _NUMBER_LIKE.fullmatch(cell) for cell in cells):
        return "."
    if delimiter == ";":
        return ","
    raise FormatError(
        f"{name}: the comma in {with_comma[0]!r} could mark decimals or thousands. "
        "Say which mark is the decimal one with --decimal."
    )


def _number(cell: str, mark: str) -> float | None:
    """NaN for a missing value, None for words."""
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if cell.lower() in _MISSING:
        return np.nan
    cell = cell.replace("\u2212", "-")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d+{mark}-]", "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def _rectangle(rows: list[tuple[int, list[str]]], name: str) -> list[tuple[int, list[str]]]:
    """Drop titles above the table, and empty columns around it."""

    def filled(cells: list[str]) -> int:
        return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)

    def numbers_in(cells: list[str]) -> int:
        return sum(bool(_NUMBER_LIKE.fullmatch(cell)) for cell in cells)

    usual = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    width = max(filled(cells) for _, cells in rows if len(cells) == usual)
    while len(rows) > 1:
        line, cells = rows[0]
        used = sum(map(bool, cells))
        if len(cells) == usual - 1 == used > 1 and usual == width:  # R leaves out the corner cell
            rows[0] = line, ["", *cells]
            break
        fits = filled(cells) <= usual and len(cells) >= width and 2 * used >= width
        if (fits and (used > 1 or not cells[0])) or numbers_in(cells) > max(2, width // 2):
            break
        rows = rows[1:]
    for line, cells in rows:
        if filled(cells) > usual or len(cells) < width:
            raise FormatError(
                f"{name}, line {line}: {len(cells)} cells, where the other lines have {usual}."
            )
    kept = [i for i in range(width) if any(cells[i] for _, cells in rows)]
    return [(line, [cells[i] for i in kept]) for line, cells in rows]


def parse_grid(text: str, name: str, decimal: str | None = None) -> Grid:
    records = [(n, line) for n, line in _records(text) if not re.fullmatch(r'"?sep=.?"?\s*', line)]
    body = [(n, line) for n, line in records if not line.lstrip().startswith("#")]
    try:
        delimiter = _delimiter([line for _, line in body[-_ROWS_SNIFFED:]]) if body else None
        if delimiter is None:
            raise FormatError(f"{name} is in no known format, and is not a table of numbers.")
        rows = [(n, _split(line, delimiter)) for n, line in body]
        # NumPy writes the header as a comment: the last one above the table, if it is as wide.
        above = [(n, _split(line.lstrip("# "), delimiter)) for n, line in records if n < body[0][0]]
    except csv.Error as error:
        raise FormatError(f"{name} is not a table: {error}.") from None
    headless = all(_NUMBER_LIKE.fullmatch(cell) for cell in rows[0][1])
    if above and headless and len(above[-1][1]) == len(rows[0][1]):
        rows.insert(0, above[-1])
    rows = _rectangle(rows, name)
    cells = [row for _, row in rows]
    mark = decimal or _decimal_mark([cell for row in cells[1:] for cell in row], delimiter, name)
    # A header is text to a spreadsheet, which leaves its decimal points alone.
    marks = ["." if any("." in c and "," not in c for c in cells[0][1:]) else mark]
    marks += [mark] * (len(cells) - 1)
    parsed = [[_number(cell, m) for cell in row] for row, m in zip(cells, marks, strict=True)]
    words = np.array([[value is None for value in row] for row in parsed])
    return Grid(name, cells, [line for line, _ in rows], np.array(parsed, np.float64), words)
