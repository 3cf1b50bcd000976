"""Run the service from a terminal or under systemd: signals, the page, and outputs that never block."""

import logging
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import orjson

from edge_runtime.analysis.contract import Identity, Json
from edge_runtime.analysis.summary import NOTICE
from edge_runtime.cli.parsing import printable
from edge_runtime.cli.result_text import result_lines
from edge_runtime.live.service.loop import Service
from edge_runtime.live.service.receiver import Receiver

_QUIET_STATES = ("connected", "waiting", "page", "https", "exam-started", "exam-ended")
_LEVELS = dict.fromkeys(_QUIET_STATES, logging.INFO) | {"storage-failed": logging.ERROR}  # any other is a warning
_HELD_LINES = 4000
_DRAIN_SECONDS = 2.0
log = logging.getLogger(__name__)


class LineWriter:
    """Writes lines from its own thread. If the reader stops reading, the oldest lines are dropped."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._lines: deque[bytes] = deque(maxlen=_HELD_LINES)
        self._changed = threading.Condition()
        self._writing = False
        self.dropped = 0
        threading.Thread(target=self._write, name="output", daemon=True).start()

    def write(self, line: str) -> None:
        with self._changed:
            self.dropped += len(self._lines) == _HELD_LINES
            self._lines.append(line.encode(errors="backslashreplace") + b"\n")
            self._changed.notify_all()

    def drain(self) -> None:
        """Wait for as long as the reader keeps taking lines."""
        with self._changed:
            while (self._lines or self._writing) and self._changed.wait(_DRAIN_SECONDS):
                pass

    def _write(self) -> None:
        while True:
            with self._changed:
                self._writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._lines)
                rest = memoryview(self._lines.popleft())
                self._writing = True
            try:
                # Not through sys.stdout, whose lock a blocked thread would hold at exit.
                while rest:
                    rest = rest[os.write(self._descriptor, rest) :]
            except OSError:
                self.dropped += 1


class Console:
    def __init__(self, as_json: bool, show_epochs: bool = True) -> None:
        self._json = as_json
        self._show_epochs = show_epochs
        self._out = LineWriter(sys.stdout.fileno())
        self._errors = LineWriter(sys.stderr.fileno())
        self._blocked = False

    def emit(self, line: Json) -> None:
        if line["type"] == "status":
            log.log(_LEVELS.get(line["state"], logging.WARNING), "%s", line["message"])
        if self._json:
            self._out.write(orjson.dumps(line).decode())
        elif line["type"] == "exam":
            model = Identity(name=line["name"], task=line["task"], sha256=line["sha256"])
            lines = result_lines(model, line["summary"]) + [f"    Note: {note}" for note in line["warnings"]]
            self._out.write(printable("\n".join([*lines, f"    {NOTICE}"])))
        elif line["type"] == "epoch" and self._show_epochs:
            label = line["label"]
            found = f"{label} {line['probabilities'][label]:.2f}" if label else "; ".join(line["problems"])
            self._out.write(printable(f"{line['start']:7.0f} s  {line['model']}: {found}"))
        if self._out.dropped and not self._blocked:
            self._blocked = True
            log.warning("Nothing is reading standard output, so lines are being dropped.")

    @contextmanager
    def logging(self) -> Iterator[None]:
        root = logging.getLogger()
        handler = logging.StreamHandler(self._errors)
        handler.terminator = ""
        before = root.handlers
        handler.setFormatter(before[0].formatter if before else None)
        root.handlers = [handler]
        log.setLevel(logging.INFO)
        try:
            yield
        finally:
            self._out.drain()
            self._errors.drain()
            root.handlers = before


def stop_on_signals(receiver: Receiver) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: receiver.stopping.set())


def serve(service: Service, seconds: float | None, synthetic: bool = False) -> None:
    stop_on_signals(service)
    with ExitStack() as stack:
        if service.config.page.enabled:
            from edge_runtime.web.app import create_app
            from edge_runtime.web.server import serving

            stack.enter_context(serving(service.config, partial(create_app, service, synthetic), service.status))
        service.run(seconds)
