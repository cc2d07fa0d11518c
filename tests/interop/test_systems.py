"""Coordinate systems against pyproj, in every notation and through every format."""

import json
import sys
from collections import Counter

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from conftest import ROOT
from layers import centres, fit, moved, stations, stored, written

sys.path.append(str(ROOT / "benches"))
import places  # noqa: E402


def test_a_hundred_common_systems_are_right_or_refused():
    results = places.judged(places.COMMON)
    assert len(set(places.COMMON)) == 100 and len(results) == 300
    assert [(case.code, case.form) for case, found in results if found in ("Silently wrong", "Warned of")] == []
    refused = Counter(case.form for case, found in results if found == "Refused")
    assert max(refused.values(), default=0) <= 5


def degrees(folder):
    table = stations(8)
    table["lon"], table["lat"] = moved(32633, 4326, table["x"], table["y"])
    table.to_csv(folder / "in.csv")
    return table


PLACED = ["in.csv", "--formula=v~1", "--coords=lon,lat", "--data-crs=EPSG:4326"]
SHIFTED = "+proj=tmerc +lon_0=16 +k=0.9999 +x_0=50000 +ellps=bessel +towgs84=577,90,464,5.1,1.5,5.3,2.4 +units=us-ft"
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=10 +lon_0=18 +R=6371229"


@pytest.mark.filterwarnings("ignore:You will likely lose")
@pytest.mark.parametrize("crs", ["EPSG:3035", "EPSG:6707", SHIFTED, ROTATED])
def test_every_notation_gives_one_place_with_the_easting_first(folder, crs):
    table, own = degrees(folder), pyproj.CRS(crs)
    expected = moved(4326, own, table["lon"], table["lat"]).T
    (folder / "own.prj").write_text(own.to_wkt("WKT2_2015" if crs == ROTATED else "WKT1_GDAL", pretty=True))
    for text in [crs, own.to_wkt(), own.to_json(), "own.prj"]:
        fit(folder, *PLACED, "--project", text)
        np.testing.assert_allclose(
            stored(folder, "coordinates"), expected, rtol=0, atol=1e-7 if crs == ROTATED else 0.01
        )


@pytest.mark.parametrize(
    "crs",
    [
        "EPSG:3035",
        "EPSG:6933",
        "ESRI:54009",
        "+proj=sinu +R=6371007.181",
        "+proj=eqearth +lon_0=11 +datum=WGS84",
        "+proj=geos +h=35785831 +lon_0=9 +sweep=x +ellps=WGS84",
        "+proj=lcc +lat_1=46 +lat_0=46 +lon_0=12 +k_0=0.999 +pm=paris +ellps=GRS80 +units=km",
        "+proj=omerc +lat_0=45 +lonc=15 +alpha=30 +gamma=20 +k=0.9999 +x_0=900 +datum=WGS84",
        "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040",
        SHIFTED,
        ROTATED,
    ],
)
def test_every_output_states_a_system_that_puts_it_in_its_place(folder, crs):
    table = degrees(folder)
    fit(folder, *PLACED, "--project", crs)
    corner = np.min(moved(4326, crs, table["lon"], table["lat"]), axis=1)
    expected = moved(crs, 4326, *corner)
    read_back = []
    for name in ["out.tif", "out.nc", "out.gpkg", "out.parquet", "out.geojson", "out.geojsonl"]:
        written(folder, name, "--grid=3x2")
        if name == "out.tif":
            with rasterio.open(folder / name) as image:
                found = [(image.crs.to_wkt(), *np.min(centres(image), axis=(1, 2)))]
        elif name == "out.nc":
            with xr.open_dataset(folder / name) as data:
                attributes, x, y = data["crs"].attrs, *(float(data[axis][0]) for axis in data["mean"].dims[::-1])
            found = [(attributes["crs_wkt"], x, y)]
            if "grid_mapping_name" in attributes and "units" not in crs:
                bare = {key: value for key, value in attributes.items() if key not in ("crs_wkt", "spatial_ref")}
                found.append((pyproj.CRS.from_cf(bare), x, y))
        else:
            features = (gpd.read_parquet if name == "out.parquet" else gpd.read_file)(folder / name)
            found = [(features.crs, features.geometry.x[0], features.geometry.y[0])]
        for system, x, y in found:
            np.testing.assert_allclose(moved(system, 4326, x, y), expected, rtol=0, atol=1e-7, err_msg=name)
        # And fieldwalk reads its own files back to the same place.
        fit_back = ["loglik", name, "--formula=mean~1", "--fix=variance=1", "--fix=range=1e4", "--fix=nugget=1"]
        read_back.append(json.loads(folder.fieldwalk(*fit_back, "--project=EPSG:32633", "--json"))["loglik"])
    assert read_back == pytest.approx([read_back[0]] * 6, abs=1e-6)


def test_a_rough_datum_shift_is_told(folder):
    table = stations(8).assign(x=lambda own: own["x"] - 1e5, y=lambda own: own["y"] - 4.7e6)
    table.to_csv(folder / "in.csv")
    flags = ["in.csv", "--formula=v~1", "--coords=x,y", "--project=EPSG:32630"]
    assert "from EPSG:27700 to EPSG:32630 is good only to about 2 m" in fit(folder, *flags, "--data-crs=27700")
    assert "hundreds of metres" in fit(folder, *flags, "--data-crs=+proj=utm +zone=30 +ellps=bessel")
    assert "datum" not in fit(folder, *flags, "--data-crs=EPSG:32631")


def test_a_system_that_cannot_be_transformed_is_refused_with_both_names(folder):
    table = stations(8)
    for name, crs in [("a.gpkg", 27200), ("b.gpkg", 2193)]:
        gpd.GeoDataFrame(table[["v"]], geometry=gpd.points_from_xy(table["x"], table["y"]), crs=crs).to_file(
            folder / name
        )
    fit(folder, "a.gpkg", "--formula=v~1")
    written(folder, "same.csv", "--at=a.gpkg")
    error = folder.fieldwalk("predict", "run.nc", "--at=b.gpkg", "-o", "out.csv", status=2)
    assert all(word in error for word in ["EPSG:2193", "EPSG:27200", "New_Zealand_Map_Grid", "ogr2ogr"])
    assert not (folder / "out.csv").exists()


@pytest.mark.parametrize(
    ("crs", "bounds", "chosen"),
    [
        (4326, (14, 16, 44, 46), "EPSG:32633"),
        (3857, (-7.9e6, -7.8e6, -4e6, -3.9e6), "EPSG:32719"),
        (28992, (1e5, 2e5, 4e5, 5e5), "EPSG:28992"),
        (4326, (172, 190, -22, -12), "+proj=laea"),
        (4326, (-180, 180, 80, 89), "+proj=laea"),
    ],
)
def test_auto_picks_a_system_whose_metres_are_true(folder, crs, bounds, chosen):
    noise = np.random.default_rng(1)
    table = stations(30).assign(x=noise.uniform(*bounds[:2], 30), y=noise.uniform(*bounds[2:], 30))
    table.to_csv(folder / "in.csv")
    assert chosen in fit(folder, "in.csv", "--formula=v~1", "--coords=x,y", f"--data-crs={crs}", "--project=auto")
    lon, lat = moved(crs, 4326, table["x"], table["y"])
    true = pyproj.Geod(ellps="WGS84").inv(lon[1:], lat[1:], lon[:-1], lat[:-1])[2]
    np.testing.assert_allclose(np.hypot(*np.diff(stored(folder, "coordinates"), axis=0).T), true, rtol=0.005)
