"""Covariates from rasters, against SciPy's interpolation and plain look-ups."""

import json
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from layers import FIXED, centres, fit, geotiff, moved, predicted, stations, stored, written
from rasterio.transform import Affine
from scipy.ndimage import map_coordinates

PLACED = ["in.csv", "--coords=x,y", "--data-crs=EPSG:32633"]
DEGREES = Affine(0.005, 0, 14.8, 0, -0.004, 45.1)
TURNED = Affine(500, 40, 4.695e6, 30, -500, 2.455e6)
BOTH = [*PLACED, "--formula=v~elev+factor(cover)", "--covariate=elev=dem.tif", "--covariate=cover=cover.tif:1"]


def looked_up(path, x, y, order):
    with rasterio.open(path) as image:
        columns, rows = ~image.transform * tuple(moved(32633, image.crs.to_wkt(), x, y))
        return map_coordinates(image.read(1).astype(float), [rows - 0.5, columns - 0.5], order=order, mode="nearest")


@pytest.fixture
def layers(folder):
    noise = np.random.default_rng(2)
    stations().to_csv(folder / "in.csv")
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "deflate"}
    geotiff(folder / "dem.tif", noise.integers(0, 900, (70, 80)).astype("i2"), "EPSG:4326", DEGREES, **tiles)
    geotiff(folder / "cover.tif", noise.choice([10, 20, 50], (90, 70)).astype("u1"), "EPSG:3035", TURNED, blockysize=3)
    return folder


def with_columns(folder, table):
    elev, cover = (
        looked_up(folder / name, table["x"], table["y"], order) for name, order in [("dem.tif", 1), ("cover.tif", 0)]
    )
    return table.assign(elev=elev, cover=cover.astype(int))


def test_numbers_are_bilinear_and_classes_nearest_in_every_command(layers):
    table = with_columns(layers, stations())
    table.to_csv(layers / "whole.csv")
    fit(layers, *BOTH)
    np.testing.assert_allclose(stored(layers, "covariates"), table[["cover", "elev"]], atol=1e-3)
    for where in [["--grid=150x4"], ["--cell-size=900"]]:
        found = predicted(layers, *where, "--keep-columns=elev,cover")
        np.testing.assert_allclose(found, with_columns(layers, found), atol=1e-3)
        with_columns(layers, found[["x", "y"]]).to_csv(layers / "at.csv")
        np.testing.assert_allclose(predicted(layers, "--at=at.csv")["mean"], found["mean"], rtol=1e-6)
    assert set(np.diff(found["x"].unique())) == {900} and found["x"][0] % 900 == 450

    rmse = [
        json.loads(layers.fieldwalk("score", "run.nc", "--on", name, "--json"))["rmse"]
        for name in ["in.csv", "whole.csv"]
    ]
    validation = [*FIXED, "--fix=range=1000", "--folds=2", "--draws=20", "--json"]
    for flags in [BOTH, ["whole.csv", *BOTH[1:4]]]:
        rmse.append(json.loads(layers.fieldwalk("cv", *flags, *validation))["rmse"])
    np.testing.assert_allclose(rmse[::2], rmse[1::2], rtol=1e-5)

    gpd.GeoSeries([shapely.box(4.95e5, 4.975e6, 5.05e5, 4.985e6)], crs=32633).to_file(layers / "box.gpkg")
    cells = predicted(layers, "--cell-size=100", "--mask=box.gpkg", "--total", "--region-draws=2")["mean"][0]
    whole = predicted(layers, "--over=box.gpkg", "--region-points=10000", "--total", "--region-draws=2")["mean"][0]
    assert cells == pytest.approx(whole, rel=1e-6) and 2e8 < whole < 4e8


def test_a_run_finds_its_rasters_and_the_report_maps_them(layers):
    layers.fieldwalk("fit", *BOTH, *FIXED, "--fix=range=1000", "--draws=20", "-o", "run.nc")
    expected = predicted(layers, "--at=in.csv")
    layers.fieldwalk("report", "run.nc", "-o", "report.html")
    assert "looked up at each pixel" in (layers / "report.html").read_text()
    shutil.move(layers / "dem.tif", layers / "moved.tif")
    assert "--covariate elev=FILE" in layers.fieldwalk("predict", "run.nc", "--at=in.csv", status=2)
    pd.testing.assert_frame_equal(predicted(layers, "--at=in.csv", "--covariate=elev=moved.tif"), expected)
    layers.fieldwalk("report", "run.nc", "--force", "-o", "report.html")
    assert "at average covariates" in (layers / "report.html").read_text()


