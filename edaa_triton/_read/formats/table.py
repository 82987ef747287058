"""Tables of spectra, one in each row or one in each column."""

import re
from dataclasses import dataclass

import numpy as np

from edaa_kernels.contract import Array

from ..._base.errors import FormatError
from ..._base.memory import require_memory
from ..._scene.scene import Scene
from ..._scene.spectral_axis import counts_up, spectral_axis
from ..cells import Grid, parse_grid
from ..file import File
from ..text import decode

_AXIS_TITLE = re.compile(r"wave|wellenl|\bwv?l\b|\bnm\b|\b[uµ]m\b|shift|cm-1|lambda|^band$", re.I)
_NAME_TITLE = re.compile(r"^$|name|class|label|sample|\bid\b|spectr|index", re.I)
_LABELLED_NUMBER = re.compile(r"([^\d]*)(\d+(?:[.,]\d+)?)([^\d]*(?:-1\W?)?)")


@dataclass(frozen=True)
class Table:
    spectra: Array  # (spectra, bands)
    names: tuple[str, ...]
    axis: Array | None
    units: str
    notes: tuple[str, ...] = ()


def _regular(values: Array) -> bool:
    """Whether these could be a spectral axis: even steps one way, but for gaps and overlaps."""
    if len(values) < 3 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    usual = np.median(steps)
    steady = np.abs(np.diff(steps)) <= 0.2 * np.abs(steps[1:])
    return bool(usual and (np.sign(steps) == np.sign(usual)).mean() >= 0.9 and steady.mean() >= 0.7)


def _header_numbers(grid: Grid) -> tuple[Array, str]:
    """The first row as numbers, also where each is wrapped alike, as in "X400" or "400 nm"."""
    numbers = grid.numbers[0].copy()
    found = {i: _LABELLED_NUMBER.fullmatch(grid.cells[0][i]) for i in np.flatnonzero(grid.words[0])}
    matches = {i: match for i, match in found.items() if match}
    wrappings = {f"{match[1]} {match[3]}" for match in matches.values()}
    if len(wrappings) != 1 or 2 * len(matches) <= len(numbers):
        return numbers, ""
    for i, match in matches.items():
        numbers[i] = float(match[2].replace(",", "."))
    return numbers, wrappings.pop()


def _values(grid: Grid, first_row: int, columns: Array) -> Array:
    stray = np.argwhere(grid.words[first_row:, columns])
    if len(stray):
        row, column = first_row + stray[0, 0], columns[stray[0, 1]]
        raise FormatError(
            f"{grid.name}, line {grid.lines[row]}: {grid.cells[row][column]!r} is not a number."
        )
    values: Array = grid.numbers[first_row:, columns]
    if not values.size:
        raise FormatError(f"{grid.name} holds no spectra.")
    return values


