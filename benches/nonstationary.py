"""The speed and accuracy of covariances that vary from place to place.

Usage: python benches/nonstationary.py simulation|temperature|oceans|agreement DATA_FOLDER
       python benches/nonstationary.py large
"""

import io
import os
from itertools import combinations
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from images import FIT_HEADER, SCORES, fit, hold_out, satellite, scores
from measure import fieldwalk, markdown, run_experiment

IMAGE = ["--formula=z ~ 1", "--coords=x,y"]
STATIONARY, SCALE, COMPONENTS = ["--model=nngp"], ["--local-scale"], ["--local-components=3"]
MIXTURE = ["--model=mixture"]
HEADER = ["Data", "Flags", *FIT_HEADER, "CPU seconds", *SCORES]


def scored(name: str, files: tuple[Path, Path], run: Path, common: list[str], flags: list[str]) -> list[str]:
    before = sum(os.times()[2:4])
    cells = [*fit(run, files[0], *common, *flags), f"{sum(os.times()[2:4]) - before:.0f}"]
    found = scores(run, files[1])
    row = [name, f"`{' '.join(flags)}`", *cells, *(f"{found[key]:.3f}" for key in SCORES)]
    print(row, flush=True)
    return row


def simulation(scratch: Path, folder: Path) -> str:
    """Table 2 of Duan, Wang and Szczesniak."""
    files, rows = (folder / "nonstationary_train.csv", folder / "nonstationary_test.csv"), []
    truth = np.log(pd.read_csv(files[1])["true_range"])
    for flags in [STATIONARY, COMPONENTS, MIXTURE]:
        rows.append(scored("Simulation", files, scratch / "run.nc", [*IMAGE, "--cov=gaussian"], flags))
        if flags != STATIONARY:
            local = pd.read_csv(
                io.StringIO(fieldwalk("predict", scratch / "run.nc", "--at", files[1], "--local").output)
            )
            rows[-1].append(f"{np.corrcoef(np.log(local['local_range']), truth)[0, 1]:.3f}")
    return markdown([*HEADER, "Correlation of log ranges"], rows)


def temperature(scratch: Path, folder: Path) -> str:
    """The satellite image's north-western 200 x 125 cells."""
    files = hold_out(satellite(folder).query("x < 200 and y >= 175"), scratch)
    single = [["--cov=matern(1.5)", *flags] for flags in [STATIONARY, SCALE, COMPONENTS, MIXTURE]]
    sums = [["--cov=matern(1.5)+exponential", *flags] for flags in [STATIONARY, SCALE]]
    return markdown(HEADER, [scored("Temperature", files, scratch / "run.nc", IMAGE, flags) for flags in single + sums])


def oceans(scratch: Path, folder: Path) -> str:
    """Floats and satellite tracks on the sphere, with a tenth held out at random."""
    files, rows = (scratch / "train.csv", scratch / "test.csv"), []
    for name, model in [
        ("argo2016", ["--formula=temp100 ~ poly(lat, 2)"]),
        ("jason3", ["--formula=windspeed ~ 1", "--time=time"]),
    ]:
        data = pd.read_csv(folder / f"{name}.csv.gz")
        is_held = np.random.default_rng(1).random(len(data)) < 0.1
        data[~is_held].to_csv(files[0], index=False)
        data[is_held].to_csv(files[1], index=False)
        common = [*model, "--coords=lon,lat", "--geometry=sphere"]
        rows += [scored(name, files, scratch / "run.nc", common, flags) for flags in [STATIONARY, SCALE]]
    return markdown(HEADER, rows)


def large(scratch: Path, _folder: Path) -> str:
    data = scratch / "data.csv"
    truth = ["variance=1", "range=0.05", "nugget=0.05", "scale_variance=0.25", "scale_range=0.05"]
    fieldwalk("simulate", "--random=100000", *SCALE, *(f"--fix={one}" for one in truth), "-o", data, threads=2)
    return markdown(FIT_HEADER, [fit(scratch / "run.nc", data, "--formula=value ~ 1", "--coords=x,y", *SCALE)])


def agreement(scratch: Path, folder: Path) -> str:
    """The paper's claim that three independent runs of its labels agree."""
    window = pd.read_csv(folder / "pacific_sst.csv.gz")
    months = np.sort(window["month"].unique())[-6:]
    window = window[window["lon"].between(190, 212) & window["lat"].between(-7, 7) & window["month"].isin(months)]
    window.to_csv(scratch / "window.csv", index=False)
    pacific = ["--formula=anomaly ~ 1", "--coords=lon,lat", "--time=month", "--cov=matern(1.5)"]
    rows, run = [], scratch / "run.nc"
    for name, data, model in [
        ("Simulation", folder / "nonstationary_train.csv", [*IMAGE, "--cov=gaussian"]),
        ("Pacific", scratch / "window.csv", pacific),
    ]:
        cells = fit(run, data, *model, *MIXTURE, "--mixing=labels", "--chains=3", "--field-thin=2")
        with h5py.File(run) as file:
            ranges = file["posterior/range"][:].mean(axis=1)
            draws = file["posterior/range"].shape[1]
            labels = file["field_draws/weight"][:].mean(axis=1).argmax(axis=1)
        gap = (ranges.max(axis=0) / ranges.min(axis=0) - 1).max()
        same = min((first == second).mean() for first, second in combinations(labels, 2))
        rows.append([name, str(draws), *cells, f"{gap:.0%}", f"{same:.0%}"])
        print(rows[-1], ranges, flush=True)
    return markdown(["Data", "Draws", *FIT_HEADER, "Largest gap between ranges", "Cells with the same label"], rows)


if __name__ == "__main__":
    run_experiment(__doc__, {run.__name__: run for run in [simulation, temperature, oceans, large, agreement]})
