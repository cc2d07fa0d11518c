"""The rainfall posterior under each sampler against quadrature. Too slow for the test suite: about five minutes.

Usage: python benches/reference.py
"""

import json
import sys
import tempfile
from pathlib import Path

from compare import RAINFALL_PRIORS
from measure import fieldwalk, markdown

DATA = Path(__file__).parents[1] / "examples/rainfall.csv"
EXACT = {
    "beta[(Intercept)]": (7.047564, 0.996690),
    "beta[elevation]": (0.414193, 0.023924),
    "variance": (1.736877, 0.642228),
    "range": (1.025367, 0.378497),
    "nugget": (0.00832972, 0.00094268),
}
LENGTHS = {"auto": ["--draws=200"], "mh": ["--draws=250", "--warmup=100"], "slice": ["--draws=50", "--warmup=10"]}


def main() -> None:
    model = ["--formula", "log(precip) ~ elevation", "--coords", "xs,ys", "--model", "exact"]
    model += [f"--prior={prior}" for prior in RAINFALL_PRIORS]
    rows, worst = [], 0.0
    with tempfile.TemporaryDirectory() as scratch:
        for sampler, length in LENGTHS.items():
            run = Path(scratch) / f"{sampler}.nc"
            fieldwalk("fit", DATA, *model, "--sampler", sampler, *length, "-o", run, threads=2)
            for variable in json.loads(fieldwalk("summary", run, "--json").output)["variables"]:
                mean, sd = EXACT[variable["name"]]
                error = (variable["mean"] - mean) / variable["mcse_mean"]
                worst = max(worst, abs(error))
                rows.append([sampler, variable["name"], f"{error:.1f}", f"{variable['sd'] / sd:.2f}"])
    print(markdown(["Sampler", "Variable", "Error of the mean, in MCSE", "Ratio of sd"], rows))
    sys.exit(worst > 4)


if __name__ == "__main__":
    main()
