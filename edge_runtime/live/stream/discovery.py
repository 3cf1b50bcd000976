"""Watch the network for streams, off the working loop, since a frozen sender makes every question slow."""

import threading
import time
from dataclasses import replace
from typing import Any

from edge_runtime.limits import MAX_SIGNALS
from edge_runtime.live.stream.inlet import Inlet
from edge_runtime.live.stream.resolver import Resolver
from edge_runtime.live.stream.source import Source

_LOOK_SECONDS = 1.0  # long enough for every sender to have answered
_FORGET_SECONDS = 3.0
_ANSWER_SECONDS = 1.0
_REST_SECONDS = 0.1
_RECEIVING_REST_SECONDS = 1.0


class Finder:
    def __init__(self, lsl: Any, config: str | None = None) -> None:
        """`config` is the text of liblsl's configuration for discovery, in place of the environment's."""
        self._lsl = lsl
        self._resolver = Resolver(lsl, config)
        self._stop = threading.Event()
        self._sources: list[Source] | None = None
        self._failure: BaseException | None = None
        self._is_receiving = False
        self._thread = threading.Thread(target=self._watch, name="finder", daemon=True)
        self._thread.start()

    def sources(self, is_receiving: bool = False) -> list[Source] | None:
        """The streams in view, or None until the first look is complete. While one flows, it looks less often."""
        self._is_receiving = is_receiving
        if self._failure:
            raise RuntimeError("stream discovery failed") from self._failure
        return self._sources

    def open(self, source: Source) -> Inlet:
        return Inlet(self._lsl, source)

    def close(self) -> None:
        self._stop.set()
        self._thread.join(3 * _ANSWER_SECONDS)

    def _watch(self) -> None:
        known: dict[str, tuple[Source, float]] = {}
        try:
            while not self._stop.is_set():
                answers = self._resolver.ask(_LOOK_SECONDS)
                now = time.monotonic()
                for info in answers:
                    if source := known[info.uid()][0] if info.uid() in known else self._describe(info):
                        known[source.uid] = replace(source, info=info), now  # with the sender's present address
                known = {uid: (source, seen) for uid, (source, seen) in known.items() if now - seen < _FORGET_SECONDS}
                self._sources = [source for source, _ in known.values()]
                self._stop.wait(_RECEIVING_REST_SECONDS if self._is_receiving else _REST_SECONDS)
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
                undescribed = [""] * (info.channel_count() - len(labels))
                labels = labels + undescribed
                units = units + undescribed
            names = info.uid(), info.name(), info.type(), info.hostname(), info.source_id()
        except (RuntimeError, UnicodeDecodeError):  # pylsl's own errors are all RuntimeErrors
            return None
        return Source(*names, info.nominal_srate(), tuple(labels), tuple(units), info)
