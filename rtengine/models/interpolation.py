"""Between the nodes of a grid, at places counted in rows and columns. Beyond the grid, its edge holds."""

import math

from receivers.compiled import subkernel
from receivers.model.arrays import FloatArray


@subkernel
def bilinear(grid: FloatArray, row: float, column: float) -> float:
    """NaN where the place is not known."""
    if not math.isfinite(row + column):
        return math.nan
    last_row, last_column = grid.shape[0] - 1.0, grid.shape[1] - 1.0
    row, column = min(max(row, 0.0), last_row), min(max(column, 0.0), last_column)
    i, j = int(min(row, last_row - 1)), int(min(column, last_column - 1))
    upper = grid[i, j] * (j + 1 - column) + grid[i, j + 1] * (column - j)
    lower = grid[i + 1, j] * (j + 1 - column) + grid[i + 1, j + 1] * (column - j)
    return float(upper * (i + 1 - row) + lower * (row - i))
