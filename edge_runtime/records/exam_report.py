"""The report and the viewer of a stored exam."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import Model
from edge_runtime.analysis.results import analyse
from edge_runtime.analysis.spec import OCCLUSION
from edge_runtime.analysis.tasks import Task
from edge_runtime.errors import InputError
from edge_runtime.findings.measure import measure
from edge_runtime.messages.refusals import Refusal
from edge_runtime.readers.recording import Annotation
from edge_runtime.records.evidence import clinic_figures
from edge_runtime.records.recording import RUNNING, SUSPECT, VIOLENT, StoredRecording
from edge_runtime.records.sealing import annotations_of, check_signal, models_for, stored_recording
from edge_runtime.records.seizure_result import seizure_result
from edge_runtime.records.store import Store
from edge_runtime.records.visit import Visit
from edge_runtime.report.content import (
    VISITS_COMPARED,
    EarlierVisit,
    OtherRecording,
    Person,
    Report,
    between_seizures,
    marks_of,
)
from edge_runtime.report.document import render_reply_form, render_viewer
from edge_runtime.report.marks import KINDS
from edge_runtime.report.reply_form import asked_marks, form_of
from edge_runtime.report.saving import rendered
from edge_runtime.report.viewer.content import Lane, Viewer
from edge_runtime.signal.spans import Spans

_MAX_MEASURED_SECONDS = 1800


def exam_reports(
    store: Store,
    exam: StoredRecording,
    models: Sequence[Model],
    language: str,
    hide_screening: bool = False,
    remote: str = "",
    names: Sequence[str] = ("report.html",),
    refer: bool = False,
) -> list[bytes]:
    """In each form that `names` ask for. It is made from the stored signal, and open about any difference from the
    result at the time. With `refer`, the visit is noted as waiting for a reply."""

    def render() -> list[bytes]:
        report = exam_report(store, exam, models, language, hide_screening, remote)
        forms = [rendered(report, name) for name in names]
        if refer and exam.state != RUNNING and not exam.linked_to:
            with suppress(OSError):  # a read-only card can still be exported from
                store.edit(lambda edit: edit.refer(exam.id, asked_marks(report)))
        return forms

    try:
        return render()
    except FileNotFoundError:  # the exam has just ended, and its journal became the EDF meanwhile
        return render()


def exam_reply_form(
    store: Store, exam: StoredRecording, models: Sequence[Model], language: str, remote: str, correcting: str = ""
) -> str:
    """With the marks of the sheet that was sent, whatever today's models would find."""
    visit = store.visit_of(exam.id)
    corrected = next((reply for reply in visit.replies if reply["id"] == correcting), None)
    if correcting and not corrected:
        raise InputError(Refusal.no_such_reply())
    asked = visit.asked if visit.referred else asked_marks(exam_report(store, exam, models, language, True, remote))
    person = _person(store, exam, remote)
    return render_reply_form(person, form_of(person, asked, exam.seconds, language, corrected), language)


def exam_report(
    store: Store, exam: StoredRecording, models: Sequence[Model], language: str, hide_screening: bool, remote: str = ""
) -> Report:
    check_signal(store, exam)
    own = store.visit_of(exam.id)
    visits = store.visits_of(exam.subject, own.clinic["identity"]) if not exam.linked_to else []
    earlier = [visit for visit in visits if visit.id != exam.visit and visit.main.id < exam.id]
    others = [other for other in own.recordings if other.id != exam.id and not exam.linked_to]
    person = replace(
        _person(store, exam, remote),
        checks={model.sha256: clinic_figures(store, model) for model in models if model.spec.task.screens},
        hide_screening=hide_screening or exam.state == RUNNING,  # a verdict from half an exam invites stopping
        others=[_other_recording(store, other) for other in others],
        unkept_alarms=() if exam.linked_to else own.alarms,
        seizure_verdict_then=None if exam.linked_to else seizure_result(own).verdict,
        earlier_visits=[_earlier_visit(store, visit, visit in earlier[-VISITS_COMPARED:]) for visit in earlier],
    )
    (recording := stored_recording(store, exam.id)).keep()
    results = analyse(recording, models_for(exam, models), skip_unfit=True, age=person.years)
    return Report(person, recording, results, language)


