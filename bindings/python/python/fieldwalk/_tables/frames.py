"""pandas and GeoPandas."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .base import MemoryTable, check_distinct
from .figures import Figures
from .needs import Needs

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

# Larger whole numbers are identifiers, which floats would confuse.
LARGEST_EXACT = 2**53
NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
DATES = ("date", "datetime", "datetime64", "period")


def label_of(value: Any) -> str:
    import numpy as np

    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _days(column: pd.Series) -> Any:
    import pandas as pd

    moments = column.dt.to_timestamp() if isinstance(column.dtype, pd.PeriodDtype) else column
    moments = pd.to_datetime(moments, utc=True).dt.tz_localize(None).to_numpy()
    days = moments.astype("datetime64[D]")
    day = pd.Timedelta(days=1).to_timedelta64()
    return (days - days.dtype.type(0, "D")) / day + (moments - days) / day


def add_column(table: MemoryTable, name: str, column: pd.Series) -> None:
    import numpy as np
    import pandas as pd

    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind == "integer" and ((column.dropna() > LARGEST_EXACT) | (column.dropna() < -LARGEST_EXACT)).any():
        kind = "string"
    if kind in NUMBERS:
        table.columns.add_numbers(name, column.to_numpy(dtype=float, na_value=np.nan).tobytes())
    elif kind in DATES:
        table.columns.add_dates(name, _days(column).tobytes())
    elif kind.startswith("timedelta"):
        table.columns.add_numbers(name, (pd.to_timedelta(column) / pd.Timedelta(days=1)).to_numpy().tobytes())
    elif kind == "categorical":
        labels = [label_of(level) for level in column.cat.categories]
        table.columns.add_texts(name, column.cat.codes.to_numpy(dtype=float).tobytes(), labels)
        table.add_levels(name, labels)
    else:
        try:
            places, levels = pd.factorize(column)
        except TypeError:
            raise InputError(f"`{name}` holds lists or the like; give each row a number, a date or a label") from None
        table.columns.add_texts(name, places.astype(float).tobytes(), [label_of(level) for level in levels])


class FrameTable(MemoryTable):
    def __init__(self, data: Any, needs: Needs, without: Any = None) -> None:
        import pandas as pd

        super().__init__()
        self.frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
        names = [str(name) for name in self.frame.columns]
        self.given: dict[str, pd.Series] = {}
        for level in self.frame.index.names:
            if isinstance(level, str) and level in needs.names and level not in names:
                self.given[level] = self.frame.index.get_level_values(level).to_series()
        for place, name in enumerate(names):
            if name in needs and name != without:
                check_distinct(names, name)
                self.given[name] = self.frame.iloc[:, place]
            elif name != without:
                self.columns.add_heading(name)
        for name, column in self.given.items():
            add_column(self, name, column)
        if not self.given:
            # The library counts the rows before it says which column is missing.
            self.columns.add_numbers("", bytes(8 * len(self.frame)))

    def at_points(self, figures: Figures) -> Any:
        rows = figures.points % len(self.frame)
        frame = figures.to_frame().set_axis(self.frame.index[rows])
        # The table's own columns keep their categories and time zones.
        for name in {*figures.places, *figures.labels} & set(self.given) - set(figures.values):
            if name != figures.time or not figures.has_own_times:
                frame[name] = self.given[name].array[rows]
        return frame

    def of_frame(self, frame: pd.DataFrame) -> Any:
        """Groups get back the type of their column."""
        import pandas as pd

        for name, column in self.given.items():
            if name in frame and isinstance(column.dtype, pd.CategoricalDtype):
                places = {label_of(level).strip(): place for place, level in enumerate(column.cat.categories)}
                codes = [places.get(str(label), -1) for label in frame[name]]
                frame[name] = pd.Categorical.from_codes(codes, dtype=column.dtype) if -1 not in codes else frame[name]
        return frame

    def with_values(self, rows: NDArray[np.intp], values: NDArray[np.float64]) -> Any:
        import numpy as np

        column = np.full(len(self.frame), np.nan)
        column[rows] = values
        return self.frame.assign(value=column)

    def row_labels(self, rows: NDArray[np.intp]) -> Any:
        return self.frame.index[rows]


class GeoTable(FrameTable):
    def __init__(self, data: Any, needs: Needs) -> None:
        import numpy as np
        import shapely

        frame = data if hasattr(data, "columns") else data.to_frame("geometry")
        super().__init__(frame, needs, without=frame.geometry.name)
        shapes = np.asarray(frame.geometry.array)
        is_placed = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
        if (shapely.get_type_id(shapes[is_placed]) == shapely.GeometryType.POINT).all():
            positions = np.full((len(shapes), 3), np.nan)
            positions[is_placed] = shapely.get_coordinates(shapes[is_placed], include_z=True)
            self.columns.set_points(positions.tobytes())
        else:
            self.columns.set_geometries(shapely.to_wkb(shapes).tolist())
        self.set_crs(frame.crs and frame.crs.to_wkt())

    def at_points(self, figures: Figures) -> Any:
        return with_geometry(super().at_points(figures), self.frame.geometry, figures.points % len(self.frame))


def with_geometry(frame: pd.DataFrame, geometry: Any, rows: Any) -> Any:
    import geopandas

    return geopandas.GeoDataFrame(frame, geometry=geometry.array[rows], crs=geometry.crs)
