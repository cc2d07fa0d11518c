"""The R package beside the command: the same draws, each other's files, and fits that outlast their session."""

import json
import os
import select
import signal
import subprocess
import time

import geopandas as gpd
import h5py
import numpy as np
import pandas as pd
import pytest
from conftest import MEUSE, ROOT

START = 'suppressMessages(library(fieldwalk)); meuse <- read.csv("meuse.csv");'
SHORT = ["--draws", 30, "--chains", 2, "--seed", 7]
SHORT_IN_R = "draws = 30, chains = 2, seed = 7"


def posterior(path):
    with h5py.File(path) as file:
        return {name: values[:].tolist() for name, values in file["posterior"].items()}


def json_rows(table):
    return json.dumps(table.astype(object).where(table.notna(), None).to_dict("records"))


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        pytest.param(
            "meuse.csv --formula log(zinc)~s(dist)+factor(ffreq)+(1|landuse) --coords x,y --weights om",
            'log(zinc) ~ s(dist) + factor(ffreq) + (1 | landuse), exactly("meuse.csv"), ~ x + y, weights = om',
            id="data frame",
        ),
        pytest.param(
            "floodplain/samples.shp --formula log(zinc)~sqrt(dist) --project auto --model nngp"
            " --covariate dist=floodplain/distance.tif",
            'log(zinc) ~ sqrt(dist), sf::st_read("floodplain/samples.shp"), project = "auto", model = "nngp",'
            ' covariate = list(dist = terra::rast("floodplain/distance.tif"))',
            id="points and a raster",
        ),
        pytest.param(
            "scotland.geojson --formula observed~aff+offset(log(expected)) --model areal --family poisson",
            'observed ~ aff, sf::st_read("scotland.geojson"), family = poisson(), offset = log(expected),'
            ' model = "areal"',
            id="polygons",
        ),
    ],
)
def test_r_and_the_command_give_the_same_draws(folder, flags, arguments):
    folder.fieldwalk("fit", *flags.split(), *SHORT, "-o", "command.nc")
    # R's own reading of a decimal may be off in its last bit, so it gets the numbers as JSON.
    table = pd.read_csv(folder / "meuse.csv")
    (folder / "meuse.csv.json").write_text(json_rows(table))
    exactly = 'exactly <- function(name) jsonlite::fromJSON(paste0(name, ".json"));'
    folder.r(f'{START} {exactly} save_fieldwalk(fieldwalk({arguments}, {SHORT_IN_R}), "r.nc")')
    assert posterior(folder / "r.nc") == posterior(folder / "command.nc")


def test_each_predicts_from_and_resumes_the_file_of_the_other(folder):
    folder.fieldwalk("fit", *MEUSE, *SHORT, "-o", "command.nc")
    folder.r(f"""{START}
        theirs <- load_fieldwalk("command.nc", meuse)
        write.csv(cbind(predict(theirs, meuse), fitted = fitted(theirs)), "from_r.csv", row.names = FALSE)
        save_fieldwalk(resume_fieldwalk(theirs, draws = 40), "resumed_in_r.nc")
        ours <- fieldwalk(log(zinc) ~ sqrt(dist), meuse, ~ x + y, {SHORT_IN_R}, output = "r.nc")""")
    folder.fieldwalk("predict", "r.nc", "--at", "meuse.csv", "-o", "from_command.csv")
    from_r, from_command = pd.read_csv(folder / "from_r.csv"), pd.read_csv(folder / "from_command.csv")
    np.testing.assert_allclose(from_r[from_command.columns], from_command, rtol=1e-10)
    np.testing.assert_allclose(from_r["fitted"], from_command["mean"], rtol=1e-10)
    folder.fieldwalk("resume", "command.nc", "--draws", 40)
    folder.fieldwalk("resume", "r.nc", "--draws", 40)
    assert posterior(folder / "resumed_in_r.nc") == posterior(folder / "command.nc")
    assert len(posterior(folder / "r.nc")["draw"]) == 40


