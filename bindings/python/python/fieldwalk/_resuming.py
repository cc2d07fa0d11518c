"""Sampling that Ctrl-C may stop, and the run that it leaves."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ._files import Scratch, has_journal


@dataclass
class Home:
    """Where a run is, and what it was made from."""

    path: str
    scratch: Scratch
    data: Any = None

    def names(self, name: str = "the run") -> dict[str, str]:
        """What messages should call its file, if that is a temporary one."""
        return {self.path: name} if self.scratch.holds(self.path) else {}


# The runs that were stopped in this process, the latest last.
interrupted: list[Home] = []


@contextmanager
def resumable(home: Home) -> Iterator[None]:
    """However sampling ends, a journal that it leaves is not removed."""
    try:
        yield
    except BaseException as error:
        if not has_journal(home.path):
            raise
        home.scratch.is_kept = True
        if not isinstance(error, KeyboardInterrupt):
            raise
        interrupted.append(home)
        path = json.dumps(home.path, ensure_ascii=False)
        advice = f"carry on with `fieldwalk.resume()`, or in another process with `fieldwalk.resume({path})`"
        raise KeyboardInterrupt(advice) from None
    home.scratch.is_kept = False
    interrupted[:] = [other for other in interrupted if other.path != home.path]
