"""All the backups on a stick, read as one set of records."""

import logging
import os
import shutil
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from edge_runtime.errors import InputError
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.backup import CONTENT, MARKERS, Backup, EncryptedBackup, backups_in, is_encrypted, name_of
from edge_runtime.records.documents import DEVICE, Document, unpacked
from edge_runtime.records.encryption import SecretKey
from edge_runtime.records.files import size_of
from edge_runtime.records.index import Index, Records, row_of
from edge_runtime.records.older_backups import older_folders, read_older_backup
from edge_runtime.records.older_documents import upgraded

_MAX_RECORD_BYTES = 64 << 20
log = logging.getLogger(__name__)


class _WholeIndex(Index):
    def is_deleted(self, kind: str, identity: str) -> bool:
        """A backup still offers what it says is deleted, since that may be asked back."""
        return False


class BackupReader(Records):
    def __init__(self, folder: Path, key: SecretKey | None, known: Index) -> None:
        """An older backup that shares visits with `known` is taken to be of their clinic."""
        self.index = _WholeIndex()
        self.backups: list[Backup] = []
        self.unopened: list[Path] = []  # those for which there is no key
        self.lacking = 0  # records that are damaged or missing
        self._writers: set[str] = set()
        self._places: dict[str, list[tuple[Backup, Path] | Document]] = defaultdict(list)  # of a document's versions
        for path in backups_in(folder):
            if not is_encrypted(path):
                self._load(Backup(path), known)
            elif key and (backup := EncryptedBackup(path, key)).opens():
                self._load(backup, known)
            else:
                self.unopened.append(path)
        if not self.backups:
            raise InputError(_refusal(folder, self.unopened, key))
        for name in [name for name, places in self._places.items() if len(places) > 1]:
            self.index.enter(self.document(*name.split("-")))

    @property
    def writers(self) -> set[str]:
        """The clinics whose devices wrote it; where no marker says, those of its visits."""
        clinics = self.index.clinics
        of_visits = {visit.details.clinic for visit in self.index.listed()} - {""}
        named = self._writers & (of_visits | clinics.documents.keys())
        return {clinics.identity(clinic) for clinic in named or of_visits}

    def document(self, kind: str, identity: str) -> Document:
        versions = [
            document
            for place in self._places.get(f"{kind}-{identity}", ())
            for document in ([place] if isinstance(place, Document) else _documents_in(*place))
            if (document.kind, document.id) == (kind, identity)
        ]
        # A device that had to renumber a recording gave it a higher number than its first.
        number = min((version.number for version in versions), default=0)
        changes = (change for version in versions for change in version.changes)
        return Document(kind, identity, number=number).with_changes(changes)

    def _load(self, backup: Backup, known: Index) -> None:
        self.backups.append(backup)
        files = backup.record_files()
        sound = {name_of(path) for path in files if self._enter(_documents_in(backup, path), (backup, path))}
        if backup.marker.records is not None:
            expected = {name for names in backup.marker.records.values() for name in names.values()}
        else:
            expected = set(map(name_of, files))
            if (backup.folder / MARKERS[1]).exists():
                self._report_lacking(backup.folder / MARKERS[0])
        for name in sorted(expected - sound):
            self._report_lacking(backup.folder / CONTENT / name[:2] / name)
        older = read_older_backup(backup.folder, [self.index, known])
        backup.older_files = older.files
        for path, documents in older.visits:
            if not self._enter(documents):
                self._report_lacking(path)
        self._writers |= set(backup.marker.clinics)

    def _enter(self, documents: Sequence[Document], file: tuple[Backup, Path] | None = None) -> bool:
        """Returns whether they are sound. Those that can be read again from a `file` are not kept in memory."""
        if not _are_sound(documents):
            return False
        for document in documents:
            self._places[document.key].append(file or document)
            self.index.enter(document)
        return True

    def _report_lacking(self, path: Path) -> None:
        log.error("%s is damaged or missing, so a visit or a change may be too.", path)
        self.lacking += 1


def erase_backup(folder: Path) -> None:
    """Only its own files, each overwritten first. Flash memory may still keep traces."""
    for part in (part for part in (folder / CONTENT, *older_folders(folder)) if not part.is_symlink()):
        for path in filter(Path.is_file, part.rglob("*")):
            if not path.is_symlink():
                with path.open("r+b") as file:
                    file.writelines(bytes(1 << 16) for _ in range(0, size_of(path), 1 << 16))
                    file.flush()
                    os.fsync(file.fileno())
        shutil.rmtree(part, ignore_errors=not part.exists())
    for name in MARKERS:
        (folder / name).unlink(missing_ok=True)


def _documents_in(backup: Backup, path: Path) -> list[Document]:
    documents = unpacked(backup.read_record(path)) if size_of(path) <= _MAX_RECORD_BYTES else []
    try:
        return upgraded(documents)
    except (ValueError, KeyError, TypeError, AttributeError):
        return []


def _are_sound(documents: Sequence[Document]) -> bool:
    try:
        return bool(list(map(row_of, documents))) and all(document.kind != DEVICE for document in documents)
    except (ValueError, KeyError, TypeError, AttributeError):
        return False


def _refusal(folder: Path, unopened: Sequence[Path], key: SecretKey | None) -> str:
    if not unopened:
        return f"{folder}: it holds no backup; give the folder that 'edge-eeg exams backup' wrote"
    return Refusal.wrong_key() if key else Refusal.backup_encrypted(folder=unopened[0])
