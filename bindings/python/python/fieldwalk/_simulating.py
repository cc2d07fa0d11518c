"""Data drawn from a model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import _native, _settings
from ._request import Request
from ._session import session
from ._settings import TableLike
from ._tables.figures import floats

if TYPE_CHECKING:
    from typing_extensions import Unpack


def simulate(formula: str | None = None, at: TableLike = None, **settings: Unpack[_settings.Simulating]) -> Any:
    """Draws data from a model whose parameters are all in `fix`.

    The points are a table `at`, a `grid`, or so many at `random`. The result has them, and the column `value`. It is
    the same kind of object as `at`, or else a DataFrame.

    >>> simulate(grid=(20, 10), fix={"variance": 1, "range": 0.2, "nugget": 0.05}, quiet=True).shape
    (200, 3)
    """
    import numpy as np
    import pandas as pd

    # Without data of its own, it would take a config's.
    default_coords = {} if "coords" in settings or "config" in settings or at is None else {"coords": ["x", "y"]}
    is_areal = settings.get("model") == "areal" or "adjacency" in settings or "regions" in settings
    request = Request("simulate", formula, at, settings, _settings.Simulating, **({} if is_areal else default_coords))
    source = None if at is None else request.table.source
    if isinstance(source, str):
        request.arguments.setdefault("output", request.scratch.path("simulated.csv"))
    with session(request.resources) as own:
        rows, buffers = _native.simulate(own, source, request.to_json())
    columns = {name: floats(buffer) for name, buffer in buffers}
    if isinstance(source, str):
        return pd.read_csv(request.arguments["output"]).assign(value=columns["value"])
    return pd.DataFrame(columns) if at is None else request.table.with_values(np.array(rows), columns["value"])
