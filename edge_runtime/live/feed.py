"""Keep a connection to the headset's stream, through restarts and silences."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.errors import InputError
from edge_runtime.live.decoding import ContactLog, Decoder
from edge_runtime.live.discovery import Finder, Source
from edge_runtime.signal.chunks import Chunk, Layout

_POLL_SECONDS = 0.05
_IDLE_POLL_SECONDS = 0.25
_DUE_SECONDS = 0.45  # an idle wait, and some room for a sender that pushes in bursts
_FASTER_THAN_REAL_TIME = 1.5
_STALL_SECONDS = 1.5
_REOPEN_SECONDS = 2.0
_OPEN_SECONDS = 1.0
_IN_FLIGHT_SECONDS = 0.5
_AMBIGUOUS_SECONDS = 4.0  # a dead sender stays in view for a while beside its successor
_BUFFER_SECONDS = 900
_PULL_SAMPLES = 1024


@dataclass(frozen=True)
class Headset:
    """When any of this changes, the signal may be another person's."""

    name: str
    host: str
    layout: Layout


class _Inlet:
    def __init__(self, lsl: Any, source: Source) -> None:
        self.source = source
        # With recovery on, a dead outlet raises nothing and a changed rate goes unnoticed.
        self._inlet = lsl.StreamInlet(source.info, max_buflen=_BUFFER_SECONDS, recover=False, as_numpy=True)
        self._inlet.info(timeout=_OPEN_SECONDS)  # or pull_chunk would fetch it, with no time limit
        self._inlet.open_stream(timeout=_OPEN_SECONDS)
        self._began, self._pulled = 0.0, 0

    def pull(self) -> tuple[Floats, Floats]:
        samples, times = self._inlet.pull_chunk(timeout=0.0, max_samples=_PULL_SAMPLES)
        self._began = self._began if self._pulled else time.monotonic()
        self._pulled += len(times)
        return samples, np.asarray(times, np.float64)

    def in_real_time(self) -> bool:
        return self._pulled / self.source.rate < _FASTER_THAN_REAL_TIME * (time.monotonic() - self._began)

    def has_samples(self) -> bool:
        return bool(self._inlet.samples_available())


