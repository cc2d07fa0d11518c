"""ArviZ's own type, and the replicates behind its predictive plots."""

import arviz as az
import fieldwalk
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import XY, ZINC, same_draws
from scipy import stats

IS_0X = az.__version__.startswith("0.")
FIXED = {"variance": 1, "range": 0.3}


def groups_of(data):
    return (
        {name: data[name] for name in data.groups()} if IS_0X else {k: v.to_dataset() for k, v in data.children.items()}
    )


@pytest.mark.arviz
@pytest.mark.parametrize("model", ["exact", "spectral"])
def test_it_has_all_that_arviz_finds_in_the_file(model):
    data = fieldwalk.simulate(grid=(12, 9), fix=FIXED | {"nugget": 0.1})
    stored = {
        "save_warmup": True,
        "posterior_predictive": True,
        "draws": 40,
        "field_thin": 10 if model != "exact" else None,
    }
    run = fieldwalk.fit("value ~ x", data, model=model, output="run.nc", **stored, **XY)
    ours, theirs = run.to_arviz(), az.from_netcdf("run.nc")
    assert type(ours) is type(theirs) and ours.attrs["config"] == theirs.attrs["config"]
    expected = {name: group for name, group in groups_of(theirs).items() if name != "resume"}
    assert groups_of(ours).keys() == expected.keys()
    for name, group in groups_of(ours).items():
        xr.testing.assert_equal(group, expected[name])


@pytest.mark.arviz
def test_loo_and_the_predictive_plots_work(meuse):
    run = fieldwalk.fit(ZINC, meuse, posterior_predictive=True, **XY)
    data = run.to_arviz()
    loo = az.loo(data)
    assert (loo.elpd_loo if IS_0X else loo.elpd) == pytest.approx(fieldwalk.compare([run])["elpd_loo"].item(), abs=0.1)
    if IS_0X:
        assert az.plot_ppc(data, num_pp_samples=20).lines and az.plot_loo_pit(data, y="y").lines
    else:
        az.plot_ppc_dist(data, num_samples=20).savefig("ppc.png")
        az.plot_loo_pit(data).savefig("pit.png")


def test_replicates_change_no_draw_and_survive_resuming(meuse):
    whole = fieldwalk.fit(ZINC, meuse, posterior_predictive=True, draws=40, threads=1, **XY)
    resumed = fieldwalk.fit(ZINC, meuse, posterior_predictive=True, draws=17, **XY).resume(draws=40)
    assert same_draws(whole, fieldwalk.fit(ZINC, meuse, draws=40, **XY))
    assert whole.to_xarray()["posterior_predictive"]["y"].equals(resumed.to_xarray()["posterior_predictive"]["y"])


def test_gaussian_replicates_are_of_each_row_given_the_others(meuse):
    """Against dense algebra, with repeated sites, weights and an offset."""
    data = pd.concat([meuse.head(40), meuse.head(10).assign(zinc=meuse["zinc"] * 1.3)]).assign(w=np.tile([1, 3], 25))
    fixed = FIXED | {"nugget": 0.2}
    run = fieldwalk.fit(
        "log(zinc) ~ offset(dist)", data, weights="w", fix=fixed, posterior_predictive=True, draws=500, **XY
    )
    tree = run.to_xarray()
    sites = data[["x", "y"]].to_numpy()
    covariance = np.exp(-np.linalg.norm(sites[:, None] - sites, axis=2) / 0.3) + np.diag(0.2 / data["w"])
    precision = np.linalg.inv(covariance)
    response = np.log(data["zinc"].to_numpy())
    residuals = response - data["dist"].to_numpy() - tree["posterior"]["beta"].values
    means = response - residuals @ precision / precision.diagonal()
    scores = (tree["posterior_predictive"]["y"].values - means) * np.sqrt(precision.diagonal())
    assert stats.kstest(scores.ravel(), "norm").pvalue > 1e-3
    assert np.abs(scores.mean(axis=(0, 1))).max() < 4 / np.sqrt(2000)


def loo_pit(tree, replicates):
    """By plain importance sampling, with ties broken at random."""
    observed = tree["observed_data"]["y"].values
    weights = np.exp(-tree["log_likelihood"]["y"].values).reshape(-1, len(observed))
    replicates = replicates.reshape(weights.shape)
    tied = np.random.default_rng(1).random(len(observed)) * (replicates == observed)
    return np.average((replicates < observed) + tied, weights=weights, axis=0)


LATTICE = {"grid": (20, 15), "fix": FIXED | {"nugget": 0.3, "range": 0.1}}
POINTS = {"random": 300, "fix": FIXED | {"nugget": 0.1}}
HURDLE = {"shape": 2, "beta": 1, "presence_variance": 1, "presence_range": 0.3}


@pytest.mark.parametrize(
    ("truth", "model"),
    [
        (POINTS, {"model": "nngp"}),
        (POINTS, {"model": "sfsa"}),
        (POINTS, {"model": "nngp", "local_components": 2}),
        (LATTICE, {"model": "spectral"}),
        (LATTICE, {"model": "mixture", "components": 2}),
        (LATTICE, {"model": "fused"}),
        (POINTS | {"family": "poisson"}, {"family": "poisson"}),
        ({"random": 300, "family": "hurdle(gamma)", "fix": FIXED | HURDLE}, {"family": "hurdle(gamma)"}),
    ],
    ids=lambda own: "-".join(map(str, own.values())) if "fix" not in own else "",
)
def test_every_engines_replicates_are_calibrated(truth, model):
    data = fieldwalk.simulate(**truth)
    run = fieldwalk.fit("value ~ 1", data, posterior_predictive=True, chains=2, draws=200, **model, **XY)
    tree = run.to_xarray()
    replicates = tree["posterior_predictive"]["y"].values
    assert stats.kstest(loo_pit(tree, replicates), "uniform").pvalue > 1e-3
    assert np.corrcoef(replicates.mean(axis=(0, 1)), data["value"])[0, 1] > 0.3
    # Replicates that are too sure of themselves must fail.
    middle = replicates.mean(axis=(0, 1))
    assert stats.kstest(loo_pit(tree, middle + 0.3 * (replicates - middle)), "uniform").pvalue < 1e-3
