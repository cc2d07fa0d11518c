"""Files that once gave a map in the wrong place, and longitudes on either side of a seam."""

import json
import shutil

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from conftest import ROOT
from layers import centres, fit, geotiff, moved, predicted, stations, stored, written
from rasterio.transform import Affine

SPHERE = ["--geometry=sphere", "--coords=lon,lat"]


@pytest.fixture
def cases(folder):
    shutil.copytree(ROOT / "tests/cases/places", folder.path, dirs_exist_ok=True)
    return folder


def places_in(path):
    with rasterio.open(path) as image:
        return moved(image.crs.to_wkt(), 4326, *centres(image))


@pytest.mark.parametrize(
    ("name", "middle"),
    [("rotated.nc", (10.2, 52.7)), ("extended.nc", None), ("polar_new.nc", (81.9, None)), ("geos.nc", (-95, 31.9))],
)
@pytest.mark.parametrize("geometry", ["plane", "sphere"])
def test_a_projected_netcdf_maps_to_where_its_own_longitudes_are(cases, name, middle, geometry):
    fit(cases, name, "--formula=v~1", f"--geometry={geometry}", reach=1)
    written(cases, "out.tif", "--at", name)
    found = places_in(cases / "out.tif")
    with xr.open_dataset(cases / name) as data:
        np.testing.assert_allclose(
            np.sort(found.reshape(2, -1)), np.sort([data[own].values.ravel() for own in ["lon", "lat"]]), atol=1e-4
        )
    for along, expected in zip(found.mean(axis=(1, 2)), middle or [], strict=False):
        assert expected is None or along == pytest.approx(expected, abs=0.1)
    with rasterio.open(cases / "out.tif") as image:
        assert (image.crs.to_epsg() == 27700) == (name == "extended.nc")
    written(cases, "out.nc", "--at", name)
    with xr.open_dataset(cases / "out.nc") as out, xr.open_dataset(cases / name) as data:
        assert out["crs"].grid_mapping_name == data["crs"].grid_mapping_name


def test_axes_with_no_system_are_not_labelled_with_that_of_the_cells(cases):
    with xr.open_dataset(cases / "extended.nc") as data:
        data["v"].attrs["grid_mapping"] = "wgs"
        data["x"].attrs = data["y"].attrs = {}
        data.to_netcdf(cases / "bare.nc")
    fit(cases, "bare.nc", "--formula=v~1", "--geometry=sphere")
    assert "write .nc" in cases.fieldwalk("predict", "run.nc", "--at=bare.nc", "-o", "out.tif", status=2)


def test_regions_come_in_any_system(cases):
    fit(cases, "rd.geojson", "--formula=v~1", reach=30000)
    own = predicted(cases, "--over=regions_rd.geojson")["mean"]
    np.testing.assert_allclose(own, [5.45, 5.47], atol=0.01)
    for name in ["regions_wgs84.geojson", "regions_rd.geojson"]:
        np.testing.assert_allclose(predicted(cases, "--over", name)["mean"], own, atol=0.005)
        unnamed = json.loads((cases / name).read_text())
        del unnamed["crs"]
        (cases / "unnamed.geojson").write_text(json.dumps(unnamed))
        np.testing.assert_allclose(predicted(cases, "--over=unnamed.geojson")["mean"], own, atol=0.005)


def test_regions_in_kilometres_that_could_pass_for_degrees_stay_the_datas(folder):
    table = stations().assign(x=lambda own: own["x"] / 1e3 - 480, y=lambda own: own["y"] / 1e3 - 4950)
    table.to_csv(folder / "in.csv")
    (folder / "box.geojson").write_text(
        json.dumps({"type": "Polygon", "coordinates": [[[15, 25], [25, 25], [20, 35]]]})
    )
    means = []
    for flags in [[], ["--data-crs=+proj=laea +lat_0=40 +lon_0=-100 +units=km"]]:
        fit(folder, "in.csv", "--formula=v~1", "--coords=x,y", *flags, reach=5)
        means.append(predicted(folder, "--over=box.geojson")["mean"][0])
    assert means[0] == means[1]


