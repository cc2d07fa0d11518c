"""`fieldwalk summary` against `az.summary`, on 4 chains x 1,000 draws x 10,000 variables, one thread each.

Usage: python benches/summary_speed.py
"""

import tempfile
import time
from pathlib import Path

import arviz as az
import numpy as np
from measure import fieldwalk


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "wide.nc"
        draws = np.random.default_rng(1).normal(size=(4, 1000, 10_000))
        az.convert_to_dataset({"x": draws}).to_netcdf(path, group="posterior", engine="h5netcdf")
        ours, began = fieldwalk("summary", path, "--json").seconds, time.process_time()
        az.summary(az.from_netcdf(path))
        theirs = time.process_time() - began
    print(f"fieldwalk {ours:.1f} s, ArviZ {theirs:.1f} s: {theirs / ours:.1f} times faster")


if __name__ == "__main__":
    main()
