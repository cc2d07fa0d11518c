"""Real ranks under mpirun on loopback, and the scripts under a real Slurm. `.ci/run` builds target/mpi/fieldwalk."""

import json
import os
import signal
import subprocess

import h5py
import numpy as np
import pandas as pd
import pytest
import slurm
from conftest import MEUSE, ROOT
from slurm import ask, wait_for

WITH_MPI = ROOT / "target/mpi/fieldwalk"
RAINFALL = ["rainfall.csv", "--formula", "log(precip) ~ elevation", "--coords", "xs,ys"]
pytestmark = pytest.mark.usefixtures("on_loopback")


def ranks(count, *arguments):
    return list(map(str, ["timeout", 120, "mpirun", "-n", count, WITH_MPI, *arguments]))


def contents(path):
    """Every number of a run file, as bytes."""
    found = {}

    def visit(name, item):
        if isinstance(item, h5py.Dataset) and item.dtype.kind == "f":
            found[name] = np.asarray(item).tobytes()

    with h5py.File(path) as file:
        file.visititems(visit)
    return found


def sampled(run):
    log = run.with_name(f"{run.name}.journal") / "chain-0.log"
    return log.exists() and b"DRAW" in log.read_bytes()


SHORT = ["--draws=12", "--warmup=6", "--chains=3"]
LATTICE = [*MEUSE, "--lattice=10x10", "--padding=0.4", "--field-thin=4", *SHORT]
BLOCKS = ["--model=fused", "--blocks=3", "--basis=9", "--lattice=16x16", "--field-thin=4", *SHORT]


@pytest.mark.parametrize(
    ("flags", "shapes"),
    [
        ([*MEUSE, "--until-converged", "--log-likelihood"], [(3, 1)]),
        ([*LATTICE, "--model=spectral"], [(2, 1)]),
        ([*LATTICE, "--model=mixture", "--components=2"], [(4, 1)]),
        ([*RAINFALL, "--cov=exponential(axes)", *SHORT], [(4, 2), (3, 3)]),
        ([*RAINFALL, "--model=sfsa", *SHORT], [(3, 3)]),
        ([*MEUSE, *BLOCKS], [(4, 2)]),
        ([*MEUSE, *BLOCKS, "--error-sd=dist"], [(3, 3)]),
    ],
)
def test_ranks_give_the_draws_of_one_process(folder, flags, shapes):
    printed = folder.fieldwalk("fit", *flags, "-o", "one.nc")
    for count, each in shapes:
        command = ranks(count, "fit", *flags, "--ranks-per-chain", each, "--threads=2", "-o", "many.nc", "--force")
        assert folder.run(*command) == printed
        assert contents(folder / "many.nc") == contents(folder / "one.nc")


@pytest.mark.parametrize("model", [["--model=sfsa"], ["--neighbors=2", "--refine"]])
def test_ranks_share_pooled_readings_and_a_refined_plan(folder, model):
    stations = pd.read_csv(folder / "rainfall.csv").head(1100)
    random = np.random.default_rng(1)
    visits = pd.concat(
        [stations, stations.head(200).assign(precip=lambda some: some.precip * random.uniform(1, 2, 200))]
    )
    visits.assign(error=random.uniform(0.01, 0.1, len(visits))).to_csv(folder / "visits.csv", index=False)
    flags = ["visits.csv", *RAINFALL[1:], "--error-sd=error", "--fix=range=0.5", *model, *SHORT]
    test_ranks_give_the_draws_of_one_process(folder, flags, [(3, 3)])


def test_ranks_run_the_chains_of_a_hurdle(folder):
    model = ["--formula=count ~ elev + offset(log(elev))", "--presence-formula=~ strat", "--family=hurdle(negbin)"]
    test_ranks_give_the_draws_of_one_process(folder, ["moose.csv", "--coords=x,y", *model, *SHORT], [(2, 1)])


@pytest.mark.parametrize(
    "model",
    [
        ["meuse.csv", "--coords=x,y", "--formula=log(zinc) ~ s(dist) + (1 | ffreq) + nearby(dist, 0.3)"],
        ["scotland.geojson", "--model=areal", "--family=poisson", "--formula=observed ~ offset(log(expected))"],
    ],
)
def test_ranks_run_the_chains_of_terms_and_regions(folder, model):
    test_ranks_give_the_draws_of_one_process(folder, [*model, *SHORT], [(2, 1)])


def test_a_killed_rank_ends_the_job_and_any_number_of_ranks_carries_on(folder):
    flags = [*RAINFALL, "--checkpoint-every=0.02"]
    folder.fieldwalk("fit", *flags, "--draws=400", "-o", "one.nc")
    command = ranks(4, "fit", *flags, "--draws=100000", "--ranks-per-chain=2", "-o", "run.nc")
    job = subprocess.Popen(command, cwd=folder.path, stderr=subprocess.DEVNULL)
    wait_for(lambda: sampled(folder / "run.nc"))
    os.kill(int(ask("pgrep", "-P", ask("pgrep", "-P", str(job.pid))).split()[-1]), signal.SIGKILL)
    assert job.wait(timeout=30) not in (0, 124)
    held = json.loads(folder.fieldwalk("summary", "run.nc", "--json"))["draws"]
    folder.run(*ranks(3, "resume", "run.nc", "--draws", max(held + 200, 400)))
    folder.fieldwalk("resume", "one.nc", "--draws", max(held + 200, 400))
    assert contents(folder / "run.nc") == contents(folder / "one.nc")


