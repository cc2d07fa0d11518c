"""Predictions from a run or a stack, in the kind of object that suits the request."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from . import _groups, _native, _plots
from ._arguments import plain
from ._errors import InputError
from ._files import Scratch
from ._request import read_table
from ._session import session
from ._summaries import score_frame
from ._tables import Table, library_of
from ._tables.figures import Figures
from ._tables.frames import with_geometry

if TYPE_CHECKING:
    import pandas as pd

# Enough for the eye, and quick.
PLOTTED_CELLS = 6400
PLOTTED_DRAWS = 30
PLACES = ("grid", "cell_size", "over")
ROW_NUMBER = "fieldwalk_row"


@dataclass
class Predictor:
    stack: _native.Stack
    names: dict[str, str]
    """What messages call the runs' files."""
    lead: _native.Run
    """The run whose grid it predicts on, and whose data and settings follow."""
    data: Any
    fitted: dict[str, Any]

    def figures(self, at: Any, given: dict[str, Any]) -> tuple[Table, Figures | None]:
        scratch = Scratch()
        arguments = plain(given, scratch)
        table = read_table(at, self.fitted | arguments)
        with session(arguments, self.names) as own:
            found = self.stack.predict(own, table.source, json.dumps(arguments))
        return table, None if found is None else Figures(found, "at_time" in arguments)

    def predict(self, at: Any, given: dict[str, Any]) -> Any:
        is_aggregated = "over" in given or given.get("total") or "by" in given
        if "output" not in given:
            if library_of(given.get("over")) == "geopandas":
                return self._over_polygons(at, given)
            if at is None and self.fitted["model"] == "areal" and library_of(self.data) == "geopandas":
                return self._regions(given)
        table, figures = self.figures(at, given)
        if figures is None:
            return None
        return table.of_frame(figures.to_frame()) if is_aggregated else table.at_points(figures)

    def score(self, on: Any, given: dict[str, Any]) -> pd.DataFrame:
        scratch = Scratch()
        arguments = plain(given, scratch)
        source = read_table(on, self.fitted).source
        if source is None:
            raise InputError("`on` is missing; give the observations to score")
        with session(arguments, self.names) as own:
            return score_frame(json.loads(self.stack.score(own, source, json.dumps(arguments))))

    def _over_polygons(self, at: Any, given: dict[str, Any]) -> Any:
        """They keep their index and their geometry, and `region_name` only labels them."""
        polygons = given["over"]
        label = given.get("region_name")
        if label is not None and label not in getattr(polygons, "columns", []):
            raise InputError(f"`over` has no column `{label}`; give `region_name` one that it has")
        numbered = polygons.geometry.to_frame("geometry").reset_index(drop=True)
        numbered[ROW_NUMBER] = [str(row + 1) for row in range(len(numbered))]
        _, figures = self.figures(at, given | {"over": numbered, "region_name": ROW_NUMBER})
        assert figures is not None
        frame = figures.to_frame()
        rows = frame.pop("region").astype(int).to_numpy() - 1
        if label is not None:
            frame.insert(0, "region", polygons[label].array[rows])
        return with_geometry(frame.set_axis(polygons.index[rows]), polygons.geometry, rows)

    def _regions(self, given: dict[str, Any]) -> Any:
        """An areal model's, with the outlines that the run holds."""
        try:
            import geopandas
        except ImportError:
            raise ImportError("a map of regions needs GeoPandas; install it with `pip install geopandas`") from None
        scratch = Scratch()
        self.figures(None, given | {"output": scratch.path("regions.gpkg")})
        return geopandas.read_file(scratch.path("regions.gpkg"))

    def _default_grid(self) -> dict[str, Any]:
        """Square cells over the data, at its last time."""
        import numpy as np

        with session() as own:
            constants = _groups.datasets(self.lead.groups(own))["constant_data"]
        places = constants["coordinates"].to_numpy()
        count = len(self.fitted["coords"])
        spans = np.ptp(places[:, : min(count, 2)], axis=0)
        side = (spans.prod() / PLOTTED_CELLS) ** (1 / len(spans))
        sizes = np.clip(spans / side if side else spans, 2, 400).round().astype(int).tolist()
        defaults: dict[str, Any] = {"grid": sizes + [1] * (count - len(sizes))}
        if "time" in self.fitted:
            last = constants["time"].max().item()
            has_dates = json.loads(self.lead.attributes["encoding"]).get("dates")
            defaults["at_time"] = np.datetime64(round(last * 86400), "s") if has_dates else last
        return defaults

    def plot(self, at: Any, given: dict[str, Any]) -> Any:
        if "output" in given:
            raise InputError("plot() writes no file; save its figure with axes.flat[0].figure.savefig()")
        given = {"posterior_draws": PLOTTED_DRAWS} | given
        response = self.fitted["formula"].partition("~")[0].strip()
        title = response + (", back-transformed" if given.get("back_transform") else "")
        if self.fitted["model"] == "areal" and at is None:
            return _plots.region_maps(self._regions(given), title)
        if library_of(given.get("over")) == "geopandas":
            return _plots.region_maps(self._over_polygons(at, given), title)
        if at is not None or any(name in given for name in PLACES):
            _, figures = self.figures(at, given)
        else:
            try:
                _, figures = self.figures(None, self._default_grid() | given)
            except InputError:
                # The formula has covariates that are known only where the data is.
                if self.data is None:
                    raise
                _, figures = self.figures(self.data, given)
        assert figures is not None
        return _plots.maps(figures, title)
