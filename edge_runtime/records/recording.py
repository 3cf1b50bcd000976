"""One recording of a visit, which commands and routes call an exam, and how its document holds it."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field

from edge_runtime.analysis.contract import Json, ModelResult, Span
from edge_runtime.analysis.tasks import Task
from edge_runtime.analysis.verdict import INCONCLUSIVE
from edge_runtime.records.documents import Document
from edge_runtime.signal.spans import Spans, apart_from, joined

RUNNING = "running"
AROUND_EVENT = "event recorded"
SEIZURE, SUSPECT, VIOLENT = FINDINGS = ("seizure", "suspect", "violent")  # kinds of marks that the detector sets
PROTOCOL, FITTING, PAUSE, EVENT = "protocol", "fitting", "pause", "event"  # a recording's role in its visit
SEALED = (".edf", ".epochs.gz", ".damaged")  # a recording's files, once it has ended
JOURNAL = ".journal"
UNSEALED = (JOURNAL, ".epochs")  # the files of a recording that is not yet an EDF
_STORED = (
    "started",
    "state",
    "seconds",
    "results",
    "headset",
    "limit",
    "paused",
    "checksums",
    "protocol",
    "phases",
    "lost",
    "layout",
    "first_id",
    "poor_electrodes",
    "exam_spans",
    "finished_exam",
    "is_open",
)
_ALWAYS_IN_JSON = ("id", "subject", "started", "state", "seconds", "results")
_NEVER_IN_JSON = ("uid", "visit", "role", "checksums", "phases", "layout", "first_id", "restored", "finished_exam")
_LARGEST_NUMBER = 1 << 40


@dataclass(frozen=True)
class StoredRecording:
    id: int  # its number in this store, which gives the order: a Pi has no clock battery, so `started` may be wrong
    subject: str
    started: str
    state: str = RUNNING  # then how its exam ended, or where it has none, how it did
    seconds: float = 0.0
    results: list[ModelResult] = field(default_factory=list)
    headset: str = ""
    limit: float = 0.0  # the seconds that it was to last; 0 for no timer
    paused: float = 0.0  # seconds that it spent waiting for someone to confirm the person
    marks: list[Json] = field(default_factory=list)  # `time`, `kind`, and for some `end` or `text`
    unconfirmed: bool = False  # nobody has said whether the visit's person wore the headset
    uid: str = ""  # its identity, in every store and backup
    visit: str = ""
    role: str = PROTOCOL
    checksums: dict[str, str] = field(default_factory=dict)  # SHA-256 of each file when it was sealed, by suffix
    protocol: str = ""  # the protocol's name
    phases: list[Json] = field(default_factory=list)  # see `Plan.phases`
    lost: list[Json] = field(default_factory=list)  # `start` and `end` of signal that arrived and is not in its file
    layout: Json = field(default_factory=dict)  # its rate and channels, should the journal's own line be damaged
    first_id: int = 0  # its number on the device that recorded it
    poor_electrodes: list[str] | None = None  # in poor contact for most of it; None where that was not judged
    restored: bool = False  # it came from a backup
    exam_spans: list[Json] = field(default_factory=list)  # `start` and `end`, or None while it runs; none for all
    finished_exam: Json = field(default_factory=dict)  # the fields of an earlier exam, while another one runs
    is_open: bool = False  # signal may still be added, also once its exam has ended
    # The rest is its visit's.
    linked_to: int = 0  # the visit's own exam, for a recording around it
    related: list[Json] = field(default_factory=list)  # the visit's other events: `exam` (0: no signal), `start`, `end`

    @property
    def seizure_results(self) -> list[ModelResult]:
        return [result for result in self.results if Task(result["model"]["task"]).rings]

    @property
    def events(self) -> Spans:
        """Possible seizures in its own signal. One that was marked at the time counts, whatever was found later."""
        found = [_span(event) for result in self.seizure_results for event in result["summary"]["events"]]
        return sorted(found + apart_from(self._marked(SEIZURE), found))

    @property
    def suspects(self) -> Spans:
        found = [_span(span) for result in self.seizure_results for span in result["summary"].get("suspects", [])]
        return apart_from(joined([*found, *self._marked(SUSPECT), *self.violent]), self.events)

    @property
    def violent(self) -> Spans:
        """Those of the suspects that are sustained violent signal, as in a convulsion."""
        return apart_from(self._marked(VIOLENT), self.events)

    def _marked(self, kind: str) -> Spans:
        return [(mark["time"], mark["end"]) for mark in self.marks if mark["kind"] == kind]

    @property
    def exam_times(self) -> Spans:
        """When its exam ran. A stretch that still does has no end."""
        return [(span["start"], math.inf if span["end"] is None else span["end"]) for span in self.exam_spans]

    @property
    def exam_seconds(self) -> float:
        """Without pauses."""
        if not self.exam_spans:
            return self.seconds - self.paused
        return sum(max(0.0, min(end, self.seconds) - start) for start, end in self.exam_times)

    @property
    def is_resting(self) -> bool:
        """A fitting, or signal kept only for an event, is no resting EEG, so it is not screened."""
        return self.role not in (EVENT, FITTING)

    @property
    def bursts(self) -> Spans:
        return [(run["start"], run["end"]) for result in self.results for run in result["summary"].get("bursts", [])]

    @property
    def lost_spans(self) -> Spans:
        return [(span["start"], span["end"]) for span in self.lost]

    @property
    def stopped_early(self) -> bool:
        return self.exam_seconds < self.limit - 0.5

    @property
    def given_up(self) -> bool:
        """Someone ended it before its time, or before any model had a result."""
        verdicts = {result["summary"]["verdict"] for result in self.results}
        early = self.stopped_early or (not self.limit and INCONCLUSIVE in verdicts)
        return early and self.state not in (RUNNING, "recovered", "service stopped")

    def plain(self) -> Json:
        """For JSON, without the optional keys that are empty."""
        shown = {
            key: value
            for key, value in vars(self).items()
            if key in _ALWAYS_IN_JSON or (value and key not in _NEVER_IN_JSON)
        }
        return shown if self.first_id in (0, self.id) else shown | {"first_id": self.first_id}


_BLANK = StoredRecording(0, "", "")


def _span(span: Span) -> tuple[float, float]:
    return span["start"], span["end"]


def stored_fields(recording: StoredRecording) -> Json:
    """What its document holds of it, but for its place in a visit. A mark is known by its kind and time."""
    fields = {name: getattr(recording, name) for name in _STORED}
    repeats = Counter[str]()
    for mark in recording.marks:
        name = f"mark {mark['kind']} {float(mark['time'])}"
        repeats[name] += 1
        fields[f"{name} {repeats[name]}"] = mark
    return fields


def differences(before: StoredRecording | None, after: StoredRecording) -> Json:
    known = stored_fields(before or _BLANK)
    return {name: value for name, value in stored_fields(after).items() if value != known.get(name)}


def recording_of(document: Document) -> StoredRecording:
    """Without what its visit adds. Raises `ValueError`, `KeyError` or `TypeError` for what no release wrote."""
    stored = {name: document.get(name, getattr(_BLANK, name)) for name in _STORED}
    answers = document.values("place")
    latest = [place for place in answers if place["moves"] == max(place["moves"] for place in answers)]
    # Where two people gave different answers about the wearer, it goes back to its visit, and the page asks again.
    place = min(latest, key=lambda place: place["role"] == PROTOCOL)
    recording = StoredRecording(
        document.number,
        "",
        marks=list(document.starting_with("mark ").values()),
        unconfirmed=place["unconfirmed"] or (len(latest) > 1 and place["role"] != PROTOCOL),
        uid=document.id,
        visit=place["visit"],
        role=place["role"],
        restored=document.restored,
        **stored,
    )
    # A backup may have come from anywhere, and these become file names.
    named = recording.checksums.keys() <= {*SEALED, *UNSEALED} and re.fullmatch("[0-9a-f]{32}", recording.visit)
    summed = all(re.fullmatch("[0-9a-f]{64}", digest) for digest in recording.checksums.values())
    if not named or not summed or not 0 < recording.id < _LARGEST_NUMBER:
        raise ValueError(document.key)
    return recording


def lost_between(spans: Spans) -> list[Json]:
    return [{"start": round(start, 3), "end": round(end, 3)} for start, end in joined(spans) if end > start]


def placed(document: Document, visit: str, role: str, unconfirmed: bool) -> Document:
    moves = max((place["moves"] + 1 for place in document.values("place")), default=0)
    return document.changed({"place": {"visit": visit, "role": role, "unconfirmed": unconfirmed, "moves": moves}})
