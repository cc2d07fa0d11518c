"""Coordinate systems and raster covariates, beside pyproj and rasterio.

systems   100 common systems from a code, a .prj and WKT 2. First: cargo build --release --example transform
registry  The same for every horizontal system in EPSG's registry
sampling  A tiled raster of 20,000 x 20,000 cells at 100,000 points
map       A map of 5,000 x 5,000 cells with two covariates in other systems
"""

import math
import os
import subprocess
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from measure import BINARY, fieldwalk, markdown, measure, run_experiment
from rasterio.transform import Affine
from rasterio.windows import Window

TRANSFORM = os.environ.get("TRANSFORM", str(Path(BINARY).parent / "examples/transform"))
COMMON = [
    *[4326, 4269, 4258, 4267, 4283, 7844, 4230, 4277, 4674, 4612, 4490, 4167],
    *[3857, 3395, 6933, 6931, 6932, 3410, 3408, 8857, 3413, 3031, 3976, 3995, 32661, 3575],
    *[32610, 32618, 32633, 32650, 32719, 32736, 32755, 26910, 26917, 26714, 25830, 25832, 23031, 31983, 32198],
    *[5070, 6350, 3338, 3310, 3083, 2263, 2227, 2229, 2272, 2278, 6539, 3435, 2926, 26986, 3005, 3347, 3978, 6372],
    *[3035, 3034, 27700, 2157, 29903, 28992, 31370, 2154, 27572, 2056, 21781, 31467, 31287, 3003, 3763, 3067],
    *[3006, 2180, 5514, 23700, 3844, 2100, 3301, 3059, 3346, 3765, 2039, 28407],
    *[3577, 28355, 7855, 2193, 3414, 2326, 3826, 5179, 6677, 3375, 2053, 27200, 3460],
]
FORMS = ["code", ".prj", "WKT 2"]
VERDICTS = ["Within 1 m", "Within the stated accuracy", "Warned of", "Refused", "Silently wrong"]


@dataclass
class Case:
    code: int
    form: str
    text: str
    place: tuple[float, float]
    expected: tuple[float, float]
    metres_per_unit: float


def cases(codes: Iterable[int]) -> Iterator[Case]:
    """Near the middle of each system's area. The texts have no code of their own, so they must be read."""
    for code in codes:
        crs = pyproj.CRS(code)
        assert crs.area_of_use
        west, south, east, north = crs.area_of_use.bounds
        east += 360 * (east < west)
        place = ((0.45 * west + 0.55 * east + 180) % 360 - 180, 0.45 * south + 0.55 * north)
        try:
            expected = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*place)
            texts = [f"EPSG:{code}", crs.to_wkt("WKT1_ESRI"), crs.to_wkt().rsplit(",ID[", 1)[0] + "]"]
        except pyproj.exceptions.ProjError:
            continue
        unit = crs.axis_info[0].unit_conversion_factor * (6.371e6 if crs.is_geographic else 1)
        yield from (Case(code, form, text, place, expected, unit) for form, text in zip(FORMS, texts, strict=True))


def verdict(case: Case, answer: str) -> str:
    if answer.startswith("refused"):
        return "Refused"
    x, y, east, north, stated = map(float, answer.split("\t"))
    there = math.dist((x, y), case.expected) * case.metres_per_unit
    error = max(there, pyproj.Geod(ellps="WGS84").inv(east, north, *case.place)[2])
    if error <= 1:
        return "Within 1 m"
    if not math.isfinite(stated):
        return "Warned of"
    return "Within the stated accuracy" if error <= stated else "Silently wrong"


def judged(codes: Iterable[int]) -> list[tuple[Case, str]]:
    with warnings.catch_warnings():
        # Of grids that are not installed.
        warnings.simplefilter("ignore")
        every = list(cases(codes))
    lines = "".join(f"{case.text}\t{case.place[0]}\t{case.place[1]}\n" for case in every)
    answers = subprocess.run([TRANSFORM], input=lines, text=True, capture_output=True, check=True).stdout
    return [(case, verdict(case, answer)) for case, answer in zip(every, answers.splitlines(), strict=True)]


def table_of(codes: Iterable[int]) -> str:
    results = judged(codes)
    counts = Counter((case.form, found) for case, found in results)
    rows = [[form, *(str(counts[form, found]) for found in VERDICTS)] for form in FORMS]
    wrong = sorted({(case.code, case.form) for case, found in results if found == "Silently wrong"})
    return markdown(["From", *VERDICTS], rows) + f"\n\nSilently wrong: {wrong}"


def systems(_scratch: Path, _data: Path) -> str:
    return table_of(COMMON)


def registry(_scratch: Path, _data: Path) -> str:
    kinds = [pyproj.enums.PJType.PROJECTED_CRS, pyproj.enums.PJType.GEOGRAPHIC_2D_CRS]
    return table_of(int(info.code) for info in pyproj.database.query_crs_info("EPSG", kinds))


