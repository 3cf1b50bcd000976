"""Keep a connection to one headset's stream, through restarts and silences. Nothing here sleeps or reads a clock.

Searching --opened--> Silent --samples--> Flowing --no samples for a while--> Silent --sender gone--> Searching
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from edge_runtime.arrays import Floats
from edge_runtime.errors import InputError
from edge_runtime.live.config import StreamConfig
from edge_runtime.live.stream.contact import ContactLog
from edge_runtime.live.stream.discovery import Finder
from edge_runtime.live.stream.inlet import BUFFER_SECONDS, PULL_SAMPLES, Inlet
from edge_runtime.live.stream.source import Headset, Source, contact_stream
from edge_runtime.messages.message import Message
from edge_runtime.messages.status import Status
from edge_runtime.readers.scale import given_unit
from edge_runtime.readers.stream import StreamDecoder
from edge_runtime.signal.chunks import RESUMED, Chunk, Layout

_POLL_SECONDS = 0.05
_IDLE_POLL_SECONDS = 0.25
_DUE_SECONDS = 0.45  # an idle wait, and some room for a sender that pushes in bursts
_FASTER_THAN_REAL_TIME = 1.5
_STALL_SECONDS = 3.0  # EmotivPRO's largest chunks come 2 s apart
_REOPEN_SECONDS = 2.0
_IN_FLIGHT_SECONDS = 0.5
_AMBIGUOUS_SECONDS = 4.0  # a dead sender stays in view for a while beside its successor
_BEHIND_SECONDS = 5.0  # between two polls
_NOTHING: tuple[Floats, Floats] = np.zeros((0, 0)), np.zeros(0)


@dataclass(frozen=True)
class Delivery:
    """Chunks on one sample clock that runs on across reconnections."""

    headset: Headset
    layout: Layout
    chunks: list[Chunk]
    overflowed: bool = False  # a gap here is this service's fault, not the headset's
    note: Message | None = None  # a warning about the stream's unit


@dataclass
class Connection:
    source: Source
    inlet: Inlet
    decoder: StreamDecoder
    offset: int | None = None  # of its first sample, on the feed's clock
    began: float = 0.0
    pulled: int = 0


@dataclass
class Searching:
    ambiguous_since: float | None = None


@dataclass
class Silent:
    """A silence may be a pause, or a connection that Wi-Fi has cut without a word. A spare link tells which."""

    link: Connection
    tried: float
    spare: Connection | None = None
    spare_answered: float | None = None


@dataclass
class Flowing:
    link: Connection
    quiet: float = 0.0  # seconds of polling with no sample


class Feed:
    def __init__(
        self, finder: Finder, report: Callable[[str, Message], None], config: StreamConfig, headset: Headset | None
    ) -> None:
        """`report(state, message)` hears of each change. With no `headset`, it keeps to the only one in view."""
        self._finder = finder
        self._report = report
        self.config = config
        self.state: Searching | Silent | Flowing = Searching()
        self.headset = headset
        self.in_view: list[Headset] = []
        self.seconds = 0.0  # of signal so far: lost samples count, and the time between senders does not
        self.silence = 0.0  # seconds of polling since the last sample; time spent stalled is no evidence
        self.layout: Layout | None = None
        self._sources: list[Source] | None = None
        self._contact: tuple[Source, Inlet, ContactLog] | None = None
        self._contact_tried = self._behind_until = -np.inf
        self._last: tuple[str, float] | None = None  # the last sample's stream and timestamp
        self._polled: float | None = None
        self._clock_offset = 0.0
        self._end = 0

    @property
    def flowing(self) -> bool:
        return isinstance(self.state, Flowing)

    @property
    def clock_offset(self) -> float:
        """What to add to the sender's timestamps to reach this machine's LSL clock; 0 until it is known."""
        if not isinstance(self.state, Searching):
            self._clock_offset = self.state.link.inlet.clock_offset()
        return self._clock_offset

    def use(self, finder: Finder, config: StreamConfig) -> None:
        """After `close`: search again, with other settings."""
        self._finder = finder
        self.config = config
        self._last = None

    def choose(self, headset: Headset) -> None:
        if headset != self.headset:
            self.headset = headset
            self.state = Searching()
            self._contact = None
            self._last = None

    def wait_seconds(self, now: float, seconds_wanted: float) -> float:
        """Until the next poll. Waking costs more than analysing, so waits are short only when a result is nearly
        due: `seconds_wanted` is the signal that it still needs."""
        if not isinstance(self.state, Flowing):
            return _IDLE_POLL_SECONDS if isinstance(self.state, Searching) else _POLL_SECONDS
        link = self.state.link
        if link.inlet.waiting() >= PULL_SAMPLES:
            return 0.0
        real_time = link.pulled / link.source.rate < _FASTER_THAN_REAL_TIME * (now - link.began)
        return _IDLE_POLL_SECONDS if real_time and seconds_wanted > _DUE_SECONDS else _POLL_SECONDS

    def poll(self, now: float) -> Delivery | None:
        elapsed = 0.0 if self._polled is None else now - self._polled
        self._polled = now
        if elapsed > _BEHIND_SECONDS:
            self._behind_until = now + _BEHIND_SECONDS
        self.silence += min(elapsed, 1.0)
        self._sources = self._finder.sources(self.flowing)
        if self._sources and self.config.channels:
            self._sources = [source.with_channels(self.config.channels) for source in self._sources]
        self.in_view = sorted({source.headset for source in self._candidates()}, key=str)
        state = self.state
        if isinstance(state, Searching):
            if link := self._open(now, state):
                self.state = Silent(link, now)
                if self._last is None:
                    self._report("waiting", Status.waiting_for_samples(source=link.source))
            return None
        try:
            behind = state.link.inlet.waiting() > 0.9 * BUFFER_SECONDS * state.link.source.rate
            samples, times = state.link.inlet.pull()
        except ConnectionError:
            # liblsl gives out nothing more, not even what had arrived.
            if (unread := state.link.inlet.waiting() / state.link.source.rate) > _STALL_SECONDS:
                self._report("overflow", Status.overflow(seconds=unread))
            return self._stopped(state, Searching())
        if len(times):
            if behind or (now < self._behind_until and len(times) == PULL_SAMPLES):
                self._behind_until = now + _BEHIND_SECONDS
            self.state = Flowing(state.link)
            return self._receive(state.link, samples, times, now)
        if isinstance(state, Silent):
            self._probe(state, now)
            return None
        state.quiet += min(elapsed, 1.0)
        return self._stopped(state, Silent(state.link, -np.inf)) if state.quiet > _STALL_SECONDS else None

    def close(self) -> Delivery | None:
        """Disconnect, and return what was still held back."""
        state = self.state
        self.state = Searching()
        self._contact = None
        self._finder.close()
        return None if isinstance(state, Searching) else self._deliver(state.link, *_NOTHING, final=True)

    def _stopped(self, state: Silent | Flowing, then: Searching | Silent) -> Delivery | None:
        self.state = then
        if isinstance(state, Flowing):
            self._report("lost", Status.stream_lost(name=state.link.source.name))
        return self._deliver(state.link, *_NOTHING, final=True)

    def _probe(self, state: Silent, now: float) -> None:
        """Dropping the first link after a mere pause would lose the samples on their way to it."""
        if state.spare and state.spare.inlet.waiting():
            state.spare_answered = state.spare_answered or now
            if now - state.spare_answered >= _IN_FLIGHT_SECONDS:
                self.state = Silent(state.spare, now)
        elif now - state.tried > _REOPEN_SECONDS:
            state.tried = now
            if (link := self._open(now, Searching())) and link.source == state.link.source:
                state.spare = link
            elif link:
                self.state = Silent(link, now)

    def _receive(self, link: Connection, samples: Floats, times: Floats, now: float) -> Delivery | None:
        if link.offset is None:
            link.offset = self._end + self._samples_missed(link.source, times[0])
            link.began = now
        link.pulled += len(times)
        self.silence = 0.0
        self._last = link.source.uid, float(times[-1])
        self._read_contact(link.source, now)
        end = self._end
        delivery = self._deliver(link, samples, times, final=False)
        self.layout = link.decoder.layout
        if delivery and now < self._behind_until:
            lost = (self._end - end - sum(chunk.end - chunk.first for chunk in delivery.chunks)) / link.source.rate
            if lost > 1:
                self._report("overflow", Status.overflow(seconds=lost))
                delivery = replace(delivery, overflowed=True)
        if link.decoder.scale.wrong:
            self._report("wrong-scale", link.decoder.scale.notes[0])
        elif link.decoder.true_rate is None:
            self._report("connected", Status.receiving(source=link.source))
        else:
            self._report("rate-mismatch", Status.rate_mismatch(rate=link.source.rate, true_rate=link.decoder.true_rate))
        return delivery

    def _deliver(self, link: Connection, samples: Floats, times: Floats, final: bool) -> Delivery | None:
        decoded = link.decoder.decode(samples.T, times, self._contact[2].mark if self._contact else None, final)
        if not (chunks := [replace(chunk, first=chunk.first + (link.offset or 0)) for chunk in decoded]):
            return None
        if self._end and decoded[0].first == 0 and chunks[0].first - self._end >= link.source.rate:
            chunks[0].marks[:, 0] |= np.uint8(RESUMED)  # the sender or the network was away, and no radio lost this
        self.seconds += (chunks[-1].end - max(self._end, link.offset or 0)) / link.source.rate
        self._end = chunks[-1].end
        return Delivery(
            link.source.headset, link.decoder.layout, chunks, note=next(iter(link.decoder.scale.notes), None)
        )

    def _samples_missed(self, source: Source, first_time: float) -> int:
        """By the timestamps where they run on. A restarted sender's clock may not, so it never shortens the silence."""
        if self._last is None:
            return 0
        by_stamps = (first_time - self._last[1]) * source.rate - 1
        if source.uid == self._last[0] and -0.5 < by_stamps < 1e12:
            self.seconds += round(by_stamps) / source.rate
            return round(by_stamps)
        return round(max(source.rate, self.silence * source.rate, by_stamps if by_stamps < 1e12 else 0))

    def _named(self) -> list[Source]:
        return [source for source in self._sources or () if source.answers_to(self.config.name)]

    def _candidates(self) -> list[Source]:
        found = [source for source in self._named() if source.is_eeg]
        return [source for source in found if source.rate] or found  # one with no rate can only be refused

    def _open(self, now: float, state: Searching) -> Connection | None:
        if self._sources is None or (source := self._pick(now, state)) is None:
            return None
        try:
            unit = given_unit(self.config.unit) if self.config.unit else None
            decoder = StreamDecoder(source.labels, source.rate, source.units, unit, sort=True)
            if not decoder.layout.channels:
                raise InputError(" ".join(decoder.notes).rstrip(".") or "no channel is an electrode's voltage")
            self._read_contact(source, now)  # first, so that no sample arrives before its grade
            link = Connection(source, self._finder.open(source), decoder)
        except InputError as error:
            self._report("unusable-stream", Status.stream_unusable(name=source.name, error=error))
            return None
        except ConnectionError:
            return None
        self.headset = source.headset
        return link

    def _pick(self, now: float, state: Searching) -> Source | None:
        found = [source for source in self._candidates() if self.headset in (None, source.headset)]
        # A restarted sender is in view beside its dead self for a while.
        if len(found) == 2 and self._last and self._last[0] in (source.uid for source in found):
            found = [source for source in found if source.uid != self._last[0]]
        if len(found) > 1:
            state.ambiguous_since = state.ambiguous_since or now
            if self.headset is None or now - state.ambiguous_since > _AMBIGUOUS_SECONDS:
                listed = "; ".join(map(str, found))
                self._report("several-streams", Status.several_streams(listed=listed))
            return None
        state.ambiguous_since = None
        unlabelled = [source for source in self._named() if source.is_unlabelled]
        if not found and unlabelled:
            self._report("unlabelled-stream", Status.unlabelled(source=unlabelled[0], count=len(unlabelled[0].labels)))
        elif not found and self._last is None:
            wanted = self.headset or self.config.name
            self._report("waiting", Status.waiting_for_named(name=wanted) if wanted else Status.waiting_for_any())
        return found[0] if found else None

    @property
    def battery_percent(self) -> float | None:
        return self._contact[2].battery_percent if self._contact else None

    def _read_contact(self, source: Source, now: float) -> None:
        if self._contact and (self._contact[0] not in (self._sources or ()) or self._contact[0].host != source.host):
            self._contact = None
        if self._contact is None and now - self._contact_tried > _REOPEN_SECONDS:  # noqa: SIM102
            if side := contact_stream(source, self._sources or []):
                self._contact_tried = now
                with suppress(ConnectionError):
                    self._contact = side, self._finder.open(side), ContactLog(side.labels)
        try:
            while self._contact and self._contact[1].waiting():
                self._contact[2].add(*self._contact[1].pull())
        except ConnectionError:
            self._contact = None
