"""`compare` gives ArviZ's and loo's figures, and least squares is R's."""

import json

import arviz as az
import numpy as np
import pandas as pd
import pytest
from conftest import MEUSE


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_figures_are_those_of_arviz_and_loo(fitted):
    flags = ["--log-likelihood", "--force", "-o"]
    fitted.fieldwalk("fit", "meuse.csv", "--formula", "log(zinc) ~ 1", "--coords", "x,y", *flags, "level.nc")
    fitted.fieldwalk("fit", *MEUSE, "--model", "spectral", "--lattice", "12x12", "--draws", 60, *flags, "latent.nc")
    runs = {name: az.from_netcdf(fitted / name) for name in ["level.nc", "run.nc", "latent.nc"]}
    ours = json.loads(fitted.fieldwalk("compare", *runs, "--json", "--force", "-o", "points.csv"))["runs"]
    points = pd.read_csv(fitted / "points.csv")
    for ic in ["loo", "waic"]:
        theirs = az.compare(runs, ic=ic, method="pseudo-BMA")
        for run in ours:
            found = [run[f"{start}_{ic}"] for start in ["elpd", "se", "p", "elpd_diff", "se_diff"]]
            expected = theirs.loc[run["file"], [f"elpd_{ic}", "se", f"p_{ic}", "elpd_diff", "dse"]]
            np.testing.assert_allclose(found, expected.astype(float), rtol=0, atol=1e-6)
    for name, run in runs.items():
        shapes = az.loo(run, pointwise=True).pareto_k
        np.testing.assert_allclose(points[points.file == name].pareto_k, shapes, rtol=0, atol=1e-6)
    assert [run["file"] for run in ours] == list(az.compare(runs, method="pseudo-BMA").index)

    run = next(run for run in ours if run["file"] == "run.nc")
    theirs = fitted.r('cat(t(fieldwalk::loo_fieldwalk("run.nc")$estimates)[1:3])').split()
    assert [run["elpd_loo"], run["se_loo"], run["p_loo"]] == pytest.approx(list(map(float, theirs)), rel=0.01)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_stacking_weights_are_those_of_arviz(fitted):
    for name, terms in [("flooding.nc", "factor(ffreq)"), ("flat.nc", "1")]:
        formula = f"--formula=log(zinc) ~ {terms}"
        fitted.fieldwalk("fit", "meuse.csv", formula, "--coords=x,y", "--log-likelihood", "--draws=100", "-o", name)
    runs = {name: az.from_netcdf(fitted / name) for name in ["flooding.nc", "run.nc", "flat.nc"]}
    ours = json.loads(fitted.fieldwalk("compare", *runs, "--json"))["runs"]
    ours = pd.Series({run["file"]: run["stacking_weight"] for run in ours})[list(runs)]
    theirs = az.compare(runs, method="stacking")["weight"][list(runs)]
    densities = np.exp([az.loo(run, pointwise=True).loo_i for run in runs.values()])
    # ArviZ's search stops sooner, so ours must score no worse, and lie close by.
    assert np.log(ours @ densities).sum() >= np.log(theirs / theirs.sum() @ densities).sum() - 1e-8
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=2e-3)
    assert (ours > 0.05).sum() > 1


@pytest.mark.parametrize(
    ("formula", "flags", "words"),
    [
        ("zinc ~ sqrt(dist)", ["--log-likelihood"], "different transforms"),
        ("log(zinc) ~ om", ["--log-likelihood"], "155 and 153 observations"),
        ("log(zinc) ~ dist", [], "--log-likelihood"),
    ],
)
def test_runs_that_do_not_compare_are_refused(fitted, formula, flags, words):
    fitted.fieldwalk(
        "fit", "meuse.csv", "--formula", formula, "--coords=x,y", "--draws=9", *flags, "--force", "-o=b.nc"
    )
    assert words in fitted.fieldwalk("compare", "run.nc", "b.nc", status=2)


def test_least_squares_is_lm(fitted):
    ours = json.loads(fitted.fieldwalk("score", "run.nc", "--on", "meuse.csv", "--json"))["least_squares"]
    theirs = fitted.r(
        "d <- read.csv('meuse.csv'); p <- predict(lm(log(zinc) ~ sqrt(dist), d), se.fit = TRUE);"
        "e <- log(d$zinc) - p$fit; s <- sqrt(p$se.fit^2 + p$residual.scale^2); z <- e / s;"
        "cat(sqrt(mean(e^2)), mean(s * (z * (2 * pnorm(z) - 1) + 2 * dnorm(z) - 1 / sqrt(pi))))"
    )
    assert [ours["rmse"], ours["crps"]] == pytest.approx(list(map(float, theirs.split())), rel=1e-6)
