"""A backup is a folder of files that are named by their content, and a marker that says what it should hold.

No such file is ever replaced or removed, so no backup can spoil an earlier one, and several devices can share a stick.
"""

import errno
import io
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

from edge_runtime.errors import InputError
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.documents import Document, derived_identity, packed
from edge_runtime.records.encryption import PublicKey, SecretKey
from edge_runtime.records.files import blocks, checksum, read_bytes, size_of, write_whole, writing_whole
from edge_runtime.records.older_backups import older_marker

BACKUP_FORMAT = 5
MARKERS = ("edge-eeg-backup.json", "edge-eeg-backup.copy")
CONTENT = "content"
RECORD = ".record"
_CHECK_DIGITS = 16


@dataclass
class Marker:
    last_exam: int = 0  # that any of its devices has given out
    when: str = ""
    encrypted_to: str = ""
    clinics: list[str] = field(default_factory=list)  # of those devices
    # For each device, the name of its latest record of each visit. None where no sound marker says.
    records: dict[str, dict[str, str]] | None = None


class Backup:
    """One that anyone can read."""

    ending = ""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.marker = _read_marker(folder)
        self.older_files: dict[str, list[Path]] = {}  # by 24 digits of their checksum, and their suffix
        self._disk = 0

    def open_for_writing(self) -> None:
        (self.folder / CONTENT).mkdir(parents=True, exist_ok=True, mode=0o770)
        self._disk = self.folder.stat().st_dev
        if self.marker.records is None:
            self.marker.records = {"earlier": {name_of(path): name_of(path) for path in self.record_files()}}
        self.write_marker()

    def write_marker(self) -> None:
        self.check_disk()
        stated = {"format": BACKUP_FORMAT, **asdict(self.marker)}
        for name in MARKERS:
            write_whole(self.folder / name, [json.dumps(stated | {"check": derived_identity(stated)}).encode()])

    def check_disk(self) -> None:
        """When a stick is pulled, its path leads to the folder that it was mounted on, which is on the card."""
        with suppress(OSError):
            if (self.folder / CONTENT).stat().st_dev == self._disk:
                return
        raise InputError(Refusal.stick_absent())

    def name_for(self, digest: str) -> str:
        return digest[:32]

    def record_files(self) -> list[Path]:
        return sorted((self.folder / CONTENT).glob(f"*/[!.]*{RECORD}{self.ending}"))

    def read_record(self, path: Path) -> bytes:
        return read_bytes(path)

    def seems_to_hold(self, digest: str, suffix: str, size: int) -> bool:
        """Without reading it."""
        return any(0 < size == size_of(copy) for copy in self._copies(digest, suffix))

    def holds(self, digest: str, suffix: str) -> bool:
        return any(checksum(copy) == digest for copy in self._copies(digest, suffix))

    def fetch(self, digest: str, suffix: str, target: Path) -> bool:
        """Returns whether it had a sound copy."""
        sound = next((copy for copy in self._copies(digest, suffix) if checksum(copy) == digest), None)
        if sound:
            write_whole(target, blocks(sound))
            _verify(target, digest)
        return sound is not None

    def add_file(self, source: Path, digest: str, suffix: str) -> None:
        write_whole(path := self._prepared(self._path(digest, suffix)), blocks(source))
        _verify(path, digest)

    def add_documents(self, documents: Sequence[Document]) -> tuple[str, bool]:
        """One visit's, or the clinics', in one file. Returns its name, and whether it is new."""
        documents = [replace(document, restored=False) for document in documents]
        digest = derived_identity([(document.fingerprint, document.number) for document in documents])
        return self.name_for(digest), self._add_record(digest, packed(documents))

    def _add_record(self, digest: str, content: bytes) -> bool:
        path = self._path(digest, RECORD)
        if read_bytes(path) == content:
            return False
        write_whole(self._prepared(path), [content])
        if read_bytes(path) != content:
            raise OSError(errno.EIO, Refusal.copy_differs())
        return True

    def _path(self, digest: str, suffix: str) -> Path:
        """In 256 folders, since one of FAT's holds only some thousand long names."""
        name = self.name_for(digest)
        return self.folder / CONTENT / name[:2] / f"{name}{suffix}"

    def _copies(self, digest: str, suffix: str) -> list[Path]:
        return [self._path(digest, suffix), *self.older_files.get(digest[:24] + suffix, ())]

    def _prepared(self, path: Path) -> Path:
        self.check_disk()
        path.parent.mkdir(exist_ok=True, mode=0o770)
        for leftover in path.parent.glob("*.part"):  # of a backup that was cut short
            leftover.unlink()
        return path


