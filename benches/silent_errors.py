"""Counts the runs of the default command that claim convergence, give no warning, and are wrong.

Each data set of awkward_data.py is fitted, and compared with the exact posterior of quadrature.py. A run is wrong if
any posterior mean is off by over half a posterior standard deviation.
"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from awkward_data import DataSet, draw
from measure import BINARY, markdown
from quadrature import Posterior

WRONG = 0.5


@dataclass
class Outcome:
    kind: str
    converged: bool
    cautioned: bool
    # The largest error of a mean, in standard deviations, and the variable that has it.
    error: float
    variable: str
    likelihood: str = ""

    def is_silently_wrong(self) -> bool:
        return self.converged and not self.cautioned and self.error > WRONG


def reference(number: int, data: DataSet, cache: Path) -> dict[str, list[float]]:
    path = cache / f"{number}.json"
    if not path.exists():
        path.write_text(json.dumps(Posterior(data).moments()))
    return dict(json.loads(path.read_text()))


def judge(number: int, cache: Path, flags: Sequence[str] = ()) -> Outcome:
    kind, data = draw(number)
    with tempfile.TemporaryDirectory() as scratch:
        table, run = Path(scratch, "data.csv"), Path(scratch, "run.nc")
        fit = [BINARY, "fit", str(table), *data.write(table), *flags, "--seed", "1", "-o", str(run)]
        subprocess.run(fit, capture_output=True, check=False)
        if not run.exists():
            return Outcome(kind, converged=False, cautioned=False, error=0.0, variable="no run")
        shown = subprocess.run([BINARY, "summary", run, "--json"], capture_output=True, check=False)
    summary, exact = json.loads(shown.stdout), reference(number, data, cache)
    means = {variable["name"]: variable["mean"] for variable in summary["variables"]}
    error, variable = max((abs(means[name] - mean) / sd, name) for name, (mean, sd) in exact.items())
    used = (summary.get("approximation") or {}).get("used", "exact")
    return Outcome(kind, summary["converged"], bool(summary.get("cautions")), error, variable, used)


def counts(name: str, outcomes: list[Outcome]) -> list[str]:
    converged = [outcome for outcome in outcomes if outcome.converged]
    return [
        name,
        str(len(outcomes)),
        str(len(converged)),
        str(sum(outcome.cautioned for outcome in outcomes)),
        str(sum(outcome.error > WRONG for outcome in converged)),
        str(sum(outcome.is_silently_wrong() for outcome in outcomes)),
        f"{max((outcome.error for outcome in converged), default=0.0):.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cache", type=Path, help="a folder that keeps the exact answers, which take an hour to find")
    parser.add_argument("--first", type=int, default=0, help="the number of the first data set")
    parser.add_argument("--count", type=int, default=210)
    arguments = parser.parse_args()
    arguments.cache.mkdir(exist_ok=True)
    outcomes = []
    for number in range(arguments.first, arguments.first + arguments.count):
        outcomes.append(judge(number, arguments.cache))
        print(number, outcomes[-1], flush=True)
    kinds = dict.fromkeys(outcome.kind for outcome in outcomes)
    rows = [counts(kind, [outcome for outcome in outcomes if outcome.kind == kind]) for kind in kinds]
    header = ["Kind", "Sets", "Converged", "Cautioned", "Wrong", "Silently wrong", "Largest error (sd)"]
    print(markdown(header, [*rows, counts("all", outcomes)]))


if __name__ == "__main__":
    main()