def _earlier_visit(store: Store, visit: Visit, compared: bool) -> EarlierVisit:
    """Measured anew, so that all visits are measured alike."""
    exam = visit.exam(visit.main.id)
    findings = None
    with suppress(InputError):
        if compared and exam.seconds <= _MAX_MEASURED_SECONDS:
            check_signal(store, exam)
            findings = between_seizures(measure(stored_recording(store, exam.id), age=visit.years), exam.events)
    result = seizure_result(visit)
    return EarlierVisit(exam.id, exam.started[:10], visit.replies, findings, result.verdict, len(result.events))


def _other_recording(store: Store, other: StoredRecording) -> OtherRecording:
    bursts = [] if other.unconfirmed else _annotations("burst", other.bursts)
    marks = [mark for mark in _marks(other) if mark.kind in (*KINDS, VIOLENT)] + bursts
    recording = None
    with suppress(InputError):
        if any(mark.kind != "note" for mark in marks):
            check_signal(store, other)
            recording = stored_recording(store, other.id)
    return OtherRecording(other.id, other.uid, other.role, other.unconfirmed, other.seconds, marks, recording)


def _marks(exam: StoredRecording) -> list[Annotation]:
    """The staff's and the protocol's, and all that the detector found at the time."""
    marks = [mark for mark in annotations_of(exam) if mark.kind not in (SUSPECT, VIOLENT)]
    return [*marks, *_annotations(SUSPECT, exam.suspects), *_annotations(VIOLENT, exam.violent)]


def _annotations(kind: str, spans: Spans) -> list[Annotation]:
    return [Annotation(start, end - start, "", kind) for start, end in spans]


def exam_viewer(store: Store, exam: StoredRecording, language: str, hide_screening: bool, remote: str) -> str:
    """With the scores of the time. It analyses nothing, so a day's exam opens as quickly as a short one."""
    return render_viewer(_person(store, exam, remote), _viewer(store, exam, language, hide_screening), language)


def exam_block(
    store: Store, exam: StoredRecording, index: int, level: int, language: str, hide_screening: bool
) -> Json | None:
    return _viewer(store, exam, language, hide_screening).block(index, level)


def _viewer(store: Store, exam: StoredRecording, language: str, hide_screening: bool) -> Viewer:
    recording = stored_recording(store, exam.id)
    recording.seconds = exam.seconds
    lanes = [
        Lane(
            result["model"]["task"],
            partial(store.epochs, exam, result["model"]["name"]),
            list(result["summary"]["nodes"]),
            bool(result["summary"]["probabilities"]),
            result["summary"]["explanation"] != OCCLUSION,
        )
        for result in exam.results
        if not (hide_screening and Task(result["model"]["task"]).judges_person)
    ]
    return Viewer(recording, lanes, list(marks_of([*_marks(exam), *_annotations("burst", exam.bursts)])), language)


def _person(store: Store, exam: StoredRecording, remote: str) -> Person:
    visit = store.visit_of(exam.id)
    if exam.linked_to:  # it may be another person's
        visit = replace(visit, age="", sex="", note="", doses="", history={}, replies=[])
    return Person(
        exam.subject,
        years=visit.years,
        visit=visit,
        exam=exam.id,
        uid=exam.uid,
        started=exam.started,
        headset=exam.headset,
        planned=exam.limit * exam.stopped_early,
        lasted=exam.exam_seconds,
        unconfirmed=exam.unconfirmed,
        marks=_marks(exam),
        results_then=exam.results,
        remote=remote,
    )
