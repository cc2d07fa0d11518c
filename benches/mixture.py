"""The mixture's default mixing, and the speed of the sweep of Duan, Wang and Szczesniak.

Usage: python benches/mixture.py defaults DATA_FOLDER
       python benches/mixture.py sweep
"""

from pathlib import Path

import numpy as np
import pandas as pd
from images import SCORES, fit, scores
from measure import fieldwalk, markdown, run_experiment

IMAGE = ["--formula", "z ~ 1", "--coords", "x,y"]
MIXTURE = ["--model", "mixture", "--arrangement", "free"]


def defaults(scratch: Path, folder: Path) -> str:
    """Two of five folds of the western half of the test bed's training data. The test file is not read."""
    data, rows = pd.read_csv(folder / "nonstationary_train.csv").query("x <= 50"), []
    run, train, held = scratch / "run.nc", scratch / "train.csv", scratch / "held.csv"
    folds = np.random.default_rng(1).integers(5, size=len(data))
    for mixing in ["blend", "labels"]:
        found = []
        for fold in range(2):
            data[folds != fold].to_csv(train, index=False)
            data[folds == fold].to_csv(held, index=False)
            fit(run, train, *IMAGE, "--cov=gaussian", *MIXTURE, "--mixing", mixing, "--chains=2", "--draws=60")
            found.append(scores(run, held))
        rows.append([mixing, *(f"{np.mean([one[key] for one in found]):.3f}" for key in SCORES)])
    return markdown(["Mixing", *SCORES], rows)


def sweep(scratch: Path, _folder: Path) -> str:
    """The paper's 134 x 109 x 92 cells, a fifth missing. A sweep's time is the difference between two runs."""
    data, extra = scratch / "data.csv", 40
    truth = ["--model=spectral", "--padding=0", "--fix=variance=1", "--fix=range=0.02", "--fix=nugget=0.1"]
    fieldwalk("simulate", *truth, "--grid", "134x109x92", "--coords", "x,y,t", "-o", data, threads=2)
    pd.read_csv(data).sample(1_075_000, random_state=1).to_csv(data, index=False)
    model = ["--formula", "value ~ 1", "--coords", "x,y", "--time", "t", *MIXTURE, "--components=3", "--sampler=gibbs"]
    short, long = (
        fieldwalk("fit", data, *model, "--chains=1", "--warmup=5", "--draws", n, "-o", scratch / f"{n}.nc", threads=2)
        for n in [5, 5 + extra]
    )
    each = (long.wall_seconds - short.wall_seconds) / extra
    return markdown(["Seconds a sweep", "MB"], [[f"{each:.2f}", f"{long.megabytes:.0f}"]])


if __name__ == "__main__":
    run_experiment(__doc__, {run.__name__: run for run in [defaults, sweep]})
