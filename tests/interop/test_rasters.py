"""Rasters that netCDF4 and rasterio write are read cell for cell, and each predicted pixel lands in its place."""

import gzip
import io

import cftime
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from rasterio.enums import ColorInterp
from rasterio.transform import Affine

FIXED = ["--fix=variance=1", "--fix=range=3", "--fix=nugget=0.01", "--draws", 4, "--force", "-o", "run.nc"]
NORTH_UP = Affine(2, 0, 500_000, 0, -2, 4_000_000)


def noise(*shape):
    return np.random.default_rng(1).uniform(1, 20, shape)


def fitted(folder, *arguments):
    """The run's coordinates, any time, and the response, as sorted rows."""
    folder.fieldwalk("fit", *arguments, *FIXED)
    with h5py.File(folder / "run.nc") as run:
        times = [run["constant_data/time"][:]] if "constant_data/time" in run else []
        return in_order(*run["constant_data/coordinates"][:].T, *times, run["observed_data/y"][:])


def in_order(*columns):
    rows = np.column_stack([np.ma.filled(np.ma.asarray(column, float), np.nan).ravel() for column in columns])
    rows = rows[~np.isnan(rows).any(axis=1)]
    return rows[np.lexsort(rows.round(4).T)]


def means_at(folder, **points):
    pd.DataFrame({name: np.ravel(values) for name, values in points.items()}).to_csv(folder / "at.csv")
    return pd.read_csv(io.StringIO(folder.fieldwalk("predict", "run.nc", "--at", "at.csv")))["mean"].to_numpy()


def centres(image):
    rows, columns = np.indices(image.shape) + 0.5
    t = image.transform
    return t.c + t.a * columns + t.b * rows, t.f + t.d * columns + t.e * rows


def assert_placed(folder, names, crs):
    """Both maps hold what a table of their own cells' centres gets, in a system that puts them where `crs` does."""
    with xr.open_dataset(folder / "out.nc") as data, rasterio.open(folder / "out.tif") as image:
        assert {"mean", "sd", "q2.5", "q97.5"} <= set(data) and image.descriptions[:2] == ("mean", "sd")
        mean, *axes = xr.broadcast(data["mean"], *(data[name] for name in names))
        for values, points in [(mean.values, [axis.values for axis in axes]), (image.read(1), centres(image))]:
            expected = means_at(folder, **dict(zip(names, points, strict=True)))
            np.testing.assert_allclose(values.ravel(), expected, rtol=1e-5, equal_nan=False)
        x, y = centres(image)
        for found in [pyproj.CRS.from_cf(data[data["mean"].grid_mapping].attrs), pyproj.CRS(image.crs)]:
            moved = pyproj.Transformer.from_crs(found, crs, always_xy=True).transform(x, y)
            np.testing.assert_allclose(moved, [x, y], rtol=0, atol=1e-3)


def predict_both(folder, *where):
    for name in ["out.nc", "out.tif"]:
        folder.fieldwalk("predict", "run.nc", *where, "-o", name, "--force")


def netcdf(path, axes, kind="NETCDF4"):
    file = netCDF4.Dataset(path, "w", format=kind)
    for name, (values, attributes) in axes.items():
        file.createDimension(name, None if name == "time" and kind == "NETCDF4" else len(values))
        axis = file.createVariable(name, "f8" if name == "time" else "f4", name)
        axis[:] = values
        axis.setncatts(attributes)
    return file


