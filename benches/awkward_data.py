"""Seeded data sets of 1,000 to 3,000 rows, shaped like those that trip up an approximation."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist

Array = NDArray[np.float64]
Random = np.random.Generator
WIDTH = 100.0


@dataclass
class DataSet:
    """The model is `z ~ w`. With times it is separable."""

    sites: Array
    covariate: Array
    response: Array
    times: Array | None = None
    weights: Array | None = None
    covariance: str = "exponential"
    # Rows that the file holds a second time. The right answer is that of the data without them.
    pasted: list[int] = field(default_factory=list)

    def write(self, path: Path) -> list[str]:
        """Writes the table, and returns the flags that describe its model."""
        columns = {"x": self.sites[:, 0], "y": self.sites[:, 1], "w": self.covariate, "z": self.response}
        flags = ["--formula", "z ~ w", "--coords", "x,y", "--cov", self.covariance]
        if self.times is not None:
            columns["day"] = self.times
            flags += ["--time", "day", "--space-time", "separable"]
        if self.weights is not None:
            columns["weight"] = self.weights
            flags += ["--weights", "weight"]
        table = np.column_stack(list(columns.values()))
        table = np.vstack([table, table[self.pasted]])
        np.savetxt(path, table, fmt="%.17g", delimiter=",", header=",".join(columns), comments="")
        return flags


def correlation(family: str, distance: Array) -> Array:
    """At distances in units of the range."""
    return np.exp(-distance if family == "exponential" else -0.5 * distance * distance)


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def field_at(random: Random, correlations: Array) -> Array:
    root = cholesky(correlations + 1e-8 * np.eye(len(correlations)), lower=True)
    return np.asarray(root @ random.normal(size=len(root)))


def spatial_field(random: Random, sites: Array, reach: float, family: str = "exponential") -> Array:
    distinct, site_of = np.unique(sites, axis=0, return_inverse=True)
    return field_at(random, correlation(family, cdist(distinct, distinct) / reach))[site_of.ravel()]


def observed(random: Random, sites: Array, signal: Array, weights: Array | None = None) -> DataSet:
    """Adds noise, and a covariate that varies both from row to row and from place to place."""
    covariate = random.normal(size=len(sites)) + random.uniform(0, 3) * np.sin(sites[:, 0] / 20)
    variance = log_uniform(random, 0.02, 1.0) / (1.0 if weights is None else weights)
    noise = np.sqrt(variance) * random.normal(size=len(sites))
    return DataSet(sites, covariate, 5 + 0.5 * covariate + signal + noise, weights=weights)


def at_sites(random: Random, sites: Array, weights: Array | None = None) -> DataSet:
    return observed(random, sites, spatial_field(random, sites, log_uniform(random, 2, 60)), weights)


def scattered(random: Random, count: int) -> Array:
    return random.uniform(0, WIDTH, (count, 2))


def replicates(random: Random, rows: int) -> DataSet:
    """Uneven numbers of visits to 15 to 1,500 stations, whose coordinates may differ a little between visits."""
    stations = scattered(random, int(log_uniform(random, 15, 1500)))
    popularity = random.gamma(2.0, size=len(stations))
    sites = stations[random.choice(len(stations), rows, p=popularity / popularity.sum())]
    if random.random() < 0.3:
        sites = sites + random.normal(0, 0.01, sites.shape)
    return at_sites(random, sites, random.uniform(0.3, 3, rows) if random.random() < 0.3 else None)


def stations_by_time(random: Random, rows: int) -> DataSet:
    """A series at each of 10 to 150 stations, with a tenth of the readings missing."""
    stations = scattered(random, int(log_uniform(random, 10, 150)))
    days = int(np.ceil(1.1 * rows / len(stations)))
    day, station = np.divmod(np.sort(random.choice(days * len(stations), rows, replace=False)), len(stations))
    sites, times = stations[station], day.astype(float)
    in_time = np.abs(times[:, None] - times) / log_uniform(random, 0.7, 20)
    signal = field_at(random, np.exp(-cdist(sites, sites) / log_uniform(random, 5, 150) - in_time))
    return replace(observed(random, sites, signal), times=times)


def tracks(random: Random, rows: int) -> DataSet:
    """Close readings along 3 to 20 straight lines."""
    ends = random.uniform(0, WIDTH, (int(random.integers(3, 21)), 2, 2))
    line = ends[np.arange(rows) * len(ends) // rows]
    along = (np.arange(rows) * len(ends) / rows % 1)[:, None]
    return at_sites(random, line[:, 0] + along * (line[:, 1] - line[:, 0]))


def clusters(random: Random, rows: int) -> DataSet:
    """5 to 100 tight groups."""
    centres = scattered(random, int(log_uniform(random, 5, 100)))
    lags = random.normal(0, log_uniform(random, 0.05, 3), (rows, 2))
    return at_sites(random, centres[random.integers(len(centres), size=rows)] + lags)


def two_scales(random: Random, rows: int) -> DataSet:
    """A short and a long field together, fitted with one term."""
    sites, family = scattered(random, rows), "gaussian" if random.random() < 0.6 else "exponential"
    short, long = (spatial_field(random, sites, log_uniform(random, *ends), family) for ends in [(1, 4), (15, 40)])
    return replace(observed(random, sites, random.uniform(0.5, 1.2) * short + long), covariance=family)


def rounding(random: Random, rows: int) -> DataSet:
    """Coordinates rounded until many coincide, and readings rounded to a tenth."""
    data, step = at_sites(random, scattered(random, rows)), log_uniform(random, 1, 12)
    return replace(data, sites=step * np.round(data.sites / step), response=np.round(data.response, 1))


def repeats(random: Random, rows: int) -> DataSet:
    """Scattered sites, of which 1 to 100 rows were pasted in again."""
    pasted = random.choice(rows, int(log_uniform(random, 1, 100)), replace=False)
    return replace(at_sites(random, scattered(random, rows)), pasted=pasted.tolist())


KINDS: list[Callable[[Random, int], DataSet]] = [
    replicates,
    stations_by_time,
    tracks,
    clusters,
    two_scales,
    rounding,
    repeats,
]


def draw(number: int) -> tuple[str, DataSet]:
    """The data set with this number, and the name of its kind."""
    random, kind = np.random.default_rng(number), KINDS[number % len(KINDS)]
    # Small sets are commoner, since the reference costs the cube of the size.
    rows = 1 + int(1000 * 2.99 ** (random.random() ** 2))
    return kind.__name__.replace("_", " "), kind(random, rows)