def test_studies_and_folds_are_spread(folder):
    cv = ["cv", *MEUSE, "--draws=30", "--json"]
    assert folder.run(*ranks(3, *cv)) == folder.fieldwalk(*cv)
    (folder / "s.toml").write_text(STUDY)
    folder.fieldwalk("study", "s.toml", "-o", "one")
    folder.run(*ranks(3, "study", "s.toml", "-o", "many"))
    assert_same_study(folder / "one", folder / "many")


STUDY = "data = 'meuse.csv'\ncoords = 'x,y'\ndraws = 30\nformula = 'log(zinc) ~ dist'\n[grid]\nseed = [1, 2, 3]\n"


def assert_same_study(*folders):
    one, other = (pd.read_csv(folder / "results.csv").drop(columns=["seconds", "ess_per_second"]) for folder in folders)
    pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--ranks-per-chain=2"], "cannot be split"), (["--ranks-per-chain=3"], "must divide"), (["--time=t"], "`t`")],
)
def test_bad_input_gets_one_error_and_leaves_nothing(folder, flags, words):
    said = folder.run(*ranks(2, "fit", *MEUSE, *flags, "-o", "run.nc"), status=2)
    assert said.count("error: ") == 1 and words in said and not list(folder.path.glob("run.nc*"))


def test_copies_without_mpi_do_not_write_over_each_other(folder):
    assert "without MPI" in folder.run("mpirun", "-n", 2, "fieldwalk", "fit", *MEUSE, "-o", "run.nc", status=2)
    assert not list(folder.path.glob("run.nc*"))
    own = 'fieldwalk fit --config meuse.toml --draws 9 --seed "$OMPI_COMM_WORLD_RANK" -o "run$OMPI_COMM_WORLD_RANK.nc"'
    folder.run("mpirun", "-n", 2, "sh", "-c", own)
    assert sorted(path.name for path in folder.path.glob("run*")) == ["run0.nc", "run1.nc"]


def test_ranks_with_different_commands_are_refused(folder):
    own = f'{WITH_MPI} fit --config meuse.toml -o "run$OMPI_COMM_WORLD_RANK.nc"'
    assert "different commands" in folder.run("timeout", 60, "mpirun", "-n", 2, "sh", "-c", own, status=2)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with slurm.running(tmp_path_factory.mktemp("slurm")):
        yield


def test_srun_sets_the_threads_and_copies_are_refused(folder, cluster):
    said = folder.run("srun", "-n", 2, "fieldwalk", "fit", *MEUSE, "-o", "run.nc", status=2)
    assert "without MPI" in said
    for cpus in [1, 2]:
        planned = folder.run("srun", "-n", 1, "-c", cpus, "fieldwalk", "fit", *MEUSE, "--dry-run")
        assert f"threads {min(cpus, len(os.sched_getaffinity(0)))}" in planned


@pytest.mark.parametrize("kind", ["array", "mpi"])
def test_slurm_jobs_checkpoint_on_the_warning_and_requeue(folder, cluster, kind):
    name, column = 'it\'s $(touch pwned) `x`; "y" %j', "$(touch pwned)'\""
    (folder / name).mkdir()
    pd.read_csv(folder / "rainfall.csv").rename(columns={"precip": column}).to_csv(folder / name / "d.csv")
    flags = [f"{name}/d.csv", "--formula", f"log(`{column}`) ~ 1", "--coords=xs,ys", "--chains=2", "--draws=1500"]
    # An interpolated likelihood would finish before the signal came.
    flags.append("--always-factor")
    submit = folder.run(WITH_MPI, "fit", *flags, "--slurm", kind, "-o", f"{name}/run.nc")
    job = folder.run("bash", "-c", submit).split("\n")[0].split()[-1]
    scripts = folder / name / "run.nc.slurm"
    wait_for(lambda: sampled(scripts / "chain-1.nc" if kind == "array" else folder / name / "run.nc"))
    # An array's last task is the one that has the whole array's id.
    warned = f"{job}_1" if kind == "array" else job
    assert ask("squeue", "-h", "-j", warned, "-o", "%A") == job
    ask("scancel", "--batch", "--signal=USR1", warned)
    wait_for(lambda: ask("squeue", "-h", "-j", warned, "-o", "%T") == "PENDING")
    folder.fieldwalk("fit", *flags, "-o", "one.nc")
    wait_for(lambda: not ask("squeue", "-h"))
    logs = "".join(path.read_text() for path in scripts.glob("slurm-*.out"))
    assert "Interrupted at" in logs and "Resuming" in logs, logs
    if kind == "array":
        assert "Restarts=0" in ask("scontrol", "show", "job", f"{job}_0")
    assert contents(folder / name / "run.nc") == contents(folder / "one.nc")
    assert not list(folder.path.rglob("pwned"))


@pytest.mark.parametrize("kind", ["array", "mpi"])
def test_slurm_studies(folder, cluster, kind):
    """The cluster's MaxArraySize leaves two tasks for the three cells."""
    (folder / "s.toml").write_text(STUDY)
    folder.run("bash", "-c", folder.run(WITH_MPI, "study", "s.toml", "--slurm", kind, "-o", "many"))
    folder.fieldwalk("study", "s.toml", "-o", "one")
    wait_for(lambda: not ask("squeue", "-h"))
    assert len(list(folder.path.glob("many.slurm/slurm-*_*.out"))) == (2 if kind == "array" else 0)
    assert_same_study(folder / "one", folder / "many")
