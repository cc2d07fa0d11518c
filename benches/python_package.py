"""What the Python package adds to the command: `python benches/python_package.py fit DATA`, or `imports`.

The package and the command must come from one build.
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from measure import fieldwalk, markdown, run_experiment

REPEATS = 3


def fit(scratch: Path, data: Path) -> str:
    """Canopy on one thread, from a DataFrame and by the command from an unpacked file, in turns."""
    import fieldwalk as package

    frame = pd.read_csv(data / "canopy_train.csv.gz")
    frame.to_csv(scratch / "canopy.csv", index=False)
    flags = ["--formula", "height ~ cover", "--coords", "x,y", "--model", "nngp", "--force", "-o", scratch / "run.nc"]
    rows = []
    for _ in range(REPEATS):
        of_command = fieldwalk("fit", scratch / "canopy.csv", *flags).seconds
        began = time.process_time()
        package.fit("height ~ cover", frame, coords=["x", "y"], model="nngp", threads=1, quiet=True)
        own = time.process_time() - began
        rows.append([f"{of_command:.2f}", f"{own:.2f}", f"{own / of_command:.3f}"])
    return markdown(["The command, CPU s", "Python, CPU s", "Ratio"], rows)


def imports(_scratch: Path, _data: Path) -> str:
    script = "import time; began = time.perf_counter(); import fieldwalk; print(time.perf_counter() - began)"
    seconds = [float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(11)]
    return f"import fieldwalk: {statistics.median(seconds):.3f} s"


if __name__ == "__main__":
    run_experiment(__doc__, {"fit": fit, "imports": imports})
