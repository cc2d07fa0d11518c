"""Temporary files, and the command's own."""

from __future__ import annotations

import os
import shutil
import sys
import sysconfig
import tempfile
import weakref
from pathlib import Path


def _remove(folder: Path, owner: int) -> None:
    # A forked process has a copy of the object, but the folder is still its parent's.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


class Scratch:
    """A temporary folder, which is made when it is first used and goes with its last user."""

    def __init__(self) -> None:
        self.folder: Path | None = None
        self.is_kept = False

    def path(self, name: str) -> str:
        if self.folder is None:
            self.folder = Path(tempfile.mkdtemp(prefix="fieldwalk-"))
            weakref.finalize(self, self._remove_unless_kept, self.__dict__, os.getpid())
        return str(self.folder / name)

    @staticmethod
    def _remove_unless_kept(state: dict[str, object], owner: int) -> None:
        folder = state["folder"]
        if isinstance(folder, Path) and not state["is_kept"]:
            _remove(folder, owner)

    def holds(self, path: str) -> bool:
        return Path(path).parent == self.folder

    def layers(self) -> dict[str, bytes]:
        """The covariates that were given as objects, by their files' names."""
        files = self.folder.glob("covariate-*") if self.folder else []
        return {file.name: file.read_bytes() for file in files}

    def add(self, files: dict[str, bytes]) -> None:
        for name, content in files.items():
            Path(self.path(os.path.basename(name))).write_bytes(content)


def path_text(path: str | os.PathLike[str]) -> str:
    return os.path.expanduser(os.fspath(path))


def has_journal(run: str) -> bool:
    return os.path.isdir(run + ".journal")


def program() -> str:
    """The command that came with this package, for job scripts to call."""
    if Path(sys.argv[0]).stem == "fieldwalk":
        return os.path.abspath(sys.argv[0])
    return shutil.which("fieldwalk", path=sysconfig.get_path("scripts")) or shutil.which("fieldwalk") or "fieldwalk"