LON = (np.arange(9) * 0.7 + 200.1, {"units": "degrees_east"})
LAT = (60.3 - np.arange(6) * 0.9, {"units": "degrees_north"})


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_netcdf_packing_and_masks(folder, kind):
    cases = {
        "packed": ("i2", -999, {"scale_factor": 0.01, "add_offset": 5.0, "valid_range": np.int16([-300, 1400])}),
        "listed": ("f4", None, {"missing_value": np.float32([1e20, -1]), "valid_max": np.float32(18)}),
        "unset": ("f8", None, {}),
        "unsigned": ("i1", -1, {"_Unsigned": "true", "scale_factor": 0.1}),
    }
    with netcdf(folder / "in.nc", {"lon": LON, "lat": LAT}, kind) as file:
        for name, (stored, fill, attributes) in cases.items():
            variable = file.createVariable(name, stored, ("lon", "lat"), fill_value=fill, zlib=True)
            variable.setncatts(attributes)
            variable[:-1] = noise(8, 6)
        file["listed"][0, :2] = [1e20, -1]
    with netCDF4.Dataset(folder / "in.nc") as file:
        for name in cases:
            expected = in_order(*np.meshgrid(LON[0], LAT[0], indexing="ij"), file[name][:])
            assert len(expected) <= 48
            np.testing.assert_allclose(fitted(folder, "in.nc", "--formula", f"{name} ~ 1"), expected, rtol=1e-6)
    predict_both(folder, "--at", "in.nc")
    assert_placed(folder, ["lon", "lat"], "EPSG:4326")
    with xr.open_dataset(folder / "in.nc", decode_cf=False) as given, xr.open_dataset(folder / "out.nc") as out:
        assert out["mean"].dims == ("lon", "lat") and out.lon.equals(given.lon) and out.lat.equals(given.lat)


@pytest.mark.parametrize(
    ("units", "calendar", "first"),
    [
        ("hours since 1-1-1 00:00:0.0", "standard", 17_522_904),
        ("seconds since 1981-01-01T06:00:00Z", "proleptic_gregorian", 1e9),
        ("days since 1850-1-1", "360_day", 57),
        ("days since 2000-02-28 12:00 +02:00", "noleap", 0),
        ("common_years since 1-1-1", "noleap", 1999),
    ],
)
def test_netcdf_time_levels_and_covariates(folder, units, calendar, first):
    times, heights, wind = first + np.arange(3) * 2, noise(9, 6), noise(6, 3, 2, 9)
    axes = {"lat": LAT, "time": (times, {"units": units, "calendar": calendar}), "level": ([850, 500], {}), "lon": LON}
    with netcdf(folder / "in.nc", axes) as file:
        file.createVariable("wind", "f8", tuple(axes))[:] = wind
        file.createGroup("ground").createVariable("height", "f8", ("lon", "lat"))[:] = heights
    flags = ["--formula", "wind ~ height", "--select", "level=500", "--fix=time_range=2"]
    dates = cftime.num2date(times, units, calendar)
    lat, days, lon = np.meshgrid(
        LAT[0], cftime.date2num(dates, "days since 1970-01-01", calendar), LON[0], indexing="ij"
    )
    np.testing.assert_allclose(fitted(folder, "in.nc", *flags), in_order(lon, lat, days, wind[:, :, 1]), rtol=1e-9)

    predict_both(folder, "--at", "in.nc")
    expected = means_at(folder, lon=lon[:, 1], lat=lat[:, 1], height=heights.T, time=[dates[1].isoformat()] * 54)
    with xr.open_dataset(folder / "out.nc", decode_times=False) as out, rasterio.open(folder / "out.tif") as image:
        assert out["mean"].dims == tuple(axes) and out.time.units == units and list(out.time) == list(times)
        assert image.count == 12 and image.descriptions[1].startswith(f"mean time={dates[1].isoformat()[:10]}")
        for found in [out["mean"][:, 1].values, image.read(2)]:
            np.testing.assert_allclose(found.ravel(), expected, rtol=1e-6)


def test_swath_with_two_dimensional_coordinates(folder):
    lon, lat, values = noise(3, 5, 7)
    swath = xr.Dataset({"v": (("scan", "pixel"), values)})
    swath.assign_coords(longitude=(swath.v.dims, lon), latitude=(swath.v.dims, lat)).to_netcdf(folder / "in.nc")
    (folder / "in.nc.gz").write_bytes(gzip.compress((folder / "in.nc").read_bytes()))
    np.testing.assert_array_equal(fitted(folder, "in.nc.gz", "--formula", "v ~ 1"), in_order(lon, lat, values))
    folder.fieldwalk("predict", "run.nc", "--at", "in.nc", "-o", "out.nc")
    with xr.open_dataset(folder / "out.nc") as out:
        expected = means_at(folder, longitude=out["mean"].longitude, latitude=out["mean"].latitude)
        np.testing.assert_allclose(out["mean"].values.ravel(), expected)
    assert "evenly spaced" in folder.fieldwalk("predict", "run.nc", "--at", "in.nc", "-o", "out.tif", status=2)


