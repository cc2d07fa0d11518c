"""Predictions as the library gives them."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import xarray as xr
    from numpy.typing import NDArray

DATE = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?")


def floats(buffer: bytearray) -> NDArray[np.float64]:
    import numpy as np

    return np.frombuffer(buffer, dtype=np.float64)


def as_dates(days: Any, dates: list[tuple[float, str]]) -> Any:
    """A calendar's own dates, such as 30 February, stay text."""
    import pandas as pd

    spelt = pd.Series(days).map(dict(dates))
    try:
        return pd.to_datetime(spelt, format="ISO8601").to_numpy()
    except ValueError:
        return spelt.to_numpy()


def _typed(cells: list[str | None]) -> Any:
    """Labels are dates or numbers again if that loses nothing of their spelling."""
    import pandas as pd

    texts = pd.Series(cells, dtype=object)
    if all(cell is None or DATE.fullmatch(cell) for cell in cells):
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        return (dates if dates.count() == texts.count() else texts).to_numpy()
    numbers = pd.to_numeric(texts, errors="coerce")
    spelt = numbers.dropna().astype(str).str.removesuffix(".0")
    return (numbers if spelt.tolist() == texts.dropna().tolist() else texts).to_numpy()


class Figures:
    def __init__(self, given: dict[str, Any], has_own_times: bool) -> None:
        names: list[str] = given["names"]
        columns = [floats(buffer) for buffer in given["columns"]]
        count = given["coordinates"]
        self.coordinates = names[:count]
        self.time = names[count] if given["has_time"] else None
        # Whether the times are those of `at_time`, and not the table's.
        self.has_own_times = has_own_times
        count += given["has_time"]
        self.places: dict[str, Any] = dict(zip(names[:count], columns, strict=False))
        self.dates: list[tuple[float, str]] | None = given["dates"]
        if self.time and self.dates:
            self.places[self.time] = as_dates(self.places[self.time], self.dates)
        self.values = dict(zip(names[count:], columns[count:], strict=True))
        self.regions: list[str] | None = given["regions"]
        self.labels = {name: _typed(cells) for name, cells in given["labels"]}
        self.points = floats(given["points"]).astype("intp")
        self.crs: str | None = given["crs"]
        self.grid: list[list[float]] | None = given["grid"]

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        regions = {} if self.regions is None else {"region": self.regions}
        return pd.DataFrame(regions | self.places | self.labels | self.values)

    def to_grid(self) -> xr.Dataset:
        import xarray as xr

        names = [*self.coordinates, *([self.time] if self.time else [])]
        axes: dict[str, Any] = dict(zip(names, self.grid or [], strict=False))
        if self.time in axes and self.dates:
            axes[self.time] = as_dates(axes[self.time], self.dates)
        template = xr.Dataset(coords=dict(reversed(axes.items())))
        if self.crs:
            template.coords["spatial_ref"] = ((), 0, {"crs_wkt": self.crs})
        return self.spread(template, list(reversed(axes)), "spatial_ref" if self.crs else None)

    def spread(self, template: xr.Dataset, dimensions: list[Any], grid_mapping: Any) -> xr.Dataset:
        """Over a `template`'s cells, with one more dimension for `at_time`. Masked cells are NaN."""
        import numpy as np
        import pandas as pd

        if self.time and self.has_own_times:
            cells = int(np.prod([template.sizes[name] for name in dimensions]))
            times = pd.Series(self.places[self.time]).groupby(self.points // cells).first()
            template = template.drop_vars(self.time, errors="ignore").assign_coords({self.time: times.to_numpy()})
            dimensions = [self.time, *dimensions]
        shape = [template.sizes[name] for name in dimensions]
        attributes = {"grid_mapping": grid_mapping} if grid_mapping else {}
        kept = {name: values for name, values in self.labels.items() if name not in template.coords}
        for name, values in (kept | self.values).items():
            whole = np.full(shape, np.nan, dtype=float if values.dtype.kind in "fiu" else object)
            whole.flat[self.points] = values
            template[name] = (dimensions, whole, attributes)
        return template
