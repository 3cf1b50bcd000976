"""The clinic's longer jobs, one at a time, beside the working loop: backup, restore, validation, the data set, and
what needs the helper."""

import base64
import logging
import os
import threading
import time
from collections.abc import Callable, Sequence
from itertools import chain, count
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import Model
from edge_runtime.errors import InputError
from edge_runtime.installation import system_path
from edge_runtime.live.config import HELD_UNDER
from edge_runtime.live.passwords import checked_passphrase
from edge_runtime.live.service.helper import ask_helper, has_helper
from edge_runtime.live.service.sticks import Stick, sticks
from edge_runtime.live.service.updating import install_update, offered_updates
from edge_runtime.messages.failures import refusal_for, refused
from edge_runtime.messages.notes import Note
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records import clock
from edge_runtime.records.backing_up import back_up, last_backup, use_key
from edge_runtime.records.backup import backups_in, is_encrypted
from edge_runtime.records.backup_reader import BackupReader, erase_backup
from edge_runtime.records.dataset import export_dataset
from edge_runtime.records.encryption import SecretKey
from edge_runtime.records.evidence import (
    clinic_figures,
    conflicts,
    diagnosed_revisions,
    may_have_learned_here,
    screen_exams,
)
from edge_runtime.records.restoring import holds_all_of, preview, restore
from edge_runtime.records.store import Store

_WITHOUT_STICK = ("validate", "remove-model", "encrypt", "unlock")
JOBS = ("backup", "erase", "inspect", "restore", "dataset", "updates", "install", *_WITHOUT_STICK)
_RESTARTING = ("install", "remove-model", "encrypt")
BACKUP_FOLDER = "edge-eeg-backup"
_UNMOUNT_SECONDS = 60
log = logging.getLogger(__name__)


