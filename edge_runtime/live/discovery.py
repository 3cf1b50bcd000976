"""Watch the network for streams, off the working loop, since a frozen sender makes every question slow."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any

from edge_runtime.limits import MAX_SIGNALS
from edge_runtime.readers.columns import is_contact_stream, is_eeg_stream

SETTLE_SECONDS = 1.2  # long enough for every sender to have answered
_FORGET_SECONDS = 3.0
_ANSWER_SECONDS = 1.0


@dataclass(frozen=True)
class Source:
    uid: str
    name: str
    type: str
    host: str
    source_id: str
    rate: float
    labels: tuple[str, ...]
    units: tuple[str, ...]
    info: Any = field(compare=False, repr=False)

    @property
    def is_eeg(self) -> bool:
        return is_eeg_stream(self.type, self.labels)

    @property
    def is_contact(self) -> bool:
        return is_contact_stream(self.type)

    def answers_to(self, name: str) -> bool:
        return name in ("", self.name, self.source_id, self.host)

    def __str__(self) -> str:
        return f"{self.name} ({self.rate:g} Hz, host {self.host}, source {self.source_id or 'unnamed'})"


class Finder:
    def __init__(self, lsl: Any) -> None:
        self._lsl = lsl
        self._resolver = lsl.ContinuousResolver(forget_after=_FORGET_SECONDS)
        self._stop = threading.Event()
        self._began = time.monotonic()
        self._sources: list[Source] | None = None
        self._failure: BaseException | None = None
        self._thread = threading.Thread(target=self._watch, name="finder", daemon=True)
        self._thread.start()

    def sources(self) -> list[Source] | None:
        """The streams in view, or None until the first look is complete."""
        if self._failure:
            raise RuntimeError("stream discovery failed") from self._failure
        return self._sources

    def close(self) -> None:
        self._stop.set()
        self._thread.join(3 * _ANSWER_SECONDS)

    def _watch(self) -> None:
        known: dict[str, Source] = {}
        try:
            while not self._stop.wait(0.3):
                settled = time.monotonic() - self._began >= SETTLE_SECONDS
                seen = {info.uid(): known.get(info.uid()) or self._describe(info) for info in self._resolver.results()}
                known = {uid: source for uid, source in seen.items() if source}
                self._sources = list(known.values()) if settled else None
        except BaseException as error:
            self._failure = error  # raised in the working loop, so that it cannot pass unseen

    def _describe(self, info: Any) -> Source | None:
        labels: list[str] = []
        units: list[str] = []
        try:
            if info.channel_format() != self._lsl.cf_string and info.channel_count() <= MAX_SIGNALS:
                full = self._lsl.StreamInlet(info, max_buflen=1, recover=False).info(timeout=_ANSWER_SECONDS)
                channel = full.desc().child("channels").child("channel")
                while not channel.empty() and len(labels) < info.channel_count():
                    labels.append(channel.child_value("label") or channel.child_value("name"))
                    units.append(channel.child_value("unit"))
                    channel = channel.next_sibling("channel")
            names = info.uid(), info.name(), info.type(), info.hostname(), info.source_id()
        except (self._lsl.util.TimeoutError, self._lsl.util.LostError, UnicodeDecodeError):
            return None
        return Source(*names, info.nominal_srate(), tuple(labels), tuple(units), info)
