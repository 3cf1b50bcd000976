"""How often a held-out person's screening verdict changes under field conditions."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edge_runtime.analysis.verdict import INCONCLUSIVE
from edge_train.datasets.perturb import STRESSES
from edge_train.evaluation.scoring import has_scores, score_table, table_auroc
from edge_train.evaluation.study import Fold, Study
from edge_train.fitting.predict import Prediction


def robustness(study: Study, folds: Sequence[Fold], clean: Sequence[Prediction]) -> dict[str, Any]:
    result = {stress: changes(clean, study.predictions(folds, stress)) for stress in STRESSES}
    halves = []
    for prediction in clean:
        features = prediction.item.features
        middle = int((features.starts < features.seconds / 2).sum())
        first, second = (prediction.tally(part=part).verdict().name for part in (slice(middle), slice(middle, None)))
        halves.append((first, second))
    return result | {"first-half-against-second": _flips(halves)}


def changes(clean: Sequence[Prediction], stressed: Sequence[Prediction]) -> dict[str, Any]:
    """Of the firm and wrong verdicts, those are `newly` so that were not in the clean signal."""
    before = {prediction.item.example.path: prediction.tally().verdict().name for prediction in clean}
    pairs = [(before[prediction.item.example.path], prediction.tally().verdict().name) for prediction in stressed]
    firm = [pair for pair, prediction in zip(pairs, stressed, strict=True) if not prediction.tally().doubts()]
    wrong = _firmly_wrong(stressed)
    found = _flips(pairs) | {
        "flipped_not_borderline": _flips(firm)["flipped"],
        "firm": _flips(firm)["compared"],
        "firm_wrong": len(wrong),
        "newly_firm_wrong": len(wrong.keys() - _firmly_wrong(clean).keys()),
        "auroc": table_auroc(score_table(stressed)) if has_scores(stressed) else None,
    }
    if clean[0].spec.task.screens:
        found["controls_firmly_epilepsy_like"] = sum(wrong.values())
    return found


def _firmly_wrong(predictions: Sequence[Prediction]) -> dict[Path, int]:
    """Each such recording, with the class that it was taken for."""
    found = {}
    for prediction in predictions:
        example = prediction.item.example
        tally = prediction.tally()
        verdict = tally.verdict()
        if verdict.name != INCONCLUSIVE and example.label == 1 - verdict.label and not tally.doubts():
            found[example.path] = verdict.label
    return found


def _flips(pairs: Sequence[tuple[str, str]]) -> dict[str, Any]:
    decided = [pair for pair in pairs if INCONCLUSIVE not in pair]
    return {
        "flipped": sum(a != b for a, b in decided),
        "compared": len(decided),
        "inconclusive": len(pairs) - len(decided),
    }
