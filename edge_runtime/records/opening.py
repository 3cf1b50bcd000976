"""What the service and each command do first: convert an older store, and finish or mend what was cut short."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from edge_runtime.errors import InputError
from edge_runtime.records.documents import RECORDING, THIS_DEVICE
from edge_runtime.records.edits import Edit
from edge_runtime.records.files import RESERVE, blocks, fill_reserve, scratch_folder, write_whole
from edge_runtime.records.folder import Folder
from edge_runtime.records.journal import read_journal_header
from edge_runtime.records.older_stores import convert_store
from edge_runtime.records.recording import JOURNAL, SEALED, UNSEALED
from edge_runtime.records.restoring import place_staged
from edge_runtime.records.store import PENDING, Store

_OF_A_STORE = (
    "device.json",
    "records/*-*.record",
    "records/*-*.copy",
    "exams.sqlite",
    "exam-*.record",
    "visit-*.visit",
)


def holds_store(folder: Path) -> bool:
    return any(any(folder.glob(pattern)) for pattern in _OF_A_STORE)


def start_up(store: Store, held: Path | None = None) -> bool:
    """`held` may be a store in memory, which then moves into this one. Returns whether a record was damaged."""
    if not store.files.is_current():
        convert_store(store)
    damaged = _mend_documents(store)
    if held and held != store.folder and os.access(held, os.W_OK):
        _take_in(store, Store(held))
    with store.writing() as index:
        store.erase_deleted()
        place_staged(store, list(store.folder.glob("restoring-*")))
        for path in [*store.files.documents.glob("*.part"), *store.folder.glob(f"{PENDING}.*")]:
            path.unlink()
        for path in store.files.signal.iterdir():
            uid = path.name.partition(".")[0]
            if index.is_deleted(RECORDING, uid) or (path.suffix == ".part" and not store.files.is_in_use(uid)):
                path.unlink(missing_ok=True)
        for uid in sorted(store.files.uids(".edf", JOURNAL) - index.recordings.keys()):
            if not store.files.is_in_use(uid):
                _enter_signal(store, uid)
    fill_reserve(store.folder)
    return damaged


@contextmanager
def opened(folder: Path, for_reading: bool = True) -> Iterator[Store]:
    """An older store on a full or read-only card is read through a converted copy."""
    store = Store(folder)
    if for_reading and not holds_store(folder):
        yield store
        return
    try:
        start_up(store)
    except OSError:
        if not for_reading and not store.files.is_current():
            raise
    if store.files.is_current():
        yield store
    else:
        with scratch_folder() as scratch:
            yield _converted_copy(Folder(folder), Folder(Path(scratch)))


def _mend_documents(store: Store) -> bool:
    files = store.files
    with store.reading() as index:
        known = {*index.recordings, *index.details, *index.clinics.documents, THIS_DEVICE}
    doubtful = [key for key in files.versions() if key.partition("-")[2] not in known or files.copies_differ(key)]
    with store.writing():
        damaged = [files.mend_document(key) for key in doubtful]
    return any(damaged)


def _enter_signal(store: Store, uid: str) -> None:
    """Whose document is lost, or was never written. It is entered as open, for the service to recover."""
    subject = started = ""
    with suppress(InputError, FileNotFoundError):
        header = read_journal_header(store.files.file(uid, JOURNAL))
        subject = header.subject
        started = header.started
    store.edit(lambda edit: edit.add_found(uid, subject, started))


def _take_in(store: Store, held: Store) -> None:
    """The held store goes last, and to do this twice changes nothing."""
    start_up(held)
    with store.writing():
        for uid in held.index.recordings:
            for suffix in (*SEALED, *UNSEALED):
                if (path := held.files.file(uid, suffix)).exists():
                    write_whole(store.files.file(uid, suffix), blocks(path))
        store.edit(partial(Edit.take_in, held=held))
    shutil.rmtree(held.folder)


def _converted_copy(card: Folder, copy: Folder) -> Store:
    copy.signal.mkdir()
    for path in [*card.path.iterdir(), *card.signal.glob("*")]:
        target = copy.path / path.relative_to(card.path)
        if path.suffix in (".edf", ".gz", JOURNAL, ".damaged"):
            target.symlink_to(path.resolve())
        elif path == card.documents:
            shutil.copytree(path, target, copy_function=shutil.copyfile).chmod(0o700)
        elif path.is_file() and path.name != RESERVE:
            shutil.copyfile(path, target)
    start_up(store := Store(copy.path))
    return store
