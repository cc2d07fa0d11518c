"""These tests are of the installed package, and of the command that comes with it."""

import shutil
import subprocess
import sysconfig
from pathlib import Path

import fieldwalk
import matplotlib
import pandas as pd
import pytest

matplotlib.use("agg")

EXAMPLES = Path(__file__).parents[3] / "examples"
COMMAND = shutil.which("fieldwalk", path=sysconfig.get_path("scripts"))
ZINC = "log(zinc) ~ sqrt(dist)"
XY = {"coords": ["x", "y"], "quiet": True}
SHORT = {"draws": 30, "quiet": True}


def read(path):
    return pd.read_csv(path, float_precision="round_trip")


def command(*arguments, status=0):
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout if status == 0 else done.stderr


def posterior(run):
    run = run if isinstance(run, fieldwalk.Run) else fieldwalk.load(run)
    return run.to_xarray()["posterior"].to_dataset()


def same_draws(one, other):
    return posterior(one).equals(posterior(other))


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def meuse():
    return read(EXAMPLES / "meuse.csv")


@pytest.fixture
def grid():
    return read(EXAMPLES / "meuse_grid.csv").iloc[::40]


@pytest.fixture(scope="session")
def run():
    return fieldwalk.fit(ZINC, read(EXAMPLES / "meuse.csv"), **XY)