def test_a_raster_of_at_gives_only_its_cells(layers):
    fit(layers, *BOTH)
    written(layers, "out.tif", "--at=cover.tif")
    with rasterio.open(layers / "out.tif") as out:
        x, y = moved(3035, 32633, *centres(out))
        found = out.read(1)
    is_known = ~np.isnan(found)
    assert 0.3 < is_known.mean() < 1
    with_columns(layers, pd.DataFrame({"x": x[is_known], "y": y[is_known]})).to_csv(layers / "at.csv")
    np.testing.assert_allclose(found[is_known], predicted(layers, "--at=at.csv")["mean"], rtol=1e-5)


def test_points_outside_or_on_no_data_are_counted(folder):
    geotiff(folder / "dem.tif", np.float32([[1, 2, -9], [4, 5, 6]]), "EPSG:32633", Affine(1, 0, 0, 0, -1, 2), nodata=-9)
    places = [(0.5, 1.5), (1, 1), (1.75, 1.5), (0.1, 0.1), (2.9, 0.5), (2.2, 1.5), (3.1, 1), (-5, 0)]
    pd.DataFrame(places, columns=["x", "y"]).assign(v=np.arange(8) % 3).to_csv(folder / "in.csv")
    said = fit(folder, *PLACED, "--formula=v~elev", "--covariate=elev=dem.tif")
    assert "3 of 8 points lack `elev`: 2 lie outside dem.tif, and 1 are on no data" in said
    np.testing.assert_allclose(stored(folder, "covariates").ravel(), [1, 3, 2, 4, 6])
    stations().to_csv(folder / "in.csv")
    flags = ["in.csv", "--coords=x,y", "--formula=v~elev", "--covariate=elev=dem.tif"]
    assert "--data-crs" in folder.fieldwalk("loglik", *flags, status=2)


def test_only_the_tiles_that_points_need_are_read(layers):
    fit(layers, *BOTH)
    expected = stored(layers, "covariates")
    with rasterio.open(layers / "dem.tif") as image:
        start = int(image.get_tag_item("BLOCK_OFFSET_4_4", "TIFF", 1))
    with open(layers / "dem.tif", "r+b") as file:
        file.seek(start)
        file.write(bytes(20))
    fit(layers, *BOTH)
    np.testing.assert_array_equal(stored(layers, "covariates"), expected)
    assert "dem.tif: decompression failed" in layers.fieldwalk("predict", "run.nc", "--at=dem.tif", status=2)


@pytest.mark.parametrize(
    ("steps", "calendar", "expected"),
    [
        ({"start": "2020-01-01", "freq": "MS"}, "standard", [0, 0, 1, 2]),
        ({"start": "2020-01-31", "freq": "ME"}, "noleap", [0, 0, 1, 2]),
        ({"start": "2020-01-01", "freq": "40D"}, "standard", [0, 1, 1, 2]),
    ],
)
def test_a_global_netcdf_is_matched_in_time_and_across_its_seam(folder, steps, calendar, expected):
    times = xr.date_range(**steps, periods=3, calendar=calendar, use_cftime=True)
    lon, lat = np.arange(0, 360, 1.0), np.array([60, 50, 20, 0.0])
    values = np.cos(np.radians(lon))[:, None, None] + 100 * np.arange(3)[:, None] + lat
    sst = xr.DataArray(values, {"lon": lon, "time": times, "lat": lat}).expand_dims(depth=[0, 5])
    xr.Dataset({"sst": sst, "other": -sst}).to_netcdf(folder / "sea.nc")
    dates = ["2020-01-02", "2020-01-30", "2020-02-29", "2020-03-15", "2020-06-01"]
    table = pd.DataFrame({"lon": [-0.5, 359.5, -90, 100.25, 3], "lat": [55, 3, 30, 20, 9], "day": dates, "v": range(5)})
    table.to_csv(folder / "in.csv")
    flags = ["in.csv", "--coords=lon,lat", "--geometry=sphere", "--formula=v~sst", "--covariate=sst=sea.nc"]
    assert "--select" in folder.fieldwalk("loglik", *flags, status=2)
    assert "1 are at times that sea.nc lacks" in fit(
        folder, *flags, "--select=depth=5", "--time=day", "--fix=time_range=9"
    )
    true = np.cos(np.radians(table["lon"][:4])) + table["lat"][:4] + 100 * np.array(expected)
    np.testing.assert_allclose(stored(folder, "covariates").ravel(), true, atol=1e-4)
    found = predicted(folder, "--grid=2x2", "--at-time=2020-03-15", "--at-time=2020-01-02", "--keep-columns=sst")
    np.testing.assert_allclose(found["sst"][:4].values - found["sst"][4:].values, 200)


