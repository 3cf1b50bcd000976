"""Documents, results and epochs that an earlier release wrote, with what they lack."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from edge_runtime.analysis.contract import Epoch, Json, ModelResult
from edge_runtime.analysis.spec import BOTH
from edge_runtime.messages.message import Coded
from edge_runtime.messages.refusals import Refusal
from edge_runtime.records.clinics import Clinics
from edge_runtime.records.documents import RECORDING, VISIT, Change, Document, derived_identity
from edge_runtime.records.index import Index, Records
from edge_runtime.records.visit import HOLDS, claim_on

DELETED_NUMBERS = "deleted numbers"  # a clinic's field: the first and last of each run


def upgraded(documents: Sequence[Document]) -> list[Document]:
    """A visit's. Each change keeps its identity, and those that are added have the same on every device."""
    claims = {document.id: claim_on(document) for document in documents if document.kind == RECORDING}
    upgrades = []
    for document in documents:
        changes = [
            change._replace(value=list(map(_filled_result, change.value))) if change.field == "results" else change
            for change in document.changes
        ]
        lacking = [
            Change(0, derived_identity(uid, claim), HOLDS + uid, claim, [])
            for uid, claim in claims.items()
            if changes and (document.kind, document.id) == (VISIT, claim["place"]["visit"])
            if HOLDS + uid not in document.current
        ]
        upgrades.append(replace(document, changes=tuple(changes)).with_changes(lacking))
    return upgrades


def _filled_result(result: Json) -> ModelResult:
    summary = result["summary"]
    absent: Json = {
        **{key: [] for key in ("bursts", "suspects", "interference", "edges_against", "doubts", "unread", "set_aside")},
        "cause": None,
        "terms": None,
        "error_rate": None,
        "borderline": False,
        "explanation": BOTH,
        "reason_code": _coded(summary["reason"]) if summary.get("reason") else None,
    }
    summary = absent | summary | {"events": [{"attribution": None} | event for event in summary["events"]]}
    return cast(ModelResult, {"warning_codes": list(map(_coded, result["warnings"]))} | result | {"summary": summary})


def filled_epoch(epoch: Json) -> Epoch:
    """As it is read, since its file is sealed by a checksum that backups hold too."""
    if "fault_codes" not in epoch:
        epoch["fault_codes"] = list(map(_coded, [*epoch["problems"], *epoch.get("ignored", [])]))
    return cast(Epoch, epoch)


def _coded(english: str) -> Coded:
    return Refusal.as_written(text=english).coded


def deleted_by_number(backup: Records, here: Index, clinics: Clinics) -> set[str]:
    """The keys of what an older backup holds, and this clinic deleted when a deletion left only a gap.

    Such a backup names no clinic. It is this one's if they share a visit, or if the gaps account for all of it.
    """
    gaps = [gap for value in clinics.document().values(DELETED_NUMBERS) for gap in value]
    visits = backup.index.listed()
    in_gaps = {
        uid
        for uid, row in backup.index.recordings.items()
        if uid not in here.recordings and any(first <= row.first_number <= last for first, last in gaps)
    }
    unaccounted_for = {visit.details.clinic for visit in visits if backup.index.members(visit.id) - in_gaps}
    keys = set()
    for visit in visits:
        uids = backup.index.members(visit.id)
        clinic = visit.details.clinic
        is_ours = clinics.identity(clinic) == clinics.here or clinic not in unaccounted_for
        if uids & in_gaps and is_ours and not backup.document(VISIT, visit.id).get("clinic"):
            keys |= {f"{RECORDING}-{uid}" for uid in uids & in_gaps}
            if uids <= in_gaps:
                keys.add(f"{VISIT}-{visit.id}")
    return keys - clinics.deletions.keys()
