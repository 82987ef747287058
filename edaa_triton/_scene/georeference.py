"""Where a scene lies on the ground."""

from dataclasses import dataclass, replace

from edaa_kernels.contract import Array


@dataclass(frozen=True, eq=False)
class Georeference:
    """A map grid: x = a column + b row + c and y = d column + e row + f, at pixel corners."""

    crs: str | None
    """As WKT."""
    transform: tuple[float, ...]
    """(a, b, c, d, e, f), in rasterio's order."""
    lookup: tuple[Array, Array] | None = None
    """For a swath: the scene's row and column in each cell of the grid, -1 where there is none."""

    def _shifted(self, column: int, row: int) -> "Georeference":
        a, b, c, d, e, f = self.transform
        corner = (a, b, a * column + b * row + c, d, e, d * column + e * row + f)
        return replace(self, transform=corner)

    def _windowed(self, column: int, row: int, width: int, height: int) -> "Georeference":
        if self.lookup is None:
            return self._shifted(column, row)
        rows, columns = self.lookup[0] - row, self.lookup[1] - column
        outside = (rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)
        rows[outside] = columns[outside] = -1
        return replace(self, lookup=(rows, columns))
