"""What the approximation's check finds, and what it costs.

cost DATA      The time of runs that do not refine, beside that of a build without the check and the survey of scales,
               which FIELDWALK_BEFORE names.
refining DATA  What the default command chooses for itself, and how long that takes.
ozone DATA     Stations through time, against the exact model.
stations       A million readings at a thousand stations.
"""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
from measure import BINARY, fieldwalk, markdown, measure, run_experiment

CANOPY = ["--formula=height ~ cover", "--coords=x,y"]
OZONE = ["--formula=sqrt(ozone) ~ temp + wind + rh", "--coords=x,y"]
IN_TIME = ["--time=day", "--space-time=separable"]
SIMULATED = ["--formula=value ~ 1", "--coords=x,y"]
REPEATS = 3


def cases(scratch: Path, folder: Path) -> dict[str, list[object]]:
    found: dict[str, list[object]] = {}
    for count in [800, 2000, 10_000, 100_000]:
        table = scratch / f"{count}.csv"
        truth = ["--fix=variance=1", "--fix=range=0.1", "--fix=nugget=0.05"]
        fieldwalk("simulate", "--random", count, *truth, "-o", table)
        found[f"{count:,} simulated"] = [table, *SIMULATED]
    found["Satellite"] = [folder / "heaton_satellite_train.csv.gz", "--formula=temp ~ lon + lat", "--coords=lon,lat"]
    found["Canopy"] = [folder / "canopy_train.csv.gz", *CANOPY]
    return found


def cost(scratch: Path, folder: Path) -> str:
    rows = []
    for name, data in cases(scratch, folder).items():
        model = "exact" if name.startswith("800") else "nngp"
        fit = ["fit", *data, "--model", model, "--threads=1", "-o", scratch / "run.nc", "--force"]
        binaries = [os.environ["FIELDWALK_BEFORE"], BINARY]
        before, after = np.min([[measure(binary, *fit).seconds for binary in binaries] for _ in range(REPEATS)], axis=0)
        rows.append([name, f"`{model}`", f"{before:.2g}", f"{after:.2g}", f"{after / before - 1:.0%}"])
    return markdown(["Data", "Model", "Without", "With", "Added"], rows)


def fitted(scratch: Path, *flags: object) -> tuple[float, pd.DataFrame, str, str]:
    """The seconds, the summary's table, the likelihood, and its largest shift."""
    seconds = fieldwalk("fit", *flags, "--until-converged", "-o", scratch / "run.nc", "--force").seconds
    summary = json.loads(fieldwalk("summary", scratch / "run.nc", "--json").output)
    table = pd.DataFrame(summary["variables"]).set_index("name")
    if summary["approximation"] is None:
        return seconds, table, "exact", ""
    shifts = pd.Series(summary["approximation"]["shifts"]).abs()
    return seconds, table, summary["approximation"]["used"], f"{shifts.max():.2f} (`{shifts.idxmax()}`)"


def refining(scratch: Path, folder: Path) -> str:
    rows = []
    for name, data in list(cases(scratch, folder).items())[1:]:
        plain_seconds, _, _, plain_shift = fitted(scratch, *data, "--model=nngp")
        seconds, _, used, shift = fitted(scratch, *data)
        rows.append([name, plain_shift, f"{plain_seconds:.2g}", used, shift, f"{seconds:.2g}"])
    return markdown(["Data", "Shift with 15", "Seconds", "The default ends with", "Its shift", "Seconds"], rows)


def ozone(scratch: Path, folder: Path) -> str:
    rows = []
    for time in [[], IN_TIME]:
        data = [folder / "nyozone.csv", *OZONE, *time]
        exact = fitted(scratch, *data, "--model=exact", "--ess=4000", "--seed=2")[1]
        for model in [[], ["--model=nngp"], ["--neighbors=60"], ["--model=sfsa"]] if time else [[]]:
            seconds, table, used, shift = fitted(scratch, *data, *model)
            errors = ((table["mean"] - exact["mean"]) / exact["sd"]).abs()
            found = f"{errors.max():.2f} (`{errors.idxmax()}`)"
            rows.append([" ".join([*time[:1], *model]) or "none", used, shift, found, f"{seconds:.2g}"])
    return markdown(["Flags", "Likelihood", "Shift by the check", "Error against exact", "Seconds"], rows)


def stations(scratch: Path, _: Path) -> str:
    random, truth = np.random.default_rng(1), ["--fix=variance=1", "--fix=range=0.1", "--fix=nugget=0"]
    fieldwalk("simulate", "--random=1000", *truth, "-o", scratch / "stations.csv")
    table = pd.read_csv(scratch / "stations.csv").sample(1_000_000, replace=True, random_state=random)
    table["w"], table["error"] = random.normal(size=len(table)), random.uniform(0.1, 0.4, len(table))
    table["value"] += 0.3 * table["w"] + 0.5 * random.normal(size=len(table))
    table.to_csv(scratch / "readings.csv", index=False, float_format="%.6g")
    data = [scratch / "readings.csv", "--formula=value ~ w", "--coords=x,y"]
    noises = {"One nugget": [], "Known errors too": ["--error-sd=error"]}
    rows = [[name, f"{fitted(scratch, *data, *flags)[0]:.2g}"] for name, flags in noises.items()]
    return markdown(["Noise", "Seconds"], rows)


if __name__ == "__main__":
    run_experiment(__doc__, {"cost": cost, "refining": refining, "ozone": ozone, "stations": stations})
