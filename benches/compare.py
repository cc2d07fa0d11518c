"""Each model beside its peers, its kernel against the machine's limits, and its growth with size, as one table.

Usage: python benches/compare.py DATA_FOLDER --keep FOLDER [--only TEXT]

It takes about two hours. Everything runs on one thread, one after another, and times are CPU seconds. Peers that are
not installed are left out. Results collect in FOLDER, so that the same command carries on after an interruption.
"""

import argparse
import json
import re
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import BINARY, Figures, Results, fieldwalk, markdown, measure, smallest_ess

PEERS = Path(__file__).parent / "peers"
RAINFALL_PRIORS = (
    "--prior=variance=inv_gamma(2,0.5)",
    "--prior=nugget=inv_gamma(2,0.02)",
    "--prior=decay=uniform(0.5,30)",
)
ITERATIONS = {"spNNGP": 1000, "spBayes": 4000}
UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0, "kB": 1e-3, "MB": 1.0, "GB": 1e3}
SHORT_RUN = ("--arrangement=free", "--chains=2", "--draws=50")


@dataclass
class Data:
    """`{}` in the file's name stands for train and test. Without it, a tenth is held out at random."""

    file: str
    columns: tuple[str, str, str]
    trend: str
    flags: tuple[str, ...] = ()
    covariance: str = "exponential"


DATA = {
    "Rainfall": Data("rainfall.csv", ("xs", "ys", "log(precip)"), "elevation", RAINFALL_PRIORS),
    "Canopy": Data("canopy_{}.csv.gz", ("x", "y", "height"), "cover"),
    "Satellite": Data("heaton_satellite_{}.csv.gz", ("lon", "lat", "temp"), "x + y"),
    "Non-stationary": Data("nonstationary_{}.csv", ("x", "y", "z"), "1", covariance="gaussian"),
    "Argo": Data("argo2016.csv.gz", ("lon", "lat", "temp100"), "1", ("--geometry=sphere",)),
}
# Each model's smallest simulated size, and its data with the peers there.
MODELS = {
    "exact": (30, [("Rainfall", ["spBayes"])]),
    "nngp": (100_000, [("Canopy", ["spNNGP", "GPBoost"]), ("Satellite", ["GPBoost", "GpGp"])]),
    "sfsa": (2000, [("Canopy", ["GPBoost"])]),
    "spectral": (1000, [("Satellite", ["GPBoost", "GpGp"])]),
    "mixture": (36, [("Non-stationary", ["GPBoost"])]),
    "fused": (100, [("Argo", ["FRK"])]),
    "frk": (10_000, [("Argo", ["FRK"])]),
}


def fit_command(model: str, table: Path, trend: str) -> list[object]:
    # The paper's own arrangement, whose full run would only reach its cap.
    length = SHORT_RUN if model == "mixture" else ()
    return ["fit", table, f"--formula=value ~ {trend}", "--coords=x,y", "--model", model, *length]


class Bench(Results):
    def tables(self, name: str) -> list[Path]:
        data, paths = DATA[name], [self.keep / f"{name}-{part}.csv" for part in ("train", "test")]
        for path, part in zip(paths, ("train", "test"), strict=True):
            if path.exists():
                continue
            frame = pd.read_csv(self.source / data.file.format(part))
            if "{}" not in data.file:
                frame = frame[(np.random.default_rng(1).random(len(frame)) < 0.1) == (part == "test")]
            x, y, value = (frame.eval(column) for column in data.columns)
            x = (x + 180) % 360 - 180 if "--geometry=sphere" in data.flags else x
            frame.assign(x=x, y=y, value=value).to_csv(path, index=False)
        return paths

    def peer(self, peer: str, name: str) -> Figures:
        arguments = [*self.tables(name), f"value ~ {DATA[name].trend}"]
        if peer == "GPBoost":
            run = measure(sys.executable, PEERS / "gpboost_fit.py", *arguments, DATA[name].covariance)
        else:
            run = measure("Rscript", PEERS / "packages.R", peer, *arguments, ITERATIONS.get(peer, 0))
        return dict(json.loads(run.output.strip().splitlines()[-1]))

    def fit(self, command: list[object]) -> Figures:
        run = self.keep / "run.nc"
        fit = fieldwalk(*command, "-o", run, "--force")
        converged = json.loads(fieldwalk("summary", run, "--json").output)["converged"]
        return {"seconds": fit.seconds, "megabytes": fit.megabytes, "ess": smallest_ess(run), "converged": converged}

    def ours(self, model: str, name: str) -> Figures:
        train, test = self.tables(name)
        data = DATA[name]
        command = [*fit_command(model, train, data.trend), *data.flags]
        command += [] if data.covariance == "exponential" else [f"--cov={data.covariance}"]
        guesses = re.findall(
            r"^  (time|memory) +([\d.]+) (\w+)$", fieldwalk(*command, "--dry-run").output, re.MULTILINE
        )
        figures = self.fit(command) | {f"{what} guessed": float(value) * UNITS[unit] for what, value, unit in guesses}
        scores = fieldwalk("score", self.keep / "run.nc", "--on", test, "--json")
        return figures | {"rmse": json.loads(scores.output)["rmse"]}

    def simulated(self, model: str, size: int) -> Figures:
        """An exponential field on the unit square, or on a lattice four fifths of one."""
        table, side = self.keep / "simulated.csv", round(size**0.5)
        on_lattice = model in ("spectral", "mixture")
        where = ["--grid", f"{side}x{side}"] if on_lattice else ["--random", size]
        fixed = ["--fix=variance=1", "--fix=range=0.05", "--fix=nugget=0.1"]
        fieldwalk("simulate", *where, *fixed, "-o", table, "--force")
        if on_lattice:
            pd.read_csv(table).sample(frac=0.8, random_state=1).to_csv(table, index=False)
        return self.fit(fit_command(model, table, "1"))


