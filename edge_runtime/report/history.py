"""The questions of a referral's history, and their answers. Each has its words under `history_` in the catalogue."""

from collections.abc import Mapping, Sequence

from edge_runtime.errors import InputError
from edge_runtime.messages.refusals import Refusal

History = dict[str, list[str]]
QUESTIONS = {
    "reason": ("first-event", "repeated-events", "known-epilepsy", "other"),
    "events": ("convulsion", "staring", "jerks", "falls", "confusion", "one-sided", "in-sleep", "with-fever"),
    "frequency": ("once", "yearly", "monthly", "weekly", "daily"),
    "last": ("today", "week", "month", "year", "longer"),
    "medicines": (
        "none",
        "phenobarbital",
        "carbamazepine",
        "valproate",
        "phenytoin",
        "levetiracetam",
        "benzodiazepine",
        "other",
    ),
    "since": ("none", "one", "few", "many"),
    "effects": ("none", "drowsiness", "dizziness", "rash", "nausea", "mood", "other"),
    "alertness": ("awake", "drowsy"),
}
SEVERAL = ("events", "medicines", "effects")  # the others take one answer
FOLLOW_UP = ("since", "effects")  # asked of someone who has been here before


def checked_history(given: object) -> History:
    """An empty list takes an answer back. Raises `InputError`."""
    if not isinstance(given, dict) or not given.keys() <= QUESTIONS.keys():
        raise InputError(Refusal.history_invalid(names=list(QUESTIONS)))
    for question, answers in given.items():
        if not isinstance(answers, list) or not all(answer in QUESTIONS[question] for answer in answers):
            raise InputError(Refusal.answer_invalid(question=question, names=list(QUESTIONS[question])))
        if len(set(answers)) > 1 and (question not in SEVERAL or "none" in answers):
            raise InputError(Refusal.one_answer(question=question))
    return {
        key: [answer for answer in answers if answer in given[key]]
        for key, answers in QUESTIONS.items()
        if key in given
    }


def answers_text(text: Mapping[str, str], question: str, answers: Sequence[str]) -> str:
    return ", ".join(text.get(f"history_{question}_{answer}", answer) for answer in answers)
