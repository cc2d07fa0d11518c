"""Each kind of table goes in as its file would, and comes back as itself."""

import pickle
from datetime import date

import fieldwalk
import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import rioxarray
import shapely
import xarray as xr
from conftest import SHORT, XY, ZINC, command, posterior, read, same_draws

FIXED = {"variance": 1, "range": 0.3, "nugget": 0.05}


def coefficients(run):
    return posterior(run)["coef"].values.tolist()


@pytest.fixture
def samples():
    return gpd.read_file("floodplain/samples.shp")


@pytest.fixture
def stations():
    sites = fieldwalk.simulate(random=12, fix=FIXED).drop(columns="value")
    frame = sites.merge(pd.DataFrame({"day": pd.date_range("2024-02-27 06:00", periods=5)}), how="cross")
    return fieldwalk.simulate(at=frame, time="day", fix=FIXED | {"time_range": 3})


def test_categories_keep_their_order_and_stay_factors(meuse):
    meuse["flood"] = pd.Categorical(meuse["ffreq"], categories=[3, 9, 1, 2])
    meuse["code"] = (meuse["dist"] > 0.2).map({True: "10", False: "9"})
    meuse["wet"] = meuse["om"] > 8
    run = fieldwalk.fit("log(zinc) ~ flood + code + wet", meuse, draws=30, **XY)
    assert coefficients(run) == ["(Intercept)", "flood1", "flood2", "code10", "wetTRUE"]
    frame = pl.DataFrame({name: meuse[name].tolist() for name in ["x", "y", "zinc", "flood", "code", "wet"]})
    frame = frame.with_columns(pl.col("flood").cast(pl.String).cast(pl.Enum(["3", "9", "1", "2"])))
    assert same_draws(run, fieldwalk.fit("log(zinc) ~ flood + code + wet", frame.lazy(), draws=30, **XY))
    stated = fieldwalk.fit("log(zinc) ~ flood", meuse, levels={"flood": [2, 1, 3]}, draws=30, **XY)
    assert coefficients(stated) == ["(Intercept)", "flood1", "flood3"]
    assert run.predict(meuse, keep_columns="flood", posterior_draws=5)["flood"].equals(meuse["flood"])
    assert run.predict(meuse, by="flood", target="field", region_draws=5)["flood"].dtype == meuse["flood"].dtype


def test_a_binomial_responses_last_category_is_the_success(meuse):
    meuse["level"] = pd.Categorical(np.where(meuse["zinc"] > 500, "high", "low"), categories=["low", "high"])
    run = fieldwalk.estimate("level ~ dist", meuse, family="binomial", **XY)
    assert run.summary().loc["beta[dist]", "estimate"] < 0


def test_missing_values_of_every_kind_drop_their_rows(meuse):
    formula = "log(zinc) ~ om + landuse"
    meuse["landuse"] = meuse["landuse"].where(meuse["landuse"].isna() | (meuse["landuse"] == "W"), "other")
    meuse.loc[5, "zinc"] = np.nan
    expected = fieldwalk.fit(formula, meuse.dropna(), draws=30, **XY)
    columns = {name: own.to_numpy(dtype=object, na_value=None).tolist() for name, own in meuse.convert_dtypes().items()}
    for data in [meuse, meuse.convert_dtypes(), meuse.astype(object), columns, pl.DataFrame(columns)]:
        assert same_draws(fieldwalk.fit(formula, data, draws=30, **XY), expected)
    predicted = expected.predict(meuse, posterior_draws=5)
    assert predicted["mean"].isna().equals(meuse[["om", "landuse"]].isna().any(axis=1))


def test_large_identifiers_stay_apart_and_unused_columns_are_left_alone(meuse):
    meuse["site"] = 2**60 + meuse["ffreq"]
    meuse["notes"] = [[row] for row in range(len(meuse))]
    run = fieldwalk.fit("log(zinc) ~ (1 | site)", meuse.set_index("site"), draws=30, **XY)
    assert run.effects()["level"].tolist() == [str(2**60 + one) for one in [1, 2, 3]]
    with pytest.raises(ValueError, match="`notes` holds lists"):
        fieldwalk.fit("log(zinc) ~ .", meuse, **XY)


