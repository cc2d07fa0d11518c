"""Groups, smooths and varying coefficients. Runs are to convergence on one thread.

canopy   the plain fit beside one with a smooth, one with 1,000 groups, and ones with 99 and 110 coefficients
cod      a survey index with a lasting and a yearly field, and its totals
varying  20,000 simulated rows with two varying coefficients
levels   simulated rows in 100,000 groups
moss     REML beside the figures of spmodel's guide
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Measured, fieldwalk, markdown, run_experiment

HEADER = ["Run", "Seconds", "Memory (MB)"]


def row(name: str, took: Measured) -> list[str]:
    return [name, f"{took.seconds:.1f}", f"{took.megabytes:.0f}"]


def converged(scratch: Path, *flags: object) -> Measured:
    return fieldwalk("fit", *flags, "--until-converged", "--force", "-o", scratch / "run.nc")


def medians(scratch: Path) -> str:
    variables = json.loads(fieldwalk("summary", scratch / "run.nc", "--json").output)["variables"]
    return ", ".join(f"{own['name']} {own['q50']:.3g}" for own in variables if "field_at" not in own["name"])


def canopy(scratch: Path, folder: Path) -> str:
    frame, random = pd.read_csv(folder / "canopy_train.csv.gz"), np.random.default_rng(1)
    for count in [98, 109, 1000]:
        frame[f"g{count}"] = random.integers(count, size=len(frame))
    frame["shifted"] = frame["height"] + random.normal(size=1000)[frame["g1000"]]
    frame.to_csv(scratch / "canopy.csv", index=False)
    formulas = ["height ~ cover", "height ~ s(cover)", "shifted ~ cover + (1 | g1000)"]
    formulas += ["height ~ cover + factor(g98)", "height ~ cover + factor(g109)"]
    model = [scratch / "canopy.csv", "--coords=x,y", "--model=nngp", "--formula"]
    return markdown(HEADER, [row(f"`{own}`".replace("|", "\\|"), converged(scratch, *model, own)) for own in formulas])


def cod(scratch: Path, folder: Path) -> str:
    model = ["--formula=density ~ factor(year) + s(depth)", "--coords=X,Y", "--time=year", "--space-time=separable"]
    fit = converged(scratch, folder / "pcod.csv", *model, "--cov=exponential(static) + exponential", "--family=tweedie")
    years = ["--at-time=2015", "--at-time=2017", "--total", "--cell-area=4", "--by=year"]
    totals = fieldwalk("predict", scratch / "run.nc", "--at", folder / "qcs_grid.csv", *years)
    return markdown(HEADER, [row("The fit", fit), row("Two years' totals", totals)]) + f"\n\n{totals.output}"


def simulated(scratch: Path, frame: pd.DataFrame, terms: str, *fixed: str) -> str:
    places, data = scratch / "places.csv", scratch / "data.csv"
    frame.to_csv(places, index=False)
    fieldwalk("simulate", "--at", places, f"--formula=~ {terms}", *(f"--fix={own}" for own in fixed), "-o", data)
    took = converged(scratch, data, f"--formula=value ~ {terms}", "--coords=x,y")
    return markdown(HEADER, [row(f"{len(frame):,} rows", took)]) + f"\n\n{medians(scratch)}"


def varying(scratch: Path, _: Path) -> str:
    random = np.random.default_rng(1)
    columns = np.c_[random.uniform(size=(20_000, 2)), random.normal(size=(20_000, 2))]
    fixed = ["variance=1,0.5,0.25", "range=0.05,0.1,0.2", "nugget=0.5", "beta=0,1,-1"]
    return simulated(scratch, pd.DataFrame(columns, columns=["x", "y", "a", "b"]), "field(a) + field(b)", *fixed)


def levels(scratch: Path, _: Path) -> str:
    random = np.random.default_rng(1)
    frame = pd.DataFrame(random.uniform(size=(20_000, 2)).repeat(15, axis=0), columns=["x", "y"])
    frame["g"] = np.arange(len(frame)) // 3
    return simulated(scratch, frame, "(1 | g)", "variance=1", "range=0.05", "group_variance=0.3", "nugget=0.5")


def moss(_: Path, folder: Path) -> str:
    published = {"": -184, " + (1 | sample)": -168, " + (1 | sample) + (log_dist2road || year)": -94.9}
    rows = []
    for terms, theirs in published.items():
        model = [folder / "moss.csv", f"--formula=log_Zn ~ log_dist2road{terms}", "--coords=x,y"]
        ours = json.loads(fieldwalk("estimate", *model, "--method=reml", "--json").output)
        values = ", ".join(f"{name} {value:.4g}" for name, value in ours["parameters"].items())
        rows.append([terms.replace("|", "\\|"), f"{ours['loglik']:.1f}", str(theirs), values])
    return markdown(["Further terms", "Log likelihood", "spmodel's", "Estimates"], rows)


if __name__ == "__main__":
    run_experiment(__doc__, {own.__name__: own for own in [canopy, cod, varying, levels, moss]})