def test_a_rotated_pole_with_named_classes(folder):
    stations().to_csv(folder / "in.csv")
    pole = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
    rlon, rlat = moved(32633, pyproj.CRS.from_cf(pole), stations()["x"], stations()["y"])
    axes = {"rlat": np.arange(-6, -5.5, 0.01), "rlon": np.arange(-2.4, -1.9, 0.01)}
    kinds = xr.DataArray(np.random.default_rng(1).integers(1, 4, (50, 50)), axes)
    kinds.attrs = {"grid_mapping": "pole", "flag_values": [1, 2, 3], "flag_meanings": "a b c"}
    for name, standard in [("rlon", "grid_longitude"), ("rlat", "grid_latitude")]:
        kinds[name].attrs = {"standard_name": standard, "units": "degrees"}
    xr.Dataset({"kinds": kinds, "pole": ((), 0, pole)}).to_netcdf(folder / "kinds.nc")
    fit(folder, *PLACED, "--formula=v~kind", "--covariate=kind=kinds.nc")
    expected = kinds.sel(rlon=xr.DataArray(rlon), rlat=xr.DataArray(rlat), method="nearest")
    np.testing.assert_array_equal(stored(folder, "design")[:, 1:], np.eye(3)[expected.values - 1][:, 1:])


def test_nearby_is_over_the_raster(layers):
    fit(layers, *PLACED, "--formula=v~nearby(elev, 700)", "--covariate=elev=dem.tif")
    with rasterio.open(layers / "dem.tif") as image:
        x, y = moved(4326, 32633, *centres(image)).reshape(2, -1, 1)
        weights = np.exp(-0.5 * ((x - stations()["x"].values) ** 2 + (y - stations()["y"].values) ** 2) / 700**2)
        expected = image.read(1).ravel() @ weights / weights.sum(axis=0)
    np.testing.assert_allclose(stored(layers, "design")[:, 1], expected, rtol=1e-4)


def test_a_region_of_an_areal_model_gets_the_mean_over_it(folder):
    slope = np.add.outer(np.zeros(40), np.arange(40) + 0.5)
    geotiff(folder / "slope.tif", slope, "EPSG:32633", Affine(1, 0, 0, 0, -1, 40))
    boxes = [shapely.box(left, 5, left + 9, 30) for left in (2, 11, 20, 29)]
    gpd.GeoDataFrame({"v": [1, 4, 2, 8]}, geometry=boxes, crs=32633).to_file(folder / "zones.gpkg")
    flags = ["--formula=v~slope", "--covariate=slope=slope.tif", "--model=areal", "--draws=9", "--warmup=9"]
    folder.fieldwalk("fit", "zones.gpkg", *flags, "-o", "run.nc")
    np.testing.assert_allclose(stored(folder, "covariates").ravel(), [6.5, 15.5, 24.5, 33.5])
    assert predicted(folder)["mean"].notna().sum() == 4


def test_a_config_has_its_layers_beside_it(layers):
    (layers / "job").mkdir()
    shutil.move(layers / "dem.tif", layers / "job/dem.tif")
    lines = [
        'data = "../in.csv"',
        'formula = "v ~ elev"',
        'coords = "x,y"',
        "data_crs = 32633",
        'covariate = { elev = "dem.tif" }',
    ]
    (layers / "job/fit.toml").write_text("\n".join(lines))
    fit(layers, "--config=job/fit.toml")
    assert len(stored(layers, "covariates")) == 40
