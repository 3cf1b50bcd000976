"""What the reply sheet asks. The PDF, the HTML and the page's own form all lay this out."""

import hashlib
from collections.abc import Sequence

from edge_runtime.analysis.contract import Json
from edge_runtime.messages.languages import words
from edge_runtime.report.content import Person, Report
from edge_runtime.report.marks import Mark, by_number
from edge_runtime.report.reply import (
    CHOICES,
    MAX_MARK_CHARACTERS,
    MAX_OWN_MARKS,
    OWN_VERDICTS,
    TEXT_LIMITS,
    VERDICTS,
    ReadMark,
    Reply,
)
from edge_runtime.report.reply_text import LINE_LETTERS, MODULUS, REPLY_FORMAT

_ASKED = 16  # as many as leave room to write on one sheet
_VISIT_DIGITS = 16
_RECORDING_DIGITS = 8
_NOTE_CHARACTERS = 40


def asked_marks(report: Report) -> list[Json]:
    return [
        {
            "number": mark.number,
            "kind": mark.kind,
            "recording": report.person.uid_of(mark)[:_RECORDING_DIGITS],
            "time": round(mark.time, 3),
            "seconds": round(mark.seconds, 3),
            "electrode": mark.electrode,
            "text": mark.text[:_NOTE_CHARACTERS] if mark.kind == "note" else "",
            "exam": mark.exam,
            "violent": mark.violent,
        }
        for mark in by_number(report.strongest[:_ASKED])
    ]


def report_form(report: Report) -> Json:
    form = form_of(report.person, asked_marks(report), report.recording.seconds, report.language)
    if len(form["marks"]) < len(report.marks):
        form["partial"] = report.text["reply_strongest"].format(shown=len(form["marks"]), count=len(report.marks))
    if report.is_of_a_study:
        form["choices"] = {name: choices for name, choices in CHOICES.items() if name != "diagnosis"}
        form["words"] = {key: said for key, said in form["words"].items() if not key.startswith("reply_diagnosis")}
    if not report.person.visit:  # two people's files may have one name
        form["draft"] = _digest(form["draft"], report.person.title, report.findings, report.widest.summary)
    return form


def form_of(
    person: Person, asked: Sequence[Json], seconds: float, language: str, corrected: Reply | None = None
) -> Json:
    """A reply that is to be corrected is filled in, with any mark that it judged on another sheet."""
    text = words(language)
    judged = {_place(mark): mark for mark in corrected["marks"] if mark["number"]} if corrected else {}
    places = set(map(_place, asked))
    asked = [*asked, *({**mark, "exam": 0} for place, mark in judged.items() if place not in places)]
    rows = []
    for row in asked:
        mark = Mark(
            row["kind"], row["time"], row["seconds"], row["electrode"], row["text"], violent=row.get("violent", False)
        )
        where = f" ({text['exam'].lower()} {row['exam']})" if row["exam"] else ""
        verdict = judged[_place(row)]["verdict"] if _place(row) in judged else ""
        rows.append(row | {"when": mark.when, "name": mark.name(text) + where, "verdict": verdict})
    title = f"{text['reply']}: {person.title or text['no_code']}".encode(errors="replace").decode()
    return {
        "code": {"format": REPLY_FORMAT, "letters": LINE_LETTERS, "modulus": MODULUS},
        "draft": _digest(person.uid, asked),
        "corrected": corrected,
        "title": f"{title}, {text['exam'].lower()} {person.exam}" if person.exam else title,
        "visit": person.visit.id[:_VISIT_DIGITS] if person.visit else "",
        "recording": person.uid[:_RECORDING_DIGITS],
        "seconds": seconds,
        "marks": rows,
        "partial": "",
        "choices": CHOICES,
        "verdicts": VERDICTS,
        "own_verdicts": OWN_VERDICTS,
        "limits": TEXT_LIMITS | {"own_marks": MAX_OWN_MARKS, "mark": MAX_MARK_CHARACTERS},
        "store_at": f"/api/exams/{person.exam}/reply" if person.remote else "",
        "words": {key: said for key, said in text.items() if key.startswith("reply") or key in ("failed", "offline")},
    }


def _place(mark: Json | ReadMark) -> tuple[str, str, float]:
    return mark["kind"], mark["recording"], mark["time"]


def _digest(*parts: object) -> str:
    """Under which a browser keeps the draft of this very sheet."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]
