"""Visits and exams as formats 1 to 3 kept them, read into documents.

Identities here never depend on chance. So a store and its backups, converted at any time, give changes that merge.
"""

import hashlib
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from dataclasses import field as new_field
from datetime import datetime, timedelta
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.readers.formats import open_recording
from edge_runtime.records.details import DETAILS, as_fields, plain_code
from edge_runtime.records.documents import RECORDING, VISIT, Change, Document, derived_identity
from edge_runtime.records.files import checksum, read_bytes
from edge_runtime.records.folder import export_name
from edge_runtime.records.older_documents import upgraded
from edge_runtime.records.recording import (
    AROUND_EVENT,
    EVENT,
    FITTING,
    JOURNAL,
    PAUSE,
    RUNNING,
    SEALED,
    StoredRecording,
    differences,
    lost_between,
)
from edge_runtime.records.visit import ALARM, redated

_LONGEST_VISIT = timedelta(hours=25)
_NO_CHECKSUM = "0" * 64  # of a file that was damaged before there were checksums
_ROUNDING_SECONDS = 2  # an EDF has whole records


@dataclass(frozen=True)
class OlderExam(StoredRecording):
    """Formats 1 and 2 had no visits, so an exam held the person's details."""

    age: str = ""
    sex: str = ""
    note: str = ""
    doses: str = ""
    diagnosis: str = ""
    history: Json = new_field(default_factory=dict)
    corrections: list[Json] = new_field(default_factory=list)


def numbered_file(folder: Path, number: int, suffix: str) -> Path:
    """Up to format 4, signal was named by its exam's number."""
    return folder / export_name(number, suffix)


def first_clinic(visits: Sequence[Json]) -> str:
    """A store and its backups mostly begin with the same visit."""
    numbered = [(recording["id"], visit["id"]) for visit in visits for recording in visit["recordings"]]
    return derived_identity("clinic", min(numbered)[1]) if numbered else ""


def documents_of(visit: Json, clinic: Json, folder: Path | None = None) -> list[Document]:
    """From a visit as format 3 of the store kept it."""
    visit = json.loads(json.dumps(visit, ensure_ascii=False).encode(errors="replace"), parse_constant=lambda _: None)
    changes: list[Change] = []

    def change(field: str, value: object, rank: int = 0, when: str | None = None) -> None:
        earlier = [known for known in changes if known.field == field][-1:]
        if when is not None or value != (earlier[0].value if earlier else ""):
            replaced = [known.id for known in earlier]
            identity = derived_identity(visit["id"], field, value, replaced, rank, when)
            changes.append(Change(rank, identity, field, value, replaced, when))

    corrections = visit.get("corrections", [])
    for rank, correction in enumerate(corrections, 1):
        if correction["field"] != "date":
            change(correction["field"], correction["old"])
        change(correction["field"], correction["new"], rank, correction["when"])
    for name, value in (as_fields(visit) | clinic).items():
        change(name, value)
    for alarm in visit.get("alarms", []):
        change(f"{ALARM}{alarm['raised']}", alarm["seconds"], round(alarm["seconds"]))
    change("diagnosed", visit.get("diagnosed") or "")
    documents = [Document(VISIT, visit["id"]).with_changes(changes)]
    dates = [correction for correction in corrections if correction["field"] == "date"]
    for plain in visit["recordings"]:
        recording: StoredRecording = older_exam(plain)
        if dates and dates[0]["old"]:  # a corrected date was written into each recording
            recording = redated(recording, dates[-1]["new"], dates[0]["old"])
        documents.append(_recording_document(recording, visit["id"], plain.get("moves", 0), folder))
    return upgraded(documents)


def _recording_document(recording: StoredRecording, visit: str, moves: int, folder: Path | None) -> Document:
    """Of two copies the longer outranks, since it was continued; and then the one whose files are surer."""
    sureness = 2 if recording.checksums else 0
    is_ended = recording.state != RUNNING
    if folder and not sureness and is_ended and not numbered_file(folder, recording.id, JOURNAL).exists():
        recording = _with_checksums(recording, folder)
        sureness = 1
    place = {"visit": visit, "role": recording.role, "unconfirmed": recording.unconfirmed, "moves": moves}
    values = differences(None, replace(recording, first_id=recording.id)) | {"lost": recording.lost}
    rank = 3 * round(recording.seconds) + sureness
    changes = [Change(0, derived_identity(recording.uid, place), "place", place, [])]
    for order, (field, value) in enumerate(values.items()):  # the order of the identities keeps that of the marks
        changes.append(
            Change(rank, f"{order:04d}{derived_identity(recording.uid, field, value, rank)[:20]}", field, value, [])
        )
    return Document(RECORDING, recording.uid, number=recording.id).with_changes(changes)


