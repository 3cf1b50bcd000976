"""Every change that a person or the service makes. The store commits an edit whole."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from edge_runtime.analysis.contract import Json
from edge_runtime.errors import InputError
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.clinics import DELETED, SAME_AS, Clinics, checked_clinic
from edge_runtime.records.clock import now_text
from edge_runtime.records.details import as_fields, checked_date, checked_details, plain_code
from edge_runtime.records.documents import (
    CLINIC,
    DEVICE,
    RECORDING,
    THIS_DEVICE,
    VISIT,
    Document,
    derived_identity,
    new_identity,
)
from edge_runtime.records.index import Records
from edge_runtime.records.recording import PROTOCOL, RUNNING, StoredRecording, differences, placed, recording_of
from edge_runtime.records.visit import HOLDS, REPLY, Visit, claim_on, visit_of
from edge_runtime.report.reply import Reply

Update = Callable[[StoredRecording], StoredRecording]
_MAX_CORRECTIONS = 200
_MAX_REPLIES = 20
_TAKEN_AHEAD = 8  # the service never holds more numbers than this whose recordings it has not saved
_OF_THE_CARD = ("clinic", "identity", "numbers", "taken", "last number", "used numbers")  # in the device's document


class Edit:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._index = records.index
        self.clinics = records.index.clinics
        self.device = records.index.device
        self.changed: dict[str, Document] = {}

    def visit(self, identity: str) -> Visit | None:
        uids = self._index.members(identity) | {part.id for part in self.changed.values() if part.kind == RECORDING}
        recordings = [self._document(RECORDING, uid) for uid in uids]
        held = [document for document in recordings if document.changes and recording_of(document).visit == identity]
        document = self._document(VISIT, identity)
        return visit_of(document, held, self.clinics) if held or document.changes else None

    def visit_with(self, number: int) -> Visit:
        visit = self.visit(recording_of(self._recording(number)).visit)
        assert visit is not None
        return visit

    def _make_visit(self, identity: str, details: Json) -> None:
        given = {name: value for name, value in as_fields(details).items() if value}
        self._change(VISIT, identity, {"clinic": self.clinics.here} | given)

    def note_device(self, values: Json) -> None:
        """For `Store.device`. No backup holds it, so it keeps no history."""
        if (device := self.device | values) != self.device:
            self.device = device
            self._put(Document(DEVICE, THIS_DEVICE).changed(device))

    def introduce_device(self) -> None:
        self.note_device({"clinic": self.clinics.here, "identity": new_identity()} | self.device)

    def take_number(self, after: int) -> int:
        number = max(after, self._index.last_number(), self.device.get("last number", 0)) + 1
        self.note_device({"last number": number, "taken": [*self.device.get("taken", ()), number][-_TAKEN_AHEAD:]})
        return int(number)

    def keep_numbers_to(self, number: int) -> None:
        """None up to this one is given to a new recording."""
        self.note_device({"last number": max(number, self.device.get("last number", 0))})

    def add(self, recording: StoredRecording, details: Json | None = None) -> None:
        """To the visit that it names, which is made, with its code and `details`, if it is new."""
        identity = recording.visit or new_identity()
        if self._index.is_deleted(VISIT, identity):
            identity = self._visit_of_its_own(recording.uid)
        elif not self._document(VISIT, identity).changes:
            self._make_visit(identity, {"subject": recording.subject} | (details or {}))
        document = replace(self._document(RECORDING, recording.uid or new_identity()), number=recording.id)
        fields = differences(None, replace(recording, first_id=recording.id))
        self._put_in(document.changed(fields), identity, recording.role, recording.unconfirmed)

    def update(self, number: int, update: Update) -> StoredRecording:
        """The recording's own fields."""
        document = self._recording(number)
        before = recording_of(document)
        self._change(RECORDING, document.id, differences(before, update(before)))
        return self.visit_with(number).exam(number)

    def move(self, number: int, identity: str, role: str, unconfirmed: bool = False) -> None:
        if not self._index.is_deleted(VISIT, identity):
            self._put_in(self._recording(number), identity, role, unconfirmed)

    def settle(self, number: int, same_person: bool) -> None:
        """Say whose a recording around an exam is. Another person's becomes a visit of its own, with no code."""
        visit = self.visit_with(number)
        if not (recording := visit.exam(number)).linked_to:
            raise InputError(Refusal.own_exam(exam=number))
        if recording.state == RUNNING:
            raise InputError(Refusal.wearer_of_open_exam(exam=number))
        if same_person:
            self.move(number, visit.id, recording.role)
        else:
            self._change(VISIT, alone := self._visit_of_its_own(recording.uid), {"clinic": visit.clinic["identity"]})
            self.move(number, alone, PROTOCOL)

    def correct(self, number: int, given: Json) -> StoredRecording:
        """The visit's details, or its `date`. A code for a recording that shows none says whose that recording is."""
        visit = self.visit_with(number)
        details = checked_details(given)
        if (recording := visit.exam(number)).linked_to and not recording.subject and visit.subject:
            if not details.get("subject"):
                raise InputError(Refusal.linked_exam(exam=number, main=recording.linked_to))
            self.settle(number, same := plain_code(details["subject"]) == plain_code(visit.subject))
            if same:
                details["subject"] = visit.subject
            visit = self.visit_with(number)
        self.describe(visit.id, given | details)
        return self.visit_with(number).exam(number)

    def describe(self, identity: str, given: Json) -> None:
        """Correct a visit's details, or its `date`."""
        details = checked_details(given)
        if (visit := self.visit(identity)) is None:
            raise InputError(Refusal.visit_has_ended())
        if details.get("subject") == "" and visit.subject:
            raise InputError(Refusal.code_blank())
        if details.get("diagnosis") and not details.get("subject", visit.subject):
            raise InputError(Refusal.diagnosis_needs_code())
        if "date" in given and (visit.open or not visit.recordings):
            raise InputError(Refusal.date_of_open_exam())
        fields = as_fields(details)
        document = self._document(VISIT, visit.id)
        fields = {name: value for name, value in fields.items() if value or name in document.current}
        if "date" in given:
            day = checked_date(given["date"], given.get("today"))
            if day != visit.main.started[:10] or "date" in visit.conflicts:
                fields["date"] = day
        if len(visit.corrections) + len(fields) > _MAX_CORRECTIONS:
            raise InputError(Refusal.too_many_corrections(limit=_MAX_CORRECTIONS))
        self._change(VISIT, visit.id, fields, now_text())
        if details.get("diagnosis"):  # to repeat one makes it the latest
            self._change(VISIT, visit.id, {"diagnosed": self._index.last_diagnosis() + 1})

    def refer(self, number: int, asked: list[Json]) -> None:
        """Its report has been saved to be sent. A paper reply names marks by the numbers that `asked` keeps."""
        visit = self.visit_with(number)
        self._change(VISIT, visit.id, {"referred": visit.referred or now_text(), "asked": asked})

    def withdraw_referral(self, number: int) -> None:
        self._change(VISIT, self.visit_with(number).id, {"referred": ""})

    def add_reply(self, reply: Reply, number: int | None = None, replacing: str = "") -> Visit:
        """To the visit that it names, which must be that of `number` if one is given. Twice is as once."""
        index = self._index
        identity = next((identity for identity in index.details if identity.startswith(reply["visit"])), "")
        if (visit := self.visit(identity)) is None:
            raise InputError(Refusal.reply_for_unknown_visit())
        if number is not None and self.visit_with(number).id != visit.id:
            raise InputError(Refusal.reply_for_another_visit(exam=visit.main.id))
        added = derived_identity(reply)
        standing = {known["id"] for known in visit.replies}
        if replacing and not added.startswith(replacing):
            standing.remove(self.withdraw_reply(visit.main.id, replacing))
        if len(standing | {added}) > _MAX_REPLIES:
            raise InputError(Refusal.too_many_replies(limit=_MAX_REPLIES))
        self._change(VISIT, visit.id, {REPLY + added: reply})
        return visit

    def withdraw_reply(self, number: int, start: str) -> str:
        """The one whose identity starts so. Returns that identity."""
        visit = self.visit_with(number)
        matching = [reply["id"] for reply in visit.replies if start and reply["id"].startswith(start)]
        if len(matching) != 1:
            raise InputError(Refusal.no_such_reply())
        self._change(VISIT, visit.id, {REPLY + matching[0]: None})
        return matching[0]

    def name_clinic(self, given: Json) -> None:
        self.change_clinic(checked_clinic(given))

    def change_clinic(self, values: Json) -> None:
        self.merge(self.clinics.changed(values))

    def join_clinic(self, other: str) -> None:
        """This device's clinic is that one from now on. What has been chosen here is the newer, and stays."""
        chosen = self.clinics.choices
        self.change_clinic({SAME_AS + other: True})
        self.change_clinic(chosen)
        self.note_device({"clinic": other})

    def delete(self, uids: set[str]) -> None:
        """With each visit that is then left with no recording."""
        claimants = {
            visit for uid in uids & self._index.recordings.keys() for visit in self._index.recordings[uid].claimed_by
        }
        visits = [f"{VISIT}-{visit}" for visit in claimants if self._index.members(visit) <= uids]
        self.set_deleted([*visits, *(f"{RECORDING}-{uid}" for uid in uids)], True)
        self.follow_deletions()

    def set_deleted(self, keys: Iterable[str], deleted: bool) -> None:
        self.change_clinic({DELETED + key: deleted for key in sorted(keys)})

    def follow_deletions(self) -> None:
        """A deleted visit's every recording goes with it, and no other is ever given their numbers."""
        deletions = self.clinics.deletions
        going = {
            uid: row.number
            for uid, row in self._index.recordings.items()
            if deletions.get(f"{RECORDING}-{uid}") or deletions.get(f"{VISIT}-{row.visit}")
        }
        self.set_deleted((f"{RECORDING}-{uid}" for uid in going), True)
        self.note_device({"numbers": self.device.get("numbers", {}) | going})

    def merge(self, document: Document) -> None:
        """With what is here of it."""
        ours = self._document(document.kind, document.id)
        if (merged := ours.with_changes(document.changes) if ours.changes else document) != ours:
            self._put(merged)

    def add_found(self, uid: str, subject: str, started: str) -> None:
        """Signal that has no document, to the visit that last claimed it. A backup's document will outrank this one."""
        holders = [self._document(VISIT, visit) for visit, row in self._index.details.items() if uid in row.holds]
        claims = [claim for document in holders for claim in document.values(HOLDS + uid)]
        place = {"visit": self._visit_of_its_own(uid), "role": PROTOCOL, "unconfirmed": False, "moves": -1}
        unclaimed: Json = {"place": place, "first_id": 0, "started": started}
        claim = max([unclaimed, *claims], key=lambda claim: claim["place"]["moves"])
        number = self._index.number_of(uid) or claim["first_id"]
        if not number or self._index.uid_of(number) or number in self._deleted_numbers(but=uid):
            number = self.take_number(0)
        if claim is unclaimed:
            self._make_visit(claim["place"]["visit"], {"subject": subject})
        self._put(
            Document(RECORDING, uid, number=number).changed({key: value for key, value in claim.items() if value})
        )
        self._change(VISIT, claim["place"]["visit"], {HOLDS + uid: claim})

    def take_in(self, held: Records) -> None:
        """All that was kept in memory while these records were locked. It was recorded here, so it is numbered so."""
        index = held.index
        self.change_clinic(index.clinics.choices)
        last_diagnosis = self._index.last_diagnosis()
        for visit, details in index.details.items():
            document = held.document(VISIT, visit).changed({"clinic": self.clinics.here})
            if details.diagnosed and visit not in self._index.details:  # it was entered after all that are here
                document = document.changed({"diagnosed": last_diagnosis + details.diagnosed})
            self.merge(document)
        for uid in sorted(index.recordings, key=index.number_of):
            if uid not in self._index.recordings:
                number = self.take_number(0)
                self._put(replace(held.document(RECORDING, uid), number=number).changed({"first_id": number}))
        # An alarm that nobody saw before the power cut stays; so does its open visit, unless another has come since.
        noted = {key: value for key, value in index.device.items() if key not in _OF_THE_CARD}
        has_visit = any(visit.is_notable for visit in index.listed())
        unseen = [alarm for alarm in self.device.get("alarms", []) if alarm not in noted.get("alarms", [])]
        self.note_device({key: value for key, value in noted.items() if value or has_visit})
        if unseen:
            alarms = sorted(unseen + noted.get("alarms", []), key=lambda alarm: alarm["number"])
            self.note_device({"alarms": alarms, "last_alarm": max(noted.get("last_alarm", 0), alarms[-1]["number"])})

    def _deleted_numbers(self, but: str) -> set[int]:
        return {number for uid, number in self.device.get("numbers", {}).items() if uid != but}

    def _put(self, document: Document) -> None:
        self.changed[document.key] = document
        if document.kind == CLINIC:
            self.clinics = Clinics({**self.clinics.documents, document.id: document}, self.clinics.here)
        elif document.kind == DEVICE and document.get("clinic", self.clinics.here) != self.clinics.here:
            self.clinics = Clinics(self.clinics.documents, document.get("clinic"))

    def _visit_of_its_own(self, uid: str) -> str:
        """Two devices that are both told "someone else" make the same visit."""
        identity = derived_identity(uid, "alone")
        return new_identity() if self._index.is_deleted(VISIT, identity) else identity

    def _put_in(self, document: Document, identity: str, role: str, unconfirmed: bool) -> None:
        if not self._document(VISIT, identity).current.keys() & {"clinic", "assumed clinic"}:
            self._change(VISIT, identity, {"clinic": self.clinics.here})
        self.changed[document.key] = document = placed(document, identity, role, unconfirmed)
        self._change(VISIT, identity, {HOLDS + document.id: claim_on(document)})

    def _change(self, kind: str, identity: str, values: Json, when: str | None = None) -> None:
        document = self._document(kind, identity)
        if (changed := document.changed(values, when)) != document:
            self.changed[document.key] = changed

    def _document(self, kind: str, identity: str) -> Document:
        return self.changed.get(f"{kind}-{identity}") or self._records.document(kind, identity)

    def _recording(self, number: int) -> Document:
        added = [
            document for document in self.changed.values() if document.kind == RECORDING and document.number == number
        ]
        document = added[0] if added else self._records.document(RECORDING, self._index.uid_of(number))
        if not document.changes:
            raise InputError(Refusal.no_such_exam(exam=number))
        return document
