"""What the clinic's own diagnoses say of a screening model."""

import json
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from edge_runtime.analysis.model import Model
from edge_runtime.analysis.results import screening_probability
from edge_runtime.errors import InputError
from edge_runtime.live.exams.files import write_whole
from edge_runtime.live.exams.record import RUNNING, ExamRecord
from edge_runtime.live.exams.sealing import stored_recording
from edge_runtime.live.exams.store import Store
from edge_runtime.validation.figures import Screened, Validation, validation

_LABELS = {"not-epilepsy": 0, "epilepsy": 1}
log = logging.getLogger(__name__)


def person_of(exam: ExamRecord) -> str:
    """Codes that differ only in case or spacing were meant to be the same."""
    return "".join(exam.subject.casefold().split())


def labelled_exams(store: Store) -> list[tuple[ExamRecord, int]]:
    """Resting exams with a diagnosis. Where a person's differ, the one entered last holds for all."""

    def entered(exam: ExamRecord) -> tuple[str, int]:
        return max(("", *(own["when"] for own in exam.corrections if own["field"] == "diagnosis"))), exam.id

    exams = [exam for exam in store.diagnosed() if exam.subject and exam.state != RUNNING and not exam.linked_to]
    known = [exam for exam in exams if exam.diagnosis in _LABELS]
    latest = {person_of(exam): _LABELS[exam.diagnosis] for exam in sorted(known, key=entered)}
    return [(exam, latest[person_of(exam)]) for exam in known]


def screen_exams(store: Store, model: Model, progress: Callable[[float], None]) -> list[Screened]:
    """Run the model on each diagnosed exam's signal, and keep the scores for the page."""
    exams, scores = labelled_exams(store), {}
    for done, (exam, _) in enumerate(exams):
        try:
            scores[_key(exam)] = screening_probability(stored_recording(store, exam.id), model)
        except InputError as error:
            log.warning("Exam %d counts as inconclusive: %s", exam.id, error)
            scores[_key(exam)] = None
        progress((done + 1) / len(exams))
    with suppress(OSError):  # the figures are still printed
        write_whole(_scores_file(store, model), [json.dumps({"format": 1, "scores": scores}).encode()])
    return [_screened(exam, label, scores[_key(exam)], model) for exam, label in exams]


def clinic_figures(store: Store, model: Model) -> Validation:
    """From exams that this very model file has scored, at the time or in `validate`. It runs no model."""
    scores = {}
    with suppress(OSError, ValueError, KeyError):
        scores = json.loads(_scores_file(store, model).read_bytes())["scores"]
    screened = []
    for exam, label in labelled_exams(store):
        for own in exam.results:
            if own["model"]["sha256"] == model.sha256:
                scores.setdefault(_key(exam), (own["summary"]["probabilities"] or {}).get("epilepsy"))
        if _key(exam) in scores:
            screened.append(replace(_screened(exam, label, scores[_key(exam)], model), site=""))
    return validation(screened)


def _screened(exam: ExamRecord, label: int, probability: float | None, model: Model) -> Screened:
    return Screened(
        person_of(exam), label, probability, model.spec.decision.threshold, "this clinic", exam.started[:10]
    )


def _key(exam: ExamRecord) -> str:
    return f"{exam.id} {exam.seconds:.0f}"


def _scores_file(store: Store, model: Model) -> Path:
    return store.folder / f"scores-{model.sha256[:16]}.json"
