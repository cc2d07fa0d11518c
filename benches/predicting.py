"""The default prediction beside the plain average over draws: its time, and how far the two differ.

python benches/predicting.py small DATA_FOLDER
python benches/predicting.py large DATA_FOLDER
python benches/predicting.py totals DATA_FOLDER
"""

import io
from pathlib import Path

import numpy as np
import pandas as pd
from measure import fieldwalk, markdown, run_experiment

FIGURES = ["mean", "sd", "q2.5", "q97.5"]
HEADER = ["Case", "Points", "Plain", "Default", "Typical difference", "Largest difference"]
ZINC = ["--formula=log(zinc) ~ 1", "--coords=x,y"]
CELLS = "--grid=120x100"


def compared(name: str, run: Path, draws: int, *flags: object) -> list[str]:
    """Differences are over all of FIGURES, in the plain prediction's standard deviations."""
    plain = fieldwalk("predict", run, *flags, "--posterior-draws", draws)
    default = fieldwalk("predict", run, *flags)
    expected, got = (pd.read_csv(io.StringIO(own.output)) for own in [plain, default])
    errors = (got[FIGURES] - expected[FIGURES]).abs().div(expected["sd"], axis=0).to_numpy()
    times = [f"{own.seconds:.2f} s" for own in [plain, default]]
    return [name, f"{len(got):,}", *times, f"{np.sqrt(np.mean(errors**2)):.4f}", f"{errors.max():.4f}"]


def fitted(scratch: Path, data: Path, *flags: str) -> Path:
    run = scratch / "run.nc"
    fieldwalk("fit", data, *flags, "-o", run, "--force")
    return run


def small(scratch: Path, folder: Path) -> str:
    run = fitted(scratch, folder / "meuse.csv", *ZINC)
    rows = [compared("Meuse", run, 800, CELLS)]
    rows.append(compared("Meuse, `--target field`", run, 800, "--grid=40x30", "--target=field"))
    run = fitted(scratch, folder / "meuse.csv", *ZINC, "--cov=matern(rotated)")
    rows.append(compared("Meuse, `matern(rotated)`", run, 1000, "--grid=40x30"))
    return markdown(HEADER, rows)


def large(scratch: Path, folder: Path) -> str:
    cases = [
        ("Canopy", "canopy", "--formula=height ~ cover", "--coords=x,y"),
        ("Satellite", "heaton_satellite", "--formula=temp ~ 1", "--coords=lon,lat"),
    ]
    rows = []
    for name, stem, *flags in cases:
        run = fitted(scratch, folder / f"{stem}_train.csv.gz", *flags, "--model=nngp")
        rows.append(compared(name, run, 12, "--at", folder / f"{stem}_test.csv.gz"))
    return markdown(HEADER, rows)


def totals(scratch: Path, folder: Path) -> str:
    run = fitted(scratch, folder / "meuse.csv", *ZINC)
    flags = ["--at", folder / "meuse_grid.csv", "--total", "--back-transform"]
    return markdown(HEADER, [compared("Meuse, a total", run, 800, *flags)])


if __name__ == "__main__":
    run_experiment(__doc__, {own.__name__: own for own in [small, large, totals]})