class _Layout:
    """What a grid's first row and first columns look like."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.labels = 2 * grid.words[1:].sum(axis=0) > len(grid.words) - 1
        numeric = np.flatnonzero(~self.labels)
        if len(grid.cells) < 2 or not numeric.size:
            raise FormatError(f"{grid.name} holds no spectra.")
        self.top, self.top_units = _header_numbers(grid)
        self.across = numeric[np.isfinite(self.top[numeric])]
        titles = [grid.cells[0][i] for i in range(len(self.top)) if i not in self.across]
        self.corner = grid.cells[0][0] if 0 not in self.across else None
        worded = grid.words[0, numeric].any() or self.corner == ""
        titled = any(_NAME_TITLE.search(t) or _AXIS_TITLE.search(t) for t in titles if t)
        self.has_header = bool(worded or titled)

        # pandas and R put a row number before everything else.
        first = int(self.has_header)
        without_numbers = np.isnan(grid.numbers[:, numeric]).all(axis=1)
        worded_rows = np.asarray(without_numbers & grid.words[:, numeric].any(axis=1))
        while self.has_header and first < len(grid.cells) - 1 and worded_rows[first]:
            first += 1  # a second header row, of units say
        self.first = first
        self.numbered = len(numeric) > 1 and counts_up(grid.numbers[first:, numeric[0]])
        second = grid.numbers[first:, numeric[1]] if len(numeric) > 2 else np.empty(0)
        skip = self.numbered and numeric[1] not in self.across and _regular(second)
        self.down = numeric[int(skip) :]
        titled_axes = [i for i in self.down if _AXIS_TITLE.search(grid.cells[0][i])]
        if len(titled_axes) == 1 and _regular(grid.numbers[first:, titled_axes[0]]):
            self.down = np.r_[titled_axes, self.down[self.down != titled_axes[0]]]
        self.down_title = grid.cells[0][self.down[0]] if self.has_header else ""
        side, top = grid.numbers[first:, self.down[0]], self.top[self.across]
        named = bool(_AXIS_TITLE.search(self.down_title))
        self.side_is_axis = (named and np.isfinite(side).all()) or _regular(side)
        self.side_measures = self.side_is_axis and (named or not counts_up(side))
        numbers_on_top = self.has_header and 2 * len(top) > len(numeric) and not self.top_units
        self.top_is_axis = _regular(top) or numbers_on_top
        band_numbers = bool(re.match(r"(?i)(band|b|channel|ch)[\W_]*$", self.top_units))
        sample_numbers = bool(_NAME_TITLE.search(self.top_units)) and bool(self.top_units)
        self.top_measures = self.top_is_axis and (band_numbers or not counts_up(top))
        self.top_measures &= not sample_numbers
        self.top_regular = _regular(top)

    def band_axis(self) -> int | None:
        if self.side_measures and self.top_measures:
            return None if self.top_regular else 0
        if self.side_measures or self.top_measures:
            return int(self.top_measures)
        return 1 if self.labels.any() and not self.has_header else None

    def by_column(self) -> Table:
        grid = self.grid
        indexed = self.side_is_axis or self.corner == ""
        columns = self.down[int(indexed) :]
        names = [grid.cells[0][i] if self.has_header else "" for i in columns]
        axis = _values(grid, self.first, self.down[:1])[:, 0] if indexed else None
        units = " ".join(row[self.down[0]] for row in grid.cells[: self.first])
        return Table(_values(grid, self.first, columns).T, _numbered(names), axis, units)

    def by_row(self) -> Table:
        grid = self.grid
        first = max(self.first, int(self.top_is_axis))
        columns = self.across if self.top_is_axis else np.flatnonzero(~self.labels)
        if not self.top_is_axis and (self.numbered or self.corner == "") and columns[0] == 0:
            columns = columns[1:]
        others = [i for i in range(len(self.top)) if i not in columns]
        for i in others if self.top_is_axis else ():
            # Beside the bands, a title in words is another quantity. Any other is a damaged band.
            title, among = grid.cells[0][i], columns[0] < i < columns[-1]
            in_words = grid.words[0, i] and not re.search(r"^#|\d[.,]?\d|^-?inf", title, re.I)
            if i and not self.labels[i] and (among or not (in_words or title == "")):
                raise FormatError(
                    f"{grid.name}, line {grid.lines[0]}: {title!r} is not a wavelength."
                )
        label = next((i for i in others if self.labels[i]), others[0] if others else None)
        names = ["" if label is None else row[label] for row in grid.cells[first:]]
        unused = ", ".join(repr(grid.cells[0][i]) for i in others if i != label)
        return Table(
            _values(grid, first, columns),
            _numbered(names),
            self.top[columns] if self.top_is_axis else None,
            self.top_units or self.corner or "",
            (f"These columns are not bands, and were left out: {unused}.",) if unused else (),
        )


def _numbered(names: list[str]) -> tuple[str, ...]:
    return tuple(name or str(number) for number, name in enumerate(names, 1))


def _without_plot_header(text: str) -> str:
    """ENVI's ASCII plot files name their columns one to a line."""
    columns = re.findall(r"(?m)^Column \d+: *(.*?)(?:~~\d+)? *$", text)
    header = " ".join('"{}"'.format(name.replace('"', "'")) for name in columns)
    return header + re.sub(r"(?m)^(ENVI ASCII|Column \d+:).*$", "", text)


def parse_table(text: str, name: str, band_axis: int | None, decimal: str | None) -> Table:
    if re.match(r"\s*ENVI\sASCII", text):
        text, band_axis = _without_plot_header(text.lstrip().replace("\xa0", " ")), 0
    layout = _Layout(parse_grid(text, name, decimal))
    if band_axis is None:
        band_axis = layout.band_axis()
    if band_axis is None:
        raise FormatError(
            f"{name} does not show whether its rows or its columns are the spectra. Give "
            "--band-axis 1 if each row is a spectrum, or --band-axis 0 if each column is."
        )
    if band_axis not in (0, 1, -1):
        raise FormatError(f"A table has two axes, so --band-axis cannot be {band_axis}.")
    return layout.by_row() if band_axis else layout.by_column()


def read(file: File) -> Scene | None:
    if not file.is_text:
        return None
    file.refuse_options()
    path = file.path
    require_memory(15 * path.stat().st_size, f"Reading {path.name} as a table", "Save it as .npy.")
    table = parse_table(decode(path.read_bytes()), path.name, file.band_axis, file.decimal)
    notes = list(table.notes)
    fields = spectral_axis(
        table.axis, table.units, None, table.spectra.shape[1], notes, image=False
    )
    return Scene(
        table.spectra[:, None],
        _files=(path,),
        format="table",
        row_names=table.names,
        notes=tuple(notes),
        **fields,
    )
