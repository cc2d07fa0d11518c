"""Simulation-based calibration of whole runs, for groups, smooths and varying coefficients.

usage: python benches/term_calibration.py [REPLICATIONS [CASE...]]

The parameters, the effects and the data are drawn here. Only a smooth's columns come from fieldwalk.
"""

import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from family_calibration import BETA_SD, DRAWS, OF_FIELD, THINNING, Vector, calibrate
from measure import BINARY
from scipy import stats

VARIANCE = (-1.0, 0.6)


@dataclass
class Case:
    term: str
    family: str
    rows: int = 36
    # Rows to a level. With two, there are too many levels for dense columns.
    size: int = 6
    flags: tuple[str, ...] = ()


CASES = {
    "slopes": Case("(a | g)", "gaussian"),
    "many groups": Case("(a | g)", "gaussian", 72, 2),
    "smooth": Case("s(a, k = 6)", "gaussian"),
    "slopes, poisson": Case("(a | g)", "poisson"),
    "many groups, poisson": Case("(a | g)", "poisson", 45, 2, ("--neighbors=20",)),
    "smooth, poisson": Case("s(a, k = 6)", "poisson"),
    "varying": Case("field(a)", "gaussian"),
    "varying, poisson": Case("field(a)", "poisson", flags=("--neighbors=20",)),
    "planted error": Case("(a | g)", "gaussian", flags=("--prior=group_variance=lognormal(-0.5,0.6)",)),
}


def fit(folder: str, case: Case, columns: Vector, *flags: str) -> h5py.File:
    data, run = Path(folder, "data.csv"), Path(folder, "run.nc")
    np.savetxt(data, columns, delimiter=",", header="x,y,a,g,v", comments="")
    model = [f"--formula=v ~ a + {case.term}", "--coords=x,y", f"--family={case.family}", "--chains=1", "--threads=1"]
    done = subprocess.run([BINARY, "fit", data, *model, *flags, "--force", "-o", run], capture_output=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(done.stderr.decode())
    return h5py.File(run)


def replicate(name: str, seed: int) -> dict[str, int]:
    """Each quantity's rank among the draws."""
    case, random = CASES[name], np.random.default_rng(seed)
    places, covariate = random.uniform(size=(case.rows, 2)), random.normal(size=case.rows)
    places[::2] = 0.5 + 0.1 * places[::2]
    level = np.arange(case.rows) // case.size
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    is_gaussian, is_varying = case.family == "gaussian", case.term.startswith("field")
    priors = OF_FIELD | ({"nugget": (-1.5, 0.6)} if is_gaussian else {})
    priors |= {} if is_varying else {"smooth_variance" if case.term.startswith("s") else "group_variance": VARIANCE}
    counts = {"variance": 1 + is_varying, "range": 1 + is_varying, "group_variance": 2}
    truth = {key: random.lognormal(*own, counts.get(key, 1)) for key, own in priors.items()}
    truth["beta"] = random.normal(0, BETA_SD, 2)
    design = np.c_[np.ones(case.rows), covariate]
    eta = design @ truth["beta"]
    for variance, reach, column in zip(truth["variance"], truth["range"], design.T, strict=False):
        eta += column * random.multivariate_normal(np.zeros(case.rows), variance * np.exp(-distances / reach))

    with tempfile.TemporaryDirectory() as folder:
        loadings, effects, variable = np.zeros((case.rows, 0)), np.zeros(0), ""
        if "group_variance" in truth:
            truth["group_correlation"] = random.uniform(-1, 1, 1)
            sds = np.sqrt(truth["group_variance"])
            covariance = np.outer(sds, sds) * np.where(np.eye(2), 1, truth["group_correlation"])
            effects = random.multivariate_normal([0, 0], covariance, level.max() + 1).ravel()
            loadings = (np.eye(level.max() + 1)[level][:, :, None] * design[:, None]).reshape(case.rows, -1)
            variable = "effect_g"
        elif "smooth_variance" in truth:
            # They depend on the covariate alone.
            with fit(folder, case, np.c_[places, covariate, level, level], "--draws=1", "--warmup=0") as file:
                loadings = file["constant_data/term1_values"][:]
            effects, variable = random.normal(0, np.sqrt(truth["smooth_variance"]), loadings.shape[1]), "effect_s_a"
        eta += loadings @ effects
        y = random.normal(eta, np.sqrt(truth["nugget"])) if is_gaussian else random.poisson(np.exp(eta))
        flags = [f"--prior={key}=lognormal({mu},{sigma})" for key, (mu, sigma) in priors.items()]
        flags += [f"--prior=beta=normal(0,{BETA_SD})", *case.flags, *["--fix=nugget=0"] * (not is_gaussian)]
        flags += [f"--draws={DRAWS}", f"--thin={THINNING}", "--field-thin=1", f"--seed={seed}"]
        with fit(folder, case, np.c_[places, covariate, level, y], *flags) as file:
            draws = {key: file["posterior"][key][0].reshape(DRAWS, -1) for key in truth}
            drawn = file["effects"][variable][0].reshape(DRAWS, -1) if variable else np.zeros((DRAWS, 0))
            fields = file["field_draws/field"][0].reshape(DRAWS, -1, case.rows) if "field_draws" in file else None

    def log_likelihood(at: dict[str, Vector], own: Vector, field: Vector | None) -> float:
        """Given the effects, and the field unless that is integrated out."""
        mean = design @ at["beta"] + loadings @ own
        if field is None:
            covariance = at["variance"] * np.exp(-distances / at["range"]) + at["nugget"] * np.eye(case.rows)
            return float(stats.multivariate_normal.logpdf(y, mean, covariance))
        each = stats.norm(mean + field, np.sqrt(at["nugget"])).logpdf(y) if is_gaussian else None
        return float((stats.poisson.logpmf(y, np.exp(mean + field)) if each is None else each).sum())

    def of_draw(at: int) -> float:
        field = None if fields is None else (fields[at] * design.T[: fields.shape[1]]).sum(axis=0)
        return log_likelihood({key: own[at] for key, own in draws.items()}, drawn[at], field)

    field = None if fields is None else eta - design @ truth["beta"] - loadings @ effects
    ranks = {"log likelihood": sum(of_draw(at) < log_likelihood(truth, effects, field) for at in range(DRAWS))}
    for key, values in (truth | {"effect": effects[:2]}).items():
        own = drawn[:, :2] if key == "effect" else draws[key]
        ranks |= {f"{key} {at + 1}": int(rank) for at, rank in enumerate((own < values).sum(axis=0))}
    return ranks


if __name__ == "__main__":
    calibrate("Term", list(CASES), replicate)
