"""GPBoost's estimate and prediction: TRAIN TEST "value ~ a + b" COVARIANCE. Prints CPU seconds and RMSE as JSON."""

import json
import sys
import time
from typing import Any

import gpboost
import numpy as np
import pandas as pd


def load(path: str) -> tuple[Any, Any, Any]:
    frame = pd.read_csv(path).assign(**{"1": 1.0})
    terms = sorted({"1", *(term.strip() for term in sys.argv[3].split("~")[1].split("+"))})
    return frame[["x", "y"]].to_numpy(), frame[terms].to_numpy(), frame["value"].to_numpy()


def main() -> None:
    (sites, design, values), (new_sites, new_design, held_out) = map(load, sys.argv[1:3])
    began = time.process_time()
    model = gpboost.GPModel(gp_coords=sites, cov_function=sys.argv[4], gp_approx="vecchia", num_neighbors=15)
    model.fit(y=values, X=design)
    seconds = time.process_time() - began
    miss = held_out - model.predict(gp_coords_pred=new_sites, X_pred=new_design)["mu"]
    print(json.dumps({"seconds": seconds, "rmse": np.sqrt(np.mean(miss**2))}))


if __name__ == "__main__":
    main()
