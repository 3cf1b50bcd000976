"""What the clinic's own diagnoses say of a screening model."""

import json
import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from edge_runtime.analysis.contract import Summary
from edge_runtime.analysis.model import Model
from edge_runtime.analysis.results import screen
from edge_runtime.analysis.verdict import age_doubts
from edge_runtime.errors import InputError
from edge_runtime.messages.message import Message
from edge_runtime.messages.notes import Note
from edge_runtime.records.files import write_whole
from edge_runtime.records.index import Listed
from edge_runtime.records.recording import PROTOCOL, RUNNING, StoredRecording
from edge_runtime.records.sealing import check_signal, stored_recording
from edge_runtime.records.store import Store
from edge_runtime.records.visit import Visit, revision_of
from edge_runtime.validation.figures import Screened, Validation, validation

# The probability of epilepsy, and whether it is borderline; that is None where an earlier release did not store it.
Score = tuple[float | None, bool | None]
_NO_SCORE: Score = None, None
_LABELS = {"not-epilepsy": 0, "epilepsy": 1}
_PUBLIC_SITES = ("guinea-bissau", "nigeria")
log = logging.getLogger(__name__)


class LabelledExam(NamedTuple):
    visit: Visit
    recording: StoredRecording
    label: int  # 1 for epilepsy

    @property
    def key(self) -> str:
        """In the file of scores."""
        return f"{self.recording.id} {self.recording.seconds:.0f}"

    def summary_by(self, model: Model) -> Summary | None:
        """From the time of the exam."""
        results = self.recording.results
        return next((result["summary"] for result in results if result["model"]["sha256"] == model.sha256), None)


def labelled_exams(store: Store) -> list[LabelledExam]:
    """Every resting exam of each person who has a diagnosis. Where theirs differ, the one entered last holds."""

    def entered(visit: Visit) -> tuple[int, str, int]:  # an older store kept only the time
        times = [correction["when"] for correction in visit.corrections if correction["field"] == "diagnosis"]
        return visit.diagnosed, max(times, default=""), visit.main.id

    wanted = {listed.id for listed in _of_diagnosed_people(store)}
    visits = [visit for visit in store.visits(lambda listed: listed.id in wanted) if not _is_disputed(visit)]
    diagnosed = sorted((visit for visit in visits if visit.diagnosis in _LABELS), key=entered)
    labels = {visit.person: _LABELS[visit.diagnosis] for visit in diagnosed}
    return [
        LabelledExam(visit, exam, labels[visit.person])
        for visit in visits
        for exam in visit.exams()
        if visit.person in labels and exam.role == PROTOCOL and exam.state != RUNNING
    ]


def _of_diagnosed_people(store: Store) -> list[Listed]:
    person = store.clinics.person
    coded = [(visit, person(visit.details.clinic, visit.details.subject)) for visit in store.listed()]
    people = {who for visit, who in coded if who and visit.details.diagnosis}
    return [visit for visit, who in coded if who in people]


def conflicts(visits: Sequence[Visit]) -> list[Message]:
    """A sentence for each person whose diagnoses differ. It names exams, since it may reach a log."""
    people = defaultdict(list)
    for visit in (visit for visit in visits if visit.diagnosis in _LABELS):
        people[visit.person].append(visit)
    disputed = [Note.diagnosis_disputed(exam=visit.main.id) for visit in visits if _is_disputed(visit)]
    return disputed + [
        Note.diagnoses_differ(
            diagnoses=[
                (Note.epilepsy_in if _LABELS[visit.diagnosis] else Note.not_epilepsy_in)(exam=visit.main.id)
                for visit in found
            ]
        )
        for found in people.values()
        if len({visit.diagnosis for visit in found}) > 1
    ]


def _is_disputed(visit: Visit) -> bool:
    """Until someone has chosen, it is not known whose diagnosis it is, or what."""
    return bool(visit.conflicts.keys() & {"subject", "diagnosis"})


def diagnosed_revisions(store: Store) -> str:
    """It changes whenever the clinic's figures may."""
    identity = store.clinics.identity
    return revision_of([visit.revision + identity(visit.details.clinic) for visit in _of_diagnosed_people(store)])


def may_have_learned_here(model: Model) -> bool:
    """An exported data set does not say whose it is, so any site but the public ones may be this clinic."""
    return not model.spec.card.get("data", {}).get("people", {"": 0}).keys() <= set(_PUBLIC_SITES)


def screen_exams(store: Store, model: Model, progress: Callable[[float], None]) -> list[Screened]:
    """Run the model on each diagnosed exam that this very file has not scored yet, and keep the scores."""
    exams = labelled_exams(store)
    scores = _known_scores(store, model, exams)
    unscored = [exam for exam in exams if scores.get(exam.key, _NO_SCORE)[1] is None]
    try:
        for done, exam in enumerate(unscored):
            try:
                check_signal(store, exam.recording)
                scores[exam.key] = screen(stored_recording(store, exam.recording.id), model)
            except InputError as error:  # it is tried again next time, since a restore may repair it
                log.warning("Exam %d counts as inconclusive: %s", exam.recording.id, error)
            progress((done + 1) / len(unscored))
    finally:
        with suppress(OSError):  # the figures are still given
            if unscored:
                write_whole(_scores_file(store, model), [_scores_text(scores).encode()])
    return [_screened(exam, scores.get(exam.key, _NO_SCORE), model) for exam in exams]


def clinic_figures(store: Store, model: Model) -> Validation:
    """From exams that this very model file has scored, at the time or in `validate`. It runs no model."""
    path = _scores_file(store, model)
    return _clinic_figures(store, model, (path.stat().st_mtime_ns if path.exists() else 0, diagnosed_revisions(store)))


@lru_cache(1)  # every report and result asks, and the answer changes only with the scores or a diagnosis
def _clinic_figures(store: Store, model: Model, basis: object) -> Validation:
    exams = labelled_exams(store)
    if may_have_learned_here(model):  # then only of people whose every exam it scored at the time
        before = {exam.visit.person for exam in exams if exam.summary_by(model) is None}
        exams = [exam for exam in exams if exam.visit.person not in before]
    scores = _known_scores(store, model, exams)
    return validation(
        [replace(_screened(exam, scores[exam.key], model), site="") for exam in exams if exam.key in scores]
    )


def _known_scores(store: Store, model: Model, exams: Sequence[LabelledExam]) -> dict[str, Score]:
    scores: dict[str, Score] = {
        exam.key: ((summary["probabilities"] or {}).get("epilepsy"), bool(set(summary["doubts"]) - {"child"}))
        for exam in exams
        if (summary := exam.summary_by(model))
    }
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads(_scores_file(store, model).read_bytes())
        borderline = stored.get("borderline", {})
        scores = {key: (probability, borderline.get(key)) for key, probability in stored["scores"].items()} | scores
    return scores


def _scores_text(scores: dict[str, Score]) -> str:
    probabilities, borderline = ({key: score[part] for key, score in scores.items()} for part in (0, 1))
    return json.dumps({"format": 1, "scores": probabilities, "borderline": borderline})


def _screened(exam: LabelledExam, score: Score, model: Model) -> Screened:
    visit = exam.visit
    probability, borderline = score
    uncertain = borderline is not False or bool(age_doubts(visit.years))
    site = "this clinic" if visit.is_ours else visit.clinic["name"] or visit.clinic["identity"][:8]
    day = exam.recording.started[:10]
    return Screened(visit.person, exam.label, probability, model.spec.decision.threshold, site, day, uncertain)


def _scores_file(store: Store, model: Model) -> Path:
    return store.folder / f"scores-{model.sha256[:16]}.json"
