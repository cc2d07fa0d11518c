"""Array scripts under stand-ins for sbatch, scontrol and fieldwalk, at sizes too slow for a real Slurm."""

import re
import shlex

import pytest

CELLS = 2500
STAND_INS = {
    "sbatch": 'echo "$*" >>"$RECORDS/submitted"; echo 7',
    # A real requeue ends the job.
    "scontrol": 'if [ "$1" = show ]; then echo "$CONFIG"; else echo "$*" >>"$RECORDS/requeued"; kill "$PPID"; fi',
    "sleep": "exit",
    "fit-cell": 'cell=${*: -1}; echo "$cell"; [ "$cell" != "$WARNED" ] || kill -USR1 "$PPID"; [ "$cell" != "$FAILS" ]',
}


@pytest.fixture
def study(folder):
    """Gives a way to run the scripts of a large study, with some variables set."""
    (folder / "bin").mkdir()
    for name, text in STAND_INS.items():
        (folder / "bin" / name).write_text(f"#!/bin/bash\n{text}\n")
        (folder / "bin" / name).chmod(0o755)
    (folder / "few.csv").write_text("x,z\n1,2\n2,1\n3,5\n4,3\n5,4\n")
    keys = f"data = 'few.csv'\ncoords = 'x'\nformula = 'z ~ 1'\n[grid]\nseed = {list(range(CELLS))}\n"
    (folder / "s.toml").write_text(keys)
    folder.fieldwalk("study", "s.toml", "--slurm=array", "--tasks=8", "-o", "out")
    script = folder / "out.slurm/cells.sbatch"
    script.write_text(re.sub("(?m)^fieldwalk=.*", "fieldwalk=fit-cell", script.read_text()))

    def attempt(name, *arguments, **variables):
        # With only the stand-ins to be found, no script can reach a real cluster.
        variables |= {"PATH": folder / "bin", "RECORDS": folder.path}
        settings = [f"{key}={value}" for key, value in variables.items()]
        return folder.attempt("env", *settings, "/bin/bash", f"out.slurm/{name}", *arguments)

    (folder / "bin/dirname").symlink_to("/usr/bin/dirname")
    return attempt


def task(number):
    """Its id is the array's own, as is the last one's to start."""
    return {"SLURM_JOB_ID": 7, "SLURM_ARRAY_JOB_ID": 7, "SLURM_ARRAY_TASK_ID": number}


def test_an_array_keeps_within_the_clusters_limits(folder, study):
    assert "#SBATCH --array=1-1000%8\n" in (folder / "out.slurm/cells.sbatch").read_text()
    for variables, size in [
        ({}, 1000),
        ({"CONFIG": "MaxArraySize            = 1001"}, 1000),
        ({"CONFIG": "MaxArraySize            = 101"}, 100),
        ({"CONFIG": "MaxArraySize = 9001\nSchedulerParameters = defer,max_array_tasks=50"}, 50),
        ({"CONFIG": "MaxArraySize = 9001", "FIELDWALK_ARRAY_SIZE": 5000}, CELLS),
        ({"FIELDWALK_ARRAY_SIZE": 20}, 20),
    ]:
        assert study("submit.sh", "--time=9", **variables).returncode == 0
        cells, gather = map(shlex.split, (folder / "submitted").read_text().splitlines()[-2:])
        assert cells == ["--parsable", f"--array=1-{size}%8", "--time=9", "cells.sbatch", str(size)]
        assert "--dependency=afterany:7" in gather


def test_an_impossible_array_is_not_submitted(folder, study):
    for variables, words in [
        ({"CONFIG": "MaxArraySize = 0"}, "--slurm mpi"),
        ({"FIELDWALK_ARRAY_SIZE": "many"}, "FIELDWALK_ARRAY_SIZE"),
    ]:
        done = study("submit.sh", **variables)
        assert done.returncode == 2 and words in done.stderr and not (folder / "submitted").exists()


def test_the_tasks_do_every_cell_once_and_go_on_past_a_failure(study):
    assert study("cells.sbatch", **task(500)).stdout.split() == ["500", "1500", "2500"]
    tasks = [study("cells.sbatch", 3, FAILS=5, **task(number)) for number in [1, 2, 3]]
    assert sorted(int(cell) for done in tasks for cell in done.stdout.split()) == list(range(1, CELLS + 1))
    assert [done.returncode for done in tasks] == [0, 1, 0]


@pytest.mark.parametrize("fails", [1002, None], ids=["interrupted", "just-finished"])
def test_a_warned_task_requeues_itself_alone_and_starts_nothing_more(folder, study, fails):
    assert study("cells.sbatch", WARNED=1002, FAILS=fails, **task(2)).stdout.split() == ["2", "1002"]
    assert (folder / "requeued").read_text() == "requeue 7_2\n"


def test_requeues_run_out(folder, study):
    done = study("cells.sbatch", WARNED=2, SLURM_RESTART_COUNT=20, **task(2))
    assert done.returncode != 0 and done.stdout.split() == ["2"] and not (folder / "requeued").exists()
