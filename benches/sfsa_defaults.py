"""Accuracy against time for sfsa's settings, on training data alone.

Usage: python benches/sfsa_defaults.py DATA_FOLDER

Accuracy is the log-likelihood at fixed parameters. For the simulated data those are the true ones, so the shortfall
from the best setting estimates the approximation's Kullback-Leibler divergence. Time is for the whole command.
"""

import sys
from pathlib import Path

from measure import fieldwalk, markdown

CASES = {
    "heaton_simulated_train.csv.gz": ("temp ~ 1", "lon,lat", "variance=16.40771 decay=0.75 nugget=0.05"),
    "canopy_train.csv.gz": ("height ~ cover", "x,y", "variance=51 range=0.141 nugget=2.4"),
}
POINTS = 105_500
# Points in a block, neighbours, knots, order.
SETTINGS = [
    (12, 5, 8, "sorted"),
    (12, 5, 8, "center-out"),
    (12, 5, 0, "sorted"),
    (12, 5, 64, "sorted"),
    (16, 6, 8, "sorted"),
    (24, 3, 8, "sorted"),
    (200, 1, 225, "sorted"),
]


def main() -> None:
    rows = []
    for size, neighbors, knots, order in SETTINGS:
        row = [str(size), str(neighbors), str(knots), order]
        flags = ["--blocks", POINTS // size, "--neighbors", neighbors, "--knots", knots, "--order", order]
        for name, (formula, coords, values) in CASES.items():
            model = ["--formula", formula, "--coords", coords, *(f"--fix={value}" for value in values.split())]
            run = fieldwalk("loglik", Path(sys.argv[1]) / name, *model, *flags)
            row.append(f"{float(run.output):.0f}")
        rows.append([*row, f"{run.seconds:.2f}"])
    print(markdown(["Block size", "Neighbours", "Knots", "Order", "Simulated", "Canopy", "CPU seconds"], rows))


if __name__ == "__main__":
    main()
