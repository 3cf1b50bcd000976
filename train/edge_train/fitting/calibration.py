"""Choose a model's `Decision` from scores of people whom the scoring network never saw."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.linear_model import LogisticRegression

from edge_runtime.analysis.detection import log_odds
from edge_runtime.analysis.spec import Decision, ModelSpec
from edge_runtime.analysis.tasks import Task
from edge_runtime.arrays import Floats
from edge_runtime.datasets.example import REST
from edge_train.fitting.event_scoring import by_source, outcome
from edge_train.fitting.predict import Prediction
from edge_train.networks.recipe import Recipe

# The mean over ordinary sources, each under a single network that never saw it. Their ensemble raises fewer.
_FALSE_ALARMS_AN_HOUR = 2.0
_ENOUGH_SECONDS = 4 * 3600  # to count alarms in; with less, epochs are counted
_MIN_MEASURED = 20  # held-out recordings; with fewer, no error rate is told
_CLINICAL_SPECIFICITY = 0.9
THRESHOLDS: list[float] = (1 / (1 + np.exp(-np.arange(-0.5, 5.1, 0.125)))).tolist()


def default_decision(task: str, recipe: Recipe) -> Decision:
    if Task(task).judges_person:
        return Decision()
    return Decision(min_seconds=10.0, threshold=recipe.threshold, suspect_threshold=recipe.suspect_threshold)


def choose_decision(spec: ModelSpec, predictions: Sequence[Prediction]) -> Decision:
    if spec.task.judges_person:
        return screening_decision(spec.decision, *recording_odds(predictions))
    if spec.task.predicts:
        return _by_epochs(spec, predictions)
    return _events(spec, predictions) if spec.task.rings else spec.decision


def recording_odds(predictions: Sequence[Prediction]) -> tuple[Floats, Floats]:
    """The log-odds before calibration, and the label, of each recording that is long enough for a verdict."""
    rows = [
        (tally.log_odds, prediction.item.example.label)
        for prediction in predictions
        if (tally := prediction.tally()).seconds_used >= prediction.spec.decision.min_seconds
        and prediction.item.example.label is not None
    ]
    odds, labels = np.array(rows, float).reshape(-1, 2).T
    return odds, labels


def screening_decision(decision: Decision, odds: Floats, labels: Floats) -> Decision:
    if min(labels.sum(), (1 - labels).sum()) < 2 or not odds.std():
        return decision
    # Platt's softened targets keep the slope finite when the classes separate.
    targets = np.where(labels == 1, 1 - 1 / (labels.sum() + 2), 1 / ((1 - labels).sum() + 2))
    twice = np.tile(odds / odds.std(), 2)[:, None]
    fitted = LogisticRegression(C=1e4).fit(twice, np.repeat([1, 0], len(odds)), np.concatenate([targets, 1 - targets]))
    slope, intercept = float(fitted.coef_[0, 0] / odds.std()), float(fitted.intercept_[0])
    if slope <= 0:  # no better than chance: say so, with probabilities near one half
        return replace(decision, slope=1e-3)
    # Where two fitted normal curves give equal sensitivity and specificity. With few people,
    # this is far steadier than the best point of the ROC curve.
    low, high = odds[labels == 0], odds[labels == 1]
    spreads = low.std() + 1e-9, high.std() + 1e-9
    cut = (low.mean() * spreads[1] + high.mean() * spreads[0]) / sum(spreads)
    return replace(
        decision,
        slope=slope,
        intercept=intercept,
        measured=len(odds) >= _MIN_MEASURED,
        threshold=float(1 / (1 + np.exp(-slope * cut - intercept))),
    )


def at_threshold(decision: Decision, threshold: float) -> Decision:
    """A suspect's threshold keeps its distance, in log-odds."""
    suspect = decision.suspect_threshold
    if suspect:
        suspect = 1 / (1 + math.exp(log_odds(decision.threshold) - log_odds(threshold) - log_odds(suspect)))
    return replace(decision, threshold=threshold, suspect_threshold=suspect)


def _events(spec: ModelSpec, predictions: Sequence[Prediction]) -> Decision:
    """The lowest threshold that is quiet enough on ordinary EEG; without any, on the patients' other signal."""
    rest = [prediction for prediction in predictions if prediction.item.example.kind == REST]
    quiet_epochs = sum((prediction.item.labels == 0).sum() for prediction in predictions)
    if not rest and quiet_epochs * spec.signal.step_seconds >= _ENOUGH_SECONDS:
        rest = list(predictions)
    if not rest:
        return _by_epochs(spec, predictions)

    def is_quiet(threshold: float) -> bool:
        sources = by_source(outcome(prediction, at_threshold(spec.decision, threshold)) for prediction in rest)
        rates = [source["false_alarms_per_hour"] or 0 for source in sources.values()]
        return bool(np.mean(rates) <= _FALSE_ALARMS_AN_HOUR)

    return at_threshold(spec.decision, THRESHOLDS[bisect_left(THRESHOLDS[:-1], True, key=is_quiet)])


def _by_epochs(spec: ModelSpec, predictions: Sequence[Prediction]) -> Decision:
    background = [prediction.probabilities[prediction.item.labels == 0, 1] for prediction in predictions]
    lowest = np.nanquantile(np.concatenate([[0.0], *background]), _CLINICAL_SPECIFICITY)
    return at_threshold(spec.decision, float(np.clip(lowest, 0.3, 0.98)))
