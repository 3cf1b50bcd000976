"""Turn an exam's journal into its EDF+, and open an exam's signal whichever of the two holds it."""

import errno
import logging
import math
import shutil
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import Model
from edge_runtime.analysis.results import analyse
from edge_runtime.errors import InputError
from edge_runtime.messages.message import Message
from edge_runtime.messages.notes import Note
from edge_runtime.messages.refusals import Refusal
from edge_runtime.readers.formats import open_recording
from edge_runtime.readers.recording import EXAM, SCREENING_ENDS, Annotation, Recording, kind_text
from edge_runtime.records import journal
from edge_runtime.records.edf_writer import write_edf
from edge_runtime.records.files import checksum, locking, size_of
from edge_runtime.records.recording import (
    FINDINGS,
    JOURNAL,
    RUNNING,
    SEALED,
    SEIZURE,
    SUSPECT,
    StoredRecording,
    lost_between,
)
from edge_runtime.records.store import Store
from edge_runtime.signal.spans import apart_from

log = logging.getLogger(__name__)


def seal(store: Store, exam: int, models: Sequence[Model]) -> StoredRecording | None:
    """Returns the recording, if its results are made anew: it had been left open, or its journal is damaged."""
    if (record := store.find(exam)) is None:
        return None
    path = store.file(record, JOURNAL)
    with ExitStack() as held:
        with suppress(FileNotFoundError):
            held.enter_context(locking(path, wait=False))  # so that a backup leaves it for next time
        signal = _journal_recording(path, record)
        damaged = signal is not None and _note_damage(store, record, signal)
        is_stale = record.state == RUNNING or record.is_open or damaged
        recovered = _recovered(store, exam, models) if is_stale else None
        store.files.pack_epochs(record)
        if signal is not None:
            if shutil.disk_usage(store.folder).free < path.stat().st_size // 3:  # the EDF takes about half
                raise OSError(errno.ENOSPC, "No room for the EDF file")
            export_edf(store, recovered or record, store.file(record, ".edf"))
        checksums = {suffix: digest for suffix in SEALED if (digest := checksum(store.file(record, suffix)))}
        # A record with no layout was made for signal that was found, and does not know how long that is.
        unreadable = signal is None and size_of(path) > 0 and (record.seconds > 0 or not record.layout)
        if damaged or unreadable:
            log.error("The journal of exam %d is damaged; it is kept beside the part that could be read.", exam)
            checksums[".damaged"] = checksum(path)
        if path.exists() or not record.checksums:
            store.update(exam, partial(replace, checksums=checksums))
    if damaged or unreadable:
        path.replace(store.file(record, ".damaged"))
    path.unlink(missing_ok=True)
    return recovered


def _note_damage(store: Store, record: StoredRecording, signal: Recording) -> bool:
    """Returns whether the journal lacks anything that was not known to be lost."""
    rate = signal.layout.rate
    channels = len(signal.layout.channels)
    damaged = [
        (first / rate, end / rate) for first, end in journal.damaged_samples(store.file(record, JOURNAL), channels)
    ]
    end = max(chunk.end for chunk in signal.chunks()) / rate
    known_end = max([end, *(lost_end for _, lost_end in record.lost_spans)])
    if record.seconds > known_end + 1 / rate:
        damaged.append((end, record.seconds))
    if damaged:
        store.update(record.id, partial(replace, lost=lost_between([*record.lost_spans, *damaged])))
    return bool(damaged)


def describe_damage(store: Store, record: StoredRecording, suffixes: Sequence[str]) -> Message:
    files = [store.file(record, suffix) for suffix in suffixes]
    named = [(Refusal.file_changed if path.exists() else Refusal.file_missing)(name=path.name) for path in files]
    return Refusal.exam_damaged(exam=record.id, files=named)


def check_signal(store: Store, record: StoredRecording) -> None:
    if ".edf" in store.files.damaged(record):
        raise InputError(Refusal.damaged_signal(damage=describe_damage(store, record, [".edf"])))


