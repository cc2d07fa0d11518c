"""Real images with cells held out, and the figures of a fit to one, for the lattice models' benchmarks."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import fieldwalk


def olinda(folder: Path) -> pd.DataFrame:
    """Terrain at a coast, 111 x 111."""
    import rasterio

    with rasterio.open(folder / "rasters/olinda_dem_utm25s.tif") as raster:
        heights = raster.read(1)
    rows, columns = np.indices(heights.shape)
    return pd.DataFrame({"x": columns.ravel(), "y": rows.ravel(), "z": heights.ravel()})


def satellite(folder: Path) -> pd.DataFrame:
    """Land surface temperature, 500 x 300, with the cloud filled from the competition's test file."""
    cells = pd.concat(pd.read_csv(folder / f"heaton_satellite_{part}.csv.gz") for part in ["train", "test"])
    x, y = (cells[axis].rank(method="dense").astype(int) - 1 for axis in ["lon", "lat"])
    return pd.DataFrame({"x": x.to_numpy(), "y": y.to_numpy(), "z": cells["temp"].to_numpy()})


def hold_out(image: pd.DataFrame, scratch: Path, seed: int = 1) -> tuple[Path, Path]:
    """Holds out a tenth of the cells at random, and a dozen round holes of 1% each."""
    generator = np.random.default_rng(seed)
    held = generator.random(len(image)) < 0.1
    for x, y in image[["x", "y"]].to_numpy()[generator.choice(len(image), 12)]:
        held |= np.pi * ((image["x"] - x) ** 2 + (image["y"] - y) ** 2).to_numpy() < 0.01 * len(image)
    image[~held].to_csv(scratch / "train.csv", index=False)
    image[held].to_csv(scratch / "test.csv", index=False)
    return scratch / "train.csv", scratch / "test.csv"


def summary(run: Path) -> dict[str, Any]:
    return {
        variable["name"]: variable for variable in json.loads(fieldwalk("summary", run, "--json").output)["variables"]
    }


def scores(run: Path, test: Path) -> dict[str, float]:
    return dict(json.loads(fieldwalk("score", run, "--on", test, "--json", threads=2).output))


SCORES = ["rmse", "crps", "coverage"]
FIT_HEADER = ["Seconds", "MB", "R-hat", "ESS"]


def fit(run: Path, *arguments: object) -> list[str]:
    """Fits on two threads. Returns the cells under `FIT_HEADER`, with the worst variable's diagnostics."""
    measured = fieldwalk("fit", *arguments, "-o", run, "--force", "--seed", 1, threads=2)
    variables = [
        variable for variable in summary(run).values() if variable["rhat"] is not None and variable.get("judged", True)
    ]
    rhat = max(variable["rhat"] for variable in variables)
    ess = min(min(variable["ess_bulk"], variable["ess_tail"]) for variable in variables)
    return [f"{measured.wall_seconds:.1f}", f"{measured.megabytes:.0f}", f"{rhat:.3f}", f"{ess:.0f}"]