PROJECTIONS = [
    "EPSG:32633",
    "+proj=utm +zone=25 +south +ellps=GRS80",
    "+proj=lcc +lat_1=25 +lat_2=60 +lat_0=42.5 +lon_0=-100 +x_0=7000 +ellps=WGS84",
    "+proj=aea +lat_1=29.5 +lat_2=45.5 +lat_0=23 +lon_0=-91 +y_0=300 +ellps=GRS80",
    "+proj=laea +lat_0=50 +lon_0=12 +x_0=1000 +ellps=GRS80",
    "+proj=stere +lat_0=-90 +lat_ts=-68 +lon_0=20 +ellps=WGS84",
    "+proj=sinu +lon_0=10 +R=6371007.181",
    "+proj=merc +lat_ts=20 +lon_0=10 +ellps=WGS84",
    "+proj=cea +lat_ts=31 +lon_0=10 +ellps=WGS84",
    "+proj=aeqd +lat_0=20 +lon_0=10 +ellps=WGS84",
    "+proj=ortho +lat_0=20 +lon_0=10 +ellps=WGS84",
    "+proj=stere +lat_0=50 +lon_0=10 +k=0.99 +ellps=WGS84",
]


def geotiff(path, bands, transform=NORTH_UP, **options):
    count, height, width = bands.shape
    image = rasterio.open(path, "w", "GTiff", width, height, count, dtype=bands.dtype, transform=transform, **options)
    image.write(bands)
    return image


@pytest.mark.parametrize("crs", PROJECTIONS)
def test_projections_cross_between_the_formats(folder, crs):
    geotiff(folder / "in.tif", noise(1, 5, 7), crs=crs).close()
    mapping = pyproj.CRS(crs).to_cf()
    mapping = {key: value for key, value in mapping.items() if key != "crs_wkt" or crs in PROJECTIONS[:2]}
    axes = {"y": (4e6 + np.arange(5) * 2, {"units": "m"}), "x": (5e5 + np.arange(7) * 2, {"units": "m"})}
    with netcdf(folder / "in.nc", axes) as file:
        file.createVariable("projection", "i4").setncatts(mapping)
        file.createVariable("v", "f8", ("y", "x"))[:] = noise(5, 7)
        file["v"].grid_mapping = "projection"
    for name, where in [("in.tif", ["--grid", "4x3"]), ("in.nc", ["--at", "in.nc"])]:
        fitted(folder, name, "--formula", "v ~ 1")
        predict_both(folder, *where)
        assert_placed(folder, ["x", "y"], crs)


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("int16", {"compress": "lzw", "predictor": 2, "tiled": True, "blockxsize": 16, "blockysize": 16}),
        ("float32", {"compress": "deflate", "predictor": 3, "interleave": "band", "bigtiff": "yes"}),
        ("float64", {"compress": "zstd", "endianness": "big", "transform": Affine(2, 0.5, 100, 0.3, -2, 50)}),
        ("uint8", {"compress": "packbits", "transform": Affine(2, 0, 100, 0, 2, 50)}),
        ("int32", {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}),
        ("float32", {"compress": "lerc"}),
    ],
)
@pytest.mark.parametrize("pixel", ["Area", "Point"])
def test_geotiff_layouts(folder, dtype, options, pixel):
    bands = noise(2, 18, 21).astype(dtype)
    bands[:, 16:, :16] = 99
    with geotiff(folder / "in.tif", bands, crs="EPSG:32633", nodata=99, **options) as image:
        image.update_tags(AREA_OR_POINT=pixel)
        image.scales, image.offsets, image.descriptions = (1, 0.5), (0, -3), ("cover", "tree height")
    with rasterio.open(folder / "in.tif") as image:
        expected, transform = in_order(*centres(image), image.read(2, masked=True) * 0.5 - 3), image.transform
    for formula in ["`tree height` ~ cover", "band2 ~ 1"]:
        np.testing.assert_allclose(fitted(folder, "in.tif", "--formula", formula), expected, rtol=1e-12)
    predict_both(folder, "--at", "in.tif")
    assert_placed(folder, ["x", "y"], "EPSG:32633")
    with rasterio.open(folder / "out.tif") as image:
        assert image.transform.almost_equals(transform) and image.crs.to_epsg() == 32633


