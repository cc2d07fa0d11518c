"""Runs fieldwalk and whichever peers are installed on the same data, one after another, and prints the ratios.

Usage: python benches/compare.py DATA_FOLDER [--iterations N] [--only canopy|rainfall]

Everything runs on one thread, and times are CPU seconds. docs/performance.md says where the data comes from.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from measure import Measured, evaluations, fieldwalk, markdown, measure, smallest_ess

PEERS = Path(__file__).parent / "peers"
RAINFALL_PRIORS = ["variance=inv_gamma(2,0.5)", "nugget=inv_gamma(2,0.02)", "decay=uniform(0.5,30)"]


def peer(name: str, *command: object) -> dict[str, Any] | None:
    """A peer script's JSON with its peak memory, or None if the peer cannot run here."""
    try:
        run = measure(*command)
    except (OSError, RuntimeError) as error:
        print(f"skipping {name}: {str(error).strip().splitlines()[-1]}", file=sys.stderr)
        return None
    return {**json.loads(run.output.strip().splitlines()[-1]), "megabytes": run.megabytes}


def row(what: str, ours: float, name: str = "", theirs: float | None = None) -> list[str]:
    if theirs is None:
        return [what, f"{ours:.4g}", "", "", ""]
    return [what, f"{ours:.4g}", name, f"{theirs:.4g}", f"{ours / theirs:.4g}"]


def sampling_rows(data: str, run: Path, fit: Measured, name: str, chain: dict[str, Any] | None) -> list[list[str]]:
    ess = smallest_ess(run)
    rate = chain["ess"] / chain["seconds"] if chain else None
    if chain:
        print(f"{name}: bulk ESS {chain['ess']:.1f} in {chain['seconds']:.0f} CPU seconds", file=sys.stderr)
    return [
        row(f"{data}: effective draws per factorization", ess / evaluations(run)),
        row(f"{data}: effective draws per CPU second", ess / fit.seconds, name, rate),
        row(f"{data}: peak memory, MB", fit.megabytes, name, chain["megabytes"] if chain else None),
    ]


def canopy(folder: Path, scratch: Path, iterations: int) -> list[list[str]]:
    train, test, run = folder / "canopy_train.csv.gz", folder / "canopy_test.csv.gz", scratch / "canopy.nc"
    fit = fieldwalk("fit", train, "--formula", "height ~ cover", "--coords", "x,y", "-o", run)
    predict = fieldwalk("predict", run, "--at", test, "-o", scratch / "canopy.csv")
    scores = json.loads(fieldwalk("score", run, "--on", test, "--json").output)
    point = peer("GPBoost", sys.executable, PEERS / "gpboost_canopy.py", train, test) or {}
    chain = peer("spNNGP", "Rscript", PEERS / "mcmc.R", "spNNGP", train, iterations)
    return [
        *sampling_rows("Canopy", run, fit, "spNNGP", chain),
        row("Canopy: converged run against a point estimate, s", fit.seconds, "GPBoost", point.get("fit")),
        row("Canopy: predicting the test points, s", predict.seconds, "GPBoost", point.get("predict")),
        row("Canopy: test RMSE", scores["rmse"], "GPBoost", point.get("rmse")),
        row("Canopy: test CRPS", scores["crps"], "GPBoost", point.get("crps")),
    ]


def rainfall(folder: Path, scratch: Path, iterations: int) -> list[list[str]]:
    data, run = folder / "rainfall.csv", scratch / "rainfall.nc"
    model = ["--formula", "log(precip) ~ elevation", "--coords", "xs,ys", "--model", "exact"]
    fit = fieldwalk("fit", data, *model, *(f"--prior={prior}" for prior in RAINFALL_PRIORS), "-o", run)
    chain = peer("spBayes", "Rscript", PEERS / "mcmc.R", "spBayes", data, iterations)
    return sampling_rows("Rainfall, exact", run, fit, "spBayes", chain)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--iterations", type=int, default=2000, help="of each MCMC peer")
    parser.add_argument("--only", choices=["canopy", "rainfall"])
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for case in (canopy, rainfall):
            if arguments.only in (None, case.__name__):
                rows += case(arguments.folder, Path(scratch), arguments.iterations)
    print(markdown(["Measure", "fieldwalk", "Peer", "Peer's figure", "Ratio"], rows))


if __name__ == "__main__":
    main()
