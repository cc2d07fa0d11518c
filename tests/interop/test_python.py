"""ArviZ, h5py and ncdump read our files, and we read ArviZ's."""

import json
import shutil

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
from conftest import MEUSE
from either_arviz import IS_0X, elpd_loo, from_posterior, posterior_of, read_stan_csv
from scipy import stats

pytestmark = pytest.mark.arviz


def assert_same_as_arviz(folder, name):
    # ArviZ 1.x cannot summarise booleans.
    posterior = posterior_of(folder / name).astype(float)
    ours = json.loads(folder.fieldwalk("summary", name, "--json"))["variables"]
    assert sorted(row["name"] for row in ours) == sorted(az.summary(posterior, kind="stats").index)
    order = list(dict.fromkeys(row["name"].split("[")[0] for row in ours))
    pooled = ["chain", "draw"]
    for key, theirs in {
        "mean": posterior.mean(pooled),
        "sd": posterior.std(pooled, ddof=1),
        "q2.5": posterior.quantile(0.025, pooled),
        "rhat": az.rhat(posterior),
        "ess_bulk": az.ess(posterior, method="bulk"),
        "ess_tail": az.ess(posterior, method="tail", prob=(0.05, 0.95)),
        "mcse_mean": az.mcse(posterior, method="mean"),
    }.items():
        expected = np.concatenate([theirs[variable].values.ravel() for variable in order])
        np.testing.assert_allclose(np.array([row[key] for row in ours], float), expected, rtol=1e-7, err_msg=key)


def test_every_reader_sees_named_dimensions(fitted):
    run = az.from_netcdf(fitted / "run.nc")
    assert run.posterior["beta"].dims == ("chain", "draw", "coef")
    assert list(run.posterior["coef"].values) == ["(Intercept)", "sqrt(dist)"]
    assert run.attrs["fieldwalk_format"] == 2 and run.attrs["inference_library"] == "fieldwalk"
    assert run.warmup_posterior.sizes["draw"] == 300 and "lp" in run.sample_stats
    with h5py.File(fitted / "run.nc") as file:
        assert [axis[0].name for axis in file["constant_data/coordinates"].dims][1] == "/constant_data/axis"
    assert "double beta(chain, draw, coef)" in fitted.run("ncdump", "run.nc")


def test_diagnostics_of_our_run_equal_arviz(fitted):
    assert_same_as_arviz(fitted, "run.nc")


@pytest.mark.parametrize(("engine", "chains", "draws"), [("h5netcdf", 4, 1001), ("netcdf4", 2, 8), ("h5netcdf", 1, 77)])
def test_diagnostics_of_a_foreign_file_equal_arviz(folder, engine, chains, draws):
    noise = np.random.default_rng(1).normal(size=(chains, draws, 2, 3))
    posterior = {
        "matrix": noise,
        "walk": noise[..., 0, 0].cumsum(axis=1),
        "antithetic": np.diff(noise[..., 0, 1], axis=1, prepend=0),
        "count": np.round(2 * noise[..., 1, :]).astype(int),
        "single": noise[..., 1, 0].astype(np.float32),
        "flag": noise[..., 1, 1] > 0.2,
    }
    data = from_posterior(posterior, coords={"side": ["left", "right"]}, dims={"matrix": ["side", "k"]})
    data.to_netcdf(folder / "foreign.nc", engine=engine)
    assert_same_as_arviz(folder, "foreign.nc")


def test_undefined_figures_are_null(folder):
    noise = np.random.default_rng(1).normal(size=(4, 500))
    from_posterior({"fine": noise, "fixed": 0 * noise, "broken": np.where(noise > 3, np.nan, noise)}).to_netcdf(
        folder / "odd.nc"
    )
    summary = json.loads(folder.fieldwalk("summary", "odd.nc", "--json"))
    assert not summary["converged"]
    assert {row["name"] for row in summary["variables"] if row["rhat"] is None} == {"fixed", "broken"}


def test_pointwise_densities_equal_brute_force_conditioning(fitted):
    run, meuse = az.from_netcdf(fitted / "run.nc"), pd.read_csv(fitted / "meuse.csv")
    draw = run.posterior.isel(chain=2, draw=17)
    distance = np.hypot(*(np.subtract.outer(meuse[axis].values, meuse[axis].values) for axis in "xy"))
    covariance = float(draw["variance"]) * np.exp(-distance / float(draw["range"])) + float(draw["nugget"]) * np.eye(
        155
    )
    residual = np.log(meuse["zinc"].values) - draw["beta"].values @ [np.ones(155), np.sqrt(meuse["dist"])]
    for row in range(0, 155, 11):
        rest = np.arange(155) != row
        weights = np.linalg.solve(covariance[rest][:, rest], covariance[row, rest])
        spread = np.sqrt(covariance[row, row] - weights @ covariance[row, rest])
        expected = stats.norm.logpdf(residual[row], weights @ residual[rest], spread)
        assert float(run.log_likelihood["y"][2, 17, row]) == pytest.approx(expected, abs=1e-9)
    assert np.isfinite(elpd_loo(run))


def test_stan_csv_gives_the_same_draws(fitted):
    fitted.fieldwalk("export", "run.nc", "--format", "stan-csv", "-o", "chains")
    exported, run = read_stan_csv(fitted / "chains"), az.from_netcdf(fitted / "run.nc")
    np.testing.assert_allclose(exported["lp__"], run.sample_stats["lp"], rtol=1e-12)
    for name, ours, tolerance in [("beta", run.posterior["beta"], 1e-12), ("log_lik", run.log_likelihood["y"], 1e-9)]:
        elements = [exported[f"{name}.{index + 1}"] for index in range(ours.shape[-1])]
        np.testing.assert_allclose(np.stack(elements, axis=-1), ours, rtol=tolerance)


@pytest.mark.skipif(not IS_0X, reason="only ArviZ 0.x reads CmdStan's files")
def test_stan_csv_passes_for_cmdstans_own(fitted):
    fitted.fieldwalk("export", "run.nc", "--format", "stan-csv", "-o", "stan")
    exported = az.from_cmdstan(sorted(map(str, (fitted / "stan").iterdir())), log_likelihood="log_lik")
    run = az.from_netcdf(fitted / "run.nc")
    np.testing.assert_allclose(exported.posterior["beta"], run.posterior["beta"], rtol=1e-12)
    np.testing.assert_allclose(exported.sample_stats["lp"], run.sample_stats["lp"], rtol=1e-12)
    np.testing.assert_allclose(exported.log_likelihood["log_lik"], run.log_likelihood["y"], rtol=1e-9)


def test_a_run_without_draws_opens(folder):
    folder.fieldwalk("fit", *MEUSE, "--max-time", 0, "-o", "empty.nc")
    assert az.from_netcdf(folder / "empty.nc").posterior.sizes["draw"] == 0


def test_a_newer_format_is_refused_by_name(fitted, folder):
    shutil.copy(fitted / "run.nc", folder / "future.nc")
    with h5py.File(folder / "future.nc", "r+") as file:
        file.attrs["fieldwalk_format"] = 7
    for command in ["summary", "resume", "export"]:
        assert "format version 7" in folder.fieldwalk(command, "future.nc", status=2)
