"""The papers' tables, calibration, and DeLong's test."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import norm, rankdata
from sklearn.metrics import classification_report, confusion_matrix

from edge_runtime.arrays import Array, Floats


def classification_figures(labels: Array, decisions: Array, classes: Sequence[str]) -> dict[str, Any]:
    """The papers' table: precision, recall and F1 by class, and their averages."""
    known = list(range(len(classes)))
    report = classification_report(
        labels, decisions, labels=known, target_names=classes, output_dict=True, zero_division=0
    )
    present = [report[name]["f1-score"] for name in classes if report[name]["support"]]
    figures = {
        "accuracy": float(np.mean(labels == decisions)),
        "macro_f1": float(np.mean(present)),
        "weighted_f1": report["weighted avg"]["f1-score"],
        "by_class": {name: report[name] for name in classes},
        "confusion": confusion_matrix(labels, decisions, labels=known).tolist(),
    }
    if len(classes) == 2:
        first, second = (report[name] for name in classes)
        figures["sensitivity"] = second["recall"] if second["support"] else None
        figures["specificity"] = first["recall"] if first["support"] else None
        figures["f1"] = second["f1-score"] if second["support"] else None
    return figures


def calibration_figures(labels: Array, probabilities: Floats, bins: int = 5) -> dict[str, Any]:
    place = np.minimum((probabilities * bins).astype(int), bins - 1)
    curve = [
        {
            "predicted": float(probabilities[in_bin].mean()),
            "observed": float(labels[in_bin].mean()),
            "count": int(in_bin.sum()),
        }
        for in_bin in (place == index for index in np.unique(place))
    ]
    error = sum(abs(point["predicted"] - point["observed"]) * point["count"] for point in curve) / len(labels)
    return {"brier": float(np.mean((probabilities - labels) ** 2)), "expected_error": error, "curve": curve}


def delong(labels: Array, first: Floats, second: Floats, people: Array) -> dict[str, float]:
    """DeLong's paired test of two AUROCs.

    Rows of one person are not independent, so their components are summed first (Obuchowski
    1997). With one row a person, this is DeLong's own variance.
    """
    positive = labels == 1
    difference = np.zeros(len(labels))
    for sign, scores in ((1, first), (-1, second)):
        ranks = rankdata(scores)
        difference[positive] += sign * (ranks[positive] - rankdata(scores[positive])) / (~positive).sum()
        difference[~positive] += sign * (1 - (ranks[~positive] - rankdata(scores[~positive])) / positive.sum())
    gap = float(difference[positive].mean())
    person = np.unique(people, return_inverse=True)[1]
    parts = [np.bincount(person, (difference - gap) * side) / side.sum() for side in (positive, ~positive)]
    sizes = [len(np.unique(person[side])) for side in (positive, ~positive)] + [person.max() + 1]
    squares = [parts[0] @ parts[0], parts[1] @ parts[1], 2 * parts[0] @ parts[1]]
    variance = sum(square * size / max(1, size - 1) for square, size in zip(squares, sizes, strict=True))
    p = 2 * norm.sf(abs(gap) / np.sqrt(variance)) if variance > 1e-20 else float(gap == 0)
    return {"auroc_difference": gap, "p": float(p)}
