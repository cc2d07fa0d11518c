"""Rasters that describe themselves, and that are written without being held."""

import json
import shlex

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import xarray as xr
from layers import centres, fit, geotiff, moved, predicted, stations, written
from rasterio.features import geometry_mask
from rasterio.transform import Affine

JOB = ["floodplain/samples.shp", "--formula=log(zinc)~sqrt(dist)", "--covariate=dist=floodplain/distance.tif"]
MAP = ["--at=floodplain/distance.tif", "--mask=floodplain/district.gpkg", "--back-transform", "--exceed=500"]


def test_the_standard_job_gives_a_clipped_map_that_can_be_made_again(folder):
    fit(folder, *JOB, "--project=auto", reach=300)
    written(folder, "zinc.tif", *MAP, "--units=mg/kg")
    with rasterio.open(folder / "zinc.tif") as image, rasterio.open(folder / "floodplain/distance.tif") as at:
        district = gpd.read_file(folder / "floodplain/district.gpkg").to_crs(at.crs).geometry
        is_blank = geometry_mask(district, at.shape, at.transform) | (at.read_masks(1) == 0)
        np.testing.assert_array_equal(np.isnan(image.read(1)), is_blank)
        assert (image.crs, image.transform) == (at.crs, at.transform)
        assert image.profile["tiled"] and image.profile["compress"] == "deflate" and image.dtypes[0] == "float64"
        assert image.units == ("mg/kg",) * 4 + ("1",) and "exceeds 500" in image.tags(5)["long_name"]
        tags, values = image.tags(), image.read()
    assert (tags["response"], tags["scale"]) == ("zinc", "response")
    commands = tags["history"].split("; ")
    for command in commands:
        folder.run(*shlex.split(command), "--force")
    folder.run(*shlex.split(commands[1].replace("zinc.tif", "small.tif")), "--float32")
    with rasterio.open(folder / "zinc.tif") as again, rasterio.open(folder / "small.tif") as small:
        np.testing.assert_array_equal(again.read(), values)
        np.testing.assert_array_equal(small.read(), values.astype("f4"), strict=True)


def test_netcdf_passes_a_cf_checker_and_has_its_draws_along_a_dimension(folder):
    table = stations().assign(day=["2024-01-01", "2024-01-09"] * 20)
    table["lon"], table["lat"] = moved(32633, 4326, table["x"], table["y"])
    table.to_csv(folder / "in.csv")
    tidy = ["--draws=3", "--draw-dimension", "--plain-names", "--exceed=-2.5"]
    fit(folder, *JOB, "--project=auto", reach=300)
    written(folder, "utm.tif", "--cell-size=200")
    written(folder, "a.nc", "--at=utm.tif", *MAP[1:], *tidy, "--units=mg/kg", "--float32")
    written(folder, "b.nc", "--cell-size=200", *tidy)
    written(folder, "usual.nc", "--cell-size=200", "--draws=3")
    fit(
        folder,
        "in.csv",
        "--formula=log(v)~1",
        "--coords=lon,lat",
        "--geometry=sphere",
        "--time=day",
        "--fix=time_range=9",
    )
    written(folder, "c.nc", "--grid=4x3", "--at-time=2024-01-05", "--at-time=2024-01-02", *tidy)
    written(folder, "d.nc", "--at=in.csv", *tidy)
    names = ["a.nc", "b.nc", "c.nc", "d.nc", "usual.nc"]
    folder.attempt("compliance-checker", "--test=cf:1.8", "--format=json_new", "-o", "found.json", *names)
    for name, report in json.loads((folder / "found.json").read_text()).items():
        found = [message for check in report["cf:1.8"]["all_priorities"] for message in check["msgs"]]
        # The default names have a point in them, which CF allows and advises against.
        assert [message for message in found if name != "usual.nc" or "should begin with a letter" not in message] == []
    with xr.open_dataset(folder / "b.nc") as tidied, xr.open_dataset(folder / "usual.nc") as usual:
        assert tidied.draws.dims == ("draw", "y", "x") and not set(tidied) & set(dir(xr.Dataset))
        np.testing.assert_array_equal(tidied.draws.sel(draw=2), usual["draw_2"])
        np.testing.assert_array_equal(tidied.pred_q2_5, usual["q2.5"])
        assert (usual.response, usual.scale) == ("log(zinc)", "modelled") and "fieldwalk predict" in usual.history
    with xr.open_dataset(folder / "c.nc") as times:
        expected = predicted(folder, "--grid=4x3", "--at-time=2024-01-02")["mean"]
        np.testing.assert_allclose(times.pred_mean[0].values.ravel(), expected)


@pytest.mark.parametrize("name", ["large.tif", "large.nc"])
def test_a_large_raster_is_read_and_written_in_slabs(folder, name):
    """All but a scatter of its cells lack the covariate, so there is little to predict."""
    values = np.full((1500, 1400), np.nan, "f4")
    values[::97, ::89] = np.random.default_rng(1).uniform(size=(16, 16))
    geotiff(folder / "large.tif", values, "EPSG:32633", Affine(14, 0, 4.9e5, 0, -14, 4.99e6), tiled=True)
    with rasterio.open(folder / "large.tif") as image:
        x, y = centres(image)
    xr.Dataset({"a": (("y", "x"), values)}, {"y": y[:, 0], "x": x[0]}).to_netcdf(folder / "large.nc")
    stations().assign(a=np.arange(40) / 40).to_csv(folder / "in.csv")
    fit(folder, "in.csv", "--formula=v~a", "--coords=x,y")
    is_known = ~np.isnan(values)
    np.savetxt(folder / "at.csv", np.c_[x[is_known], y[is_known], values[is_known]], delimiter=",", header="x,y,a")
    written(folder, "out.nc", "--at", name, "--float32")
    with xr.open_dataset(folder / "out.nc") as out:
        np.testing.assert_array_equal(out["mean"].notnull(), is_known)
        np.testing.assert_allclose(out["mean"].values[is_known], predicted(folder, "--at=at.csv")["mean"], rtol=1e-6)
