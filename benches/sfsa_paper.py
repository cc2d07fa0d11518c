"""The experiments of Zhang, Sang and Huang (2019), sections 6.1 and 6.2, with AIRS CO2 in place of their ozone.

Usage: python benches/sfsa_paper.py boundaries
       python benches/sfsa_paper.py rate DATA_FOLDER
       python benches/sfsa_paper.py airs DATA_FOLDER [--points N] [--repeats R]
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import column, fieldwalk, markdown

OZONE_POINTS = 173_405


def boundaries(scratch: Path, replications: int = 200) -> str:
    """Squared errors within 0.1 of a block boundary and elsewhere, with the true parameters."""
    sites = np.linspace(-1, 7, 500)
    held = np.arange(500) % 5 == 2
    near = np.abs(sites[held, None] - [1, 3, 5]).min(axis=1) < 0.1
    train, test, knots, run = (scratch / name for name in ["train.csv", "test.csv", "knots.csv", "fit.nc"])
    pd.DataFrame({"x": np.linspace(-1, 4, 5)}).to_csv(knots, index=False)
    pd.DataFrame({"x": sites[held]}).to_csv(test, index=False)
    blocks = ["--knots-file", knots, "--blocks", 4, "--block-design", "grid", "--order", "sorted", "--neighbors"]
    models: dict[str, list[Any]] = {"exact": ["--model", "exact"], "SFSA": [*blocks, 1], "FSA-Block": [*blocks, 0]}
    rows = []
    # The paper's Gaussian covariance is exp(-h^2 / 0.1).
    for family, scale in [("matern(1.5)", 0.2), ("gaussian", 0.05**0.5)]:
        truth = ["--coords", "x", "--cov", family, "--fix=variance=1", f"--fix=range={scale}", "--fix=nugget=0.01"]
        errors: dict[str, list[Any]] = {name: [] for name in models}
        for seed in range(replications):
            simulated = fieldwalk("simulate", "--grid", 500, "--bounds=-1,7", "--seed", seed, *truth)
            values = np.array(column(simulated.output, "value"))
            pd.DataFrame({"x": sites[~held], "value": values[~held]}).to_csv(train, index=False)
            for name, flags in models.items():
                fieldwalk("estimate", train, "--formula", "value ~ 1", *truth, *flags, "-o", run, "--force")
                errors[name].append(values[held] - column(fieldwalk("predict", run, "--at", test).output, "mean"))
        for name, found in errors.items():
            squares = np.square(found).mean(axis=0)
            rows.append([family, name, f"{squares[near].mean():.4f}", f"{squares[~near].mean():.4f}"])
    return markdown(["Covariance", "Model", "MSPE at boundaries", "MSPE elsewhere"], rows)


def airs(scratch: Path, folder: Path, points: int, repeats: int) -> str:
    """Maximum likelihood and prediction. With fewer points than the paper's, blocks keep their size."""
    data = pd.read_csv(folder / "airs_co2.csv.gz").iloc[:points]
    side = round(24 * (points / OZONE_POINTS) ** 0.5)
    blocks = ["--knots", 225, "--knot-design", "grid", "--blocks", side * side, "--block-design", "grid"]
    shared = ["--formula", "co2 ~ 1", "--coords", "lon,lat", "--geometry", "sphere", "--cov", "matern(1)"]
    train, test, run = (scratch / name for name in ["train.csv", "test.csv", "fit.nc"])
    rows = []
    for scenario, order in [("at random", "sorted"), ("in a region", "center-out")]:
        models: dict[str, list[Any]] = {
            "SFSA": [*blocks, "--order", order, "--neighbors", 1],
            "FSA-Block": [*blocks, "--neighbors", 0],
            "nngp": ["--model", "nngp", "--neighbors", 50],
        }
        figures: dict[str, list[list[float]]] = {name: [] for name in models}
        for repeat in range(repeats):
            random = np.random.default_rng(repeat)
            centre = data[["lon", "lat"]].iloc[random.integers(len(data))]
            in_region = ((data[["lon", "lat"]] - centre).abs() < 7.5).all(axis=1).to_numpy()
            held = in_region if scenario == "in a region" else random.random(len(data)) < 25_000 / OZONE_POINTS
            data[~held].to_csv(train, index=False)
            data[held].to_csv(test, index=False)
            for name, flags in models.items():
                fit = fieldwalk("estimate", train, *shared, *flags, "-o", run, "--force", threads=2)
                score = fieldwalk("score", run, "--on", test, "--json", threads=2)
                scores = json.loads(score.output)
                times = [fit.seconds + score.seconds, fit.wall_seconds + score.wall_seconds]
                figures[name].append([scores["rmse"] ** 2, scores["crps"], *times])
        for name, found in figures.items():
            mspe, crps, cpu, wall = np.mean(found, axis=0)
            rows.append([scenario, name, f"{mspe:.3f}", f"{crps:.4f}", f"{cpu:.0f}", f"{wall:.0f}"])
    return markdown(["Held out", "Model", "MSPE", "CRPS", "CPU seconds", "Seconds"], rows)


def rate(scratch: Path, folder: Path) -> str:
    """One likelihood at the paper's settings, with equal blocks, against one dense Cholesky factorization."""
    data, dense, knots, blocks = pd.read_csv(folder / "airs_co2.csv.gz"), 6000, 225, 576
    model = ["--formula", "co2 ~ 1", "--coords", "lon,lat", "--geometry", "sphere"]
    model += ["--fix=variance=8", "--fix=range=1000", "--fix=nugget=8"]
    own = OZONE_POINTS / blocks
    both = 2 * own
    # The loadings, the residual covariance, its factor, the whitening, and the block's share of the sum.
    block = knots**2 * both + both**2 * knots + both**3 / 3 + both**2 * (knots + 2) + own * (knots + 2) ** 2
    sfsa = ["--cov=matern(1)", f"--knots={knots}", "--knot-design=grid", f"--blocks={blocks}", "--neighbors=1"]
    cases = [("Dense Cholesky", dense, ["--model=exact"], dense**3 / 3), ("SFSA", OZONE_POINTS, sfsa, blocks * block)]
    rows = []
    for name, points, flags, work in cases:
        data.iloc[:points].to_csv(scratch / "data.csv", index=False)
        seconds = fieldwalk("loglik", scratch / "data.csv", *model, *flags).seconds
        rows.append([name, f"{work / 1e9:.0f}", f"{seconds:.2f}", f"{work / 1e9 / seconds:.1f}"])
    return markdown(["Likelihood", "GFLOP", "CPU seconds", "GFLOP/s"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", choices=["boundaries", "rate", "airs"])
    parser.add_argument("folder", type=Path, nargs="?", default=Path())
    parser.add_argument("--points", type=int, default=OZONE_POINTS)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.experiment == "boundaries":
            print(boundaries(Path(scratch)))
        elif arguments.experiment == "rate":
            print(rate(Path(scratch), arguments.folder))
        else:
            print(airs(Path(scratch), arguments.folder, arguments.points, arguments.repeats))


if __name__ == "__main__":
    main()
