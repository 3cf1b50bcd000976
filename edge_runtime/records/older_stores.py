"""Stores of formats 1 to 4. The old files go only once all is written, and to convert again changes nothing."""

import difflib
import json
import re
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import pairwise
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.files import sync_folder
from edge_runtime.records.clinics import BACKUP_KEY, SETTING
from edge_runtime.records.documents import RECORDING, Document, derived_identity
from edge_runtime.records.edits import Edit
from edge_runtime.records.encryption import PublicKey
from edge_runtime.records.files import read_bytes, scratch_folder, size_of, write_whole
from edge_runtime.records.folder import MARKER, Folder, export_name, write_epochs
from edge_runtime.records.index import Index
from edge_runtime.records.older_documents import DELETED_NUMBERS, upgraded
from edge_runtime.records.older_visits import (
    OlderExam,
    as_visits,
    documents_of,
    exam_file,
    first_clinic,
    numbered_file,
    older_exam,
    visit_file,
)
from edge_runtime.records.recording import JOURNAL, SEALED, UNSEALED
from edge_runtime.records.store import Store

DATABASE = "exams.sqlite"
_DELETED = "deleted-exams"
_LAST_NUMBER = "last-exam"
_KEY = "backup-key.json"
_SETTINGS = "settings.json"
_COLUMNS = ("id", "subject", "started", "state", "seconds", "results")
_EMPTY_DATABASE_BYTES = 4096  # as format 4 kept it


def convert_store(store: Store) -> None:
    folder = store.folder
    with store.writing() as index, scratch_folder() as scratch:
        for path in folder.glob(f"{DATABASE}*"):  # to read SQLite is to write beside it
            shutil.copyfile(path, Path(scratch, path.name))
        rows = _Rows(Path(scratch))
        visits, unreadable = _stored_visits(folder, rows)
        store.edit(partial(_convert_device, store=store, visits=visits, rows=rows))
        for visit in visits:
            visit["recordings"] = [
                recording
                for recording in visit["recordings"]
                if not index.uid_of(recording["id"]) and not index.is_deleted(RECORDING, recording["uid"])
            ]
            for recording in visit["recordings"]:
                _file_epochs(folder, recording, rows)
            if visit["recordings"]:
                store.edit(partial(_put, documents=documents_of(visit, {"clinic": index.clinics.here}, folder)))
        for listed in index.listed():
            if (documents := upgraded(stored := store.documents_of(listed.id))) != stored:
                store.edit(partial(_put, documents=[new for new in documents if new not in stored]))
        _rename_signal(store)
        store.edit(partial(_note_deleted_numbers, index=index))
        if rows.damaged and size_of(folder / DATABASE) > _EMPTY_DATABASE_BYTES:
            unreadable.append(folder / DATABASE)
        for path in unreadable:  # the next deletion erases these
            write_whole(path.with_name(f"{path.name}.damaged-0"), [read_bytes(path)])
        named = [folder / name for name in (DATABASE, _DELETED, _LAST_NUMBER, _KEY)]
        if "chosen" in store.files.read_json(_SETTINGS):
            named.append(folder / _SETTINGS)
        for path in [*_older_files(folder), *folder.glob(f"{DATABASE}-*"), *named]:
            path.unlink(missing_ok=True)
        store.files.mark_current()


def _convert_device(edit: Edit, store: Store, visits: Sequence[Json], rows: "_Rows") -> None:
    """Each of these files had no checksum, so nothing here erases by a number, and an identity is looked for."""
    files = store.files
    index = store.index
    stated = files.read_json(MARKER)
    if isinstance(clinic := stated.get("clinic"), str):
        known = {row.clinic for row in index.details.values()} | index.clinics.documents.keys()
        edit.note_device({"clinic": next(iter(difflib.get_close_matches(clinic, known, 1, 0.9)), clinic)})
    elif visits and not index.recordings:
        edit.note_device({"clinic": first_clinic(visits) or edit.clinics.here})
    text = read_bytes(files.path / _DELETED).decode(errors="replace")
    deleted = {name: int(number) for name, number in re.findall(r"((?:visit-)?[0-9a-f]{32})\W+(\d{1,12})", text)}
    edit.set_deleted((name if "-" in name else f"{RECORDING}-{name}" for name in deleted), True)
    numbers = {uid: number for uid, number in deleted.items() if number and index.uid_of(number) in ("", uid)}
    last = read_bytes(files.path / _LAST_NUMBER).strip()
    sequence = [int(number) for (number,) in rows.of("SELECT seq FROM sqlite_sequence")]  # once it has had an exam
    given = [*files.older_numbers(), *sequence, int(last) if last.isdigit() and len(last) <= 12 else 0]
    used = stated.get("used_numbers", max(given) if visits or sequence else 0)
    used = max(used if type(used) is int else 0, edit.device.get("used numbers", 0))
    edit.note_device({"numbers": numbers | edit.device.get("numbers", {}), "used numbers": used})
    edit.keep_numbers_to(max(used, *given))
    fields: Json = {}
    with suppress(InputError):
        fields[BACKUP_KEY] = PublicKey(str(files.read_json(_KEY).get("encrypt_to"))).text
    # Where the records are encrypted, the settings lay in the plain folder beside them.
    beside = Folder(Path(str(files.path).removesuffix("-encrypted")))
    settings = beside.read_json(_SETTINGS) | files.read_json(_SETTINGS)
    if isinstance(settings.get("chosen"), dict):
        fields |= {SETTING + name: value for name, value in settings["chosen"].items()}
    if isinstance(settings.get("from_card"), dict):
        edit.note_device({"from card": edit.device.get("from card", settings["from_card"])})
    edit.change_clinic({name: value for name, value in fields.items() if name not in edit.clinics.choices})


