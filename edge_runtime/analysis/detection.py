"""From a timeline's rows to events, suspects and unread stretches: one pure function, forward only.

It is the same for every model, in a file, a stream and an evaluation. docs/models.md describes the rule.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from edge_runtime.analysis.spec import Decision
from edge_runtime.analysis.timeline import Row
from edge_runtime.signal.spans import Span, Spans, apart_from, joined

_EVIDENCE = 2.0  # log-odds over its threshold that a run must add up
_MIN_EPOCHS = 2  # one may hold a knock, or the moment at which a machine is switched on
_OPENING_SECONDS = 8.0  # a run that begins so early needs one more: it has no baseline, and no machine is known yet
BRIDGED_SECONDS = 10.0  # a run survives this much unscored signal, as when a convulsion saturates the amplifier
_END_DROP = math.log(3)  # log-odds; a run that has been raised lasts while its scores stay this near its threshold
_SEIZURE_SECONDS = 10.0  # spike-and-wave that lasts so long is never cleared, whatever it scores
_TENSE_SECONDS = 24.0  # nor is muscle over the whole head, under which a seizure cannot always be read
_VIOLENT_SECONDS = 12.0  # three epochs; putting a headset on or off is over sooner


@dataclass(frozen=True)
class Run:
    """Epochs in a row that score as a seizure."""

    start: float
    end: float
    total_score: float
    epochs: int
    raised: float | None = None  # when it had evidence enough

    @property
    def confidence(self) -> float:
        return self.total_score / self.epochs

    def extended(self, later: "Run") -> "Run":
        return Run(self.start, later.end, self.total_score + later.total_score, self.epochs + later.epochs, self.raised)


@dataclass(frozen=True)
class Track:
    """One series of scores, as far as it has been followed."""

    raised: tuple[Run, ...] = ()
    run: Run | None = None  # in progress; once raised, it is also the last of `raised`
    evidence: float = 0.0  # the log-odds over the threshold that the run has added up


@dataclass(frozen=True)
class Unread:
    start: float
    end: float
    cause: str


@dataclass(frozen=True)
class Detection:
    """What the rows so far show. Later rows take no event back."""

    sure: Track = field(default_factory=Track)
    doubtful: Track = field(default_factory=Track)
    unread: tuple[Unread, ...] = ()
    violent: tuple[Span, ...] = ()
    tense: tuple[Span, ...] = ()
    removed_rhythms: tuple[Span, ...] = ()  # the network never saw these, so it cannot clear them
    spike_waves: tuple[Span, ...] = ()
    unread_spike_waves: tuple[Span, ...] = ()
    overlooked: tuple[Span, ...] = ()  # held interference before that was known, whose ticks pass for spikes
    read_until: float = 0.0
    elapsed_seconds: float = 0.0

    @property
    def events(self) -> tuple[Run, ...]:
        return self.sure.raised

    @property
    def bursts(self) -> Spans:
        return apart_from(self.spike_waves, self.overlooked)

    @property
    def violent_stretches(self) -> Spans:
        return [(start, end) for start, end in self.violent if end - start >= _VIOLENT_SECONDS]

    @property
    def suspects(self) -> Spans:
        """What looks like a seizure, but is doubtful, or lies in signal that cannot be trusted."""
        found = self.violent_stretches
        if self.read_until:  # signal that is bad all through looks like anything
            found += [(run.start, run.end) for run in self.doubtful.raised]
            found += [(start, end) for start, end in self.bursts if end - start >= _SEIZURE_SECONDS]
            found += [(start, end) for start, end in self.tense if end - start >= _TENSE_SECONDS]
            found += self.removed_rhythms
            found += apart_from(self.unread_spike_waves, self.spike_waves + self.overlooked)
        return apart_from(joined(found), [(event.start, event.end) for event in self.events])

    @property
    def unread_seconds(self) -> float:
        return sum(stretch.end - stretch.start for stretch in self.unread)

    @property
    def read_seconds(self) -> float:
        return self.elapsed_seconds - self.unread_seconds


def detect(rows: Iterable[Row], rules: Decision, before: Detection | None = None) -> Detection:
    """What `rows` add to `before`. It makes no difference how a recording's rows are divided between calls."""
    found = before or Detection()
    event_odds = log_odds(rules.threshold)
    suspect_odds = log_odds(rules.suspect_threshold) if rules.suspect_threshold else event_odds - _END_DROP
    for row in rows:
        found = _with_coverage(found, row)
        # Quality rules decide only what may ring. A suspect needs either score, so they hide nothing.
        if (highest := row.highest_score) is not None:
            sure = found.sure
            if row.score is not None:
                sure = _follow(sure, row, row.score, event_odds, rules)
            found = replace(found, sure=sure, doubtful=_follow(found.doubtful, row, highest, suspect_odds, rules))
    return found


