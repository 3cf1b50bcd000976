"""The working loop."""

import math
import queue
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import orjson

from edge_runtime.analysis.model import Model
from edge_runtime.analysis.pipeline import Json
from edge_runtime.errors import InputError
from edge_runtime.live import control
from edge_runtime.live.archive import Archive
from edge_runtime.live.config import Config
from edge_runtime.live.exam import Emit, Exam, announce
from edge_runtime.live.feed import Feed
from edge_runtime.live.outputs import Notifier
from edge_runtime.live.sittings import Sittings
from edge_runtime.signal.chunks import Chunk

_HOUSEKEEPING_SECONDS = 0.25
_COMMAND_SECONDS = 5.0
_QUEUED_COMMANDS = 8


class Service:
    def __init__(self, lsl: Any, config: Config, models: Sequence[Model], emit: Emit) -> None:
        for model in models:
            if model.spec.signal.ica_components:
                raise InputError(
                    f"model {model.spec.name} needs ICA cleaning, so it cannot stream; use it with 'classify'"
                )
        if len({model.spec.name for model in models}) < len(models):
            raise InputError("two of the models have the same name; train one with another --name")
        self.config, self.models, self._output = config, models, emit
        self._notifier = Notifier()
        self._markers = None
        self.archive = Archive(config.folder, models, self.status)
        if config.stream.publish_markers:
            self._markers = lsl.StreamOutlet(lsl.StreamInfo("edge-eeg", "Markers", 1, 0, "string", "edge-eeg-results"))
        self.sittings = Sittings(
            config.exam, lambda layout, subject: Exam(self.archive, models, layout, subject, self._emit)
        )
        self._feed = Feed(lsl, config.stream.name, self._stream_status)
        self._commands: queue.Queue[tuple[Json, Future[Json]]] = queue.Queue(_QUEUED_COMMANDS)
        self.stream_state = "starting"
        self.progress: Json | None = None  # of the open exam, replaced whole so that the page can read it
        self.stopping = threading.Event()

    def run(self, seconds: float | None = None) -> None:
        """Until `stopping` is set, or after `seconds` of signal."""
        with self.archive.guard():
            control.open_inbox(self.config.folder)
        self.archive.recover(lambda record: announce(record, self._emit))
        self._notifier.send("READY=1")
        heard, tidied = time.monotonic(), 0.0
        try:
            while not self.stopping.is_set():
                exam = self.sittings.exam
                chunks = self._feed.poll(exam is not None, exam.seconds_wanted if exam else math.inf)
                self._take(chunks, seconds)
                now = time.monotonic()
                heard = now if self._feed.flowing else heard
                if now - tidied >= _HOUSEKEEPING_SECONDS:
                    tidied = now
                    self.sittings.silent_for(now - heard)
                    self._housekeeping()
        finally:
            self._notifier.send("STOPPING=1")
            self._take(self._feed.close(), seconds)
            self.sittings.stop("service stopped")
            self.archive.close()
            control.close_inbox(self.config.folder)

    def command(self, command: Json) -> Json:
        """From another thread: have the loop carry out `command`."""
        reply: Future[Json] = Future()
        with suppress(queue.Full, TimeoutError):
            self._commands.put_nowait((command, reply))
            return reply.result(_COMMAND_SECONDS)
        reply.cancel()
        return {"error": "the service is busy; try again"}

    def status(self, state: str, message: str, **more: object) -> None:
        self._emit({"type": "status", "state": state, "message": message, **more})

    def _take(self, chunks: Sequence[Chunk], seconds: float | None) -> None:
        headset = self._feed.headset
        if not chunks or headset is None:
            return
        end = chunks[-1].end
        if seconds is not None and (over := round((self._feed.seconds - seconds) * headset.layout.rate)) >= 0:
            end -= over
            self.stopping.set()
        for chunk in chunks:
            if chunk.first < end:
                self.sittings.push(headset, chunk.between(chunk.first, end))

    def _housekeeping(self) -> None:
        self._notifier.feed_watchdog()
        self.archive.check()
        if self.sittings.exam:
            self.sittings.exam.sync()
        with self.archive.guard():
            control.answer_commands(self.config.folder, self._obey)
        while not self._commands.empty():
            command, reply = self._commands.get()
            if reply.set_running_or_notify_cancel():
                reply.set_result(self._obey(command))
        self._publish_progress()

    def _obey(self, command: Json) -> Json:
        exam, subject, seconds = self.sittings.exam, command.get("subject", ""), command.get("seconds")
        try:
            if command.get("action") == "stop":
                if exam is None:
                    raise InputError("no exam is open")
                self.sittings.stop()
                return {"exam": exam.record.id}
            if not isinstance(subject, str) or not isinstance(seconds, int | float | None):
                raise InputError("the subject must be text, and the duration a number")
            if not self._feed.flowing or self._feed.headset is None:
                raise InputError("no signal is arriving; start the headset's stream first")
            return {"exam": self.sittings.start(self._feed.headset, subject.strip(), seconds)}
        except InputError as error:
            return {"error": str(error)}
        finally:
            self._publish_progress()

    def _publish_progress(self) -> None:
        exam = self.sittings.exam
        self.progress = (
            None
            if exam is None
            else {
                "id": exam.record.id,
                "subject": exam.record.subject,
                "seconds": exam.seconds,
                "limit": self.sittings.limit,
                "results": [analysis.so_far() for analysis in exam.analyses],
            }
        )

    def _stream_status(self, state: str, message: str) -> None:
        if state != self.stream_state:
            self.stream_state = state
            self._notifier.send("STATUS=" + " ".join(message.split()))
            self.status(state, message)

    def _emit(self, happening: Json) -> None:
        happening = {"schema": 1} | happening
        self._output(happening)
        if self._markers is not None and (happening["type"] != "status" or happening["state"] == "event"):
            self._markers.push_sample([orjson.dumps(happening).decode()])
