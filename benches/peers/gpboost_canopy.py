"""GPBoost's point estimate and prediction on the canopy data: TRAIN TEST. Prints CPU seconds and scores as JSON."""

import json
import sys
import time
from typing import Any

import gpboost
import numpy as np
import pandas as pd
from scipy import stats


def load(path: str) -> tuple[Any, Any, Any]:
    frame = pd.read_csv(path).assign(one=1.0)
    return frame[["x", "y"]].to_numpy(), frame[["one", "cover"]].to_numpy(), frame["height"].to_numpy()


def main() -> None:
    (sites, design, heights), (new_sites, new_design, held_out) = map(load, sys.argv[1:3])
    clock = [time.process_time()]
    model = gpboost.GPModel(gp_coords=sites, cov_function="exponential", gp_approx="vecchia", num_neighbors=15)
    model.fit(y=heights, X=design)
    clock.append(time.process_time())
    result = model.predict(gp_coords_pred=new_sites, X_pred=new_design, predict_var=True)
    clock.append(time.process_time())
    miss, spread = held_out - result["mu"], np.sqrt(result["var"])
    crps = stats.foldnorm.mean(np.abs(miss) / spread, scale=spread) - spread / np.sqrt(np.pi)
    fit, predict = np.diff(clock)
    print(json.dumps({"fit": fit, "predict": predict, "rmse": np.sqrt(np.mean(miss**2)), "crps": crps.mean()}))


if __name__ == "__main__":
    main()
