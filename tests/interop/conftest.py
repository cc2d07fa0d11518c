import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MEUSE = ["meuse.csv", "--formula", "log(zinc) ~ sqrt(dist)", "--coords", "x,y"]
ON_LOOPBACK = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_btl_tcp_if_include": "127.0.0.0/8",
    "OMPI_MCA_oob_tcp_if_include": "127.0.0.0/8",
}


class Folder:
    """A scratch folder with the examples, where commands find the release binary on the PATH."""

    def __init__(self, path):
        self.path = path
        shutil.copytree(ROOT / "examples", path, dirs_exist_ok=True)
        shutil.copytree(ROOT / "examples", path / "examples")

    def __truediv__(self, name):
        return self.path / name

    def attempt(self, *command):
        environment = os.environ | {"PATH": f"{ROOT / 'target/release'}{os.pathsep}{os.environ['PATH']}"}
        return subprocess.run(list(map(str, command)), cwd=self.path, env=environment, capture_output=True, text=True)

    def run(self, *command, status=0):
        done = self.attempt(*command)
        assert done.returncode == status, done.stderr
        return done.stdout if status == 0 else done.stderr

    def fieldwalk(self, *arguments, status=0):
        return self.run("fieldwalk", *arguments, status=status)

    def r(self, code):
        return self.run("Rscript", "-e", code)


@pytest.fixture
def on_loopback(monkeypatch):
    for name, value in ON_LOOPBACK.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    """A random walk's run, whose tied draws are the hard case for ranks and quantiles."""
    folder = Folder(tmp_path_factory.mktemp("fitted"))
    flags = ["--sampler", "mh", "--draws", 301, "--log-likelihood", "--save-warmup"]
    folder.fieldwalk("fit", *MEUSE, *flags, "-o", "run.nc")
    return folder
