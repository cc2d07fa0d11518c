"""R sees the numbers that we do."""

import io
import json

import arviz as az
import numpy as np
import pandas as pd
import pytest
from either_arviz import elpd_loo


def table(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    "draws",
    ['fieldwalk::read_fieldwalk("run.nc")', 'posterior::as_draws_df(read.csv("draws.csv", check.names = FALSE))'],
)
def test_posterior_gives_the_same_summary(fitted, draws):
    fitted.fieldwalk("export", "run.nc", "--format", "csv", "-o", "draws.csv", "--force")
    figures = '"mean", "sd", "rhat", "ess_bulk", "ess_tail"'
    theirs = table(fitted.r(f"write.csv(lapply(posterior::summarise_draws({draws}, {figures}), unclass))"))
    ours = pd.DataFrame(json.loads(fitted.fieldwalk("summary", "run.nc", "--json"))["variables"])
    assert list(theirs["variable"]) == list(ours["name"])
    np.testing.assert_allclose(theirs[["mean", "sd"]], ours[["mean", "sd"]], rtol=1e-10)
    # posterior folds before it splits, and ends Geyer's sum by a slightly different rule than ArviZ.
    np.testing.assert_allclose(theirs["rhat"], ours["rhat"], rtol=1e-3)
    np.testing.assert_allclose(theirs[["ess_bulk", "ess_tail"]], ours[["ess_bulk", "ess_tail"]], rtol=0.02)


@pytest.mark.arviz
def test_loo_agrees_with_arviz_and_hdf5r_opens_the_file(fitted):
    elpd = fitted.r('cat(fieldwalk::loo_fieldwalk("run.nc")$estimates["elpd_loo", "Estimate"])')
    assert float(elpd) == pytest.approx(elpd_loo(az.from_netcdf(fitted / "run.nc")), rel=1e-3)
    assert fitted.r('cat(hdf5r::H5File$new("run.nc", "r")[["posterior/beta"]]$dims)') == "2 301 4"


@pytest.mark.parametrize(
    "terms",
    [
        "poly(dist, 3) + factor(ffreq) * scale(om)",
        "0 + factor(ffreq):sqrt(dist) + I(om^2 / 10)",
        "(dist + om + factor(ffreq))^2 - dist:om",
        "factor(ffreq)/dist - 1 + poly(om, 2, raw = TRUE)",
    ],
)
def test_design_matrices_equal_those_of_r(folder, terms):
    pd.read_csv(folder / "meuse.csv").dropna().to_csv(folder / "whole.csv", index=False)
    folder.fieldwalk("fit", "whole.csv", "--formula", f"zinc ~ {terms}", "--coords", "x,y", "--draws", 1, "-o", "a.nc")
    ours = az.from_netcdf(folder / "a.nc").constant_data["design"]
    theirs = table(folder.r(f'write.csv(model.matrix(~ {terms}, read.csv("whole.csv")), row.names = FALSE)'))
    assert list(ours["coef"].values) == list(theirs.columns)
    np.testing.assert_allclose(ours, theirs, atol=1e-10)
