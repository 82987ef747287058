"""Which columns of a table of references are the materials, and their numbers."""

import re
from collections.abc import Sequence

import numpy as np

from edaa_kernels.contract import Array

from ..._base.errors import FormatError
from ..._base.words import letters, listing
from ..._scene.class_columns import Columns

WHOLES = (1.0, 100.0)
"""What fractions add up to: as they are, or in percent."""

# Fractions may miss their whole by this share, as three or more that are rounded to a percent do.
_ROUNDING = 0.031

_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*%?", re.IGNORECASE)

# The `letters` of titles of columns that group rows, and of those that say which sample a row is.
_SUFFIX = "(id|name|no|nr|number|code)?"
_GROUP_TITLE = re.compile(f"(sample|plot|group|mixture){_SUFFIX}")
_NAME_TITLE = re.compile(
    f"(sample|plot|group|mixture|spectrum|file|point|site|object|f|ogcf)?{_SUFFIX}"
)

# Other columns of numbers that are no material. A GIS adds the last few by itself.
_OTHER_TITLE = re.compile(
    r"index|unnamed\d*|column\d+|rep(eat|licate)?|batch|date|year|time|total|sum"
    r"|row|col(umn)?|x|y|z|lat(itude)?|lon(g(itude)?)?|easting|northing|elev(ation)?|alt(itude)?"
    r"|area|perimeter|shape(area|leng(th)?)"
)

# What a title may end in to give its units, as in "ethanol (%)" and "soil_pct".
_UNITS = re.compile(
    r"\s*[(\[].*[)\]]$|[\s_]*(%|(?<=[\s_])(pct|percent|frac|fraction|cover))$", re.I
)


def adds_up(values: Array, whole: float) -> Array:
    """(m,): whether each row of `values` (m, p) does."""
    return np.asarray(np.abs(values.sum(axis=1) / whole - 1) <= _ROUNDING)


def without_units(title: str) -> str:
    return _UNITS.sub("", title) or title


def is_numeric(cells: Sequence[str]) -> bool:
    """Whether most of its filled cells are numbers. The others are then mistakes."""
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) > len(filled)


def may_name_samples(title: str, cells: Sequence[str]) -> bool:
    spelling = letters(title)
    is_untitled = re.fullmatch(r"index|unnamed\d*|column\d+", spelling)
    return bool(_NAME_TITLE.fullmatch(spelling) or is_untitled or not is_numeric(cells))


def grouping_titles(columns: Columns) -> list[str]:
    """Of the columns in which equal cells mean repeats of one sample."""
    return [title for title in columns if _GROUP_TITLE.fullmatch(letters(title))]


def numbers_in(columns: Columns, titles: Sequence[str], holder: str) -> Array:
    """(rows, titles), with NaN for an empty cell."""
    values = np.full((len(columns[titles[0]]), len(titles)), np.nan)
    marks = set()
    for j, title in enumerate(titles):
        for row, cell in enumerate(columns[title]):
            number = _NUMBER.fullmatch(cell)
            if cell and not number:
                raise FormatError(
                    f"{holder}, reference {row + 1}: its {title!r} is {cell!r}, not a number. "
                    "Leave the cell empty if the value is unknown."
                )
            if number:
                marks |= {".", ","} & set(number[1])
                values[row, j] = float(number[1].replace(",", "."))
    if len(marks) > 1:
        raise FormatError(
            f"{holder} has numbers with points and numbers with commas. Write them all with one "
            "decimal mark, and with no separator of thousands."
        )
    return values


def titles_of(materials: Sequence[str], titles: Sequence[str], holder: str) -> list[str]:
    """The title that stands for each material, whatever its letter case, punctuation and units."""
    found = []
    for material in materials:
        wanted = letters(material)
        spellings = {title: letters(without_units(title)) for title in titles}
        candidates = (
            [title for title in titles if title == material]
            or [title for title in titles if wanted in (letters(title), spellings[title])]
            or [title for title in titles if spellings[title] == letters(material.split()[0])]
        )
        if len(candidates) != 1 or candidates[0] in found:
            raise ValueError(
                f"The references must give one value for each of {listing(materials)}, and "
                f"{holder} does not for {material!r}. It has {listing(titles)}. To calibrate just "
                "those, leave out classes and known."
            )
        found.append(candidates[0])
    return found


def _whole_among(values: Array) -> Array | None:
    """(columns,): true for two or more that add up to a whole in every row, if there are such."""
    from scipy.optimize import nnls

    complete = values[np.isfinite(values).all(axis=1)]
    if len(complete) <= values.shape[1]:  # so few rows can add up by chance
        return None
    weights = nnls(complete, np.ones(len(complete)), maxiter=100 * values.shape[1])[0]
    for whole in WHOLES:
        chosen = np.abs(weights * whole - 1) < 1 / 2
        if chosen.sum() > 1 and adds_up(complete[:, chosen], whole).all():
            return np.asarray(chosen)
    return None


def material_titles(columns: Columns, holder: str) -> list[str]:
    """The columns of numbers. If some of them add up to a whole, only those."""
    titles = [
        title
        for title, cells in columns.items()
        if not may_name_samples(title, cells) and not _OTHER_TITLE.fullmatch(letters(title))
    ]
    if not titles:
        raise FormatError(
            f"{holder} must have a column of numbers for each material, under its name. It has "
            f"{listing(list(columns))}. For labels of pure places, use classes= (--classes)."
        )
    values = numbers_in(columns, titles, holder)
    if any(adds_up(np.nan_to_num(values), whole).all() for whole in WHOLES):
        return titles
    chosen = _whole_among(values)
    return titles if chosen is None else [titles[j] for j in np.flatnonzero(chosen)]