def test_geotiff_mask(folder):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), geotiff(folder / "in.tif", noise(1, 9, 11)) as image:
        image.write_mask(noise(9, 11) > 8)
    with rasterio.open(folder / "in.tif") as image:
        expected = in_order(*centres(image), image.read(1, masked=True))
    assert len(expected) < 80
    np.testing.assert_array_equal(fitted(folder, "in.tif", "--formula", "band1 ~ 1"), expected)


def test_geotiff_in_feet_with_files_beside_it(folder):
    crs = "+proj=lcc +lat_1=33 +lat_2=45 +lat_0=30 +lon_0=-100 +x_0=600000 +ellps=GRS80 +units=us-ft"
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        geotiff(folder / "in.tif", noise(1, 9, 9).round(), crs=crs) as image,
    ):
        image.write_mask(noise(9, 9) < 15)
    notes = '<PAMRasterBand band="1"><NoDataValue>3</NoDataValue><Scale>2</Scale></PAMRasterBand>'
    (folder / "in.tif.aux.xml").write_text(f"<PAMDataset>{notes}</PAMDataset>")
    with rasterio.open(folder / "in.tif") as image:
        expected = in_order(*centres(image), np.ma.masked_equal(image.read(1, masked=True), 3) * image.scales[0])
    np.testing.assert_allclose(fitted(folder, "in.tif", "--formula", "v ~ 1"), expected)
    predict_both(folder, "--at", "in.tif")
    assert_placed(folder, ["x", "y"], crs)


def test_longitudes_are_selected_in_any_turn_and_not_across_the_seam(folder):
    with netcdf(folder / "in.nc", {"lat": LAT, "lon": (np.arange(0, 360, 40), LON[1])}) as file:
        file.createVariable("v", "f8", ("lat", "lon"))[:] = noise(6, 9)
    assert set(fitted(folder, "in.nc", "--formula=v~1", "--select=lon=-130..-70")[:, 0]) == {240, 280}
    for across in ["290..70", "-70..70"]:
        assert "unbroken" in folder.fieldwalk(
            "fit", "in.nc", "--formula=v~1", f"--select=lon={across}", *FIXED, status=2
        )


def test_a_table_on_a_grid_becomes_a_map(folder):
    fitted(folder, "meuse.csv", "--formula", "log(zinc) ~ dist", "--coords", "x,y")
    predict_both(folder, "--at", "meuse_grid.csv", "--crs", "EPSG:28992")
    table = pd.read_csv(io.StringIO(folder.fieldwalk("predict", "run.nc", "--at", "meuse_grid.csv")))
    with rasterio.open(folder / "out.tif") as image:
        assert image.crs.to_epsg() == 28992 and image.read(1, masked=True).count() == len(table)
        np.testing.assert_allclose(np.ravel(list(image.sample(table[["x", "y"]].values, 1))), table["mean"])
    folder.fieldwalk("predict", "run.nc", "--at", "meuse.csv", "-o", "points.nc")
    with xr.open_dataset(folder / "points.nc") as points:
        np.testing.assert_array_equal(points["mean"].x, pd.read_csv(folder / "meuse.csv")["x"])


