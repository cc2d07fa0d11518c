"""What ArviZ 0.x and 1.x spell differently."""

import arviz as az
import pandas as pd
import xarray as xr

IS_0X = az.__version__.startswith("0.")


def posterior_of(path) -> xr.Dataset:
    group = az.from_netcdf(path).posterior
    return group if IS_0X else group.to_dataset()


def from_posterior(posterior, **labels):
    return az.from_dict(posterior if IS_0X else {"posterior": posterior}, **labels)


def elpd_loo(run) -> float:
    return az.loo(run).elpd_loo if IS_0X else az.loo(run).elpd


def read_stan_csv(folder) -> xr.Dataset:
    """As the manual does it."""
    chains = [pd.read_csv(path, comment="#") for path in sorted(folder.glob("chain-*.csv"))]
    return pd.concat(chains, keys=range(len(chains)), names=["chain", "draw"]).to_xarray()
