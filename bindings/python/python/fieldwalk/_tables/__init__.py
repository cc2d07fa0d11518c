"""Users' tables on their way in, and results in the same kind on their way out."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from .._errors import InputError
from .._files import path_text
from .base import Table
from .needs import Needs

__all__ = ["Table", "library_of", "table_of"]

LIBRARIES = ("geopandas", "pandas", "polars", "xarray")


def library_of(value: object) -> str | None:
    """Finds out without importing any."""
    modules = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((module for module in modules if module in LIBRARIES), None)


def table_of(data: Any, settings: Mapping[str, Any]) -> Table:
    """The `settings` say which of its columns are needed."""
    if data is None or isinstance(data, str | os.PathLike):
        return Table(None if data is None else path_text(data))
    from .frames import FrameTable, GeoTable
    from .polars_frames import PolarsTable
    from .rasters import RasterTable

    needs = Needs(settings)
    library = library_of(data)
    if library == "xarray":
        return RasterTable(data, needs)
    if library == "geopandas":
        return GeoTable(data, needs)
    if library == "polars" and hasattr(data, "lazy"):
        return PolarsTable(data.lazy().collect(), needs)
    if isinstance(data, Mapping) or library == "pandas" and hasattr(data, "columns"):
        return FrameTable(data, needs)
    raise InputError(
        f"the data cannot be a {type(data).__name__}; give a DataFrame of pandas, GeoPandas or Polars, an xarray "
        "object, a dict of columns, or a path"
    )
