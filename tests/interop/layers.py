"""Small layers and quick fits, for the tests of places."""

import io

import h5py
import numpy as np
import pandas as pd
import pyproj
import rasterio

FIXED = ["--fix=variance=1", "--fix=nugget=0.1"]


def fit(folder, *arguments, reach=1000):
    """Writes run.nc, and returns what was said."""
    done = folder.attempt(
        "fieldwalk", "estimate", *arguments, *FIXED, f"--fix=range={reach}", "--force", "-o", "run.nc"
    )
    assert done.returncode == 0, done.stderr
    return done.stderr


def stored(folder, name):
    with h5py.File(folder / "run.nc") as run:
        return run[f"constant_data/{name}"][:]


def predicted(folder, *arguments):
    return pd.read_csv(io.StringIO(folder.fieldwalk("predict", "run.nc", *arguments)))


def written(folder, name, *arguments):
    """Predicts to a file, and returns what was said."""
    done = folder.attempt("fieldwalk", "predict", "run.nc", *arguments, "--force", "-o", name)
    assert done.returncode == 0, done.stderr
    return done.stderr


def moved(source, target, x, y):
    return np.array(pyproj.Transformer.from_crs(source, target, always_xy=True).transform(x, y))


def centres(image):
    rows, columns = np.indices(image.shape) + 0.5
    own = image.transform
    return own.c + own.a * columns + own.b * rows, own.f + own.d * columns + own.e * rows


def geotiff(path, values, crs, transform, **options):
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, crs, transform, values.dtype, **options) as image:
        image.write(values, 1)


def stations(count=40):
    """In EPSG:32633, within 10 km of 15 degrees east and 45 north."""
    noise = np.random.default_rng(1)
    x, y = noise.uniform(-1e4, 1e4, (2, count)) + [[5e5], [4.98e6]]
    return pd.DataFrame({"x": x, "y": y, "v": np.sin(x / 4e3) + np.cos(y / 5e3) + noise.normal(3, 0.1, count)})