def test_damaged_files_are_refused_or_read_and_never_crash(folder):
    geotiff(folder / "a", noise(1, 9, 9), compress="lzw").close()
    for name, kind in [("b", "NETCDF3_CLASSIC"), ("c", "NETCDF4")]:
        with netcdf(folder / name, {"y": LAT, "x": LON}, kind) as file:
            file.createVariable("band1", "f8", ("y", "x"), zlib=True)[:] = noise(6, 9)
    table = pd.DataFrame(noise(30, 3), columns=["x", "y", "band1"])
    table.to_parquet(folder / "d")
    table.to_excel(folder / "e.xlsx")
    flags, generator = ["bad", "--formula", "band1 ~ 1", "--coords", "x,y", *FIXED[:3]], np.random.default_rng(1)
    for name in ["a", "b", "c", "d", "e.xlsx"]:
        whole = np.fromfile(folder / name, np.uint8)
        for share in [0.1, 0.5, 0.9]:
            whole[: int(share * len(whole))].tofile(folder / "bad")
            assert "error: " in folder.fieldwalk("loglik", *flags, status=2)
        for _ in range(40):
            changed = whole.copy()
            changed[generator.integers(len(whole), size=3)] = generator.choice([0, 1, 127, 255], 3)
            changed.tofile(folder / "bad")
            done = folder.attempt("fieldwalk", "loglik", *flags)
            assert done.returncode in (0, 2) and "panicked" not in done.stderr, done.stderr


@pytest.mark.filterwarnings("ignore::cftime.CFWarning")
@pytest.mark.parametrize(
    ("units", "calendar", "first", "date"),
    [
        ("days since -4713-11-24 12:00:00", "proleptic_gregorian", 2_451_544.5, "2000-01-01"),
        ("days since -4713-01-01 12:00:00", "standard", 2_451_544.5, "2000-01-01"),
        ("days since -4713-01-01T12:00:00Z", "julian", 2_451_557.5, "2000-01-01"),
        ("days since -1-1-1", "noleap", 365 * 2001, "2000-01-01"),
        ("weeks since 2000-01-01", "standard", 3, "2000-01-22"),
        ("msec since 2000-01-01", "standard", 864e5, "2000-01-02"),
        ("microsecs since 2000-01-01", "standard", 864e8, "2000-01-02"),
    ],
)
def test_netcdf_origins_and_units_of_time(folder, units, calendar, first, date):
    times = ([first, 2 * first], {"units": units, "calendar": calendar})
    with netcdf(folder / "in.nc", {"time": times, "lat": LAT, "lon": LON}) as file:
        file.createVariable("v", "f8", ("time", "lat", "lon"))[:] = noise(2, 6, 9)
    if not units.startswith("weeks"):
        assert cftime.num2date(first, units, calendar).isoformat() == f"{date}T00:00:00"
    found = fitted(folder, "in.nc", "--formula=v~1", "--fix=time_range=2")[:, 2].min()
    assert found == cftime.date2num(cftime.datetime.strptime(date, "%Y-%m-%d", calendar), "days since 1970-01-01")
    assert folder.fieldwalk("predict", "run.nc", "--at", "in.nc").splitlines()[1].split(",")[2] == date


@pytest.mark.parametrize(
    ("stored", "values", "attributes", "kept"),
    [
        ("i2", [-5, 0, 700, 10_000, 10_001, 9], {"scale_factor": 0.01, "valid_range": [0.0, 1e4]}, [1, 2, 3, 5]),
        ("u2", [7499, 7500, 15_000, 16_000, 9, 9], {"scale_factor": 0.02, "valid_min": np.float32(7500)}, [1, 2, 3]),
        ("u1", [3, 100, 254, 254, 254, 254], {"scale_factor": 0.1, "valid_range": [0.0, 100.0]}, [0, 1]),
        # NCEP's ranges are in the unpacked units.
        ("i2", [-30_000, -25_000, -9, -20_000, -21_000, 9], {"valid_range": [-25.0, 125.0]}, [0, 1, 3, 4]),
        ("i2", [-30_000, -25_000, -9, -20_000, -21_000, 9], {"valid_range": [10.5, 125.0]}, [1, 3, 4]),
    ],
)
def test_netcdf_valid_ranges_in_floats(folder, stored, values, attributes, kept):
    attributes = (
        attributes if "scale_factor" in attributes else attributes | {"scale_factor": 0.01, "add_offset": 302.66}
    )
    with netcdf(folder / "in.nc", {"lat": LAT, "lon": LON}) as file:
        file.createVariable("v", stored, ("lon", "lat"))[:] = np.tile(values, (9, 1))
        file["v"].setncatts(attributes)
    expected = np.take(values, kept) * attributes["scale_factor"] + attributes.get("add_offset", 0)
    np.testing.assert_allclose(np.unique(fitted(folder, "in.nc", "--formula=v~1")[:, 2]), np.unique(expected))


