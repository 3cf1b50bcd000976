"""Back up: the stick takes the union of its records and the device's."""

import logging
import os
import random
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.backup import Backup, EncryptedBackup, holds_backup, is_encrypted
from edge_runtime.records.clinics import BACKUP_KEY
from edge_runtime.records.clock import now_text
from edge_runtime.records.documents import RECORDING, VISIT, Change, Document, derived_identity
from edge_runtime.records.encryption import PublicKey, SecretKey
from edge_runtime.records.files import checksum, size_of
from edge_runtime.records.index import Listed
from edge_runtime.records.recording import JOURNAL, RUNNING, UNSEALED
from edge_runtime.records.store import Store

Progress = Callable[[float], None]
# What a backup or a restore counts: visits, but for `TROUBLE`'s last two, which are files and backups, and `uncoded`.
TROUBLE = ("failed", "damaged", "lacking", "unopened")
OUTCOMES = (
    *TROUBLE,
    "open",
    "renumbered",
    "restored",
    "copied",
    "repaired",
    "updated",
    "skipped",
    "erased",
    "already",
    "uncoded",
)
_LAST_BACKUP = "last-backup.json"
_VERIFIED_VISITS = 40  # to read every signal at each backup would take minutes, so these are drawn at random
log = logging.getLogger(__name__)


@dataclass
class Merged:
    counts: Counter[str] = field(default_factory=Counter)  # by `OUTCOMES`
    undeleted: list[int] = field(default_factory=list)
    erased: list[int] = field(default_factory=list)  # they were here, and another device has deleted them
    renumbered: dict[int, int] = field(default_factory=dict)  # each new number's old one
    conflicts: list[int] = field(default_factory=list)  # visits in which two people changed one field
    apart: list[Json] = field(default_factory=list)  # the other clinics that the backup holds
    new_settings: bool = False  # the clinic's name, key or settings came with it
    same_disk: bool = False

    @property
    def has_trouble(self) -> bool:
        return any(self.counts[outcome] for outcome in TROUBLE)

    def count(self, visit: Listed, outcome: str) -> None:
        """Signal that recorded itself, with no code and no event, is no visit."""
        if visit.is_notable or outcome in (*TROUBLE, "open"):
            self.counts[outcome] += 1
        elif outcome not in ("skipped", "erased"):
            self.counts["uncoded"] += 1


def back_up(
    store: Store,
    folder: Path,
    progress: Progress = lambda share: None,
    verify: bool = False,
    encrypt_to: str = "",
    plain: bool = False,
) -> Merged:
    """It is encrypted to the key given, or else to the clinic's. With `verify`, every signal on both sides is read."""
    if folder.resolve() == store.folder.resolve():
        raise InputError(f"{folder}: that is the exam folder itself; choose another, best on another disk")
    clinics = store.clinics
    visits = store.listed()
    backup = Backup(folder) if plain else _encrypted(folder, encrypt_to or clinics.backup_key)
    if plain and is_encrypted(folder):
        raise InputError(f"{folder} holds an encrypted backup; choose another folder for a plain one")
    marker = backup.marker
    marker.last_exam = max(marker.last_exam, store.last_number())
    marker.clinics = sorted({*marker.clinics, clinics.here})
    backup.open_for_writing()
    assert marker.records is not None
    device = store.device.get("identity", "unknown")
    earlier = marker.records.get(device, {})
    records = {}
    if clinics.documents:
        records["clinics"], _ = backup.add_documents([clinics.documents[key] for key in sorted(clinics.documents)])
    merged = Merged(same_disk=is_on_same_disk(store, folder))
    safe = {}
    sample = {visit.id for visit in (visits if verify else random.sample(visits, min(len(visits), _VERIFIED_VISITS)))}
    for done, visit in enumerate(visits):
        progress(done / len(visits))
        try:
            outcome, name = _copy_visit(store, backup, visit, visit.id in sample)
        except OSError as error:
            backup.check_disk()
            log.error("The visit of exam %d was not copied: %s.", visit.number, error.strerror or error)
            outcome = "failed"
            name = ""
        entry = backup.name_for(visit.id)[:16]
        if name := name or earlier.get(entry, ""):
            records[entry] = name
        if outcome in ("copied", "already"):
            safe[visit.id] = visit.revision
        merged.count(visit, outcome)
    marker.records[device] = records
    marker.when = now_text()
    try:
        backup.write_marker()
    except OSError:
        if not merged.counts["failed"]:  # otherwise the stick is full, and the counts say more
            raise
    if not merged.same_disk and (safe or not merged.counts["failed"]):
        note_backup(store, marker.when, safe)
    return merged