def write_terrain(path: Path, side: int, crs: str, transform: Affine, dtype: str = "float32") -> None:
    """Hills with a little noise, to the decimetre; or as bytes, five classes."""
    noise = np.random.default_rng(1)
    options = {"tiled": True, "compress": "deflate", "zlevel": 1}
    with rasterio.open(path, "w", "GTiff", side, side, 1, crs, transform, dtype, **options) as image:
        for top in range(0, side, 1024):
            rows, columns = np.ogrid[top : min(side, top + 1024), :side]
            hills = np.sin(rows / 170).astype("f4") * np.cos(columns / 230).astype("f4")
            heights = (200 + 100 * hills + noise.random(hills.shape, "f4")).round(1)
            values = heights if dtype == "float32" else (2.49 * (hills + 1)).astype(dtype)
            image.write(values, 1, window=Window(0, top, side, len(values)))


def write_points(path: Path, count: int, bounds: tuple[float, float, float, float]) -> None:
    noise = np.random.default_rng(2)
    columns = [noise.uniform(*bounds[:2], count), noise.uniform(*bounds[2:], count), noise.normal(size=count)]
    np.savetxt(path, np.column_stack(columns), "%.2f", ",", header="x,y,v", comments="")


FIXED = ["--coords=x,y", "--data-crs=EPSG:32633", "--fix=variance=1", "--fix=range=9000", "--fix=nugget=0.1"]
SAMPLE = """
import sys, numpy, rasterio
points = numpy.loadtxt(sys.argv[2], delimiter=",", skiprows=1)[:, :2]
with rasterio.open(sys.argv[1]) as image:
    points = rasterio.sample.sort_xy(points) if sys.argv[3] == "sorted" else points
    print(sum(float(value[0]) for value in image.sample(points)))
"""


def sampling(scratch: Path, _data: Path) -> str:
    """Ours is a whole `predict`, from a run of 20 rows, and is bilinear. The peer's only samples the nearest cell."""
    raster, points, run = scratch / "dem.tif", scratch / "points.csv", scratch / "run.nc"
    write_terrain(raster, 20_000, "EPSG:32633", Affine(10, 0, 4e5, 0, -10, 5.2e6))
    write_points(scratch / "data.csv", 20, (4e5, 6e5, 5e6, 5.2e6))
    write_points(points, 100_000, (4e5, 6e5, 5e6, 5.2e6))
    fieldwalk("estimate", scratch / "data.csv", "--formula=v~elev", f"--covariate=elev={raster}", *FIXED, "-o", run)
    results = {
        "fieldwalk": fieldwalk("predict", run, "--at", points, "--keep-columns=elev", "-o", scratch / "out.csv"),
        "rasterio": measure(sys.executable, "-c", SAMPLE, raster, points, "as given"),
        "rasterio, with the points sorted": measure(sys.executable, "-c", SAMPLE, raster, points, "sorted"),
    }
    rows = [[name, f"{own.seconds:.1f}", f"{own.megabytes:.0f}"] for name, own in results.items()]
    return markdown(["Program", "CPU seconds", "MB"], rows)


def large_map(scratch: Path, _data: Path) -> str:
    """The same map from layers in other systems and in the run's own. The difference is the reprojection."""
    write_points(scratch / "data.csv", 50, (4.5e5, 5.5e5, 5.05e6, 5.15e6))
    own = ("EPSG:32633", Affine(24, 0, 4.4e5, 0, -24, 5.16e6))
    others = [
        ("EPSG:4326", Affine(0.0003, 0, 14.25, 0, -0.00022, 46.6)),
        ("EPSG:3035", Affine(24, 0, 4.649e6, 0, -24, 2.617e6)),
    ]
    rows = []
    for name, (heights, classes) in {"In other systems": others, "In the run's": [own, own]}.items():
        write_terrain(scratch / "dem.tif", 5000, *heights)
        write_terrain(scratch / "cover.tif", 5000, *classes, "uint8")
        layers = [f"--covariate=elev={scratch / 'dem.tif'}", f"--covariate=cover={scratch / 'cover.tif'}"]
        run = ["--force", "-o", scratch / "run.nc"]
        fieldwalk("estimate", scratch / "data.csv", "--formula=v~elev+factor(cover)", *layers, *FIXED, *run)
        where = ["--cell-size=20", "--bounds=450000,550000,5050000,5150000"]
        made = fieldwalk("predict", scratch / "run.nc", *where, "--force", "-o", scratch / "map.tif")
        rows.append([name, f"{made.seconds:.1f}", f"{made.megabytes:.0f}"])
    return markdown(["Covariates", "CPU seconds", "MB"], rows)


if __name__ == "__main__":
    run_experiment(__doc__, {"systems": systems, "registry": registry, "sampling": sampling, "map": large_map})
