"""Responses that are censored or not Gaussian.

speed      default runs to convergence on one thread, beside GPBoost's point estimate where that is installed
sampler    effective draws a second on hemlock, beside spNNGP's binomial sampler
reference  posterior means beside those of NumPyro's NUTS on dense algebra
scores     five-fold log scores beside GPBoost's, on the same folds
scaling    simulated counts at two sizes
laplace    how far Laplace's estimate and the posterior are from the variance of simulated 0/1 data
"""

import json
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from measure import fieldwalk, markdown, measure, run_experiment, smallest_ess

PEER = Path(__file__).parent / "peers/gpboost_families.py"
DEPTH = "depth_scaled + I(depth_scaled^2)"
CLIMATE = "min + max + sup + wip + aet + def"


@dataclass
class Case:
    file: str
    formula: str
    coords: str
    flags: list[str]
    # GPBoost's likelihood, response, covariates and any exposure, as pandas evaluates them.
    peer: list[str] | None = None

    def model(self, folder: Path) -> list[object]:
        return [folder / self.file, "--formula", self.formula, "--coords", self.coords, *self.flags]


BINOMIAL = ["--family=binomial"]
CASES = {
    "hemlock": Case(
        "hemlock.csv.gz",
        f"present ~ {CLIMATE}",
        "x,y",
        BINOMIAL,
        ["bernoulli_logit", "present", "min,max,sup,wip,aet,`def`"],
    ),
    "pcod presence": Case(
        "pcod.csv",
        f"present ~ {DEPTH}",
        "X,Y",
        BINOMIAL,
        ["bernoulli_logit", "present", "depth_scaled,depth_scaled**2"],
    ),
    "yelloweye": Case(
        "yelloweye.csv",
        "catch_count ~ offset(log(hook_count))",
        "X,Y",
        ["--family=poisson", "--fix=nugget=0"],
        ["poisson", "catch_count", "", "hook_count"],
    ),
    "pcod density": Case("pcod.csv", f"density ~ {DEPTH}", "X,Y", ["--family=tweedie"]),
    "dogfish": Case(
        "dogfish.csv",
        "catch_weight ~ poly(log(depth), 2) + offset(log(area_swept))",
        "X,Y",
        ["--family=hurdle(lognormal)"],
    ),
    "gambia": Case("gambia_villages.csv", "cbind(positive, tested - positive) ~ green + phc", "x,y", BINOMIAL),
    "rongelap": Case("rongelap.csv", "count ~ offset(log(seconds))", "x,y", ["--family=poisson"]),
    "moose": Case("moose.csv", "presence ~ elev", "x,y", BINOMIAL),
    "missouri": Case("missouri_tcdd.csv", "log(tcdd) ~ 1", "x,y", ["--censored=censored"]),
}
# The centres of the lognormal priors on the variance, the range and any nugget, and each mean with its error.
REFERENCES: dict[str, tuple[list[float], list[tuple[float, float]]]] = {
    "gambia": (
        [0, 9.5, -1.5],
        [(-0.488, 0.029), (0.00598, 0.00055), (-0.4498, 0.0044), (1.090, 0.015), (31659, 793), (0.2309, 0.0031)],
    ),
    "rongelap": ([-1, 5, -3], [(1.8060, 0.0034), (0.3147, 0.0037), (218.9, 5.1), (0.04196, 0.00038)]),
    "moose": ([1, 10], [(-1.108, 0.043), (0.00207, 0.00018), (9.96, 0.57), (19498, 616)]),
}


def speed(scratch: Path, folder: Path) -> str:
    rows = []
    for name, case in CASES.items():
        run = scratch / "run.nc"
        seconds, rates = [], []
        for seed in range(1, 4):
            seconds.append(
                fieldwalk("fit", *case.model(folder), "--until-converged", "--seed", seed, "--force", "-o", run).seconds
            )
            rates.append(smallest_ess(run) / seconds[-1])
        beside = ["", ""]
        if case.peer and find_spec("gpboost"):
            theirs = json.loads(measure(sys.executable, PEER, folder / case.file, case.coords, *case.peer).output)[
                "seconds"
            ]
            beside = [f"{theirs:.1f}", f"{np.median(seconds) / theirs:.1f}"]
        spread = f"{np.median(seconds):.1f} ({min(seconds):.1f} to {max(seconds):.1f})"
        rows.append([name, spread, f"{np.median(rates):.0f}", f"{run.stat().st_size / 1e6:.1f}", *beside])
    return markdown(["Data", "Seconds", "ESS a second", "File (MB)", "GPBoost", "Ratio"], rows)