@pytest.mark.parametrize("first_rows", [6, 8])
@pytest.mark.parametrize("other", ["europe", "/"])
def test_netcdf_groups_have_their_own_coordinates(folder, first_rows, other):
    south = LAT[0] - 60
    with netCDF4.Dataset(folder / "in.nc", "w") as file:
        for name, lat in [(other, 50.0 + np.arange(first_rows)), ("africa", south)]:
            group = file if name == "/" else file.createGroup(name)
            for axis, values in [("lat", lat), ("lon", LON[0] - lat[0])]:
                group.createDimension(axis, len(values))
                group.createVariable(axis, "f8", axis)[:] = values
            for variable in ["v", "w" if name == "africa" else "far"]:
                group.createVariable(variable, "f8", ("lat", "lon"))[:] = (
                    noise(len(lat), 9) + (variable != "v") * lat[:, None]
                )
    lon, lat = np.meshgrid(LON[0] - south[0], south)
    formula = "--formula=`africa/v` ~ 1"
    for selection in ["lat=-3..0", "africa/lat=-3..0"]:
        found = fitted(folder, "in.nc", formula, "--select", selection)
        np.testing.assert_array_equal(found, in_order(lon[1:4], lat[1:4], noise(6, 9)[1:4]))
    for flags in [[formula], ["--formula=`africa/v` ~ w", "--coords=lon,lat"], [formula, "--coords=lon,lat"]]:
        np.testing.assert_array_equal(fitted(folder, "in.nc", *flags), in_order(lon, lat, noise(6, 9)))
        predict_both(folder, "--at", "in.nc")
        with xr.open_dataset(folder / "out.nc") as out, rasterio.open(folder / "out.tif") as image:
            np.testing.assert_array_equal(out["lat"], south)
            np.testing.assert_allclose(centres(image), [lon, lat])
    assert_placed(folder, ["lon", "lat"], "EPSG:4326")
    assert "one grid" in folder.fieldwalk("fit", "in.nc", "--formula=`africa/v` ~ far", *FIXED, status=2)


def test_netcdf_coordinates_by_path(folder):
    lon, lat, values = noise(3, 5, 7)
    with netCDF4.Dataset(folder / "in.nc", "w") as file:
        cells = [file.createDimension(name, size) for name, size in [("scan", 5), ("pixel", 7)]]
        arrays = {"a/lon": lat, "a/lat": lon, "b/lon": lon, "b/lat": lat, "data/v": values}
        for path, array in arrays.items():
            file.createVariable(path, "f8", cells)[:] = array
        file["data/v"].coordinates = "/b/lon ../b/lat"
    np.testing.assert_array_equal(fitted(folder, "in.nc", "--formula=v~1"), in_order(lon, lat, values))


@pytest.mark.parametrize("terms", ["enumerated", "factor(enumerated)", "flagged", "strings", "characters", "letters"])
def test_netcdf_categories(folder, terms):
    codes = np.arange(9) % 3
    words = np.array(["ash", "beech", "cedar"])[codes]
    with netcdf(folder / "in.nc", {"lat": LAT, "lon": LON}) as file:
        file.createVariable("v", "f8", ("lat", "lon"))[:] = noise(6, 9)
        kind = file.createEnumType("u1", "tree", {"ash": 0, "beech": 1, "cedar": 2, "unknown": 9})
        file.createVariable("enumerated", kind, ("lon", "lat"), fill_value=9)[:8] = np.tile(codes[:8, None], 6)
        file.createVariable("flagged", "i2", "lon")[:8] = codes[:8]
        file["flagged"].setncatts({"flag_values": np.int16([0, 1, 2]), "flag_meanings": "ash beech cedar"})
        file.createVariable("strings", str, "lon")[:8] = words[:8]
        file.createVariable("letters", "S1", "lon")[:8] = words[:8].astype("S1")
        length = file.createDimension("length", 5)
        file.createVariable("characters", "S1", ("lon", length))[:8] = words[:8].astype("S5").view("S1").reshape(8, 5)
    fitted(folder, "in.nc", f"--formula=v ~ 0 + {terms}", "--select=lon=200.5..210")
    with h5py.File(folder / "run.nc") as run:
        np.testing.assert_array_equal(run["constant_data/design"], np.tile(np.eye(3)[codes[1:8]], (6, 1)))


