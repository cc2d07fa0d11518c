"""xarray. A row is a cell, with the last dimension running fastest."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .base import MemoryTable
from .figures import Figures
from .frames import add_column
from .needs import Needs

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr
    from numpy.typing import NDArray

PROJECTED = (("x", "easting", "rlon", "projection_x_coordinate"), ("y", "northing", "rlat", "projection_y_coordinate"))
DEGREES = (("lon", "longitude", "long"), ("lat", "latitude"))


def grid_mapping(raster: xr.Dataset) -> xr.DataArray | None:
    """The variable that holds the coordinate system, as the CF conventions and rioxarray have it."""
    marks = {"crs_wkt", "spatial_ref", "grid_mapping_name"}
    return next((raster[name] for name, own in raster.variables.items() if marks & set(own.attrs)), None)


def _crs_text(mapping: xr.DataArray) -> str:
    text = mapping.attrs.get("crs_wkt") or mapping.attrs.get("spatial_ref")
    if text:
        return str(text)
    try:
        import pyproj
    except ImportError:
        raise InputError(f"`{mapping.name}` has no crs_wkt; install pyproj, or give the file's path") from None
    return str(pyproj.CRS.from_cf(mapping.attrs).to_wkt())


def _map_axes(raster: xr.Dataset, prefers_degrees: bool) -> list[str]:
    """East and north, if it has both."""

    def find(names: tuple[str, ...]) -> str | None:
        for name in [*raster.coords, *raster.dims]:
            if str(name).lower() in names or raster[name].attrs.get("standard_name") in names:
                return str(name)
        return None

    pairs = (
        [find(east), find(north)] for east, north in ([DEGREES, PROJECTED] if prefers_degrees else [PROJECTED, DEGREES])
    )
    return next(([east, north] for east, north in pairs if east and north), [])


def _implied_axes(raster: xr.Dataset, response: xr.DataArray, needs: Needs) -> dict[str, Any]:
    varying = [str(name) for name in response.dims if response.sizes[name] > 1]
    times = [name for name in varying if name.lower() == "time" or response[name].dtype.kind == "M"]
    time = needs.settings.get("time") or next(iter(times), None)
    axes = _map_axes(raster, needs.settings.get("geometry") == "sphere")
    covered = {name for axis in [*axes, time] if axis and axis in raster for name in raster[axis].dims}
    others = [name for name in varying if name not in covered and name != time and name not in axes]
    if axes and others or len(others) > 2:
        raise InputError(
            f"`{response.name}` also varies along {' and '.join(f'`{name}`' for name in others)}; pick one step with "
            ".sel(), or name the coordinates in `coords`"
        )
    return {"coords": axes or others[::-1]} | ({"time": time} if time else {})


class RasterTable(MemoryTable):
    def __init__(self, data: Any, needs: Needs) -> None:
        import numpy as np
        import pandas as pd
        import xarray as xr

        super().__init__()
        if isinstance(data, xr.DataTree):
            raise InputError("the data cannot be a DataTree; give one of its groups, by .to_dataset()")
        raster = data.to_dataset(name=data.name or "value") if isinstance(data, xr.DataArray) else data
        if "at_time" in needs.settings:
            raster = raster.drop_dims(needs.settings.get("time", []), errors="ignore")
        self.raster = raster
        self.mapping = grid_mapping(raster)
        known = [str(name) for name in dict.fromkeys([*raster.data_vars, *raster.coords, *raster.dims])]
        named = [name for name in dict.fromkeys([*needs.in_formulas, *known]) if name in known and name in needs.names]
        # A dot stands for the other maps, and not for every scalar and bound.
        shape = set(raster[named[0]].dims) if named else set()
        maps = [str(name) for name, own in raster.data_vars.items() if set(own.dims) == shape]
        named += [name for name in maps if name in needs and name not in named]
        coords = needs.settings.get("coords")
        if not coords:
            self.implied = _implied_axes(raster, raster[named[0]] if named else xr.DataArray(0), needs)
            coords = self.implied["coords"]
            named += [name for name in [*coords, self.implied.get("time")] if name in known and name not in named]
        # Under other names than the fit's, the axes stand in as a vector file's points do.
        points = [] if set(coords) <= set(known) else _map_axes(raster, prefers_degrees=False)
        cells = xr.broadcast(*(raster[name] for name in [*named, *points])) if named or points else ()
        self.dimensions = self._dimensions(cells, named)
        flat = [array.transpose(*self.dimensions).to_numpy().ravel() for array in cells]
        for name, values in zip(named, flat, strict=False):
            add_column(self, name, pd.Series(values))
        for name in set(known) - {*named, *points}:
            self.columns.add_heading(name)
        if points:
            self.columns.set_points(np.column_stack([*flat[-2:], np.full(len(flat[-1]), np.nan)]).tobytes())
        self.set_crs(None if self.mapping is None else _crs_text(self.mapping))

    def _dimensions(self, cells: tuple[xr.DataArray, ...], named: list[str]) -> list[Any]:
        """In the order of the first variable that has them all."""
        used = list(cells[0].dims) if cells else []
        orders = (self.raster[name].dims for name in [*named, *self.raster.data_vars])
        order = next((own for own in orders if set(used) <= set(own)), self.raster.dims)
        return [name for name in order if name in used]

    def _template(self) -> xr.Dataset:
        import xarray as xr

        coords = {
            name: own.variable for name, own in self.raster.coords.items() if set(own.dims) <= set(self.dimensions)
        }
        if self.mapping is not None:
            coords[self.mapping.name] = self.mapping.variable
        return xr.Dataset(coords={name: self.raster[name].variable for name in self.dimensions} | coords)

    def at_points(self, figures: Figures) -> Any:
        return figures.spread(self._template(), self.dimensions, None if self.mapping is None else self.mapping.name)

    def with_values(self, rows: NDArray[np.intp], values: NDArray[np.float64]) -> Any:
        import numpy as np

        whole = np.full([self.raster.sizes[name] for name in self.dimensions], np.nan)
        whole.flat[rows] = values
        return self.raster.assign(value=(self.dimensions, whole))