@pytest.mark.parametrize(("name", "corner", "code"), [("edit.tif", (6e5, 5e6), 32634), ("tifw.tif", (5e5, 4e6), None)])
def test_files_beside_an_image_place_it_as_in_gdal(cases, name, corner, code):
    assert "georeferenced" not in fit(cases, name, "--formula=v~1")
    written(cases, "out.tif", "--at", name)
    with rasterio.open(cases / "out.tif") as image, rasterio.open(cases / name) as given:
        assert image.transform == given.transform and (image.transform.c, image.transform.f) == corner
        assert (image.crs and image.crs.to_epsg()) == code


def test_a_raster_in_another_system_is_transformed_and_keeps_its_grid(cases):
    fit(cases, "sinusoidal.tif", "--formula=v~x+y")
    assert "transformed" in written(cases, "out.tif", "--at=albers.tif")
    with rasterio.open(cases / "out.tif") as out, rasterio.open(cases / "albers.tif") as at:
        assert out.crs == at.crs and out.transform == at.transform
        x, y = moved(at.crs.to_wkt(), "+proj=sinu +R=6371007.181", *centres(at))
        pd.DataFrame({"x": x.ravel(), "y": y.ravel()}).to_csv(cases / "at.csv")
        np.testing.assert_allclose(out.read(1).ravel(), predicted(cases, "--at=at.csv")["mean"], rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "mapping"),
    [
        ("paris_meridian.tif", "transverse_mercator"),
        ("yards.tif", "albers_conical_equal_area"),
        ("equal_earth.tif", None),
    ],
)
def test_unusual_systems_cross_to_netcdf(cases, name, mapping):
    fit(cases, name, "--formula=v~1")
    written(cases, "out.nc", "--at", name)
    with xr.open_dataset(cases / "out.nc") as out, rasterio.open(cases / name) as given:
        assert out["crs"].attrs.get("grid_mapping_name") == mapping
        found = moved(pyproj.CRS.from_cf(out["crs"].attrs), 4326, *np.meshgrid(out["x"], out["y"]))
        np.testing.assert_allclose(found, places_in(given.name), rtol=0, atol=1e-7)


@pytest.mark.parametrize(("geometry", "reach"), [("sphere", 300), ("plane", 2.7)])
def test_longitudes_have_one_turn_in_the_trend_and_the_field(cases, geometry, reach):
    for name in ["fiji360.csv", "fiji.csv"]:
        fit(cases, name, "--formula=t~lon+lat", "--coords=lon,lat", f"--geometry={geometry}", reach=reach)
        found = predicted(cases, "--at=two.csv")
        assert list(found["lon"]) == [184, -176] and found["mean"][0] == found["mean"][1]
        assert found["mean"][0] == pytest.approx(26.0, abs=0.15)


@pytest.mark.parametrize("shift", [0, -180])
def test_grids_cross_the_date_line_and_the_prime_meridian(cases, shift):
    for name in ["fiji.csv", "g180.csv"] if shift else []:
        table = pd.read_csv(cases / name)
        table.assign(lon=(table["lon"] + shift) % 360).to_csv(cases / name, index=False)
    fit(cases, "fiji.csv", "--formula=t~1", *SPHERE, reach=300)
    bounds = f"--bounds={172 + shift},{-172 - shift},-22,-12"
    for where in [["--grid=20x10"], ["--grid=20x10", bounds], ["--at=g180.csv"], ["--cell-size=1"]]:
        written(cases, "out.tif", *where)
        with rasterio.open(cases / "out.tif") as image:
            np.testing.assert_allclose(image.bounds[::2], [172 + shift, 188 + shift], atol=1)
            lon, lat = centres(image)
            pd.DataFrame({"lon": lon.ravel() - 360, "lat": lat.ravel()}).to_csv(cases / "at.csv")
            np.testing.assert_allclose(image.read(1).ravel(), predicted(cases, "--at=at.csv")["mean"])


