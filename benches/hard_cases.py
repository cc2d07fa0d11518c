"""Data on which samplers go wrong. Each default run must converge, or say that it has not.

Usage: python benches/hard_cases.py [MODEL ...]

A run that claims to have converged is checked against one with another seed, and where there is one another sampler.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import BINARY, fieldwalk, markdown

LOCAL = ["local-scale", "local-components=3"]
MODELS = ["exact", "nngp", *LOCAL, "sfsa", "spectral", "mixture", "fused", "frk"]
# Two medians from 400 effective draws differ by 0.023 of the 95% interval's width, as a standard deviation.
LARGEST_GAP = 0.1


def field(sites: Any, length: float, noise: float, power: int = 1) -> pd.DataFrame:
    generator = np.random.default_rng(2)
    distances = np.linalg.norm(sites[:, None] - sites, axis=2)
    spreads, axes = np.linalg.eigh(np.exp(-((distances / length) ** power) / power))
    smooth = axes @ (np.sqrt(spreads.clip(0)) * generator.normal(size=len(sites)))
    return pd.DataFrame({"x": sites[:, 0], "y": sites[:, 1], "value": smooth + generator.normal(0, noise, len(sites))})


def cases() -> dict[str, tuple[pd.DataFrame, str]]:
    """Each one's data and covariance."""
    generator = np.random.default_rng(1)
    even = np.stack(np.meshgrid(*[np.linspace(0, 1, 12)] * 2), axis=-1).reshape(-1, 2)
    close = np.concatenate([even[::2], even[::2] + 1e-5])
    clusters = np.repeat(generator.random((6, 2)), 24, axis=0) + generator.normal(0, 1e-3, (144, 2))
    wild = field(even, 0.2, 0.2)
    wild.loc[77, "value"] = 1e4
    return {
        "A nugget near zero": (field(even, 0.2, 1e-6), "exponential"),
        "A range beyond the domain": (field(even, 20, 0.02), "exponential"),
        "The Gaussian covariance on close points": (field(close, 0.3, 1e-4, power=2), "gaussian"),
        "Ten observations": (field(generator.random((10, 2)), 0.2, 0.2), "exponential"),
        "Tight clusters": (field(clusters, 0.2, 0.2), "exponential"),
        "One wild outlier": (wild, "exponential"),
    }


def outcome(table: Path, *flags: str) -> str:
    def fit(name: str, *more: str) -> tuple[dict[str, Any], str]:
        run = table.with_name(name)
        command = [BINARY, "fit", str(table), "--formula=value~1", "--coords=x,y", "--max-time=15", *flags, *more]
        done = subprocess.run([*command, "-o", str(run), "--force"], capture_output=True, text=True, check=False)
        return json.loads(fieldwalk("summary", run, "--json").output) if done.returncode == 0 else {}, done.stderr

    first, said = fit("first.nc")
    if not first:
        return "refused" if "error: " in said and "panicked" not in said else "WRONG: it crashed"
    if not first["converged"]:
        return "says not" if "not converged" in said or "--max-time ended" in said else "WRONG: it is silent"
    second, _ = fit("second.nc", "--seed=2", "--sampler=slice")
    if not second.get("converged"):
        second, _ = fit("second.nc", "--seed=2")
    if not second.get("converged"):
        return "converges, unconfirmed"
    pairs = zip(first["variables"], second["variables"], strict=True)
    gap = max(abs(a["q50"] - b["q50"]) / (a["q97.5"] - a["q2.5"]) for a, b in pairs if a.get("judged", True))
    return "converges" if gap < LARGEST_GAP else f"WRONG: medians differ by {gap:.2f} of an interval"


def main() -> None:
    models, rows = sys.argv[1:] or MODELS, []
    with tempfile.TemporaryDirectory() as scratch:
        for name, (data, covariance) in cases().items():
            data.to_csv(table := Path(scratch) / "data.csv", index=False)
            flags = [f"--{model}" if model in LOCAL else f"--model={model}" for model in models]
            rows.append([name, *(outcome(table, flag, f"--cov={covariance}") for flag in flags)])
    print(markdown(["Case", *(f"`{model}`" for model in models)], rows))
    sys.exit(any("WRONG" in cell for row in rows for cell in row))


if __name__ == "__main__":
    main()
