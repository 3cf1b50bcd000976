"""Copy finished exams to another folder, and back. Each has a folder named by its number and its signal's checksum,
so exams of two devices, or from before and after a new SD card, can never take each other's place."""

import hashlib
import json
import logging
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from edge_runtime.errors import InputError
from edge_runtime.live.exams.files import write_whole
from edge_runtime.live.exams.record import RUNNING, ExamRecord, read_record, write_record
from edge_runtime.live.exams.store import Store

BACKUP_FORMAT = 1
_MARKER, _SUMS = "edge-eeg-backup.json", "SHA256SUMS"
_COPIED = (".edf", ".epochs.gz", ".damaged")
_BLOCK_BYTES = 1 << 20
log = logging.getLogger(__name__)


def back_up(store: Store, target: Path) -> Counter[str]:
    """How many exams were `copied`, were there `already`, are still `open`, or `failed`."""
    if target.resolve() == store.folder.resolve():
        raise InputError(f"{target}: that is the exam folder itself; choose another, best on another disk")
    target.mkdir(parents=True, exist_ok=True, mode=0o770)
    _check_format(target, must_exist=False)
    write_whole(target / _MARKER, [json.dumps({"format": BACKUP_FORMAT}).encode()])
    counts: Counter[str] = Counter()
    for exam in store.exams():
        try:
            pending = exam.state == RUNNING or store.file(exam.id, ".journal").exists()
            counts["open" if pending else _back_up(store, exam, target)] += 1
        except (OSError, InputError) as error:
            log.error("Exam %d was not copied: %s.", exam.id, getattr(error, "strerror", None) or error)
            counts["failed"] += 1
    return counts


def _back_up(store: Store, exam: ExamRecord, target: Path) -> str:
    store.file_epochs(exam.id)
    sources = {f"exam{suffix}": path for suffix in _COPIED if (path := store.file(exam.id, suffix)).is_file()}
    sums = {name: _checksum(path) for name, path in sources.items()}
    folder = target / f"exam-{exam.id:06d}-{_identity(exam, sums.get('exam.edf', ''))[:16]}"
    folder.mkdir(exist_ok=True, mode=0o770)
    kept = _verified(folder)
    if kept and (kept[0] == exam or len(kept[0].corrections) > len(exam.corrections)) and kept[1] >= sums.keys():
        return "already"
    for name, path in sources.items():
        if not (folder / name).is_file() or _checksum(folder / name) != sums[name]:
            _copy(path, folder / name, sums[name])
    # A new record gets a new name, so that the list of checksums is true at every moment.
    write_record(written := folder / "new.record", exam)
    record = written.replace(folder / f"exam-{(digest := _checksum(written))[:8]}.record")
    write_whole(folder / _SUMS, [f"{own}  {name}\n".encode() for name, own in (sums | {record.name: digest}).items()])
    for old in set(folder.glob("*.record")) - {record}:
        old.unlink()
    return "copied"


def restore(store: Store, source: Path) -> Counter[str]:
    """How many exams were `restored`, were `renumbered` because another has their number, were there `already`,
    or `failed`. Nothing in the store is replaced."""
    _check_format(source, must_exist=True)
    store.folder.mkdir(parents=True, exist_ok=True, mode=0o2770)
    counts: Counter[str] = Counter()
    local: dict[str, list[ExamRecord]] = {}
    for exam in store.exams():
        local.setdefault(exam.started, []).append(exam)
    wanted: list[tuple[ExamRecord, Path, set[str], str]] = []
    numbers = {}
    for folder in sorted(path for path in source.glob("exam-*") if path.is_dir()):
        if (kept := _verified(folder)) is None:
            log.error("%s: its checksums do not match, so it was not restored.", folder)
            counts["failed"] += 1
            continue
        exam = kept[0]
        identity = _identity(exam, _checksum(folder / "exam.edf") if "exam.edf" in kept[1] else "")
        if same := [own for own in local.get(exam.started, ()) if _identity_in(store, own) == identity]:
            numbers[exam.id] = same[0].id
            counts["already"] += 1
        elif identity not in [own for *_, own in wanted]:
            wanted.append((exam, folder, kept[1], identity))
    following = max([store.last_id(), *(exam.id for exam, *_ in wanted)]) + 1
    placed = []
    for exam, folder, names, _ in wanted:
        number = exam.id
        while not _place(store, replace(exam, id=number), folder, names):
            number, following = following, following + 1
        numbers[exam.id] = number
        placed.append(number)
        counts["restored" if number == exam.id else "renumbered"] += 1
    for number in placed if any(old != new for old, new in numbers.items()) else ():
        store.update(number, partial(_relinked, numbers=numbers))
    return counts


def _place(store: Store, exam: ExamRecord, folder: Path, names: set[str]) -> bool:
    """The copies take their names under the store's lock, so that a running service cannot take the number."""
    if store.find(exam.id) or any(store.file(exam.id, own).exists() for own in (".record", ".edf", ".journal")):
        return False
    staged = {suffix: store.folder / f"restoring{suffix}.part" for suffix in _COPIED if f"exam{suffix}" in names}
    for suffix, path in staged.items():
        _copy(folder / f"exam{suffix}", path, _checksum(folder / f"exam{suffix}"))

    def claim(found: ExamRecord) -> ExamRecord:
        for suffix, path in staged.items() if found is exam else ():
            path.replace(store.file(exam.id, suffix))
        return found

    return store.update(exam.id, claim, exam) is exam


def _relinked(exam: ExamRecord, numbers: dict[int, int]) -> ExamRecord:
    related = [own | {"exam": numbers.get(own["exam"], own["exam"])} for own in exam.related]
    return replace(exam, linked_to=numbers.get(exam.linked_to, exam.linked_to), related=related)


def _identity(exam: ExamRecord, signal_checksum: str) -> str:
    return hashlib.sha256(f"{exam.started} {signal_checksum}".encode()).hexdigest()


def _identity_in(store: Store, exam: ExamRecord) -> str:
    return _identity(exam, _checksum(edf) if (edf := store.file(exam.id, ".edf")).is_file() else "")


def _verified(folder: Path) -> tuple[ExamRecord, set[str]] | None:
    try:
        rows = re.findall(r"^([0-9a-f]{64})  (exam[\w.-]*)\r?$", (folder / _SUMS).read_text(), re.MULTILINE)
        names = {name for _, name in rows}
        listed = all(f"exam{suffix}" in names or not (folder / f"exam{suffix}").exists() for suffix in _COPIED)
        if listed and all(_checksum(folder / name) == digest for digest, name in rows):
            return read_record(folder / next(name for name in names if name.endswith(".record"))), names
    except (OSError, ValueError, StopIteration):
        pass
    return None


def _check_format(folder: Path, must_exist: bool) -> None:
    if not (folder / _MARKER).is_file():
        if must_exist:
            raise InputError(f"{folder}: it holds no backup; give the folder that 'edge-eeg exams backup' wrote")
    elif (found := re.search(rb'"format": (\d+)', (folder / _MARKER).read_bytes())) and int(found[1]) > BACKUP_FORMAT:
        raise InputError(f"{folder}: the backup has format {int(found[1])}; update edge-eeg")


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, _BLOCK_BYTES), b"")


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _copy(source: Path, target: Path, checksum: str) -> None:
    write_whole(target, _blocks(source))
    if _checksum(target) != checksum:
        raise InputError("the copy differs from the original; one of the two disks may be failing")
