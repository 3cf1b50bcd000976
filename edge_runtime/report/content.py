"""All that a report says and draws, whether it becomes HTML or PDF."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

from edge_runtime.analysis.contract import InterferenceSpan, Json, ModelResult, Span
from edge_runtime.analysis.results import Result
from edge_runtime.analysis.signal_problems import SignalProblems
from edge_runtime.analysis.verdict import INCONCLUSIVE
from edge_runtime.errors import InputError
from edge_runtime.findings.eyes import eye_state
from edge_runtime.findings.flags import SUPPRESSION
from edge_runtime.findings.measure import Findings, measure
from edge_runtime.findings.trends import Trends
from edge_runtime.messages.languages import say, words
from edge_runtime.readers.recording import (
    EXAM,
    OVERBREATHING,
    RECOVERY,
    SCREENING_ENDS,
    Annotation,
    Recording,
    exam_spans,
)
from edge_runtime.report.history import History
from edge_runtime.report.marks import KINDS, Mark, mark_of, numbered, strongest_first
from edge_runtime.report.model_part import ModelPart, overlaps
from edge_runtime.report.reply import Reply
from edge_runtime.signal.spans import Spans, apart_from, joined, shared_seconds
from edge_runtime.validation.figures import Validation

VISITS_COMPARED = 3
_PHASE_WORDS = 2
VIOLENT = "violent"  # a verdict, and the kind of a stored mark within a suspect


class VisitDetails(Protocol):
    """What a report reads of a stored visit."""

    @property
    def id(self) -> str: ...
    @property
    def clinic(self) -> Json: ...
    @property
    def sex(self) -> str: ...
    @property
    def note(self) -> str: ...
    @property
    def doses(self) -> str: ...
    @property
    def history(self) -> History: ...
    @property
    def replies(self) -> Sequence[Reply]: ...


@dataclass(frozen=True)
class OtherRecording:
    """Of the same visit."""

    exam: int
    uid: str
    role: str
    unconfirmed: bool
    seconds: float
    marks: Sequence[Annotation]  # the staff's, and what was found at the time
    recording: Recording | None  # where something was found in it, and it can be read

    def __post_init__(self) -> None:
        if self.recording:  # it is never read whole, so it would not learn its length
            self.recording.seconds = self.seconds


@dataclass(frozen=True)
class EarlierVisit:
    exam: int
    day: str
    replies: Sequence[Reply]
    findings: Findings | None
    seizure_verdict: str | None
    seizures: int


@dataclass(frozen=True)
class Person:
    """Whom a report is about, and what only a stored exam knows."""

    title: str
    years: float | None = None
    visit: VisitDetails | None = None
    exam: int = 0
    uid: str = ""  # the recording's identity
    started: str = ""
    headset: str = ""
    planned: float = 0.0  # the seconds that an exam which stopped early was to last
    lasted: float = 0.0  # and those that it did
    unconfirmed: bool = False
    marks: Sequence[Annotation] | None = None  # in place of the recording's own
    unkept_alarms: Sequence[Json] = ()  # of the visit, with no signal: `raised`, `seconds`
    seizure_verdict_then: str | None = None  # over the whole visit
    others: Sequence[OtherRecording] = ()
    earlier_visits: Sequence[EarlierVisit] = ()  # of which the last `VISITS_COMPARED` are measured
    results_then: Sequence[ModelResult] = ()  # what the models found at the time
    checks: Mapping[str, Validation] = field(default_factory=dict)  # the clinic's own figures, by model file
    hide_screening: bool = False
    remote: str = ""  # where the service offers the blocks that a report leaves out

    def other(self, exam: int) -> OtherRecording:
        return next(other for other in self.others if other.exam == exam)

    def uid_of(self, mark: Mark) -> str:
        """Of the recording that holds it."""
        return self.other(mark.exam).uid if mark.exam else self.uid


class Report:
    def __init__(self, person: Person, recording: Recording, results: Sequence[Result], language: str) -> None:
        stated = recording.started.isoformat() if recording.started and not person.exam else person.started
        self.person = replace(person, started=stated)
        self.recording = recording
        self.language = language
        self.text = words(language)
        written = recording.read_annotations() if person.marks is None else person.marks
        self.annotations = list(map(_named, written))
        self._staff_marks = [mark for mark in written if _is_free_text(mark) and mark.start >= 0]
        self.trends = Trends(recording.seconds)
        try:
            self.findings: Findings | None = measure(recording, self.annotations, person.years, self.trends)
        except InputError:
            self.findings = None
        self.exam = overlaps(exam_spans(self.annotations), [(0, recording.seconds)])
        self._every = [ModelPart(result, recording.seconds, self.exam, person.results_then) for result in results]
        self.parts = [part for part in self._every if not (person.hide_screening and part.task.judges_person)]
        self.detectors = [part for part in self.parts if part.task.rings]
        self._events = {
            (event["start"], event["end"]): event for part in self.detectors for event in part.summary["events"]
        }
        self.seizures = sorted([*self._events, *apart_from(_marked(self.annotations, "seizure"), list(self._events))])
        self.findings = self.findings and between_seizures(self.findings, self.seizures)
        marks = [*self._seizure_marks(), *self._bursts_and_suspects(), *self._measured()]
        self.marks = numbered([*map(self._judged, marks), *self._noted()])
        self.strongest = strongest_first(self.marks)

    @cached_property
    def seizure_verdict(self) -> str | None:
        """Over the whole visit, which is cleared only if it also was at the time. None where no model looked."""
        found = self.of_kind("seizure", "suspect")
        confirmed = [mark for mark in found if not mark.unconfirmed]
        verdicts = {self.person.seizure_verdict_then, *(part.summary["verdict"] for part in self.detectors)} - {None}
        if self.seizure_count:
            return "seizure"
        if any(mark.violent for mark in confirmed):
            return VIOLENT
        if len(confirmed) < len(found):
            return "waiting"
        if len(verdicts) > 1 or (verdicts and confirmed):
            return INCONCLUSIVE
        return next(iter(verdicts), None)

    @property
    def seizure_count(self) -> int:
        """In signal that is surely this person's."""
        return len(self.person.unkept_alarms) + sum(not mark.unconfirmed for mark in self.of_kind("seizure"))

    @property
    def is_of_a_study(self) -> bool:
        """Every model has classes of its own, so the report does not speak of epilepsy."""
        return all(part.task.own_classes for part in self._every)

    def signal_in(self, spans: Spans) -> float:
        """In seconds. A gap is time, and no signal."""
        return sum(end - start - shared_seconds((start, end), self.recording.gaps) for start, end in spans)

    @property
    def signal_seconds(self) -> float:
        return self.signal_in([(0, self.recording.seconds)])

    def places(self, exam: int = 0) -> list[Mark]:
        """All that is labelled above the traces, of this recording or of another of the visit."""
        phases = [mark for mark in marks_of(self.annotations) if mark.kind not in KINDS and not exam]
        return sorted([*phases, *(mark for mark in self.marks if mark.exam == exam)], key=lambda mark: mark.time)

    def of_kind(self, *kinds: str) -> list[Mark]:
        """The strongest first."""
        return [mark for mark in self.strongest if mark.kind in kinds]

    @property
    def marks_in_signal(self) -> list[Mark]:
        """Of this recording, the strongest first."""
        return [mark for mark in self.strongest if not mark.exam and self.recording_of(mark)]

    def recording_of(self, mark: Mark) -> Recording | None:
        """None where its signal was not kept."""
        if not mark.exam:
            return self.recording if mark.time < self.recording.seconds else None
        return self.person.other(mark.exam).recording

    @cached_property
    def rejected(self) -> Spans:
        """By any model."""
        return joined(span for part in self._every for span in part.rejected)

    def _seizure_marks(self) -> Iterator[Mark]:
        for start, end in self.seizures:
            event = self._events.get((start, end))
            strength, attribution = (event["confidence"], event.get("attribution")) if event else (0.0, None)
            yield Mark("seizure", start, end - start, strength=strength, attribution=attribution)

    def _bursts_and_suspects(self) -> Iterator[Mark]:
        sources = [*(part.summary for part in self._every), *([self.findings] if self.findings else [])]
        bursts = joined(_spans(burst for source in sources for burst in source["bursts"]))
        yield from (Mark("burst", start, end - start, strength=end - start) for start, end in bursts)
        violent = _marked(self.annotations, VIOLENT)
        suspects = _marked(self.annotations, "suspect")
        for part in self.detectors:
            violent += part.result.analysis.detection.violent_stretches
            suspects += _spans(part.summary["suspects"])
        if self.findings:  # its suspects are only bursts, in signal that a detector may have read
            suspects += apart_from(_spans(self.findings["suspects"]), bursts)
        violent = apart_from(violent, self.seizures)
        yield from _suspects(joined([*apart_from(suspects, self.seizures), *violent]), violent)

    def _measured(self) -> Iterator[Mark]:
        if self.findings is None:
            return
        for run in self.findings["periodic"]:
            seconds = run["end"] - run["start"]
            yield Mark("periodic", run["start"], seconds, run["electrode"], strength=seconds)
        for flag in self.findings["flags"]:
            if flag["start"] is not None and flag["end"] is not None:
                yield Mark(flag["kind"], flag["start"], flag["end"] - flag["start"], flag["electrode"] or "")
        for wave in self.findings["transients"]:
            met = len(wave["criteria"])
            strength = met + wave["microvolts"] / 1e4  # the larger of two that meet as many
            yield Mark(
                "transient", wave["time"], 0.0, wave["electrode"], strength=strength, criteria=met, group=wave["group"]
            )

    def _noted(self) -> Iterator[Mark]:
        yield from map(mark_of, self._staff_marks)
        for other in self.person.others:
            yield from (replace(mark, exam=other.exam, unconfirmed=other.unconfirmed) for mark in marks_of(other.marks))

    def _judged(self, mark: Mark) -> Mark:
        """A seizure's own size can fail a quality rule, and so can suppression's, so neither is in bad signal."""
        if mark.violent or mark.kind == SUPPRESSION or not apart_from([mark.span], self.seizures):
            return mark
        return replace(mark, in_bad_signal=any(part.is_bad(mark) for part in self._every))

    @property
    def widest(self) -> ModelPart:
        """The first model that read all of the exam, whose view of its quality stands for the rest."""
        return max(self._every, key=lambda part: self.signal_in(overlaps(part.read, self.exam)))

    def electrodes_under(self, share: float) -> list[str]:
        """Those that were sound for less of the time."""
        return [name for name, sound in self.widest.sound_shares.items() if sound < share]

    @property
    def interference(self) -> InterferenceSpan | None:
        parts = [part for part in self._every if not SignalProblems(part.result.analysis).is_headless]
        episodes = [episode for part in parts for episode in part.summary["interference"]]
        return max(episodes, key=lambda episode: episode["microvolts"], default=None)

    @cached_property
    def notes(self) -> list[str]:
        """Today's and those of the time."""
        notes: dict[str, str] = {}
        for result in [*(part.result.findings() for part in self._every), *self.person.results_then]:
            for english, coded in zip(result["warnings"], result["warning_codes"], strict=True):
                if coded["code"] != "interference" or not self.interference:  # which the first page has
                    notes.setdefault(english, say(coded, self.language, english))
        return list(dict.fromkeys(notes.values()))


