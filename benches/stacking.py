"""Whether a stack of covariances predicts better than the one that leave-one-out prefers, on training rows alone.

Usage: python benches/stacking.py folds DATA_FOLDER
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from measure import fieldwalk, markdown, run_experiment
from tasks import TASKS

COVARIANCES = ("exponential", "matern(1.5)", "exponential(rotated)", "matern(1.5) + exponential")
FOLDS = {"Meuse": 5, "Rainfall": 2}


def fold_scores(scratch: Path, name: str) -> list[float]:
    """The CRPS of the default, of the best by leave-one-out, and of the stack."""
    runs = [scratch / f"{place}.nc" for place in range(len(COVARIANCES))]
    for covariance, run in zip(COVARIANCES, runs, strict=True):
        flags = [*TASKS[name].flags(), f"--cov={covariance}", "--neighbors=15", "--log-likelihood"]
        fieldwalk("fit", scratch / "fit.csv", *flags, "--chains=2", "--draws=100", "-o", run, "--force")
    best = json.loads(fieldwalk("compare", *runs, "--json").output)["runs"][0]["file"]
    scored = [fieldwalk("score", *some, "--on", scratch / "held.csv", "--json") for some in (runs[:1], [best], runs)]
    return [json.loads(each.output)["crps"] for each in scored]


def folds(scratch: Path, data: Path) -> str:
    rows = []
    for name, count in FOLDS.items():
        training = TASKS[name].part(data, "train")
        dealt = np.random.default_rng(2).permutation(len(training)) % count
        scores = []
        for fold in range(count):
            training[dealt != fold].to_csv(scratch / "fit.csv", index=False)
            training[dealt == fold].to_csv(scratch / "held.csv", index=False)
            scores.append(fold_scores(scratch, name))
        rows.append([name, *(f"{mean:#.4g}" for mean in pd.DataFrame(scores).mean())])
    return markdown(["Task", "`exponential`", "The best of four", "Their stack"], rows)


if __name__ == "__main__":
    run_experiment(__doc__, {"folds": folds})