def _recovered(store: Store, exam: int, models: Sequence[Model]) -> StoredRecording | None:
    """Its epochs may lag the journal after a power cut, so they are made anew. No alarm of the time is dropped."""
    visit = store.visit_of(exam)
    record = visit.exam(exam)
    try:
        recording = stored_recording(store, exam)
        has_signal = next(recording.chunks(), None) is not None
    except InputError:
        has_signal = False
    if not has_signal:
        store.update(exam, partial(replace, state="interrupted", is_open=False))
        return None
    try:
        results = analyse(recording, models_for(record, models), skip_unfit=True, age=visit.years)
    except InputError:  # no model fits these channels; the signal is still kept
        results = []
        for _ in recording.chunks():
            pass
    if record.state == RUNNING:
        for result in results:
            result.warnings.append(Note.recovered_exam())
    seconds = max([recording.seconds, *(end for _, end in record.lost_spans)])
    state = "recovered" if record.state == RUNNING else record.state
    after = replace(record, state=state, seconds=seconds, results=[result.findings() for result in results])
    marks = [{"time": start, "kind": SEIZURE, "end": end} for start, end in apart_from(record.events, after.events)]
    store.file(record, ".epochs").unlink(missing_ok=True)
    with suppress(OSError):  # on a full card the results matter more
        for result in results:
            store.files.add_epochs(record, result.analysis.model.spec.name, result.epochs())
    fields: Json = {"state": state, "seconds": seconds, "results": after.results, "is_open": False}
    return store.update(exam, lambda now: replace(now, marks=[*now.marks, *marks], **fields))


def models_for(record: StoredRecording, models: Sequence[Model]) -> list[Model]:
    return [model for model in models if record.is_resting or model.spec.task.rings] or list(models)


def annotations_of(record: StoredRecording) -> list[Annotation]:
    """The exam and its protocol, the nurse's marks, and the possible seizures."""
    spans = record.exam_times
    last = math.inf if record.is_open else record.seconds
    found = [Annotation(start, max(0.0, min(end, last) - start), kind_text(EXAM), EXAM) for start, end in spans]
    found += [
        Annotation(mark["time"], 0.0, mark.get("text", kind_text(mark["kind"])), mark["kind"])
        for mark in record.marks
        if mark["kind"] not in FINDINGS
        # The visit may hold another exam, which does not count.
        if mark["kind"] != SCREENING_ENDS or not spans or spans[0][0] <= mark["time"] <= spans[-1][1]
    ]
    found += [Annotation(start, end - start, "Possible seizure (model)", SEIZURE) for start, end in record.events]
    found += [Annotation(start, end - start, "Suspect stretch (model)", SUSPECT) for start, end in record.suspects]
    return sorted(found, key=lambda annotation: annotation.start)


def export_edf(store: Store, record: StoredRecording, target: Path, with_code: bool = False) -> None:
    """Typed text may name the person, so it goes in only with the code."""
    recording = stored_recording(store, record.id)
    seconds = max((chunk.end for chunk in recording.chunks()), default=0) / recording.layout.rate
    notes = [
        note if (with_code and note.text) or note.kind != "note" else replace(note, text="Note")
        for note in annotations_of(replace(record, seconds=seconds, is_open=False))
    ]
    started = datetime.fromisoformat(record.started) if record.started else datetime.min
    write_edf(target, recording.layout, recording.chunks, started, notes, record.subject if with_code else "")


def exportable_edf(store: Store, record: StoredRecording, with_code: bool) -> Path | None:
    """The stored file, where it is what `export_edf` would write. Raises `InputError` for damaged or no signal."""
    check_signal(store, record)
    if store.file(record, JOURNAL).exists():
        return None
    if not (edf := store.file(record, ".edf")).is_file():
        raise InputError(Refusal.signal_not_stored(exam=record.id))
    return None if with_code or store.visit_of(record.id).is_redated else edf


def _journal_recording(path: Path, record: StoredRecording) -> Recording | None:
    """None where it is gone, or holds no frame."""
    with suppress(FileNotFoundError, InputError):
        layout = journal.layout_from(record.layout) if record.layout else journal.read_journal_header(path).layout
        if next(journal.read_journal(path, len(layout.channels)), None) is not None:
            return Recording("journal", layout, (), lambda _: journal.read_journal(path, len(layout.channels)))
    return None


def stored_recording(store: Store, exam: int) -> Recording:
    """Its signal, from its journal for as long as that exists and then from its EDF; and its record's marks."""
    record = store.visit_of(exam).exam(exam)
    if (recording := _journal_recording(store.file(record, JOURNAL), record)) is None:
        if not store.file(record, ".edf").is_file():
            raise InputError(Refusal.signal_not_stored(exam=exam))
        recording = open_recording(store.file(record, ".edf"))
    recording.read_annotations = partial(annotations_of, record)
    recording.lost = record.lost_spans
    return recording
