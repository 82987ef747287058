"""The CSV beside an ENVI spectral library, which has a row of attributes for each spectrum.

EnMAP-Box and the MESMA tools keep the classes there, with the spectra's names in one column.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from .._base.errors import FormatError
from .._base.words import count, letters, listing
from .._scene.class_columns import Columns
from .text_columns import read_text_columns


def attribute_file_beside(library: Path) -> Path | None:
    """x.csv or x.sli.csv, in any letter case."""
    wanted = {f"{library.stem}.csv".casefold(), f"{library.name}.csv".casefold()}
    beside = sorted(library.parent.glob("*.[cC][sS][vV]"))
    return next((path for path in beside if path.name.casefold() in wanted), None)


def _rows_by_name(cells: Sequence[str], names: Sequence[str], file: str) -> list[int]:
    """The row of each spectrum. Spectra of one name take that name's rows in order.

    Punctuation does not count, since an ENVI header cannot always keep it.
    """
    rows_of = defaultdict[str, list[int]](list)
    for row, cell in enumerate(cells):
        rows_of[letters(cell)].append(row)
    uses = Counter(map(letters, names))
    unpaired = [name for name in names if len(rows_of[letters(name)]) != uses[letters(name)]]
    if unpaired:
        raise FormatError(f"{file} does not have one row for each of {listing(unpaired, 3)}.")
    return [rows_of[letters(name)].pop(0) for name in names]


def read_attribute_file(path: Path, names: Sequence[str]) -> tuple[Columns, list[str]]:
    """Its columns in the order of the spectra's `names`, and notes on what was assumed.

    There are no columns if the file holds the spectra once more, as our own endmembers.csv does.
    """
    columns = read_text_columns(path)
    wanted = set(map(letters, names))
    if wanted <= set(map(letters, columns)):
        return {}, []

    def names_in(title: str) -> int:
        return len(wanted & set(map(letters, columns[title])))

    name_column = max(columns, key=names_in)
    n_rows = len(columns[name_column])
    if 2 * names_in(name_column) > len(wanted):
        rows = _rows_by_name(columns[name_column], names, path.name)
        return {title: [cells[row] for row in rows] for title, cells in columns.items()}, []
    if n_rows != len(names):
        raise FormatError(
            f"{path.name} has {count(n_rows, 'row')} for {count(len(names), 'spectrum')}, and no "
            "column with their names."
        )
    return columns, [f"{path.name} does not name the spectra, so its rows were taken in order."]
