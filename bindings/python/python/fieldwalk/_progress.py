"""Notes and progress, in a notebook or on a terminal."""

from __future__ import annotations

import html
import sys
import time
from typing import Any

# Work that ends sooner gets no bar.
DELAY_SECONDS = 0.3
REFRESH_SECONDS = 0.2
# Off a terminal, progress is a plain line: the first this soon, and then others this often.
FIRST_LOG_SECONDS = 10.0
LOG_SECONDS = 30.0
BAR_WIDTH = 30


def is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def say(text: str) -> None:
    # A notebook shows the standard error in red.
    print(text, file=sys.stdout if is_notebook() else sys.stderr)


class Meter:
    """One stage's progress, as lines in a log."""

    first_seconds = FIRST_LOG_SECONDS
    refresh_seconds = LOG_SECONDS

    def __init__(self, label: str) -> None:
        self.due = time.monotonic() + self.first_seconds
        self.start: tuple[float, int] | None = None
        self.share: float | None = None
        self.text = label

    def advance(self, done: int, total: int, detail: str) -> None:
        now = time.monotonic()
        began, first = self.start = self.start or (now, done)
        self.share = min(done / max(total, 1), 1.0)
        self.text = detail
        if done > first:
            self.text += f", {(now - began) * max(total - done, 0) / (done - first):.0f} s left"

    def refresh(self) -> None:
        if time.monotonic() >= self.due:
            self.due = time.monotonic() + self.refresh_seconds
            self.draw()

    def draw(self) -> None:
        say(self.text)

    def clear(self) -> None:
        """A log keeps its lines."""


class TerminalMeter(Meter):
    first_seconds = DELAY_SECONDS
    refresh_seconds = REFRESH_SECONDS
    width = 0

    def draw(self) -> None:
        bar = "" if self.share is None else f"[{'#' * round(BAR_WIDTH * self.share):-<{BAR_WIDTH}}] "
        self._overwrite(bar + self.text)

    def clear(self) -> None:
        if self.width:
            self._overwrite("")

    def _overwrite(self, line: str) -> None:
        print(line.ljust(self.width), end="\r", file=sys.stderr, flush=True)
        self.width = len(line)


class NotebookMeter(Meter):
    first_seconds = DELAY_SECONDS
    refresh_seconds = REFRESH_SECONDS
    handle: Any = None

    def draw(self) -> None:
        # Without a value, a browser draws a bar that says only that work goes on.
        value = "" if self.share is None else f' value="{self.share:.3f}"'
        shown = {"text/html": f"<progress{value}></progress> {html.escape(self.text)}", "text/plain": self.text}
        if self.handle is None:
            self.handle = sys.modules["IPython"].display.display(shown, raw=True, display_id=True)
        else:
            self.handle.update(shown, raw=True)

    def clear(self) -> None:
        if self.handle is not None:
            self.handle.update({"text/html": "", "text/plain": ""}, raw=True)


def meter(label: str) -> Meter:
    if is_notebook():
        return NotebookMeter(label)
    return TerminalMeter(label) if sys.stderr and sys.stderr.isatty() else Meter(label)