def use_key(store: Store, key: SecretKey) -> None:
    """It takes the secret key, as proof that someone has it, and keeps only the public one."""
    if key.public.text != store.clinics.backup_key:
        store.edit(lambda edit: edit.change_clinic({BACKUP_KEY: key.public.text}))
        if when := noted_backup(store)[0]:  # no visit is in a backup that this key opens
            note_backup(store, when, {})


def last_backup(store: Store) -> tuple[str | None, int]:
    """When the last one to another disk was, and how many visits are new, changed or deleted since."""
    when, safe = noted_backup(store)
    finished = [visit for visit in store.listed() if visit.is_notable and not visit.is_running]
    deleted = sum(store.index.is_deleted(VISIT, identity) for identity in safe)
    return when, deleted + sum(safe.get(visit.id) != visit.revision for visit in finished)


def noted_backup(store: Store) -> tuple[str | None, dict[str, str]]:
    """When it was, and the revision of each visit in it. Damage to this file only makes more seem to be lacking."""
    noted = store.files.read_json(_LAST_BACKUP)
    return noted.get("when"), noted.get("visits", {})


def note_backup(store: Store, when: str, safe: dict[str, str]) -> None:
    with suppress(OSError):  # a read-only card can still be backed up
        store.files.write(_LAST_BACKUP, {"format": 1, "when": when, "visits": safe})


def is_on_same_disk(store: Store, folder: Path) -> bool:
    return store.folder.is_dir() and os.stat(folder).st_dev == store.folder.stat().st_dev


def log_damage(number: int, suffix: str, place: str, has_good_copy: bool) -> None:
    remedy = "The other copy is good, and mends it." if has_good_copy else "There is no good copy here."
    log.error("The %s file of exam %d is damaged or missing %s. %s", suffix, number, place, remedy)


def _encrypted(folder: Path, recipient: str) -> EncryptedBackup:
    if not recipient:
        raise InputError(Refusal.no_backup_key())
    if holds_backup(folder) and not is_encrypted(folder):
        raise InputError(Refusal.backup_not_encrypted(folder=folder))
    backup = EncryptedBackup(folder, key := PublicKey(recipient))
    if backup.marker.encrypted_to not in ("", key.text):
        raise InputError(Refusal.backup_other_key(key=backup.marker.encrypted_to))
    backup.marker.encrypted_to = key.text
    return backup


def _copy_visit(store: Store, backup: Backup, visit: Listed, verify: bool) -> tuple[str, str]:
    """Returns its outcome, and the name of its record. A recording that is being written is left for next time."""
    with store.reading():
        documents = store.documents_with_claims(visit.id)
    closed = [_with_journal(store, document) for document in documents if not _is_open(store, document)]
    if not any(document.kind == RECORDING for document in closed):
        return "open", ""
    copied = damaged = False
    for document in closed:
        for suffix, digest in document.get("checksums", {}).items():
            original = store.files.file(document.id, suffix)
            if not verify and backup.seems_to_hold(digest, suffix, size_of(original)) and original.exists():
                continue
            safe = backup.holds(digest, suffix)
            if checksum(original) != digest:
                damaged = True
                log_damage(document.number, suffix, "on this device", safe)
            elif not safe:
                backup.add_file(original, digest, suffix)
                copied = True
    name, is_new = backup.add_documents(closed)
    if damaged or len(closed) < len(documents):
        return "damaged" if damaged else "open", name
    return "copied" if copied or is_new else "already", name


def _is_open(store: Store, document: Document) -> bool:
    if document.kind != RECORDING:
        return False
    has_journal = store.files.file(document.id, JOURNAL).exists()
    return store.files.is_in_use(document.id) or (not has_journal and document.get("state", RUNNING) == RUNNING)


def _with_journal(store: Store, document: Document) -> Document:
    """A full or read-only card cannot make the EDF, so the journal itself is saved. The EDF will outrank it."""
    if document.kind != RECORDING or not store.files.file(document.id, JOURNAL).exists():
        return document
    files = {suffix: store.files.file(document.id, suffix) for suffix in (*UNSEALED, ".epochs.gz")}
    checksums = {suffix: digest for suffix, path in files.items() if (digest := checksum(path))}
    if document.get("checksums") == checksums:
        return document
    known = document.current.get("checksums", [])
    rank = max((change.rank for change in known), default=0)
    replaced = [change.id for change in known]
    return document.with_changes(
        [Change(rank, derived_identity(checksums, replaced), "checksums", checksums, replaced)]
    )
