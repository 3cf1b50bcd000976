"""A reader's reply, which travels as deflated JSON."""

import json
import re
from collections.abc import Mapping
from datetime import date
from typing import Any, NotRequired, TypedDict

from edge_runtime.errors import InputError
from edge_runtime.messages.refusals import Refusal
from edge_runtime.report.reply_text import reply_bytes

MAX_CHARACTERS = 24_000  # as pasted
CHOICES = {
    "readable": ("yes", "no"),
    "eeg": ("normal", "abnormal"),
    "diagnosis": ("epilepsy", "not-epilepsy", "unknown"),
}
VERDICTS = ("epileptiform", "seizure", "normal-variant", "artifact")
OWN_VERDICTS = (*VERDICTS, "other")  # of a mark that the reader adds
TEXT_LIMITS = {"conclusion": 300, "advice": 1000, "name": 120}
MAX_OWN_MARKS = 20
MAX_MARK_CHARACTERS = 200
_MAX_MARKS = 100
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class ReadMark(TypedDict):
    """An automatic mark says what it was, since a later model may number its marks otherwise."""

    number: int  # 0 for one of the reader's own
    kind: str
    recording: str  # the first digits of its identity
    time: float
    seconds: float
    electrode: str
    verdict: str
    text: str


class Reply(TypedDict):
    visit: str  # the first digits of its identity
    readable: str
    eeg: str
    diagnosis: str
    conclusion: str
    advice: str
    name: str
    date: str
    marks: list[ReadMark]
    id: NotRequired[str]  # once it is stored


def parse_reply(text: object) -> Reply:
    """Anything around it is ignored. Raises `InputError` with the cause."""
    if not isinstance(text, str) or len(text) > MAX_CHARACTERS:
        raise InputError(Refusal.reply_too_long(limit=MAX_CHARACTERS))
    content = reply_bytes(text)
    try:
        return _checked(json.loads(content))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(Refusal.reply_damaged()) from None


def _checked(given: Mapping[str, Any]) -> Reply:
    if len(given["marks"]) > _MAX_MARKS or not given["readable"]:
        raise ValueError
    return Reply(
        visit=_identity(given["visit"]),
        readable=_choice(given["readable"], CHOICES["readable"]),
        eeg=_choice(given["eeg"], CHOICES["eeg"]),
        diagnosis=_choice(given["diagnosis"], CHOICES["diagnosis"]),
        conclusion=_text(given["conclusion"], TEXT_LIMITS["conclusion"]),
        advice=_text(given["advice"], TEXT_LIMITS["advice"]),
        name=_text(given["name"], TEXT_LIMITS["name"]),
        date=date.fromisoformat(given["date"]).isoformat(),
        marks=[_checked_mark(*mark) for mark in given["marks"]],
    )


def _checked_mark(
    number: int, kind: str, recording: str, time: float, seconds: float, electrode: str, verdict: str, text: str
) -> ReadMark:
    numbers_fit = all(0 <= value < 1e6 for value in (number, time, seconds))
    if not numbers_fit or verdict not in OWN_VERDICTS or not re.fullmatch("[a-z-]{1,20}", kind):
        raise ValueError
    return ReadMark(
        number=int(number),
        kind=kind,
        recording=_identity(recording),
        time=float(time),
        seconds=float(seconds),
        electrode=_text(electrode, 20),
        verdict=verdict,
        text=_text(text, MAX_MARK_CHARACTERS),
    )


def _identity(digits: str) -> str:
    if not re.fullmatch("[0-9a-f]{8,32}", digits):
        raise ValueError
    return digits


def _choice(answer: str, choices: tuple[str, ...]) -> str:
    if answer not in (*choices, ""):
        raise ValueError
    return answer


def _text(text: str, limit: int) -> str:
    """With its lines, which keep a dose apart from the next item's number."""
    if len(text) > limit:
        raise ValueError
    return "\n".join(" ".join(_CONTROLS.sub(" ", line).split()) for line in text.splitlines()).strip()
