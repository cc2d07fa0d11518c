"""The fused model and fixed rank kriging: speed, accuracy, and their papers' experiments.

Usage: python benches/fused.py scenarios|likelihood|em
       python benches/fused.py argo|jason|airs|moments|fine_scale DATA_FOLDER
"""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from images import FIT_HEADER, fit, satellite, scores
from measure import evaluations, fieldwalk, markdown, run_experiment
from numpy.typing import NDArray

Floats = NDArray[np.float64]
FUSED, FRK = ["--model", "fused"], ["--model", "frk"]
SPHERE = ["--coords", "lon,lat", "--geometry", "sphere"]
TRUTH = ["--fix=variance=1", "--fix=range=100", "--fix=lattice_variance=0.12", "--fix=lattice_dependence=0.98"]


def estimate(run: Path, *arguments: object) -> float:
    return fieldwalk("estimate", *arguments, "-o", run, "--force", threads=2).wall_seconds


def scenario(scratch: Path, covariance: Callable[[Floats], Floats], generator: np.random.Generator) -> list[float]:
    """One run's squared errors: kriging with the truth, the paper's lattice both ways, ours, and the exponential."""
    run, train, test, cells, pairs = (scratch / name for name in ["run.nc", "a.csv", "b.csv", "cells.csv", "pairs.csv"])
    x = generator.uniform(0, 100, 450)
    lags = np.abs(x[:, None] - x)
    matrix = covariance(lags) + 4 * np.eye(450)
    data = pd.DataFrame({"x": x, "z": np.linalg.cholesky(matrix) @ generator.normal(size=450)})
    for path, rows in [(train, data[45:]), (test, data[:45]), (cells, data)]:
        rows.to_csv(path, index=False)
    pd.DataFrame(np.argwhere(np.tril(lags <= 0.3, -1)) + 1, columns=["from", "to"]).to_csv(pairs, index=False)
    kriged = matrix[:45, 45:] @ np.linalg.solve(matrix[45:, 45:], data["z"][45:])
    errors, em = [float(np.mean((kriged - data["z"][:45]) ** 2))], [*FUSED, "--basis=2,4,8", "--method=em"]
    own = [*em, "--cells", str(cells), "--adjacency", str(pairs)]
    for flags in [own, [*own, "--neighbor-weights=mean"], em, ["--model=exact"]]:
        estimate(run, train, "--formula", "z ~ 0", "--coords=x", "--error-sd=2", "--fix=nugget=0", *flags)
        errors.append(scores(run, test)["rmse"] ** 2)
    return errors


def scenarios(scratch: Path, _folder: Path) -> str:
    """Table 1 of Ma and Kang. Errors are against the noisy data, as theirs are."""
    generator, rows = np.random.default_rng(1), []
    truths: dict[str, Callable[[Floats], Floats]] = {
        "Exponential": lambda lags: 16 * np.exp(-lags / 10),
        "Sinusoidal": lambda lags: 16 * np.sinc(lags / (0.5 * np.pi)),
    }
    for name, covariance in truths.items():
        means = np.mean([scenario(scratch, covariance, generator) for _ in range(50)], axis=0)
        rows.append([name, *(f"{mean:.2f} ({means[0] / mean:.0%})" for mean in means)])
    return markdown(
        ["Truth", "True covariance", "The paper's lattice", "With means", "Default lattice", "Exponential"], rows
    )


def likelihood(scratch: Path, _folder: Path) -> str:
    """The whole command reads the data and lays the model out too. A further likelihood is timed within a chain."""
    data, run, rows = scratch / "data.csv", scratch / "run.nc", []
    for grid, blocks in [("10000", 1), ("100000", 1), ("1000000", 1), ("1000000", 4), ("1000000", 8), ("1000x1000", 1)]:
        is_line = "x" not in grid
        model = [*FUSED, *TRUTH, "--basis=16,64,256", "--blocks", blocks, "--coords", "x" if is_line else "x,y"]
        bounds = "0,2000" if is_line else "0,2000,0,2000"
        fieldwalk("simulate", *model, "--fix=nugget=1", "--grid", grid, "--bounds", bounds, "-o", data, "--force")
        model += ["--formula", "value ~ 1"]
        whole = fieldwalk("loglik", data, *model, "--fix=nugget=1", threads=2)
        brief = ["--chains=1", "--warmup=0", "--draws=4", "--field-thin=0", "--always-factor"]
        fieldwalk("fit", data, *model, *brief, "-o", run, "--force", threads=2)
        short, long = (
            (fieldwalk("resume", run, "--draws", draws, threads=2).wall_seconds, evaluations(run))
            for draws in [5, 36 if is_line else 16]
        )
        each = f"{(long[0] - short[0]) / (long[1] - short[1] - 1):.3f}"
        rows.append([grid, str(blocks), each, f"{whole.wall_seconds:.2f}", f"{whole.megabytes:.0f}"])
    return markdown(["Cells", "Blocks", "Seconds a likelihood", "Whole command", "MB"], rows)


