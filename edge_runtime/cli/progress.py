"""Progress on standard error, shown only once the work turns out to be long."""

import sys
import time
from typing import Self

_QUIET_SECONDS = 2.0


class Progress:
    def __init__(self, title: str) -> None:
        self._title = title
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + _QUIET_SECONDS
        self._drawn = False

    def show(self, share: float) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + (0.2 if self._terminal else 10)
            self._drawn = self._terminal
            print(f"{self._title}: {share:.0%}", end="\r" if self._terminal else "\n", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._drawn:
            print("\x1b[K", end="", file=sys.stderr, flush=True)
        self._drawn = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()
