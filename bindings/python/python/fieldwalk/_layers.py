"""Polygons, rasters and small tables, as the files that the library reads them from."""

from __future__ import annotations

import os
from typing import Any

from ._errors import InputError
from ._files import Scratch, path_text
from ._tables import library_of
from ._tables.rasters import grid_mapping


def _unused(stem: str, extension: str, scratch: Scratch) -> str:
    count = len(os.listdir(scratch.path("")))
    return scratch.path(f"{stem}-{count}.{extension}")


def _polygon_file(stem: str, polygons: Any, scratch: Scratch) -> str:
    import warnings

    path = _unused(stem, "gpkg", scratch)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        polygons.to_file(path, driver="GPKG")
    return path


def table_file(name: str, table: Any, scratch: Scratch) -> str:
    if isinstance(table, str | os.PathLike):
        return path_text(table)
    library = library_of(table)
    if library == "geopandas":
        return _polygon_file(name, table, scratch)
    path = _unused(name, "csv", scratch)
    if library == "pandas":
        table.to_csv(path, index=False)
    elif library == "polars":
        table.write_csv(path)
    else:
        raise InputError(f"`{name}` cannot be a {type(table).__name__}; give a path, a GeoDataFrame or a DataFrame")
    return path


def covariate_file(name: str, layer: Any, scratch: Scratch) -> str:
    if isinstance(layer, str | os.PathLike):
        return path_text(layer)
    library = library_of(layer)
    if library == "geopandas":
        return _polygon_file("covariate", layer, scratch)
    if library != "xarray":
        raise InputError(
            f"the covariate `{name}` cannot be a {type(layer).__name__}; give a path, a DataArray or a GeoDataFrame"
        )
    raster = layer.squeeze(drop=True).copy()
    raster = raster.rename(name).to_dataset() if hasattr(raster, "dtype") else raster
    mapping = grid_mapping(raster)
    for variable in raster.data_vars.values():
        # What suited the file that it came from may not suit this one.
        variable.encoding = {}
        if mapping is not None and variable.ndim:
            variable.attrs["grid_mapping"] = mapping.name
    path = _unused("covariate", "nc", scratch)
    raster.to_netcdf(path)
    return path