def em(scratch: Path, _folder: Path) -> str:
    """The size of the paper's sea-surface temperatures, simulated on the globe."""
    data, model = scratch / "data.csv", [*FUSED, *SPHERE, "--lattice=441000", "--basis=21,61,176", "--error-sd=0.5"]
    fieldwalk("simulate", *model, *TRUTH, "--fix=range=3000", "--random=333000", "-o", data, threads=2)
    done = fieldwalk(
        "estimate", data, *model, "--formula", "value ~ poly(lat, 2)", "--fix=nugget=0", "--method=em", threads=2
    )
    return done.output + markdown(["Seconds", "MB"], [[f"{done.wall_seconds:.0f}", f"{done.megabytes:.0f}"]])


def globe(name: str, flags: list[str], scratch: Path, folder: Path) -> str:
    """Holds out a band of 15 degrees across the date line, up to 60 degrees of latitude, and a tenth of the rest."""
    data, run, rows = pd.read_csv(folder / name), scratch / "run.nc", []
    in_band = ((data["lon"] % 360 - 180).abs() < 7.5) & (data["lat"].abs() < 60)
    at_random = ~in_band & (np.random.default_rng(1).random(len(data)) < 0.1)
    for part, is_in in [("band", in_band), ("random", at_random), ("train", ~in_band & ~at_random)]:
        data[is_in].to_csv(scratch / f"{part}.csv", index=False)
    chains = [FUSED, FRK, ["--model", "nngp"]]
    points = [
        [*FUSED, "--method", "em"],
        [*FRK, "--method", "em"],
        [*FRK, "--method", "moments"],
        [*FUSED, "--resolutions", "0"],
    ]
    for model in chains + points:
        arguments = [scratch / "train.csv", *SPHERE, *flags, *model]
        cells = fit(run, *arguments) if model in chains else [f"{estimate(run, *arguments):.1f}", "", "", ""]
        found = [scores(run, scratch / f"{part}.csv") for part in ["band", "random"]]
        errors = [part["rmse"] for part in found]
        errors.append(np.sqrt(np.average(np.square(errors), weights=[part["n"] for part in found])))
        rows.append([" ".join(model[1:]), *cells, *(f"{error:.3f}" for error in errors), f"{found[1]['coverage']:.3f}"])
    return markdown(["Model", *FIT_HEADER, "RMSE in the band", "At random", "All", "Coverage at random"], rows)


def moments(scratch: Path, folder: Path) -> str:
    """The other paper's hold-outs, on the satellite image's western 300 x 300 cells."""
    image, rows = satellite(folder).query("x < 300"), []
    run, train, test = scratch / "run.nc", scratch / "train.csv", scratch / "test.csv"
    model = [*FRK, "--formula", "z ~ x + y", "--coords=x,y", "--method=moments", "--basis=16,64,225", "--bins=900"]
    model.append("--cut-nugget")
    for share in [0.15, 0.25, 0.5]:
        is_held = np.random.default_rng(1).random(len(image)) < share
        image[~is_held].to_csv(train, index=False)
        image[is_held].to_csv(test, index=False)
        design, z = image[["x", "y"]].assign(one=1).to_numpy(), image["z"].to_numpy()
        predictions = [design[is_held] @ np.linalg.lstsq(design[~is_held], z[~is_held])[0]]
        for flags in [["--unweighted"], []]:
            seconds, done = estimate(run, train, *model, *flags), fieldwalk("predict", run, "--at", test, threads=2)
            predictions.append(pd.read_csv(io.StringIO(done.output))["mean"].to_numpy())
        errors = [f"{np.mean((one - z[is_held]) ** 2):.2f}" for one in predictions]
        rows.append([f"{share:.0%}", *errors, f"{seconds + done.wall_seconds:.2f}"])
    return markdown(["Held out", "Least squares", "Unweighted", "Weighted", "Seconds"], rows)


def fine_scale(scratch: Path, folder: Path) -> str:
    """How many sites a cell of fine-scale variation should hold. The other experiments' test rows play no part."""
    run, train, test, rows = scratch / "run.nc", scratch / "train.csv", scratch / "test.csv", []
    counts = [0, 2, 3, 4, 6, 10]
    for name, response in [("argo2016.csv.gz", "temp100"), ("jason3.csv.gz", "windspeed")]:
        data = pd.read_csv(folder / name)
        data = data[np.random.default_rng(1).random(len(data)) >= 0.1]
        is_held = np.random.default_rng(2).random(len(data)) < 0.1
        data[~is_held].to_csv(train, index=False)
        data[is_held].to_csv(test, index=False)
        errors = []
        for count in counts:
            estimate(run, train, *SPHERE, *FRK, "--formula", f"{response} ~ 1", "--fine-scale", count)
            errors.append(f"{scores(run, test)['rmse']:.3f}")
        rows.append([name, *errors])
    return markdown(["RMSE at --fine-scale", *map(str, counts)], rows)


if __name__ == "__main__":
    globes = {
        "argo": partial(globe, "argo2016.csv.gz", ["--formula", "temp100 ~ poly(lat, 2)"]),
        "jason": partial(globe, "jason3.csv.gz", ["--formula", "windspeed ~ 1"]),
        "airs": partial(globe, "airs_co2.csv.gz", ["--formula", "co2 ~ lat", "--error-sd", "co2_sd"]),
    }
    run_experiment(
        __doc__, {**globes, **{run.__name__: run for run in [scenarios, likelihood, em, moments, fine_scale]}}
    )
