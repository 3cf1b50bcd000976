"""Restore: the device takes the union of its records and a backup's. That holds for the clinic's document too, so a
new card gets the name, the settings, the key and the deletions with the visits."""

import errno
import logging
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.files import sync_folder
from edge_runtime.records.backing_up import Merged, Progress, is_on_same_disk, log_damage, note_backup, noted_backup
from edge_runtime.records.backup import EncryptedBackup
from edge_runtime.records.backup_reader import BackupReader
from edge_runtime.records.clinics import BACKUP_KEY
from edge_runtime.records.clock import now_text
from edge_runtime.records.details import plain_code
from edge_runtime.records.documents import RECORDING, VISIT, Document
from edge_runtime.records.edits import Edit
from edge_runtime.records.encryption import SecretKey
from edge_runtime.records.files import checksum
from edge_runtime.records.index import Index, Listed, searchable
from edge_runtime.records.older_documents import deleted_by_number
from edge_runtime.records.recording import JOURNAL, UNSEALED, recording_of
from edge_runtime.records.store import Store

log = logging.getLogger(__name__)


def restore(
    store: Store,
    folder: Path,
    progress: Progress = lambda share: None,
    key: SecretKey | None = None,
    same_clinic: str | None = None,
    bring_back: str | None = None,
) -> Merged:
    """`same_clinic` names one of the backup's that is this device's too; it may be empty where there is only one.
    `bring_back` is the code of the deleted visits that are wanted; empty for all of them."""
    before = store.listed()
    choices = store.clinics.choices
    source = BackupReader(folder, key, store.index)
    joined = _clinic_to_take_over(store, source)
    if same_clinic is not None and not joined:
        joined = _named_clinic(_other_clinics(store, source), same_clinic)
    merged = Merged(+Counter(lacking=source.lacking, unopened=len(source.unopened)))  # the plus drops zeros
    for path in source.unopened:
        log.error("%s is encrypted to another key, and was not read.", path)

    def merge_clinics(edit: Edit) -> set[str]:
        _merge_clinics(edit, store, source, joined)
        was_encrypted = any(isinstance(backup, EncryptedBackup) for backup in source.backups)
        if key and was_encrypted and not edit.clinics.backup_key:
            edit.change_clinic({BACKUP_KEY: key.public.text})
        deleted = _deleted_visits(edit, store, source)
        wanted = [keys for visit, keys in deleted if _is_wanted(visit, bring_back)]
        if bring_back and not wanted:
            raise InputError(f"{folder} holds no deleted visit with the code {bring_back!r}")
        edit.set_deleted(back := set[str]().union(*wanted), False)
        edit.follow_deletions()
        return back

    back = store.edit(merge_clinics)
    store.erase_deleted()
    ours = store.clinics.group(store.clinics.here)
    visits = sorted(source.index.listed(), key=lambda visit: (visit.details.clinic not in ours, visit.details.clinic))
    erased = {visit.id: visit for visit in before if not store.index.members(visit.id)}
    sound = {}
    for done, visit in enumerate(visits):
        progress(done / len(visits))
        try:
            outcome = _restore_visit(store, source, visit, merged)
        except OSError as error:
            log.error("The visit of exam %d was not restored: %s.", visit.number, error.strerror or error)
            outcome = "failed"
        if outcome not in ("failed", "damaged"):
            sound[visit.id] = visit.revision
        if visit.id not in erased:
            merged.count(visit, outcome)
    for visit in erased.values():
        merged.count(visit, "erased")
    with store.reading() as index:
        merged.undeleted = sorted(row.number for uid, row in index.recordings.items() if f"{RECORDING}-{uid}" in back)
        merged.erased = [row.number for visit in before for row in visit.recordings if not index.uid_of(row.number)]
    merged.new_settings = store.clinics.choices != choices
    merged.apart = _other_clinics(store, source)
    merged.same_disk = is_on_same_disk(store, folder)
    merged.conflicts = [visit.number for visit in store.listed() if visit.id in sound and visit.details.in_conflict]
    if not merged.same_disk:
        safe = {visit.id: visit.revision for visit in store.listed() if sound.get(visit.id) == visit.revision}
        when, known = noted_backup(store)
        known = {identity: revision for identity, revision in known.items() if identity not in erased}
        note_backup(store, when or max(backup.marker.when for backup in source.backups) or now_text(), known | safe)
    return merged


