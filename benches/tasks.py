"""Time and CRPS on held-out data beside the best peer, task by task, as one table.

Usage: python benches/tasks.py DATA_FOLDER --keep FOLDER [--only TEXT]

Everything runs on one thread, one after another, and times are CPU seconds for fitting and predicting. Tasks without
their data and peers that are not installed are left out. Results collect in FOLDER, so that the same command carries on
after an interruption.
"""

import argparse
import json
import re
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd
from measure import Figures, Results, fieldwalk, markdown, measure
from scipy import special, stats

PEERS = Path(__file__).parent / "peers"
PARTS = ("train", "test")
# On more rows, only the peer that is cheapest is run.
MANY_ROWS = 40_000
# GpGp's variances come from simulations, which are slow on more.
GPGP_ROWS = 10_000
# GpGp's Matérn calls a Bessel function for every pair, so it is run only below this.
FEW_ROWS = 5_000
# GPBoost's names for the likelihoods that are tried for each family.
LIKELIHOODS = {"gaussian": ["gaussian"], "binomial": ["bernoulli_logit"], "negbin": ["negative_binomial", "poisson"]}


@dataclass
class Task:
    """`{}` in the file's name stands for train and test. Without it, the share `held_out` is drawn at random."""

    file: str
    coords: str
    response: str
    terms: tuple[str, ...] = ()
    family: str = "gaussian"
    geometry: str = "plane"
    time: str | None = None
    exposure: str | None = None
    held_out: float = 0.2

    def flags(self) -> list[str]:
        terms = [f"I({term})" if "^" in term else term for term in self.terms]
        terms += [f"offset(log({self.exposure}))"] if self.exposure else []
        model = [f"--formula={self.response} ~ {' + '.join(terms) or 1}", f"--family={self.family}"]
        places = [f"--coords={self.coords}", f"--geometry={self.geometry}"]
        return model + places + ([f"--time={self.time}"] if self.time else [])

    def part(self, folder: Path, part: str) -> pd.DataFrame:
        """The rows to `train` on, or to `test` on."""
        frame = pd.read_csv(folder / self.file.format(part))
        if "{}" not in self.file:
            is_held = np.random.default_rng(1).permutation(len(frame)) < self.held_out * len(frame)
            frame = frame[is_held == (part == "test")]
        return frame.assign(lon=(frame["lon"] + 180) % 360 - 180) if self.geometry == "sphere" else frame

    def response_column(self) -> str:
        return self.response.removeprefix("log(").removesuffix(")")

    def evaluated(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The same numbers under fixed names, so that no peer needs to read a formula."""
        columns = dict(zip("xy", self.coords.split(","), strict=True)) | {"value": self.response}
        columns |= {f"term{at}": term.replace("^", "**") for at, term in enumerate(("1", *self.terms))}
        columns |= {"time": self.time} if self.time else {}
        columns |= {"offset": f"log({self.exposure})"} if self.exposure else {}
        return pd.DataFrame(
            {name: frame[text] if text in frame else frame.eval(text) for name, text in columns.items()}
        )


# From the quickest to the slowest.
TASKS = {
    "Meuse": Task("meuse.csv", "x,y", "log(zinc)", ("sqrt(dist)",), held_out=1 / 3),
    "Rainfall": Task("rainfall.csv", "xs,ys", "log(precip)", ("elevation",)),
    "Cod": Task("pcod.csv", "X,Y", "present", ("depth_scaled", "depth_scaled^2"), "binomial"),
    "Yelloweye": Task("yelloweye.csv", "X,Y", "catch_count", family="negbin", exposure="hook_count"),
    "Non-stationary": Task("nonstationary_{}.csv", "x,y", "z"),
    "Hemlock": Task("hemlock.csv.gz", "x,y", "present", ("min", "max", "sup", "wip", "aet", "def"), "binomial"),
    "Jason-3": Task("jason3.csv.gz", "lon,lat", "windspeed", geometry="sphere", time="time"),
    "Argo": Task("argo2016.csv.gz", "lon,lat", "temp100", geometry="sphere"),
    "Canopy": Task("canopy_{}.csv.gz", "x,y", "height", ("cover",)),
    "Satellite": Task("heaton_satellite_{}.csv.gz", "lon,lat", "temp", ("lon", "lat")),
}


def peers(task: Task, rows: int) -> dict[str, tuple[list[object], list[object]]]:
    """Each one's program, and its arguments after the tables and the geometry."""
    found: dict[str, tuple[list[object], list[object]]] = {}
    covariances = {"exponential": 0.5} | ({"Matérn 1.5": 1.5} if rows < MANY_ROWS else {})
    for likelihood in LIKELIHOODS[task.family]:
        for covariance, smoothness in covariances.items():
            name = f"GPBoost {covariance}" + ", Poisson" * (likelihood == "poisson")
            found[name] = [sys.executable, PEERS / "gpboost_task.py"], [likelihood, smoothness]
    if task.family == "gaussian" and rows < GPGP_ROWS:
        found["GpGp exponential"] = ["Rscript", PEERS / "gpgp_task.R"], ["exponential"]
    if task.family == "gaussian" and rows < FEW_ROWS:
        found["GpGp Matérn"] = ["Rscript", PEERS / "gpgp_task.R"], ["matern"]
    return found


def count_crps(eta: Any, weights: Any, shape: float | None, observed: float) -> float:
    """The sum over k of (F(k) - [observed <= k])^2. Large k are taken in runs, each at its middle."""
    mean = np.exp(eta)[:, None]
    counts = stats.poisson(mean) if shape is None else stats.nbinom(shape, shape / (shape + mean))
    last = max(observed, 10 * mean.max(), 100)
    edges = np.unique([0, observed, *np.floor(1.04 ** np.arange(np.log(last) / np.log(1.04) + 1))])
    middles = (edges[:-1] + edges[1:] - 1) / 2
    below = weights @ (counts.cdf(np.floor(middles)) + counts.cdf(np.ceil(middles))) / 2
    return float(np.diff(edges) @ (below - (observed <= middles)) ** 2)


def crps(family: str, predicted: Figures, observed: Any) -> float:
    """The mean over the rows, for a new observation. Outside the Gaussian family, `predicted` is of eta."""
    mean, sd = np.array(predicted["mean"]), np.array(predicted["sd"])
    if family == "gaussian":
        z = (observed - mean) / sd
        return float(np.mean(sd * (z * special.erf(z / 2**0.5) + 2 * stats.norm.pdf(z) - np.pi**-0.5)))
    # Fine enough that a mixture of sharp Poisson distributions is smooth.
    nodes = np.linspace(-5, 5, 101)
    weights = special.softmax(-0.5 * nodes**2)
    etas = mean[:, None] + sd[:, None] * nodes
    if family == "binomial":
        return float(np.mean((special.expit(etas) @ weights - observed) ** 2))
    rows = zip(etas, observed, strict=True)
    return float(np.mean([count_crps(eta, weights, predicted.get("shape"), value) for eta, value in rows]))


class Bench(Results):
    def table(self, name: str, part: str) -> Path:
        """`train` or `test`; either with `-peers`; or `places`, which is the test table without its response."""
        if not (self.keep / f"{name}-places.csv").exists():
            self.split(name)
        return self.keep / f"{name}-{part}.csv"

    def split(self, name: str) -> None:
        task = TASKS[name]
        for part in PARTS:
            frame = task.part(self.source, part)
            frame.to_csv(self.keep / f"{name}-{part}.csv", index=False)
            task.evaluated(frame).to_csv(self.keep / f"{name}-{part}-peers.csv", index=False)
        frame.drop(columns=task.response_column()).to_csv(self.keep / f"{name}-places.csv", index=False)

    def peer(self, name: str, program: list[object], arguments: list[object]) -> Figures:
        train, test = (self.table(name, f"{part}-peers") for part in PARTS)
        run = measure(*program, train, test, TASKS[name].geometry, *arguments)
        predicted = json.loads(run.output.strip().splitlines()[-1])
        score = crps(TASKS[name].family, predicted, pd.read_csv(test)["value"].to_numpy())
        if not np.isfinite(score):
            raise RuntimeError("some of its predictions are not numbers")
        return {"seconds": predicted["seconds"], "crps": score}

    def ours(self, name: str, *flags: object) -> Figures:
        run = self.keep / "run.nc"
        fit = fieldwalk(
            "fit", self.table(name, "train"), *TASKS[name].flags(), *flags, "--seed=1", "-o", run, "--force"
        )
        score = fieldwalk("score", run, "--on", self.table(name, "test"), "--json")
        chosen = re.search(r"^Chosen:(.*)$", fit.messages, re.MULTILINE)
        return {
            "seconds": fit.seconds + score.seconds,
            "fit seconds": fit.seconds,
            "crps": json.loads(score.output)["crps"],
            "converged": json.loads(fieldwalk("summary", run, "--json").output)["converged"],
            "chosen": chosen[1].strip() if chosen else "",
        }


@dataclass
class Outcome:
    """One task's results. Any that was not run is empty."""

    name: str
    rows: int
    peers: dict[str, Figures]
    default: Figures
    auto: Figures

    def best_peer(self) -> str:
        return min(self.peers, key=lambda peer: self.peers[peer]["crps"], default="")

    def ratios(self) -> list[float | None]:
        """Ours over the best peer's: time and CRPS by default, and then with `--cov auto`."""
        best = self.peers.get(self.best_peer())
        pairs = [(ours, key) for ours in (self.default, self.auto) for key in ("seconds", "crps")]
        return [ours[key] / best[key] if ours and best else None for ours, key in pairs]

    def cells(self) -> list[str]:
        best = self.peers.get(self.best_peer())
        theirs = [self.best_peer(), seconds(best), f"{best['crps']:#.4g}"] if best else [""] * 3
        marks = ["*" * (ours.get("converged") is False) for ours in (self.default, self.auto) for _ in range(2)]
        ours = [text + mark for text, mark in zip(shown(self.ratios()), marks, strict=True)]
        return [self.name, f"{self.rows:,}", *theirs, *ours, self.auto.get("chosen", "")]


def seconds(figures: Figures) -> str:
    return f"{figures['seconds']:.{0 if figures['seconds'] >= 20 else 1 if figures['seconds'] >= 1 else 2}f}"


def shown(ratios: list[float | None]) -> list[str]:
    return ["" if ratio is None else f"{ratio:.{places}f}" for ratio, places in zip(ratios, [2, 3] * 2, strict=True)]


def outcome(bench: Bench, name: str) -> Outcome:
    task, rows = TASKS[name], len(pd.read_csv(bench.table(name, "train")))
    theirs = {
        peer: bench.figures(f"peer-{name}-{peer}", partial(bench.peer, name, *call))
        for peer, call in peers(task, rows).items()
    }
    default = bench.figures(f"ours-default-{name}", partial(bench.ours, name))
    choosing = partial(bench.ours, name, "--cov=auto", "--predict-at", bench.table(name, "places"))
    auto = bench.figures(f"ours-auto-{name}", choosing) if task.family == "gaussian" else {}
    return Outcome(name, rows, {peer: figures for peer, figures in theirs.items() if figures}, default, auto)


def means(label: str, outcomes: list[Outcome]) -> list[str]:
    """A column has a mean only if every task has its ratio, so that no failure improves it."""
    columns = ([each.ratios()[place] or 0.0 for each in outcomes] for place in range(4))
    found = [geometric_mean(column) if column and all(column) else None for column in columns]
    return [f"Geometric mean, {label} {len(outcomes)}", *[""] * 4, *shown(found), ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", type=Path, required=True)
    parser.add_argument("--only", default="", help="run only the results whose names hold this, as in peer or Meuse")
    arguments = parser.parse_args()
    arguments.keep.mkdir(parents=True, exist_ok=True)
    bench = Bench(arguments.folder, arguments.keep, arguments.only)
    present = [name for name, task in TASKS.items() if (bench.source / task.file.format("train")).exists()]
    if not present:
        parser.error(f"{bench.source} has no task's data; docs/benchmark.md lists the files")
    outcomes = [outcome(bench, name) for name in present]
    gaussian = [each for each in outcomes if TASKS[each.name].family == "gaussian"]
    header = ["Task", "Rows", "Best peer", "Its seconds", "Its CRPS", "Time", "CRPS", "Time, auto", "CRPS, auto"]
    rows = [*(each.cells() for each in outcomes), means("all", outcomes), means("the Gaussian", gaussian)]
    print(markdown([*header, "Chosen"], rows))
    print("\nRatios are ours over the best peer's, so those above 1 are losses. A run with * did not converge.\n")
    every = [
        [each.name, peer, seconds(figures), f"{figures['crps']:#.4g}"]
        for each in outcomes
        for peer, figures in each.peers.items()
    ]
    print(markdown(["Task", "Peer", "Seconds", "CRPS"], every))


if __name__ == "__main__":
    main()
