"""Could the score come from how the data was collected, not from the brain?"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from edge_runtime.arrays import Array, Floats
from edge_runtime.datasets.example import CLINICAL
from edge_train.evaluation.contact import contact_figures
from edge_train.evaluation.study import Fold, Study
from edge_train.features.corpus import Item
from edge_train.fitting.predict import Prediction, inputs_of
from edge_train.networks.checkpoint import Checkpoint

_BITES = 0.7  # AUROC
_MIN_GROUP = 4
_ONE_SIDED_DAY = 0.75
_SHORTCUTS = {"day": "Recording day", "site": "Site", "offsets": "DC offsets", "quality": "Quality figures"}


def audit(study: Study, folds: Sequence[Fold], predictions: Sequence[Prediction]) -> dict[str, Any]:
    screening = study.task.judges_person
    kept = [
        prediction
        for prediction in predictions
        if len(prediction.item.labels) and (screening or prediction.item.example.kind == CLINICAL)
    ]
    items = [prediction.item for prediction in kept]
    labels = np.array([item.labels.max() > 0 for item in items])
    people = np.array([item.example.person for item in items])
    days, sites = (np.array([getattr(item.example, name) for item in items]) for name in ("day", "site"))
    tables = {
        "day": days[:, None] == np.unique(days),
        "site": sites[:, None] == np.unique(sites),
        "offsets": np.array([item.features.offsets for item in items]),
        "quality": np.array([[*item.features.fault_shares, len(item.labels) / item.features.epochs] for item in items]),
    }
    result: dict[str, Any] = {f"{name}_auroc": _separability(table, labels, people) for name, table in tables.items()}
    warnings = [
        f"{text} alone, with no brain signal: AUROC {value:.2f} for the label."
        for name, text in _SHORTCUTS.items()
        if (value := result[f"{name}_auroc"] or 0) >= _BITES
    ]
    if screening:
        result |= contact_figures(kept)
    if (result.get("contact_auroc") or 0) >= _BITES:
        warnings.append(
            f"The weakest electrode's amplitude alone, a sign of contact: AUROC {result['contact_auroc']:.2f} for the "
            f"label. With its effect on the scores taken out, the model has {result['auroc_at_equal_contact']:.2f}."
        )
    result["control_days_auroc"] = days_auroc = _day_separability(study, folds) if screening else None
    if (days_auroc or 0) >= _BITES:
        first = f"the class {study.classes[0]}" if study.task.own_classes else "controls"
        warnings.append(f"Among {first} alone, the model's features tell recording days apart: AUROC {days_auroc:.2f}.")
    result["off_day"] = off_day = _off_day(kept) if screening else []
    if wrong := sum(not person["correct"] for person in off_day):
        warnings.append(
            f"{wrong} of the {len(off_day)} people recorded on the other group's day got a wrong verdict or none."
        )
    return result | {"warnings": warnings}


def _separability(table: Array, labels: Array, people: Array) -> float | None:
    """Cross-validated AUROC of a logistic regression; None where there is nothing to tell apart."""
    table = table.astype(float)
    if min(len(set(people[labels])), len(set(people[~labels]))) < _MIN_GROUP or not np.ptp(table, axis=0).any():
        return None
    scores = []
    for seed in range(3):
        split = StratifiedGroupKFold(_MIN_GROUP, shuffle=True, random_state=seed)
        held_out = cross_val_predict(_regression(), table, labels, groups=people, cv=split, method="decision_function")
        scores.append(roc_auc_score(labels, held_out))
    return float(np.mean(scores))


def _day_separability(study: Study, folds: Sequence[Fold]) -> float | None:
    """How well the embedding tells each day from the rest, in held-out controls; the mean over days."""
    corpora = {recipe: study.items(recipe) for recipe in {fold.checkpoint.recipe for fold in folds}}
    rows = [
        row
        for row, versions in enumerate(zip(*corpora.values(), strict=True))
        if all((item.labels == 0).any() for item in versions)
    ]
    controls = [next(iter(corpora.values()))[row] for row in rows]
    days = np.array([item.example.day for item in controls])
    named = [day for day, count in Counter(days.tolist()).items() if _MIN_GROUP <= count <= len(days) - _MIN_GROUP]
    scores = np.zeros((len(named), len(controls)))
    for fold in folds if named else ():
        held = np.array([item.example.unit in fold.held_out for item in controls])
        if not held.any():
            continue
        table = np.array([_embedding(fold.checkpoint, corpora[fold.checkpoint.recipe][row]) for row in rows])
        for row, day in zip(scores, named, strict=True):
            if len(set(days[~held] == day)) == 2:
                row[held] = _regression().fit(table[~held], days[~held] == day).decision_function(table[held])
    found = [roc_auc_score(days == day, row) for row, day in zip(scores, named, strict=True) if row.any()]
    return float(np.mean(found)) if found else None


def _regression() -> Any:
    return make_pipeline(StandardScaler(), LogisticRegression(C=0.3, class_weight="balanced", max_iter=500))


@torch.no_grad()
def _embedding(checkpoint: Checkpoint, item: Item) -> Floats:
    """What the classifier sees, averaged over the recording, for all members side by side."""
    blocks = [
        torch.cat([member.pooled(*inputs) for member in checkpoint.network], 1)
        for inputs in inputs_of(item, checkpoint.spec.signal)
    ]
    return torch.cat(blocks).mean(0).numpy()


def _off_day(predictions: Sequence[Prediction]) -> list[dict[str, Any]]:
    """People recorded on a day that belongs to the other group: the only ones free of the confound."""
    counts = Counter((prediction.item.example.day, prediction.item.example.label) for prediction in predictions)
    people = []
    for prediction in predictions:
        example = prediction.item.example
        same = counts[example.day, example.label]
        other = counts[example.day, 1 - (example.label or 0)]
        if example.day and other >= _ONE_SIDED_DAY * (same + other):
            verdict = prediction.tally().verdict()
            probability = None if verdict.probabilities is None else float(verdict.probabilities[1])
            correct = probability is not None and verdict.label == example.label
            people.append(
                {"person": example.person, "label": example.label, "probability": probability, "correct": correct}
            )
    return people
