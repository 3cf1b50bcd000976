"""Choose a model's `Decision` from scores of people whom the scoring network never saw."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.linear_model import LogisticRegression

from edge_runtime.analysis.spec import EVENT_TASKS, Decision, ModelSpec
from edge_train.datasets.example import CLINICAL, REST
from edge_train.predict import Prediction

_FALSE_ALARMS_AN_HOUR = 0.5  # half the budget, to leave room for people unlike the training ones
_CLINICAL_SPECIFICITY = 0.9


def default_decision(task: str) -> Decision:
    return Decision() if task == "screening" else Decision(min_seconds=10.0)


def choose_decision(spec: ModelSpec, predictions: Sequence[Prediction]) -> Decision:
    if spec.task == "screening":
        return _screening(spec.decision, predictions)
    return _events(spec, predictions) if spec.task in EVENT_TASKS else spec.decision


def _screening(decision: Decision, predictions: Sequence[Prediction]) -> Decision:
    tallies = [(p.tally(), p.item.example.label) for p in predictions]
    rows = [(t.log_odds, label) for t, label in tallies if t.seconds_used >= decision.min_seconds and label is not None]
    odds, labels = np.array(rows, float).reshape(-1, 2).T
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
        threshold=float(1 / (1 + np.exp(-slope * cut - intercept))),
    )


def _events(spec: ModelSpec, predictions: Sequence[Prediction]) -> Decision:
    """The lowest threshold that is quiet enough on both clinical background and resting signal."""
    clinical = [p.probabilities[p.item.labels == 0, 1] for p in predictions if p.item.example.kind == CLINICAL]
    background = np.concatenate([[0.0], *clinical])
    rest = [p for p in predictions if p.item.example.kind == REST]
    hours = sum(p.tally().seconds_used for p in rest) / 3600
    lowest = float(np.clip(np.nanquantile(background, _CLINICAL_SPECIFICITY), 0.3, 0.98))
    for threshold in np.linspace(lowest, 0.99, 40).tolist():
        # An event ends when the odds fall to a third of those that start one.
        decision = replace(spec.decision, threshold=threshold, end_threshold=threshold / (3 - 2 * threshold))
        alarms = sum(len(p.tally(replace(spec, decision=decision)).detector.events) for p in rest)
        if alarms <= _FALSE_ALARMS_AN_HOUR * hours:
            break
    return decision