@pytest.mark.parametrize(("crs", "response"), [("EPSG:32633", "y"), ("EPSG:32633", "x"), ("EPSG:4326", "lat")])
@pytest.mark.parametrize("is_described", [False, True])
def test_an_axis_is_never_the_response(folder, crs, response, is_described):
    with geotiff(folder / "in.tif", noise(1, 5, 7), Affine(1, 0, 10, 0, -1, 50), crs=crs) as image:
        image.descriptions = [response if is_described else None]
        expected = in_order(*centres(image), noise(5, 7))
    np.testing.assert_array_equal(fitted(folder, "in.tif", f"--formula={response}~1"), expected)
    folder.fieldwalk("predict", "run.nc", "--at", "in.tif", "-o", "out.tif")
    with rasterio.open(folder / "out.tif") as image:
        assert np.abs(image.read(1) - noise(5, 7)).max() < 2
    coords = "--coords=lon,lat" if response == "lat" else "--coords=x,y"
    assert "one of its coordinates" in folder.fieldwalk("loglik", "in.tif", f"--formula={response}~1", coords, status=2)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NodataShadowWarning")
@pytest.mark.parametrize(
    ("count", "dtype", "nodata"),
    [
        (4, "uint8", 7),
        (4, "uint8", None),
        (2, "uint16", 7),
        (2, "uint16", None),
        (2, "float32", None),
        (3, "uint8", None),
    ],
)
def test_geotiff_alpha_masks_as_in_gdal(folder, count, dtype, nodata):
    bands = noise(count, 9, 11).astype(dtype)
    bands[-1] = np.where(bands[-1] > 5, 255, 0)
    with rasterio.open(folder / "in.tif", "w", "GTiff", 11, 9, count, None, NORTH_UP, dtype, nodata) as image:
        colours = [ColorInterp.red, ColorInterp.green, ColorInterp.blue] if count == 4 else image.colorinterp[:-1]
        image.colorinterp = [*colours, ColorInterp.alpha]
        image.write(bands)
    with rasterio.open(folder / "in.tif") as image:
        for band in [1, count]:
            expected = in_order(*centres(image), image.read(band, masked=True))
            np.testing.assert_array_equal(fitted(folder, "in.tif", f"--formula=band{band}~1"), expected)
        is_passed_over = image.read_masks(1)[bands[-1] == 0].any()
    assert (
        "transparent" in folder.attempt("fieldwalk", "fit", "in.tif", "--formula=b1~1", *FIXED).stderr
    ) == is_passed_over


def test_a_covariate_that_an_axis_answers_to_gets_a_warning(folder):
    geotiff(folder / "in.tif", noise(1, 5, 7)).close()
    pd.DataFrame(noise(20, 4), columns=["e", "n", "y", "v"]).to_csv(folder / "in.csv")
    fitted(folder, "in.csv", "--formula=v~y", "--coords=e,n")
    assert (
        "`y` is taken to be one of its axes" in folder.attempt("fieldwalk", "predict", "run.nc", "--at=in.tif").stderr
    )


def test_geotiff_in_half_precision_is_refused_by_name(folder):
    geotiff(folder / "in.tif", noise(1, 5, 7).astype("float32"), nbits=16).close()
    assert "convert it to Float32" in folder.fieldwalk("fit", "in.tif", "--formula=v~1", *FIXED, status=2)