def preview(store: Store, folder: Path, key: SecretKey | None = None) -> Json:
    """The number of its `visits`, those that are `deleted` on either side, the `clinics` that would be kept apart, and
    how many backups are `unopened`. It changes nothing."""
    store.listed()
    source = BackupReader(folder, key, store.index)
    with store.reading() as index:
        joined = _clinic_to_take_over(store, source)
        _merge_clinics(edit := Edit(store), store, source, joined)
        deleted = [
            {
                "id": visit.number,
                "subject": visit.details.subject,
                "day": visit.day,
                "here": bool(index.members(visit.id)),
            }
            for visit, _ in _deleted_visits(edit, store, source)
            if visit.is_notable
        ]
    return {
        "visits": sum(visit.is_notable for visit in source.index.listed()),
        "deleted": deleted,
        "clinics": [] if joined else _other_clinics(store, source),
        "unopened": len(source.unopened),
    }


def holds_all_of(store: Store, source: BackupReader) -> bool:
    """Whether to lose that backup would lose nothing but what was deleted."""
    with store.reading():
        for visit in source.index.listed():
            for theirs in source.documents_of(visit.id):
                if not _is_deleted(store.index, theirs):
                    ours = store.document(theirs.kind, theirs.id)
                    if ours.with_changes(theirs.changes) != ours:
                        return False
    return True


def place_staged(store: Store, paths: Sequence[Path]) -> None:
    """A restore writes a file aside until its document is written. Each takes its place if a recording expects it,
    and goes if its restore has died."""
    for path in paths:
        if parts := re.fullmatch(r"restoring-(\d{1,9})-(\w+)(\..*)", path.name):
            process, uid, suffix = parts.groups()
            if store.document(RECORDING, uid).get("checksums", {}).get(suffix) == checksum(path):
                path.replace(store.files.file(uid, suffix))
                if suffix == ".edf":  # it is a later state of what a journal here may hold
                    for earlier in UNSEALED:
                        store.files.file(uid, earlier).unlink(missing_ok=True)
                sync_folder(store.files.signal)
            elif int(process) == os.getpid() or not Path(f"/proc/{process}").exists():
                path.unlink(missing_ok=True)


def _merge_clinics(edit: Edit, store: Store, source: BackupReader, joined: str | None) -> None:
    for document in source.index.clinics.documents.values():
        edit.merge(document)
    if joined:
        edit.join_clinic(joined)
    edit.set_deleted(deleted_by_number(source, store.index, edit.clinics), True)
    # No number of the backup's is given out here, whether or not this restore reaches its end.
    edit.keep_numbers_to(max(source.index.last_number(), *(backup.marker.last_exam for backup in source.backups)))


def _deleted_visits(edit: Edit, store: Store, source: BackupReader) -> list[tuple[Listed, set[str]]]:
    """Those on either side of which anything is deleted, each with the keys of that."""
    deletions = edit.clinics.deletions
    found: dict[str, tuple[Listed, set[str]]] = {}
    for index in (source.index, store.index):
        for visit in index.listed():
            keys = [f"{VISIT}-{visit.id}", *(f"{RECORDING}-{uid}" for uid in index.members(visit.id))]
            if deleted := set(filter(deletions.get, keys)):
                found[visit.id] = visit, deleted | found.get(visit.id, (visit, set()))[1]
    return list(found.values())


def _is_wanted(visit: Listed, code: str | None) -> bool:
    return code is not None and (not code or plain_code(code) == plain_code(visit.details.subject))