def seconds(figures: Figures) -> str:
    return f"{figures['seconds']:.{0 if figures['seconds'] >= 20 else 1}f}" + "*" * (figures.get("converged") is False)


def beside(ours: Figures, theirs: Figures) -> list[str]:
    """Against a sampler, in effective draws per second; against a point estimate, in time."""
    if not ours or not theirs:
        return [""] * 3
    gain, measured = theirs["seconds"] / ours["seconds"], ""
    if theirs.get("ess"):
        gain, measured = gain * ours["ess"] / theirs["ess"], f" (ESS {ours['ess']:.0f}, {theirs['ess']:.0f})"
    speed = f"{float(f'{gain:.2g}'):,g}{measured}"
    return [f"{seconds(ours)}, {seconds(theirs)}", speed, f"{ours['rmse']:.3g}, {theirs['rmse']:.3g}"]


def rows(bench: Bench, model: str) -> list[list[str]]:
    (smallest, cases), found = MODELS[model], []
    for name, peers in cases:
        ours = bench.figures(f"ours-{model}-{name}", partial(bench.ours, model, name))
        for peer in peers:
            theirs = bench.figures(f"peer-{peer}-{name}", partial(bench.peer, peer, name))
            found.append([f"`{model}`", name, peer, *beside(ours, theirs), *[""] * 5])
    kernels = bench.figures("kernels", lambda: json.loads(measure(Path(BINARY).parent / "examples/kernels").output))
    sizes = [smallest * factor for factor in (1, 10, 100)]
    runs = [bench.figures(f"size-{model}-{size}", partial(bench.simulated, model, size)) for size in sizes]
    growth = [f"{seconds(run)} s, {run['megabytes']:,.0f} MB" if run else "" for run in runs]
    found[0][-5:] = [kernels.get(model, ""), f"{smallest:,}", *growth]
    return found


def forecasts(bench: Bench) -> str:
    """What --dry-run said of those runs, over what they took."""
    names = [(model, name) for model, (_, cases) in MODELS.items() for name, _ in cases]
    runs = {
        model: bench.figures(f"ours-{model}-{name}", partial(bench.ours, model, name)) for model, name in names[::-1]
    }
    runs = {model: runs[model] for model in MODELS if runs[model]}
    pairs = [("time", "seconds"), ("memory", "megabytes")]
    ratios = [[what, *(f"{run[f'{what} guessed'] / run[key]:.2f}" for run in runs.values())] for what, key in pairs]
    return markdown(["Estimated over measured", *(f"`{model}`" for model in runs)], ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", type=Path, required=True)
    parser.add_argument("--only", default="", help="run only the results whose names hold this, as in nngp or peer")
    arguments = parser.parse_args()
    arguments.keep.mkdir(parents=True, exist_ok=True)
    bench = Bench(arguments.folder, arguments.keep, arguments.only)
    header = ["Model", "Data", "Peer", "Seconds", "Speed", "RMSE", "Kernel", "n", "At n", "10 n", "100 n"]
    print(markdown(header, [row for model in MODELS for row in rows(bench, model)]))
    print(f"\n{forecasts(bench)}")


if __name__ == "__main__":
    main()