def test_a_fit_survives_its_session(folder):
    uses = """list(
        predict(points, cell_size = 400)[], coef(update(points, . ~ 1)), residuals(table), predict(table, new),
        as_draws(resume_fieldwalk(table, draws = 35)), predict(old, new), coef(old))"""
    folder.r(f"""{START}
        distance <- terra::rast("floodplain/distance.tif") * 2
        samples <- terra::vect("floodplain/samples.shp")
        points <- fieldwalk(log(zinc) ~ dist, samples, covariate = distance |> setNames("dist"), project = "auto",
            {SHORT_IN_R})
        limit <- 0.4
        capped <- function(values, most) pmin(values, most)
        table <- fieldwalk(log(zinc) ~ capped(dist, limit), meuse, ~ I(x * 1000) + I(y * 1000), {SHORT_IN_R})
        old <- fit(log(zinc) ~ dist, meuse, ~ x + y, {SHORT_IN_R})
        new <- meuse[1:5, ]
        saveRDS(list(points = points, table = table, old = old, new = new, before = {uses}), "fits.rds")
        save_fieldwalk(points, "points.nc")""")
    same = f'library(fieldwalk); with(readRDS("fits.rds"), cat(mapply(identical, before, {uses})))'
    assert folder.r(same).split() == ["TRUE"] * 7
    # The raster was only in R's memory, so the command has it from beside the run.
    assert len(folder.fieldwalk("predict", "points.nc", "--cell-size", 400).splitlines()) > 20


def test_an_interrupted_fit_is_resumed(folder):
    code = f"""{START}
        endless <- function(...) fieldwalk(log(zinc) ~ 1, meuse, ~ x + y, chains = 1, thin = 50, ...)
        stopped <- tryCatch(endless(draws = 1e6, output = "run.nc"), interrupt = function(signal) "stopped")
        count <- posterior::niterations(read_fieldwalk("run.nc")) + 5
        resumed <- resume_fieldwalk(draws = count)
        cat(stopped, length(fitted(resumed)), identical(as_draws(resumed), as_draws(endless(draws = count))))"""
    environment = os.environ | {"FIELDWALK": str(ROOT / "target/release/fieldwalk")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(["Rscript", "-e", code], cwd=folder.path, env=environment, **pipes) as session:
        log = folder / "run.nc.journal/chain-0.log"
        deadline = time.monotonic() + 60
        while not (log.exists() and log.stat().st_size > 1000) and time.monotonic() < deadline:
            time.sleep(0.05)
        is_telling = bool(select.select([session.stderr], [], [], 0)[0])
        # As in RStudio, only R gets the signal.
        session.send_signal(signal.SIGINT)
        printed, told = session.communicate(timeout=120)
    assert is_telling
    assert "Carry on with resume_fieldwalk()" in told
    assert printed == "stopped 155 TRUE", told


def test_the_parquet_of_r_is_that_of_arrow(folder):
    folder.r("""
        count <- 20
        frame <- data.frame(number = c(NA, pi^(2:count)), flag = c(TRUE, NA), day = as.Date("2024-02-28") + 1:count)
        frame$word <- factor(c("\\u00e9, \\"x\\"", "NA", NA, "b"))
        frame$moment <- .POSIXct(c(NA, -0.5, 2^31 / 1e6, 4:count * 1e8))
        frame[paste0("more", 1:15)] <- 1
        fieldwalk:::write_parquet(frame, "table.parquet")
        for (name in c("scotland.geojson", "floodplain/samples.shp")) {
          places <- fieldwalk:::as_places(sf::st_read(name), "data")
          fieldwalk:::write_parquet(places$frame, paste0(name, ".parquet"), places)
        }""")
    table = pd.read_parquet(folder / "table.parquet")
    assert table.shape == (20, 20)
    np.testing.assert_allclose(table["number"], [np.nan, *np.pi ** np.arange(2, 21)], rtol=1e-14)
    assert list(table["word"][:4]) == ['é, "x"', "NA", "", "b"]
    assert list(table["flag"][:2]) + list(table["day"][:2]) == ["TRUE", "", "2024-02-29", "2024-03-01"]
    microseconds = table["moment"].dt.tz_localize(None).to_numpy("datetime64[us]")
    assert np.isnat(microseconds[0])
    assert microseconds[1:4].astype(int).tolist() == [-500_000, 2**31, 4 * 10**14]
    for name in ["scotland.geojson", "floodplain/samples.shp"]:
        ours, theirs = gpd.read_parquet(folder / f"{name}.parquet"), gpd.read_file(folder / name)
        assert ours.crs.equals(theirs.crs, ignore_axis_order=True)
        assert ours.geometry.geom_equals(theirs.geometry.set_crs(ours.crs, allow_override=True)).all()
