"""The settings that are made on the page. They are the clinic's, and lie over the configuration."""

import json
import logging
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.live.card_setup import card_setup
from edge_runtime.live.config import Config, ExamConfig, StreamConfig
from edge_runtime.live.protocols import LENGTHS, lasting, minutes_of
from edge_runtime.messages.languages import languages
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.clinics import SETTING
from edge_runtime.records.edits import Edit
from edge_runtime.records.files import write_whole
from edge_runtime.records.folder import Folder
from edge_runtime.records.store import Store

SETTINGS = "settings.json"  # a copy beside encrypted records, for while they are locked
_ALSO_OPTIONS = ("unit", "channels")  # the command line's lie over these, until the page changes them
_MAX_LENGTHS = 6
log = logging.getLogger(__name__)


class PageSettings:
    """A running service's. The page and a restore both change them in the store."""

    def __init__(self, config: Config, store: Store) -> None:
        self._store = store
        self._started_with = config
        self._chosen_at_start = _chosen(config)
        self._latest: tuple[Json | None, Config] = None, config

    def current(self) -> Config:
        """The same object until a setting changes."""
        chosen = self._chosen_at_start | self._store.clinics.settings
        if chosen != self._latest[0]:
            overruled = [key for key in _ALSO_OPTIONS if chosen.get(key) == self._chosen_at_start.get(key)]
            config = _with_usable(self._started_with, {key: chosen[key] for key in chosen if key not in overruled})
            self._latest = chosen, self._latest[1] if config == self._latest[1] else config
            self._keep_copy(chosen)
        return self._latest[1]

    def change(self, given: Json) -> None:
        if self._started_with.is_locked:
            raise InputError(Refusal.records_locked())
        with_settings(self.current(), given)
        self._store.edit(lambda edit: edit.change_clinic({SETTING + key: value for key, value in given.items()}))

    def take_card_setup(self) -> None:
        """The clinic's name from edge-eeg.txt, when that has changed. Until then the page's stays."""
        taken = self._store.device.get("from card", {})
        named = {"name": card_setup().get("clinic"), "contact": card_setup().get("contact")}
        changed = {key: text for key, text in named.items() if text and text != taken.get(key)}

        def take(edit: Edit) -> None:
            edit.name_clinic(changed)
            edit.note_device({"from card": taken | changed})

        if changed and not self._started_with.is_locked:
            self._store.edit(take)

    def _keep_copy(self, chosen: Json) -> None:
        config = self._started_with
        if config.is_encrypted and chosen != _copy(config):
            with suppress(OSError):
                write_whole(config.device_folder / SETTINGS, [json.dumps({"format": 1, "chosen": chosen}).encode()])


def awaits_encryption(config: Config) -> bool:
    """Whether this is a new image, on whose card no visit may be written yet."""
    if not card_setup() or not card_setup().get("encrypt", True) or config.is_encrypted:
        return False
    return not any(any(config.folder.glob(pattern)) for pattern in ("records/recording-*", "exam-*"))


def is_holding(config: Config) -> bool:
    """Whether visits are kept in memory for now."""
    return config.is_locked or awaits_encryption(config)


def working_folder(config: Config) -> Path:
    return config.held_folder if is_holding(config) else config.folder


def settings_of(config: Config) -> Json:
    """As the page's form has them."""
    exam = config.exam
    stream = config.stream
    return {
        "hide_screening": config.page.hide_screening,
        "overbreathing": exam.overbreathing,
        "auto_start": exam.auto_start,
        "protocol": exam.protocol,
        "minutes": ", ".join(str(minutes) for protocol in exam.protocols if (minutes := minutes_of(protocol))),
        "known_peers": ", ".join(stream.known_peers),
        "channels": ", ".join(stream.channels),
        "unit": stream.unit,
    }


def with_settings(config: Config, given: Json) -> Config:
    """Those that are not given stay as they are."""
    present = settings_of(config)
    if any(type(value) is not type(present.get(key, ...)) for key, value in given.items()):
        raise InputError(Refusal.settings_unknown(names=", ".join(present)))
    chosen = present | given
    page = replace(config.page, hide_screening=chosen["hide_screening"])
    return replace(config, page=page, exam=_exam(config.exam, chosen), stream=_stream(config.stream, chosen))


def with_stored_settings(config: Config) -> Config:
    """And with the language of edge-eeg.txt."""
    if (language := card_setup().get("language")) in languages():
        config = replace(config, page=replace(config.page, language=language))
    return _with_usable(config, _chosen(config))


def _with_usable(config: Config, chosen: Json) -> Config:
    """One that cannot be used, as from a later release's backup, costs no other."""
    for key in sorted(chosen):  # so the lengths come before the protocol, which may be one of them
        try:
            config = with_settings(config, {key: chosen[key]})
        except InputError as error:
            log.warning("The setting '%s' is not used: %s.", key, error)
    return config


def _chosen(config: Config) -> Json:
    chosen = _copy(config)
    for folder in map(Folder, (config.folder, config.held_folder)):
        if os.access(folder.documents, os.R_OK):
            chosen |= folder.read_clinics().settings
    return chosen


def _copy(config: Config) -> Json:
    chosen = Folder(config.device_folder).read_json(SETTINGS).get("chosen")
    return chosen if isinstance(chosen, dict) else {}


def _exam(exam: ExamConfig, chosen: Json) -> ExamConfig:
    lengths = [int(word) if word.isdecimal() and len(word) < 4 else 0 for word in _listed(chosen["minutes"])]
    if len(lengths) > _MAX_LENGTHS or not all(minutes in LENGTHS for minutes in lengths):
        raise InputError(Refusal.lengths_invalid(count=_MAX_LENGTHS, low=LENGTHS[0], high=LENGTHS[-1]))
    configured = tuple(protocol for protocol in exam.protocols if not minutes_of(protocol))
    protocols = configured + tuple(map(lasting, sorted(set(lengths))))
    exam = ExamConfig(
        chosen["auto_start"], exam.end_after_seconds, protocols=protocols, overbreathing=chosen["overbreathing"]
    )
    return replace(exam, protocol=chosen["protocol"]) if chosen["protocol"] in exam.offered else exam


def _stream(stream: StreamConfig, chosen: Json) -> StreamConfig:
    changes: list[tuple[dict[str, Any], str]] = [
        ({"known_peers": tuple(_listed(chosen["known_peers"]))}, Refusal.peers_invalid()),
        ({"channels": tuple(_listed(chosen["channels"], r"[,;]"))}, Refusal.channels_invalid()),
        ({"unit": chosen["unit"].strip()}, Refusal.unit_setting_invalid()),
    ]
    for change, refusal in changes:
        try:
            stream = replace(stream, **change)
        except InputError:
            raise InputError(refusal) from None
    return stream


def _listed(text: str, separator: str = r"[,;\s]") -> list[str]:
    return [word.strip() for word in re.split(separator, text) if word.strip()]