def _with_checksums(recording: StoredRecording, folder: Path) -> StoredRecording:
    files = {suffix: numbered_file(folder, recording.id, suffix) for suffix in SEALED}
    checksums = {suffix: digest for suffix, path in files.items() if (digest := checksum(path))}
    try:
        stored_seconds = open_recording(files[".edf"]).seconds
    except (InputError, OSError):
        disk_was_full = any("Storage failed" in text for result in recording.results for text in result["warnings"])
        damaged = {".edf": _NO_CHECKSUM} if recording.seconds and not disk_was_full else {}
        return replace(recording, checksums=checksums | damaged)
    short = recording.seconds - stored_seconds >= _ROUNDING_SECONDS
    return replace(
        recording, checksums=checksums, lost=lost_between([(stored_seconds, recording.seconds)]) if short else []
    )


def visit_file(content: bytes) -> Json | None:
    head, _, body = content.partition(b"\n")
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        if json.loads(head) == {"format": 1, "sha256": hashlib.sha256(body).hexdigest()}:
            visit: Json = json.loads(body)
            identities = [visit["id"], *(older_exam(recording).uid for recording in visit["recordings"])]
            return visit if all(re.fullmatch("[0-9a-f]{32}", identity) for identity in identities) else None
    return None


def older_exam(plain: Json) -> OlderExam:
    known = {field.name: plain[field.name] for field in fields(OlderExam) if field.name in plain}
    exam = OlderExam(**{"subject": "", "started": ""} | known)  # type: ignore[arg-type]
    texts = exam.subject, exam.started, exam.state, exam.note, exam.diagnosis
    if not isinstance(exam.id, int) or not all(isinstance(text, str) for text in texts) or exam.events is None:
        raise TypeError
    return exam


def exam_file(path: Path) -> OlderExam | None:
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        plain = json.loads(read_bytes(path))
        return older_exam(plain) if plain["format"] == 1 else None
    return None


def as_visits(exams: Sequence[OlderExam]) -> list[Json]:
    """Formats 1 and 2 kept exams one by one. Their links were numbers, which a restore could cross between two
    cards, so a link must also be plausible."""
    visits: dict[str, Json] = {}
    around = []
    for uid, exam in {_identity(exam): exam for exam in sorted(exams, key=lambda exam: len(exam.corrections))}.items():
        mains = [main for main in exams if main.id == exam.linked_to and not main.linked_to and _same_visit(main, exam)]
        if len(set(map(_identity, mains))) == 1:
            around.append((mains[0], replace(exam, uid=uid)))
        else:
            recording = vars(replace(exam, uid=uid, role=EVENT if exam.state == AROUND_EVENT else exam.role))
            visits[uid] = {"id": uid, "recordings": [recording]} | {
                name: recording[name] for name in (*DETAILS, "corrections")
            }
    for main, exam in around:
        role = EVENT if exam.subject or exam.state == AROUND_EVENT else FITTING if exam.id < main.id else PAUSE
        told = sum(event["exam"] == exam.id for event in main.related)  # of the events since the headset was put on
        doubt = role != EVENT and told < len(exam.events)
        visits[_identity(main)]["recordings"].append(vars(replace(exam, role=role, unconfirmed=doubt)))
    return list(visits.values())


def _identity(exam: OlderExam) -> str:
    """The same for an exam and for its copy in a backup, even where its signal is damaged or its code corrected."""
    lasting = exam.started, exam.seconds, exam.headset, _codes(exam)[0], exam.results
    number = exam.id if exam.state == RUNNING or not exam.started else 0
    return hashlib.sha256(json.dumps([*lasting, number], sort_keys=True).encode()).hexdigest()[:32]


def _codes(exam: OlderExam) -> list[str]:
    earlier = [correction["old"] for correction in exam.corrections if correction["field"] == "subject"]
    return [plain_code(code) for code in (*earlier, exam.subject)]


def _same_visit(main: OlderExam, other: OlderExam) -> bool:
    """An exam that someone gave details of its own stays a visit of its own, so that none of them is lost."""
    try:
        near = abs(datetime.fromisoformat(main.started) - datetime.fromisoformat(other.started)) < _LONGEST_VISIT
    except (ValueError, TypeError):
        near = False
    has_details = other.age or other.sex or other.note or other.diagnosis
    told = any(event["exam"] == other.id for event in main.related)
    coded = plain_code(other.subject) in _codes(main) if other.subject else told
    return main.headset == other.headset and coded and not has_details and (near or told)