def _restore_visit(store: Store, source: BackupReader, visit: Listed, merged: Merged) -> str:
    offered = [
        document for document in source.documents_with_claims(visit.id) if not store.files.is_in_use(document.id)
    ]
    with store.reading() as index:
        kept = [document for document in offered if not _is_deleted(index, document)]
        unions = [store.document(document.kind, document.id).with_changes(document.changes) for document in kept]
    if not any(document.kind == RECORDING for document in kept):
        return "skipped" if any(document.kind == RECORDING for document in offered) else "open"
    staged = []
    damaged = False
    try:
        for theirs, union in zip(kept, unions, strict=True):
            for suffix, digest in union.get("checksums", {}).items():
                if suffix != ".edf" and store.files.file(union.id, JOURNAL).exists():  # it may have grown since
                    continue
                safe = checksum(store.files.file(union.id, suffix)) == digest
                aside = store.folder / f"restoring-{os.getpid()}-{union.id}{suffix}"
                if safe:
                    is_theirs = theirs.get("checksums", {}).get(suffix) == digest
                    sound = not is_theirs or any(backup.holds(digest, suffix) for backup in source.backups)
                elif sound := any(backup.fetch(digest, suffix, aside) for backup in source.backups):
                    staged.append(aside)
                if not sound:
                    damaged = True
                    log_damage(theirs.number, suffix, "in the backup", safe)
        with store.writing():
            if not all(map(Path.exists, staged)):  # a start-up that cannot see this process took them for leftovers
                raise OSError(errno.ENOENT, "another command removed its files; restore again")
            outcome = store.edit(partial(_merge_visit, index=store.index, documents=kept, merged=merged))
            place_staged(store, staged)
    except OSError:
        place_staged(store, staged)
        raise
    return "damaged" if damaged else "repaired" if staged and outcome == "already" else outcome


def _merge_visit(edit: Edit, index: Index, documents: Sequence[Document], merged: Merged) -> str:
    """A recording keeps its number unless another has had it here. A visit's recordings stay in their order."""
    documents = [document for document in documents if not _is_deleted(index, document)]
    recordings = [document for document in documents if document.kind == RECORDING]
    keeps_numbers = all(index.is_free(document.number, document.id) for document in recordings)
    last = index.last_number()
    outcome = ""
    for document in documents:
        if document.kind != RECORDING or document.id in index.recordings:
            edit.merge(document)
            continue
        if not (number := index.number_of(document.id) or (document.number if keeps_numbers else 0)):
            number = last = last + 1
            merged.renumbered[number] = document.number
            outcome = "renumbered"
        edit.merge(replace(document, number=number, restored=True))
        outcome = outcome or "restored"
    return outcome or ("updated" if edit.changed else "already")


def _is_deleted(index: Index, document: Document) -> bool:
    in_deleted_visit = document.kind == RECORDING and index.is_deleted(VISIT, recording_of(document).visit)
    return index.is_deleted(document.kind, document.id) or in_deleted_visit


def _other_clinics(store: Store, source: BackupReader) -> list[Json]:
    """Each one's `identity`, `name` and number of `visits`."""
    there = source.index.clinics
    ours = store.clinics.group(store.clinics.here)
    visits = Counter[str]()
    for visit in source.index.listed():
        if not store.is_deleted(VISIT, visit.id):
            visits[there.identity(visit.details.clinic)] += visit.is_notable
    return [
        there.describe(clinic) | {"visits": count}
        for clinic, count in visits.items()
        if clinic and not there.group(clinic) & ours
    ]


def _clinic_to_take_over(store: Store, source: BackupReader) -> str | None:
    """A device on which nobody has a code, and which has never backed up, replaces the one whose backup it is given."""
    clinics = store.clinics
    used = any(visit.details.subject or visit.details.clinic != clinics.here for visit in store.listed())
    if len(source.writers) != 1 or used or (clinics.deletions and noted_backup(store)[0]):
        return None
    (writer,) = source.writers
    return None if source.index.clinics.group(writer) & clinics.group(clinics.here) else writer


def _named_clinic(clinics: Sequence[Json], name: str) -> str | None:
    matching = [
        clinic["identity"]
        for clinic in clinics
        if clinic["identity"].startswith(name) or searchable(clinic["name"]) == (searchable(name) or name)
    ]
    if clinics and len(matching) != 1:
        names = [f"{clinic['name']} ({clinic['identity'][:8]})".strip() for clinic in clinics]
        raise InputError(f"name one of the backup's clinics: {', '.join(names)}")
    return matching[0] if matching else None