def test_dates_of_every_kind(stations):
    stations.to_csv("stations.csv", index=False)
    command("fit", "stations.csv", "--formula=value~1", "--coords=x,y", "--time=day", "--draws=30", "-o", "run.nc")
    zoned = stations.assign(day=stations["day"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    polar = pl.DataFrame({name: own.to_numpy() for name, own in stations.items()})
    for data in [stations, zoned, polar, stations.astype({"day": "datetime64[s]"})]:
        run = fieldwalk.fit("value ~ 1", data, time="day", draws=30, **XY)
        assert same_draws(run, "run.nc")
    assert run.predict(zoned)["day"].equals(zoned["day"])
    assert run.predict(polar)["day"].equals(polar["day"])
    days = [date(2024, 2, 28), np.datetime64("2024-02-29")]
    twice = run.predict(stations.head(3), at_time=days)
    assert twice.index.tolist() == [0, 1, 2] * 2 and twice["day"].dt.day.tolist() == [28] * 3 + [29] * 3
    maps = run.predict(grid=(4, 3), at_time=days)
    assert dict(maps["mean"].sizes) == {"day": 2, "y": 3, "x": 4}
    cell = maps.isel(day=1, y=2, x=1)
    point = pd.DataFrame({"x": [cell["x"].item()], "y": cell["y"].item(), "day": pd.Timestamp("2024-02-29")})
    assert run.predict(point)["mean"].item() == pytest.approx(cell["mean"].item(), rel=1e-9)
    assert run.predict(stations, by="day")["day"].dt.day.tolist() == [27, 28, 29, 1, 2]


def test_polars_comes_back_as_polars(run, grid):
    frame = pl.DataFrame(grid.to_dict("list"))
    predicted = run.predict(frame)
    assert isinstance(predicted, pl.DataFrame) and predicted["sd"].to_list() == run.predict(grid)["sd"].tolist()
    assert run.predict(frame, by="ffreq", back_transform=True, region_draws=5)["ffreq"].to_list() == [1, 2, 3]
    assert fieldwalk.simulate(at=frame, fix=FIXED)["value"].null_count() == 0


def test_points_are_a_vector_files_and_keep_their_system(samples):
    command(
        "fit", "floodplain/samples.shp", "--formula=log(zinc)~1", "--project=EPSG:28992", "--draws=30", "-o", "run.nc"
    )
    run = fieldwalk.fit("log(zinc) ~ 1", samples, project=28992, **SHORT)
    assert same_draws(run, "run.nc")
    new = samples.iloc[::10].to_crs(3857)
    new.loc[10, "geometry"] = None
    predicted = run.predict(new)
    assert (
        isinstance(predicted, gpd.GeoDataFrame) and predicted.crs == new.crs and predicted.geometry.equals(new.geometry)
    )
    expected = run.predict(samples.iloc[::10])["mean"].drop(10)
    assert np.isnan(predicted.loc[10, "mean"]) and np.allclose(predicted["mean"].drop(10), expected, atol=1e-4)


def test_covariates_masks_and_regions_as_objects(samples):
    distance = rioxarray.open_rasterio("floodplain/distance.tif", masked=True)
    district = gpd.read_file("floodplain/district.gpkg")
    model = {"project": "EPSG:28992", **SHORT}
    run = fieldwalk.fit(ZINC, samples, covariate={"dist": distance}, **model)
    of_files = fieldwalk.fit(ZINC, samples, covariate={"dist": "floodplain/distance.tif"}, **model)
    assert np.allclose(run.summary()["mean"], of_files.summary()["mean"], rtol=1e-3)
    of_files.predict(cell_size=200, mask="floodplain/district.gpkg", output="map.tif")
    copy = pickle.loads(pickle.dumps(run))
    del run
    maps = copy.predict(cell_size=200, mask=district)
    expected = rioxarray.open_rasterio("map.tif", masked=True).isel(band=0).sortby("y")
    assert maps.rio.crs.to_epsg() == 28992 and maps["mean"].isnull().any()
    assert np.allclose(maps["mean"], expected, atol=1e-3, equal_nan=True)
    means = of_files.predict(over=district.set_axis(["a"] * len(district)), region_points=50)
    assert means.geometry.tolist() == district.geometry.tolist() and means.index[0] == "a"
    assert (
        means["mean"].tolist() == of_files.predict(over="floodplain/district.gpkg", region_points=50)["mean"].tolist()
    )


def test_a_raster_in_another_system_comes_back_on_its_own_cells(samples):
    distance = rioxarray.open_rasterio("floodplain/distance.tif", masked=True)[0, ::8, ::8].rename("dist")
    fitted = samples.to_crs(4326)
    run = fieldwalk.fit(ZINC, fitted, covariate={"dist": "floodplain/distance.tif"}, geometry="sphere", **SHORT)
    distance.rio.to_raster("coarse.tif")
    run.predict("coarse.tif", covariate={"dist": "coarse.tif"}, output="map.tif")
    maps = run.predict(distance)
    assert maps.rio.crs == distance.rio.crs and maps["mean"].dims == distance.dims and maps["x"].equals(distance["x"])
    has_value = distance.notnull().values
    assert np.allclose(
        maps["mean"].values[has_value], rioxarray.open_rasterio("map.tif").values[0][has_value], atol=1e-5
    )


def test_an_image_is_its_netcdf_files():
    image = fieldwalk.simulate(grid=(14, 10), fix=FIXED).set_index(["y", "x"]).to_xarray()
    image["value"][3:5, 4:7] = np.nan
    image["unused"] = image["value"].expand_dims(level=3)
    image.to_netcdf("image.nc")
    command("fit", "image.nc", "--formula=value~x", "--draws=30", "-o", "run.nc")
    run = fieldwalk.fit("value ~ x", image, **SHORT)
    assert same_draws(run, "run.nc") and same_draws(run, fieldwalk.fit("value ~ x", image["value"], **SHORT))
    filled = run.predict(image)
    assert filled["mean"].dims == ("y", "x") and filled["mean"].notnull().all()
    turned = run.predict(image["value"].transpose())
    assert turned["mean"].dims == ("x", "y") and np.allclose(turned["mean"].transpose(), filled["mean"])
    with pytest.raises(ValueError, match="also varies along `level`"):
        fieldwalk.fit("unused ~ 1", image)


def test_stations_through_time_in_xarray(stations):
    stations["station"] = stations.groupby(["x", "y"], sort=False).ngroup()
    series = stations.set_index(["station", "day"]).to_xarray()
    series = series.assign_coords({name: series[name].isel(day=0, drop=True) for name in "xy"})
    run = fieldwalk.fit("value ~ 1", series, **SHORT)
    assert same_draws(run, fieldwalk.fit("value ~ 1", stations, time="day", draws=30, **XY))
    assert run.predict(series)["sd"].dims == ("station", "day")
    later = run.predict(series, at_time="2024-03-05..2024-03-07")
    assert dict(later["sd"].sizes) == {"day": 3, "station": 12}
    assert isinstance(fieldwalk.simulate(at=series, time="day", fix=FIXED | {"time_range": 1}), xr.Dataset)


def test_polygons_fit_an_areal_model():
    formula = "observed ~ aff + offset(log(expected))"
    command(
        "fit",
        "scotland.geojson",
        "--formula",
        formula,
        "--model=areal",
        "--family=poisson",
        "--draws=30",
        "-o",
        "run.nc",
    )
    districts = gpd.read_file("scotland.geojson")
    run = fieldwalk.fit(formula, districts, model="areal", family="poisson", **SHORT)
    assert same_draws(run, "run.nc")
    rates = run.predict()
    assert np.allclose(shapely.area(rates.geometry.array), shapely.area(districts.geometry.array))
    assert rates["mean"].tolist() == fieldwalk.load("run.nc").predict()["mean"].tolist()
    assert run.predict(districts.iloc[[5, 2]]).index.tolist() == [5, 2]
    model = {"model": "areal", "family": "poisson", **SHORT}
    of_tables = fieldwalk.fit(formula, read("scotland.csv"), adjacency=read("scotland_edges.csv"), **model)
    assert same_draws(of_tables, fieldwalk.fit(formula, "scotland.csv", adjacency="scotland_edges.csv", **model))
