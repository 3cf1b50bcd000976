"""The files of the exam folder, as docs/formats.md lists them."""

import gzip
import json
import logging
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import orjson

from edge_runtime.analysis.contract import Epoch, Json
from edge_runtime.errors import InputError
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.clinics import Clinics
from edge_runtime.records.documents import (
    CLINIC,
    DEVICE,
    KEY,
    THIS_DEVICE,
    Document,
    derived_identity,
    packed,
    unpacked,
)
from edge_runtime.records.files import checksum, create_private, locking, read_bytes, write_with_reserve, writing_whole
from edge_runtime.records.older_documents import filled_epoch
from edge_runtime.records.recording import JOURNAL, StoredRecording

STORE_FORMAT = 5
MARKER = "device.json"  # it holds only the format, by which an earlier release knows to leave the folder alone
_FIRST, _SECOND = ".record", ".copy"  # each document is kept twice, since a card can spoil a file
log = logging.getLogger(__name__)


def export_name(number: int, suffix: str) -> str:
    return f"exam-{number:06d}{suffix}"


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.documents = path / "records"
        self.signal = path / "signal"

    def is_current(self) -> bool:
        """False too where its marker is damaged, since to convert it again changes nothing else."""
        return self.read_json(MARKER) == _marker(STORE_FORMAT)

    def mark_current(self) -> None:
        self.write(MARKER, _marker(STORE_FORMAT))

    def refuse_newer(self) -> None:
        stated = self.read_json(MARKER)
        if stated == _marker(version := stated.get("format")) and version != STORE_FORMAT:
            raise InputError(Refusal.store_format(path=self.path, version=version, known=STORE_FORMAT))

    def file(self, uid: str, suffix: str) -> Path:
        return self.signal / f"{uid}{suffix}"

    def uids(self, *suffixes: str) -> set[str]:
        """Of the recordings that have a file with one of these."""
        names = os.listdir(self.signal) if self.signal.is_dir() else []
        files = filter(None, (re.fullmatch(r"([0-9a-f]{32})(\..*)", name) for name in names))
        return {file[1] for file in files if file[2] in suffixes}

    def older_numbers(self) -> list[int]:
        """Of the exams whose files are still named by number, as up to format 4."""
        named = (re.fullmatch(r"exam-(\d{1,12})\..*", path.name) for path in self.path.glob("exam-*"))
        return sorted({int(name[1]) for name in named if name})

    def damaged(self, recording: StoredRecording) -> list[str]:
        """The suffixes of its files that are not as they were sealed."""
        if self.file(recording.uid, JOURNAL).exists():  # it is being continued or sealed
            return []
        sealed = recording.checksums.items()
        return [suffix for suffix, digest in sealed if checksum(self.file(recording.uid, suffix)) != digest]

    def is_in_use(self, uid: str) -> bool:
        """The service holds a journal while it writes or seals it."""
        with suppress(FileNotFoundError), locking(self.file(uid, JOURNAL), wait=False) as free:
            return not free
        return False

    def erase_signal(self, uid: str) -> None:
        for path in self.signal.glob(f"{uid}.*"):
            path.unlink(missing_ok=True)

    def read_json(self, name: str) -> Json:
        """Empty where it is missing or damaged."""
        with suppress(ValueError, RecursionError):
            content = json.loads(read_bytes(self.path / name))
            return content if isinstance(content, dict) else {}
        return {}

    def write(self, name: str, content: object) -> None:
        write_with_reserve(self.path / name, json.dumps(content).encode(), self.path)

    def versions(self) -> dict[str, object]:
        """For each document's key, something that changes whenever its file does."""
        versions: dict[str, object] = {}
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(self.documents) as entries:
            for entry in entries:
                key, _, ending = entry.name.partition(".")
                if f".{ending}" == _FIRST and KEY.fullmatch(key):
                    with suppress(FileNotFoundError):
                        versions[key] = (status := entry.stat()).st_ino, status.st_mtime_ns, status.st_size
                elif f".{ending}" == _SECOND and KEY.fullmatch(key):
                    versions.setdefault(key, None)
        return versions

    def read_document(self, key: str) -> Document | None:
        for suffix in (_FIRST, _SECOND):
            for document in unpacked(read_bytes(self.documents / (key + suffix))):
                if document.key == key:
                    return document
        return None

    def write_document(self, document: Document) -> None:
        content = packed([document])
        write_with_reserve(self.documents / (document.key + _FIRST), content, self.path)
        with suppress(OSError):  # the next start writes it
            write_with_reserve(self.documents / (document.key + _SECOND), content, self.path)

    def copies_differ(self, key: str) -> bool:
        return read_bytes(self.documents / (key + _FIRST)) != read_bytes(self.documents / (key + _SECOND))

    def mend_document(self, key: str) -> bool:
        """Returns whether a copy was damaged. That is kept under another name, which `doctor` reports."""
        document = self.read_document(key)
        copies = [self.documents / (key + suffix) for suffix in (_FIRST, _SECOND)]
        damaged = [path for path in copies if path.exists() and not unpacked(read_bytes(path))]
        for path in damaged:
            log.warning("A record's file was damaged. %s", "It had a copy." if document else "Restore from a backup.")
            path.replace(f"{path}.damaged")
        if document:
            self.write_document(document)
        return bool(damaged)

    def read_clinics(self) -> Clinics:
        """Without the time that it takes to read every visit."""
        keys = {path.name.partition(".")[0] for path in self.documents.glob(f"{CLINIC}-*")}
        documents = {document.id: document for document in map(self.read_document, keys) if document}
        device = self.read_document(f"{DEVICE}-{THIS_DEVICE}")
        return Clinics(documents, device.get("clinic") if device else next(iter(documents), ""))

    def erase_document(self, key: str) -> None:
        for path in self.documents.glob(f"{key}.*"):
            path.unlink(missing_ok=True)

    def add_epochs(self, exam: StoredRecording, model: str, epochs: Iterable[Epoch]) -> None:
        """Of an open exam. A line that a full card cut short spoils no other."""
        with os.fdopen(create_private(self.file(exam.uid, ".epochs")), "ab") as file:
            file.seek(0, os.SEEK_END)
            file.writelines(b"\n" + orjson.dumps([model, epoch]) for epoch in epochs)

    def epochs(self, exam: StoredRecording, model: str) -> Iterator[Epoch]:
        try:
            yield from (filled_epoch(epoch) for name, epoch in self._epoch_lines(exam) if name == model)
        except (gzip.BadGzipFile, EOFError, zlib.error, ValueError, TypeError):
            log.warning("The stored scores of exam %d are damaged; restore it from a backup.", exam.id)

    def pack_epochs(self, exam: StoredRecording) -> None:
        if (path := self.file(exam.uid, ".epochs")).exists():
            if path.stat().st_size:
                write_epochs(self.file(exam.uid, ".epochs.gz"), self._epoch_lines(exam))
            path.unlink()

    def _epoch_lines(self, exam: StoredRecording) -> Iterator[tuple[str, Json]]:
        with suppress(FileNotFoundError), self.file(exam.uid, ".epochs").open("rb") as lines:
            for line in lines:
                with suppress(ValueError):
                    yield orjson.loads(line)
            return
        with suppress(FileNotFoundError), gzip.open(self.file(exam.uid, ".epochs.gz")) as packed_lines:
            yield from map(json.loads, packed_lines)


def write_epochs(path: Path, epochs: Iterable[tuple[str, Json]]) -> None:
    """Each with its model's name. Unlike `gzip`, zlib writes no time, so the same epochs have the same checksum."""
    compressor = zlib.compressobj(wbits=31)
    with writing_whole(path) as file:
        file.writelines(compressor.compress(orjson.dumps(line) + b"\n") for line in epochs)
        file.write(compressor.flush())


def _marker(version: object) -> Json:
    return {"format": version, "check": derived_identity("store", str(version))}