class EncryptedBackup(Backup):
    """Its every record and signal is an age file.

    Encrypting the same content twice gives different bytes, so a file is named by two things: its content, to copy
    only what is new, and its encrypted bytes, to find damage without the secret key.
    """

    ending = ".age"

    def __init__(self, folder: Path, key: PublicKey | SecretKey) -> None:
        super().__init__(folder)
        self._secret = key if isinstance(key, SecretKey) else None
        self._public = key.public if isinstance(key, SecretKey) else key

    def opens(self) -> bool:
        """The files decide, so that damage to the marker locks nobody out."""
        return self.marker.encrypted_to == self._public.text or any(map(self.read_record, self.record_files()))

    def name_for(self, digest: str) -> str:
        return self._public.name_for(digest)[:32]

    def read_record(self, path: Path) -> bytes:
        return self._secret.read(path) if self._secret else b""

    def seems_to_hold(self, digest: str, suffix: str, size: int) -> bool:
        return any(size_of(copy) > size for copy in self._copies(digest, suffix))

    def holds(self, digest: str, suffix: str) -> bool:
        return any(map(_is_sound, self._copies(digest, suffix)))

    def fetch(self, digest: str, suffix: str, target: Path) -> bool:
        for copy in self._copies(digest, suffix):
            with writing_whole(target) as file:
                sound = self._secret is not None and self._secret.decrypt(copy, file)
            if sound and checksum(target) == digest:
                return True
            target.unlink()
        return False

    def add_file(self, source: Path, digest: str, suffix: str) -> None:
        with source.open("rb") as file:
            self._add(file, digest, suffix)

    def _add_record(self, digest: str, content: bytes) -> bool:
        if self.holds(digest, RECORD):
            return False
        self._add(io.BytesIO(content), digest, RECORD)
        return True

    def _add(self, plain: BinaryIO, digest: str, suffix: str) -> None:
        damaged = [copy for copy in self._copies(digest, suffix) if not _is_sound(copy)]
        unnamed = self._prepared(self._path(digest, ".part"))
        with writing_whole(unnamed) as file:
            check = self._public.encrypt(plain, file)
        _verify(unnamed, check)
        unnamed.replace(self._path(digest, f"-{check[:_CHECK_DIGITS]}{suffix}{self.ending}"))
        for copy in damaged:
            copy.unlink()

    def _copies(self, digest: str, suffix: str) -> list[Path]:
        stem = self._path(digest, "")
        return sorted(stem.parent.glob(f"{stem.name}-*{suffix}{self.ending}"))


def name_of(path: Path) -> str:
    """Of a file under `CONTENT`, as `Backup.name_for` gives it."""
    return path.name[:32]


def holds_backup(folder: Path) -> bool:
    return any((folder / name).is_file() for name in MARKERS) or _first_record(folder) is not None


def backups_in(folder: Path) -> list[Path]:
    """At the top of a stick, or in a folder of any name."""
    inner = sorted(path for path in folder.glob("*/") if not path.is_symlink() and os.access(path, os.R_OK | os.X_OK))
    return [path for path in (folder, *inner) if holds_backup(path)]


def is_encrypted(folder: Path) -> bool:
    first = _first_record(folder)
    return first.suffix == EncryptedBackup.ending if first else bool(_read_marker(folder).encrypted_to)


def _first_record(folder: Path) -> Path | None:
    return next((path for path in (folder / CONTENT).glob(f"*/[!.]*{RECORD}*") if path.suffix != ".part"), None)


def _read_marker(folder: Path) -> Marker:
    for name in MARKERS:
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            stated = json.loads(read_bytes(folder / name))
            if stated.pop("check") == derived_identity(stated):
                version = stated.pop("format")
                break
    else:
        return Marker(**older_marker(read_bytes(folder / MARKERS[0])))
    if version != BACKUP_FORMAT:
        raise InputError(Refusal.backup_format(folder=folder, version=version))
    return Marker(**stated)


def _is_sound(path: Path) -> bool:
    return checksum(path)[:_CHECK_DIGITS] == path.name.partition("-")[2].partition(".")[0]


def _verify(path: Path, digest: str) -> None:
    with suppress(OSError, AttributeError), path.open("rb") as file:  # so that it is read back from the disk itself
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    if checksum(path) != digest:
        path.unlink(missing_ok=True)
        raise OSError(errno.EIO, Refusal.copy_differs())
