"""A visit: one person on one occasion, as its document and those of its recordings give it. Values only; no files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Protocol, TypeVar

from edge_runtime.analysis.contract import Json, ModelResult
from edge_runtime.analysis.tasks import Task
from edge_runtime.analysis.verdict import age_doubts
from edge_runtime.records.clinics import Clinics
from edge_runtime.records.details import DETAILS, HISTORY_FIELDS, TEXTS
from edge_runtime.records.documents import Document, derived_identity
from edge_runtime.records.recording import EVENT, PROTOCOL, RUNNING, StoredRecording, recording_of
from edge_runtime.report.history import History
from edge_runtime.report.reply import Reply

CORRECTABLE = (*TEXTS, *HISTORY_FIELDS, "date")
REPLY, HOLDS = "reply ", "holds "  # before an identity, as a field
ALARM = "alarm "  # before the time of one whose signal an earlier release did not keep
_OF_THE_VISIT = (*DETAILS[1:], "corrections", "conflicts", "referred", "replies")


class _InVisit(Protocol):
    @property
    def role(self) -> str: ...

    @property
    def given_up(self) -> bool: ...

    @property
    def unconfirmed(self) -> bool: ...


_Recording = TypeVar("_Recording", bound=_InVisit)


def main_of(recordings: Sequence[_Recording]) -> _Recording:
    """The one whose number and results stand for the visit."""
    exams = [recording for recording in recordings if recording.role == PROTOCOL]
    # One that was given up does not hide a finished one. One that a crash cut short may still be continued.
    whole = [exam for exam in exams if not exam.given_up]
    confirmed = [recording for recording in recordings if not recording.unconfirmed]
    return (whole or exams or confirmed[:1] or recordings[:1])[-1]


def clinic_of(document: Document) -> str:
    """An older backup does not say whose it is, so its visits have only an assumed clinic."""
    return str(document.get("clinic") or document.get("assumed clinic"))


def conflicts_in(document: Document) -> dict[str, list[str]]:
    rivalled = [name for name, changes in document.current.items() if len(changes) > 1 and name in CORRECTABLE]
    return {name: values for name in rivalled if len(values := document.values(name)) > 1}


def claim_on(document: Document) -> Json:
    """What a visit keeps of a recording, so that its signal can find its way back should its own document be lost."""
    place = max(document.values("place"), key=lambda place: place["moves"])
    return {"place": place, "first_id": document.get("first_id", document.number), "started": document.get("started")}


def replies_in(document: Document) -> list[Reply]:
    """Those that stand, oldest first. One that was withdrawn has the value None."""
    standing = [
        reply | {"id": identity}
        for identity in document.starting_with(REPLY)
        for reply in filter(None, document.values(REPLY + identity))
    ]
    return sorted(standing, key=lambda reply: reply["date"])


@dataclass(frozen=True)
class Visit:
    id: str
    recordings: tuple[StoredRecording, ...]  # by number; none until the first of an open visit begins
    subject: str
    age: str
    sex: str
    note: str
    doses: str
    diagnosis: str
    history: History
    corrections: list[Json]
    conflicts: dict[str, list[str]]
    diagnosed: int  # its place among the store's diagnoses, which no clock can upset
    alarms: list[Json]  # with no signal kept: `raised`, `seconds`
    clinic: Json  # `identity`, `name`, `contact`
    is_ours: bool  # of this device's clinic
    person: str  # the same for all visits with this code at that clinic
    referred: str
    asked: list[Json]  # the marks on the last reply sheet that was sent
    replies: list[Reply]
    revision: str  # it changes whenever the visit does

    @property
    def years(self) -> float | None:
        return float(self.age) if self.age else None

    @property
    def is_redated(self) -> bool:
        """Its stored EDF files then have the old date."""
        return any(correction["field"] == "date" for correction in self.corrections)

    def doubts(self, result: ModelResult) -> list[str]:
        """Why a result is borderline. The age may have been corrected since."""
        if not Task(result["model"]["task"]).judges_person or not result["summary"]["probabilities"]:
            return []
        of_age = age_doubts(self.years) if Task(result["model"]["task"]).screens else []
        return [doubt for doubt in result["summary"]["doubts"] if doubt != "child"] + of_age

    def plain(self, number: int) -> Json:
        """One recording for JSON, without the optional keys that are empty."""
        exam = self.exam(number)
        shown = exam.plain()
        if not exam.linked_to:
            shown |= {name: value for name in _OF_THE_VISIT if (value := getattr(self, name))}
        if not self.is_ours:
            shown["clinic"] = {key: self.clinic[key] for key in ("identity", "name")}
        return shown

    @property
    def main(self) -> StoredRecording:
        return main_of(self.recordings)

    @property
    def open(self) -> bool:
        return any(recording.state == RUNNING for recording in self.recordings)

    @property
    def awaits_reply(self) -> bool:
        return bool(self.referred) and not self.replies

    def exam(self, number: int) -> StoredRecording:
        """One recording, with its place in the visit. Only the exam itself, and a confirmed event, show the code."""
        recording = next(recording for recording in self.recordings if recording.id == number)
        if recording.role != PROTOCOL and recording is not self.main:
            code = self.subject if recording.role == EVENT and not recording.unconfirmed else ""
            return replace(recording, linked_to=self.main.id, subject=code)
        related = [
            {"exam": other.id, "start": start, "end": end} | ({"unconfirmed": True} if other.unconfirmed else {})
            for other in self.recordings
            if other is not recording
            for start, end in other.events
        ]
        related += [
            {"exam": 0, "start": 0.0, "end": alarm["seconds"], "raised": alarm["raised"]} for alarm in self.alarms
        ]
        return replace(recording, subject=self.subject, related=related)

    def exams(self) -> list[StoredRecording]:
        return [self.exam(recording.id) for recording in self.recordings]


def visit_of(document: Document, recording_documents: Sequence[Document], clinics: Clinics) -> Visit:
    recordings = sorted(map(recording_of, recording_documents), key=lambda recording: recording.id)
    recorded_on = main_of(recordings).started[:10] if recordings else ""
    if day := document.get("date"):
        recordings = [redated(recording, recorded_on, day) for recording in recordings]
    clinic = clinics.describe(clinic_of(document))
    return Visit(
        id=document.id,
        recordings=tuple(recordings),
        **{name: document.get(name) for name in TEXTS},
        history={
            question: document.get(name).split() for name, question in HISTORY_FIELDS.items() if document.get(name)
        },
        corrections=_corrections(document, recorded_on),
        conflicts=conflicts_in(document),
        diagnosed=max(document.values("diagnosed"), default=0),
        alarms=[{"raised": raised, "seconds": seconds} for raised, seconds in document.starting_with(ALARM).items()],
        clinic=clinic,
        is_ours=clinic["identity"] == clinics.here,
        person=clinics.person(clinic["identity"], document.get("subject")),
        referred=document.get("referred"),
        asked=document.get("asked", []),
        replies=replies_in(document),
        revision=revision_of([document.fingerprint, *(part.fingerprint for part in recording_documents)]),
    )


def revision_of(fingerprints: Sequence[str]) -> str:
    return derived_identity(sorted(fingerprints))


def redated(recording: StoredRecording, old_day: str, new_day: str) -> StoredRecording:
    if not recording.started or not old_day:
        return replace(recording, started=new_day)
    moved = date.fromisoformat(new_day) - date.fromisoformat(old_day)
    return replace(recording, started=(datetime.fromisoformat(recording.started) + moved).isoformat())


def _corrections(document: Document, recorded_on: str) -> list[Json]:
    values = {change.id: change.value for change in document.changes}
    corrections = []
    for change in document.changes:
        if change.when is not None:
            replaced = [values.get(identity, "") for identity in change.replaces]
            first = recorded_on if change.field == "date" else ""
            old = next((value for value in replaced if value != change.value), first)
            corrections.append({"field": change.field, "old": old, "new": change.value, "when": change.when})
    return corrections