def log_odds(score: float) -> float:
    return math.log(max(score, 1e-6) / max(1 - score, 1e-6))


def _follow(track: Track, row: Row, score: float, threshold: float, rules: Decision) -> Track:
    """Page's cumulative sum: a few very sure epochs are enough, and so are more that are less sure."""
    run = track.run if track.run and row.start - track.run.end <= BRIDGED_SECONDS else None
    epoch = Run(row.start, row.end, score, 1)
    excess = log_odds(score) - threshold
    if run and run.raised is not None:
        if excess < -_END_DROP:
            return Track(track.raised)
        run = run.extended(epoch)
        return Track((*track.raised[:-1], run), run)
    evidence = excess + (track.evidence if run else 0.0)
    if evidence <= 0:
        return Track(track.raised)
    run = run.extended(epoch) if run else epoch
    min_epochs = _MIN_EPOCHS + (run.start < _OPENING_SECONDS)
    if evidence < _EVIDENCE or run.epochs < min_epochs or excess < -_END_DROP:
        return Track(track.raised, run, evidence)
    run = replace(run, raised=row.end)
    earlier = track.raised
    if earlier and run.start - earlier[-1].end <= rules.merge_seconds:
        run = earlier[-1].extended(run)
        earlier = earlier[:-1]
    return Track((*earlier, run), run)


def _with_coverage(found: Detection, row: Row) -> Detection:
    """Note all that needs no score: whether the row was read, and what its signal plainly shows."""
    violent = _with_spans(found.violent, [(row.start, row.end)] if row.violent and row.cause else [])
    unread = list(found.unread)
    if row.cause:
        start = max(row.start, found.read_until)
        if unread and unread[-1].end >= start:
            last = unread.pop()
            if last.cause == row.cause:
                start = last.start
            elif last.start < start:
                unread.append(replace(last, end=start))
        unread.append(Unread(start, row.end, row.cause))
        found = replace(found, unread_spike_waves=_with_spans(found.unread_spike_waves, row.spike_waves))
    else:
        if unread and unread[-1].end > row.start:  # epochs overlap, and what one of them read was read
            last = unread.pop()
            if last.start < row.start:
                unread.append(replace(last, end=row.start))
        found = replace(found, spike_waves=_with_spans(found.spike_waves, row.spike_waves), read_until=row.end)
    if row.tense:
        found = replace(found, tense=_with_spans(found.tense, [(row.start, row.end)]))
    if row.removed_rhythms:
        found = replace(found, removed_rhythms=_with_spans(found.removed_rhythms, row.removed_rhythms))
    overlooked = _with_spans(found.overlooked, row.overlooked)
    return replace(found, violent=violent, overlooked=overlooked, unread=tuple(unread), elapsed_seconds=row.end)


def _with_spans(spans: tuple[Span, ...], later: Iterable[Span]) -> tuple[Span, ...]:
    return tuple(joined([*spans, *later])) if later else spans
