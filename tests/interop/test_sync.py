"""File systems that reject a sync, played by a library that takes the place of the system's calls."""

import errno
import subprocess

import pytest
from conftest import MEUSE

LIBRARY = """
#include <errno.h>
#include <stdlib.h>

static int answer(const char *variable) {
    errno = atoi(getenv(variable));
    return errno ? -1 : 0;
}
int fsync(int file) { return answer("FSYNC_ERROR"); }
int fdatasync(int file) { return answer("FDATASYNC_ERROR"); }
"""
FIT = ["fit", *MEUSE, "--draws=20"]
# Its checkpoints are large enough to have files of their own.
LATTICE = [
    "fit",
    *MEUSE,
    "--model=spectral",
    "--lattice=90x90",
    "--padding=0.2",
    "--chains=1",
    "--draws=2",
    "--warmup=2",
]


@pytest.fixture(scope="module")
def failing(tmp_path_factory):
    """Gives the start of a command line whose syncs end in these errors, with 0 for none."""
    library = tmp_path_factory.mktemp("sync") / "sync.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-o", library, "-"], input=LIBRARY, text=True, check=True)

    def command(fdatasync, fsync):
        return ["env", f"LD_PRELOAD={library}", f"FDATASYNC_ERROR={fdatasync}", f"FSYNC_ERROR={fsync}", "fieldwalk"]

    return command


@pytest.mark.parametrize("name", ["ENOTSUP", "EINVAL", "ENOTTY", "ENOSYS"])
def test_every_output_is_written_where_nothing_can_be_synced(folder, failing, name):
    fieldwalk = failing(getattr(errno, name), getattr(errno, name))
    assert folder.run(*fieldwalk, *FIT, "-o", "run.nc") == folder.fieldwalk(*FIT, "-o", "synced.nc")
    folder.run(*fieldwalk, "resume", "run.nc", "--draws=30")
    # A map records its command, so the two names are equally long.
    for ending in ["csv", "nc", "tif"]:
        folder.run(*fieldwalk, "predict", "run.nc", "--at", "meuse_grid.csv", "-o", f"unsure-map.{ending}")
        folder.fieldwalk("predict", "run.nc", "--at", "meuse_grid.csv", "-o", f"synced-map.{ending}")
        assert (folder / f"unsure-map.{ending}").stat().st_size == (folder / f"synced-map.{ending}").stat().st_size


def test_large_checkpoints_are_written_where_nothing_can_be_synced(folder, failing):
    found = folder.run(*failing(errno.ENOTSUP, errno.ENOTSUP), *LATTICE, "-o", "run.nc")
    assert found == folder.fieldwalk(*LATTICE, "-o", "synced.nc")


@pytest.mark.parametrize(
    ("fdatasync", "fsync", "words"),
    [(errno.EIO, 0, "Input/output error"), (0, errno.ENOSPC, "No space left")],
)
def test_a_real_failure_ends_the_run(folder, failing, fdatasync, fsync, words):
    assert words in folder.run(*failing(fdatasync, fsync), *FIT, "-o", "run.nc", status=1)
    assert not (folder / "run.nc").exists()


def test_a_map_that_fails_to_reach_the_disk_is_not_kept(fitted, failing):
    command = [*failing(errno.EIO, errno.EIO), "predict", "run.nc", "--at", "meuse_grid.csv", "-o", "lost.nc"]
    assert "Input/output error" in fitted.run(*command, status=1)
    assert not list(fitted.path.glob("lost.nc*"))
