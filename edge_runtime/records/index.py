"""A few facts about every visit, in memory, so that listing and search open only the documents that they show."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from edge_runtime.analysis.contract import Json
from edge_runtime.records.clinics import Clinics
from edge_runtime.records.documents import CLINIC, DEVICE, RECORDING, VISIT, Document
from edge_runtime.records.recording import RUNNING, recording_of
from edge_runtime.records.visit import (
    ALARM,
    HOLDS,
    Visit,
    clinic_of,
    conflicts_in,
    main_of,
    replies_in,
    revision_of,
    visit_of,
)


class RecordingRow(NamedTuple):
    number: int
    first_number: int
    visit: str
    claimed_by: frozenset[str]  # more than its visit, where two people answered differently about its wearer
    role: str
    given_up: bool
    unconfirmed: bool
    running: bool
    has_findings: bool
    day: str
    fingerprint: str


class VisitRow(NamedTuple):
    clinic: str
    subject: str
    code: str  # searchable, as is the note
    note: str
    day: str  # where it was corrected
    diagnosis: str
    diagnosed: int
    in_conflict: bool
    has_alarms: bool  # whose signal was not kept
    referred: bool
    replies: int
    holds: frozenset[str]  # every recording that it has had
    fingerprint: str


class Listed(NamedTuple):
    id: str
    details: VisitRow
    recordings: list[RecordingRow]
    number: int
    day: str
    revision: str

    @property
    def is_notable(self) -> bool:
        has_findings = self.details.has_alarms or any(row.has_findings for row in self.recordings)
        return bool(self.details.subject) or self.details.referred or has_findings

    @property
    def is_running(self) -> bool:
        return any(row.running for row in self.recordings)


def searchable(text: str) -> str:
    """Without case, accents, spaces or punctuation."""
    letters = (letter for letter in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(letter))
    return re.sub(r"[\W_]", "", "".join(letters))


def row_of(document: Document) -> RecordingRow | VisitRow:
    """Raises `ValueError`, `KeyError`, `TypeError` or `AttributeError` for what no release wrote."""
    if document.kind != RECORDING:
        return _visit_row(document)
    recording = recording_of(document)
    return RecordingRow(
        recording.id,
        recording.first_id,
        recording.visit,
        frozenset(place["visit"] for place in document.values("place")),
        recording.role,
        recording.given_up,
        recording.unconfirmed,
        recording.state == RUNNING,
        bool(recording.events or recording.suspects),
        recording.started[:10],
        document.fingerprint,
    )


def _visit_row(document: Document) -> VisitRow:
    return VisitRow(
        clinic=clinic_of(document),
        subject=document.get("subject"),
        code=searchable(document.get("subject")),
        note=searchable(document.get("note")),
        day=document.get("date"),
        diagnosis=document.get("diagnosis"),
        diagnosed=max(document.values("diagnosed"), default=0),
        in_conflict=bool(conflicts_in(document)),
        has_alarms=bool(document.starting_with(ALARM)),
        referred=bool(document.get("referred")),
        replies=len(replies_in(document)),
        holds=frozenset(document.starting_with(HOLDS)),
        fingerprint=document.fingerprint,
    )


class Index:
    def __init__(self, clinic: str = "") -> None:
        self.recordings: dict[str, RecordingRow] = {}
        self.details: dict[str, VisitRow] = {}
        self.clinics = Clinics({}, clinic)
        self.device: Json = {}
        self._members: dict[str, set[str]] = defaultdict(set)
        self._uids: dict[int, str] = {}
        self._spent: set[int] = set()  # numbers that no recording has now, and that none may be given
        self._listed: list[Listed] | None = None

    def enter(self, document: Document) -> None:
        row = row_of(document)
        self.remove(document.kind, document.id)
        if document.kind == DEVICE:
            self.device = document.starting_with("")
            self._spent = {*self.device.get("numbers", {}).values(), *self.device.get("taken", ())}
            self.belong_to(self.device["clinic"])
        elif document.kind == CLINIC:
            self.clinics = Clinics({**self.clinics.documents, document.id: document}, self.clinics.here)
        elif isinstance(row, VisitRow):
            self.details[document.id] = row
        else:
            self.recordings[document.id] = row
            self._uids[row.number] = document.id
            self._members[row.visit].add(document.id)

    def remove(self, kind: str, identity: str) -> None:
        self._listed = None
        if kind == VISIT:
            self.details.pop(identity, None)
        elif kind == RECORDING and (row := self.recordings.pop(identity, None)):
            self._members[row.visit].discard(identity)
            self._uids.pop(row.number, None)

    def belong_to(self, clinic: str) -> None:
        if clinic != self.clinics.here:
            self.clinics = Clinics(self.clinics.documents, clinic)

    def is_deleted(self, kind: str, identity: str) -> bool:
        return kind in (VISIT, RECORDING) and self.clinics.deletions.get(f"{kind}-{identity}", False)

    def is_empty(self, visit: str) -> bool:
        """No recording is in it, or about to be."""
        if self.members(visit) or visit == self.device.get("open visit"):
            return False
        return not any(visit in row.claimed_by for row in self.recordings.values())

    def is_forsaken(self, visit: str) -> bool:
        """Each of its recordings has been deleted or moved. One that is only lost may still be restored."""
        held = self.details[visit].holds
        accounted_for = all(uid in self.recordings or self.is_deleted(RECORDING, uid) for uid in held)
        return bool(held) and accounted_for and self.is_empty(visit)

    def members(self, visit: str) -> set[str]:
        return set(self._members.get(visit, ()))

    def uid_of(self, number: int) -> str:
        return self._uids.get(number, "")

    def number_of(self, uid: str) -> int:
        """The one that it has, or had before it was deleted; otherwise 0."""
        if uid in self.recordings:
            return self.recordings[uid].number
        return int(self.device.get("numbers", {}).get(uid, 0))

    def is_free(self, number: int, uid: str) -> bool:
        """Whether that recording can have it, and no other ever has."""
        if own := self.number_of(uid):
            return own == number
        return number not in self._uids and number not in self._spent and number > self.device.get("used numbers", 0)

    def last_number(self) -> int:
        return int(max(0, self.device.get("last number", 0), *self._uids, *self._spent))

    def last_diagnosis(self) -> int:
        return max((row.diagnosed for row in self.details.values()), default=0)

    def listed(self) -> list[Listed]:
        """Oldest first."""
        if self._listed is None:
            self._listed = sorted(self._visits(), key=lambda visit: (visit.number, visit.id))
        return self._listed

    def search(self, text: str, everything: bool) -> list[Listed]:
        """Exact codes, then exam numbers, then parts of a code or note, and dates; each newest first.

        A visit with no code and no finding is found only by its number, or with `everything`.
        """
        wanted = searchable(text) or text
        days = _days_in(text)
        exact = []
        numbered = []
        partial = []
        for visit in reversed(self.listed()):
            if text and visit.details.code == wanted:
                exact.append(visit)
            elif text.isdigit() and any(text in (str(row.number), str(row.first_number)) for row in visit.recordings):
                numbered.append(visit)
            elif not everything and not visit.is_notable:
                continue
            elif wanted in visit.details.code or wanted in visit.details.note or any(day in visit.day for day in days):
                partial.append(visit)
        return exact + numbered + partial

    def _visits(self) -> Iterator[Listed]:
        for identity, uids in self._members.items():
            kept = (self.recordings[uid] for uid in uids if not self.is_deleted(RECORDING, uid))
            if rows := sorted(kept, key=lambda row: row.number):
                details = self.details.get(identity) or _visit_row(Document(VISIT, identity))
                main = main_of(rows)
                revision = revision_of([details.fingerprint, *(row.fingerprint for row in rows)])
                yield Listed(identity, details, rows, main.number, details.day or main.day, revision)


def _days_in(text: str) -> list[str]:
    """The parts of an ISO date that it may mean: a date or the start of one, with the year first or last."""
    if compact := re.fullmatch(r"(\d{4})(\d\d?)?(\d\d?)?", text, re.ASCII):
        return ["-".join(filter(None, compact.groups()))]
    if not re.fullmatch(r"\d{1,4}([-/. ]\d{1,4}){0,2}[-/. ]?", text, re.ASCII) or text.isdigit():
        return []
    parts = re.findall(r"\d+", text)
    padded = [part.zfill(2) for part in parts]
    if len(parts[0]) == 4:
        return ["-".join(padded), "-".join(parts)]
    if len(parts) == 3 or len(parts[-1]) == 4:
        return ["-".join(reversed(padded))]
    return ["-" + "-".join(order) for order in (padded, padded[::-1])]


class Records(ABC):
    """Somewhere that documents are kept: the store, or a backup."""

    index: Index

    @abstractmethod
    def document(self, kind: str, identity: str) -> Document:
        """One with no changes, where it is not here."""

    def documents_of(self, visit: str) -> list[Document]:
        """Its own, and then its recordings' by number."""
        documents = (self.document(RECORDING, uid) for uid in self.index.members(visit))
        recordings = sorted((part for part in documents if part.changes), key=lambda part: (part.number, part.id))
        return [self.document(VISIT, visit), *recordings]

    def documents_with_claims(self, visit: str) -> list[Document]:
        """Also the document of any other visit that claims one of its recordings."""
        documents = self.documents_of(visit)
        claims = {place["visit"] for document in documents for place in document.values("place")}
        others = [self.document(VISIT, other) for other in sorted(claims - {visit})]
        return [document for document in (*documents, *others) if document.changes]

    def visit(self, identity: str) -> Visit | None:
        document, *recordings = self.documents_of(identity)
        return visit_of(document, recordings, self.index.clinics) if recordings or document.changes else None
