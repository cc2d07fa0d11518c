"""Running a command and measuring it, for the benchmarks."""

import argparse
import csv
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

Figures = dict[str, Any]
BINARY = os.environ.get("FIELDWALK", str(Path(__file__).parents[1] / "target/release/fieldwalk"))
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass
class Measured:
    output: str
    seconds: float
    wall_seconds: float
    megabytes: float
    messages: str


@dataclass
class Results:
    """Each is found from the data in `source` if its name holds `only`, and then waits in `keep`."""

    source: Path
    keep: Path
    only: str

    def figures(self, name: str, find: Callable[[], Figures]) -> Figures:
        path = self.keep / f"{name}.json"
        if not path.exists() and self.only in name:
            try:
                path.write_text(json.dumps(find()))
                print(name, path.read_text(), file=sys.stderr)
            except (OSError, RuntimeError) as error:
                print(f"skipping {name}: {error}", file=sys.stderr)
        return dict(json.loads(path.read_text())) if path.exists() else {}


def measure(*command: object) -> Measured:
    """Runs a command to its end under GNU time. `seconds` is CPU time, and `megabytes` peak resident memory."""
    # A child's own peak starts from its parent's, so this process must not be the parent.
    timed = ["time", "--format", "%U %S %M", *map(str, command)]
    began = time.monotonic()
    child = subprocess.run(timed, capture_output=True, text=True, env=os.environ | ONE_THREAD, check=False)
    if child.returncode != 0:
        raise RuntimeError(f"{command[0]} failed\n{child.stderr}")
    user, system, kibibytes = map(float, child.stderr.split()[-3:])
    return Measured(child.stdout, user + system, time.monotonic() - began, kibibytes * 1024 / 1e6, child.stderr)


def fieldwalk(*arguments: object, threads: int = 1) -> Measured:
    return measure(BINARY, *arguments, "--threads", threads)


def smallest_ess(run: Path) -> float:
    """The worst variable's bulk or tail effective sample size."""
    variables = json.loads(fieldwalk("summary", run, "--json").output)["variables"]
    sizes = [variable[kind] for variable in variables for kind in ("ess_bulk", "ess_tail")]
    # A constant has none.
    return float(min(size for size in sizes if size is not None))


def evaluations(run: Path) -> float:
    """Factorizations after warm-up."""
    with h5py.File(run) as file:
        statistics = file["sample_stats"]
        return float(sum(statistics[name][:].sum() for name in statistics if name.endswith("_evaluations")))


def column(table: str, name: str) -> list[float]:
    return [float(row[name]) for row in csv.DictReader(io.StringIO(table))]


def markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(cells) + " |" for cells in [header, ["---"] * len(header), *rows])


def run_experiment(usage: str, experiments: dict[str, Callable[[Path, Path], str]]) -> None:
    """Prints the table of the one that the command line names. Each takes a scratch folder and the data folder."""
    parser = argparse.ArgumentParser(description=usage, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("folder", nargs="?", type=Path, default=Path())
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(experiments[arguments.experiment](Path(scratch), arguments.folder))
