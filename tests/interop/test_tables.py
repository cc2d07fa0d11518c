"""Tables as pandas, pyarrow, openpyxl and R write them give the clean file's result."""

import datetime
import decimal
import io
import json
import struct

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import ROOT

FIXED = ["--fix=variance=0.2", "--fix=range=0.3", "--fix=time_range=30", "--fix=nugget=0.05"]
MODEL = ["--formula", "log(zinc) ~ om + landuse", "--time", "day", *FIXED]
PLACED = [*MODEL, "--coords", "x,y"]


@pytest.fixture
def meuse():
    table = pd.read_csv(ROOT / "examples/meuse.csv")
    table["landuse"] = table["landuse"].replace("W", "Wiese, grün")
    return table.assign(day=pd.Timestamp("2024-01-01") + pd.to_timedelta(table.index * 36, unit="h"))


@pytest.fixture
def clean(folder, meuse):
    meuse.to_csv(folder / "clean.csv", index=False)
    return folder.fieldwalk("loglik", "clean.csv", *PLACED)


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";", "decimal": ",", "encoding": "cp1252", "date_format": "%d.%m.%Y %H:%M"},
        {"sep": "\t", "encoding": "utf-16", "lineterminator": "\r\n", "date_format": "%m/%d/%Y %I:%M %p"},
        {"sep": " ", "na_rep": "NaN", "compression": "gzip", "index": False},
        {"decimal": ",", "quoting": 1, "encoding": "utf-8-sig", "date_format": "%d %b %Y %H:%M:%S"},
    ],
)
def test_pandas_text(folder, meuse, clean, options):
    meuse.to_csv(folder / "other", **options)
    assert folder.fieldwalk("loglik", "other", *PLACED) == clean


def test_r_text(folder, clean):
    folder.r("d <- read.csv('clean.csv', na.strings = ''); write.table(d, 'a'); write.csv2(d, 'b'); write.csv(d, 'c')")
    assert [folder.fieldwalk("loglik", name, *PLACED) for name in "abc"] == [clean] * 3


@pytest.mark.parametrize("compression", ["snappy", "zstd", "gzip", "brotli", "lz4"])
def test_parquet(folder, meuse, clean, compression):
    typed = meuse.astype({"landuse": "category", "zinc": "uint32"})
    typed["x"] = [decimal.Decimal(str(x)) for x in typed["x"]]
    unit = {"snappy": "ns", "zstd": "ms"}.get(compression, "us")
    typed["day"] = typed["day"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo").dt.as_unit(unit)
    options = {"row_group_size": 40, "use_deprecated_int96_timestamps": compression == "gzip"}
    typed.to_parquet(folder / "t.parquet", compression=compression, **options)
    assert folder.fieldwalk("loglik", "t.parquet", *PLACED) == clean


def test_points_need_no_coords(folder, meuse, clean):
    rest = meuse.drop(columns=["x", "y"])
    properties = json.loads(rest.to_json(orient="records", date_format="iso"))
    features = [
        {"type": "Feature", "properties": own, "geometry": {"type": "Point", "coordinates": [x, y]}}
        for own, x, y in zip(properties, meuse["x"], meuse["y"], strict=True)
    ]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}
    (folder / "t.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    points = [struct.pack("<BIdd", 1, 1, x, y) for x, y in zip(meuse["x"], meuse["y"], strict=True)]
    geo = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB", "crs": None}}}
    table = pa.Table.from_pandas(rest.assign(shape=points)).replace_schema_metadata({"geo": json.dumps(geo)})
    pq.write_table(table, folder / "t.parquet")
    assert [folder.fieldwalk("loglik", name, *MODEL) for name in ["t.geojson", "t.parquet"]] == [clean] * 2


def test_workbook(folder, meuse, clean):
    with pd.ExcelWriter(folder / "t.xlsx") as book:
        pd.DataFrame({"About": ["Zinc by the Meuse"]}).to_excel(book, sheet_name="Notes")
        meuse.to_excel(book, sheet_name="Soil", startrow=3, startcol=1)
        book.sheets["Soil"]["A1"] = "Survey, 1990"
    assert folder.fieldwalk("loglik", "t.xlsx", *PLACED) == clean

    book = openpyxl.load_workbook(folder / "t.xlsx")
    book.copy_worksheet(book["Soil"])["E7"] = "#DIV/0!"
    book.epoch = datetime.datetime(1904, 1, 1)
    book.save(folder / "t.xlsx")
    assert "--sheet one of: Soil, Soil Copy" in folder.fieldwalk("loglik", "t.xlsx", *PLACED, status=2)
    assert folder.fieldwalk("loglik", "t.xlsx", *PLACED, "--sheet", "soil") == clean
    assert "(line 7): `zinc`" in folder.fieldwalk("loglik", "t.xlsx", *PLACED, "--sheet", 3, status=2)


def test_a_workbook_with_numbers_beside_text_with_decimal_commas(folder, meuse, clean):
    meuse.assign(om=meuse["om"].map(lambda value: str(value).replace(".", ","))).to_excel(folder / "t.xlsx")
    assert folder.fieldwalk("loglik", "t.xlsx", *PLACED, "--decimal", "comma") == clean


def test_predictions_are_the_same_from_any_format(folder, meuse, clean):
    folder.fieldwalk("fit", "clean.csv", *PLACED, "--draws", 5, "-o", "run.nc")
    meuse.to_parquet(folder / "a")
    meuse.to_csv(folder / "b", sep=";", decimal=",")
    outputs = [folder.fieldwalk("predict", "run.nc", "--at", name) for name in ["clean.csv", "a", "b"]]
    assert outputs[2] == outputs[0]
    assert pd.read_csv(io.StringIO(outputs[1]))["mean"].equals(pd.read_csv(io.StringIO(outputs[0]))["mean"])
