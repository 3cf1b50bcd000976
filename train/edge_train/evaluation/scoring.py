"""Held-out predictions to figures: by person for screening, by window and by event otherwise."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge_runtime.analysis.screening_verdict import ScreeningTally
from edge_runtime.analysis.tasks import Task
from edge_runtime.arrays import Array, Floats
from edge_runtime.datasets.example import CLINICAL, Example
from edge_runtime.errors import InputError
from edge_runtime.validation.figures import Screened, by_person, person_figures
from edge_runtime.validation.metrics import auroc, auroc_interval
from edge_train.datasets.labels import DROPPED
from edge_train.evaluation import metrics
from edge_train.evaluation.prediction import prediction_figures
from edge_train.fitting.event_scoring import Figures, by_kind, outcome
from edge_train.fitting.predict import Prediction


@dataclass(frozen=True)
class ScoreTable:
    """One row for each person or window that got a score."""

    keys: Array  # the same for the same row under another model
    people: Array
    labels: Array
    probabilities: Floats  # rows x classes
    decisions: Array


def score_table(predictions: Sequence[Prediction], kind: str = CLINICAL) -> ScoreTable:
    if not (rows := _rows(predictions, kind)):
        raise InputError("no held-out recording has enough usable signal to be scored; check with 'edge-eeg inspect'")
    return ScoreTable(*(np.concatenate(column) for column in zip(*rows, strict=True)))


def has_scores(predictions: Sequence[Prediction]) -> bool:
    return bool(predictions and _rows(predictions, CLINICAL))


def _rows(predictions: Sequence[Prediction], kind: str) -> list[tuple[Array, ...]]:
    return _person_rows(predictions) if predictions[0].spec.task.judges_person else _window_rows(predictions, kind)


def screened(predictions: Sequence[Prediction]) -> list[Screened]:
    found = []
    for prediction in predictions:
        tally = prediction.tally()
        example = prediction.item.example
        probabilities = tally.verdict().probabilities
        if example.label is not None:
            probability = None if probabilities is None else float(probabilities[1])
            threshold = prediction.spec.decision.threshold
            uncertain = bool(tally.doubts())
            found.append(Screened(example.person, example.label, probability, threshold, uncertain=uncertain))
    return found


def _person_rows(predictions: Sequence[Prediction]) -> list[tuple[Array, ...]]:
    return [
        tuple(np.array([value]) for value in (person, person, label, (1 - probability, probability), decision))
        for person, label, probability, decision in by_person(screened(predictions))
    ]


def _window_rows(predictions: Sequence[Prediction], kind: str) -> list[tuple[Array, ...]]:
    rows: list[tuple[Array, ...]] = []
    paths = sorted({str(prediction.item.example.path) for prediction in predictions})
    for prediction in predictions:
        item = prediction.item
        spec = prediction.spec
        kept = (item.labels != DROPPED) & np.isfinite(prediction.probabilities[:, 0])
        if item.example.kind == kind and kept.any():
            scores = prediction.probabilities[kept]
            decisions = scores[:, 1] >= spec.decision.threshold if spec.task.finds_events else scores.argmax(axis=1)
            keys = np.searchsorted(paths, str(item.example.path)) * 1e7 + item.features.starts[kept]
            people = np.full(len(keys), item.example.person)
            rows.append((keys, people, item.labels[kept], scores, decisions.astype(int)))
    return rows


def table_auroc(table: ScoreTable) -> float | None:
    """With more than two classes, the mean of each against the rest. None where only one class was scored."""
    if len(np.unique(table.labels)) < 2:
        return None
    classes = [1] if table.probabilities.shape[1] == 2 else np.unique(table.labels).tolist()
    return float(np.mean([auroc(table.labels == label, table.probabilities[:, label]) for label in classes]))


def figures(predictions: Sequence[Prediction]) -> Figures:
    spec = predictions[0].spec
    table = score_table(predictions)
    screening = spec.task.judges_person
    binary = len(spec.classes) == 2
    everyone = {
        prediction.item.example.person
        for prediction in predictions
        if screening or prediction.item.example.kind == CLINICAL
    }
    area = table_auroc(table)
    has_interval = binary and area is not None
    result: Figures = {
        "unit": "person" if screening else "window",
        "subjects": len(everyone),
        "inconclusive": len(everyone) - len(set(table.people)),
        "scored": len(table.labels),
        "auroc": area,
        "auroc_ci": auroc_interval(table.labels, table.probabilities[:, 1], table.people) if has_interval else None,
        **metrics.classification_figures(table.labels, table.decisions, spec.classes),
    }
    if binary:
        result["calibration"] = metrics.calibration_figures(table.labels, table.probabilities[:, 1])
    if screening:
        result |= _firmness_figures(predictions)
    if spec.task.predicts:
        result["prediction"] = prediction_figures(predictions)
    if spec.task.rings:
        result["events"] = by_kind(map(outcome, predictions))
    return result


def figures_by(predictions: Sequence[Prediction], key: Callable[[Example], str]) -> dict[str, Figures]:
    """A group in which nothing could be scored is left out."""
    groups = defaultdict(list)
    for prediction in predictions:
        groups[key(prediction.item.example)].append(prediction)
    return {name: figures(groups[name]) for name in sorted(groups) if has_scores(groups[name])}


def _firmness_figures(predictions: Sequence[Prediction]) -> Figures:
    """Beside how many results were right stands how many their own error rates promised."""
    spec = predictions[0].spec
    result = {key: value for key, value in person_figures(screened(predictions)).items() if value is not None}
    if spec.task.own_classes:
        counts: Any = result["counts"]
        names = dict(zip(("control_like", "epilepsy_like"), spec.verdicts, strict=True))
        result["counts"] = {
            own: {names.get(shown, shown): count for shown, count in counts[stand_in].items()}
            for own, stand_in in zip(spec.classes, Task.SCREENING.classes, strict=True)
        }
    tallies = [
        (prediction, tally)
        for prediction in predictions
        if (tally := prediction.tally()).verdict().probabilities is not None
    ]
    for name, wanted in (("borderline", True), ("not_borderline", False)):
        chosen = [(prediction, tally) for prediction, tally in tallies if bool(tally.doubts()) == wanted]
        rows = by_person(screened([prediction for prediction, _ in chosen]))
        rates = [tally.error_rate() for _, tally in chosen if isinstance(tally, ScreeningTally)]
        result[name] = {
            "people": len(rows),
            "right": sum(label == found for _, label, _, found in rows),
            "promised_right": len(rows) * (1 - float(np.mean(rates or 0))),
        }
    return result