def sampler(scratch: Path, folder: Path) -> str:
    case, run = CASES["hemlock"], scratch / "run.nc"
    seconds = fieldwalk("fit", *case.model(folder), "--until-converged", "-o", run).seconds
    medians = {own["name"]: own["q50"] for own in json.loads(fieldwalk("summary", run, "--json").output)["variables"]}
    peer = [PEER.with_name("spnngp_binomial.R"), folder / case.file, 10_000, medians["variance"], medians["range"]]
    theirs = json.loads(measure("Rscript", *peer).output.splitlines()[-1])
    found = {"fieldwalk": (seconds, smallest_ess(run)), "spNNGP": (theirs["seconds"], theirs["ess"])}
    rows = [[name, f"{spent:.0f}", f"{ess:.0f}", f"{ess / spent:.3g}"] for name, (spent, ess) in found.items()]
    return markdown(["", "Seconds", "Worst ESS", "ESS a second"], rows)


def reference(scratch: Path, folder: Path) -> str:
    rows = []
    for name, (centres, means) in REFERENCES.items():
        priors = [
            f"--prior={key}=lognormal({mu},1)"
            for key, mu in zip(["variance", "range", "nugget"], centres, strict=False)
        ]
        run = scratch / f"{name}.nc"
        fieldwalk(
            "fit", *CASES[name].model(folder), *priors, "--prior=beta=normal(0,10)", "--ess=2000", "-o", run, threads=2
        )
        variables = json.loads(fieldwalk("summary", run, "--json").output)["variables"]
        errors = {
            own["name"]: (own["mean"] - mean) / np.hypot(own["mcse_mean"], error)
            for own, (mean, error) in zip(variables, means, strict=False)
        }
        worst = max(errors, key=lambda key: abs(errors[key]))
        rows.append([name, f"`{worst}`", f"{abs(errors[worst]):.1f}"])
    return markdown(["Data", "Worst variable", "Monte Carlo errors"], rows)


def scores(scratch: Path, folder: Path) -> str:
    rows = []
    for name, case in CASES.items():
        if case.peer:
            kept = scratch / name
            ours = json.loads(fieldwalk("cv", *case.model(folder), "--json", "-o", kept, threads=2).output)
            peer = [PEER, folder / case.file, case.coords, *case.peer, "--folds", kept / "predictions.csv"]
            theirs = json.loads(measure(sys.executable, *peer).output)["log_score"]
            rows.append(
                [name, f"{ours['log_score']:.4f}", f"{theirs:.4f}", f"{ours['least_squares']['log_score']:.4f}"]
            )
    return markdown(["Data", "Ours", "GPBoost", "No field"], rows)


def scaling(scratch: Path, _: Path) -> str:
    rows = []
    for count in [20_000, 200_000]:
        data = scratch / f"{count}.csv"
        model = ["--family=poisson", "--fix=nugget=0"]
        fieldwalk(
            "simulate", f"--random={count}", *model, "--fix=variance=1", "--fix=range=0.05", "--fix=beta=1", "-o", data
        )
        run = scratch / f"{count}.nc"
        took = fieldwalk("fit", data, "--formula=value ~ 1", "--coords=x,y", *model, "--until-converged", "-o", run)
        rows.append([f"{count:,}", f"{took.seconds:.0f}", f"{took.megabytes:.0f}", f"{run.stat().st_size / 1e6:.0f}"])
    return markdown(["Rows", "Seconds", "Memory (MB)", "File (MB)"], rows)


def laplace(scratch: Path, _: Path) -> str:
    found = []
    for seed in range(8):
        data, run = scratch / f"{seed}.csv", scratch / f"{seed}.nc"
        truth = ["--fix=variance=9", "--fix=range=0.05", "--fix=beta=-4.5"]
        fieldwalk("simulate", "--random=4000", *BINOMIAL, *truth, "--seed", seed, "-o", data)
        model = [data, "--formula=value ~ 1", "--coords=x,y", *BINOMIAL, "--neighbors=10"]
        estimate = json.loads(fieldwalk("estimate", *model, "--json", threads=2).output)["parameters"]
        fieldwalk("fit", *model, "--draws=100", "-o", run, threads=2)
        variables = json.loads(fieldwalk("summary", run, "--json").output)["variables"]
        found.append([estimate["variance"], next(own["q50"] for own in variables if own["name"] == "variance")])
    table = pd.DataFrame(found, columns=["Laplace's estimate", "Posterior median"])
    rows = [
        [key, f"{own.mean():.1f}", f"{own.sem():.1f}", ", ".join(f"{one:.1f}" for one in own)]
        for key, own in table.items()
    ]
    return markdown(["", "Mean", "Its error", "Each"], rows)


if __name__ == "__main__":
    run_experiment(__doc__, {own.__name__: own for own in [speed, sampler, reference, scores, scaling, laplace]})
