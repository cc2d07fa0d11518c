"""One nngp likelihood on threads and on ranks: its time, and the memory while sampling.

    FIELDWALK=target/mpi/fieldwalk python benches/cluster.py ranks

The binary must have the mpi feature. One chain runs, so each of its draws is one likelihood.
"""

import shutil
import statistics
import subprocess
import time
from pathlib import Path

from measure import BINARY, fieldwalk, markdown, run_experiment

SIZES = [250_000, 1_000_000]
DRAWS = 100
SHAPES = [(1, 1), (1, 2), (2, 1), (4, 1)]


def megabytes(processes: list[str], field: str) -> float:
    """The largest over the processes."""
    lines = [line for process in processes for line in Path(f"/proc/{process}/status").read_text().splitlines()]
    return max(float(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def watch(run: Path, ranks: int, threads: int) -> list[str]:
    """Extends a run, and times its draws by the growth of its journal."""
    flags = ["--draws=1000", "--checkpoint-every=0.001", f"--ranks-per-chain={ranks}", f"--threads={threads}"]
    command = ["mpirun", "--oversubscribe", "--bind-to", "none", "-n", str(ranks), BINARY, "resume", str(run), *flags]
    began, log = time.monotonic(), run.with_name(f"{run.name}.journal") / "chain-0.log"
    job = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    moments: list[float] = []
    while len(moments) < DRAWS + 2 and job.poll() is None:
        if log.exists() and log.read_bytes().count(b"DRAW") > len(moments):
            moments.append(time.monotonic())
        time.sleep(0.002)
    processes = subprocess.check_output(["pgrep", "-P", str(job.pid)], text=True).split()
    sizes = [f"{megabytes(processes, field):.0f} MB" for field in ["VmRSS", "VmHWM"]]
    job.terminate()
    job.wait()
    each = statistics.median(later - earlier for earlier, later in zip(moments[2:], moments[3:], strict=False))
    return [f"{each:.3f} s", f"{moments[1] - began - 2 * each:.1f} s", *sizes]


def on_ranks(scratch: Path, _: Path) -> str:
    rows, data, first = [], scratch / "data.csv", scratch / "first.nc"
    fixed = ["--fix=variance=1", "--fix=range=0.05", "--fix=nugget=0.1"]
    for size in SIZES:
        fieldwalk("simulate", "--random", size, *fixed, "--neighbors=10", "-o", data, "--force", threads=2)
        # One free range needs a factorization for each draw, and little search.
        flags = ["--formula=value~1", "--coords=x,y", fixed[0], fixed[2], "--chains=1", "--draws=1", "--warmup=0"]
        flags.append("--always-factor")
        fieldwalk("fit", data, *flags, "-o", first, "--force", threads=2)
        for ranks, threads in SHAPES:
            run = Path(shutil.copy(first, scratch / f"{size}-{ranks}-{threads}.nc"))
            rows.append([f"{size:,}", str(ranks), str(threads), *watch(run, ranks, threads)])
    return markdown(["Points", "Ranks", "Threads each", "A likelihood", "Set-up", "Sampling", "Peak"], rows)


if __name__ == "__main__":
    run_experiment(__doc__, {"ranks": on_ranks})