def _put(edit: Edit, documents: Sequence[Document]) -> None:
    edit.changed |= {document.key: document for document in documents}


def _rename_signal(store: Store) -> None:
    """Signal that has no document gets an identity, under which the start-up enters it."""
    index = store.index
    for number in store.files.older_numbers():
        paths = {suffix: numbered_file(store.folder, number, suffix) for suffix in (*SEALED, *UNSEALED)}
        numbers: dict[str, int] = store.device["numbers"]
        uid = index.uid_of(number) or next((uid for uid in numbers if numbers[uid] == number), "")
        if not uid and (paths[".edf"].exists() or paths[JOURNAL].exists()):
            uid = derived_identity("found", store.device["identity"], number)
            store.edit(partial(Edit.note_device, values={"numbers": numbers | {uid: number}}))
        for suffix, path in paths.items():
            if path.exists() and not uid:
                path.unlink()
            elif path.exists() and not store.files.file(uid, suffix).exists():
                path.rename(store.files.file(uid, suffix))
        for leftover in store.folder.glob(export_name(number, ".*.part")):
            leftover.unlink()
    sync_folder(store.files.signal)


def _note_deleted_numbers(edit: Edit, index: Index) -> None:
    """Before format 3 a deletion left only a gap in the numbers."""
    used = edit.device["used numbers"]
    kept = {number for row in index.recordings.values() for number in (row.number, row.first_number)}
    ends = sorted({0, used + 1, *(number for number in (*kept, *edit.device["numbers"].values()) if number <= used)})
    gaps = [[before + 1, after - 1] for before, after in pairwise(ends) if after - before > 1]
    if gaps and DELETED_NUMBERS not in edit.clinics.document().current:
        edit.change_clinic({DELETED_NUMBERS: gaps})


def _file_epochs(folder: Path, recording: Json, rows: "_Rows") -> None:
    query = "SELECT model, result FROM epochs WHERE exam = ? ORDER BY rowid"
    number = recording["id"]
    if not recording.get("checksums") and (epochs := list(rows.of(query, number))):
        write_epochs(numbered_file(folder, number, ".epochs.gz"), ((model, json.loads(text)) for model, text in epochs))


class _Rows:
    """Whatever the database still gives. Format 1 kept the codes nowhere else."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.damaged = False

    def of(self, query: str, *values: object, name: str = DATABASE) -> Iterator[sqlite3.Row]:
        try:
            with closing(sqlite3.connect(self._folder / name)) as database:
                database.row_factory = sqlite3.Row
                yield from database.execute(query, values)
        except (sqlite3.Error, UnicodeDecodeError) as error:
            self.damaged |= name == DATABASE and "no such table" not in str(error)

    def exams(self, name: str) -> dict[int, OlderExam]:
        exams = {}
        for row in map(dict, self.of("SELECT * FROM exams", name=name)):
            with suppress(ValueError, KeyError, TypeError):
                columns = {column: row[column] for column in _COLUMNS}
                exam = older_exam(columns | {"results": json.loads(row["results"])} | json.loads(row.get("more", "{}")))
                exams[exam.id] = exam
        return exams


def _older_files(folder: Path) -> list[Path]:
    paths = [*folder.glob("visit-*.visit*"), *folder.glob("exam-*.record")]
    return [path for path in paths if ".damaged-" not in path.name]


def _stored_visits(folder: Path, rows: _Rows) -> tuple[list[Json], list[Path]]:
    """Also the files that could not be read. The database has a second copy of each."""
    exams: dict[int, OlderExam] = {}
    unreadable = []
    for path in folder.glob(f"{DATABASE}.damaged-*[0-9]"):
        salvaged = rows.exams(path.name).items()
        exams |= {number: exam for number, exam in salvaged if numbered_file(folder, number, ".edf").exists()}
    exams |= rows.exams(DATABASE)
    copies = (visit_file(content) for (content,) in rows.of("SELECT content FROM visits") if isinstance(content, bytes))
    visits = {visit["id"]: visit for visit in copies if visit}
    for path in _older_files(folder):
        if path.suffix == ".visit" and (visit := visit_file(read_bytes(path))):
            visits[visit["id"]] = visit
        elif path.suffix == ".record" and (exam := exam_file(path)):
            exams[exam.id] = exam
        elif path.suffix != ".part":
            unreadable.append(path)
    # A recording that was moving from one visit to another is in both, and the later claim is right.
    claims = sorted(
        (recording.get("moves", 0), recording["id"], visit["id"])
        for visit in visits.values()
        for recording in visit["recordings"]
    )
    holders = {number: visit for _, number, visit in claims}
    for visit in visits.values():
        visit["recordings"] = [
            recording for recording in visit["recordings"] if holders[recording["id"]] == visit["id"]
        ]
    return [*visits.values(), *as_visits([exam for exam in exams.values() if exam.id not in holders])], unreadable
