"""Vector files that GDAL and GeoPandas write, as points, regions and covariates; and ours, read by them."""

import json
import sqlite3
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from layers import FIXED, fit, predicted, stations, stored, written

FORMS = ["shp", "zip", "gpkg", "wkb.parquet", "arrow.parquet", "geojsons", "csv", "hex.csv", "xlsx"]


def save(features, folder, stem, form):
    """Returns its name. The forms with no room for a system are in WGS 84, or say theirs in each cell."""
    path = folder / f"{stem}.{form}"
    if form == "zip":
        features.to_file(folder / f"{stem}.shp")
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for ending in ["shp", "shx", "dbf", "prj", "cpg"]:
                archive.write(folder / f"{stem}.{ending}", f"inner/{stem}.{ending.upper()}")
    elif form.endswith("parquet"):
        encoding = "WKB" if form.startswith("wkb") else "geoarrow"
        features.to_parquet(path, geometry_encoding=encoding, row_group_size=7)
    elif form == "geojsons":
        features.to_file(path, driver="GeoJSONSeq", RS="YES", COORDINATE_PRECISION=12)
    elif form in ("csv", "hex.csv", "xlsx"):
        code = features.crs.to_epsg()
        shapes = shapely.set_srid(features.geometry.values, code)
        cells = (
            shapely.to_wkb(shapes, hex=True, include_srid=True)
            if form == "hex.csv"
            else f"SRID={code};" + features.geometry.to_wkt()
        )
        table = pd.DataFrame(features.drop(columns="geometry")).assign(**{"outline" if form == "csv" else "WKT": cells})
        table.to_excel(path, index=False) if form == "xlsx" else table.to_csv(path, index=False)
    else:
        features.to_file(path)
    return path.name


def points():
    table = stations()
    table["soil"] = ["clay", "löss", "10", "clay"] * 10
    return gpd.GeoDataFrame(table[["v", "soil"]], geometry=gpd.points_from_xy(table["x"], table["y"]), crs=32633)


def zones():
    """Three that touch. The first has a hole with an island of the second in it."""
    west, middle, east = (shapely.box(x, 4.968e6, x + 8e3, 4.992e6) for x in (4.88e5, 4.96e5, 5.04e5))
    lake, island = shapely.box(4.9e5, 4.975e6, 4.95e5, 4.985e6), shapely.box(4.91e5, 4.977e6, 4.94e5, 4.982e6)
    shapes = [west - lake, middle | island, east]
    return gpd.GeoDataFrame({"name": ["west", "middle", "east"], "rate": [1.5, 2.5, 7]}, geometry=shapes, crs=32633)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_serves_as_points_regions_a_mask_and_a_covariate(folder, form):
    data = points()
    fit(folder, save(data, folder, "points", form), "--formula=v~soil", "--project=EPSG:32633")
    np.testing.assert_allclose(stored(folder, "coordinates"), data.get_coordinates(), rtol=0, atol=1e-3)
    np.testing.assert_array_equal(stored(folder, "design")[:, 2], data["soil"] == "löss")

    stations().to_csv(folder / "in.csv")
    plain = ["in.csv", "--coords=x,y", "--data-crs=EPSG:32633"]
    name = save(zones().set_geometry(zones().segmentize(500)).to_crs(3035), folder, "zones", form)
    said = fit(folder, *plain, "--formula=v~rate", f"--covariate=rate={name}")
    joined = gpd.sjoin(data, zones()).sort_index()
    np.testing.assert_array_equal(stored(folder, "covariates").ravel(), joined["rate"])
    assert f"{40 - len(joined)} lie outside" in said and len(joined) < 40

    fit(folder, *plain, "--formula=v~1", reach=5000)
    every = predicted(folder, "--at=in.csv")["mean"]
    np.testing.assert_array_equal(predicted(folder, "--at=in.csv", "--mask", name)["mean"], every[joined.index])
    means = predicted(folder, "--at=in.csv", "--over", name, "--region-draws=2").set_index("region")["mean"]
    pd.testing.assert_series_equal(means.sort_index(), every.groupby(joined["name"]).mean(), check_names=False)
    assert (
        "3 regions, 2 edges"
        in folder.attempt("fieldwalk", "fit", name, "--formula=rate~1", "--model=areal", "--dry-run").stderr
    )


@pytest.mark.parametrize(
    ("encoding", "label", "word"), [("cp1251", "1251", "глина"), ("cp932", "CP932", "粘土"), ("cp1252", None, "argilë")]
)
def test_a_shapefile_has_its_encoding_and_its_types(folder, encoding, label, word):
    data = points().assign(soil=["a", word] * 20, wet=[True, False] * 20)
    data.loc[3, "v"] = np.nan
    data.to_file(folder / "in.shp", encoding=encoding)
    (folder / "in.cpg").write_text(label) if label else (folder / "in.cpg").unlink()
    assert "dropped 1 of 40" in fit(folder, "in.shp", "--formula=v~soil")
    kept = predicted(folder, "--at=in.shp", "--keep-columns=soil")["soil"]
    assert list(kept) == list(data["soil"])


