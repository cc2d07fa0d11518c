"""GPBoost's Vecchia estimate and prediction, on the tables that tasks.py writes.

Prints as JSON the CPU seconds of both, and each test row's mean and standard deviation: of a new observation if the
likelihood is Gaussian, and otherwise of the linear predictor.
"""

import argparse
import json
import time
from typing import Any

import gpboost
import numpy as np
import pandas as pd

EARTH_RADIUS = 6371.0


def load(path: str, geometry: str) -> tuple[Any, Any, Any, Any]:
    """The sites, with any time first as GPBoost wants it; the design; the offset; and the response."""
    frame = pd.read_csv(path)
    sites = frame[["x", "y"]].to_numpy(float)
    if geometry == "sphere":
        lon, lat = np.radians(sites.T)
        sites = EARTH_RADIUS * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    if "time" in frame:
        sites = np.column_stack([frame["time"], sites])
    offset = frame["offset"].to_numpy(float) if "offset" in frame else None
    return sites, frame.filter(like="term").to_numpy(float), offset, frame["value"].to_numpy(float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ["train", "test", "geometry", "likelihood"]:
        parser.add_argument(name)
    parser.add_argument("smoothness", type=float)
    given = parser.parse_args()
    sites, design, offset, values = load(given.train, given.geometry)
    new_sites, new_design, new_offset, _ = load(given.test, given.geometry)
    has_time = "time" in pd.read_csv(given.train, nrows=0)
    is_gaussian = given.likelihood == "gaussian"

    began = time.process_time()
    model = gpboost.GPModel(
        likelihood=given.likelihood,
        gp_coords=sites,
        cov_function="matern_space_time" if has_time else "matern",
        cov_fct_shape=given.smoothness,
        gp_approx="vecchia",
        num_neighbors=15,
        # Under Laplace's method it is several times faster than the default on these data.
        matrix_inversion_method="cholesky",
        num_parallel_threads=1,
    )
    model.fit(y=values, X=design, offset=offset)
    found = model.predict(
        gp_coords_pred=new_sites,
        X_pred=new_design,
        offset=offset,
        offset_pred=new_offset,
        predict_response=is_gaussian,
        predict_var=True,
    )
    figures = {"seconds": time.process_time() - began, "mean": list(found["mu"]), "sd": list(np.sqrt(found["var"]))}
    if given.likelihood == "negative_binomial":
        figures["shape"] = float(np.ravel(model.get_aux_pars())[0])
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
