"""Reading speed beside pandas, and `fit --dry-run` beside the run that it describes.

python benches/inputs.py csv        (after `cargo build --release --example read_table -p fieldwalk-data`)
python benches/inputs.py estimates DATA_FOLDER
"""

import re
import sys
from pathlib import Path

import numpy as np
from measure import BINARY, fieldwalk, markdown, measure, run_experiment

ROWS = 10_000_000
UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0, "kB": 1e-3, "MB": 1.0, "GB": 1e3}
PANDAS = "import sys, time, pandas; t = time.monotonic(); pandas.read_csv(sys.argv[1]); print(time.monotonic() - t)"


def reading(scratch: Path, _: Path) -> str:
    path, generator, rows = scratch / "large.csv", np.random.default_rng(1), []
    for label, form in [("6 decimals", "%.6f"), ("17 digits", "%.17g")]:
        block = "".join(",".join([form] * 4) % tuple(row) + "\n" for row in 100 * generator.random((ROWS // 100, 4)))
        path.write_text("x,y,z,value\n" + 100 * block)
        ours = measure(Path(BINARY).parent / "examples/read_table", path, "x", "y", "z", "value")
        theirs = measure(sys.executable, "-c", PANDAS, path)
        figures = [f"{ours.wall_seconds:.1f} s", f"{float(theirs.output):.1f} s"]
        rows.append([label, *figures, f"{ours.megabytes:.0f} MB", f"{theirs.megabytes:.0f} MB"])
    return markdown(["Numbers", "fieldwalk", "pandas", "fieldwalk's peak", "pandas' peak"], rows)


def estimated(output: str, name: str) -> float:
    value, unit = re.findall(rf"^  {name} +([\d.]+) (\w+)$", output, re.MULTILINE)[0]
    return float(value) * UNITS[unit]


def estimates(scratch: Path, folder: Path) -> str:
    def simulated(*where: str) -> list[object]:
        path, fixed = scratch / f"{where[1]}.csv", ["--fix=variance=1", "--fix=range=0.05", "--fix=nugget=0.1"]
        fieldwalk("simulate", *where, *fixed, "-o", path, "--force", threads=2)
        return [path, "--formula", "value ~ 1", "--coords", "x,y"]

    def real(name: str, formula: str, *flags: str) -> list[object]:
        return [folder / name, "--formula", formula, *flags]

    globe = ["--coords", "lon,lat", "--geometry", "sphere"]
    cases = [
        ("exact", real("rainfall.csv", "log(precip) ~ elevation", "--coords", "xs,ys")),
        ("nngp", real("canopy_train.csv.gz", "height ~ cover", "--coords", "x,y")),
        ("sfsa", real("jason3.csv.gz", "windspeed ~ 1", *globe)),
        ("spectral", real("heaton_satellite_train.csv.gz", "temp ~ 1", "--coords", "lon,lat")),
        ("spectral", simulated("--grid", "200x200")),
        ("mixture", [*simulated("--grid", "60x60"), "--draws", "60"]),
        ("fused", simulated("--random", "5000")),
        ("frk", real("argo2016.csv.gz", "temp100 ~ 1", *globe)),
    ]
    rows = []
    for model, flags in cases:
        guess = fieldwalk("fit", *flags, "--model", model, "--dry-run", threads=2).output
        run = fieldwalk("fit", *flags, "--model", model, "-o", scratch / "run.nc", "--force", threads=2)
        times = [f"{estimated(guess, 'time'):.0f} s", f"{run.wall_seconds:.0f} s"]
        sizes = [f"{estimated(guess, 'memory'):.0f} MB", f"{run.megabytes:.0f} MB"]
        rows.append([f"`{model}`", Path(str(flags[0])).name.split(".")[0], *times, *sizes])
    return markdown(["Model", "Data", "Estimated", "Taken", "Estimated", "Peak"], rows)


if __name__ == "__main__":
    run_experiment(__doc__, {"csv": reading, "estimates": estimates})
