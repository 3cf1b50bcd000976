"""The working loop: from a stream to lines. By itself it stores nothing, and takes no commands."""

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import orjson

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import Model
from edge_runtime.errors import InputError
from edge_runtime.live.config import Config
from edge_runtime.live.lsl import peers_config
from edge_runtime.live.service.outputs import Emit, Notifier, status_line
from edge_runtime.live.service.service_file import chosen_headset
from edge_runtime.live.service.session import Session
from edge_runtime.live.service.storage import RecordSink
from edge_runtime.live.stream.discovery import Finder
from edge_runtime.live.stream.feed import Delivery, Feed
from edge_runtime.messages.message import Message
from edge_runtime.messages.notes import Note
from edge_runtime.messages.status import Status

_HOUSEKEEPING_SECONDS = 0.25


class Receiver:
    def __init__(
        self, lsl: Any, config: Config, models: Sequence[Model], emit: Emit, network: str | None = None
    ) -> None:
        """`network` is the text of liblsl's configuration for discovery, in place of the usual one."""
        for model in models:
            if model.spec.signal.ica_components:
                raise InputError(
                    f"model {model.spec.name} needs ICA cleaning, so it cannot stream; use it with 'classify'"
                )
        if len({model.spec.name for model in models}) < len(models):
            raise InputError("two of the models have the same name; train one with another --name")
        self.config = config
        self.models = models
        self.stream_state = "starting"
        self.heavy_loss = False
        self.stopping = threading.Event()
        self._output = emit
        self._lsl = lsl
        self._network = network
        self._notifier = Notifier()
        self._markers = None
        if config.stream.publish_markers:
            self._markers = lsl.StreamOutlet(lsl.StreamInfo("edge-eeg", "Markers", 1, 0, "string", "edge-eeg-results"))
        chosen = chosen_headset(config.device_folder)
        headset = chosen if chosen and chosen.answers_to(config.stream.name) else None
        self.feed = Feed(self._new_finder(), self._stream_status, config.stream, headset)
        self.session = Session(config.exam, self._open_records(), models, self._emit)

    def run(self, seconds: float | None = None) -> None:
        """Until `stopping` is set, or after `seconds` of signal."""
        self._notifier.send("READY=1")
        tidied = 0.0
        try:
            while not self.stopping.is_set():
                recording = self.session.recording
                wanted = (part.analysis.seconds_wanted for part in (recording.classifiers if recording else ()))
                time.sleep(self.feed.wait_seconds(time.monotonic(), min(wanted, default=math.inf)))
                now = time.monotonic()
                self._take(self.feed.poll(now), seconds)
                if now - tidied >= _HOUSEKEEPING_SECONDS:
                    tidied = now
                    self._housekeeping(now)
        finally:
            self._notifier.send("STOPPING=1")
            self._take(self.feed.close(), seconds)
            self.session.shut_down()

    def status(self, state: str, message: Message, **more: object) -> None:
        self._emit(status_line(state, message, **more))

    def _open_records(self) -> RecordSink:
        return RecordSink()

    def _new_finder(self) -> Finder:
        return Finder(self._lsl, self._network or peers_config(self.config.stream.known_peers))

    def _take(self, delivery: Delivery | None, seconds: float | None) -> None:
        if delivery is None:
            return
        end = delivery.chunks[-1].end
        if seconds is not None and (over := round((self.feed.seconds - seconds) * delivery.layout.rate)) >= 0:
            end -= over
            self.stopping.set()
        chunks = [chunk.between(chunk.first, end) for chunk in delivery.chunks if chunk.first < end]
        self.session.push(replace(delivery, chunks=chunks))
        if (recording := self.session.recording) and delivery.note and delivery.note not in recording.notes:
            recording.notes.append(delivery.note)
            if self.stream_state != "wrong-scale":
                self.status("unit-corrected", delivery.note)
        heavy_loss = bool(self.session.monitor and self.session.monitor.heavy_loss)
        if heavy_loss and not self.heavy_loss:
            self.status("radio-loss", Status.losing_samples(advice=Note.radio_advice()))
        self.heavy_loss = heavy_loss

    def _housekeeping(self, now: float) -> None:
        self._notifier.feed_watchdog()
        self.session.silent_for(self.feed.silence)

    def _stream_status(self, state: str, message: Message) -> None:
        if state == "several-streams" and self.feed.headset is None and not self.config.page.enabled:
            raise InputError(message)
        if state != self.stream_state:
            self.stream_state = state
            self._notifier.send("STATUS=" + " ".join(message.split()))
            self.status(state, message)

    def _emit(self, line: Json) -> None:
        line = {"schema": 1} | line
        self._output(line)
        if self._markers is not None:
            # A marker's stamp is on this machine's clock, as LSL expects; 0 stands for now.
            stamp = 0.0 if line.get("timestamp") is None else line["timestamp"] + self.feed.clock_offset
            self._markers.push_sample([orjson.dumps(line).decode()], stamp)
