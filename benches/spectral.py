"""The spectral model's speed and accuracy, and Table 1 of Duan, Wang and Szczesniak.

Usage: python benches/spectral.py table1|sweep|complete
       python benches/spectral.py satellite|images|pacific DATA_FOLDER
"""

from pathlib import Path

from images import FIT_HEADER, SCORES, fit, hold_out, olinda, satellite, scores, summary
from measure import fieldwalk, markdown, measure, run_experiment, smallest_ess

SPECTRAL = ["--model", "spectral"]
SIMULATED = ["--formula", "value ~ 1", "--coords", "x,y"]


def table1(scratch: Path, _folder: Path) -> str:
    """2,500 scattered points, on the paper's lattice of unit steps."""
    data, run, rows = scratch / "data.csv", scratch / "run.nc", []
    lattice = [*SPECTRAL, "--lattice", "101x101"]
    models = {"spectral": lattice, "--truncate 0.01": [*lattice, "--truncate", "0.01"], "exact": ["--model", "exact"]}
    for family in ["matern(1.5)", "gaussian"]:
        truth = ["--model=exact", "--cov", family, "--fix=variance=100", "--fix=range=5", "--fix=nugget=1"]
        fieldwalk("simulate", "--random", 2500, "--bounds", "0,100,0,100", *truth, "-o", data, "--force")
        for name, flags in models.items():
            cells, found = fit(run, data, *SIMULATED, "--cov", family, *flags), summary(run)
            estimates = [
                f"{found[key]['mean']:.2f} ({found[key]['sd']:.2f})" for key in ["range", "variance", "nugget"]
            ]
            rows.append([family, name, *estimates, *cells])
    return markdown(["Covariance", "Model", "Range (5)", "Variance (100)", "Nugget (1)", *FIT_HEADER], rows)


def simulate_square(path: Path, side: int, *flags: object) -> None:
    truth = ["--fix=variance=1", "--fix=range=10", "--fix=nugget=0.1"]
    grid = ["--grid", f"{side}x{side}", "--bounds", f"1,{side},1,{side}"]
    fieldwalk("simulate", *SPECTRAL, *grid, *truth, *flags, "-o", path, "--force", threads=2)


def sweep(scratch: Path, _folder: Path) -> str:
    """One chain on one thread, with every fifth cell missing. A sweep's time is the difference between two runs."""
    data, rows = scratch / "data.csv", []
    for side in [320, 1000]:
        simulate_square(data, side, "--padding", 0)
        lines = data.read_text().splitlines(keepends=True)
        data.write_text("".join(line for at, line in enumerate(lines) if at == 0 or hash((at, side)) % 5))
        bare = measure("cargo", "run", "-q", "--release", "--example", "fft_speed", side, side)
        for sampler, sweeps in [("gibbs", 3e8 / side**2), ("auto", 3e7 / side**2)]:
            flags = [
                *SIMULATED,
                *SPECTRAL,
                "--padding=0",
                "--sampler",
                sampler,
                "--chains=1",
                "--warmup=10",
                "--seed=1",
            ]
            short, long = (
                fieldwalk("fit", data, *flags, "--draws", 10 + extra, "-o", scratch / "run.nc", "--force")
                for extra in [0, int(sweeps)]
            )
            each = (long.seconds - short.seconds) / int(sweeps)
            cost = [f"{1000 * each:.1f}", f"{each / float(bare.output):.1f}", f"{long.megabytes:.0f}"]
            rows.append([f"{side * side:,}", sampler, *cost])
    return markdown(["Cells", "Sampler", "ms a sweep", "In pairs of bare FFTs", "MB"], rows)


def complete(scratch: Path, _folder: Path) -> str:
    data, rows = scratch / "data.csv", []
    for name, flags in [("none", ["--padding", "0"]), ("default", [])]:
        simulate_square(data, 1000, *flags)
        rows.append([name, *fit(scratch / "run.nc", data, *SIMULATED, *SPECTRAL, *flags)])
    return markdown(["Padding", *FIT_HEADER], rows)


def heaton(scratch: Path, folder: Path) -> str:
    """The competition's split. The Gibbs sweep gets three minutes."""
    run, rows = scratch / "run.nc", []
    model = [folder / "heaton_satellite_train.csv.gz", "--formula", "temp ~ lon + lat", "--coords", "lon,lat"]
    for flags in [SPECTRAL, [*SPECTRAL, "--sampler", "gibbs", "--max-time", "3m"], ["--model", "nngp"]]:
        cells, found = fit(run, *model, *flags), scores(run, folder / "heaton_satellite_test.csv.gz")
        rate = smallest_ess(run) / float(cells[0])
        rows.append([" ".join(flags[1:4]), *cells, f"{rate:.3g}", *(f"{found[key]:.3f}" for key in SCORES)])
    return markdown(["Model", *FIT_HEADER, "ESS a second", *SCORES], rows)


def images(scratch: Path, folder: Path) -> str:
    run, rows = scratch / "run.nc", []
    for image, families in [(olinda, ["exponential", "matern"]), (satellite, ["exponential", "matern(1.5)"])]:
        train, test = hold_out(image(folder), scratch)
        for family in families:
            for model in ["spectral", "nngp"]:
                cells = fit(run, train, "--formula", "z ~ 1", "--coords", "x,y", "--cov", family, "--model", model)
                found = scores(run, test)
                rows.append([image.__name__, family, model, *cells, *(f"{found[key]:.3f}" for key in SCORES)])
    return markdown(["Image", "Covariance", "Model", *FIT_HEADER, *SCORES], rows)


def pacific(scratch: Path, folder: Path) -> str:
    model = ["--formula", "anomaly ~ 1", "--coords", "lon,lat", "--time", "month", *SPECTRAL]
    return markdown(FIT_HEADER, [fit(scratch / "run.nc", folder / "pacific_sst.csv.gz", *model)])


if __name__ == "__main__":
    run_experiment(
        __doc__, {"satellite": heaton} | {run.__name__: run for run in [table1, sweep, complete, images, pacific]}
    )
