"""Maps, traces and effects, with matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ._errors import InputError
from ._tables.figures import Figures

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

MOST_TIMES = 6
MOST_TRACES = 12
MOST_NAMED_LEVELS = 40
LAYERS = (("mean", "viridis"), ("sd", "magma"))
# Points fill a lattice if they take at least this share of its cells.
LEAST_FILL = 0.1


def _plain(text: object) -> str:
    """Between dollar signs, matplotlib would read mathematics."""
    return str(text).replace("$", r"\$")


def _panels(rows: int, columns: int, width: float, height: float) -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plot() needs matplotlib; install it with `pip install matplotlib`") from None
    size = (columns * width, rows * height)
    return plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")[1]


def _paint(panel: Any, east: Any, north: Any, values: Any, **style: Any) -> Any:
    import numpy as np

    xs, columns = np.unique(east, return_inverse=True)
    ys, rows = np.unique(north, return_inverse=True)
    if len(values) < max(LEAST_FILL * len(xs) * len(ys), 100):
        return panel.scatter(east, north, c=values, s=np.clip(6000 / len(values), 1, 30), **style)
    image = np.full((len(ys), len(xs)), np.nan)
    image[rows, columns] = values
    return panel.pcolormesh(xs, ys, image, shading="nearest", **style)


def _steps(figures: Figures) -> list[tuple[str, pd.DataFrame]]:
    """The points at a few times, or else all together."""
    import numpy as np

    frame = figures.to_frame().dropna(subset=figures.coordinates)
    if not figures.time:
        return [("", frame)]
    steps = [(f", {figures.time} {time}".removesuffix(" 00:00:00"), own) for time, own in frame.groupby(figures.time)]
    return [steps[place] for place in np.unique(np.linspace(0, len(steps) - 1, MOST_TIMES).round().astype(int))]


def _profiles(figures: Figures, title: str) -> Any:
    steps = _steps(figures)
    panels = _panels(len(steps), 1, 8, 3)
    (axis,) = figures.coordinates
    quantiles = [name for name in figures.values if name.startswith("q")]
    for panel, (when, frame) in zip(panels.flat, steps, strict=True):
        frame = frame.sort_values(axis)
        panel.fill_between(frame[axis], frame[quantiles[0]], frame[quantiles[-1]], alpha=0.3)
        panel.plot(frame[axis], frame["mean"])
        panel.set(xlabel=_plain(axis), title=_plain(title + when))
    return panels


def maps(figures: Figures, title: str) -> Any:
    """The mean beside its standard deviation. All times share their colour scales."""
    import numpy as np

    if not figures.coordinates:
        raise InputError("totals and groups have no map; use predict() for their table")
    if len(figures.coordinates) == 1:
        return _profiles(figures, title)
    east, north = figures.coordinates[:2]
    steps = _steps(figures)
    panels = _panels(len(steps), len(LAYERS), 5, 4.2)
    for column, (name, colours) in zip(panels.T, LAYERS, strict=True):
        # Corners far from the data would otherwise take up most of the scale.
        low, high = np.nanquantile(figures.values[name], [0.02, 0.98])
        for panel, (when, frame) in zip(column, steps, strict=True):
            image = _paint(panel, frame[east], frame[north], frame[name], cmap=colours, vmin=low, vmax=high)
            panel.set(xlabel=_plain(east), ylabel=_plain(north), aspect="equal", title=_plain(f"{title}: {name}{when}"))
            panel.figure.colorbar(image, ax=panel, shrink=0.8, extend="both")
    return panels


def region_maps(regions: Any, title: str) -> Any:
    panels = _panels(1, len(LAYERS), 5, 4.2)
    for panel, (name, colours) in zip(panels.flat, LAYERS, strict=True):
        regions.plot(name, ax=panel, cmap=colours, legend=True, edgecolor="white", linewidth=0.2)
        panel.set_title(_plain(f"{title}: {name}"))
    return panels


def traces(posterior: xr.Dataset, variables: list[str] | None) -> Any:
    """Each chain's histogram beside its trace."""
    import numpy as np

    series = {}
    for name, array in posterior.items():
        own = array.dims[2:]
        for places in np.ndindex(array.shape[2:]):
            labels = ", ".join(str(array[axis].values[place]) for axis, place in zip(own, places, strict=True))
            label = f"{name}[{labels}]" if own else str(name)
            if variables is None or name in variables or label in variables:
                series[label] = array.values[(..., *places)]
    if not series:
        raise InputError(f"`variables` names nothing in the run; it has: {', '.join(map(str, posterior))}")
    # Unless they are asked for, the many coefficients of a factor give way to the covariance's parameters.
    names = list(series) if variables else sorted(series, key=lambda name: "beta[" in name)[:MOST_TRACES]
    panels = _panels(len(names), 2, 4.5, 1.6)
    for (left, right), name in zip(panels, (name for name in series if name in names), strict=True):
        edges = np.histogram_bin_edges(series[name], bins=30)
        for chain in series[name]:
            left.hist(chain, bins=edges, histtype="step", density=True)
            right.plot(chain, linewidth=0.5, alpha=0.7)
        left.set(title=_plain(name), yticks=[])
        right.set(title=_plain(name))
    panels[-1, 1].set_xlabel("draw")
    return panels


def effects(frame: pd.DataFrame) -> Any:
    """A band for each curve, and an interval for each level."""
    if frame.empty:
        raise InputError("the formula has no terms whose effects could be drawn")
    lower, upper = [name for name in frame.columns if name.startswith("q")]
    terms = list(frame.groupby("term", sort=False))
    columns = min(len(terms), 3)
    panels = _panels(-(-len(terms) // columns), columns, 4, 3.2)
    for panel, (term, points) in zip(panels.flat, terms, strict=False):
        panel.set_title(_plain(term))
        if points["x"].notna().all():
            for level, curve in points.groupby(points["level"].fillna(""), sort=False):
                panel.fill_between(curve["x"], curve[lower], curve[upper], alpha=0.25)
                panel.plot(curve["x"], curve["mean"], label=_plain(level) or None)
            if points["level"].notna().any():
                panel.legend()
        else:
            places = range(len(points))
            panel.hlines(places, points[lower], points[upper])
            panel.plot(points["mean"], places, "o", markersize=4)
            panel.axvline(0, color="grey", linewidth=0.5)
            if len(points) <= MOST_NAMED_LEVELS:
                panel.set_yticks(places, points["level"].fillna("").map(_plain))
    for panel in panels.flat[len(terms) :]:
        panel.set_visible(False)
    return panels
