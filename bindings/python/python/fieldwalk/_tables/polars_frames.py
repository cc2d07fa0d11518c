"""Polars, without the need for PyArrow."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .base import MemoryTable
from .figures import Figures
from .frames import add_column
from .needs import Needs

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray


def _to_pandas(column: Any) -> pd.Series:
    import pandas as pd
    import polars as pl

    kind = column.dtype
    if kind.is_nested():
        raise InputError(f"`{column.name}` holds lists or the like; give each row a number, a date or a label")
    if kind == pl.Enum:
        codes = column.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        return pd.Series(pd.Categorical.from_codes(codes, kind.categories.to_list()))
    if kind.is_integer() and column.has_nulls():
        return pd.Series(pd.array(column.fill_null(0).to_numpy())).mask(column.is_null().to_numpy())
    return pd.Series((column.cast(pl.Float64) if kind.is_decimal() else column).to_numpy())


class PolarsTable(MemoryTable):
    def __init__(self, frame: Any, needs: Needs) -> None:
        super().__init__()
        self.frame = frame
        for name in frame.columns:
            if name in needs:
                add_column(self, name, _to_pandas(frame[name]))
            else:
                self.columns.add_heading(name)
        if not any(name in needs for name in frame.columns):
            self.columns.add_numbers("", bytes(8 * len(frame)))

    def at_points(self, figures: Figures) -> Any:
        own = {*figures.places, *figures.labels} & set(self.frame.columns) - set(figures.values)
        own -= {figures.time} if figures.has_own_times else set()
        rows = figures.points % len(self.frame)
        return self.of_frame(figures.to_frame()).with_columns(self.frame[name].gather(rows) for name in own)

    def of_frame(self, frame: pd.DataFrame) -> Any:
        import polars as pl

        def series(name: str, column: pd.Series) -> Any:
            if column.dtype.kind in "fiuM":
                return pl.Series(name, column.to_numpy(), nan_to_null=True)
            return pl.Series(name, column.to_numpy(dtype=object, na_value=None).tolist())

        return pl.DataFrame([series(str(name), column) for name, column in frame.items()])

    def with_values(self, rows: NDArray[np.intp], values: NDArray[np.float64]) -> Any:
        import polars as pl

        column = pl.Series("value", [None] * len(self.frame), dtype=pl.Float64)
        return self.frame.with_columns(column.scatter(rows, values))