class Feed:
    """Chunks on one sample clock that runs on across reconnections."""

    def __init__(self, lsl: Any, name: str, report: Callable[[str, str], None]) -> None:
        """`report(state, message)` hears of each change."""
        self._lsl, self._name, self._report = lsl, name, report
        self._errors = (lsl.util.TimeoutError, lsl.util.LostError)
        self._finder = Finder(lsl)
        self._link: tuple[_Inlet, Decoder] | None = None
        self._spare: tuple[_Inlet, Decoder] | None = None
        self._contact: tuple[_Inlet, ContactLog] | None = None
        self._heard = self._tried = self._contact_tried = 0.0
        self._ambiguous_since: float | None = None
        self._last_time, self._last_uid = np.nan, ""
        self._offset: int | None = None
        self._end = 0
        self._backlog = False
        self.headset: Headset | None = None
        self.flowing = False
        self.seconds = 0.0  # of signal so far: lost samples count, and the time between senders does not

    def poll(self, exam_open: bool, seconds_wanted: float = 0.0) -> list[Chunk]:
        """Wait briefly, and return what has arrived. During an exam, only its own headset is rejoined.

        Waking costs more than analysing, so waits are short only when a result is nearly due:
        `seconds_wanted` is the signal that it still needs.
        """
        if not self._backlog:
            idle = self._link is None or (
                self.flowing and seconds_wanted > _DUE_SECONDS and self._link[0].in_real_time()
            )
            time.sleep(_IDLE_POLL_SECONDS if idle else _POLL_SECONDS)
        self._backlog = False
        chunks = self._receive(*self._link) if self._link else []
        due = time.monotonic() - self._tried > (_REOPEN_SECONDS if self._link else 0)
        if self.flowing:
            self._spare = None
        elif not chunks and not self._try_spare() and due:
            self._reconnect(exam_open)
        return chunks

    def close(self) -> list[Chunk]:
        """Disconnect, and return what was still held back."""
        chunks = self._decode(self._link[1], np.zeros((0, 0)), np.zeros(0), True) if self._link else []
        self._link = self._spare = self._contact = None
        self._finder.close()
        return chunks

    def _receive(self, inlet: _Inlet, decoder: Decoder) -> list[Chunk]:
        samples: Floats = np.zeros((0, 0))
        times: Floats = np.zeros(0)
        try:
            samples, times = inlet.pull()
        except self._errors:
            self._link = self._contact = None
        now = time.monotonic()
        if len(times):
            self._read_contact(inlet.source)
            if self._offset is None:
                self._offset = self._end + self._samples_missed(inlet.source, times[0], now)
            self._heard, self._last_time, self._last_uid = now, times[-1], inlet.source.uid
            self._backlog, self.flowing = len(times) == _PULL_SAMPLES, True
        elif self.flowing and (self._link is None or now - self._heard > _STALL_SECONDS):
            self.flowing = False
            self._report("lost", f"The stream {inlet.source.name} has stopped; waiting for it to return.")
        chunks = self._decode(decoder, samples, times, final=not self.flowing)
        if len(times) and decoder.true_rate is None:
            self._report("connected", f"Receiving {inlet.source}.")
        elif len(times):
            self._report(
                "rate-mismatch",
                f"The stream declares {inlet.source.rate:g} Hz but its timestamps give {decoder.true_rate:.0f} Hz. "
                "It is recorded but not scored; set the sender's rate to the headset's.",
            )
        return chunks

    def _decode(self, decoder: Decoder, samples: Floats, times: Floats, final: bool) -> list[Chunk]:
        decoded = decoder.decode(samples, times, self._contact[1] if self._contact else None, final)
        chunks = [replace(chunk, first=chunk.first + (self._offset or 0)) for chunk in decoded]
        if chunks:
            self.seconds += (chunks[-1].end - max(self._end, self._offset or 0)) / decoder.layout.rate
            self._end = chunks[-1].end
        return chunks

    def _samples_missed(self, source: Source, first_time: float, now: float) -> int:
        """By the timestamps where they run on; a restarted sender's clock may not."""
        if not self._last_uid:
            return 0
        by_stamps = (first_time - self._last_time) * source.rate - 1
        if source.uid == self._last_uid and -0.5 < by_stamps < 1e12:
            self.seconds += round(by_stamps) / source.rate
            return round(by_stamps)
        return max(1, round(by_stamps if 0 < by_stamps < 1e12 else (now - self._heard) * source.rate))

    def _reconnect(self, exam_open: bool) -> None:
        source = self._choose(exam_open)
        if source is None:
            return
        self._tried = time.monotonic()
        try:
            decoder = Decoder(source)
            self._read_contact(source)
            inlet = _Inlet(self._lsl, source)
        except InputError as error:
            self._report("unusable-stream", f"The stream {source.name} cannot be used: {error}.")
            return
        except self._errors:
            return
        if self._link and self._link[0].source == source:
            self._spare = inlet, decoder
            return
        self._link, self._spare, self._offset = (inlet, decoder), None, None
        self.headset = Headset(source.name, source.host, decoder.layout)
        if not self._last_uid:
            self._report("waiting", f"Waiting for samples from {source}.")

    def _try_spare(self) -> bool:
        """Whether a second inlet hears the silent stream. If so, it takes over unless the first does too.

        A silence may be a pause, or a connection that Wi-Fi has cut without a word. Dropping the
        first inlet after a mere pause would lose the samples on their way to it.
        """
        if self._spare is None or not self._spare[0].has_samples():
            return False
        time.sleep(_IN_FLIGHT_SECONDS)
        if not (self._link and self._link[0].has_samples()):
            self._link, self._offset = self._spare, None
        self._spare = None
        return True

    def _choose(self, exam_open: bool) -> Source | None:
        sources = self._finder.sources()
        if sources is None:
            return None
        found = [source for source in sources if source.is_eeg and source.answers_to(self._name)]
        if exam_open and self.headset:
            found = [s for s in found if (s.name, s.host) == (self.headset.name, self.headset.host)]
        # A restarted sender is in view beside its dead self for a while.
        fresh = [s for s in found if s.uid != self._last_uid]
        if len(found) == 2 and len(fresh) == 1 and len({(s.name, s.host, s.source_id) for s in found}) == 1:
            found = fresh
        if len(found) > 1:
            message = f"Several EEG streams are in view: {'; '.join(map(str, found))}. Choose one with --name."
            if self.headset is None:
                raise InputError(message)
            self._ambiguous_since = self._ambiguous_since or time.monotonic()
            if time.monotonic() - self._ambiguous_since > _AMBIGUOUS_SECONDS:
                self._report("several-streams", message)
            return None
        self._ambiguous_since = None
        if not found and not self._last_uid:
            wanted = f"the EEG stream {self._name}" if self._name else "an EEG stream with electrode labels"
            self._report("waiting", f"Waiting for {wanted}; 'edge-eeg doctor' lists the streams in view.")
        return found[0] if found else None

    def _read_contact(self, source: Source) -> None:
        if self._contact is None and time.monotonic() - self._contact_tried > _REOPEN_SECONDS:
            sides = [s for s in self._finder.sources() or () if s.is_contact and s.host == source.host]
            if len(sides) == 1:
                self._contact_tried = time.monotonic()
                with suppress(*self._errors):
                    self._contact = _Inlet(self._lsl, sides[0]), ContactLog(sides[0].labels)
        try:
            while self._contact and self._contact[0].has_samples():
                self._contact[1].add(*self._contact[0].pull())
            if self._contact and self._contact[0].source not in (self._finder.sources() or ()):
                self._contact = None
        except self._errors:
            self._contact = None
