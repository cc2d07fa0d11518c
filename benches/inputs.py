"""Reading speed beside pandas.

python benches/inputs.py csv        (after `cargo build --release --bins --examples`)
"""

import sys
from pathlib import Path

import numpy as np
from measure import BINARY, markdown, measure, run_experiment

ROWS = 10_000_000
PANDAS = "import sys, time, pandas; t = time.monotonic(); pandas.read_csv(sys.argv[1]); print(time.monotonic() - t)"


def reading(scratch: Path, _: Path) -> str:
    path, generator, rows = scratch / "large.csv", np.random.default_rng(1), []
    for label, form in [("6 decimals", "%.6f"), ("17 digits", "%.17g")]:
        block = "".join(",".join([form] * 4) % tuple(row) + "\n" for row in 100 * generator.random((ROWS // 100, 4)))
        path.write_text("x,y,z,value\n" + 100 * block)
        ours = measure(Path(BINARY).parent / "examples/read_table", path, "x", "y", "z", "value")
        theirs = measure(sys.executable, "-c", PANDAS, path)
        figures = [f"{float(run.output.split()[0]):.1f} s" for run in (ours, theirs)]
        rows.append([label, *figures, f"{ours.megabytes:.0f} MB", f"{theirs.megabytes:.0f} MB"])
    return markdown(["Numbers", "fieldwalk", "pandas", "fieldwalk's peak", "pandas' peak"], rows)


if __name__ == "__main__":
    run_experiment(__doc__, {"csv": reading})