def between_seizures(findings: Findings, seizures: Spans) -> Findings:
    """A seizure's own waves are not discharges as well."""

    def is_ictal(start: float, end: float) -> bool:
        return shared_seconds((start, end), seizures) > (end - start) / 2

    return findings | {
        "transients": [wave for wave in findings["transients"] if not is_ictal(wave["time"], wave["time"] + 0.1)],
        "periodic": [run for run in findings["periodic"] if not is_ictal(run["start"], run["end"])],
    }


def marks_of(annotations: Sequence[Annotation]) -> Iterator[Mark]:
    """As they were stored, with no analysis."""
    yield from (mark_of(mark) for mark in annotations if mark.kind not in (EXAM, "suspect", VIOLENT))
    if spans := _marked(annotations, EXAM):
        yield from (Mark("exam-starts", spans[0][0]), Mark("exam-ends", spans[-1][1]))
    yield from _suspects(_marked(annotations, "suspect"), _marked(annotations, VIOLENT))


def _suspects(spans: Spans, violent: Spans) -> Iterator[Mark]:
    for start, end in spans:
        is_violent = not apart_from([(start, end)], violent)
        yield Mark("suspect", start, end - start, strength=end - start, violent=is_violent)


def _marked(annotations: Iterable[Annotation], kind: str) -> Spans:
    return [(mark.start, mark.start + mark.seconds) for mark in annotations if mark.kind == kind]


def _spans(found: Iterable[Span]) -> Spans:
    return [(span["start"], span["end"]) for span in found]


def _is_free_text(mark: Annotation) -> bool:
    """A mark such as "Eyes open" only names a phase, but "Eyes open, staring" says more."""
    return mark.kind == "note" and (_named(mark).kind == "note" or len(re.findall(r"\w+", mark.text)) > _PHASE_WORDS)


def _named(mark: Annotation) -> Annotation:
    """With the kind that its text stands for."""
    ours = next(filter(mark.stands_for, (EXAM, OVERBREATHING, RECOVERY, SCREENING_ENDS)), None)
    return replace(mark, kind=ours or eye_state(mark) or mark.kind)
