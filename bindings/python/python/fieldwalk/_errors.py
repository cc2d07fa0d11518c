"""Errors and warnings."""

from __future__ import annotations

import os
import sys
import warnings
from typing import Any


class FieldwalkError(Exception):
    """Any of this package's errors. By itself, it says that sound input led to work that failed."""


class InputError(FieldwalkError, ValueError):
    """The data or the arguments must change. The message says how."""


class OutputExistsError(FieldwalkError, FileExistsError):
    """Something is in the output's place, and would be lost."""


class OutOfMemoryError(FieldwalkError, MemoryError):
    """The work would not fit in memory, and was not begun."""


class BusyError(FieldwalkError):
    """Another process is working on the same output."""


class NotConvergedError(FieldwalkError):
    """With `until_converged=True`, the cap came first. The attribute `result` has all that was done."""

    result: Any = None


class FieldwalkWarning(UserWarning):
    """Something may be wrong."""


class ConvergenceWarning(FieldwalkWarning):
    """The chains do not agree yet."""


class CautionWarning(FieldwalkWarning):
    """The answer may be wrong even though the chains agree."""


ERRORS: dict[str, type[FieldwalkError]] = {
    "Input": InputError,
    "Exists": OutputExistsError,
    "Memory": OutOfMemoryError,
    "Busy": BusyError,
}
WARNINGS: dict[str, type[FieldwalkWarning]] = {
    "Convergence": ConvergenceWarning,
    "Caution": CautionWarning,
    "GraveCaution": CautionWarning,
}


def warn(topic: str, text: str) -> None:
    """Blames the first line on the stack that is not this package's."""
    ours = os.path.dirname(__file__) + os.sep
    frame = sys._getframe()
    level = 1
    while frame.f_back and (frame.f_code.co_filename.startswith(ours) or frame.f_globals["__name__"] == "contextlib"):
        frame = frame.f_back
        level += 1
    warnings.warn(text, WARNINGS.get(topic, FieldwalkWarning), stacklevel=level)


def not_converged(result: object) -> NotConvergedError:
    error = NotConvergedError("the chains had not converged at the cap; this error's `result` has them so far")
    error.result = result
    return error
