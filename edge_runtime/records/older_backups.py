"""Backups of formats 1 to 4. The records of the last two are read as today's are."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.records.documents import Document
from edge_runtime.records.encryption import PublicKey
from edge_runtime.records.files import checksum, read_bytes
from edge_runtime.records.index import Index
from edge_runtime.records.older_visits import OlderExam, as_visits, documents_of, exam_file, first_clinic, visit_file
from edge_runtime.records.recording import SEALED


@dataclass(frozen=True)
class OlderBackup:
    visits: list[tuple[Path, list[Document]]]  # each folder's; none where it is damaged
    files: dict[str, list[Path]]  # by 24 digits of their checksum, and their suffix


def older_marker(content: bytes) -> Json:
    """It had no checksum, so it is searched for what can still be believed."""
    text = content.decode(errors="replace")
    found: Json = {"clinics": re.findall(r'"([0-9a-f]{32})"', text.partition('"records"')[0])}
    if number := re.search(r'"last_exam": (\d{1,12})', text):
        found["last_exam"] = int(number[1])
    if when := re.search(r'"when": "([\d:T+-]+)"', text):
        found["when"] = when[1]
    if key := re.search(r'"(age1\w{58})"', text):
        with suppress(InputError):
            found["encrypted_to"] = PublicKey(key[1]).text
    return found


def older_folders(folder: Path) -> list[Path]:
    """Format 2 has one for each visit, and format 1 for each exam."""
    named = [path for pattern in ("visit-*", "exam-*") for path in folder.glob(pattern)]
    return sorted(path for path in named if path.is_dir() and re.fullmatch(r"(visit|exam)-[0-9a-f-]+", path.name))


def read_older_backup(folder: Path, known: Sequence[Index]) -> OlderBackup:
    """Neither of those formats says which clinic wrote it."""
    visits: list[tuple[Path, Json | None]] = []
    exams = []
    files = defaultdict(list)
    for path in older_folders(folder):
        if exam := _backed_up_exam(path):
            exams.append(exam)
            for suffix, digest in exam.checksums.items():
                files[digest[:24] + suffix].append(path / f"exam{suffix}")
        else:
            visits.append((path, visit_file(read_bytes(path / "visit"))))
            for file in path.iterdir():
                files[file.name].append(file)
    visits += [(folder, visit) for visit in as_visits(exams)]
    sound = [visit for _, visit in visits if visit]
    shared = (index.details[visit["id"]].clinic for index in known for visit in sound if visit["id"] in index.details)
    clinic = next(shared, None) or first_clinic(sound)
    converted = [(path, documents_of(visit, {"assumed clinic": clinic}) if visit else []) for path, visit in visits]
    return OlderBackup(converted, files)


def _backed_up_exam(folder: Path) -> OlderExam | None:
    listing = read_bytes(folder / "SHA256SUMS").decode(errors="replace")
    listed = {name: digest for digest, name in re.findall(r"^([0-9a-f]{64})  (exam[\w.-]*)\r?$", listing, re.MULTILINE)}
    checksums = {suffix: listed[f"exam{suffix}"] for suffix in SEALED if f"exam{suffix}" in listed}
    if any(suffix not in checksums and (folder / f"exam{suffix}").exists() for suffix in SEALED):
        return None
    for name, digest in listed.items():
        if name.endswith(".record") and checksum(folder / name) == digest and (exam := exam_file(folder / name)):
            return replace(exam, checksums=checksums)
    return None
