"""One call into the library: what it says, and what becomes of its errors."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

from . import _native
from ._errors import ERRORS, FieldwalkError, InputError, warn
from ._progress import Meter, meter, say

MOST_THREADS = 4096
BYTES = {"K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def renamed(text: str, names: Mapping[str, str]) -> str:
    """Calls temporary run files by the `names` that the user knows them by."""
    for path, name in names.items():
        text = re.sub(
            rf"fieldwalk\.resume\({re.escape(json.dumps(path, ensure_ascii=False))}(, )?", "run.resume(", text
        )
        text = text.replace(path, name)
    return text


class Listener:
    """Called by the library, on the thread that called it."""

    def __init__(self, is_quiet: bool, names: Mapping[str, str]) -> None:
        self.is_quiet = is_quiet
        self.names = names
        self.warnings: list[tuple[str, str]] = []
        self.meter: Meter | None = None

    def notice(self, level: str, topic: str, text: str) -> None:
        is_of_temporary_file = level == "status" and any(path in text for path in self.names)
        if level == "warning":
            self.warnings.append((topic, renamed(text, self.names)))
        elif not self.is_quiet and not is_of_temporary_file:
            if self.meter:
                self.meter.clear()
            say(("note: " if level == "note" else "") + renamed(text, self.names))

    def began(self, label: str) -> None:
        self.ended()
        self.meter = None if self.is_quiet else meter(label)

    def advanced(self, done: int, total: int, detail: str) -> None:
        if self.meter:
            self.meter.advance(done, total, detail)

    def waiting(self) -> None:
        if self.meter:
            self.meter.refresh()

    def ended(self) -> None:
        if self.meter:
            self.meter.clear()
        self.meter = None


def _memory_bytes(size: object) -> float | None:
    if size is None or isinstance(size, Real):
        return size if size is None else float(size)
    found = re.fullmatch(r"\s*(\d+\.?\d*)\s*([KMGT])I?B?\s*", str(size).upper())
    if not found:
        raise InputError(f'`memory` cannot be {size!r}; give bytes, or a size such as "500M" or "16G"')
    return float(found[1]) * BYTES[found[2]]


def _thread_count(threads: object) -> int:
    if threads is None:
        return 0
    if not isinstance(threads, Integral) or not 1 <= int(threads) <= MOST_THREADS:
        raise InputError(f"`threads` cannot be {threads!r}; give a whole number from 1 to {MOST_THREADS}")
    return int(threads)


@contextmanager
def session(
    arguments: dict[str, Any] | None = None, names: Mapping[str, str] | None = None
) -> Iterator[_native.Session]:
    """Takes `quiet`, `threads` and `memory` out of the `arguments`. Warnings wait until the work is done."""
    arguments = {} if arguments is None else arguments
    listener = Listener(bool(arguments.pop("quiet", False)), names or {})
    threads = _thread_count(arguments.pop("threads", None))
    memory = _memory_bytes(arguments.pop("memory", None))
    try:
        yield _native.Session(listener, threads, memory)
    except _native.Failure as failure:
        kind, text = failure.args
        # A failure may leave a journal to resume, which only its path finds.
        text = text if kind == "Failed" else renamed(text, listener.names)
        raise ERRORS.get(kind, FieldwalkError)(text) from None
    finally:
        listener.ended()
    for topic, text in listener.warnings:
        warn(topic, text)