def test_a_layer_is_chosen_by_its_name_or_its_kind(folder):
    points().to_file(folder / "all.gpkg", layer="wells")
    zones().to_file(folder / "all.gpkg", layer="zones")
    fit(folder, "all.gpkg", "--formula=v~rate", "--covariate=rate=all.gpkg")
    points()[:9].to_file(folder / "all.gpkg", layer="few wells")
    zones()[2:].to_file(folder / "all.gpkg", layer="east")
    assert "wells, few wells" in folder.fieldwalk("loglik", "all.gpkg", "--formula=v~1", status=2).replace(
        "zones, ", ""
    )
    for flags in [["all.gpkg:few wells"], ["all.gpkg", "--layer=few wells"]]:
        fit(folder, *flags, "--formula=v~1")
        assert len(stored(folder, "coordinates")) == 9
    assert list(predicted(folder, "--over=all.gpkg:east")["region"]) == ["east"]
    fit(folder, "all.gpkg:wells", "--formula=v~zone", "--covariate=zone=all.gpkg:zones:name")
    assert stored(folder, "design").shape[1] == 3
    assert "also an input" in folder.fieldwalk("predict", "run.nc", "--grid=2x2", "--force", "-o", "all.gpkg", status=2)


def test_attributes_left_from_another_system_are_not_taken_for_the_geometry(folder):
    data = points()
    stale = data.assign(x=data.geometry.x / 1e3, y=data.geometry.y / 1e3)
    stale.to_crs(3035).to_file(folder / "stale.gpkg")
    data.to_file(folder / "in.gpkg")
    fit(folder, "in.gpkg", "--formula=v~1")
    np.testing.assert_allclose(
        *(predicted(folder, "--at", name)["mean"] for name in ["in.gpkg", "stale.gpkg"]), rtol=1e-6
    )
    fit(folder, "stale.gpkg", "--formula=v~1", "--coords=x,y")
    assert "no known coordinate system" in written(folder, "out.tif", "--grid=3x3")


@pytest.mark.parametrize("name", ["out.geojson", "out.gpkg", "out.parquet"])
def test_predictions_are_written_as_features(folder, name):
    read = gpd.read_parquet if name == "out.parquet" else gpd.read_file
    data = points()
    data.to_file(folder / "in.gpkg")
    data.loc[2, "geometry"], data.loc[4, "soil"] = None, None
    data.to_crs(3035).to_file(folder / "at.gpkg")
    zones().to_crs(4326).to_file(folder / "zones.gpkg")
    fit(folder, "in.gpkg", "--formula=v~1")
    for flags, shapes in [(["--at=at.gpkg", "--keep-columns=soil"], "at.gpkg"), (["--over=zones.gpkg"], "zones.gpkg")]:
        written(folder, name, *flags)
        found, given = read(folder / name), gpd.read_file(folder / shapes)
        pd.testing.assert_frame_equal(
            pd.DataFrame(found.drop(columns="geometry")).fillna(np.nan), predicted(folder, *flags), check_dtype=False
        )
        assert found.crs.to_epsg() == given.crs.to_epsg()
        assert (found.geometry.geom_equals(given.geometry, align=False) == given.geometry.notna()).all()
    folder.fieldwalk(
        "fit", "zones.gpkg", "--formula=rate~1", "--model=areal", "--draws=9", "--warmup=9", "--force", "-o", "run.nc"
    )
    written(folder, name)
    assert list(read(folder / name)["name"]) == ["west", "middle", "east"] and read(folder / name).is_valid.all()


def test_damaged_and_hostile_files_are_refused_or_read_and_never_crash(folder):
    flags, noise = ["--formula=v~1", *FIXED, "--fix=range=9"], np.random.default_rng(1)
    for form, part in [
        ("shp", "shp"),
        ("shp", "dbf"),
        ("zip", "zip"),
        ("gpkg", "gpkg"),
        ("arrow.parquet", "arrow.parquet"),
    ]:
        name = save(points(), folder, "bad", form)
        whole = np.fromfile(folder / f"bad.{part}", np.uint8)
        whole[: len(whole) // 2].tofile(folder / f"bad.{part}")
        assert name in folder.fieldwalk("loglik", name, *flags, status=2)
        for _ in range(12):
            changed = whole.copy()
            changed[noise.choice(np.flatnonzero(whole), 4)] = noise.choice([0, 1, 127, 255], 4)
            changed.tofile(folder / f"bad.{part}")
            done = folder.attempt("fieldwalk", "loglik", name, *flags)
            assert done.returncode in (0, 2) and "panicked" not in done.stderr, done.stderr

    points().to_file(folder / "endless.gpkg", layer="wells")
    with sqlite3.connect(folder / "endless.gpkg") as database:
        query = "WITH RECURSIVE n(v) AS (SELECT 1 UNION ALL SELECT v + 1 FROM n) SELECT v, NULL AS geom FROM n"
        database.executescript(f"CREATE VIEW loop AS {query}; UPDATE gpkg_geometry_columns SET table_name = 'loop'")
    assert "worked out by a query" in folder.fieldwalk("loglik", "endless.gpkg", *flags, status=2)
    with zipfile.ZipFile(folder / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.shp", bytes(50_000_000))
    assert "too large" in folder.fieldwalk("loglik", "bomb.zip", *flags, "--memory=100M", status=2)
    (folder / "deep.csv").write_text(f'v,wkt\n2,"{"GEOMETRYCOLLECTION (" * 9999}"\n1,POINT (1 2)\n')
    assert "row 1" in folder.fieldwalk("loglik", "deep.csv", *flags, status=2)
    (folder / "line.geojson").write_text(json.dumps({"type": "LineString", "coordinates": [[0, 0], [1, 1]]}))
    assert "feature 1 is a LineString" in folder.fieldwalk("loglik", "line.geojson", *flags, status=2)
