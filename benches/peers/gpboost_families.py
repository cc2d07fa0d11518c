"""GPBoost's Laplace estimate, with an exponential covariance and 10 neighbours: its time, or its log score."""

import argparse
import json
import time
from typing import Any

import gpboost
import numpy as np
import pandas as pd
from scipy import special, stats

parser = argparse.ArgumentParser(description=__doc__)
for name in ["data", "coords", "likelihood", "response", "covariates"]:
    parser.add_argument(name)
parser.add_argument("exposure", nargs="?")
parser.add_argument("--folds", help="the predictions.csv of fieldwalk cv")
given = parser.parse_args()

table = pd.read_csv(given.data)
places = table[given.coords.split(",")].to_numpy(float)
y = table[given.response].to_numpy(float)
design = np.column_stack([np.ones(len(y)), *(table.eval(term) for term in given.covariates.split(",") if term)])
offset = np.log(table[given.exposure].to_numpy(float)) if given.exposure else np.zeros(len(y))


def fitted(rows: Any) -> Any:
    # Its Cholesky solver is several times faster than its default on these data.
    options = {"gp_approx": "vecchia", "num_neighbors": 10, "matrix_inversion_method": "cholesky"}
    model = gpboost.GPModel(
        likelihood=given.likelihood,
        gp_coords=places[rows],
        cov_function="exponential",
        num_parallel_threads=1,
        **options,
    )
    return model.fit(y=y[rows], X=design[rows], offset=offset[rows] if given.exposure else None)


def log_densities(held: Any) -> Any:
    """Integrated over the normal prediction of eta, on a grid that resolves a large count."""
    offsets = {"offset": offset[~held], "offset_pred": offset[held]} if given.exposure else {}
    found = fitted(~held).predict(
        gp_coords_pred=places[held], X_pred=design[held], predict_response=False, predict_var=True, **offsets
    )
    nodes = np.linspace(-8, 8, 2001)[:, None]
    eta = found["mu"] + nodes * np.sqrt(found["var"])
    own = stats.poisson(np.exp(eta)) if given.likelihood == "poisson" else stats.bernoulli(special.expit(eta))
    return special.logsumexp(own.logpmf(y[held]) + special.log_softmax(-0.5 * nodes**2), axis=0)


if given.folds:
    folds = pd.read_csv(given.folds).sort_values("row")["fold"].to_numpy()
    print(json.dumps({"log_score": -np.concatenate([log_densities(folds == own) for own in set(folds)]).mean()}))
else:
    began = time.process_time()
    fitted(slice(None))
    print(json.dumps({"seconds": time.process_time() - began}))
