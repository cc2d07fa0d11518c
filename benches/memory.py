"""The estimates of memory and time, against what the work takes.

python benches/memory.py predict    the memory guard of predict and score, against measured peaks
python benches/memory.py simulate   the same for simulate
python benches/memory.py dry-run    what --dry-run itself takes at the models' limits
"""

import json
import re
from pathlib import Path

from measure import fieldwalk, markdown, run_experiment

THREADS = 2
FIELD = ["--fix=variance=1", "--fix=range=0.05", "--fix=nugget=0.1"]
BASIS = ["--fix=variance=1", "--fix=range=0.3", "--fix=nugget=0.1"]
LATTICE = [*BASIS, "--fix=lattice_variance=1", "--fix=lattice_dependence=0.9"]
MIXTURE = [*FIELD, "--fix=weight_range=0.2", "--fix=weight_variance=1"]
UNITS = {"kB": 1e-3, "MB": 1, "GB": 1e3}
HEADER = ["Command", "Estimated MB", "Measured MB", "Estimated over measured"]

# The table that each model is fitted to, and its flags.
RUNS = {
    "exact": "few --model=exact",
    "nngp": "many --model=nngp",
    "sfsa": "many --model=sfsa",
    "spectral": "image --model=spectral",
    "mixture": "image --model=mixture --field-thin=1",
    "fused": "many --model=fused --lattice=300x300",
    "frk": "many --model=frk",
}
# Runs whose own model takes most of the memory.
LARGE_RUNS = {
    "blocks": "many --model=sfsa --blocks=8 --neighbors=1",
    "order": "many --model=fused --lattice=200x200 --neighbor-order=3",
}
PREDICTIONS = [
    *(f"predict {model}.nc --grid=500x500 --draws=2 --posterior-draws=2 -o out.csv" for model in RUNS),
    *(f"predict {model}.nc --grid=150x150 -o out.csv" for model in RUNS),
    *(f"predict {model}.nc --grid=20x20 --draws=2" for model in LARGE_RUNS),
    "predict spectral.nc --grid=500x500 --bounds=0,2,0,2 --draws=2 -o out.csv",
    "predict spectral.nc --grid=2000x2000 -o out.nc",
    "predict spectral.nc --grid=2000x2000 -o out.tif",
    "predict spectral.nc --grid=300x300 --draws=200 -o out.nc",
    "predict nngp.nc --over=square.geojson --region-points=200000 --region-draws=4 --posterior-draws=2 -o out.csv",
    "score spectral.nc --on=large.csv",
]
SIMULATIONS = [
    ("--model=exact --random=6000", FIELD),
    ("--model=nngp --random=500000", FIELD),
    ("--model=nngp --neighbors=5 --random=1000000", FIELD),
    ("--model=sfsa --random=1000000", FIELD),
    ("--model=spectral --grid=1500x1500", FIELD),
    ("--model=spectral --random=1000 --lattice=3000x3000", FIELD),
    ("--model=mixture --grid=1000x1000", MIXTURE),
    ("--model=mixture --random=1000 --lattice=1000x1000 --components=6", MIXTURE),
    ("--model=fused --grid=700x700", LATTICE),
    ("--model=fused --random=1000 --lattice=700x700", LATTICE),
    ("--model=fused --random=1000 --lattice=200x200 --neighbor-order=3", LATTICE),
    ("--model=frk --random=1000000", BASIS),
]
DRY_RUNS = [
    "20000 --model=exact",
    "20000 --neighbors=1000",
    "20000 --model=sfsa --blocks=20 --knots=5000",
    "20000 --model=spectral --lattice=12000x12000",
    "20000 --model=mixture --lattice=12000x12000",
    "20000 --model=fused --lattice=5000x5000 --neighbor-order=8",
    "20000 --model=frk --basis=1000,4000",
    "1000000 --model=nngp",
    "1000000 --model=sfsa",
    "1000000 --model=fused --geometry=sphere",
]


def compared(name: str, *command: object) -> list[str]:
    """The guards learn more as they go, so the command is given what they ask for until that is enough."""
    estimated = 1.0
    while True:
        try:
            measured = fieldwalk(*command, f"--memory={1.05 * estimated}M", threads=THREADS).megabytes
        except RuntimeError as refusal:
            if "memory" not in str(refusal):
                raise
            asked = re.search(r"needs about ([\d.]+) (\w+)", str(refusal))
            estimated = max(float(asked[1]) * UNITS[asked[2]] if asked else 0, 1.05 * estimated)
        else:
            return [f"`{name}`", f"{estimated:,.0f}", f"{measured:,.0f}", f"{estimated / measured:.2f}"]


def predict(scratch: Path, _: Path) -> str:
    tables = {"few": "--random=300", "many": "--random=5000", "image": "--grid=100x100", "large": "--grid=1500x1500"}
    for name, where in tables.items():
        model = "spectral" if "grid" in where else "nngp"
        fieldwalk("simulate", where, *FIELD, f"--model={model}", "-o", scratch / f"{name}.csv")
    for model, line in (RUNS | LARGE_RUNS).items():
        table, *flags = line.split() + FIELD * (model in LARGE_RUNS)
        short = [
            "--formula=value~1",
            "--coords=x,y",
            "--chains=1",
            "--warmup=10",
            "--draws=120" if model == "spectral" else "--draws=20",
        ]
        fieldwalk("fit", scratch / f"{table}.csv", *flags, *short, "-o", scratch / f"{model}.nc", threads=THREADS)
    square = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}
    (scratch / "square.geojson").write_text(json.dumps({"type": "Feature", "properties": {}, "geometry": square}))
    rows = []
    for line in PREDICTIONS:
        command = [re.sub(r"(\w+\.(nc|csv|tif|geojson))$", rf"{scratch}/\1", word) for word in line.split()]
        rows.append(compared(line, *command, *["--force"] * ("-o" in command)))
    return markdown(HEADER, rows)


def simulate(scratch: Path, _: Path) -> str:
    output = ["-o", scratch / "out.csv", "--force"]
    return markdown(HEADER, [compared(line, "simulate", *line.split(), *fixed, *output) for line, fixed in SIMULATIONS])


def dry_run(scratch: Path, _: Path) -> str:
    rows = []
    for line in DRY_RUNS:
        count, *flags = line.split()
        table = scratch / f"{count}.csv"
        if not table.exists():
            fieldwalk("simulate", f"--random={count}", "--neighbors=5", *FIELD, "-o", table)
        run = fieldwalk("fit", table, "--formula=value~1", "--coords=x,y", *flags, "--dry-run", threads=THREADS)
        rows.append([f"{int(count):,}", f"`{' '.join(flags)}`", f"{run.seconds:.1f}", f"{run.megabytes:,.0f}"])
    return markdown(["Rows", "Flags", "CPU seconds", "Peak MB"], rows)


if __name__ == "__main__":
    run_experiment(__doc__, {"predict": predict, "simulate": simulate, "dry-run": dry_run})
