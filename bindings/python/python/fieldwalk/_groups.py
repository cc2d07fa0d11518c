"""A run's groups as xarray and ArviZ have them."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from ._tables.figures import floats

if TYPE_CHECKING:
    import xarray as xr


def datasets(stored: list[tuple[str, bytearray]]) -> dict[str, xr.Dataset]:
    import numpy as np
    import xarray as xr

    groups: dict[str, dict[str, xr.DataArray]] = {}
    for text, buffer in stored:
        layout = json.loads(text)
        axes = {name: np.arange(own) if isinstance(own, int) else own for name, own in layout["dimensions"]}
        values = floats(buffer).reshape([len(labels) for labels in axes.values()])
        attributes = {"long_name": layout["description"]} if layout["description"] else {}
        array = xr.DataArray(values, coords=axes, dims=list(axes), attrs=attributes)
        groups.setdefault(layout["group"], {})[layout["name"]] = array
    return {name: xr.Dataset(arrays) for name, arrays in groups.items()}


def to_tree(groups: dict[str, xr.Dataset], attributes: dict[str, str]) -> xr.DataTree:
    import xarray as xr

    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})


def to_arviz(groups: dict[str, xr.Dataset], attributes: dict[str, str]) -> Any:
    try:
        import arviz
    except ImportError:
        raise ImportError("to_arviz() needs ArviZ; install it with `pip install arviz`, or use to_xarray()") from None
    if not arviz.__version__.startswith("0."):
        return to_tree(groups, attributes)
    inference_data: Any = arviz.InferenceData
    return inference_data(attrs=attributes, **groups)
