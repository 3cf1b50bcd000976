"""The service's part in an update: show what a stick offers, try a model, and hand the chosen file to the helper."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.analysis.model import Model
from edge_runtime.errors import InputError
from edge_runtime.live.service.helper import ask_helper
from edge_runtime.messages.failures import refusal_for, refused
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.backing_up import Progress
from edge_runtime.records.files import blocks, checksum
from edge_runtime.records.model_figures import figures_here
from edge_runtime.records.store import Store
from edge_runtime.updates.model_trial import try_packed_model
from edge_runtime.updates.signatures import programme_keys
from edge_runtime.updates.update_file import MODEL, SUFFIX, check_size, opened_update

_MAX_FILES = 12


def offered_updates(stick: Path, store: Store, models: Sequence[Model], progress: Progress) -> Json:
    if not (paths := _update_files(stick)):
        raise InputError(Refusal.stick_without_update(suffix=SUFFIX))
    if len(paths) > _MAX_FILES:
        raise InputError(Refusal.too_many_updates(limit=_MAX_FILES))
    offers = []
    for path in paths:
        try:
            offer = _described(path, store, models, progress)
        except (InputError, OSError) as error:
            offer = refused(refusal_for(error))
        offers.append(offer | {"file": path.name.encode(errors="replace").decode()})
    return {"offers": offers}


def install_update(stick: Path, sha256: object, progress: Progress, is_in_use: Callable[[], bool]) -> Json:
    """The page names the file by its checksum, so that it is the one that was shown."""
    path = next((path for path in _update_files(stick)[:_MAX_FILES] if checksum(path) == sha256), None)
    if path is None:
        raise InputError(Refusal.stick_without_update(suffix=SUFFIX))
    check_size(size := path.stat().st_size)

    def content() -> Iterator[bytes]:
        sent = 0
        for block in blocks(path):
            yield block
            progress((sent := sent + len(block)) / size)
        progress(0)  # the helper does not say how far it is

    ask_helper({"action": "update", "bytes": size}, content(), is_in_use)
    return {}


def _update_files(stick: Path) -> list[Path]:
    """Not the hidden twin that macOS writes beside each file."""
    return sorted(path for path in stick.iterdir() if path.suffix.lower() == SUFFIX and not path.name.startswith("."))


def _described(path: Path, store: Store, models: Sequence[Model], progress: Progress) -> Json:
    with opened_update(path, programme_keys()) as (manifest, archive):
        offer = asdict(manifest) | {"sha256": checksum(path)}
        if manifest.kind != MODEL:
            return offer
        model = try_packed_model(archive.read(manifest.member))
    present = next((present for present in models if present.spec.task == manifest.task), None)
    compared = {"present": present, "new": model}
    return offer | {
        "figures": {role: figures_here(store, model, progress) for role, model in compared.items() if model}
    }