class BackgroundJobs:
    def __init__(self, store: Store, models: Sequence[Model], is_in_use: Callable[[], bool]) -> None:
        self._store = store
        self._models = models
        self._is_in_use = is_in_use
        self._lock = threading.Lock()
        self._numbers = count(time.time_ns() // 10**6)
        # Replaced whole. `state` goes from `running` through `releasing` a stick to `done`.
        self.latest: Json | None = None

    @property
    def is_holding(self) -> bool:
        """Whether the store is one in memory, which stands in for the card's."""
        return self._store.folder.is_relative_to(system_path(HELD_UNDER))

    @property
    def busy(self) -> bool:
        return self.latest is not None and self.latest["state"] != "done"

    def start(self, name: str, options: Json) -> Json:
        """The options are the `stick`; for a restore `deleted_too`, `same_clinic`, and `passphrase`, `key` or
        `plain_only`; the `sha256` to install; the `task` whose model is removed; and the card's `passphrase`."""
        if self.is_holding and name not in ("encrypt", "unlock"):
            raise InputError(Refusal.records_not_open())
        named = (stick for stick in sticks() if stick.folder.name == options.get("stick"))
        stick = None if name in _WITHOUT_STICK else next(named, None)
        if stick is None and name not in _WITHOUT_STICK:
            raise InputError(Refusal.stick_absent())
        if name in _RESTARTING and not has_helper():
            raise InputError(Refusal.not_installed())
        if name in _RESTARTING and self._is_in_use():
            raise InputError(Refusal.device_in_use())
        with self._lock:
            if self.busy:
                raise InputError(Refusal.chore_running())
            began = {"number": next(self._numbers), "name": name, "stick": stick and stick.folder.name}
            self.latest = began | {"state": "running", "share": 0.0}
        threading.Thread(target=self._run, args=(name, stick, options), name="job", daemon=True).start()
        return began

    def _tell(self, **more: object) -> None:
        self.latest = (self.latest or {}) | more

    def _progress(self, share: float) -> None:
        self._tell(share=round(share, 3))

    def _run(self, name: str, stick: Stick | None, options: Json) -> None:
        try:
            self._tell(result=self._on_stick(name, stick, options) if stick else self._without_stick(name, options))
        except Exception as error:
            if not isinstance(error, InputError | OSError):
                log.exception("The job '%s' failed.", name)
            pulled = stick and not any(present.folder == stick.folder for present in sticks())
            self._tell(**refused(Refusal.stick_absent() if pulled else refusal_for(error)))
        finally:
            self._tell(state="releasing")
            self._tell(released=bool(stick and _release(stick)), state="done")

    def _without_stick(self, name: str, options: Json) -> Json:
        if name == "validate":
            return self._validate()
        if name == "remove-model":
            ask_helper({"action": name, "task": str(options.get("task"))}, is_in_use=self._is_in_use)
            return {}
        passphrase = checked_passphrase(options.get("passphrase"))
        if name == "encrypt":
            self._prepare_encryption(SecretKey.of_passphrase(passphrase))
        ask_helper({"action": name, "passphrase": passphrase}, is_in_use=self._is_in_use if name == "encrypt" else None)
        return {}

    def _prepare_encryption(self, key: SecretKey) -> None:
        """One passphrase opens the card and the backups. Visits that are on the card must be in one of those first.

        Where there is a key, the page asks for its passphrase only once, so another one is a slip, and no new key.
        """
        store = self._store
        is_unused = not store.clinics.backup_key and not any(visit.is_notable for visit in store.listed())
        if self.is_holding or is_unused:
            use_key(store, key)
        elif key.public.text != store.clinics.backup_key:
            raise InputError(Refusal.not_the_backups_passphrase())
        elif last_backup(store)[1]:
            raise InputError(Refusal.back_up_first())

    def _on_stick(self, name: str, stick: Stick, options: Json) -> Json:
        store = self._store
        # To open it mounts it, and to hold it open keeps it mounted.
        with os.scandir(stick.folder):
            if stick.folder.stat().st_dev == store.folder.stat().st_dev:
                raise InputError(Refusal.stick_absent())
            if name in ("backup", "erase"):
                return self._back_up(stick.folder, erasing=name == "erase")
            if name == "updates":
                return offered_updates(stick.folder, store, self._models, self._progress)
            if name == "install":
                return install_update(stick.folder, options.get("sha256"), self._progress, self._is_in_use)
            if name == "dataset":
                first = f"edge-eeg-dataset-{clock.now():%Y-%m-%d}"
                names = chain([first], (f"{first}-{number}" for number in count(2)))
                target = next(path for name in names if not (path := stick.folder / name).exists())
                return export_dataset(store, target, "clinic", self._progress)._asdict() | {"folder": target.name}
            return self._restore(stick.folder, options, only_look=name == "inspect")

    def _back_up(self, stick: Path, erasing: bool) -> Json:
        """`erasing` then erases the stick's readable backups, if the encrypted one holds all that they do."""
        store = self._store
        readable = [folder for folder in backups_in(stick) if not is_encrypted(folder)]
        if erasing and readable and not holds_all_of(store, BackupReader(stick, None, store.index)):
            raise InputError(Refusal.backup_not_covered())
        # Each key has a folder of its own, so that no stick is ever refused for what it already holds.
        target = stick / f"{BACKUP_FOLDER}-{store.clinics.backup_key[-8:]}"
        merged = back_up(store, target, self._progress, verify=erasing)
        if not erasing:
            return {**merged.counts, "readable": len(readable)}
        if merged.has_trouble:
            raise InputError(Refusal.backup_not_whole())
        for folder in readable:
            erase_backup(folder)
            if folder != stick and not any(folder.iterdir()):
                folder.rmdir()
        return {}

    def _restore(self, stick: Path, options: Json, only_look: bool) -> Json:
        if not (encrypted := list(map(is_encrypted, backups_in(stick)))):
            raise InputError(Refusal.stick_without_backup())
        key = key_in(options) if options.keys() & {"key", "passphrase"} else None
        if not only_look:
            same_clinic = options.get("same_clinic") if isinstance(options.get("same_clinic"), str) else None
            bring_back = "" if options.get("deleted_too") is True else None
            merged = restore(self._store, stick, self._progress, key, same_clinic, bring_back)
            return {**merged.counts, "conflicts": len(merged.conflicts), "settings": merged.new_settings}
        if any(encrypted) and key is None and options.get("plain_only") is not True:
            return {"needs_key": True, "has_plain": not all(encrypted)}
        return preview(self._store, stick, key)

    def _validate(self) -> Json:
        model = next((model for model in self._models if model.spec.task.screens), None)
        if model is None or not screen_exams(self._store, model, self._progress):
            raise InputError(Refusal.no_diagnoses())
        figures = clinic_figures(self._store, model)
        notes = [*figures["warnings"], *conflicts(self._store.diagnosed())]
        if may_have_learned_here(model):
            notes.append(Note.only_later_people())
        return {
            "figures": figures,
            "note_codes": [note.coded for note in notes],
            "basis": diagnosed_revisions(self._store),
        }


def key_in(options: Json) -> SecretKey:
    """From the sheet's `passphrase`, or from a `key` file's bytes in base 64."""
    if "passphrase" in options:
        return SecretKey.of_passphrase(checked_passphrase(options["passphrase"]))
    try:
        content = base64.b64decode(options.get("key", ""))
    except (TypeError, ValueError):
        content = b""
    return SecretKey(content)


def _release(stick: Stick) -> bool:
    """Whether it may be pulled."""
    os.sync()
    deadline = time.monotonic() + _UNMOUNT_SECONDS
    while any(present.folder == stick.folder and present.automatic and present.mounted for present in sticks()):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.25)
    return True
