"""How long the command takes to end after SIGTERM, in each phase of large runs.

It simulates its own data. Each run is signalled once, at each of several delays from its start.
"""

import signal
import subprocess
import tempfile
import time
from pathlib import Path

from measure import BINARY, fieldwalk

TRUTH = ["--fix=variance=1", "--fix=range=0.05", "--fix=nugget=0.1"]
MODEL = ["--formula=value ~ 1", "--coords=x,y"]
# The command, where to simulate, and the model.
CASES = [
    ("fit", "--random=20000", "--model=exact"),
    ("fit", "--random=2000000", "--model=nngp"),
    ("fit", "--random=200000", "--model=sfsa"),
    ("fit", "--grid=1000x1000", "--model=spectral"),
    ("fit", "--grid=300x300", "--model=mixture"),
    ("fit", "--random=200000", "--model=fused"),
    ("cv", "--random=20000", "--model=exact"),
]
DELAYS = [0.5, 3, 15]


def seconds_to_end(arguments: list[str], folder: Path, delay: float) -> float:
    with subprocess.Popen([str(BINARY), *arguments], cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        time.sleep(delay)
        signalled = time.perf_counter()
        process.send_signal(signal.SIGTERM)
        _, said = process.communicate()
        if process.returncode != 130:
            raise RuntimeError(f"{arguments} ended with {process.returncode}:\n{said}")
        return time.perf_counter() - signalled


def main() -> None:
    print("| Run | " + " | ".join(f"After {delay} s" for delay in DELAYS) + " |")
    print("|---" * (1 + len(DELAYS)) + "|")
    for command, places, model in CASES:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            fieldwalk("simulate", places, *TRUTH, "-o", folder / "data.csv")
            arguments = [command, "data.csv", *MODEL, model, "--force", "-o", "out"]
            answers = [f"{seconds_to_end(arguments, folder, delay):.1f}" for delay in DELAYS]
        print(f"| `{command} {model}`, `{places}` | " + " | ".join(answers) + " |", flush=True)


if __name__ == "__main__":
    main()