def test_a_raster_gets_the_time_that_is_asked_for(cases):
    fit(cases, "st.csv", "--formula=z~elev", "--coords=x,y", "--time=year", "--fix=time_range=3", reach=30)
    written(cases, "out.tif", "--at=elev.tif", "--at-time=2009")
    with rasterio.open(cases / "out.tif") as out, rasterio.open(cases / "elev.tif") as at:
        x, y = centres(at)
        pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "elev": at.read(1).ravel().astype(float), "year": 2009}).to_csv(
            cases / "at.csv"
        )
        np.testing.assert_allclose(out.read(1).ravel(), predicted(cases, "--at=at.csv")["mean"])


def test_an_unseen_class_is_a_counted_gap_in_a_map(cases):
    fit(cases, ROOT / "tests/cases/clean.csv", "--formula=z~factor(code)", "--coords=x,y", reach=40)
    assert "1 of 50 points are in a class" in written(cases, "out.tif", "--at=code40.tif")
    with rasterio.open(cases / "out.tif") as out, rasterio.open(cases / "code40.tif") as at:
        np.testing.assert_array_equal(
            np.isnan(out.read(1)), ~np.isin(at.read(1), pd.read_csv(ROOT / "tests/cases/clean.csv")["code"])
        )


@pytest.mark.parametrize("name", ["geoarrow.parquet", "native.parquet", "multipoint.parquet", "seq.geojsonl"])
def test_points_need_no_coords(cases, name):
    assert "--coords lon,lat" in fit(cases, name, "--formula=v~1", "--geometry=sphere")
    lines = (cases / "seq.geojsonl").read_text().splitlines()
    expected = [json.loads(line)["geometry"]["coordinates"] for line in lines]
    np.testing.assert_allclose(stored(cases, "coordinates"), expected, atol=1e-4)


@pytest.mark.parametrize("coords", ["lon,lat", "lat,lon"])
def test_a_projected_run_keeps_degrees_for_its_formula_and_its_outputs(folder, coords):
    table = stations()
    table["lon"], table["lat"] = moved(32633, 4326, table["x"], table["y"])
    table.assign(north=table["lat"]).to_csv(folder / "in.csv")
    fit(folder, "in.csv", "--formula=v~north", "--coords=x,y", reach=5000)
    expected = predicted(folder, "--at=in.csv")["mean"]
    fit(folder, "in.csv", "--formula=v~lat", f"--coords={coords}", "--project=auto", reach=5000)
    found = predicted(folder, "--at=in.csv")
    np.testing.assert_allclose(found[["lon", "lat", "mean"]], np.c_[table[["lon", "lat"]], expected], rtol=1e-7)
    table[["x", "y"]].set_axis(["lon", "lat"], axis=1).to_csv(folder / "metres.csv")
    found = predicted(folder, "--at=metres.csv", "--data-crs=EPSG:32633")
    np.testing.assert_allclose(found[["x", "y", "mean"]], np.c_[table[["x", "y"]], expected], rtol=1e-7)
    grid = predicted(folder, "--grid=3x2")
    np.testing.assert_allclose(
        [grid["x"].nunique(), grid["x"].min(), grid["y"].max()], [3, table["x"].min(), table["y"].max()]
    )


def test_the_sphere_takes_a_projected_raster(folder):
    geotiff(folder / "in.tif", np.arange(12.0).reshape(3, 4) % 5, "EPSG:32633", Affine(5e3, 0, 5e5, 0, -5e3, 5e6))
    fit(folder, "in.tif", "--formula=v~1", "--geometry=sphere", reach=10)
    np.testing.assert_allclose(stored(folder, "coordinates").T, places_in(folder / "in.tif").reshape(2, -1))
