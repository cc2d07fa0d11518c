"""What every kind of table does. By itself, it stands for a file or for no table at all."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .. import _native
from .._errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

    from .figures import Figures


class Table:
    def __init__(self, source: _native.Columns | str | None) -> None:
        self.source = source
        # What the table says of the model: its factors' levels, and a raster's axes.
        self.implied: dict[str, Any] = {}

    def at_points(self, figures: Figures) -> Any:
        """Results with a row for each of this table's, or for each cell of a grid."""
        return figures.to_frame() if figures.grid is None else figures.to_grid()

    def of_frame(self, frame: pd.DataFrame) -> Any:
        """Results whose rows are not this table's."""
        return frame

    def with_values(self, rows: NDArray[np.intp], values: NDArray[np.float64]) -> Any:
        """A copy with the column `value`, which is missing outside some `rows`."""
        raise NotImplementedError

    def row_labels(self, rows: NDArray[np.intp]) -> Any:
        return rows


def _sorted_levels(labels: Sequence[str]) -> list[str]:
    try:
        return sorted(labels, key=float)
    except ValueError:
        return sorted(labels)


class MemoryTable(Table):
    """Columns that are handed over in memory."""

    def __init__(self) -> None:
        self.columns = _native.Columns()
        super().__init__(self.columns)

    def add_levels(self, name: str, labels: list[str]) -> None:
        """Only an order that sorting would not give needs to be stated, and stored."""
        # A binomial response's two outcomes are sorted without regard to case.
        is_other_outcome = len(labels) == 2 and labels != sorted(labels, key=str.lower)
        if is_other_outcome or labels != _sorted_levels(labels):
            self.implied.setdefault("levels", []).append(f"{name}={json.dumps(labels, ensure_ascii=False)}")

    def set_crs(self, crs: str | None) -> None:
        if crs:
            self.columns.set_crs(crs)


def check_distinct(names: Sequence[str], name: str) -> None:
    if names.count(name) > 1:
        raise InputError(f"the data has {names.count(name)} columns called `{name}`; rename or drop all but one")
