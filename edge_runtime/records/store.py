"""The records on this device. Reading writes nothing, so it works on a full or read-only card."""

import os
import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.clinics import Clinics
from edge_runtime.records.details import plain_code
from edge_runtime.records.documents import RECORDING, VISIT, Document, new_identity, packed, unpacked
from edge_runtime.records.edits import Edit, Update
from edge_runtime.records.files import create_private, fill_reserve, lock, make_folder, read_bytes, write_with_reserve
from edge_runtime.records.folder import Folder
from edge_runtime.records.index import Index, Listed, Records, searchable
from edge_runtime.records.recording import UNSEALED, StoredRecording
from edge_runtime.records.visit import Visit

Outcome = TypeVar("Outcome")
# The documents of a change to several, until each is in its own file.
PENDING = "pending"
# Writers lock this file, and put a new random text into it, by which readers know that their index is behind.
_STAMP = "stamp"


class Store(Records):
    """Any thread may use it, and so may several processes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files = Folder(folder)
        self.epochs = self.files.epochs
        self.index = Index(new_identity())
        self._versions: dict[str, object] = {}
        self._stamp: bytes | None = None
        self._mutex = threading.RLock()
        self._writing = False

    def document(self, kind: str, identity: str) -> Document:
        stored = None if self.index.is_deleted(kind, identity) else self.files.read_document(f"{kind}-{identity}")
        return stored or Document(kind, identity)

    def is_deleted(self, kind: str, identity: str) -> bool:
        with self.reading() as index:
            return index.is_deleted(kind, identity)

    def file(self, recording: StoredRecording | int, suffix: str) -> Path:
        """Of a recording, or of the stored one that has this number."""
        if not isinstance(recording, int):
            return self.files.file(recording.uid, suffix)
        with self.reading() as index:
            return self.files.file(index.uid_of(recording) or "none", suffix)

    @property
    def device(self) -> Json:
        """What `Edit.note_device` has kept."""
        with self.reading() as index:
            return index.device

    @property
    def clinics(self) -> Clinics:
        with self.reading() as index:
            return index.clinics

    @contextmanager
    def reading(self) -> Iterator[Index]:
        """The index, brought up to date with what other processes have written."""
        with self._mutex:
            if not self._writing and (stamp := read_bytes(self.folder / _STAMP)) != self._stamp:
                self._scan()
                self._stamp = stamp
            yield self.index

    @contextmanager
    def writing(self) -> Iterator[Index]:
        """With no other writer in between."""
        with self._mutex:
            if self._writing:
                yield self.index
                return
            make_folder(self.folder)
            with os.fdopen(create_private(self.folder / _STAMP), "wb", buffering=0) as stamp:
                lock(stamp.fileno(), wait=True)
                with self.reading():
                    self._writing = True
                try:
                    stamp.write(secrets.token_hex(8).encode())  # also before, in case this process is killed
                    make_folder(self.files.documents)
                    make_folder(self.files.signal)
                    if (self.folder / PENDING).exists():
                        self._write(unpacked(read_bytes(self.folder / PENDING)))
                    yield self.index
                finally:
                    self._writing = False
                    self._stamp = secrets.token_hex(8).encode()
                    stamp.seek(0)
                    stamp.write(self._stamp)

    def edit(self, work: Callable[[Edit], Outcome]) -> Outcome:
        """All of its changes are kept, or none."""
        with self.writing() as index:
            edit = Edit(self)
            edit.introduce_device()
            outcome = work(edit)
            documents = list(edit.changed.values())
            rows = [index.recordings[document.id] for document in documents if document.id in index.recordings]
            if len(documents) > 1:
                write_with_reserve(self.folder / PENDING, packed(documents), self.folder)
            self._write(documents)
            for visit in {visit for row in rows for visit in row.claimed_by}:
                if index.is_empty(visit):
                    self._erase(VISIT, visit)
            return outcome

    def save(self, recording: StoredRecording, details: Json | None = None) -> None:
        self.edit(lambda edit: edit.add(recording, details))

    def update(self, exam: int, update: Update) -> StoredRecording:
        return self.edit(lambda edit: edit.update(exam, update))

    def last_number(self) -> int:
        """Deleted exams count, and those that a full card has kept from being converted: no number is used twice."""
        with self.reading() as index:
            return max([index.last_number(), *self.files.older_numbers()])

    def take_number(self, after: int) -> int:
        """For a recording that is about to begin, so that a restore does not give it to another."""
        return self.edit(lambda edit: edit.take_number(after))

    def listed(self) -> list[Listed]:
        with self.reading() as index:
            return index.listed()

    def visit(self, identity: str) -> Visit | None:
        with self.reading():
            return super().visit(identity)

    def visit_with(self, number: int) -> Visit | None:
        with self.reading() as index:
            row = index.recordings.get(index.uid_of(number))
            visit = self.visit(row.visit) if row else None
        return visit if visit and any(recording.id == number for recording in visit.recordings) else None

    def visit_of(self, number: int) -> Visit:
        """As `visit_with`, for an exam that must be there."""
        if (visit := self.visit_with(number)) is None:
            raise InputError(Refusal.no_such_exam(exam=number))
        return visit

    def find(self, number: int) -> StoredRecording | None:
        return visit.exam(number) if (visit := self.visit_with(number)) else None

    def visits(self, wanted: Callable[[Listed], object] = bool) -> list[Visit]:
        """Oldest first."""
        return self._opened([listed for listed in self.listed() if wanted(listed)])

    def search(
        self, text: str, count: int, after: int | None = None, everything: bool = False, waiting: bool = False
    ) -> list[Visit]:
        """`after` is the number of the last visit on the page before. `waiting` keeps unanswered referrals."""
        with self.reading() as index:
            found = index.search(text, everything)
        if waiting:
            found = [listed for listed in found if listed.details.referred and not listed.details.replies]
        numbers = [listed.number for listed in found]
        if after in numbers:
            found = found[numbers.index(after) + 1 :]
        elif after is not None:
            found = [listed for listed in found if listed.number < after]
        return self._opened(found[:count])

    def diagnosed(self) -> list[Visit]:
        return self.visits(lambda listed: listed.details.diagnosis)

    def listed_of(self, code: str, clinic: str = "") -> list[Listed]:
        """One person's visits, at this device's clinic unless another is given."""
        return [visit for visit in self._alike(code, clinic) if plain_code(visit.details.subject) == plain_code(code)]

    def visits_of(self, code: str, clinic: str = "") -> list[Visit]:
        return self._opened(self.listed_of(code, clinic))

    def codes_like(self, code: str, clinic: str = "") -> list[str]:
        """Those that differ from it only in punctuation or accents. They count as other people."""
        codes = {visit.details.subject for visit in self._alike(code, clinic)}
        return sorted(other for other in codes if plain_code(other) != plain_code(code))

    def exams(self) -> list[StoredRecording]:
        """Every recording, oldest first."""
        return sorted((exam for visit in self.visits() for exam in visit.exams()), key=lambda exam: exam.id)

    def unsealed(self) -> list[int]:
        """The numbers of the recordings that are open, or whose signal is not yet an EDF."""
        uids = self.files.uids(*UNSEALED)
        with self.reading() as index:
            return sorted(row.number for uid, row in index.recordings.items() if row.running or uid in uids)

    def going_with(self, exam: int, whole_visit: bool = False) -> list[StoredRecording]:
        """What deleting it erases: the whole visit, unless another of its exams is left."""
        recordings = visit.exams() if (visit := self.visit_with(exam)) else []
        others = any(other.id != exam and not other.linked_to for other in recordings)
        return [recording for recording in recordings if whole_visit or not others or recording.id == exam]

    def delete(self, exam: int, whole_visit: bool = False) -> list[int]:
        """It has happened once the clinic's document says so. Returns the numbers that are gone."""
        going = self.going_with(exam, whole_visit)
        self._delete({recording.uid for recording in going})
        return [recording.id for recording in going]

    def delete_recording(self, exam: int) -> None:
        """That one alone, once another holds its signal. One that was never sealed is in no backup, and so
        leaves no deletion for the clinic's document to carry."""
        with self.writing() as index:
            recording = self.find(exam)
            if recording and recording.checksums:
                self._delete({recording.uid})
            elif recording:
                self.files.erase_signal(recording.uid)
                self._erase(RECORDING, recording.uid)
                if index.is_empty(recording.visit):
                    self._erase(VISIT, recording.visit)

    def erase_deleted(self) -> None:
        """The documents go last, so that a deletion that was cut short is known by them."""
        with self.writing() as index:
            damaged = (path.name.partition(".")[0] for path in self.files.documents.glob("*.damaged"))
            for kind, _, identity in sorted(key.partition("-") for key in {*self._versions, *damaged}):
                if index.is_deleted(kind, identity):
                    if kind == RECORDING:
                        self.files.erase_signal(identity)
                    for path in self.folder.glob("*.damaged-*"):  # an older release's files, which cannot be searched
                        path.unlink()
                    self._erase(kind, identity)
            for visit in [visit for visit in index.details if index.is_forsaken(visit)]:
                self._erase(VISIT, visit)

    def _delete(self, uids: set[str]) -> None:
        try:
            self.edit(lambda edit: edit.delete(uids))
        except OSError:  # a full card with no reserve left, on which the signal's own room will do
            for uid in uids:
                self.files.erase_signal(uid)
            self.edit(lambda edit: edit.delete(uids))
        self.erase_deleted()
        fill_reserve(self.folder)

    def _alike(self, code: str, clinic: str) -> list[Listed]:
        identity = self.clinics.identity
        letters = searchable(code)
        alike = [visit for visit in self.listed() if code and visit.details.subject and visit.details.code == letters]
        return [visit for visit in alike if identity(visit.details.clinic) == identity(clinic)]

    def _opened(self, listed: Sequence[Listed]) -> list[Visit]:
        return [visit for entry in listed if (visit := self.visit(entry.id))]

    def _scan(self) -> None:
        self.files.refuse_newer()
        versions = self.files.versions()
        changed = {key for key in {*versions, *self._versions} if versions.get(key, 0) != self._versions.get(key, 0)}
        self._versions = versions
        for key in changed:
            kind, _, identity = key.partition("-")
            self.index.remove(kind, identity)
            if document := self.files.read_document(key):
                self.index.enter(document)
        if "clinic" not in self.index.device:
            self.index.belong_to(self._likeliest_clinic())

    def _likeliest_clinic(self) -> str:
        """That of the last visit that was recorded here, where the device's own document is lost."""
        for listed in reversed(self.index.listed()):
            if listed.details.clinic and not self.documents_of(listed.id)[-1].restored:
                return listed.details.clinic
        clinics = self.index.clinics
        known = {clinics.identity(identity) for identity in clinics.documents}
        return known.pop() if len(known) == 1 else clinics.here

    def _write(self, documents: Sequence[Document]) -> None:
        for document in documents:
            self.files.write_document(document)
            self.index.enter(document)
            self._versions[document.key] = None
        (self.folder / PENDING).unlink(missing_ok=True)

    def _erase(self, kind: str, identity: str) -> None:
        self.files.erase_document(f"{kind}-{identity}")
        self.index.remove(kind, identity)
        self._versions.pop(f"{kind}-{identity}", None)
